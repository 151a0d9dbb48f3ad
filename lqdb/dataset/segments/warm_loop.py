"""One kernel plans, locates, adds up and counts, where the queries are dense and the cells are in memory.

Such a batch takes milliseconds, and streams so much through the caches that every line of Python runs cold. So each
core makes one call, and takes shares of the stripes from a common counter until none is left. A share that needs
anything else, such as a disk or an error message, ends the loop, and is left to `answering.py` with all that follow.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numba
import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.covering.batch.batch import CompiledPlanning
from lqdb.covering.batch.tally import Tally, count_plan
from lqdb.dataset.schemes.scheme import LIKE, Scheme, find_like
from lqdb.dataset.segments.extents import find_cells, find_hashes
from lqdb.dataset.segments.mapped import MappedSegments
from lqdb.runtime.bound_kernels import Pointer, caller
from lqdb.runtime.jit import allocating, inline, kernel
from lqdb.runtime.system_calls import fetch_and_add, nanoseconds
from lqdb.storage.places.mapping import is_cold

_NUMBERS = numba.int64[::1]
_BYTE_ROWS = numba.uint8[:, ::1]
_PLAN = numba.types.Tuple([_NUMBERS] * 5 + [_BYTE_ROWS])(_BYTE_ROWS, _NUMBERS)
_ADD_CELLS = numba.void(_BYTE_ROWS, _BYTE_ROWS, _NUMBERS)
_ADD_HASHES = numba.void(_BYTE_ROWS, _BYTE_ROWS, numba.uint64[::1])
_plan = caller(_PLAN)
_add_cells = caller(_ADD_CELLS)
_add_hashes = caller(_ADD_HASHES)

_RECORDS_PER_SHARE = 2**14  # With more, a share's keys, addresses and tags would leave the cache.
_SMALLEST_SHARE_BYTES = 2**20
_RECORDS_PER_BUCKET = 4  # And per query. A share has a cost for each column of multiples that there may be.


class Sums(NamedTuple):
    """The sums are what one thread has added up. The tags say that `cells` hash to `hashes`."""

    cells: Array
    hashes: Array
    tally: Tally


class WarmLoop:
    """A warm loop answers one run of consecutive stripes. Any number of threads can `run` it at once."""

    def __init__(
        self, planning: CompiledPlanning, scheme: Scheme, segments: MappedSegments, stripes: range, cores: int
    ) -> None:
        self._segments = segments  # They must stay mapped for as long as any thread runs.
        adding = scheme.arithmetic.compiled_adding
        assert adding is not None
        t = len(planning.coefficients)
        self._starts = _share_starts(stripes.start, stripes.stop, planning.width, scheme.cell_bytes, t, cores)
        self._is_done = np.zeros(len(self._starts) - 1, np.bool_)
        self._arguments: tuple[Any, ...] = (
            planning.coefficients,
            planning.width,
            planning.plan.pointer(_PLAN),
            planning.plan_last.pointer(_PLAN),
            segments.extents,
            scheme.cell_table,
            scheme.cell_bytes,
            adding.add_first_level.pointer(_ADD_CELLS),
            adding.add_other_levels.pointer(_ADD_CELLS),
            adding.add_hashes.pointer(_ADD_HASHES),
            self._starts,
            self._is_done,
            np.zeros(1, np.int64),
        )

    def run(self, sums: Sums) -> float:
        """Add shares of the stripes to `sums`, and return the seconds that this thread spent planning."""
        return _run(sums.cells.view(np.uint8), sums.hashes.view(np.uint8), *sums.tally.arrays, *self._arguments) / 1e9

    def did_any(self) -> bool:
        return True in self._is_done.tolist()

    def left_over(self) -> list[Array]:
        """Return the stripes of each share that was not done."""
        starts = self._starts
        return [np.arange(starts[i], starts[i + 1]) for i, done in enumerate(self._is_done.tolist()) if not done]


@lru_cache(maxsize=16)
def _share_starts(first: int, stop: int, width: int, cell_bytes: int, t: int, cores: int) -> Array:
    """Return the first stripe of each share, and then `stop`.

    Cores start late and run unevenly. They end together because each round of shares is smaller than the last.
    The last stripe is a share of its own.
    """
    digit_bits = min(t, 8)
    fewest_records = max(_SMALLEST_SHARE_BYTES // cell_bytes, _RECORDS_PER_BUCKET * digit_bits << digit_bits)
    starts = [first]
    while starts[-1] < stop:
        left_per_core = math.ceil((stop - starts[-1]) / cores)
        wanted = max(2 * left_per_core // 3, fewest_records // width)
        size = max(1, min(wanted, left_per_core, _RECORDS_PER_SHARE // width))
        starts += [starts[-1] + size * (core + 1) for core in range(cores)]
    return np.unique([*np.minimum(starts, stop), stop - 1])


@kernel
def _run(
    sums: Array,
    hashes: Array,
    by_reads: Array,
    by_cell: Array,
    totals: Array,
    coefficients: Array,
    width: int,
    plan: Pointer,
    plan_last: Pointer,
    extents: Array,
    cell_table: Array,
    cell_bytes: int,
    add_first_level: Pointer,
    add_other_levels: Pointer,
    add_hashes: Pointer,
    starts: Array,
    is_done: Array,
    counter: Array,
) -> int:
    planning_time = 0
    while True:
        share = fetch_and_add(counter, 1)
        if share >= len(is_done):
            break
        started = nanoseconds()
        first, stop = starts[share], starts[share + 1]
        bits = np.empty((len(coefficients), min(stop * width, coefficients.shape[1]) - first * width), np.uint8)
        stripes = np.empty(stop - first, np.int64)
        if not _take_share(coefficients, first, width, bits, stripes):
            break
        planner = plan_last if stop * width >= coefficients.shape[1] else plan
        _, reads, chain_reads, plain_reads, keys, multiples = _plan(planner, (bits, stripes))
        planning_time += nanoseconds() - started
        addresses = np.empty(len(keys), np.int64)
        tags = np.empty(len(keys), np.int64)
        if find_cells(extents, cell_table, 8, keys, addresses, tags) or is_cold(addresses, cell_bytes):
            break
        of_cells = np.empty((len(keys), 1), np.uint64)
        find_hashes(extents, keys, addresses, tags, of_cells)
        _add_hashes(add_hashes, (hashes, multiples, of_cells.reshape(-1)))
        count_plan(reads, chain_reads, plain_reads, keys, by_reads, by_cell, totals)
        if cell_table[-1, LIKE] == 0:
            _add_cells(add_first_level, (sums, multiples, addresses))
        else:
            own_multiples, own_addresses = _of_level(cell_table, keys, 0, multiples, addresses)
            _add_cells(add_first_level, (sums, own_multiples, own_addresses))
            own_multiples, own_addresses = _of_level(cell_table, keys, 1, multiples, addresses)
            _add_cells(add_other_levels, (sums, own_multiples, own_addresses))
        is_done[share] = True
    return planning_time


@allocating
def _of_level(cell_table: Array, keys: Array, level: int, multiples: Array, addresses: Array) -> tuple[Array, Array]:
    positions = np.empty(len(keys) + 1, np.int64)
    count = find_like(cell_table, keys, level, positions)
    own_multiples = np.empty((len(multiples), count), np.uint8)
    own_addresses = np.empty(count, np.int64)
    for i in range(count):
        own_addresses[i] = addresses[np.uint64(positions[i])]
    for query in range(len(multiples)):
        source, target = multiples[query], own_multiples[query]
        for i in range(count):
            target[i] = source[np.uint64(positions[i])]
    return own_multiples, own_addresses


@inline
def _take_share(coefficients: Array, first: int, width: int, bits: Array, stripes: Array) -> bool:
    """Fill in a share's coefficients and stripe numbers, and tell whether every coefficient is 0 or 1."""
    for s in range(len(stripes)):
        stripes[s] = first + s
    seen = 0
    for query in range(len(bits)):
        source = coefficients[query][first * width :]
        target = bits[query]
        for i in range(len(target)):
            target[i] = source[i]
            seen |= source[i] >> 1 != 0
    return not seen
