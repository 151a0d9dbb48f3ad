"""This module builds the `PlanTable` of a code's best plans, breadth first. `descent.py` finds the same plans."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.fields.words import weights
from lqdb.codes.code import Code
from lqdb.codes.radius.fewest_reads import cell_lines, minus
from lqdb.covering.batch.lifting import lift
from lqdb.covering.batch.plan import Plan
from lqdb.covering.batch.plan_table import CHAIN_READS, MOVES, READS, PlanTable
from lqdb.covering.short import planning
from lqdb.runtime import forks
from lqdb.runtime.jit import kernel, wide

MOST_ENTRIES = 2**22

_BATCHES_AT_ONCE = 2**14
_building = forks.Lock()


def look_up(code: Code, coefficients: Array, stripes: Array) -> Plan:
    t = len(coefficients)
    plan = table_of(code, t).plan(coefficients, stripes)
    if planning.is_short(code, t):
        return plan
    return replace(plan, chain_reads=weights(lift(code, coefficients)[1].chain()))


def table_of(code: Code, t: int) -> PlanTable:
    """Return the table of the code's best plans for t queries.

    It has Algorithm 1's reads only for a short binary code. For others they would take seconds to count.
    """
    with _building:
        return _table(code, t)


@lru_cache(maxsize=4)
def _table(code: Code, t: int) -> PlanTable:
    q, r = code.q, code.n - code.k
    columns = np.arange(q**t) // q ** np.arange(t)[:, None] % q
    lines = cell_lines(code, 1)[:, columns.T] @ q ** (r * np.arange(t))
    # Moves are numbered cell by cell, and leave out the zero column.
    cells, column = np.divmod(np.arange(code.n * (q**t - 1)), q**t - 1)
    dtype = np.uint8 if len(cells) <= 2**8 else np.uint16
    width = 8
    while not (most := _fill(code.field.p, lines, rows := np.zeros((q ** (t * r), width), dtype))):
        width *= 2
    if planning.is_short(code, t):
        _count_chain(code, t, rows[:, CHAIN_READS])
    return PlanTable(rows, most, cells, np.ascontiguousarray(columns[:, column + 1], code.field.dtype), code.n, r, q)


def _count_chain(code: Code, t: int, chain_reads: Array) -> None:
    r = code.n - code.k
    bits = (np.arange(min(len(chain_reads), _BATCHES_AT_ONCE))[:, None] >> np.arange(t * r) & 1).astype(np.uint8)
    coefficients = np.ascontiguousarray(bits.reshape(-1, t, r).swapaxes(0, 1))
    low_bits = len(bits).bit_length() - 1
    for span in spans(len(chain_reads), len(bits)):
        for bit in range(low_bits, t * r):
            coefficients[bit // r, :, bit % r] = span.start >> bit & 1
        chain_reads[span] = planning.chain_reads(code, coefficients.reshape(t, -1), len(bits))


@kernel
def _fill(p: int, lines: Array, rows: Array) -> int:
    """Put each move before every plan of the last level that starts at a later cell.

    Moves are tried in order, so each batch gets the first of its best plans. Returns the length of the longest, or 0
    if the rows are too short for it.
    """
    n, values = lines.shape
    queue = np.zeros(len(rows), np.int32)
    filled = 1
    later = np.zeros(n + 1, np.int64)  # Where the last level's plans that start at each cell begin in the queue.
    for level in range(1, rows.shape[1] - MOVES + 1):
        stop = filled
        begins = np.empty(n + 1, np.int64)
        for j in range(n):
            begins[j] = filled
            for a in range(1, values):
                opposite = minus(p, 0, lines[j, a])
                for rest in queue[later[j + 1] : stop]:
                    index = np.uint64(minus(p, wide(rest), opposite))
                    if rows[index, READS] == 0 and index != 0:
                        rows[index, READS] = level
                        rows[index, MOVES] = j * (values - 1) + a - 1
                        for i in range(MOVES, MOVES + level - 1):
                            rows[index, i + 1] = rows[rest, i]
                        queue[filled] = index
                        filled += 1
                if filled == len(rows):
                    return level
        begins[n] = filled
        later = begins
    return 0
