"""This module loads the labels in use into DuckDB: a typed table's as they are, and a file's as distinct texts.

The table `entries` gets a row for each record, and for column j a column cj. For text, that is an index into lists,
which have each distinct text once: the variable dj_written, and one for each of its versions, dj_v0, dj_v1, …
"""

import glob
import json
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa

from lqdb.algebra.arrays import Array
from lqdb.algebra.containers import is_out_of_order, library_of
from lqdb.errors import InputError, ReadError
from lqdb.formats.labels.text_types import TYPES, EntryError, TextColumn, Typing, Version
from lqdb.formats.labels.typed_columns import TOO_FINE, Meaning, meaning_in_frame, meaning_in_parquet
from lqdb.formats.opening import Opened, name_of, open_table
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.frames import frame_sheet
from lqdb.formats.tables.names import Names
from lqdb.formats.tables.sheet import EmptyRows, Sheet
from lqdb.formats.values.domain import typed_number
from lqdb.formats.values.entries import text_of
from lqdb.formats.values.number_grammar import NumberReader, may_have_thousands_points
from lqdb.messages.progress import notes
from lqdb.messages.wording import option
from lqdb.runtime.duckdb_engine import Connection, as_enum

#: Given the table's name and its columns' names, the positions of those that are used.
Chooser = Callable[[str, list[str]], list[int]]
#: A way to read a file: what opens it anew, and the options that it does so with.
Way = tuple[Callable[[], Sheet], Reading]


@dataclass(frozen=True)
class LoadedLabels:
    name: str
    columns: list[str]
    rows: int
    typings: dict[int, Typing]  # Of the used columns that were text.
    ranked: frozenset[int] = frozenset()  # These columns are categories in an order other than that of their values.
    ordered: frozenset[int] = frozenset()  # These are ordered categories of any kind.


