"""Makes a batch from SQL conditions and groups, on a table that has a row for each record."""

import csv
import os
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import duckdb
import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array, SparseArray
from lqdb.errors import InputError, ReadError
from lqdb.formats.reading import Reading
from lqdb.formats.sources import open_table
from lqdb.formats.tables.frames import frame_sheet
from lqdb.formats.tables.names import Names
from lqdb.formats.tables.sheet import EmptyRows, Sheet
from lqdb.formats.values.entries import text_of
from lqdb.runtime.duckdb_engine import Connection, confine, interruptibly, new_engine

_PLACE = '"lqdb record"'
_MISSING = "('NA', 'N/A', 'n/a', 'NaN', 'nan', 'NULL', 'null', '<NA>', '#N/A')"
# A code such as 007 stays text. In a column of text, so does NA.
_TYPES = {
    "BIGINT": r"-?(0|[1-9]\d{0,17})",
    "DOUBLE": r"[-+]?(((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][-+]?\d+)?)",
    "BOOLEAN": r"(?i)true|false",
    "DATE": r"\d{4}-\d\d-\d\d",
    "TIMESTAMP": r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+)?)?",
}


@dataclass(frozen=True)
class Selection:
    """A 0/1 query for each condition or group. Give it to `Database.query` in place of an array.

    Attributes:
        labels: What each query selects: its condition under "where", and its group under the column's name.
        counts: How many records each selects.
        queries: The queries themselves.

    Examples:
        >>> import lqdb
        >>> import pandas
        >>> lqdb.select(pandas.DataFrame({"age": [7, 40, 70]}), where="age > 18").counts
        [2]
    """

    labels: list[dict[str, Any]]
    counts: list[int]
    queries: SparseArray

    def __repr__(self) -> str:
        return f"<Selection: {len(self.counts):,} queries on {self.queries.shape[1]:,} records>"


def selection(
    table: object, where: Sequence[str], group_by: Sequence[str], reading: Reading, records: int | None
) -> Selection:
    if not where and not group_by:
        raise InputError("give a condition or a column to group by")
    with tempfile.TemporaryDirectory() as folder, new_engine() as engine:
        name, columns, count = _copied(table, reading, records, Path(folder, "labels.csv"))
        confine(engine, Path(folder))
        groups = [columns[j] for group in group_by for j in Names(columns).places([group], name)]
        try:
            found = interruptibly(engine, lambda: _selected(engine, Path(folder, "labels.csv"), columns, where, groups))
        except (duckdb.Error, UnicodeError) as error:
            raise InputError(f"cannot filter {name}: {str(error).splitlines()[0]}") from None
    counts = [len(members) for _, members in found]
    if not counts:
        raise InputError(f"no row of {name} is selected, so there is no group")
    rows, columns_of = np.repeat(np.arange(len(found)), counts), np.concatenate([members for _, members in found])
    queries = SparseArray((len(found), count), rows, columns_of, np.ones(len(rows), np.uint8))
    return Selection([label for label, _ in found], counts, queries)


def _copied(table: object, reading: Reading, records: int | None, copy: Path) -> tuple[str, list[str], int]:
    """The table is read as records are, so that their rows line up. In doubt, the number of records decides."""
    reading = replace(reading, header=reading.header is not False)
    with ExitStack() as stack:
        if (sheet := frame_sheet(table, "the labels")) is not None:
            return sheet.name, *_write(sheet, reading, copy)
        if not isinstance(table, str | os.PathLike):
            raise InputError(f"the labels must be a file or a table with named columns, not {type(table).__name__}")
        file, counts = stack.enter_context(open_table(table, reading)), []
        untitled = replace(reading, skip_rows=reading.skip_rows or 0) if file.kind == "text" else reading
        for attempt, empty_rows in dict.fromkeys(product([reading, untitled], EmptyRows)):
            sheet = replace(file, reading=attempt).sheet(flat_is_row=False)
            sheet.empty_rows = empty_rows
            columns, count = _write(sheet, attempt, copy)
            if records in (None, count):
                return file.name, columns, count
            counts.append(count)
    raise ReadError(file.name, f"it has {counts[0]:,} rows, but there are {records:,} records")


def _write(sheet: Sheet, reading: Reading, copy: Path) -> tuple[list[str], int]:
    places, count = sheet.chosen(replace(reading, index_column=bool(reading.index_column))), 0
    with copy.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        for piece in sheet.pieces(places) if places else ():
            rows = np.hstack([part.astype(object) for part in piece.parts]).tolist()
            writer.writerows([count + i, *map(text_of, row)] for i, row in enumerate(rows))
            count += len(rows)
    names = sheet.names(places) or [""] * len(places)
    return [name or f"column{j + 1}" for j, name in zip(places, names, strict=True)], count


def _selected(
    engine: Connection, copy: Path, columns: list[str], where: Sequence[str], groups: list[str]
) -> list[tuple[dict[str, Any], Array]]:
    texts = {f"c{j}": "VARCHAR" for j in range(len(columns))}
    engine.execute(
        "CREATE TABLE texts AS FROM read_csv(?, columns = ?, header = false, "
        "auto_detect = false, max_line_size = 16000000)",
        [str(copy), {"place": "BIGINT"} | texts],
    )
    typed = ", ".join(f"{_typed(engine, text)} AS {_name(name)}" for text, name in zip(texts, columns, strict=True))
    engine.execute(f"CREATE TABLE labels AS SELECT place AS {_PLACE}, {typed} FROM texts")
    keys, found = ", ".join(map(_name, groups)), []
    conditions: Sequence[str | None] = [*where] if where else [None]
    for condition in conditions:
        rows = engine.table("labels")
        rows = rows if condition is None else rows.filter(duckdb.SQLExpression(condition))
        label = {} if condition is None else {"where": condition}
        if not groups:
            found.append((label, np.asarray(rows.project(_PLACE).fetchnumpy().popitem()[1], np.int64)))
            continue
        for *values, members in rows.aggregate(f"{keys}, list({_PLACE})", keys).order(keys).fetchall():
            found.append((label | dict(zip(groups, values, strict=True)), np.array(members, np.int64)))
    limits.require(len(found), limits.QUERIES, "the number of groups")
    return found


def _typed(engine: Connection, column: str) -> str:
    """The first type that every value has the form of."""
    value = f"CASE WHEN {column} NOT IN {_MISSING} THEN {column} END"
    for kind, pattern in _TYPES.items():
        test = f"regexp_full_match({value}, ?) AND TRY_CAST({value} AS {kind}) IS NOT NULL"
        if engine.execute(f"SELECT bool_and({test}) FROM texts WHERE {value} IS NOT NULL", [pattern]).fetchall() == [
            (True,)
        ]:
            return f"CAST({value} AS {kind})"
    return column


def _name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
