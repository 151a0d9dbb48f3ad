"""This module names the types of dense and sparse arrays, and cuts arrays up."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class SparseArray(NamedTuple):
    """A sparse array holds `data[i]` at `row[i]` and `col[i]`, and no position repeats.

    Unlike SciPy's, it can hold any numbers.
    """

    shape: tuple[int, int]
    row: Array
    col: Array
    data: Array

    def toarray(self) -> Array:
        dense = np.zeros(self.shape, self.data.dtype)
        dense[self.row, self.col] = self.data
        return dense

    def by_rows(self) -> "SparseArray":
        """Return the same array with its entries in the order of their rows."""
        order = np.argsort(self.row, kind="stable")
        return SparseArray(self.shape, self.row[order], self.col[order], self.data[order])

    def rows(self, span: slice) -> "SparseArray":
        """Return the rows in `span`. The entries must be sorted already, as `by_rows` sorts them."""
        own = slice(*np.searchsorted(self.row, [span.start, span.stop]))
        return SparseArray(
            (span.stop - span.start, self.shape[1]), self.row[own] - span.start, self.col[own], self.data[own]
        )


def in_batches(
    queries: Array | SparseArray, t: int, numbers: Iterable[int] | None = None
) -> Iterator[Array | SparseArray]:
    """Yield the queries t rows at a time: all the batches, or those with these numbers.

    The last batch may have fewer rows.
    """
    ordered = queries.by_rows() if isinstance(queries, SparseArray) else queries
    rows = ordered.shape[0]
    for number in range(-(-rows // t)) if numbers is None else numbers:
        span = slice(number * t, min((number + 1) * t, rows))
        yield ordered.rows(span) if isinstance(ordered, SparseArray) else ordered[span]


def for_a_kernel(array: Array) -> Array:
    """Return the array, or a copy, in the one layout for which kernels are compiled. `np.require` takes far longer."""
    return array if array.flags.carray else np.array(array, order="C")


def spans(count: int, size: int) -> list[slice]:
    """Cut `range(count)` into slices of `size`.

    >>> spans(5, 3)
    [slice(0, 3, None), slice(3, 5, None)]
    """
    size = max(1, size)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def expanded(starts: Array, chosen: Array) -> tuple[Array, Array]:
    """Return, for each entry of the chosen lists, the index of its list in `chosen` and the entry's own index.

    List i runs from `starts[i]` to `starts[i + 1]`.

    >>> [part.tolist() for part in expanded(np.array([0, 2, 3]), np.array([1, 0]))]
    [[0, 1, 1], [2, 0, 1]]
    """
    lengths = starts[chosen + 1] - starts[chosen]
    owners = np.repeat(np.arange(len(chosen)), lengths)
    return owners, np.arange(len(owners)) + np.repeat(starts[chosen] - (np.cumsum(lengths) - lengths), lengths)


def regrouped(pieces: Iterable[Array], first: int, size: int) -> Iterator[Array]:
    """Yield the same rows in arrays of `first` rows (unless that is 0), and then of `size`. The last may be short."""
    held: list[Array] = []
    room = first or size
    for piece in pieces:
        while len(piece) >= room:
            yield np.concatenate([*held, piece[:room]])
            held = []
            piece = piece[room:]
            room = size
        held.append(piece)
        room -= len(piece)
    if sum(map(len, held)):
        yield np.concatenate(held)
