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
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lqdb import limits
from lqdb.errors import InputError
from lqdb.formats.outputs import csv_line, note_format, replacing
from lqdb.urls import as_path

_XLSX_ROWS, _XLSX_COLUMNS = 2**20 - 1, 2**14


@dataclass(frozen=True)
class Export:
    pieces: Iterable[Any]  # Lists of bytes if `raw`, and otherwise int64 arrays.
    shape: tuple[int, int]
    raw: bool
    columns: list[str] | None = None
    padding: int = 0

    def rows(self) -> Iterator[list[int]]:
        return (row for piece in self.pieces for row in piece.tolist())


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
    np.lib.format.write_array_header_1_0(file, {"descr": "<i8", "fortran_order": False, "shape": export.shape})
    for piece in export.pieces:
        file.write(piece.astype("<i8").tobytes())


def _json(file: BinaryIO, export: Export) -> None:
    named = export.columns if export.columns and len(set(export.columns)) == export.shape[1] else None
    for i, row in enumerate(export.rows()):
        file.write(
            (",\n" if i else "[\n").encode() + json.dumps(dict(zip(named, row, strict=True)) if named else row).encode()
        )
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
        sheet.append(row)
    book.save(file)


def _parquet(file: BinaryIO, export: Export) -> None:
    from lqdb.formats.engine import interruptibly, new_engine

    names = export.columns or [f"s{j}" for j in range(export.shape[1])]
    if len({name.lower() for name in names}) < len(names) or not all(names):
        raise InputError("lqdb writes Parquet only for columns whose names differ by more than case; write CSV or xlsx")
    with tempfile.TemporaryDirectory() as folder, new_engine() as connection:
        text, parquet = Path(folder, "rows.csv"), Path(folder, "rows.parquet")
        write_records(text, replace(export, columns=None))
        rows = connection.read_csv(str(text), header=False, sep=",", names=names, dtype=["BIGINT"] * len(names))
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
