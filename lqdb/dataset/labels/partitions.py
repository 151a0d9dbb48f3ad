"""This module partitions the slots by the values of some columns, so that SQL sees each distinct row only once."""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lqdb.algebra.arrays import Array
from lqdb.algebra.runs import Runs

_SAMPLE_PER_ROOT = 8  # Then the line between few and many is about a hundred equal pairs.
_FLAGS_PER_RUN = 8  # With more pairs that could occur than this, sorting those that do is quicker.


class Partition(NamedTuple):
    """A partition gives each slot a part, counting from 1 in the order of their values, or 0 if it is left out."""

    parts: Runs
    examples: Array  # This has one slot of each part.

    @property
    def size(self) -> int:
        return len(self.examples)


def ranks(values: pa.Array) -> tuple[Array, int]:
    """Return each value's rank among the distinct ones, as SQL sorts them with nulls last, and a bound on the ranks."""
    if pa.types.is_dictionary(values.type):
        return values.indices.cast(pa.int32()).fill_null(len(values.dictionary)).to_numpy(), len(values.dictionary) + 1
    if pa.types.is_floating(values.type):  # SQL has one zero, and one NaN.
        values = pc.if_else(pc.is_nan(values), np.nan, pc.add(values.cast(pa.float64()), 0.0))
    if values.null_count == len(values):
        return np.zeros(len(values), np.int32), 1
    encoded = values.dictionary_encode()
    count = len(encoded.dictionary)
    by_index = np.full(count + 1, count, np.int32)
    by_index[pc.sort_indices(encoded.dictionary).to_numpy()] = np.arange(count)
    return by_index[encoded.indices.fill_null(count).to_numpy()], count + 1


def partition(chosen: Runs, columns: list[tuple[Runs, int]]) -> Partition:
    """Partition the slots where `chosen` is 1. Each column is given by its ranks, and the bound on them."""
    parts, size = chosen, 1
    for own, count in columns or [(Runs.constant(0, int(chosen.bounds[-1])), 1)]:
        bounds, so_far, values = parts.beside(own)
        pairs = np.where(so_far > 0, (so_far - np.int64(1)) * count + values + 1, 0)
        numbers, size = _numbered(pairs, size * count + 1)
        parts = Runs(bounds, numbers)
    examples = np.empty(size + 1, np.int64)
    examples[parts.values] = parts.bounds[:-1]
    return Partition(parts, examples[1:])


def are_mostly_distinct(columns: list[pa.Array]) -> bool:
    """Tell from a sample whether about a quarter of the rows or more differ, so that a partition would not pay.

    Among s of N rows with N/4 equally common values, about 3s²/2N pairs are equal.
    """
    rows = len(columns[0])
    size = min(rows, _SAMPLE_PER_ROOT * math.isqrt(rows))
    sample = np.random.default_rng(0).choice(rows, size, replace=False)
    ranked = [(Runs.of(positions), count) for positions, count in (ranks(column.take(sample)) for column in columns)]
    return size - partition(Runs.constant(1, size), ranked).size < 1.5 * size**2 / rows


def each_alone(chosen: Runs) -> Partition:
    """Return the partition in which every chosen slot is a part of its own."""
    is_chosen = chosen.toarray()
    return Partition(Runs.of(np.cumsum(is_chosen) * is_chosen), np.flatnonzero(is_chosen))


def _numbered(values: Array, bound: int) -> tuple[Array, int]:
    """Return the rank of each value among those that occur, with 0 for 0, and the highest rank."""
    if bound > _FLAGS_PER_RUN * len(values):
        distinct, numbers = np.unique(np.append(values, 0), return_inverse=True)
        return numbers[:-1].astype(np.int32), len(distinct) - 1
    occurs = np.zeros(bound, np.int32)
    occurs[values] = 1
    occurs[0] = 0
    by_value = np.cumsum(occurs, dtype=np.int32)
    return by_value[values], int(by_value[-1])
