"""This module writes records a piece at a time: bytes exactly, and symbols in the format that the file name implies."""

import csv
import errno
import io
import json
import math
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.integers.decimals import from_floats, nearest_floats, number_text
from lqdb.algebra.integers.integer_sums import narrowed
from lqdb.errors import InputError
from lqdb.formats.output.files import Rows, csv_line, note_format, replacing, to_json
from lqdb.messages.progress import notes
from lqdb.runtime.urls import as_path

_XLSX_ROWS = 2**20 - 1
_XLSX_COLUMNS = 2**14
_DECIMAL_DIGITS = 38
_LABELS_AT_ONCE = 2**14


@dataclass(frozen=True)
class Export:
    pieces: Iterable[Any]  # They are lists of bytes if `raw`, and otherwise arrays.
    shape: tuple[int, int]
    raw: bool
    columns: list[str] | None = None
    padding: int = 0
    scales: list[int] | None = None  # The decimal places that each column's integers stand for.
    labels: pa.Table | None = None  # These columns are put first.
    may_lack_values: bool = False  # Then a piece may be a masked array.
    are_floats: bool = False  # Then the pieces are floats, and not integers.

    @property
    def has_decimals(self) -> bool:
        return any(self.scales or ())

    def headings(self) -> list[str] | None:
        if self.labels is None:
            return self.columns
        own = self.columns or (["answer"] if self.raw else [f"sum {j}" for j in range(self.shape[1])])
        return Rows([*self.labels.column_names, *own], []).distinct_columns()

    def labelled_rows(self) -> Iterator[tuple[Sequence[Any], list[Any]]]:
        """Yield each row's labels, if there are any, and its values."""
        if self.labels is None:
            return zip(repeat(()), self.rows(), strict=False)
        labels = pa.table(list(map(_readable_again, self.labels.columns)), self.labels.column_names)
        return zip(rows_of(labels), self.rows(), strict=False)

    def rows(self) -> Iterator[list[Any]]:
        """Yield each row's values: integers as they are, decimals as their exact text, and bytes as hex."""
        if self.raw:
            return ([record.hex()] for piece in self.pieces for record in piece)
        rows = (row for piece in self.pieces for row in piece.tolist())
        if not self.has_decimals:
            return rows
        return (list(map(_text_unless_missing, row, self.scales or ())) for row in rows)


