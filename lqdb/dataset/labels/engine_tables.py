"""This module copies stored labels into an engine's tables, and keeps those for later conditions."""

import random
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from lqdb.algebra.runs import Runs
from lqdb.dataset.labels.partitions import Partition, each_alone
from lqdb.dataset.labels.reading import Labels
from lqdb.runtime.duckdb_engine import Connection, as_enum, identifier

Kept = TypeVar("Kept")

#: This column of every table has the number of its row's part.
PART = '"lqdb part"'

_MOST_KEPT = 32
_chance = random.Random(0)


class Table(NamedTuple):
    """A table in the engine has a row for each part of a partition."""

    name: str
    columns: Sequence[str]
    partition: Partition
    checked: set[str]  # These expressions are known to change no value by a cast.


class EngineTables:
    """This class makes and keeps the tables of one engine."""

    def __init__(self, engine: Connection) -> None:
        self.engine = engine
        self._of_parts: dict[Hashable, Table] = {}
        self._of_records: tuple[Hashable, Table] | None = None
        self._made = 0

    def of_parts(self, labels: Labels, names: Sequence[str], parts: Partition) -> Table:
        """Return a table of the distinct rows of these columns, which are the `parts`."""
        key = cache_key(labels, names)
        if key not in self._of_parts:
            self._drop(make_room(self._of_parts))
            self._of_parts[key] = self._new(labels, names, parts)
        return self._of_parts[key]

    def of_records(self, labels: Labels, names: Sequence[str]) -> Table:
        """Return a table with a row for each record, and at least these columns.

        It is as large as the labels, so there is only one, which gains columns as they are needed.
        """
        key, table = self._of_records or (None, None)
        if table is None or not set(table.columns) <= set(labels.names) or key != cache_key(labels, table.columns):
            columns = list(names)
        elif set(names) <= set(table.columns):
            return table
        else:
            columns = [name for name in labels.names if name in names or name in table.columns]
        new = self._new(labels, columns, each_alone(labels.living()))
        self._of_records = cache_key(labels, columns), new
        self._drop(table)
        return new

    @contextmanager
    def of_some_records(self, labels: Labels, names: Sequence[str], chosen: Runs) -> Iterator[Table]:
        table = self._new(labels, names, each_alone(chosen))
        try:
            yield table
        finally:
            self._drop(table)

    def _new(self, labels: Labels, names: Sequence[str], parts: Partition) -> Table:
        self._made += 1
        name = f"parts_{self._made}"
        columns = [labels.column(own).take(parts.examples) for own in names]
        numbers = np.arange(1, parts.size + 1, dtype=np.int32)
        self.engine.register("source", pa.table([numbers, *columns], [f"c{j}" for j in range(len(names) + 1)]))
        chosen = [
            f"c{j}{_as_enum(column)} AS {identifier(own)}"
            for j, (own, column) in enumerate(zip(names, columns, strict=True), 1)
        ]
        self.engine.execute(f"CREATE TABLE {name} AS SELECT {', '.join([*chosen, f'c0 AS {PART}'])} FROM source")
        self.engine.unregister("source")
        return Table(name, names, parts, set())

    def _drop(self, table: Table | None) -> None:
        if table is not None:
            self.engine.execute(f"DROP TABLE {table.name}")


def cache_key(labels: Labels, names: Sequence[str]) -> Hashable:
    """Return a key that changes whenever a partition by these columns would."""
    return labels.records, labels.state.deleted, *((name, labels.state.by_name[name].blobs) for name in names)


def make_room(cache: dict[Hashable, Kept]) -> Kept | None:
    """Take an entry out of a full cache, and return it.

    It goes by chance. If the oldest went, a batch with one set of columns too many would miss on every one.
    """
    return cache.pop(_chance.choice(list(cache))) if len(cache) >= _MOST_KEPT else None


def _as_enum(column: pa.Array) -> str:
    return as_enum(column.dictionary.to_pylist()) if pa.types.is_dictionary(column.type) else ""
