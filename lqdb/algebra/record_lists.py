"""Queries can be given as lists of record numbers, which is how logs hold them."""

from collections.abc import Iterable, Mapping, Set, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.containers import library_of, unchanged
from lqdb.algebra.fields.field import Field, get_field
from lqdb.algebra.fields.symbols import as_numbers, as_symbols
from lqdb.algebra.sparse import run_starts, without_repeats
from lqdb.errors import InputError
from lqdb.messages.progress import notes

_LEAST_DISTINCT = 0.7
_DECIDES = "include_last_offset decides"


@dataclass(frozen=True, eq=False)
class RecordLists:
    """Each of these queries sums a list of records. Give the object to `Database.query` in place of an array.

    Attributes:
        indices: The records of all the queries, end to end. A repeated one counts twice.
        offsets: Where each query begins among them, and last where they end.
        weights: The weight of each of the indices, or None if all are 1.
    """

    indices: Array
    offsets: Array
    weights: Array | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "indices", _integers(self.indices, "the indices"))
        object.__setattr__(self, "offsets", _integers(self.offsets, "the offsets"))
        if not _are_offsets(self.offsets, len(self.indices)) or self.offsets[-1] != len(self.indices):
            raise InputError(f"the offsets must ascend from 0 to {len(self.indices):,}, the number of indices")
        if self.weights is not None:
            object.__setattr__(self, "weights", as_numbers(self.weights, "the weights"))
            if self.weights.dtype.kind not in "iubfO":
                raise InputError(f"the weights must be numbers, not {self.weights.dtype}")
            if self.weights.shape != self.indices.shape:
                raise InputError(f"there are {len(self.indices):,} indices, but the weights have {self.weights.shape}")

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __repr__(self) -> str:
        return f"<RecordLists: {len(self):,} queries with {len(self.indices):,} record numbers>"

    def entries(self, records: int, modulus: int | None) -> SparseArray:
        """Count how often each query names each record. In a field, counts wrap at its prime `modulus`."""
        if self.weights is not None:
            return self.over(get_field(modulus) if modulus else None, records)
        query = self._queries(records)
        record = self.indices[np.lexsort((self.indices, query))]
        starts = run_starts(query, record)
        counts = np.diff(starts, append=len(record))
        counts = counts % modulus if modulus else counts
        kept = starts[counts != 0]
        return SparseArray((len(self), records), query[kept], record[kept], counts[counts != 0])

    def over(self, field: Field | None, records: int) -> SparseArray:
        """Return the coefficients over a field, or as ordinary numbers. The weights of a repeated record add up."""
        if self.weights is None:
            return self.entries(records, field.p if field else None)
        weights = self.weights if field is None else as_symbols(field, self.weights, "the weights", signed=True)
        weights = weights.astype(np.int64) if weights.dtype == np.bool_ else weights
        given = SparseArray((len(self), records), self._queries(records), self.indices, weights)
        return without_repeats(given, field)

    def _queries(self, records: int) -> Array:
        """Return the query of each index, after checking that every index names a record."""
        query = np.repeat(np.arange(len(self)), np.diff(self.offsets))
        outside = np.flatnonzero((self.indices < 0) | (self.indices >= records))
        if len(outside):
            raise InputError(
                f"query {query[outside[0]]} (counting from 0) names record {self.indices[outside[0]]}, "
                f"but the records count from 0 to {records - 1}"
            )
        return query


