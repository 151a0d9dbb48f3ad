"""A batch of queries, dense or sparse, handed out a few stripes at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.symbols import Origin
from lqdb.errors import InputError

#: Checks the user's coefficients, given where they stand in the batch, and converts them.
Check = Callable[[Array, Origin], Array]

_FEW_QUERIES = 64


class Window(NamedTuple):
    """The coefficients on some stripes, side by side. Those of a short last stripe may be missing."""

    stripes: Array
    coefficients: Array
    queries: Array | None = None  # Which queries the rows are, if not all.


class Queries(ABC):
    """t queries on a table that is cut into stripes of `width` records."""

    t: int
    records: int
    width: int

    @abstractmethod
    def stripes(self) -> Array:
        """The stripes on which a coefficient may be nonzero, ascending."""

    @abstractmethod
    def window(self, stripes: Array, every_row: bool = True) -> Window:
        """The coefficients on these stripes. It may take in other stripes too, with zeros on them."""


@dataclass(frozen=True)
class DenseQueries(Queries):
    """The entries are checked as they are handed out, so that all cores share that work."""

    array: Array
    width: int
    check: Check

    @property
    def t(self) -> int:  # type: ignore[override]
        return len(self.array)

    @property
    def records(self) -> int:  # type: ignore[override]
        return self.array.shape[1]

    def stripes(self) -> Array:
        return np.arange(-(-self.records // self.width))

    def window(self, stripes: Array, every_row: bool = True) -> Window:
        first, stop = int(stripes[0]), int(stripes[-1]) + 1
        if stop - first > 2 * len(stripes):
            columns = (stripes[:, None] * self.width + np.arange(self.width)).reshape(-1)
            columns = columns[columns < self.records]
            return Window(stripes, self.check(self.array[:, columns], (0, columns)))
        coefficients = self.check(self.array[:, first * self.width : stop * self.width], (0, first * self.width))
        if len(stripes) < stop - first:
            wanted = np.zeros(stop - first, np.bool_)
            wanted[stripes - first] = True
            coefficients = coefficients * np.repeat(wanted, self.width)[: coefficients.shape[1]]
        return Window(np.arange(first, stop), coefficients)


@dataclass(frozen=True)
class SparseQueries(Queries):
    """Entry i gives record `record[i]` the checked coefficient `value[i]` in query `query[i]`. Records ascend."""

    t: int
    records: int
    width: int
    query: Array
    record: Array
    value: Array

    def stripes(self) -> Array:
        return np.unique(self.record // self.width)

    def window(self, stripes: Array, every_row: bool = True) -> Window:
        start, stop = np.searchsorted(self.record, [stripes[0] * self.width, (stripes[-1] + 1) * self.width])
        stripe, place = np.divmod(self.record[start:stop], self.width)
        slot = np.searchsorted(stripes, stripe)
        wanted = stripes[slot] == stripe
        rows, queries = self.query[start:stop][wanted], None
        if self.t > _FEW_QUERIES and not every_row and len(rows):
            queries, rows = np.unique(rows, return_inverse=True)
        height = self.t if queries is None else len(queries)
        coefficients = np.zeros((height, len(stripes) * self.width), self.value.dtype)
        coefficients[rows, (slot * self.width + place)[wanted]] = self.value[start:stop][wanted]
        return Window(stripes, coefficients, queries)


def is_sparse(queries: object) -> bool:
    """Whether this is one of SciPy's sparse arrays or matrices. It does not import SciPy."""
    return hasattr(queries, "tocoo") and hasattr(queries, "nnz")


def dense_queries(array: Array, records: int, width: int, check: Check) -> DenseQueries:
    _require_shape(array.shape, records)
    return DenseQueries(np.atleast_2d(array), width, check)


def sparse_queries(matrix: Any, records: int, width: int, check: Check) -> SparseQueries:
    """Entries that repeat add up, as they do in SciPy."""
    _require_shape(matrix.shape, records)
    entries = matrix.tocoo(copy=True).reshape(-1, records)
    if entries.dtype.kind in "iu" and entries.dtype.itemsize < 8:  # So that no sum of repeats wraps.
        entries = entries.astype(np.int64)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    query, record = entries.row.astype(np.int64), entries.col.astype(np.int64)
    try:
        value = check(entries.data, ())
    except InputError:  # Find it again, this time with its place.
        for number in np.unique(query).tolist():
            check(entries.data[None, query == number], (number, record[query == number]))
        raise
    order = np.argsort(record, kind="stable")
    return SparseQueries(entries.shape[0], records, width, query[order], record[order], value[order])


def _require_shape(shape: tuple[int, ...], records: int) -> None:
    if len(shape) not in (1, 2) or 0 in shape or shape[-1] != records:
        raise InputError(
            f"queries must have one row a query and one coefficient for each of the {records} "
            f"records, but their shape is {shape}"
        )
