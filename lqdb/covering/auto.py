"""The planner `auto` plans as much as the reads that it saves can pay for, and is never worse than chain or plain.

The choice depends on the code and t alone, so a simulation and a store plan alike. A read from a local
SQLite file takes a microsecond or more, so the budget is about that much for each record of a stripe.
"""

import math

from lqdb.codes.code import Code
from lqdb.covering.exact import descent, viterbi
from lqdb.covering.interface import Planner, Tuning
from lqdb.covering.search import list_decoding, search
from lqdb.covering.short import planning, tour
from lqdb.covering.short.planning import Start

_NANOSECONDS_PER_RECORD = 1000
_TABLE_WORK = 2**28  # Entries × columns: a fraction of a second, once.
_STEPS = 32
_TOUR_BITS = 64


def prepare(code: Code, t: int, tuning: Tuning) -> Planner:
    if code.k == 1 or not search.has_matrices(code):
        return planning.planner(code, t, Start.CHEAPER)
    if table_work(code, t):
        return descent.prepare(code, t)
    if planner := viterbi.within(code, t, _NANOSECONDS_PER_RECORD):
        return planner
    if tuning.effort is not None:
        return search.prepare(code, t, tuning)
    r = code.n - code.k
    if planning.is_short(code, t) and t * r <= _TOUR_BITS and (steps := tour.steps_for(code, t)):
        return planning.planner(code, t, Start.CHEAPER, steps)
    steps = min(_STEPS, int(_NANOSECONDS_PER_RECORD * r / search.step_work(code, t)))
    # A step helps only when two rows agree. Where chance makes that rare, take just what structure offers.
    if t * math.log(code.q) > math.log(_STEPS * code.k * r * r):
        steps = min(steps, 4)
    # Setting the walk up costs about r / 2 pivots, which a walk this short would not earn back.
    if steps < 2 or (steps < _STEPS and r > 16 * steps):
        steps = 0
    return search.searcher(code, t, steps, list_decoding.list_size(code, t, _STEPS), tuning.seed)


def table_work(code: Code, t: int) -> int:
    """Estimate the nanoseconds to build the table of fewest reads, or return 0 if `auto` does without."""
    has_table = code.k > 1 and descent.is_quick(code, t, _TABLE_WORK // max(code.k, 16))
    return int(code.q ** (t * (code.n - code.k)) * code.k) if has_table else 0
