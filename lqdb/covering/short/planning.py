"""One kernel goes from queries to a plan, by way of the plain plan, Algorithm 1, and a tour."""

from enum import IntEnum
from functools import lru_cache

import numpy as np

from lqdb.algebra.arrays import Array, for_a_kernel
from lqdb.algebra.fields.words import Words, lighter, pack, unpack
from lqdb.codes.code import Code, FamilyCode
from lqdb.covering.batch.plan import Plan
from lqdb.covering.interface import Planner, Stripes
from lqdb.covering.short import blocks
from lqdb.covering.short.algorithm_1 import Chain, algorithm_1, chain_of
from lqdb.covering.short.blocks import CellLists
from lqdb.covering.short.tour import follow, tour_of
from lqdb.runtime import lanes
from lqdb.runtime.bound_kernels import BoundKernel
from lqdb.runtime.jit import inline, kernel
from lqdb.runtime.lanes import WIDTH

_MOST_RECORDS = 254  # In a stripe. Counts of cells are bytes.
_MOST_CELLS = 2**10
_MOST_BLOCK_BYTES = 2**22

# These are for one stripe, and are fitted to timings of uniform queries.
_ROWS_PER_NANOSECOND = 50  # A step changes a row of 64 stripes at once.
_ROWS_TO_START_A_STEP = 4
_STEPS_PER_NANOSECOND = 3  # `errors` needs only a rough figure, to size its calls.
_NANOSECONDS_TO_CONVERT_A_CELL = 40


class Start(IntEnum):
    """The start is the plan that a stripe keeps, unless a step of the tour reads less."""

    PLAIN = 0
    CHAIN = 1
    CHEAPER = 2


