"""Best plans by one look-up: a table with the plan itself for every possible batch on a stripe.

A *move* is a cell with a nonzero column of t multiples. Moves are numbered from 1, cell by cell, and a *pattern* is
a plan's moves packed into one word, with the first in the low bits. The top byte holds what
Algorithm 1 reads, where that is quick to tabulate. A batch's *index* has its symbols as base-q digits, query by query.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.words import copy, weights
from lqdb.codes.code import Code
from lqdb.codes.radius.fewest_reads import cell_lines, minus
from lqdb.covering.batch.lifting import lift
from lqdb.covering.batch.plan import Plan
from lqdb.covering.chain.counts import every_chain_count
from lqdb.runtime import forks
from lqdb.runtime.jit import kernel, leading_zeros, popcount, wide

MOST_ENTRIES = 2**22

_PATTERN_BITS = 56
_building = forks.Lock()


class Patterns(NamedTuple):
    table: Array
    bits: int  # Of a move's number.
    most: int  # Moves in a pattern.
    cells: Array  # The cell of each move.
    multiples: Array  # (t, moves)
    lengths: Array  # The moves in a pattern, by its leading zeros.
    has_chain_reads: bool


def look_up(code: Code, coefficients: Array, stripes: Array) -> Plan | None:
    """The plans that `exact_table` would find, or None if some plan of this code is too long for a word."""
    with _building:
        patterns = _patterns(code, len(coefficients))
    if patterns is None:
        return None
    if code.q == 2:
        found = binary_indices(coefficients, stripes, code.n - code.k)
    else:
        found = _indices(np.require(coefficients, requirements=["C", "W"]), stripes, code.n - code.k, code.q)
    indices, stripes, plain_reads = found
    reads, chain_reads, keys, multiples = _unpack(indices, stripes, code.n, *patterns[:-1])
    if not patterns.has_chain_reads:
        chain_reads = weights(lift(code, coefficients)[1].chain())
    return Plan(stripes, reads, chain_reads, plain_reads, keys, multiples)


def binary_indices(bits: Array, stripes: Array, r: int, keeps_zeros: bool = False) -> tuple[Array, Array, Array]:
    """As `_indices`, over GF(2). With `keeps_zeros`, it also lists the stripes that the batch does not touch."""
    return _binary_indices(np.ascontiguousarray(np.packbits(bits, axis=1, bitorder="little")), stripes, r, keeps_zeros)


@lru_cache(maxsize=4)
def _patterns(code: Code, t: int) -> Patterns | None:
    q, r, values = code.q, code.n - code.k, code.q**t
    digits = np.arange(values) // q ** np.arange(t)[:, None] % q
    line = cell_lines(code, 1)[:, digits.T] @ q ** (r * np.arange(t))
    bits, table = (code.n * (values - 1)).bit_length(), np.zeros(q ** (t * r), np.int64)
    most = _fill(code.field.p, line, bits, table)
    if most * bits > _PATTERN_BITS:
        return None
    if (chain_reads := every_chain_count(code, t)) is not None:
        table.view(np.uint8)[7::8] = chain_reads
    cells, value = np.divmod(np.arange(-1, code.n * (values - 1)), values - 1)
    multiples = np.ascontiguousarray(digits[:, value + 1], code.field.dtype)
    return Patterns(table, bits, most, cells, multiples, -(-(64 - np.arange(65)) // bits), chain_reads is not None)


@kernel
def _fill(p: int, line: Array, bits: int, table: Array) -> int:
    """Breadth first: put each move before every pattern of the last level that starts at a later cell.

    Moves are tried in order, so each batch gets the first of its best plans. Returns the length of the longest,
    or as soon as that is too long for a word, a length that is.
    """
    n, values = line.shape
    queue, filled = np.zeros(len(table), np.int32), 1
    later = np.zeros(n + 1, np.int64)  # Where the last level's patterns that start at each cell begin in the queue.
    level = 0
    while filled < len(table) and level * bits <= _PATTERN_BITS:
        level, stop, begins = level + 1, filled, np.empty(n + 1, np.int64)
        for j in range(n):
            begins[j] = filled
            for a in range(1, values):
                move, opposite = j * (values - 1) + a, minus(p, 0, line[j, a])
                for rest in queue[later[j + 1] : stop]:
                    index = np.uint64(minus(p, wide(rest), opposite))
                    if table[index] == 0 and index != 0:
                        table[index], queue[filled] = table[rest] << bits | move, index
                        filled += 1
                if filled == len(table):
                    return level
        begins[n] = filled
        later = begins
    return level


@kernel
def _indices(symbols: Array, stripes: Array, r: int, q: int) -> tuple[Array, Array, Array]:
    """For each stripe that the batch touches: its index, its number, and its records with a nonzero coefficient."""
    (indices, touched, plain_reads), count = np.empty((3, len(stripes)), np.int64), 0
    used = np.empty(r, np.bool_)
    for s in range(len(stripes)):
        index, used[:] = 0, False
        for query in range(len(symbols) - 1, -1, -1):
            for i in range(r - 1, -1, -1):
                symbol = symbols[query, s * r + i] if s * r + i < symbols.shape[1] else 0
                index, used[i] = index * q + symbol, used[i] | (symbol != 0)
        indices[count], touched[count], plain_reads[count] = index, stripes[s], used.sum()
        count += index != 0
    return indices[:count], touched[:count], plain_reads[:count]


@kernel
def _binary_indices(packed: Array, stripes: Array, r: int, keeps_zeros: bool) -> tuple[Array, Array, Array]:
    stream = np.zeros(len(stripes) * r // 64 + 2, np.uint64)
    indices, touched, used = np.zeros_like(stripes), np.zeros_like(stripes), np.zeros_like(stripes)
    for query in range(len(packed)):
        copy(packed[query], stream.view(np.uint8)[: packed.shape[1]])
        for s in range(len(stripes)):
            at, shift, one = np.uint64(s * r >> 6), np.uint64(s * r & 63), np.uint64(1)
            bits = wide(stream[at] >> shift | stream[at + one] << one << (np.uint64(63) - shift)) & (1 << r) - 1
            indices[s] |= bits << query * r
            used[s] |= bits
    count = 0
    for s in range(len(stripes)):
        index = indices[s]
        indices[np.uint64(count)], touched[np.uint64(count)] = index, stripes[s]
        used[np.uint64(count)] = popcount(used[s])
        count += (index != 0) | keeps_zeros
    return indices[:count], touched[:count], used[:count]


@kernel
def _unpack(
    indices: Array,
    stripes: Array,
    n: int,
    table: Array,
    bits: int,
    most: int,
    cells: Array,
    of_moves: Array,
    lengths: Array,
) -> tuple[Array, Array, Array, Array]:
    """Every stripe writes as many moves as the longest pattern has, so no branch depends on the data."""
    found, reads = np.empty(len(indices), np.int64), np.empty(len(indices), np.int64)
    for s in range(len(found)):  # In a loop of their own, the look-ups wait for memory together.
        found[s] = table[np.uint64(indices[s])]
    keys, moves, count = np.empty(len(found) * most + 1, np.int64), np.empty(len(found) * most + 1, np.uint16), 0
    for s in range(len(found)):
        pattern, first = found[s] & (1 << _PATTERN_BITS) - 1, stripes[s] * n
        reads[s], found[s] = lengths[np.uint64(leading_zeros(pattern))], found[s] >> _PATTERN_BITS
        for i in range(most):
            at, move = np.uint64(count + i), np.uint16(pattern & (1 << bits) - 1)
            moves[at], keys[at] = move, first + cells[move]
            pattern >>= bits
        count += reads[s]
    multiples = np.empty((len(of_moves), count), of_moves.dtype)
    for query in range(len(multiples)):
        source, target = of_moves[query], multiples[query]
        for i in range(count):
            target[i] = source[moves[i]]
    return reads, found, keys[:count], multiples
