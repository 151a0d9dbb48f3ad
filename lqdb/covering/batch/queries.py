"""This module hands out a batch's queries, dense or sparse, a few stripes at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.fields.symbols import Origin

#: Checks the user's coefficients, given where they stand in the batch, and converts them.
Check = Callable[[Array, Origin], Array]

_FEW_QUERIES = 64


class Window(NamedTuple):
    """A window holds the coefficients on some stripes, side by side. Those of a short last stripe may be missing."""

    stripes: Array
    coefficients: Array
    queries: Array | None = None  # Which queries the rows are, if not all.


class Striped(ABC):
    """These are t queries on a table that is cut into stripes of `width` records."""

    t: int
    records: int
    width: int

    @abstractmethod
    def stripes(self) -> Array:
        """Return the stripes on which a coefficient may be nonzero, ascending."""

    @abstractmethod
    def between(self, first: int, stop: int) -> "Striped":
        """Return the queries on the stripes from `first` to `stop`, checked, and with nothing of the others."""


class Queries(Striped):
    """These queries can lay their coefficients on some stripes side by side, in a window."""

    @abstractmethod
    def window(self, stripes: Array, every_row: bool = True, tight: bool = False) -> Window:
        """Return the window of these stripes. Unless `tight`, it may take in others too, with zeros on them."""

    def stripes_within(self, symbols: int, every_row: bool) -> int:
        """Return how many stripes make a window of about so many symbols."""
        return symbols // (self.t * self.width)

    def as_one_array(self) -> Array | None:
        """Return the unchecked coefficients if they lie in an array that kernels take as it is, or else None."""
        return None

    def between(self, first: int, stop: int) -> "Queries":
        return _Stretch(self.t, self.records, self.width, first, self._alone(first, stop))

    @abstractmethod
    def _alone(self, first: int, stop: int) -> "Queries":
        """Return the queries on the stripes from `first` to `stop`, as if the table had only those stripes."""


@dataclass(frozen=True)
class _Stretch(Queries):
    t: int
    records: int
    width: int
    first: int
    own: Queries

    def stripes(self) -> Array:
        return self.own.stripes() + self.first

    def window(self, stripes: Array, every_row: bool = True, tight: bool = False) -> Window:
        found = self.own.window(stripes - self.first, every_row, tight)
        return Window(found.stripes + self.first, found.coefficients, found.queries)

    def _alone(self, first: int, stop: int) -> Queries:
        return self.own._alone(first - self.first, stop - self.first)


@dataclass(frozen=True)
class DenseQueries(Queries):
    """The entries of dense queries are checked as they are handed out, so that all cores share that work."""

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
        return numbers_below(-(-self.records // self.width))

    def as_one_array(self) -> Array | None:
        array = self.array.view(np.uint8) if self.array.dtype in (np.bool_, np.int8) else self.array
        is_plain = array.dtype in (np.uint8, np.int64) and array.flags.c_contiguous and array.flags.writeable
        return array if is_plain else None

    def window(self, stripes: Array, every_row: bool = True, tight: bool = False) -> Window:
        first, stop = int(stripes[0]), int(stripes[-1]) + 1
        if stop - first > (1 if tight else 2) * len(stripes):
            columns = (stripes[:, None] * self.width + np.arange(self.width)).reshape(-1)
            columns = columns[columns < self.records]
            return Window(stripes, self.check(self.array[:, columns], (0, columns)))
        coefficients = self.check(self.array[:, first * self.width : stop * self.width], (0, first * self.width))
        if len(stripes) < stop - first:
            wanted = np.zeros(stop - first, np.bool_)
            wanted[stripes - first] = True
            coefficients = coefficients * np.repeat(wanted, self.width)[: coefficients.shape[1]]
        return Window(np.arange(first, stop), coefficients)

    def _alone(self, first: int, stop: int) -> Queries:
        coefficients = self.check(self.array[:, first * self.width : stop * self.width], (0, first * self.width))
        return DenseQueries(np.ascontiguousarray(coefficients), self.width, already_checked)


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
        return distinct(self.record // self.width)

    def stripes_within(self, symbols: int, every_row: bool) -> int:
        """Return how many stripes make a window of about so many symbols.

        A window of few stripes leaves out most queries, and its zeros grow as the square of its stripes.
        """
        with_every_row = super().stripes_within(symbols, every_row)
        if every_row or self.t <= _FEW_QUERIES:
            return with_every_row
        entries_per_stripe = max(1, len(self.record) * self.width // self.records)
        fewest_zeros = math.isqrt(symbols // 8 // (entries_per_stripe * self.width))
        return max(with_every_row, min(fewest_zeros, 64 * max(1, with_every_row)))

    def window(self, stripes: Array, every_row: bool = True, tight: bool = False) -> Window:
        start, stop = np.searchsorted(self.record, [stripes[0] * self.width, (stripes[-1] + 1) * self.width])
        stripe, position = np.divmod(self.record[start:stop], self.width)
        slot = np.searchsorted(stripes, stripe)
        wanted = stripes[slot] == stripe
        rows = self.query[start:stop][wanted]
        queries = None
        if self.t > _FEW_QUERIES and not every_row and len(rows):
            queries, rows = np.unique(rows, return_inverse=True)
        height = self.t if queries is None else len(queries)
        coefficients = np.zeros((height, len(stripes) * self.width), self.value.dtype)
        coefficients[rows, (slot * self.width + position)[wanted]] = self.value[start:stop][wanted]
        return Window(stripes, coefficients, queries)

    def _alone(self, first: int, stop: int) -> Queries:
        start = first * self.width
        end = min(stop * self.width, self.records)
        own = slice(*np.searchsorted(self.record, [start, end]))
        return SparseQueries(
            self.t, end - start, self.width, self.query[own], self.record[own] - start, self.value[own]
        )


@lru_cache(maxsize=1)
def numbers_below(count: int) -> Array:
    """Return `np.arange(count)`. It is cached, since making it would hold up every core. Nothing writes to it."""
    return np.arange(count)


def already_checked(coefficients: Array, _: object) -> Array:
    return coefficients


def in_stripes(matrix: Array | SparseArray, width: int, check: Check = already_checked) -> Queries:
    """Return the matrix as queries on stripes of `width` records. `check` applies only to a dense array."""
    if not isinstance(matrix, SparseArray):
        return DenseQueries(matrix, width, check)
    order = np.argsort(matrix.col, kind="stable")
    return SparseQueries(*matrix.shape, width, matrix.row[order], matrix.col[order], matrix.data[order])


def distinct(ascending: Array) -> Array:
    """Return the distinct values of an ascending array. `np.unique` would sort them again."""
    return ascending[np.append(True, ascending[1:] != ascending[:-1])[: len(ascending)]]