def is_short(code: Code, t: int) -> bool:
    fits_a_block = code.n * -(-t // 8) * WIDTH <= _MOST_BLOCK_BYTES
    return code.q == 2 and code.n - code.k <= _MOST_RECORDS and code.n <= _MOST_CELLS and fits_a_block


def step_nanoseconds(code: Code, t: int) -> float:
    """Estimate the nanoseconds that a step of the tour takes, for one stripe."""
    return (_ROWS_TO_START_A_STEP + code.n - code.k) * -(-t // 8) / _ROWS_PER_NANOSECOND


def planner(code: Code, t: int, start: Start, steps: int = 0) -> Planner:
    """Return a planner that starts from the plain plan, from Algorithm 1's, or from the cheaper of the two.

    For a short binary code, it then takes a tour of so many steps.
    """
    of_start = {Start.PLAIN: Stripes.plain, Start.CHAIN: Stripes.chain, Start.CHEAPER: Stripes.cheaper}[start]
    if not is_short(code, t):
        return Planner(of_start, method=start.name.lower())

    def errors(stripes: Stripes) -> Words:
        return lighter(of_start(stripes), _toured(code, t, steps, stripes)) if steps else of_start(stripes)

    return Planner(
        errors,
        work=steps / _STEPS_PER_NANOSECOND + _NANOSECONDS_TO_CONVERT_A_CELL * code.n if steps else 0,
        plan_work=steps * step_nanoseconds(code, t),
        plan=lambda coefficients, stripes: plan(code, start, steps, coefficients, stripes),
        compiled=lambda: _bound_plan(code, start, steps),
        method=f"tour:{steps}" if steps else start.name.lower(),
    )


def plan(code: Code, start: Start, steps: int, coefficients: Array, stripes: Array) -> Plan:
    """Return the plan for these stripes. `coefficients` are those on `stripes`, side by side."""
    return Plan(*_bound_plan(code, start, steps)(for_a_kernel(coefficients.astype(np.uint8, copy=False)), stripes))


@lru_cache(maxsize=32)
def _bound_plan(code: Code, start: Start, steps: int) -> BoundKernel:
    # A plan of at most half the minimum distance is a best one. Only a family's distance is known without a search.
    enough = int(code.staircase.chain[0]) // 2 if isinstance(code, FamilyCode) else 1
    records = code.systematic.record_cells
    return BoundKernel(_plan, code.n, records, chain_of(code), tour_of(code, steps), int(start), enough)


def chain_reads(code: Code, coefficients: Array, stripes: int) -> Array:
    """Count the cells that Algorithm 1 reads in each of so many stripes."""
    return _chain_reads(coefficients, stripes, code.n, code.systematic.record_cells, chain_of(code))


def _toured(code: Code, t: int, steps: int, stripes: Stripes) -> Words:
    """Return the errors of the best plan on the tour. The words need not be lifted queries."""
    syndromes = unpack(code.field, stripes.syndromes(), t)
    count = len(syndromes)
    found = plan(code, Start.PLAIN, steps, syndromes.swapaxes(0, 1).reshape(t, -1), np.arange(count))
    errors = np.zeros((t, count * code.n), np.uint8)
    errors[:, found.keys] = found.all_multiples(t)
    return pack(code.field, errors.reshape(t, count, code.n).swapaxes(0, 1))


@kernel
def _plan(
    coefficients: Array, stripes: Array, n: int, records: Array, chain: Chain, tour: CellLists, start: int, enough: int
) -> tuple[Array, ...]:
    """Plan the stripes a block at a time, and return the fields of a `Plan`."""
    t = len(coefficients)
    r = len(records)
    block = blocks.empty(n, t)
    best = blocks.empty(n, t)
    covered = blocks.empty(n, t)
    subtracted = blocks.empty(n - r, t)
    packed = np.empty(r * WIDTH, np.uint8)
    marks = np.empty(((n + 63) // 64, WIDTH), np.int64)
    counts = np.empty((3, WIDTH), np.uint8)
    touched = np.empty((4, len(stripes) + 1), np.int64)
    keys = np.empty(len(stripes) * r + 1, np.int64)
    columns = np.empty((block.shape[1], len(keys)), np.uint8)
    stripe_count = cell_count = 0
    for first in range(0, len(stripes), WIDTH):
        own = stripes[first : first + WIDTH]
        blocks.fill(block, coefficients, first * r, records, packed)
        _choose(block, chain, tour, start, enough, best, covered, subtracted, counts)
        blocks.mark_cells(best, marks, packed)
        cell_count = blocks.list_cells(best, marks, own, keys, columns, cell_count)
        for s in range(len(own)):
            touched[0, stripe_count] = own[s]
            for i in range(3):
                touched[1 + i, stripe_count] = counts[i, s]
            stripe_count += counts[2, s] != 0
    multiples = np.empty((t, cell_count), np.uint8)
    blocks.unpack(columns, multiples)
    reads = touched[1][:stripe_count]
    chain_reads = touched[2][:stripe_count]
    plain_reads = touched[3][:stripe_count]
    return touched[0][:stripe_count], reads, chain_reads, plain_reads, keys[:cell_count], multiples


@kernel
def _chain_reads(coefficients: Array, stripes: int, n: int, records: Array, chain: Chain) -> Array:
    block = blocks.empty(n, len(coefficients))
    multiples = blocks.empty(n - len(records), len(coefficients))
    packed = np.empty(len(records) * WIDTH, np.uint8)
    reads = np.empty(stripes + WIDTH, np.uint8)
    for first in range(0, stripes, WIDTH):
        blocks.fill(block, coefficients, first * len(records), records, packed)
        algorithm_1(chain, block, multiples)
        lanes.store(reads[first:], blocks.weight(block))
    return reads[:stripes]


@inline
def _choose(
    block: Array,
    chain: Chain,
    tour: CellLists,
    start: int,
    enough: int,
    best: Array,
    covered: Array,
    multiples: Array,
    counts: Array,
) -> None:
    """Leave each stripe's plan in `best`, and in `counts` its reads, Algorithm 1's and the plain plan's."""
    everywhere = lanes.every(255)
    blocks.take_where(everywhere, blocks.planes_of(block), blocks.planes_of(best))
    blocks.take_where(everywhere, blocks.planes_of(block), blocks.planes_of(covered))
    algorithm_1(chain, covered, multiples)
    plain_reads = blocks.weight(block)
    chain_reads = blocks.weight(covered)
    takes_chain = chain_reads < plain_reads if start == Start.CHEAPER else lanes.every(255 * start)
    blocks.take_where(takes_chain, blocks.planes_of(covered), blocks.planes_of(best))
    reads = lanes.where(takes_chain, chain_reads, plain_reads)
    lanes.store(counts[0], follow(tour, block, plain_reads, best, reads, enough))
    lanes.store(counts[1], chain_reads)
    lanes.store(counts[2], plain_reads)
