"""Plans for short binary codes: try the information sets along one fixed tour, and keep the one that reads least.

Each set differs from the last by a pivot. The pivots do not depend on the batch, so a step is a few instructions
on one word that holds all of S, and many stripes take it at once. Row i of S is bits i·t to i·t + t − 1.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.words import Words, weight
from lqdb.algebra.randomness import below
from lqdb.codes.bounds import floor_reads
from lqdb.codes.code import Code
from lqdb.covering.interface import Planner, Stripes
from lqdb.runtime.jit import inner, kernel, popcount, wide

MOST_STEPS = 2**13

_VISITS = 4  # A typical best plan should lie in about this many of the sets on the tour.
_LEAST_VISITS = 0.15  # With fewer, `search` finds better plans.
_STEP_BITS = 16
_STRIPES_AT_ONCE = 256


class Tour(NamedTuple):
    """For each step: the pivot's row, the other rows that it changes, and the state after it."""

    rows: Array
    changed: Array  # A bit at the bottom of each such row.
    cells: Array  # (steps, n − k): the cell of each row.
    images: Array  # (steps, n − k): what the lowest bit of each row of the first S has become.


def steps_for(code: Code, t: int) -> int:
    """The length of a tour for this code, or 0 where there is none or it does not win."""
    r = code.n - code.k
    if code.q != 2 or t * r > 64:
        return 0
    typical = max(1, round(floor_reads(2, code.n, code.k, t) or r))
    chance = math.comb(r - 1, typical - 1) / math.comb(code.n, typical)  # That a step completes a given plan.
    return min(MOST_STEPS, math.ceil(_VISITS / chance)) if MOST_STEPS * chance >= _LEAST_VISITS else 0


def prepare(code: Code, t: int, steps: int) -> Planner:
    tour = _tour(code, t, steps)

    def errors(stripes: Stripes) -> Words:
        best = stripes.cheaper()
        _improve(t, *tour, stripes.syndromes(), best)
        return best

    return Planner(errors, work=steps / 3 + 40 * code.n)


@lru_cache(maxsize=16)
def _tour(code: Code, t: int, steps: int) -> Tour:
    form = code.systematic
    return Tour(*lay_out(form.mixing, form.record_cells, form.mixed_cells, t, steps))


@kernel
def lay_out(mixing: Array, record_cells: Array, mixed_cells: Array, t: int, steps: int) -> tuple[Array, ...]:
    """Rows take turns to leave, each for a random cell, so that the sets soon differ widely. Step 0 changes nothing."""
    r, k = mixing.shape
    rows, changed = np.zeros(steps, np.int64), np.zeros(steps, np.int64)
    cells, images = np.empty((steps, r), np.int16), np.empty((steps, r), np.int64)
    columns, others, state = np.zeros(k, np.int64), mixed_cells.copy(), np.zeros(1, np.uint64)
    for i in range(r):
        cells[0, i], images[0, i] = record_cells[i], 1 << i * t
        for j in range(k):
            columns[j] |= wide(mixing[i, j]) << i * t
    for step in range(1, steps):
        i, j = step % r, below(state, k)
        bit = 1 << i * t
        for _ in range(k):
            j = j if columns[j] & bit else (j + 1) % k
        rows[step], changed[step] = i, columns[j] ^ bit if columns[j] & bit else 0
        for x in range(r):
            cells[step, x] = cells[step - 1, x]
            images[step, x] = images[step - 1, x] ^ (changed[step] if images[step - 1, x] & bit else 0)
        if columns[j] & bit:
            cells[step, i], others[j] = others[j], cells[step, i]
            for x in range(k):
                columns[x] ^= changed[step] if x != j and columns[x] & bit else 0
    return rows, changed, cells, images


@kernel
def _improve(t: int, rows: Array, changed: Array, cells: Array, images: Array, syndromes: Words, errors: Words) -> None:
    r, digit = syndromes.shape[2], -1 if t == 64 else (1 << t) - 1
    # Two arrays, since the compiler does not vectorize a loop over two rows of one.
    S, best = np.empty(_STRIPES_AT_ONCE, np.int64), np.empty(_STRIPES_AT_ONCE, np.int64)
    for start in range(0, len(errors), _STRIPES_AT_ONCE):
        count = min(_STRIPES_AT_ONCE, len(errors) - start)
        S[:] = 0
        for s in range(count):
            for i in range(r):
                S[s] |= syndromes[start + s, 0, i] << i * t
        follow(t, r, rows, changed, S[: count + 31 & ~31], best)
        for s in range(count):
            if best[s] >> _STEP_BITS < weight(errors, start + s):
                step, found = best[s] & (1 << _STEP_BITS) - 1, 0
                for i in range(r):
                    found ^= syndromes[start + s, 0, i] * images[step, i]
                errors[start + s] = 0
                for i in range(r):
                    errors[start + s, 0, cells[step, i]] = found >> i * t & digit


@inner
def follow(t: int, r: int, rows: Array, changed: Array, S: Array, best: Array) -> None:
    """Take each word of S along the tour. `best` gets its fewest nonzero rows, and below that the first such step."""
    digit, tops, lower = -1 if t == 64 else (1 << t) - 1, 0, 0
    for i in range(r):
        tops, lower = tops | 1 << i * t + t - 1, lower | (1 << t - 1) - 1 << i * t
    best[:] = 1 << 62
    for step in range(len(rows)):
        shift, others = rows[step] * t, changed[step]
        for s in range(len(S)):
            word = S[s] ^ (S[s] >> shift & digit) * others
            S[s] = word
            best[s] = min(best[s], popcount(((word & lower) + lower | word) & tops) << _STEP_BITS | step)