def record_lists(
    lists: Iterable[Any],
    offsets: Iterable[int] | None = None,
    weights: Iterable[Any] | None = None,
    *,
    include_last_offset: bool | None = None,
) -> RecordLists:
    """Make queries from the numbers of the records that each one sums, counting from 0. A repeated number counts twice.

    Args:
        lists: A list of numbers for each query. With `offsets`, those of all the queries, end to end.
        offsets: Where each query begins, from 0.
        weights: The weight of each number, in the shape of `lists`. By default all are 1.
        include_last_offset: Whether the last offset only marks the end. By default it does if it equals the number of
            indices, with a warning, since PyTorch would begin an empty query there.

    Returns:
        The queries, for `Database.query`.

    Raises:
        InputError: A number is not whole, the offsets do not ascend from 0, or the weights have another shape.

    Examples:
        >>> import lqdb
        >>> with lqdb.create(":memory:", [[1], [10], [100]], numeric=True, log=False) as db:
        ...     db.query(lqdb.record_lists([[0, 2], [1, 1]])).answers.tolist()
        ...     db.query(lqdb.record_lists([0, 2, 1], offsets=[0, 2], weights=[5, 3, 2])).answers.tolist()
        [[101], [20]]
        [[305], [20]]
    """
    if offsets is None:
        if include_last_offset is not None:
            raise InputError("include_last_offset= goes with offsets=")
        return _from_rows(lists, weights)
    indices, starts = _integers(lists, "the indices"), _integers(offsets, "the offsets")
    flat = None if weights is None else as_numbers(_listed(weights, "the weights"), "the weights")
    if library_of(offsets) == "pyarrow" and include_last_offset is not False and len(starts) > 1:
        if starts[0] > 0 and starts[-1] - starts[0] == len(indices):  # A sliced list array was flattened.
            return RecordLists(indices, starts - starts[0], flat)
        if starts[0] > 0 or (include_last_offset and starts[0] == 0):  # Its `values` have the lists outside it too.
            own = slice(starts[0], starts[-1])
            return RecordLists(indices[own], starts - starts[0], None if flat is None else flat[own])
        if starts[-1] < len(indices):
            notes.warning("Arrow's last offset is taken to begin a query, and not to end a slice; %s", _DECIDES)
    if not _are_offsets(starts, len(indices)):
        raise InputError(f"the offsets must ascend from 0 to at most {len(indices):,}, the number of indices")
    if include_last_offset is None and len(starts) > 1 and starts[-1] == len(indices):
        notes.warning("the last offset is taken to mark the end, and not to begin an empty query; %s", _DECIDES)
        include_last_offset = True
    return RecordLists(indices, starts if include_last_offset else np.append(starts, len(indices)), flat)


def _from_rows(lists: Iterable[Any], weights: Iterable[Any] | None) -> RecordLists:
    given = list(_rows(lists, "record lists"))
    if weights is not None and any(isinstance(row, Set) for row in given):
        raise InputError("a set of records has no order in which to match its weights; pass a list")
    rows = [_integers(row, f"list {i} (counting from 0)") for i, row in enumerate(given)]
    lengths = list(map(len, rows))
    flat = None
    if weights is not None:
        of_rows = [_listed(row, "each query's weights") for row in _rows(weights, "the weights")]
        if list(map(len, of_rows)) != lengths:
            raise InputError("the weights must have the shape of the lists: one for each number of a record")
        flat = as_numbers([weight for row in of_rows for weight in unchanged(row)], "the weights")
    return RecordLists(np.concatenate([np.zeros(0, np.int64), *rows]), np.cumsum([0, *lengths]), flat)


def _rows(lists: Any, name: str) -> Iterable[Any]:
    if library_of(lists) and hasattr(lists, "columns"):  # Some libraries' tables iterate over their columns.
        raise InputError(f"{name} cannot be a whole table; pass its column of lists, or a list of its rows")
    if hasattr(lists, "tocoo"):
        raise InputError(f"{name} cannot be a sparse matrix; a query takes one as it is")
    if not isinstance(lists, Iterable) or isinstance(lists, Mapping):
        raise InputError(f"{name} must be lists of numbers, not {type(lists).__name__}")
    return (
        getattr(row, "values", None) if library_of(row) == "pyarrow" and hasattr(row, "as_py") else row for row in lists
    )


def _listed(values: Any, name: str) -> Any:
    if not isinstance(values, Iterable) or isinstance(values, Mapping | Set | bytes | bytearray | str):
        raise InputError(f"{name} must be a list of numbers, not {type(values).__name__}")
    return values if hasattr(values, "__array__") else list(values)


def are_plainly_lists(lists: RecordLists, records: int | None, q: int | None) -> bool:
    """Tell whether rows of integers can be neither coefficients, even with entries lost, nor a sparse file's rows.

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
    """Read nested lists as record numbers if they are ragged and can be nothing else. Otherwise return None."""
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
