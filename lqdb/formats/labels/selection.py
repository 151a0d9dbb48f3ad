"""This module makes a batch from SQL conditions and groups, on a table that has a row for each record."""

import tempfile
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from lqdb import limits
from lqdb.algebra.arrays import Array, SparseArray
from lqdb.errors import InputError
from lqdb.formats.labels.conditions import Condition, parsed
from lqdb.formats.labels.filtering import Filter, columns_of
from lqdb.formats.labels.loading import Loader, name_of_labels
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.names import Names
from lqdb.runtime.duckdb_engine import Connection, confine, interruptibly, new_engine, use_utc


@dataclass(frozen=True)
class Selection:
    """A selection has a 0/1 query for each condition or group. Give it to `Database.query` in place of an array.

    Attributes:
        labels: What each query selects: its group under the column's name, and its condition under "where", or
            under "where_" if a column has that name.
        counts: How many records each selects.
        queries: The queries themselves.
        written: The same labels as text, as the table spells them.
    """

    labels: list[dict[str, Any]]
    counts: list[int]
    queries: SparseArray
    written: list[list[str | None]] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Selection: {len(self.counts):,} queries on {self.queries.shape[1]:,} records>"


@dataclass(frozen=True)
class SelectRequest:
    where: Sequence[str]
    group_by: Sequence[str]
    types: Mapping[str, str]
    reading: Reading
    records: int | None = None  # How many rows the table must have, if that is known.


def selection(table: object, request: SelectRequest) -> Selection:
    if not request.where and not request.group_by:
        raise InputError("give a condition or a column to group by")
    limits.require(len(request.where), limits.QUERIES, "the number of conditions")
    with tempfile.TemporaryDirectory() as folder, new_engine() as engine:
        try:
            return interruptibly(engine, lambda: _selected(engine, Path(folder), table, request))
        except (duckdb.Error, UnicodeError, pa.ArrowException) as error:
            raise InputError(f"cannot filter {name_of_labels(table)}: {str(error).splitlines()[0]}") from None


def _selected(engine: Connection, scratch: Path, table: object, request: SelectRequest) -> Selection:
    use_utc(engine)
    conditions = [parsed(engine, text) for text in request.where]

    def grouping(source: str, columns: list[str]) -> list[int]:
        return list(dict.fromkeys(Names(columns).positions(request.group_by, source)))

    def used(source: str, columns: list[str]) -> list[int]:
        filtered = (j for condition in conditions for j in columns_of(condition, columns, source))
        return sorted({*filtered, *grouping(source, columns)})

    loaded = Loader(engine, used, request.types, request.reading, request.records).load(table)
    confine(engine, scratch)
    rows = Filter(engine, loaded)
    keys = grouping(loaded.name, loaded.columns)
    group_of = rows.group_numbers(keys) if keys else None

    members: list[Array] = []
    texts: list[str] = []  # The condition of each query.
    each: Sequence[Condition | None] = conditions if conditions else [None]
    for condition in each:
        matching = np.arange(loaded.rows) if condition is None else rows.rows(condition)
        groups = [matching] if group_of is None else _by_group(matching, group_of, len(members))
        members += groups
        texts += [] if condition is None else [condition.text] * len(groups)
    if not members:
        raise InputError(f"no row of {loaded.name} is selected, so there is no group")

    labels = {loaded.columns[j]: rows.labels_at(j, np.array([group[0] for group in members])) for j in keys}
    if conditions:
        labels = {where_heading(labels): [(text, text) for text in texts], **labels}
    return _as_selection(labels, members, loaded.rows)


def where_heading(taken: Collection[str]) -> str:
    heading = "where"
    while heading in taken:
        heading += "_"
    return heading


def _by_group(rows: Array, group_of: Array, groups_before: int) -> list[Array]:
    rows = rows[np.argsort(group_of[rows], kind="stable")]
    starts = np.flatnonzero(np.diff(group_of[rows])) + 1
    limits.require(groups_before + len(starts) + bool(len(rows)), limits.QUERIES, "the number of groups")
    return np.split(rows, starts) if len(rows) else []


def _as_selection(labels: dict[str, list[tuple[Any, str | None]]], members: list[Array], records: int) -> Selection:
    counts = [len(group) for group in members]
    query = np.repeat(np.arange(len(members)), counts)
    queries = SparseArray((len(members), records), query, np.concatenate(members), np.ones(len(query), np.uint8))
    by_query = list(zip(*labels.values(), strict=True))
    values = [{name: value for name, (value, _) in zip(labels, row, strict=True)} for row in by_query]
    return Selection(values, counts, queries, [[text for _, text in row] for row in by_query])
