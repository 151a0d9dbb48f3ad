"""A colouring gives each record a *colour*, which stands for its column of the batch's coefficients.

A group-by of any size is then one small number a record, and on a sorted table only a few runs of them.
"""

from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array, SparseArray, expanded
from lqdb.algebra.runs import Runs
from lqdb.runtime.jit import kernel, wide

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


class Palette(NamedTuple):
    """Colour c has the entries from `starts[c]` to `starts[c + 1]`. Colour 0 has none, and no two are the same."""

    t: int
    starts: Array
    queries: Array
    weights: Array | None = None  # It is None if every entry is 1.

    @staticmethod
    def of_groups(t: int) -> "Palette":
        """Return the palette of t groups, in which colour τ + 1 is query τ alone."""
        return Palette(t, np.maximum(np.arange(-1, t + 1), 0), np.arange(t, dtype=np.int32))

    @property
    def size(self) -> int:
        return len(self.starts) - 1


class Colouring(NamedTuple):
    runs: Runs
    palette: Palette

    @property
    def shape(self) -> tuple[int, int]:
        return self.palette.t, int(self.runs.bounds[-1])

    def entries(self) -> SparseArray:
        """Return the batch's nonzero coefficients, record by record."""
        palette = self.palette
        records, entries = expanded(palette.starts, self.runs.toarray())
        data = np.ones(len(entries), np.uint8) if palette.weights is None else palette.weights[entries]
        return SparseArray(self.shape, palette.queries[entries].astype(np.int64), records, data)


def coloured(matrix: Array | SparseArray) -> Colouring:
    """Colour the records, in time proportional to the entries. A sparse matrix must have its entries row by row."""
    t, records = matrix.shape
    if isinstance(matrix, SparseArray):
        ends, columns, data = np.searchsorted(matrix.row, np.arange(t + 1)), matrix.col, matrix.data
    else:
        is_small = matrix.itemsize == 1 and matrix.view(np.uint8).max() <= 1
        by_row = [np.flatnonzero(row.view(np.bool_) if is_small else row != 0) for row in matrix]
        ends, columns = np.cumsum([0, *map(len, by_row)]), np.concatenate(by_row)
        of_rows = zip(matrix, by_row, strict=True)
        data = np.ones(1, np.uint8) if is_small else np.concatenate([row[own] for row, own in of_rows])
    distinct = None
    if is_all_ones := bool((data == 1).all()):
        data = np.zeros(0, np.int64)
    elif data.dtype == object:
        distinct, data = np.unique(data, return_inverse=True)
    colours, *tree = _refined(records, ends, np.ascontiguousarray(columns, np.int64), data.astype(np.int64, copy=False))
    starts, queries, weights = _palette(colours, *tree)
    if distinct is not None:
        weights = distinct[weights]
    return Colouring(Runs.of(colours), Palette(t, starts, queries, None if is_all_ones else weights))


@kernel
def _refined(records: int, ends: Array, columns: Array, weights: Array) -> tuple[Array, ...]:
    """Colour the records a query at a time: each query parts the colours so far by its weights.

    A new colour is an older one, a query and a weight. With no `weights`, all are equal.
    """
    colours = np.zeros(records, np.int32)
    older, latest = np.empty(len(columns) + 1, np.int32), np.empty(len(columns) + 1, np.int32)
    queries, own_weights = np.empty(len(columns) + 1, np.int32), np.empty(len(columns) + 1, np.int64)
    longest = 0
    for query in range(len(ends) - 1):
        longest = max(longest, ends[query + 1] - ends[query] if len(weights) else 0)
    bits = 1
    while 1 << bits < 2 * longest:
        bits += 1
    shift = np.uint64(64 - bits)
    table = np.zeros(1 << bits, np.int32)  # A colour of an earlier query marks a free entry in it.
    latest[0] = 0
    count = 1
    for query in range(len(ends) - 1):
        first = count
        for entry in range(ends[query], ends[query + 1]):
            old = colours[columns[entry]]
            weight = weights[entry] if len(weights) else 0
            new = latest[old]
            if new < first or own_weights[new] != weight:
                position = np.int64((np.uint64(weight) * _GOLDEN_RATIO + np.uint64(old)) * _GOLDEN_RATIO >> shift)
                new = table[position] if len(weights) else 0
                while new >= first and (older[new] != old or own_weights[new] != weight):
                    position = (position + 1) & (len(table) - 1)
                    new = table[position]
                if new < first:
                    new = table[position] = count
                    older[new], queries[new], own_weights[new], latest[new] = old, query, weight, 0
                    count += 1
                latest[old] = new
            colours[columns[entry]] = new
    return colours, older[:count], queries[:count], own_weights[:count]


@kernel
def _palette(colours: Array, older: Array, queries: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Number anew, in place, the colours that some record still has, and return the arrays of their palette."""
    numbers = np.zeros(len(older), np.int32)
    for colour in colours:
        numbers[colour] = 1
    lengths = np.zeros(len(older), np.int32)
    count = 1
    entries = numbers[0] = 0
    for colour in range(1, len(older)):
        lengths[colour] = lengths[older[colour]] + 1
        if numbers[colour]:
            numbers[colour] = count
            count += 1
            entries += lengths[colour]
    starts = np.zeros(count + 1, np.int64)
    own_queries, own_weights = np.empty(entries, np.int32), np.empty(entries, np.int64)
    for colour in range(1, len(older)):
        number = numbers[colour]
        if number:
            starts[number + 1] = starts[number] + lengths[colour]
            step = wide(colour)
            for entry in range(starts[number + 1] - 1, starts[number] - 1, -1):
                own_queries[entry] = queries[step]
                own_weights[entry] = weights[step]
                step = wide(older[step])
    for i in range(len(colours)):
        colours[i] = numbers[colours[i]]
    return starts, own_queries, own_weights
