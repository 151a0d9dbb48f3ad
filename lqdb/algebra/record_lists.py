"""Queries as lists of record numbers, which is how logs hold them."""

from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.containers import unchanged
from lqdb.errors import InputError

_LEAST_DISTINCT = 0.7


@dataclass(frozen=True, eq=False)
class RecordLists:
    """Queries that each sum some records. Give it to `Database.query` in place of an array.

    Attributes:
        indices: The records of all the queries, end to end. A repeated one counts twice.
        offsets: Where each query begins among them, and last where they end.
    """

    indices: Array
    offsets: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "indices", _integers(self.indices, "the indices"))
        object.__setattr__(self, "offsets", _integers(self.offsets, "the offsets"))
        if not _are_offsets(self.offsets, len(self.indices)) or self.offsets[-1] != len(self.indices):
            raise InputError(f"the offsets must ascend from 0 to {len(self.indices):,}, the number of indices")

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __repr__(self) -> str:
        return f"<RecordLists: {len(self):,} queries with {len(self.indices):,} record numbers>"

    def entries(self, records: int, modulus: int | None) -> SparseArray:
        """How often each query names each record. In a field, counts wrap at its prime `modulus`."""
        query = np.repeat(np.arange(len(self)), np.diff(self.offsets))
        outside = np.flatnonzero((self.indices < 0) | (self.indices >= records))
        if len(outside):
            raise InputError(
                f"query {query[outside[0]]} (counting from 0) names record {self.indices[outside[0]]}, "
                f"but the records count from 0 to {records - 1}"
            )
        record = self.indices[np.lexsort((self.indices, query))]
        is_new = np.ones(len(record), np.bool_)
        is_new[1:] = (np.diff(query) != 0) | (np.diff(record) != 0)
        starts = np.flatnonzero(is_new)
        counts = np.diff(starts, append=len(record))
        counts = counts % modulus if modulus else counts
        kept = starts[counts != 0]
        return SparseArray((len(self), records), query[kept], record[kept], counts[counts != 0])


def record_lists(lists: Iterable[Any], offsets: Iterable[int] | None = None) -> RecordLists:
    """Queries from the numbers of the records that each one sums, counting from 0. A repeated number counts twice.

    Args:
        lists: A list of numbers for each query. With `offsets`, those of all the queries, end to end.
        offsets: Where each query begins, from 0. A last one that equals the number of indices only marks the end.

    Returns:
        The queries, for `Database.query`.

    Raises:
        InputError: A number is not whole, or the offsets do not ascend from 0.

    Examples:
        >>> import lqdb
        >>> with lqdb.create(":memory:", [[1], [10], [100]], numeric=True, log=False) as db:
        ...     db.query(lqdb.record_lists([[0, 2], [1, 1]])).answers.tolist()
        ...     db.query(lqdb.record_lists([0, 2, 1, 1], offsets=[0, 2])).answers.tolist()
        [[101], [20]]
        [[101], [20]]
    """
    if not isinstance(lists, Iterable):
        raise InputError(f"record lists must be lists of numbers, not {type(lists).__name__}")
    if offsets is None:
        rows = [_integers(row, f"list {i} (counting from 0)") for i, row in enumerate(lists)]
        ends = np.cumsum([0, *map(len, rows)])
        return RecordLists(np.concatenate([np.zeros(0, np.int64), *rows]), ends)
    indices, starts = _integers(lists, "the indices"), _integers(offsets, "the offsets")
    if not _are_offsets(starts, len(indices)):
        raise InputError(f"the offsets must ascend from 0 to at most {len(indices):,}, the number of indices")
    has_end = len(starts) > 1 and starts[-1] == len(indices)
    return RecordLists(indices, starts if has_end else np.append(starts, len(indices)))


def are_plainly_lists(lists: RecordLists, records: int | None, q: int | None) -> bool:
    """Whether rows of integers can be neither coefficients, even with entries lost, nor the rows of a sparse file.

    Coefficients repeat a few small numbers, and lists seldom do.
    """
    lengths = np.diff(lists.offsets)
    if not len(lists.indices) or lists.indices.min() < 0 or (lengths == records).any():
        return False
    highest = int(lists.indices.max())
    is_past_the_field = q is not None and highest >= q
    seldom_repeat = len(lists.entries(highest + 1, None).data) >= _LEAST_DISTINCT * len(lists.indices)
    if lengths.min() == lengths.max():
        return is_past_the_field and seldom_repeat and highest < (records or 0) and lengths[0] not in (2, 3)
    if records is None:
        return seldom_repeat and (is_past_the_field or len(np.unique(lengths)) > 2)
    return seldom_repeat or (highest > 1 and 2 * int(lengths.max()) < records)


def if_plainly_lists(queries: Any, records: int, q: int | None) -> RecordLists | None:
    """Nested lists as record numbers, where they are ragged and can be nothing else."""
    is_column_of_lists = getattr(queries, "ndim", None) == 1 and getattr(queries, "dtype", None) is np.dtype(object)
    if not (type(queries) in (list, tuple) or is_column_of_lists) or not all(isinstance(row, Sized) for row in queries):
        return None
    try:
        lengths = set(map(len, queries))
        lists = record_lists(queries) if len(lengths) > 1 and records not in lengths else None
    except (InputError, TypeError):
        return None
    if lists is None:
        return None
    if isinstance(queries, tuple) and len(queries) == 2 and _are_offsets(np.asarray(queries[1]), len(queries[0])):
        raise InputError("this pair may be two lists of records, or indices and offsets; lqdb.record_lists takes both")
    return lists if are_plainly_lists(lists, records, q) else None


def _are_offsets(starts: Array, count: int) -> bool:
    return bool(len(starts) and starts[0] == 0 and starts[-1] <= count and (np.diff(starts) >= 0).all())


def _integers(values: Any, name: str) -> Array:
    if isinstance(values, Mapping | bytes | bytearray | str):
        raise InputError(f"{name} must be a list of whole numbers, not {type(values).__name__}")
    try:
        array = np.asarray(unchanged(values if hasattr(values, "__array__") else list(values)))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a flat list of whole numbers") from None
    if array.ndim != 1 or (len(array) and (array.dtype.kind not in "iu" or array.max() >= 2**63)):
        raise InputError(f"{name} must be a flat list of whole numbers")
    return array.astype(np.int64, copy=False)
