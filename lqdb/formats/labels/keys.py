"""This module finds rows by their keys."""

import datetime
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lqdb.algebra.arrays import Array
from lqdb.algebra.containers import library_of
from lqdb.errors import InputError
from lqdb.formats.labels.conversions import as_type
from lqdb.formats.labels.label_table import plain

ABSENT = -1


class Keys:
    """Keys are the values in a table's key column, `name`. The key of a deleted row is null."""

    def __init__(self, column: pa.Array, name: str, table: str = "the dataset") -> None:
        self._column = plain(column)
        self._name = name
        self._table = table

    def require_distinct(self) -> None:
        """Refuse a key that is repeated or null."""
        column = self._column
        if column.null_count:
            row = pc.index(column.is_null(), True).as_py()
            raise InputError(f"the key {self._name} is missing in row {row} (counting from 0) of {self._table}")
        first_rows = pc.index_in(column, column).to_numpy()
        if len(repeats := np.flatnonzero(first_rows != np.arange(len(column)))):
            row = int(repeats[0])
            raise InputError(
                f"the key {self._name} = {_shown(column[row].as_py())} is a duplicate: it is in rows {first_rows[row]} "
                f"and {row} (counting from 0) of {self._table}"
            )

    def positions_of(self, keys: object) -> Array:
        """Return the row of each of the user's keys. A key that is absent is an error."""
        given = plain(_as_array(keys))
        positions = self.find(given)
        if len(absent := np.flatnonzero(positions == ABSENT)):
            key = _shown(given[int(absent[0])].as_py())
            raise InputError(f"{self._table} has no row with the key {self._name} = {key}")
        return positions

    def find(self, keys: pa.Array) -> Array:
        """Return the row of each key, or `ABSENT`. The column is searched for the keys, so it needs no index."""
        wanted = self._in_own_type(keys)
        distinct = pc.unique(wanted).drop_null()
        hits = pc.index_in(self._column, distinct)
        rows = pc.indices_nonzero(hits.is_valid()).to_numpy()
        by_distinct = np.full(len(distinct) + 1, ABSENT)
        by_distinct[hits.drop_null().to_numpy()] = rows
        return by_distinct[pc.index_in(wanted, distinct).fill_null(len(distinct)).to_numpy()]

    def _in_own_type(self, keys: pa.Array) -> pa.Array:
        """Convert keys to the column's type.

        A key that the column cannot hold becomes null, as may all after it. The command line gives keys as text.
        """
        converted = as_type(keys, self._column)
        if converted is not None:
            return converted
        if pa.types.is_large_string(plain(keys).type):
            with suppress(pa.ArrowException):
                is_whole = pa.types.is_integer(self._column.type)  # Cast directly, 0x8 would be 8.
                return (keys.cast(pa.decimal128(38)) if is_whole else keys).cast(self._column.type)
        if len(keys) == 1:
            return pa.nulls(1, self._column.type)
        middle = len(keys) // 2
        first = self._in_own_type(keys[:middle])
        rest = pa.nulls(len(keys) - middle, first.type) if first.null_count else self._in_own_type(keys[middle:])
        return pa.concat_arrays([first, rest])


def is_one_key(keys: object) -> bool:
    return isinstance(keys, str | bytes) or not isinstance(keys, Iterable)


def _as_array(keys: Any) -> pa.Array:
    if isinstance(keys, pa.ChunkedArray):
        return keys.combine_chunks()
    if isinstance(keys, pa.Array):
        return keys
    if library_of(keys) and hasattr(keys, "columns"):
        raise InputError("the keys must be a list or one column, and not a table")
    try:
        if library_of(keys) == "polars":
            return keys.to_arrow()
        if is_one_key(keys):
            return _from_list([keys])
        is_typed = getattr(keys, "dtype", np.dtype(object)) != np.dtype(object)
        return _as_array(pa.array(keys)) if is_typed else _from_list(list(keys))
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError) as error:
        raise InputError(f"the keys must be a flat list of one type: {str(error).splitlines()[0]}") from None


def _from_list(keys: list[Any]) -> pa.Array:
    """Make an Arrow array of keys.

    Left to itself, Arrow would cut times to microseconds, or to days if the first is a date.
    """
    kinds = set(map(type, keys))
    if any(kind.__module__.startswith("pandas") for kind in kinds):
        return _as_array(pa.array(sys.modules["pandas"].Series(keys)))
    if {datetime.date, datetime.datetime} <= kinds:
        raise TypeError("some are dates, and some have a time of day")
    if kinds == {UUID}:
        return pa.array(map(str, keys))
    is_large = kinds == {int} and max(map(abs, keys)) >= 2**63
    return _as_array(pa.array(keys, pa.decimal128(38) if is_large else None))


def _shown(key: object) -> str:
    return repr(key[:80]) if isinstance(key, str) else str(key)
