"""This module opens a user's file or standard input, unpacks it, and tells its format by its content."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any, BinaryIO, TextIO

from lqdb import limits
from lqdb.errors import InputError, LimitError, ReadError
from lqdb.formats.matrices import matrix_files
from lqdb.formats.read_options import Reading
from lqdb.formats.tables import annotated, numpy_files
from lqdb.formats.tables.frames import array_sheet
from lqdb.formats.tables.json_tables import json_sheet, looks_like_json
from lqdb.formats.tables.names import listed
from lqdb.formats.tables.sheet import Sheet
from lqdb.formats.tables.workbooks import xlsx_sheet
from lqdb.formats.text.delimited import delimited_sheet
from lqdb.formats.text.encodings import open_text
from lqdb.messages.progress import each_note_once
from lqdb.messages.wording import action, option
from lqdb.runtime.urls import as_path, redacted

#: A path, or "-" for standard input.
Source = str | os.PathLike[str]

_COMPRESSED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_MOST_LAYERS = 3
# These are passed over where they mean nothing, so that one call can read files of several formats.
_ALWAYS = ("columns", "header", "sheet", "encoding", "index_column", "decimal")
_OPTIONS = {
    "xlsx": ("skip_rows",),
    "json": ("skip_rows", "orient"),
    "text": ("delimiter", "skip_rows", "comments", "quote"),
}


@dataclass
class Opened:
    path: Path  # A regular file, unpacked.
    name: str
    reading: Reading
    stack: ExitStack
    container: str | None  # The kind, where the bytes alone tell it.

    @cached_property
    def text(self) -> TextIO:
        return self.stack.enter_context(open_text(self.path, self.name, self.reading.encoding))

    @cached_property
    def kind(self) -> str:
        if self.container:
            return self.container
        start = self.start().lstrip()
        if start.startswith("```"):
            raise ReadError(self.name, "it starts with a Markdown fence; remove the ``` lines")
        if matrix_files.is_matrix_market(start):
            return "MatrixMarket"
        if matrix_files.is_octave(start):
            return "Octave"
        return "json" if looks_like_json(start) else "text"

    def start(self) -> str:
        """Return the first few lines of the text, and leave it at its beginning again."""
        self.text.seek(0)
        start = self.text.read(4096)
        self.text.seek(0)
        return start

    def whole_text(self) -> str:
        self.text.seek(0)
        content = self.text.read(limits.WHOLE_TEXT + 1)
        if len(content) > limits.WHOLE_TEXT:
            raise LimitError(
                f"{self.name} is read whole, and is past the limit of {limits.WHOLE_TEXT:,} characters; "
                "save it as CSV, Parquet, .npy or .npz, which need no such room"
            )
        self.text.seek(0)
        return content

    def matrix(self) -> Any:
        """Return the file's array if its format may be sparse, or None for any other format."""
        if self.kind == "sparse npz":
            return numpy_files.sparse_npz(self.path, self.name)
        return matrix_files.matrix_market(self.whole_text(), self.name) if self.kind == "MatrixMarket" else None

    def sheet(self, flat_is_row: bool, expected: Sequence[str] | None = None) -> Sheet:
        """Return the file's table as a sheet.

        With `flat_is_row`, a flat list is one row. `expected` has the column names of a dataset that the rows are for.
        """
        kind = self.kind
        name = self.name
        reading = self.reading
        reading.refuse_all_but((*_ALWAYS, *_OPTIONS.get(kind, ())), f"{name}, which is {kind}")
        if kind == "parquet":
            from lqdb.formats.tables.parquet import parquet_sheet

            return parquet_sheet(self.path, name, self.stack)
        if kind == "h5ad":
            return annotated.from_h5ad(self.path, name, self.stack).sheet
        if kind == "xlsx":
            return xlsx_sheet(self.path, name, reading, expected, self.stack)
        if kind == "npy":
            return numpy_files.npy_sheet(self.path, name, flat_is_row)
        if kind == "json":
            return json_sheet(self.whole_text(), name, reading, expected, flat_is_row)
        if kind == "Octave":
            return array_sheet(name, matrix_files.octave(self.whole_text(), name))
        if kind == "lists npz":
            raise ReadError(name, f"it holds the arrays indices and offsets; {option('sheet')} chooses one")
        if kind != "text":
            return array_sheet(name, self.matrix())
        if re.match(r"\s*//.*\n\s*[\[{]", self.start()):
            raise ReadError(name, "it starts with a // comment, which JSON does not allow")
        return delimited_sheet(self.text, name, reading, expected)


