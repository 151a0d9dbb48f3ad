"""This module runs users' SQL on the stored labels, in an engine that can reach no file."""

import os
import re
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from functools import cache, partial
from typing import NamedTuple, TypeVar

import duckdb
import numpy as np
import pyarrow as pa

from lqdb.algebra.arrays import Array
from lqdb.algebra.runs import Runs
from lqdb.dataset.labels.meanings import require_same_meaning
from lqdb.dataset.labels.partitions import Partition, each_alone, partition, ranks
from lqdb.dataset.labels.reading import Labels
from lqdb.errors import InputError
from lqdb.formats.labels.conditions import Condition, nodes_of, parsed
from lqdb.formats.labels.filtering import columns_of, problem_of
from lqdb.formats.labels.label_table import can_be_label
from lqdb.formats.labels.misreads import MisreadError
from lqdb.formats.tables.names import Names, listed
from lqdb.runtime import forks
from lqdb.runtime.duckdb_engine import (
    Connection,
    as_enum,
    confine,
    identifier,
    interruptibly,
    new_engine,
    use_utc,
)

Result = TypeVar("Result")

_PART = '"lqdb part"'
_MOST_TABLES = 16
_MOST_EXPRESSIONS = 1024


class Expression(NamedTuple):
    condition: Condition
    sees_other_rows: bool  # Two rows with the same labels may give it different values, as by a subquery or random().
    kinds: frozenset[str]  # The classes of its parts, as DuckDB's parser names them.


class _Table(NamedTuple):
    """This table in the engine has a row for each part of a partition, with the part's number."""

    name: str
    partition: Partition
    checked: set[str]  # These expressions are known to change no value by a cast.


