"""This module splits a query with a few distinct weights into queries with two, which coding can help.

Up to 2^b evenly spaced weights are an offset and b such *parts*, one for each bit. Any d weights are an offset and
d − 1 parts, one for each of the other weights. The parts are covered jointly, like any other queries.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.covering.batch.queries import DenseQueries, Queries, SparseQueries, already_checked
from lqdb.covering.numeric.weights import Shape, Weights

#: With more parts in a batch, a stripe's records are nearly always the best plan.
MOST_PARTS = 12

_MOST_WEIGHTS = 32
_FIRST_LOOK = 2**9


@dataclass(frozen=True)
class _Split:
    shapes: list[Shape]
    rows: Array  # Of each part, on the query's entries.


def split(weights: Weights) -> Weights | None:
    """Return the batch with its queries split where they can be, or None if none can or the parts would be too many."""
    if len(weights.shapes) >= MOST_PARTS or not any(shape.is_general for shape in weights.shapes):
        return None
    queries = weights.queries
    splits = []
    for number, shape in enumerate(weights.shapes):
        row = _row(queries, number)
        found = _split(row, shape, has_zeros=len(row) < queries.records) if shape.is_general else None
        splits.append(found or _Split([shape], row[None]))
    shapes = [shape for parts in splits for shape in parts.shapes]
    if not len(weights.shapes) < len(shapes) <= MOST_PARTS:
        return None
    starts = np.cumsum([0, *(len(parts.shapes) for parts in splits[:-1])])
    dtype = np.result_type(*(parts.rows for parts in splits)) if any(s.is_general for s in shapes) else np.dtype("u1")
    rows = [parts.rows.astype(dtype, copy=False) for parts in splits]
    return Weights(_joined(queries, rows), shapes, weights.plain_reads, starts)


def _row(queries: Queries, number: int) -> Array:
    if isinstance(queries, SparseQueries):
        return queries.value[queries.query == number]
    assert isinstance(queries, DenseQueries)
    return queries.array[number]


def _joined(queries: Queries, rows: list[Array]) -> Queries:
    if not isinstance(queries, SparseQueries):
        return DenseQueries(np.vstack(rows), queries.width, already_checked)
    parts = [(queries.record[queries.query == number], row) for number, own in enumerate(rows) for row in own]
    record = np.concatenate([records[row != 0] for records, row in parts])
    value = np.concatenate([row[row != 0] for _, row in parts])
    query = np.repeat(np.arange(len(parts)), [np.count_nonzero(row) for _, row in parts])
    order = np.argsort(record, kind="stable")
    return replace(queries, t=len(parts), query=query[order], record=record[order], value=value[order])


def _split(row: Array, shape: Shape, has_zeros: bool) -> _Split | None:
    if len(np.unique(row[:: 1 + len(row) // _FIRST_LOOK])) > _MOST_WEIGHTS:
        return None
    distinct, counts = np.unique(row, return_counts=True)
    if len(distinct) > _MOST_WEIGHTS:
        return None
    values = distinct.tolist()
    # The base is the weight that no part marks. Zero lets a part skip the records that the query skips.
    base = 0 if has_zeros or 0 in values else values[np.argmax(counts)]
    steps, marks = min(_by_bits(values, base), _by_values(values, base), key=lambda way: len(way[0]))
    if len(steps) > MOST_PARTS // 2:
        return None
    shapes = [Shape(0 if i else base, step, shape.places) for i, step in enumerate(steps)]
    return _Split(shapes, np.array(marks, np.uint8).take(np.searchsorted(distinct, row), axis=1))


def _by_bits(values: list[int], base: int) -> tuple[list[int], list[list[bool]]]:
    """Split the values by their bits. Return each part's step, and which of the values it marks.

    >>> _by_bits([-2, 0, 2, 4], base=0)
    ([-2, 4], [[True, False, True, False], [False, False, True, True]])
    """
    least = min(base, *values)
    spacing = math.gcd(*(value - base for value in values))
    levels = [(value - least) // spacing for value in values]
    of_base = (base - least) // spacing
    changes = [level ^ of_base for level in levels]
    bits = [bit for bit in range(max(changes).bit_length()) if any(change >> bit & 1 for change in changes)]
    steps = [(-spacing if of_base >> bit & 1 else spacing) << bit for bit in bits]
    return steps, [[bool(change >> bit & 1) for change in changes] for bit in bits]


def _by_values(values: list[int], base: int) -> tuple[list[int], list[list[bool]]]:
    others = [value for value in values if value != base]
    return [other - base for other in others], [[value == other for value in values] for other in others]
