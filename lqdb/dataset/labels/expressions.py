"""This module runs users' SQL on the stored labels, in an engine that can reach no file."""

import os
import re
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple, TypeVar

import duckdb
import numpy as np
import pyarrow as pa

from lqdb.algebra.runs import Runs
from lqdb.dataset.labels.engine_tables import PART, EngineTables, Table, cache_key, make_room
from lqdb.dataset.labels.meanings import require_same_meaning
from lqdb.dataset.labels.partitions import Partition, are_mostly_distinct, partition, ranks
from lqdb.dataset.labels.reading import Labels
from lqdb.errors import InputError
from lqdb.formats.labels.conditions import Condition, nodes_of, parsed
from lqdb.formats.labels.filtering import columns_of, problem_of
from lqdb.formats.labels.label_table import can_be_label
from lqdb.formats.labels.misreads import MisreadError
from lqdb.formats.tables.names import Names, listed
from lqdb.runtime import forks
from lqdb.runtime.clock import starting_up
from lqdb.runtime.duckdb_engine import (
    Connection,
    confine,
    interruptibly,
    new_engine,
    use_utc,
)

Result = TypeVar("Result")

_MOST_EXPRESSIONS = 1024
_PARTS_PER_SELECTED_RECORD = 8  # With more, a table of just the selected records is quicker, though it is made anew.
_FEWEST_PARTS = 2**14  # So few take less time than making any table does.


class Expression(NamedTuple):
    condition: Condition
    sees_other_rows: bool  # Two rows with the same labels may give it different values, as by a subquery or random().
    kinds: frozenset[str]  # The classes of its parts, as DuckDB's parser names them.


class Evaluator:
    """An evaluator runs SQL expressions on a dataset's labels.

    It keeps the distinct rows of the columns that were lately used, and never the outcome of an expression.
    """

    def __init__(self) -> None:
        self._turn = forks.Lock()
        self._process = 0
        self._tables: EngineTables | None = None
        self._partitions: dict[Hashable, Partition] = {}
        self._expressions: dict[str, Expression] = {}

    def close(self) -> None:
        with self._turn:
            self._tables = None
            self._partitions.clear()

    def matching(self, labels: Labels, text: str) -> Runs:
        """Return 1 for each slot whose record meets the condition, and 0 for the others."""

        def run(tables: EngineTables) -> Runs:
            expression = self._expression(tables.engine, text)
            table = self._table_for(tables, labels, [expression])
            statement = _statement(tables.engine, labels, table, table, [expression], PART, f"WHERE ({text}\n)")
            [parts] = tables.engine.execute(statement).fetchnumpy().values()
            meets = np.zeros(table.partition.size + 1, np.int32)
            meets[parts] = 1
            return table.partition.parts.mapped(meets)

        return self._guarded(labels, run)

    def computed(self, labels: Labels, texts: Sequence[str], selected: Runs | None) -> tuple[Runs, list[pa.Array]]:
        """Return each slot's part, and the values of each expression in the parts.

        Slots that are not `selected` may be in no part. As in SQL, an expression need not be defined for them.
        """

        def run(tables: EngineTables) -> tuple[Runs, list[pa.Array]]:
            expressions = [self._expression(tables.engine, text) for text in texts]
            if any("WINDOW" in expression.kinds for expression in expressions):
                raise MisreadError("a group cannot be a window function")
            if any("COLLATE" in expression.kinds for expression in expressions):
                raise MisreadError("a group cannot have a collation; use lower() or strip_accents()")
            whole = self._table_for(tables, labels, expressions)
            if selected is None:
                return _values(tables.engine, labels, whole, whole, expressions)
            if whole.partition.size < _FEWEST_PARTS + _PARTS_PER_SELECTED_RECORD * selected.counts(2)[1]:
                with suppress(duckdb.Error):
                    return _values(tables.engine, labels, whole, whole, expressions)
            with tables.of_some_records(labels, _used(labels, expressions), selected) as some:
                return _values(tables.engine, labels, some, whole, expressions)

        return self._guarded(labels, run)

    def partition_by(self, labels: Labels, names: Sequence[str]) -> Partition:
        """Partition the records that are not deleted by the values of these labels."""
        with self._turn:
            return self._partition(labels, names)

    def may_name_keys(self, labels: Labels, text: str) -> bool:
        """Tell whether an expression uses the key, other than as the bare name of a column."""
        if labels.state.key is None or Names(labels.names).matches(text):
            return False
        return labels.state.key in self.columns_in(labels, text)

    def columns_in(self, labels: Labels, text: str) -> list[str]:
        """Return the labels that an expression uses. A group may also be a label's name as it is."""
        if found := Names(labels.names).matches(text):
            return [labels.names[found[0]]]
        expression = self._expressions.get(text) or self._guarded(
            labels, lambda tables: self._expression(tables.engine, text)
        )
        return _used(labels, [expression])

    def _guarded(self, labels: Labels, run: Callable[[EngineTables], Result]) -> Result:
        with self._turn:
            if self._tables is None or self._process != os.getpid():  # An engine does not survive a fork.
                with starting_up():
                    self._tables, self._process = EngineTables(_confined_engine()), os.getpid()
            tables = self._tables
            try:
                return interruptibly(tables.engine, lambda: run(tables))
            except (duckdb.Error, MisreadError, UnicodeError, pa.ArrowException) as error:
                problem = problem_of(error)
        if "GROUP BY" in problem:
            problem = "a group cannot be an aggregate"
        if re.search("not found|does not have a column", problem):
            problem += f". The labels are {listed(labels.names, 30)}" if labels.names else ". It has no labels"
        raise InputError(f"cannot filter the dataset: {problem}")

    def _expression(self, engine: Connection, text: str) -> Expression:
        if text not in self._expressions:
            if len(self._expressions) >= _MOST_EXPRESSIONS:
                self._expressions.clear()
            condition = parsed(engine, text)
            nodes = list(nodes_of(condition.tree))
            kinds = frozenset(node["class"] for node in nodes if "class" in node)
            functions = {str(node["function_name"]).lower() for node in nodes if "function_name" in node}
            is_volatile = any(map(str.isidentifier, functions)) and not functions.isdisjoint(_volatile_functions())
            sees_other_rows = is_volatile or not kinds.isdisjoint({"SUBQUERY", "WINDOW"})
            self._expressions[text] = Expression(condition, sees_other_rows, kinds)
        return self._expressions[text]

    def _partition(self, labels: Labels, names: Sequence[str]) -> Partition:
        key = cache_key(labels, names)
        if key not in self._partitions:
            make_room(self._partitions)
            self._partitions[key] = partition(labels.living(), _ranked(labels, names))
        return self._partitions[key]

    def _table_for(self, tables: EngineTables, labels: Labels, expressions: list[Expression]) -> Table:
        """Return a table of the distinct rows of the columns in use, or of all their rows if those gain little."""
        names = _used(labels, expressions)
        if any(expression.sees_other_rows for expression in expressions) or _are_mostly_distinct(labels, names):
            return tables.of_records(labels, names)
        return tables.of_parts(labels, names, self._partition(labels, names))


