"""A *tour* is a fixed sequence of information sets, each a pivot away from the last. A stripe keeps the best of them.

The pivots do not depend on the batch, so all the stripes of a block take each step together. A step adds the multiple
of one codeword that clears one cell. Most of the saving comes from the first steps, so a tour can stop anywhere.
"""

import math
from functools import lru_cache

import numpy as np

from lqdb.algebra.addresses import rows_at, start_of
from lqdb.algebra.arrays import Array
from lqdb.algebra.randomness import below
from lqdb.codes.bounds import floor_reads
from lqdb.codes.code import Code
from lqdb.covering.short.blocks import CellLists, nth, planes_of, take_where
from lqdb.runtime import lanes
from lqdb.runtime.jit import inline, kernel, wide
from lqdb.runtime.lanes import WIDTH, Lanes

MOST_STEPS = 2**13

_HITS = 4  # A typical best plan should lie in about this many of the sets on the tour.
_LEAST_HITS = 0.15  # With fewer, `search` finds better plans.


def steps_for(code: Code, t: int) -> int:
    """Return the length of a tour that nearly always finds a best plan, or 0 where `search` does better."""
    r = code.n - code.k
    typical = max(1, round(floor_reads(2, code.n, code.k, t) or r))
    chance = math.comb(r - 1, typical - 1) / math.comb(code.n, typical)  # That a step completes a given plan.
    return min(MOST_STEPS, math.ceil(_HITS / chance)) if MOST_STEPS * chance >= _LEAST_HITS else 0


@lru_cache(maxsize=32)
def tour_of(code: Code, steps: int) -> CellLists:
    """List for each step the cell that leaves, the cell that enters, and the other cells that change.

    The plain plan counts as the first step. A short tour is the start of a longer one.
    """
    systematic = code.systematic
    columns = np.array(systematic.mixing.T, order="C")
    return CellLists(*_lay_out(columns, systematic.record_cells.copy(), systematic.mixed_cells.copy(), steps))


@kernel
def _lay_out(columns: Array, basic: Array, others: Array, steps: int) -> tuple[Array, Array]:
    """Choose the steps of a tour, and return the arrays of their `CellLists`.

    Rows of H take turns to leave, each for a random cell, so that the sets soon differ widely.
    """
    k, r = columns.shape
    starts = np.zeros(steps + 1, np.int64)
    cells = np.empty(steps * (r + 1), np.uint16)
    state = np.zeros(1, np.uint64)
    count = 0
    for step in range(1, steps):
        i = step % r
        j = below(state, k)
        for _ in range(k):
            j = j if columns[j, i] else (j + 1) % k
        if columns[j, i]:
            starts[count + 1] = starts[count] + _pivot(columns, basic, others, i, j, cells[starts[count] :])
            count += 1
    return starts[: count + 1], cells[: starts[count]]


@inline
def _pivot(columns: Array, basic: Array, others: Array, i: int, j: int, cells: Array) -> int:
    """Exchange the cell of row i for the cell of column j. List the step's cells, and return their number."""
    cells[0] = basic[i]
    cells[1] = others[j]
    basic[i], others[j] = others[j], basic[i]
    count = 2
    for row in range(len(basic)):
        if row != i and columns[j, row]:
            cells[count] = basic[row]
            count += 1
            for x in range(len(others)):
                columns[x, row] ^= columns[x, i] if x != j else 0
    return count


@inline
def follow(tour: CellLists, block: Array, reads: Lanes, best: Array, fewest: Lanes, enough: int) -> Lanes:
    """Take the plain plans in `block` along the tour, and copy each into `best` whenever it reads fewer cells.

    `reads` and `fewest` are the reads of the two blocks, and the new `fewest` is returned.
    No plan is better than one of `enough` reads.
    """
    planes = planes_of(block)
    w = block.shape[1]
    is_done = not lanes.bits(lanes.every(enough) < fewest)
    for step in range(0 if is_done else len(tour.starts) - 1):
        # With a constant w, the compiler removes the loops over it.
        reads = _step(nth(tour, step), planes, reads, wide(1)) if w == 1 else _step(nth(tour, step), planes, reads, w)
        is_better = reads < fewest
        if lanes.bits(is_better):
            fewest = lanes.where(is_better, reads, fewest)
            take_where(is_better, planes, planes_of(best))
    return fewest


@inline
def _step(cells: Array, planes: Array, reads: Lanes, w: int) -> Lanes:
    entering = rows_at(start_of(planes[np.uint64(cells[1] * w)]), w, WIDTH)
    leaving = rows_at(start_of(planes[np.uint64(cells[0] * w)]), w, WIDTH)
    first = lanes.load(leaving[0])
    for x in range(w):
        lanes.store(entering[x], lanes.load(leaving[x]))
        lanes.store(leaving[x], lanes.every(0))
    for i in range(2, len(cells)):
        column = rows_at(start_of(planes) + cells[np.uint64(i)] * w * WIDTH, w, WIDTH)
        before = lanes.load(column[0])
        after = before ^ first
        lanes.store(column[0], after)
        for x in range(1, w):
            before |= lanes.load(column[x])
            lanes.store(column[x], lanes.load(column[x]) ^ lanes.load(entering[x]))
            after |= lanes.load(column[x])
        reads += lanes.zero_at(after) - lanes.zero_at(before)
    return reads
