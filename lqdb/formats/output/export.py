"""Writes records, a piece at a time: bytes exactly, and symbols in the format that the file's name implies."""

import csv
import io
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lqdb import limits
from lqdb.algebra.integers.decimals import nearest_floats, number_text
from lqdb.errors import InputError
from lqdb.formats.output.files import csv_line, note_format, replacing
from lqdb.runtime.urls import as_path

_XLSX_ROWS, _XLSX_COLUMNS = 2**20 - 1, 2**14


@dataclass(frozen=True)
class Export:
    pieces: Iterable[Any]  # Lists of bytes if `raw`, and otherwise arrays of integers.
    shape: tuple[int, int]
    raw: bool
    columns: list[str] | None = None
    padding: int = 0
    scales: list[int] | None = None  # The decimal places that each column's integers stand for.

    @property
    def has_decimals(self) -> bool:
        return any(self.scales or ())

    def rows(self) -> Iterator[list[Any]]:
        """Integers, and decimals as their exact text."""
        rows = (row for piece in self.pieces for row in piece.tolist())
        if not self.has_decimals:
            return rows
        return (list(map(number_text, row, self.scales or ())) for row in rows)


def write_records(output: str | os.PathLike[str], export: Export) -> None:
    """`output` is a path, or "-" for standard output."""
    path = as_path(output, "the output")
    write = _bytes if export.raw else _WRITERS.get(path.suffix.lower(), _csv)
    if not export.raw:
        note_format(path, "CSV", list(_WRITERS))
    if os.fspath(output) == "-":
        write(sys.stdout.buffer, export)
        sys.stdout.buffer.flush()
        return
    with replacing(path) as draft, draft.open("wb") as file:
        write(file, export)


def _bytes(file: BinaryIO, export: Export) -> None:
    left = export.shape[0] * export.shape[1] - export.padding
    for piece in export.pieces:
        left -= file.write(b"".join(piece)[:left])


def _csv(file: BinaryIO, export: Export, separator: str = ",") -> None:
    text = io.TextIOWrapper(file, "utf-8", newline="")
    try:
        if export.columns:
            text.write(csv_line(export.columns, separator))
        csv.writer(text, delimiter=separator, lineterminator="\n").writerows(export.rows())
    finally:
        text.detach()


def _npy(file: BinaryIO, export: Export) -> None:
    kind = "<f8" if export.has_decimals else "<i8"
    np.lib.format.write_array_header_1_0(file, {"descr": kind, "fortran_order": False, "shape": export.shape})
    for piece in export.pieces:
        values = nearest_floats(piece, np.array(export.scales)) if export.has_decimals else piece
        file.write(values.astype(kind).tobytes())


def _json(file: BinaryIO, export: Export) -> None:
    is_named = export.columns and len(set(export.columns)) == export.shape[1]
    keys = [f"{json.dumps(name)}: " for name in export.columns or ()] if is_named else [""] * export.shape[1]
    opening, closing = ("{", "}") if is_named else ("[", "]")
    for i, row in enumerate(export.rows()):
        entries = ", ".join(f"{key}{value}" for key, value in zip(keys, row, strict=True))
        file.write(f"{',' if i else '['}\n{opening}{entries}{closing}".encode())
    file.write(b"\n]\n")


def _xlsx(file: BinaryIO, export: Export) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    limits.require(export.shape[0], _XLSX_ROWS, "the number of rows in a worksheet", "write CSV")
    limits.require(export.shape[1], _XLSX_COLUMNS, "the number of columns in a worksheet", "write CSV")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    if export.columns:
        header = [WriteOnlyCell(sheet, "".join(filter(str.isprintable, name))) for name in export.columns]
        for cell in header:
            cell.data_type = "s"  # Never a formula.
        sheet.append(header)
    for row in export.rows():
        sheet.append([_for_a_spreadsheet(str(value)) for value in row])
    book.save(file)


def _for_a_spreadsheet(number: str) -> Decimal | str:
    """A spreadsheet keeps 15 digits of a number, so a longer one goes as text."""
    return Decimal(number) if len(number.lstrip("-0.").replace(".", "")) <= 15 else number


def _parquet(file: BinaryIO, export: Export) -> None:
    from lqdb.runtime.duckdb_engine import interruptibly, new_engine

    names = export.columns or [f"s{j}" for j in range(export.shape[1])]
    if len({name.lower() for name in names}) < len(names) or not all(names):
        raise InputError("lqdb writes Parquet only for columns whose names differ by more than case; write CSV or xlsx")
    scales = export.scales or [0] * len(names)
    kinds = [f"DECIMAL(38, {scale})" if 0 < scale <= 18 else "DOUBLE" if scale else "BIGINT" for scale in scales]
    with tempfile.TemporaryDirectory() as folder, new_engine() as connection:
        text, parquet = Path(folder, "rows.csv"), Path(folder, "rows.parquet")
        write_records(text, replace(export, columns=None))
        rows = connection.read_csv(str(text), header=False, sep=",", names=names, dtype=kinds)
        interruptibly(connection, lambda: rows.write_parquet(str(parquet)))
        with parquet.open("rb") as written:
            shutil.copyfileobj(written, file)


_WRITERS: dict[str, Callable[[BinaryIO, Export], None]] = {
    ".csv": _csv,
    ".tsv": partial(_csv, separator="\t"),
    ".npy": _npy,
    ".json": _json,
    ".xlsx": _xlsx,
    ".parquet": _parquet,
}
