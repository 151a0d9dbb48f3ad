"""Takes apart the weights of queries on a numeric table.

A query with at most two distinct weights is base + step·m for a 0/1 vector m, and coding helps with m. Any other is
*general*, and reads its records unless `splitting.py` can make several such queries of it.
Weights are made whole by a power of ten for each query.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.containers import require_record_order
from lqdb.algebra.fields.symbols import as_numbers, place_in
from lqdb.algebra.integers.decimals import Decimals, exact, from_floats
from lqdb.algebra.integers.integer_sums import added, multiplied, narrowed
from lqdb.covering.batch.queries import (
    DenseQueries,
    Queries,
    already_checked,
    as_sparse,
    require_own_field,
    require_shape,
    sparse_queries,
)
from lqdb.errors import InputError


@dataclass(frozen=True)
class Shape:
    """Of one query. Its weights are (base + step·coefficient) / 10^places."""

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


def taken_apart(weights: object, records: int, width: int) -> Weights:
    require_own_field(weights, None)
    sparse = as_sparse(weights, records, None)
    if sparse is not None:
        require_shape(sparse.shape, records)
        limits.require(sparse.shape[0], limits.QUERIES, "t, the number of queries in a batch,", "split the batch")
        if len(sparse.data) < sparse.shape[0] * records / 2:
            return _from_sparse(sparse, width)
        weights = sparse.toarray()
    require_record_order(weights)
    array = as_numbers(weights, "queries")
    require_shape(array.shape, records)
    array = np.atleast_2d(array)
    limits.require(len(array), limits.QUERIES, "t, the number of queries in a batch,", "split the batch")
    found = [_one_query(row, number, np.arange(0), has_zeros=False) for number, row in enumerate(array)]
    shapes = [shape for shape, _ in found]
    if array.itemsize == 1 and all(shape == _ZEROS_AND_ONES for shape in shapes):
        coefficients = np.require(array.view(np.uint8), requirements=["C", "W"])
    else:
        coefficients = np.vstack([row for _, row in found])
    used = coefficients[0] if len(coefficients) == 1 else np.bitwise_or.reduce(coefficients)
    plain = records if any(shape.base for shape in shapes) else int(np.count_nonzero(used))
    return Weights(DenseQueries(coefficients, width, already_checked), shapes, plain)


def _from_sparse(sparse: SparseArray, width: int) -> Weights:
    order = np.argsort(sparse.row, kind="stable")
    query = sparse.row[order]
    record = sparse.col[order]
    data = sparse.data[order]
    ends = np.searchsorted(query, np.arange(sparse.shape[0] + 1)).tolist()
    found = [
        _one_query(data[start:stop], number, record[start:stop], has_zeros=stop - start < sparse.shape[1])
        for number, (start, stop) in enumerate(pairwise(ends))
    ]
    shapes = [shape for shape, _ in found]
    values = np.concatenate([row for _, row in found])
    kept = values != 0
    queries = sparse_queries(SparseArray(sparse.shape, query[kept], record[kept], values[kept]), width, already_checked)
    has_base = any(shape.base for shape in shapes)
    return Weights(queries, shapes, sparse.shape[1] if has_base else len(np.unique(queries.record)))


def _one_query(row: Array, number: int, columns: Array, has_zeros: bool) -> tuple[Shape, Array]:
    """`columns` names the entries of a sparse row, and `has_zeros` says that it has other entries too."""
    if not len(row):
        return Shape(0, 0, 0), np.zeros(0, np.uint8)
    places = 0
    if row.dtype.kind not in "iub" and not (row.dtype.kind == "f" and np.isfinite(row).all()):
        row, places = _made_whole(_checked(row, number, columns))
    least, most = row.min(), row.max()
    if has_zeros:
        least, most = min(least, row.dtype.type(0)), max(most, row.dtype.type(0))
    if least == 0 and most == 1 and row.dtype.kind in "iub":
        return Shape(0, 1, places), row.view(np.uint8) if row.itemsize == 1 else row.astype(np.uint8)
    is_most = row == most
    if (has_zeros and least < 0 < most) or not (is_most | (row == least)).all():
        if row.dtype.kind == "f":
            row, places = _made_whole(from_floats(row))
        whole = row.astype(object if row.dtype in (object, np.uint64) else np.int64)
        return Shape(0, 1, places, is_general=True), narrowed(whole)
    # The base is zero if it can be, and otherwise the commoner weight.
    base_is_most = most == 0 or (least != 0 and 2 * np.count_nonzero(is_most) > len(row))
    base_first = np.array([most, least] if base_is_most else [least, most], row.dtype)
    pair, more = _made_whole(_checked(base_first, number, columns))
    base, other = pair.tolist()
    return Shape(base, other - base, places + more), (~is_most if base_is_most else is_most).view(np.uint8)


def _checked(row: Array, number: int, columns: Array) -> Decimals:
    found: list[Any] = []
    for i, weight in enumerate(row):
        try:
            found.append(exact(weight))
        except ValueError as error:
            place = place_in("queries", (0, i), (number, columns if len(columns) else 0))
            raise InputError(f"{place}: {error}") from None
    digits, places = zip(*found, strict=True)
    return Decimals(narrowed(np.array(digits, object)), np.array(places))


def _made_whole(numbers: Decimals) -> tuple[Array, int]:
    places = int(numbers.places.max())
    return numbers.at_scale(places), places


def as_general(weights: Weights) -> Weights:
    """The same queries, each as its own whole weights."""
    queries = weights.queries
    coefficients = queries.window(np.arange(-(-queries.records // queries.width))).coefficients[:, : queries.records]
    steps = np.array([[shape.step] for shape in weights.shapes], object)
    bases = np.array([[shape.base] for shape in weights.shapes], object)
    whole = narrowed(added(multiplied(coefficients, steps), narrowed(bases)))
    shapes = [Shape(0, 1, shape.places, is_general=True) for shape in weights.shapes]
    return Weights(DenseQueries(whole, queries.width, already_checked), shapes, weights.plain_reads)