class _Distinct:
    """This collector numbers the distinct texts of a column as they come."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.known: dict[str, Decimal] = {}
        self.first_rows: list[int] = []
        self._codes: list[Array] = [np.zeros(0, np.int32)]

    def add(self, entries: Iterable[Any], rows: Iterable[int]) -> None:
        codes = []
        for entry, row in zip(entries, rows, strict=True):
            text = text_of(entry)
            if text not in self.numbers:
                self.numbers[text] = len(self.numbers)
                self.first_rows.append(row)
                if not isinstance(entry, str | bool | np.bool_) and (number := typed_number(entry)) is not None:
                    self.known[text] = number
            codes.append(self.numbers[text])
        self._codes.append(np.array(codes, np.int32))

    def texts(self) -> list[str]:
        """Return the distinct entries that were text in the file."""
        return [text for text in self.numbers if text not in self.known]

    def codes(self) -> Array:
        return np.concatenate(self._codes)


@dataclass(frozen=True)
class Loader:
    engine: Connection
    choose: Chooser
    types: Mapping[str, str]
    reading: Reading
    records: int | None
    defaults: Mapping[str, str] = field(default_factory=dict)  # These types are for those columns that are text.

    def load(self, table: Any) -> LoadedLabels:
        if library_of(table) == "pyarrow" and hasattr(table, "read_all"):
            table = table.read_all()
        if (sheet := frame_sheet(table, "the labels")) is not None:
            sheet.name = "the labels"
            if library_of(table):
                return self._from_typed(sheet, partial(self._copy_frame, table))
            return self._from_text([(lambda: sheet, self.reading)])
        reading = replace(self.reading, header=self.reading.header is not False)
        if isinstance(table, Opened):
            return self._from_file(replace(table, reading=reading))
        if not isinstance(table, str | os.PathLike):
            raise InputError(f"the labels must be a file or a table with named columns, not {type(table).__name__}")
        with open_table(table, reading) as file:
            return self._from_file(file)

    def _from_file(self, file: Opened) -> LoadedLabels:
        if file.kind == "parquet":
            return self._from_typed(file.sheet(flat_is_row=False), partial(self._copy_parquet, file))
        return self._from_text(_ways_to_read(file, file.reading))

    def _from_typed(self, sheet: Sheet, copy: Callable[[list[int]], list[Meaning]]) -> LoadedLabels:
        """Load a typed table.

        `copy` puts the columns at some positions into the view `source`, and says what each means.
        """
        positions, columns = _visible(sheet, self.reading)
        wanted = self.choose(sheet.name, columns)
        used = wanted or [0][: len(positions)]  # One column is needed to count the rows.
        if not used:
            raise InputError(f"{sheet.name} have no columns")
        sheet.require_readable([positions[j] for j in wanted])
        meanings = dict(zip(used, copy([positions[j] for j in used]), strict=True))
        for j in used:
            if problem := meanings[j].problem:
                raise sheet.error(problem, None, positions[j])
        declared = self._declared(sheet.name, columns)
        renamed = ", ".join(f"#{i}{_cast(meanings[j], declared.get(j))} AS c{j}" for i, j in enumerate(used, 1))
        self.engine.execute(f"CREATE TABLE entries AS SELECT {renamed} FROM source")
        [(rows,)] = self.engine.execute("SELECT count(*) FROM entries").fetchall()
        if self.records not in (None, rows):
            raise _other_count(sheet.name, rows, self.records)
        for j in (j for j in wanted if meanings[j].distinct):
            [(distinct_here,)] = self.engine.execute(f"SELECT count(DISTINCT c{j}) FROM entries").fetchall()
            if distinct_here < meanings[j].distinct:
                raise sheet.error(TOO_FINE, None, positions[j])
        ordered = frozenset(j for j in wanted if meanings[j].order and j not in declared)
        ranked = frozenset(j for j in wanted if meanings[j].is_ranked and j not in declared)
        found = {j: _Distinct() for j in used if declared.get(j, "text") != "text"}
        for j, distinct in found.items():
            texts = self.engine.execute(f"SELECT c{j}::VARCHAR FROM entries ORDER BY rowid").fetchall()
            distinct.add((text for (text,) in texts), range(sheet.first_column, sheet.first_column + rows))
        if found:
            self.engine.register("codes", {f"c{j}": distinct.codes() for j, distinct in found.items()})
            chosen = ", ".join(f"{'codes' if j in found else 'entries'}.c{j}" for j in used)
            self.engine.execute(
                f"CREATE OR REPLACE TABLE entries AS SELECT {chosen} FROM entries POSITIONAL JOIN codes"
            )
        return LoadedLabels(sheet.name, columns, rows, self._typings(sheet, positions, columns, found), ranked, ordered)

    def _copy_frame(self, table: Any, positions: list[int]) -> list[Meaning]:
        library = library_of(table)
        table = table.to_frame() if hasattr(table, "to_frame") else table
        names = [f"c{j}" for j in positions]
        if library == "pandas":
            if is_out_of_order(table.index):
                notes.warning(
                    "the labels' integer index is out of order; their rows are matched to records by position"
                )
            self.engine.execute(f"SET pandas_analyze_sample = {max(1, len(table))}")
            columns = {f"c{j}": _for_duckdb(table.iloc[:, j].reset_index(drop=True)) for j in positions}
            chosen = sys.modules["pandas"].DataFrame(columns)
        elif library == "polars":
            chosen = type(table)([table.to_series(j).alias(f"c{j}") for j in positions]).to_arrow()
        else:
            chosen = pa.table(table.select(positions).rename_columns(names))
        meanings = [meaning_in_frame(chosen, i) for i in range(len(positions))]
        if not any(meaning.problem for meaning in meanings):
            self.engine.register("source", self._with_nanoseconds(chosen) if library == "pandas" else chosen)
        return meanings

    def _with_nanoseconds(self, frame: Any) -> Any:
        """Convert a frame to Arrow if a time with a zone has nanoseconds.

        From pandas, DuckDB cuts such a time to microseconds. From Arrow it does not.
        """
        zoned = [name for name, column in frame.items() if hasattr(column.dtype, "tz") and column.dt.nanosecond.any()]
        if not zoned:
            return frame
        table = pa.table(self.engine.from_df(frame))
        for name in zoned:
            table = table.set_column(table.column_names.index(name), name, pa.array(frame[name]))
        return table

    def _copy_parquet(self, file: Opened, positions: list[int]) -> list[Meaning]:
        rows = self.engine.read_parquet(glob.escape(str(file.path.absolute())), hive_partitioning=False)
        rows.project(", ".join(f"#{j + 1} AS c{j}" for j in positions)).create_view("source")
        return [meaning_in_parquet(file.path, j) for j in positions]

    def _from_text(self, ways: Iterable[Way]) -> LoadedLabels:
        """Load a table of text as records are read, so that their rows line up.

        In doubt, the number of records decides.
        """
        counts = []
        for read, reading in ways:
            sheet = read()
            positions, columns = _visible(sheet, reading)
            try:
                found = {j: _Distinct() for j in self.choose(sheet.name, columns)}
            except ReadError:  # A column is absent, perhaps since this way takes another row for the header.
                counts.append(_collect(sheet, positions, {}))
                if self.records in (None, counts[-1]):
                    raise
                continue
            rows = _collect(sheet, positions, found)
            if self.records in (None, rows):
                codes = {f"c{j}": distinct.codes() for j, distinct in found.items()}
                self.engine.register("codes", codes or {"unused": np.zeros(rows, np.int8)})
                self.engine.execute("CREATE TABLE entries AS FROM codes")
                is_open = any(may_have_thousands_points(distinct.texts()) for distinct in found.values())
                doubts_points = sheet.delimiter == ";" or (is_open and _has_decimal_commas(read(), positions))
                return LoadedLabels(
                    sheet.name, columns, rows, self._typings(sheet, positions, columns, found, doubts_points)
                )
            counts.append(rows)
        raise _other_count(sheet.name, counts[0], self.records)

    def _typings(
        self,
        sheet: Sheet,
        positions: list[int],
        columns: list[str],
        found: dict[int, _Distinct],
        doubts_points: bool = False,
    ) -> dict[int, Typing]:
        """Type each column alone, so that one condition cannot change the meaning of another."""
        defaults = {j: kind for name, kind in self.defaults.items() for j in Names(columns).matches(name)}
        declared = defaults | self._declared(sheet.name, columns)
        typings = {}
        for j, distinct in found.items():
            garbled = next((code for text, code in distinct.numbers.items() if "\ufffd" in text), None)
            if garbled is not None and sheet.delimiter is not None and self.reading.encoding is None:
                problem = f"it cannot be decoded, so labels might merge; {option('encoding')} names the code page"
                raise sheet.error(problem, distinct.first_rows[garbled], positions[j])
            reader = NumberReader(self.reading.decimal, doubts_points)
            reader.learn(j, distinct.texts())
            column = TextColumn(columns[j], j, list(distinct.numbers), distinct.known)
            try:
                typings[j] = column.typing(reader, declared.get(j))
            except EntryError as error:
                raise sheet.error(str(error), distinct.first_rows[error.code], positions[j]) from None
            self._create_dictionary(j, column.texts, typings[j])
        return typings

    def _create_dictionary(self, j: int, texts: list[str], typing: Typing) -> None:
        lists = {f"d{j}_written": Version("VARCHAR", [text or None for text in texts])}
        lists |= {f"d{j}_v{i}": version for i, version in enumerate(typing.versions)}
        for name, version in lists.items():
            values = f"from_json(?::VARCHAR, '[\"VARCHAR\"]')::{version.sql_type}[]"
            self.engine.execute(f"SET VARIABLE {name} = {values}", [json.dumps(version.values)])

    def _declared(self, name: str, columns: list[str]) -> dict[int, str]:
        for column, kind in self.types.items():
            if kind not in TYPES:
                raise InputError(f"the type of column {column!r} is one of {', '.join(TYPES)}, not {kind!r}")
        return dict(zip(Names(columns).positions(list(map(str, self.types)), name), self.types.values(), strict=True))


def name_of_labels(table: object) -> str:
    if isinstance(table, Opened):
        return table.name
    return name_of(table) if isinstance(table, str | os.PathLike) else "the labels"


def _cast(meaning: Meaning, declared: str | None) -> str:
    """Return the SQL cast that follows a typed column, or "" if it needs none."""
    if declared == "text":
        return "::VARCHAR"
    if meaning.order and all(isinstance(category, str) for category in meaning.order):
        return as_enum(meaning.order)
    return ""


def _ways_to_read(file: Opened, reading: Reading) -> Iterable[Way]:
    def read(attempt: Reading, empty_rows: EmptyRows) -> Sheet:
        sheet = replace(file, reading=attempt).sheet(flat_is_row=False)
        sheet.empty_rows = empty_rows
        sheet.keeps_text = True
        return sheet

    untitled = replace(reading, skip_rows=reading.skip_rows or 0) if file.kind == "text" else reading
    for attempt, empty_rows in dict.fromkeys(product([reading, untitled], EmptyRows)):
        yield partial(read, attempt, empty_rows), attempt


def _has_decimal_commas(sheet: Sheet, positions: list[int]) -> bool:
    """Tell whether any column has a decimal comma. Then the records may have been read with 1.200 as 1200."""
    reader = NumberReader()
    for piece in sheet.pieces(positions):
        for part in piece.parts:
            reader.learn(0, {text_of(entry) for entry in part.flat if isinstance(entry, str)})
    return reader.shows_comma()


def _for_duckdb(column: Any) -> Any:
    """Prepare a pandas column for DuckDB.

    DuckDB knows no bins, periods or sparse columns, so those become ordered texts, or dense.
    """
    if str(column.dtype).startswith("Sparse"):
        return column.sparse.to_dense()
    if str(column.dtype).startswith(("period", "interval")):
        column = column.astype("category")
    if str(column.dtype) == "category" and str(column.cat.categories.dtype).startswith(("period", "interval")):
        return column.cat.rename_categories(str).cat.as_ordered()
    return column


def _visible(sheet: Sheet, reading: Reading) -> tuple[list[int], list[str]]:
    """Return the positions and names of the columns that a condition may use."""
    positions = sheet.chosen(replace(reading, index_column=bool(reading.index_column)))
    names = sheet.names(positions) or [""] * len(positions)
    return positions, [name or f"column{j + 1}" for j, name in zip(positions, names, strict=True)]


def _collect(sheet: Sheet, positions: list[int], found: dict[int, _Distinct]) -> int:
    """Add the entries of the sheet's columns to `found`, and return the number of rows."""
    rows = 0
    wanted = [positions[j] for j in found] or positions[:1]
    if not wanted:
        return 0
    for piece in sheet.pieces(wanted):
        columns = (column for part in piece.parts for column in part.T)
        for distinct, column in zip(found.values(), columns, strict=False):
            distinct.add(column, piece.numbers)
        rows += len(piece.numbers)
    return rows


def _other_count(name: str, rows: int, records: int | None) -> ReadError:
    return ReadError(name, f"it has {rows:,} rows, but there are {records:,} records")
