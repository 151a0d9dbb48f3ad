"""Opens a user's file or standard input, and tells its format by its content."""

import io
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from lqdb.algebra.arrays import spans
from lqdb.algebra.field import Field
from lqdb.errors import InputError
from lqdb.formats import structured, text
from lqdb.formats.blocks import BLOCK_ENTRIES, Block, array_blocks
from lqdb.formats.header import take_header
from lqdb.formats.printed import printed_sheet
from lqdb.formats.sheet import Reading, Sheet, column_places
from lqdb.urls import as_path, redacted

#: A path, or "-" for standard input.
Source = str | os.PathLike[str]

_MAGIC = {b"\x93NUMPY": "npy", b"PAR1": "parquet", b"PK\x03\x04": "xlsx"}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it, or store it as bytes with --record-bytes",
    b"SQLite format 3": "is a SQLite database; give --table or --select",
}


@dataclass(frozen=True)
class Opened:
    path: Path  # A regular file.
    name: str
    kind: str
    stack: ExitStack

    def sheet(self, reading: Reading, flat_is_row: bool, printed_over: Field | None = None) -> Sheet:
        """The file's rows, with the header taken off. With `printed_over`, it may be a printed matrix."""
        if self.kind == "parquet":
            sheet = structured.parquet_sheet(self.path, self.name, self.stack)
        elif self.kind == "xlsx":
            sheet = structured.xlsx_sheet(self.path, self.name, reading.sheet, self.stack)
        else:
            sheet = self._text_sheet(reading, flat_is_row, printed_over)
        take_header(sheet, reading)
        return sheet

    def _text_sheet(self, reading: Reading, flat_is_row: bool, printed_over: Field | None) -> Sheet:
        file = self.stack.enter_context(text.open_text(self.path, self.name, reading.encoding))
        start = file.read(4096).lstrip()
        file.seek(0)
        if start.startswith("```"):
            raise InputError(f"{self.name} starts with a Markdown fence; remove the ``` lines")
        if re.match(r"//.*\n\s*[\[{]", start) and not printed_over:
            raise InputError(f"{self.name} starts with a // comment, which JSON does not allow")
        if printed_over and not start.startswith(("{", "[{")):
            content = file.read()
            if sheet := printed_sheet(content, self.name, printed_over) if '"' not in content else None:
                return sheet
            file = io.StringIO(content)
        if re.match(r'\{\s*"|\[\s*([-\d\[\]{"]|true|false|null)', start) and not re.match(r".*\] *[^\s,\]}]", start):
            return structured.json_sheet(file.read(), self.name, flat_is_row)
        return text.delimited_sheet(file, self.name)

    def npy_blocks(self, reading: Reading, field: Field, signed: bool, flat_is_row: bool) -> Iterator[Block]:
        """Each block is mapped afresh, so that pages already read do not stay in this process's memory."""
        array = self._mapped()
        names = list(array.dtype.names or ())
        chosen = [names[j] for j in column_places(self.name, names, reading.columns)] or names
        if array.ndim == 1 and flat_is_row and not names:
            yield from array_blocks(field, array[None], self.name, 0, signed)
            return
        if array.ndim not in (1, 2):
            raise InputError(f"{self.name} must hold a table, not an array of shape {array.shape}")
        for span in spans(len(array), 8 * BLOCK_ENTRIES // max(1, array[:1].nbytes)):
            part = np.array(self._mapped()[span])
            part = structured_to_unstructured(part[chosen]) if names else part
            part = part[:, None] if part.ndim == 1 and part.dtype.kind != "S" else part
            for block in array_blocks(field, part, self.name, span.start, signed):
                yield Block(block.data, block.raw, chosen or None)

    def npy_sheet(self) -> Sheet:
        return Sheet(self.name, enumerate(np.atleast_2d(self._mapped()).tolist(), 1))

    def _mapped(self) -> np.ndarray:
        try:
            return np.asarray(np.load(self.path, mmap_mode="r", allow_pickle=False))
        except Exception as error:  # NumPy's header parser lets several kinds through.
            pickled = "object" in str(error).lower()
            reason = "it holds Python objects, and lqdb never unpickles" if pickled else str(error)
            raise InputError(f"cannot read {self.name} as .npy: {reason}") from None


@contextmanager
def open_bytes(source: Source) -> Iterator[BinaryIO]:
    if source == "-":
        yield sys.stdin.buffer
        return
    path = as_path(source, "the input")
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {name_of(source)}: {error.strerror}") from None
    with file:
        yield file


@contextmanager
def open_table(source: Source) -> Iterator[Opened]:
    with ExitStack() as stack:
        file, path, name = stack.enter_context(open_bytes(source)), as_path(source, "the input"), name_of(source)
        if source == "-" or not path.is_file():  # A pipe can be read only once.
            path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "input"
            file, pipe = stack.enter_context(path.open("w+b")), file
            shutil.copyfileobj(pipe, file)
            file.seek(0)
        start = file.read(16)
        for magic, reason in _REFUSED.items():
            if start.startswith(magic):
                raise InputError(f"{name} {reason}")
        kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), "text")
        if kind == "text" and path.suffix.lower() in (".npy", ".parquet", ".xlsx"):
            hint = "; lqdb never unpickles" if start and path.suffix.lower() == ".npy" else ""
            found = f"is not a {path.suffix} file, whatever its name says" if start else "is empty"
            raise InputError(f"{name} {found}{hint}")
        yield Opened(path, name, kind, stack)


def name_of(source: Source) -> str:
    return "standard input" if source == "-" else redacted(os.fspath(source))
