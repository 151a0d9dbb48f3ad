"""Viterbi's algorithm finds the fewest cells under a trellis code.

The columns of the band are taken in turn. A *state* is the sum of the multiples chosen so far, on the h rows that the
next column can reach: h digits of t bits, with row i in digit i mod h. Its *cost* is the fewest cells that lead to it.
After a row's last column, only the states that have the syndrome's digit there go on.
"""

import numpy as np

from lqdb import limits
from lqdb.algebra.addresses import load_at, store_at
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.words import Words, lighter
from lqdb.codes.code import Code
from lqdb.codes.families.trellis import Trellis
from lqdb.covering.interface import Planner, Stripes
from lqdb.runtime.jit import inline, loop
from lqdb.runtime.lanes import WIDTH, Lanes, every, least, swapped

# Costs are bytes. Those of the states that can be reached lie close together, and are lowered now and then.
_OUT_OF_REACH = 200
_REACHABLE = 130
_ROWS_BETWEEN_LOWERINGS = 64
_MOST_GROUPS = 5  # The plans of more would together have more cells than a stripe has records.
_NANOSECONDS_PER_STATE = 0.06  # This is for one pass, and is fitted to `benchmarks/trellis.py`.
_NANOSECONDS_PER_COLUMN = 20


def fits(code: Code, t: int) -> bool:
    """Tell whether this is a trellis code whose states for t queries are within the limit."""
    return isinstance(code, Trellis) and code.height * t < limits.TRELLIS_STATES.bit_length()


def within(code: Code, t: int, nanoseconds_per_record: float) -> Planner | None:
    """Return the best planner by Viterbi's algorithm that takes no longer than this, or None if there is none.

    It takes all t queries at once if it can, and otherwise in groups that are as large as can be.
    """
    if not isinstance(code, Trellis):
        return None
    budget = nanoseconds_per_record * (code.n - code.k)
    for size in range(min(t, limits.TRELLIS_STATES.bit_length()), 0, -1):
        groups = -(-t // size)
        if fits(code, size) and groups <= _MOST_GROUPS and groups * _work(code, size) <= budget:
            return prepare(code, t) if groups == 1 else _in_groups(code, t, size)
    return None


def _in_groups(code: Trellis, t: int, size: int) -> Planner:
    """Plan so many queries at a time, and read the cells of all those plans, unless a simpler plan reads fewer."""
    of_group = prepare(code, size)
    shifts = range(0, t, size)

    def errors(stripes: Stripes) -> Words:
        found = np.zeros_like(stripes.words)
        for shift in shifts:
            found |= of_group.errors(Stripes(code, stripes.words >> shift & (1 << size) - 1)) << shift
        return lighter(stripes.cheaper(), found)

    return Planner(errors, work=len(shifts) * of_group.work, method=f"viterbi:{size}")


def prepare(code: Code, t: int) -> Planner:
    assert isinstance(code, Trellis)
    height, rows = code.height, code.n - code.k
    bits = code.band[:, None] >> np.arange(height) & 1
    spreads = (bits << t * ((code.first_rows[:, None] + np.arange(height)) % height)).sum(axis=1)
    ends = np.searchsorted(code.first_rows, np.arange(rows), "right")
    states = np.arange(max(WIDTH, 1 << height * t))
    digits = states >> t * np.arange(height)[:, None] & (1 << t) - 1
    penalties = np.where(digits == 0, 0, _OUT_OF_REACH).astype(np.uint8)

    def errors(stripes: Stripes) -> Words:
        found = np.zeros_like(stripes.words)
        costs = np.empty((code.n + rows + 3, len(states)), np.uint8)
        syndrome = np.empty(rows, np.int64)
        for words, own in zip(stripes.words[:, 0], found[:, 0], strict=True):
            _syndrome_of(words, code.band, code.first_rows, syndrome)
            _forward(spreads, ends, syndrome, t, penalties, costs)
            _back(spreads, ends, syndrome, t, height, costs, own)
        return found

    return Planner(errors, work=_work(code, t), method="viterbi")


def _work(code: Trellis, t: int) -> float:
    """Estimate the nanoseconds for a stripe."""
    passes = t * code.n + code.n - code.k
    return float(passes * 2 ** (code.height * t) * _NANOSECONDS_PER_STATE + code.n * _NANOSECONDS_PER_COLUMN)


@loop
def _syndrome_of(words: Array, band: Array, first_rows: Array, syndrome: Array) -> None:
    syndrome[:] = 0
    for j in range(len(words)):
        bits, row = band[j] if words[j] else 0, first_rows[j]
        while bits:
            syndrome[row] ^= words[j] * (bits & 1)
            bits, row = bits >> 1, row + 1


@loop
def _forward(spreads: Array, ends: Array, syndrome: Array, t: int, penalties: Array, costs: Array) -> None:
    """Fill a row of `costs` for the start, each column and each end of a row. The last two rows are scratch."""
    costs[0][:] = _OUT_OF_REACH
    costs[0, 0] = step = 0
    for row in range(len(ends)):
        for j in range(step - row, ends[row]):
            before = nearest = costs[step]
            for bit in range(t - 1):  # Afterwards, each state has the least cost among those that differ by a multiple.
                scratch = costs[len(costs) - 1 - bit % 2]
                for at in range(0, len(before), WIDTH):
                    store_at(scratch, at, least(load_at(nearest, at), _across(nearest, at, spreads[j] << bit)))
                nearest = scratch
            step += 1
            after, last = costs[step], spreads[j] << t - 1
            for at in range(0, len(before), WIDTH):
                with_cell = least(load_at(nearest, at), _across(nearest, at, last)) + every(1)
                store_at(after, at, least(load_at(before, at), with_cell))
        digit = row % len(penalties)
        before, after, wanted = costs[step], costs[step + 1], syndrome[row] << t * digit
        for at in range(0, len(before), WIDTH):
            kept = _across(before, at, wanted) | load_at(penalties[digit], at)
            store_at(after, at, least(kept, every(_OUT_OF_REACH)))
        step += 1
        if row % _ROWS_BETWEEN_LOWERINGS == 0:
            _lower(after)


@inline
def _across(costs: Array, at: int, difference: int) -> Lanes:
    """Return the costs of the states that differ by `difference` from the 64 states that start at `at`."""
    return swapped(load_at(costs, at ^ difference & -WIDTH), difference & WIDTH - 1)


@inline
def _lower(costs: Array) -> None:
    lowest = costs[0]
    for state in range(len(costs)):
        lowest = min(lowest, costs[state])
    for state in range(len(costs)):
        costs[state] -= lowest if costs[state] < _REACHABLE else 0


@loop
def _back(spreads: Array, ends: Array, syndrome: Array, t: int, height: int, costs: Array, errors: Array) -> None:
    """Trace back from the last state to the first, to find the multiple of each column that its cost came from."""
    state = 0
    for row in range(len(ends) - 1, -1, -1):
        state ^= syndrome[row] << t * (row % height)
        for j in range(ends[row] - 1, (ends[row - 1] if row else 0) - 1, -1):
            before, cost = costs[j + row], costs[j + row + 1, state]
            multiple = 0
            while before[state ^ spreads[j] * multiple] + (multiple > 0) != cost:
                multiple += 1
            errors[j] = multiple
            state ^= spreads[j] * multiple
