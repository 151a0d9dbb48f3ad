"""The planner `quick` aims at the least time. It plans for as long as a step costs less than the reads that it saves.

Each way to plan is tried on one fixed sample of uniform stripes. Time is estimated and never measured, so the choice
depends only on the code, t and the cost of a read, and is the same on every machine.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.words import weights
from lqdb.algebra.randomness import stream
from lqdb.codes.bounds import floor_reads
from lqdb.codes.code import Code
from lqdb.covering import auto
from lqdb.covering.batch.lifting import lift
from lqdb.covering.exact import best_plans, descent, viterbi
from lqdb.covering.interface import Planner, Tuning
from lqdb.covering.search import search
from lqdb.covering.short import planning, tour
from lqdb.covering.short.planning import Start

_TOUR_STEPS = [2**power for power in range(2, tour.MOST_STEPS.bit_length())]
_SEARCH_STEPS = (2, 8, 32, 128)
_SAMPLE_RECORDS = 2**12
_MOST_QUERIES = 32  # With more, uniform queries leave nothing to find, and the sample would only take time.


def prepare(code: Code, t: int, tuning: Tuning) -> Planner:
    if tuning.effort is not None:
        return auto.prepare(code, t, tuning)
    if code.k == 1 or t > _MOST_QUERIES or not search.has_matrices(code):
        return planning.planner(code, t, Start.CHEAPER)
    if auto.table_work(code, t) and descent.is_quick(code, t, best_plans.MOST_ENTRIES):
        return descent.prepare(code, t)
    return _quickest(code, t, tuning.read_nanoseconds, tuning.seed)


@lru_cache(maxsize=64)
def _quickest(code: Code, t: int, read_nanoseconds: float, seed: int) -> Planner:
    r = code.n - code.k
    stripes = max(4, _SAMPLE_RECORDS // r)
    sample = (stream(0, 0, t * stripes * r) >> np.uint64(32)) % np.uint64(code.q)
    sample = sample.astype(code.field.dtype).reshape(t, -1)
    least_reading = (floor_reads(code.q, code.n, code.k, t) or 0) * read_nanoseconds
    candidates = list(_candidates(code, t, seed))
    best = candidates[0]
    least = math.inf
    for planner in candidates:
        planning_time = planner.stripe_nanoseconds(code, t)
        if planning_time + least_reading < least:
            total = planning_time + _mean_reads(code, planner, sample) * read_nanoseconds
            if total < least:
                best = planner
                least = total
    return best


def _candidates(code: Code, t: int, seed: int) -> Iterator[Planner]:
    yield planning.planner(code, t, Start.CHEAPER)
    if planner := viterbi.within(code, t, math.inf):
        yield planner
        return
    if planning.is_short(code, t):
        for steps in _TOUR_STEPS:
            yield planning.planner(code, t, Start.CHEAPER, steps)
        if tour.steps_for(code, t):
            return
    for steps in _SEARCH_STEPS:
        yield search.prepare(code, t, Tuning(steps, seed))


def _mean_reads(code: Code, planner: Planner, sample: Array) -> float:
    stripes = sample.shape[1] // (code.n - code.k)
    if planner.plan:
        return len(planner.plan(sample, np.arange(stripes)).keys) / stripes
    return int(weights(planner.errors(lift(code, sample)[1])).sum()) / stripes