def _readable_again(labels: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a float32 as its shortest decimal. With all the digits that Python gives it, it would be another key."""
    return labels.cast(pa.string()).cast(pa.float64()) if pa.types.is_float32(labels.type) else labels


def _text_unless_missing(digits: int | None, places: int) -> str | None:
    return None if digits is None else number_text(digits, places)


def default_columns(length: int, raw: bool) -> list[str]:
    """Return the headings for records whose columns have no names."""
    return ["record"] if raw else [f"column{j}" for j in range(length)]


def rows_of(table: pa.Table) -> Iterator[tuple[Any, ...]]:
    for batch in table.to_batches(_LABELS_AT_ONCE):
        yield from zip(*map(python_values, batch.columns), strict=True)


def python_values(column: pa.Array | pa.ChunkedArray) -> list[Any]:
    """Return a column as Python values. Python's times end at microseconds, so a column of finer ones comes as text."""
    if getattr(column.type, "unit", None) == "ns" and not pa.types.is_duration(column.type):
        coarser = pa.timestamp("us", column.type.tz) if pa.types.is_timestamp(column.type) else pa.time64("us")
        try:
            column = column.cast(coarser)
        except pa.ArrowInvalid:
            column = column.cast(pa.string())
    try:
        return list(column.to_pylist())
    except OverflowError:  # Nor do they go past the year 9999.
        return list(column.cast(pa.string()).to_pylist())


def can_hold_labels(path: Path, raw: bool) -> bool:
    """Tell whether an output can hold labels.

    Bytes are written as they are, unless the file's name asks for a table.
    """
    suffix = path.suffix.lower()
    return suffix != ".npy" and (suffix in _WRITERS or not raw)


def write_records(output: str | os.PathLike[str], export: Export) -> None:
    """Write the records to `output`, which is a path, or "-" for standard output."""
    path = as_path(output, "the output")
    if export.labels is not None:
        require_room_for_labels(path)
    is_bytes = export.raw and export.labels is None
    write = _bytes if is_bytes else _WRITERS.get(path.suffix.lower(), _csv)
    if not is_bytes:
        note_format(path, "CSV", list(_WRITERS))
    if export.labels is not None and path.suffix.lower() != ".parquet":
        _note_what_labels_lose(export.labels)
    if os.fspath(output) == "-":
        write(sys.stdout.buffer, export)
        sys.stdout.buffer.flush()
        return
    with replacing(path) as draft, draft.open("wb") as file:
        write(file, export)


def _note_what_labels_lose(labels: pa.Table) -> None:
    for name, column in zip(labels.column_names, labels.columns, strict=True):
        if pa.types.is_large_string(column.type) and pc.any(pc.match_substring_regex(column, r"^$|^\s|\s$")).as_py():
            notes.warning("the label %s has empty texts or spaces around some, which only Parquet reads back", name)
        if pa.types.is_dictionary(column.type):
            notes.warning("the label %s has ordered categories, and only Parquet keeps their order", name)


def require_room_for_labels(path: Path) -> None:
    if path.suffix.lower() == ".npy":
        raise InputError(f"{path} can hold no labels; write .csv, .tsv, .json, .xlsx or .parquet")


def _bytes(file: BinaryIO, export: Export) -> None:
    left = export.shape[0] * export.shape[1] - export.padding
    for piece in export.pieces:
        left -= file.write(b"".join(piece)[:left])


def _csv(file: BinaryIO, export: Export, separator: str = ",") -> None:
    text = io.TextIOWrapper(file, "utf-8", newline="")
    try:
        if headings := export.headings():
            text.write(csv_line(headings, separator))
        if export.labels is None:
            csv.writer(text, delimiter=separator, lineterminator="\n").writerows(export.rows())
            return
        for labels, values in export.labelled_rows():
            entries = ("" if value is None else str(value) for value in values)
            text.write(csv_line([*labels, ""], separator)[:-1] + separator.join(entries) + "\n")
    finally:
        text.detach()


def _npy(file: BinaryIO, export: Export) -> None:
    as_floats = export.has_decimals or export.may_lack_values or export.are_floats
    kind = "<f8" if as_floats else "<i8"
    np.lib.format.write_array_header_1_0(file, {"descr": kind, "fortran_order": False, "shape": export.shape})
    scales = np.array(export.scales)
    is_rounded = False
    for piece in export.pieces:
        values = digits = np.ma.getdata(piece)
        if as_floats and not export.are_floats:
            values = nearest_floats(digits.astype(np.int64) if digits.itemsize < 8 else digits, scales)
            is_rounded = is_rounded or not np.array_equal(from_floats(values).at_scale(scales), digits)
        values = np.where(np.ma.getmask(piece), np.nan, values) if as_floats else _in_64_bits(values)
        file.write(values.astype(kind).tobytes())
    if is_rounded:
        notes.warning("some values are rounded, since .npy holds decimals as float64; CSV and Parquet keep every digit")


def _in_64_bits(integers: Array) -> Array:
    if integers.dtype == object and narrowed(integers).dtype == object:
        raise InputError("a value does not fit in the 64 bits of .npy; write CSV")
    return integers


def _json(file: BinaryIO, export: Export) -> None:
    headings = export.headings() or []
    is_named = bool(headings) and len(set(headings)) == len(headings)
    keys = [f"{json.dumps(name)}: " for name in headings] if is_named else [""] * export.shape[1]
    opening, closing = ("{", "}") if is_named else ("[", "]")
    for i, (labels, values) in enumerate(export.labelled_rows()):
        numbers = ("null" if value is None else value for value in values)
        row = [*map(to_json, labels), *(map(json.dumps, values) if export.raw else numbers)]
        entries = ", ".join(f"{key}{value}" for key, value in zip(keys, row, strict=True))
        file.write(f"{',' if i else '['}\n{opening}{entries}{closing}".encode())
    file.write(b"\n]\n" if export.shape[0] else b"[]\n")


def _xlsx(file: BinaryIO, export: Export) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    limits.require(export.shape[0], _XLSX_ROWS, "the number of rows in a worksheet", "write CSV")
    limits.require(export.shape[1], _XLSX_COLUMNS, "the number of columns in a worksheet", "write CSV")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def as_text(value: Any) -> Any:
        if isinstance(value, int | Decimal) and not isinstance(value, bool):
            return _for_a_spreadsheet(f"{Decimal(value):f}")
        if value is None or isinstance(value, bool) or (isinstance(value, float) and math.isfinite(value)):
            return value
        entry = WriteOnlyCell(sheet, "".join(filter(str.isprintable, str(value))))
        entry.data_type = "s"  # Never a formula.
        return entry

    packed = io.BytesIO()  # If its own file were to fill the disk, openpyxl would leave it open.
    try:
        if headings := export.headings():
            sheet.append(list(map(as_text, headings)))
        for labels, values in export.labelled_rows():
            numbers = values
            if not (export.raw or export.are_floats):
                numbers = [None if value is None else _for_a_spreadsheet(str(value)) for value in values]
            sheet.append([*map(as_text, labels), *numbers])
        book.save(packed)
    finally:
        if not sheet.closed:
            with suppress(OSError, StopIteration):
                sheet.close()
    file.write(packed.getbuffer())


def _for_a_spreadsheet(number: str) -> Decimal | str:
    """Return a number as a spreadsheet can hold it. A spreadsheet keeps 15 digits, so a longer number goes as text."""
    return Decimal(number) if len(number.lstrip("-0.").replace(".", "")) <= 15 else number


def _parquet(file: BinaryIO, export: Export) -> None:
    import duckdb

    from lqdb.runtime.duckdb_engine import interruptibly, message_of, new_engine

    names = export.headings() or [f"s{j}" for j in range(export.shape[1])]
    if len({name.lower() for name in names}) < len(names) or not all(names):
        raise InputError("lqdb writes Parquet only for columns whose names differ by more than case; write CSV or xlsx")
    largest = [0] * export.shape[1]

    def measured() -> Iterator[Array]:
        for piece in export.pieces:
            digits = np.ma.getdata(piece)
            for j, ends in enumerate(zip(digits.min(axis=0).tolist(), digits.max(axis=0).tolist(), strict=True)):
                largest[j] = max(largest[j], *map(abs, ends))
            yield piece

    with tempfile.TemporaryDirectory() as folder, new_engine() as connection:
        text, parquet = Path(folder, "rows.csv"), Path(folder, "rows.parquet")
        with text.open("w", encoding="utf-8", newline="") as rows_file:
            is_measured = not (export.raw or export.are_floats or not export.shape[0])
            values = (replace(export, pieces=measured()) if is_measured else export).rows()
            csv.writer(rows_file, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(values)
        first_value = export.labels.num_columns if export.labels is not None else 0
        kinds = ["VARCHAR"] if export.raw else ["DOUBLE"] * export.shape[1]
        if not (export.raw or export.are_floats):
            kinds = list(map(_parquet_type, names[first_value:], largest, export.scales or [0] * export.shape[1]))
        rows = connection.read_csv(
            str(text),
            header=False,
            sep=",",
            quotechar='"',
            escapechar='"',
            auto_detect=False,
            lineterminator=duckdb.CSVLineTerminator.LINE_FEED,
            columns=dict(zip(names[first_value:], kinds, strict=True)),
        )
        try:
            interruptibly(connection, lambda: rows.write_parquet(str(parquet)))
        except duckdb.Error as error:
            raise OSError(errno.EIO, message_of(error)) from None
        if export.labels is not None:
            return _beside_labels(parquet, export.labels.rename_columns(names[:first_value]), file)
        with parquet.open("rb") as written:
            shutil.copyfileobj(written, file)


def _beside_labels(records: Path, labels: pa.Table, file: BinaryIO) -> None:
    """Write the labels and the records of a Parquet file as one. Arrow keeps their types, and DuckDB would not."""
    import pyarrow.parquet as pq

    with pq.ParquetFile(records) as source:
        schema = pa.schema([*labels.schema, *source.schema_arrow])
        with pq.ParquetWriter(file, schema) as writer:
            first = 0
            for group in map(source.read_row_group, range(source.num_row_groups)):
                writer.write_table(pa.table([*labels.slice(first, len(group)).columns, *group.columns], schema=schema))
                first += len(group)


def _parquet_type(name: str, largest: int, scale: int) -> str:
    """Choose the type for a column of integers up to `largest` that stand for `scale` decimal places."""
    if not scale and largest < 2**63:
        return "BIGINT"
    if scale <= _DECIMAL_DIGITS and largest < 10**_DECIMAL_DIGITS:
        return f"DECIMAL({_DECIMAL_DIGITS}, {scale})"
    notes.warning("column %s is rounded, since Parquet's decimals have %d digits; CSV keeps all", name, _DECIMAL_DIGITS)
    return "DOUBLE"


_WRITERS: dict[str, Callable[[BinaryIO, Export], None]] = {
    ".csv": _csv,
    ".tsv": partial(_csv, separator="\t"),
    ".npy": _npy,
    ".json": _json,
    ".xlsx": _xlsx,
    ".parquet": _parquet,
}
