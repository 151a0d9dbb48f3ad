"""This module walks through the flats of a matrix: the sets of all the columns that lie in some subspace.

The weight hierarchy and the exact planner both search for large flats. A flat is reached once, through
its earliest basis: each step projects one more column to zero, and the zero columns are the flat.
"""

import math
from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.arithmetic import add_multiple, divide, negative
from lqdb.algebra.fields.field import Field, Tables
from lqdb.algebra.fields.words import copy, is_zero, lead, pack
from lqdb.runtime.jit import inline

NEVER = 2**62


class Walk(NamedTuple):
    """A walk is a depth-first search of flats, and can be resumed. The arrays are indexed by rank."""

    columns: Array  # (depth + 1, w, n): the matrix, modulo the current flat of each rank
    size: Array  # the size of that flat
    cursor: Array  # the next column to add to it
    passed: Array  # how many of its members lie before the cursor
    reach: Array  # the smallest wanted size at any higher rank
    top: Array  # [the current rank]
    pivot_rows: int  # only a column that is nonzero in this many first rows may be added
    part: int
    parts: int


def start_walk(field: Field, matrix: Array, depth: int, pivot_rows: int, part: int = 0, parts: int = 1) -> Walk:
    """Start a walk over flats of rank 1 to `depth`. `parts` walks with different `part` share them out."""
    packed = pack(field, matrix[None])[0]
    columns = np.empty((depth + 1, *packed.shape), np.int64)
    columns[0] = packed
    size, cursor, passed, reach, top = np.zeros((5, depth + 1), np.int64)
    size[0] = np.count_nonzero(~packed.any(axis=0))
    return Walk(columns, size, cursor, passed, reach, top, pivot_rows, part, parts)


def most_flats(q: int, n: int, rank: int, depth: int) -> int:
    """Bound the number of flats of rank ≤ depth among n columns: each is a subset and also a subspace.

    Counting stops early once the number is far past any limit.
    """
    total = 1
    subspaces = 1
    for j in range(1, depth + 1):
        subspaces = subspaces * (q ** (rank - j + 1) - 1) // (q**j - 1)
        total += min(math.comb(n, j), subspaces)
        if total > 2**128:
            break
    return total


@inline
def next_flat(F: Tables, walk: Walk, wanted: Array) -> int:
    """Go on to the next flat with at least wanted[rank] columns. Return its rank, or −1 at the end."""
    columns = walk.columns
    size = walk.size
    cursor = walk.cursor
    passed = walk.passed
    reach = walk.reach
    depth = len(size) - 1
    n = columns.shape[2]
    reach[depth] = NEVER
    for rank in range(depth - 1, -1, -1):
        reach[rank] = min(wanted[rank + 1], reach[rank + 1])
    shared_rank = 4 if n <= 64 else 2
    rank = walk.top[0]
    while rank >= 0:
        j = cursor[rank]
        if j == n or passed[rank] + n - j < reach[rank]:  # Even all the columns left would be too few.
            rank -= 1
            continue
        cursor[rank] += 1
        row = lead(F, columns[rank, :, j])
        if row < 0:
            passed[rank] += 1
        if row < 0 or row >= walk.pivot_rows:
            continue
        if rank + 1 == shared_rank and walk.parts > 1 and _owner(cursor, rank, walk.parts) != walk.part:
            continue
        before, after = _project(F, columns[rank], j, row, columns[rank + 1])
        if before > passed[rank]:  # A skipped column fell in, so this flat has an earlier basis.
            continue
        rank += 1
        size[rank] = before + after
        cursor[rank] = j + 1
        passed[rank] = before + 1
        if size[rank] >= wanted[rank]:
            break
    walk.top[0] = rank
    return rank


@inline
def _owner(cursor: Array, rank: int, parts: int) -> int:
    digest = 0
    for i in range(rank + 1):
        digest = (digest * 40503 + cursor[i]) % 1000003
    return digest % parts


@inline
def _project(F: Tables, source: Array, j: int, row: int, target: Array) -> tuple[int, int]:
    """Set `target` to `source` modulo its column j. Return the numbers of zero columns before j, and from j on."""
    n = source.shape[1]
    before = 0
    total = 0
    if F.q == 2 and len(source) == 1:
        column = source[0, j]
        bit = np.int64(1) << row
        for i in range(n):
            value = source[0, i] ^ (column if source[0, i] & bit else 0)
            target[0, i] = value
            total += value == 0
            before += (value == 0) & (i < j)
        return before, total - before
    for x in range(len(source)):
        if F.q == 2:
            for i in range(n):
                target[x, i] = source[x, i] ^ (source[x, j] & -((source[row >> 6, i] >> (row & 63)) & 1))
        else:
            copy(source[x], target[x])
            add_multiple(F, target[x], negative(F, divide(F, source[x, j], source[row, j])), source[row])
    for i in range(n):
        if is_zero(target, i):
            total += 1
            before += i < j
    return before, total - before
