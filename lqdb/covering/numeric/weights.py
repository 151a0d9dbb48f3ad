"""This module takes apart the weights of queries on a numeric table.

A query with at most two distinct weights is base + step·m for a 0/1 vector m, and coding helps with m. Any other is
*general*, and reads its records unless `splitting.py` can make several such queries of it.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from lqdb.algebra.arrays import Array, SparseArray, for_a_kernel
from lqdb.algebra.integers.integer_sums import added, multiplied, narrowed
from lqdb.covering.batch.coefficients import Coefficients
from lqdb.covering.batch.queries import (
    DenseQueries,
    Queries,
    SparseQueries,
    Window,
    already_checked,
    distinct,
    in_stripes,
)


@dataclass(frozen=True)
class Shape:
    """A shape describes one query, whose weights are (base + step·coefficient) / 10^places."""

    base: int
    step: int
    places: int
    is_general: bool = False


_ZEROS_AND_ONES = Shape(base=0, step=1, places=0)


@dataclass(frozen=True)
class Weights:
    queries: Queries  #: m, or a general query's whole weights.
    shapes: list[Shape]
    plain_reads: int
    starts: Array | None = None  #: If some queries are split into parts, the first part of each.
    #: Strategies share their samples of the queries, by the number of stripes that they are drawn from.
    samples: dict[int, Window] = field(default_factory=dict, init=False, compare=False)


def taken_apart(given: Coefficients, width: int) -> Weights:
    array = given.as_matrix()
    if isinstance(array, SparseArray):
        return _from_sparse(array, given.places.tolist(), width)
    found = [_one_query(row, places, False) for row, places in zip(array, given.places.tolist(), strict=True)]
    shapes = [shape for shape, _ in found]
    if array.itemsize == 1 and all(shape == _ZEROS_AND_ONES for shape in shapes):
        coefficients = for_a_kernel(array.view(np.uint8))
    else:
        coefficients = np.vstack([row for _, row in found])
    used = coefficients[0] if len(coefficients) == 1 else np.bitwise_or.reduce(coefficients)
    plain = given.records if any(shape.base for shape in shapes) else int(np.count_nonzero(used))
    return Weights(DenseQueries(coefficients, width, already_checked), shapes, plain)


def _from_sparse(sparse: SparseArray, places: list[int], width: int) -> Weights:
    if (sparse.data == 1).all():
        shapes = [Shape(0, 1, own) for own in places]
        entries = sparse._replace(data=sparse.data.astype(np.uint8))
    else:
        ends = np.searchsorted(sparse.row, np.arange(sparse.shape[0] + 1)).tolist()
        found = [
            _one_query(sparse.data[start:stop], own, has_zeros=stop - start < sparse.shape[1])
            for own, (start, stop) in zip(places, pairwise(ends), strict=True)
        ]
        shapes = [shape for shape, _ in found]
        values = np.concatenate([row for _, row in found])
        kept = values != 0
        entries = SparseArray(sparse.shape, sparse.row[kept], sparse.col[kept], values[kept])
    queries = in_stripes(entries, width)
    assert isinstance(queries, SparseQueries)
    has_base = any(shape.base for shape in shapes)
    return Weights(queries, shapes, sparse.shape[1] if has_base else len(distinct(queries.record)))


def _one_query(row: Array, places: int, has_zeros: bool) -> tuple[Shape, Array]:
    """Return one query's shape and coefficients. `has_zeros` says that a sparse row has other entries too."""
    if not len(row):
        return Shape(0, 0, 0), np.zeros(0, np.uint8)
    least, most = int(row.min()), int(row.max())
    if has_zeros:
        least, most = min(least, 0), max(most, 0)
    if least == 0 and most == 1:
        return Shape(0, 1, places), row.view(np.uint8) if row.itemsize == 1 else row.astype(np.uint8)
    is_most = row == most
    if (has_zeros and least < 0 < most) or not (is_most | (row == least)).all():
        return Shape(0, 1, places, is_general=True), narrowed(row if row.dtype == object else row.astype(np.int64))
    # The base is zero if it can be, and otherwise the commoner weight.
    base_is_most = most == 0 or (least != 0 and 2 * np.count_nonzero(is_most) > len(row))
    base, other = (most, least) if base_is_most else (least, most)
    return Shape(base, other - base, places), (~is_most if base_is_most else is_most).view(np.uint8)


def as_general(weights: Weights) -> Weights:
    """Return the same queries, each as its own whole weights."""
    queries = weights.queries
    coefficients = queries.window(np.arange(-(-queries.records // queries.width))).coefficients[:, : queries.records]
    steps = np.array([[shape.step] for shape in weights.shapes], object)
    bases = np.array([[shape.base] for shape in weights.shapes], object)
    whole = narrowed(added(multiplied(coefficients, steps), narrowed(bases)))
    shapes = [Shape(0, 1, shape.places, is_general=True) for shape in weights.shapes]
    return Weights(DenseQueries(whole, queries.width, already_checked), shapes, weights.plain_reads)