def _statement(
    engine: Connection,
    labels: Labels,
    table: Table,
    whole: Table,
    expressions: list[Expression],
    columns: str,
    ending: str,
) -> str:
    """Return a SELECT of some expressions on a table, once they are known to mean there what they say.

    A subquery that names `labels` sees the `whole` table.
    """
    for condition in (expression.condition for expression in expressions):
        if condition.text not in table.checked:
            require_same_meaning(engine, labels, condition, table.name)
            table.checked.add(condition.text)
    statement = f"SELECT {columns} FROM {table.name} AS labels {ending}"
    if any(expression.sees_other_rows for expression in expressions):
        return f"WITH labels AS NOT MATERIALIZED (FROM {whole.name}) {statement}"
    return statement


def _values(
    engine: Connection, labels: Labels, table: Table, whole: Table, expressions: list[Expression]
) -> tuple[Runs, list[pa.Array]]:
    columns = ", ".join(f"({expression.condition.text}\n)" for expression in expressions)
    found: pa.Table = engine.sql(
        _statement(engine, labels, table, whole, expressions, columns, f"ORDER BY {PART}")
    ).to_arrow_table()
    if found.shape != (table.partition.size, len(expressions)) or not all(map(can_be_label, found.schema.types)):
        raise MisreadError("a group must be one number, text or time for each row, and no list or interval")
    return table.partition.parts, [column.combine_chunks() for column in found.columns]


def _confined_engine() -> Connection:
    """Return an engine that can reach no file, and has one thread.

    Its tables are mostly small, so waking another thread would take longer than the work.
    """
    engine = new_engine(threads=1)
    use_utc(engine)
    confine(engine, None)
    return engine


@cache
def _volatile_functions() -> frozenset[str]:
    with new_engine() as engine:
        found = engine.execute("SELECT function_name FROM duckdb_functions() WHERE stability = 'VOLATILE'").fetchall()
    return frozenset(name for (name,) in found)


def _used(labels: Labels, expressions: list[Expression]) -> list[str]:
    names = labels.names
    positions = {j for expression in expressions for j in columns_of(expression.condition, names, "the dataset")}
    return [names[j] for j in sorted(positions)]


def _are_mostly_distinct(labels: Labels, names: Sequence[str]) -> bool:
    def find() -> bool:
        return are_mostly_distinct([labels.column(name) for name in names])

    sources = tuple(blob for name in names for blob in labels.state.by_name[name].blobs)
    return bool(names) and labels.records > _FEWEST_PARTS and labels.cache.get("mostly distinct", sources, find)


def _ranked(labels: Labels, names: Sequence[str]) -> list[tuple[Runs, int]]:
    def of(name: str) -> tuple[Runs, int]:
        positions, count = ranks(labels.column(name))
        return Runs.of(positions), count

    return [labels.cache.get("ranks", labels.state.by_name[name].blobs, partial(of, name)) for name in names]