@contextmanager
def open_bytes(source: Source) -> Iterator[BinaryIO]:
    path = as_path(source, "the input")
    if source == "-":
        yield sys.stdin.buffer
        return
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {name_of(source)}: {error.strerror}") from None
    with file:
        yield file


@contextmanager
def open_table(source: Source, reading: Reading) -> Iterator[Opened]:
    with ExitStack() as stack, each_note_once():
        file = stack.enter_context(open_bytes(source))
        path = as_path(source, "the input")
        name = name_of(source)
        suffix = path.suffix.lower()
        if source == "-" or not path.is_file():  # A pipe can be read only once.
            path = _spooled(file, stack)
        try:
            path, container = _unpacked(path, name, reading, stack)
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, UnicodeError) as error:
            raise ReadError(name, f"it cannot be unpacked: {error}") from None
        if container is None and suffix in (".npy", ".npz", ".parquet", ".xlsx", ".h5ad"):
            if not path.stat().st_size:
                raise ReadError(name, "it is empty")
            hint = "; lqdb never unpickles" if suffix in (".npy", ".npz") else ""
            raise ReadError(name, f"it is not a {suffix} file, whatever its name says{hint}")
        yield Opened(path, name, reading, stack, container)


def name_of(source: Source) -> str:
    return "standard input" if source == "-" else redacted(os.fspath(source))


def _unpacked(path: Path, name: str, reading: Reading, stack: ExitStack) -> tuple[Path, str | None]:
    for _ in range(_MOST_LAYERS):
        with path.open("rb") as file:
            start = file.read(512)
        _refuse_foreign(start, name)
        if opener := next((opener for magic, opener in _COMPRESSED.items() if re.match(magic, start)), None):
            with opener(path) as content:
                path = _spooled(content, stack)
        elif start.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as archive:
                if "[Content_Types].xml" in archive.namelist():
                    return path, "xlsx"
                if numpy_files.is_sparse_npz(archive):
                    return path, "sparse npz"
                if {"indices.npy", "offsets.npy"} <= set(archive.namelist()) and reading.sheet is None:
                    return path, "lists npz"
                with archive.open(_member(archive, name, reading)) as content:
                    path = _spooled(content, stack)
        elif start.startswith(b"\x93NUMPY"):
            return path, "npy"
        elif start.startswith(b"\x89HDF\r\n"):
            return path, "h5ad"
        else:
            is_parquet = start.startswith(b"PAR1") and not start[4:5].isalnum() and start[4:5] not in b",;\t\r\n "
            return path, "parquet" if is_parquet else None
    raise ReadError(name, "it is packed too many times over")


def _member(archive: zipfile.ZipFile, name: str, reading: Reading) -> str:
    members = [member for member in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", member)]
    if members and all(member.endswith(".npy") for member in members):
        return numpy_files.member_of_npz(archive, name, reading.sheet)
    if "mimetype" in members:
        raise ReadError(name, "it is an OpenDocument file; save it as .xlsx or CSV")
    if len(members) != 1:
        raise ReadError(name, f"it holds {len(members)} files ({listed(members)}); unpack the one to read")
    return members[0]


def _refuse_foreign(start: bytes, name: str) -> None:
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ReadError(name, "it is an old or encrypted Excel file; save it as plain .xlsx or CSV")
    if start.startswith(b"SQLite format 3"):
        advice = action("encode --table or --select", "lqdb.sql_records")
        raise ReadError(name, f"it is a SQLite database; read it with {advice}")
    if start.startswith((b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")) or start[257:263] in (b"ustar\0", b"ustar "):
        raise ReadError(name, f"it is an archive that lqdb cannot open; unpack it, or give {option('record_bytes')}")


def _spooled(content: IO[bytes], stack: ExitStack) -> Path:
    path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "input"
    with path.open("wb") as file:
        shutil.copyfileobj(content, file)
    return path
