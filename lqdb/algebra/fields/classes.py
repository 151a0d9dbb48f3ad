"""This module sorts columns into classes of equal ones, with a small hash table."""

from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.words import is_zero
from lqdb.runtime.jit import inline, wide

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
_SMALL_BITS = 10


class Classes(NamedTuple):
    """These arrays are scratch space for sorting columns into classes.

    After `classify`, first[j] is the first column equal to column j, or −1 if column j is zero, and size[first[j]] is
    the size of the class. `tally` is all zeros between calls.
    """

    slots: Array
    first: Array
    size: Array
    tally: Array


def make_classes(columns: int) -> Classes:
    return Classes(*(np.zeros(size, np.int32) for size in (4 * columns + 4, columns, columns, 1 << _SMALL_BITS)))


@inline
def most_frequent(u: Array, count: int, classes: Classes) -> int:
    """Return the index of a most frequent column, or −1 for zero, as `classify` does.

    Columns that are small numbers are simply counted, with no branch to mispredict.
    """
    seen = 0
    tally = classes.tally
    for j in range(count):
        seen |= u[0, j]
    if len(u) > 1 or seen >> _SMALL_BITS:
        return classify(u, count, classes)
    best = -1
    best_size = 0
    for j in range(count):
        size = tally[u[0, j]] + 1
        tally[u[0, j]] = size
        best = j if size > best_size else best
        best_size = max(size, best_size)
    zeros = tally[0]
    for j in range(count):
        tally[u[0, j]] = 0
    return best if best_size > zeros else -1


@inline
def classify(u: Array, count: int, classes: Classes) -> int:
    """Classify the first `count` columns of the (w, ·) array u, and return the index of a most frequent one.

    Zero wins a tie, and is returned as −1. Among the others, the first to reach its count wins.
    """
    slots, first, size, _ = classes
    bits = 1
    while 1 << bits < 2 * count:
        bits += 1
    for slot in range(1 << bits):
        slots[slot] = -1
    zeros = 0
    best = -1
    best_size = 0
    for j in range(count):
        size[j] = 0
        if is_zero(u, j):
            first[j] = -1
            zeros += 1
            continue
        digest = np.uint64(0)
        for x in range(len(u)):
            digest = (digest + np.uint64(u[x, j])) * _GOLDEN_RATIO
        slot = wide(digest >> np.uint64(64 - bits))
        while slots[slot] >= 0 and not _equal(u, slots[slot], j):
            slot = (slot + 1) & ((1 << bits) - 1)
        if slots[slot] < 0:
            slots[slot] = j
        first[j] = slots[slot]
        size[first[j]] += 1
        if size[first[j]] > best_size:
            best = j
            best_size = size[first[j]]
    return best if best_size > zeros else -1


@inline
def _equal(u: Array, i: int, j: int) -> bool:
    bits = 0
    for x in range(len(u)):
        bits |= u[x, i] ^ u[x, j]
    return bits == 0