class Evaluator:
    """An evaluator runs SQL expressions on a dataset's labels.

    It keeps the distinct rows of the columns that were lately used, and never the outcome of an expression.
    """

    def __init__(self) -> None:
        self._turn = forks.Lock()
        self._process = 0
        self._engine: Connection | None = None
        self._tables: OrderedDict[Hashable, _Table] = OrderedDict()
        self._partitions: OrderedDict[Hashable, Partition] = OrderedDict()
        self._expressions: dict[str, Expression] = {}
        self._made = 0

    def close(self) -> None:
        with self._turn:
            self._engine = None
            self._tables.clear()
            self._partitions.clear()

    def matching(self, labels: Labels, text: str) -> Runs:
        """Return 1 for each slot whose record meets the condition, and 0 for the others."""

        def run(engine: Connection) -> Runs:
            expression = self._expression(engine, text)
            table = self._table_for(engine, labels, [expression], None)
            statement = f"SELECT {_PART} FROM {table.name} AS labels WHERE ({text}\n)"
            if expression.sees_other_rows:  # A subquery may name the table. That costs a sixth of a small query's time.
                statement = f"WITH labels AS NOT MATERIALIZED (FROM {table.name}) {statement}"
            [parts] = engine.execute(statement).fetchnumpy().values()
            meets = np.zeros(table.partition.size + 1, np.int32)
            meets[parts] = 1
            return table.partition.parts.mapped(meets)

        return self._guarded(labels, run)

    def computed(self, labels: Labels, texts: Sequence[str], only: Runs | None = None) -> tuple[Runs, list[pa.Array]]:
        """Return each slot's part, and the values of each expression in the parts. `only` leaves other slots out."""

        def run(engine: Connection) -> tuple[Runs, list[pa.Array]]:
            expressions = [self._expression(engine, text) for text in texts]
            if any("WINDOW" in expression.kinds for expression in expressions):
                raise MisreadError("a group cannot be a window function")
            if any("COLLATE" in expression.kinds for expression in expressions):
                raise MisreadError("a group cannot have a collation; use lower() or strip_accents()")
            table = self._table_for(engine, labels, expressions, only)
            chosen = ", ".join(f"({text}\n)" for text in texts)
            statement = (
                f"WITH labels AS NOT MATERIALIZED (FROM {table.name}) SELECT {chosen} FROM labels ORDER BY {_PART}"
            )
            found: pa.Table = engine.sql(statement).to_arrow_table()
            if found.shape != (table.partition.size, len(texts)) or not all(map(can_be_label, found.schema.types)):
                raise MisreadError("a group must be one number, text or time for each row, and no list or interval")
            return table.partition.parts, [column.combine_chunks() for column in found.columns]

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
        expression = self._expressions.get(text) or self._guarded(labels, lambda engine: self._expression(engine, text))
        return _used(labels, [expression])

    def _guarded(self, labels: Labels, run: Callable[[Connection], Result]) -> Result:
        with self._turn:
            if self._engine is None or self._process != os.getpid():  # An engine does not survive a fork.
                self._engine, self._process = _confined_engine(), os.getpid()
                self._tables.clear()
            engine = self._engine
            try:
                return interruptibly(engine, lambda: run(engine))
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
        key = _identity(labels, names)
        if key not in self._partitions:
            self._partitions[key] = partition(labels.living(), _ranked(labels, names))
            if len(self._partitions) > _MOST_TABLES:
                self._partitions.popitem(last=False)
        self._partitions.move_to_end(key)
        return self._partitions[key]

    def _table_for(
        self, engine: Connection, labels: Labels, expressions: list[Expression], only: Runs | None
    ) -> _Table:
        names = _used(labels, expressions)
        is_row_by_row = any(expression.sees_other_rows for expression in expressions)
        key = (_identity(labels, names), is_row_by_row) if only is None else object()
        if key not in self._tables:
            if is_row_by_row:
                parts = each_alone(labels.living() if only is None else only)
            else:
                parts = self._partition(labels, names) if only is None else partition(only, _ranked(labels, names))
            self._tables[key] = self._new_table(engine, labels, names, parts)
            if len(self._tables) > _MOST_TABLES:
                engine.execute(f"DROP TABLE {self._tables.popitem(last=False)[1].name}")
        self._tables.move_to_end(key)
        table = self._tables[key]
        for condition in (expression.condition for expression in expressions):
            if condition.text not in table.checked:
                require_same_meaning(engine, labels, condition, table.name)
                table.checked.add(condition.text)
        return table

    def _new_table(self, engine: Connection, labels: Labels, names: list[str], parts: Partition) -> _Table:
        self._made += 1
        name = f"parts_{self._made}"
        columns = [labels.column(own).take(parts.examples) for own in names]
        numbers: Array = np.arange(1, parts.size + 1, dtype=np.int32)
        engine.register("source", pa.table([numbers, *columns], [f"c{j}" for j in range(len(names) + 1)]))
        chosen = [
            f"c{j}{_as_enum(column)} AS {identifier(own)}"
            for j, (own, column) in enumerate(zip(names, columns, strict=True), 1)
        ]
        engine.execute(f"CREATE TABLE {name} AS SELECT {', '.join([*chosen, f'c0 AS {_PART}'])} FROM source")
        engine.unregister("source")
        return _Table(name, parts, set())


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


def _identity(labels: Labels, names: Sequence[str]) -> Hashable:
    """Return a cache key that changes whenever a partition by these columns would."""
    return labels.records, labels.state.deleted, *((name, labels.state.by_name[name].blobs) for name in names)


def _ranked(labels: Labels, names: Sequence[str]) -> list[tuple[Runs, int]]:
    def of(name: str) -> tuple[Runs, int]:
        positions, count = ranks(labels.column(name))
        return Runs.of(positions), count

    return [labels.cache.get("ranks", labels.state.by_name[name].blobs, partial(of, name)) for name in names]


def _as_enum(column: pa.Array) -> str:
    return as_enum(column.dictionary.to_pylist()) if pa.types.is_dictionary(column.type) else ""
