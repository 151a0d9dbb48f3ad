"""This module plans by one look-up, in a table that has the plan itself for every possible batch on a stripe.

A batch's *index* has its symbols as base-q digits, query by query. A *move* is a cell with a column of t multiples.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array, for_a_kernel
from lqdb.covering.batch.plan import Plan
from lqdb.runtime import lanes
from lqdb.runtime.bound_kernels import BoundKernel
from lqdb.runtime.jit import allocating, inline, kernel, popcount, wide
from lqdb.runtime.lanes import WIDTH

#: The columns of a table's row. Those after the plan's last move are zero.
READS = 0
CHAIN_READS = 1
MOVES = 2


@dataclass(frozen=True, eq=False)
class PlanTable:
    rows: Array  # One for each index.
    most: int  # Reads in a plan.
    cells: Array  # The cell of each move.
    multiples: Array  # (t, moves)
    stripe_cells: int
    width: int  # The records in a stripe.
    q: int = 2
    keeps_zeros: bool = False  # Over GF(2): whether a stripe that the batch does not touch has a plan too.

    def plan(self, coefficients: Array, stripes: Array) -> Plan:
        """Look up the plan for these stripes. `coefficients` are those on `stripes`, side by side."""
        *counts, multiples = self.kernel(for_a_kernel(coefficients), stripes)
        return Plan(*counts, multiples.view(self.multiples.dtype))  # type: ignore[call-arg]

    def costs(self, of_cells: Array) -> Array:
        """Return the cost of the plan in each row, given the cost of each cell of a stripe."""
        is_read = np.arange(self.most) < self.rows[:, READS, None]
        return (of_cells[self.cells[self.rows[:, MOVES:]]] * is_read).sum(axis=1, dtype=np.int32)

    @cached_property
    def kernel(self) -> BoundKernel:
        unsigned = self.multiples.view(f"u{self.multiples.itemsize}")
        table = (self.rows, self.most, self.cells, unsigned, self.stripe_cells)
        if self.q == 2:
            return BoundKernel(_binary_plan, self.width, self.keeps_zeros, table)
        return BoundKernel(_plan, self.width, self.q, table)


def tabulated(plan: Plan, entries: int, stripe_cells: int, width: int, keeps_zeros: bool) -> PlanTable:
    """Build the table from a plan for binary queries, whose stripes are numbered by their indices."""
    assert isinstance(plan.multiples, np.ndarray)
    pairs = np.vstack([plan.keys % stripe_cells, plan.multiples])
    shifted = pairs - pairs.min()
    numbers = np.ravel_multi_index(tuple(shifted), tuple(shifted.max(axis=1) + 1))
    _, firsts, moves = np.unique(numbers, return_index=True, return_inverse=True)
    distinct = pairs[:, firsts]
    most = int(plan.reads.max())
    rows = np.zeros((entries, MOVES + most), np.uint16)
    rows[plan.stripes, READS] = plan.reads
    rows[plan.stripes, CHAIN_READS] = plan.chain_reads
    rows[:, MOVES:][np.arange(most) < rows[:, READS, None]] = moves
    multiples = np.ascontiguousarray(distinct[1:], plan.multiples.dtype)
    return PlanTable(rows, most, distinct[0].copy(), multiples, stripe_cells, width, 2, keeps_zeros)


@kernel
def _plan(symbols: Array, stripes: Array, width: int, q: int, table: tuple[Any, ...]) -> tuple[Array, ...]:
    indices, touched, plain_reads = _indices(symbols, stripes, width, q)
    reads, chain_reads, keys, multiples = _look_up(indices, touched, *table)
    return touched, reads, chain_reads, plain_reads, keys, multiples


@kernel
def _binary_plan(
    bits: Array, stripes: Array, width: int, keeps_zeros: bool, table: tuple[Any, ...]
) -> tuple[Array, ...]:
    indices, touched, plain_reads = _binary_indices(bits, stripes, width, keeps_zeros)
    reads, chain_reads, keys, multiples = _look_up(indices, touched, *table)
    return touched, reads, chain_reads, plain_reads, keys, multiples


@kernel
def binary_cost(bits: Array, stripes: Array, width: int, costs: Array, last_width: int, last_costs: Array) -> int:
    """Add up the `PlanTable.costs` of some stripes, without making their plans. The last has a table of its own."""
    whole = len(stripes) - 1
    total = 0
    for index in _binary_indices(bits, stripes, width, True)[0][:whole]:
        total += costs[np.uint64(index)]
    index = 0
    for query in range(len(bits)):
        for i in range(min(last_width, bits.shape[1] - whole * width)):
            index |= wide(bits[query, whole * width + i] != 0) << query * last_width + i
    return total + last_costs[index]


@allocating
def _indices(symbols: Array, stripes: Array, width: int, q: int) -> tuple[Array, Array, Array]:
    """Return the index, the number and the count of used records of each stripe that the batch touches."""
    indices, touched, plain_reads = np.empty((3, len(stripes)), np.int64)
    used = np.empty(width, np.bool_)
    count = 0
    for s in range(len(stripes)):
        index = 0
        used[:] = False
        for query in range(len(symbols) - 1, -1, -1):
            for i in range(width - 1, -1, -1):
                symbol = symbols[query, s * width + i] if s * width + i < symbols.shape[1] else 0
                index = index * q + symbol
                used[i] |= symbol != 0
        indices[count] = index
        touched[count] = stripes[s]
        plain_reads[count] = used.sum()
        count += index != 0
    return indices[:count], touched[:count], plain_reads[:count]


@allocating
def _binary_indices(bits: Array, stripes: Array, width: int, keeps_zeros: bool) -> tuple[Array, Array, Array]:
    stream = np.empty(len(stripes) * width // WIDTH + 2, np.uint64)
    indices = np.empty(len(stripes), np.int64)
    used = np.empty(len(stripes), np.int64)
    touched = np.empty(len(stripes), np.int64)
    for query in range(len(bits)):
        pack_bits(bits[query], stream)
        for s in range(len(stripes)):
            mask = bits_at(stream, s * width, width)
            indices[s] = (indices[s] if query else 0) | mask << query * width
            used[s] = (used[s] if query else 0) | mask
    count = 0
    for s in range(len(stripes)):
        index = indices[s]
        indices[np.uint64(count)] = index
        touched[np.uint64(count)] = stripes[s]
        used[np.uint64(count)] = popcount(used[s])
        count += (index != 0) | keeps_zeros
    return indices[:count], touched[:count], used[:count]


@inline
def pack_bits(row: Array, stream: Array) -> None:
    """Pack the row into bits: bit i of the stream is set if byte i of the row is not zero."""
    whole = len(row) // WIDTH
    for i in range(whole):
        stream[i] = lanes.bits(lanes.load(row[i * WIDTH :]))
    stream[whole:] = 0
    for i in range(whole * WIDTH, len(row)):
        stream[whole] |= np.uint64(row[i] != 0) << np.uint64(i % WIDTH)


@inline
def bits_at(stream: Array, first: int, count: int) -> int:
    """Return `count` bits, up to 64, from bit `first` on. The stream has an extra word at its end."""
    one = np.uint64(1)
    at = np.uint64(first >> 6)
    shift = np.uint64(first & 63)
    word = stream[at] >> shift | stream[at + one] << one << (np.uint64(63) - shift)
    return wide(word & ~np.uint64(0) >> np.uint64(64 - count))


@allocating
def _look_up(
    indices: Array, stripes: Array, rows: Array, most: int, cells: Array, of_moves: Array, stripe_cells: int
) -> tuple[Array, Array, Array, Array]:
    """Return the reads, Algorithm 1's reads, the keys and the multiples that the table has at these indices.

    Every stripe writes as many moves as the longest plan has, so no branch depends on the data.
    """
    reads = np.empty(len(indices), np.int64)
    chain_reads = np.empty(len(indices), np.int64)
    for s in range(len(indices)):  # In a loop of their own, the look-ups wait for memory together.
        reads[s] = rows[np.uint64(indices[s]), READS]
        chain_reads[s] = rows[np.uint64(indices[s]), CHAIN_READS]
    keys = np.empty(len(indices) * most, np.int64)
    moves = np.empty(len(keys), rows.dtype)
    count = 0
    for s in range(len(indices)):
        index = np.uint64(indices[s])
        first_key = stripes[s] * stripe_cells
        i = 0
        while i < most:
            move = rows[index, np.uint64(MOVES + i)]
            moves[np.uint64(count + i)] = move
            keys[np.uint64(count + i)] = first_key + cells[move]
            i += 1
        count += reads[s]
    multiples = np.empty((len(of_moves), count), of_moves.dtype)
    for query in range(len(multiples)):
        for i in range(count):
            multiples[query, i] = of_moves[query, moves[i]]
    return reads, chain_reads, keys[:count], multiples
