"""Descent finds best plans in the table of fewest reads: it keeps taking a cell that leaves a batch one read easier."""

from functools import partial

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Tables
from lqdb.algebra.fields.words import Words
from lqdb.codes.code import Code
from lqdb.codes.radius.fewest_reads import cell_lines, fewest_reads, minus, table_fits
from lqdb.covering.exact import best_plans, leaders
from lqdb.covering.interface import Planner, Stripes
from lqdb.covering.short import planning
from lqdb.runtime.jit import loop

_QUICK_LOOKUPS = 2**14
_LEADERS = 2**16

_NANOSECONDS_PER_LOOK_UP = 2.0  # This is rough: it only sizes the calls, and a sample.


def is_quick(code: Code, t: int, entries: int) -> bool:
    """Tell whether the table has at most `entries` entries, and a plan takes few look-ups in it."""
    return table_fits(code, t, entries) and code.n * code.q**t <= _QUICK_LOOKUPS


def prepare(code: Code, t: int) -> Planner:
    """Return the planner that works from tables.

    A batch and `cover` need different tables, so each is built when it is first used. Only where there is no table
    of plans is that of fewest reads built at once.
    """
    F = code.field.tables
    record_cells = code.systematic.record_cells

    def errors(stripes: Stripes) -> Words:
        result = np.zeros_like(stripes.words)
        _descend(F, fewest_reads(code, t), cell_lines(code, t), record_cells, stripes.plain(), result)
        return result

    def direct(words: Array, codewords: Array) -> int:
        return leaders.decoder(code)(words, codewords)

    has_leaders = code.q == 2 and t == 1 and code.n <= leaders.LONGEST and table_fits(code, t, _LEADERS)
    has_plans = is_quick(code, t, best_plans.MOST_ENTRIES)
    if not has_plans:
        fewest_reads(code, t)  # Here, where it can use every core and show its progress.
    return Planner(
        errors,
        work=_NANOSECONDS_PER_LOOK_UP * code.n * code.q**t,
        direct=direct if has_leaders else None,
        plan=partial(best_plans.look_up, code) if has_plans else None,
        compiled=(lambda: best_plans.table_of(code, t).kernel) if has_plans and planning.is_short(code, t) else None,
        method="table",
    )


@loop
def _descend(F: Tables, table: Array, line: Array, record_cells: Array, plain: Words, errors: Words) -> None:
    n, values = line.shape
    for s in range(len(plain)):
        index = 0
        for i in range(len(record_cells) - 1, -1, -1):
            for x in range(plain.shape[1] - 1, -1, -1):
                index = index * (values if F.q == 2 else F.q) + plain[s, x, record_cells[i]]
        # The first cell that helps is the first of any best plan, so the rest of the plan lies after it.
        left = table[index]
        for j in range(n):
            if left == 0:
                break
            for a in range(1, values):
                rest = minus(F.p, index, line[j, a])
                if table[np.uint64(rest)] < left:
                    index = rest
                    left = table[rest]
                    digits = a
                    for x in range(errors.shape[1]):
                        errors[s, x, j] = a if F.q == 2 else digits % F.q
                        digits //= F.q
                    break
