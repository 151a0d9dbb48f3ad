"""One array holds the fewest reads for every possible batch on one stripe.

A batch is n − k columns of t symbols, and its *index* is the number with those symbols as base-q digits,
a column after a column. Reading cell j adds a·h_j for some a in GF(q)^t, and these q^t batches are the
*line* of the cell. The table starts from the plain plan and takes in one more column of H at a time.
"""

import math
from functools import lru_cache

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.fields.arithmetic import multiply
from lqdb.algebra.fields.field import Field, Tables
from lqdb.codes.code import Code
from lqdb.codes.long_search import long_search
from lqdb.runtime import forks, threads
from lqdb.runtime.jit import inline, kernel

_building = forks.Lock()


def table_bits(code: Code, t: int) -> float:
    """Return log₂ of the table's number of entries, which itself may be too large to write down."""
    return t * (code.n - code.k) * math.log2(code.q)


def table_fits(code: Code, t: int, entries: int = limits.TABLE_ENTRIES) -> bool:
    return table_bits(code, t) <= math.log2(entries)


def fewest_reads(code: Code, t: int) -> Array:
    """Return the table of fewest reads, for a code and t that `table_fits`.

    The last few tables are kept, and shared by equal codes.
    """
    return fewest_reads_under(code.field, code.systematic.mixing, t)


def fewest_reads_under(field: Field, mixing: Array, t: int) -> Array:
    """Return the table of fewest reads where H consists of the identity and the columns of `mixing`."""
    with _building:
        return _build(field, mixing.tobytes(), mixing.shape[0], t)


@lru_cache(maxsize=4)
def _build(field: Field, mixing: bytes, r: int, t: int) -> Array:
    columns = np.unique(np.frombuffer(mixing, field.dtype).reshape(r, -1).T, axis=0)
    columns = columns[np.count_nonzero(columns, axis=1) > 1]  # The others are no better than a record.
    nonzero = np.ones(field.q**t, np.uint8)
    nonzero[0] = 0
    table = nonzero
    for _ in range(r - 1):
        table = np.add.outer(nonzero, table).reshape(-1)
    with long_search("table of fewest reads", len(columns)) as advance:
        for column in columns:
            _take_in(field, table, column, t)
            advance(1)
    return table


def _take_in(field: Field, table: Array, column: Array, t: int) -> None:
    """Update the table for one more column of H.

    On each coset of the column's line, no entry can exceed the coset's least by more than one.
    """
    line = lines(field.tables, column[None].astype(np.int64), t)[0]
    # The batches whose column `top` is zero meet every coset once. They come in runs of `block` indices.
    top = len(line) ** int(np.flatnonzero(column)[-1])
    block = 1
    while block < top and block * field.p <= min(4096, 2**20 // len(line)):
        block *= field.p
    shuffles = _shuffles(field.p, line % block, block)

    def relax(runs: slice) -> None:
        _relax(field.p, table, line - line % block, shuffles, top, runs.start, runs.stop)

    runs = spans(len(table) // len(line) // block, 2**21 // len(line) // block)
    list(threads.completed(relax, runs))


@lru_cache(maxsize=16)
def cell_lines(code: Code, t: int) -> Array:
    """Return the line of each cell of the code."""
    return lines(code.field.tables, np.ascontiguousarray(code.parity_check.T), t)


@kernel
def lines(F: Tables, columns: Array, t: int) -> Array:
    """Return the line of each column.

    Entry [j, a] is the index of a·columns[j], where the base-q digits of a are its t symbols.
    """
    count, r = columns.shape
    indices = np.zeros((count, F.q**t), np.int64)
    for j in range(count):
        for a in range(indices.shape[1]):
            power = 1
            for i in range(r):
                digits = a
                for _ in range(t):
                    indices[j, a] += power * multiply(F, columns[j, i], digits % F.q)
                    digits //= F.q
                    power *= F.q
    return indices


@inline
def minus(p: int, a: int, b: int) -> int:
    """Return the index of the difference of two batches: base-p digits subtract without a borrow."""
    if p == 2:
        return a ^ b
    difference = a - b
    power = p
    while b:
        difference += power if a % p < b % p else 0
        a = a // p
        b = b // p
        power = power * p
    return difference


@kernel
def _shuffles(p: int, offsets: Array, block: int) -> Array:
    shuffles = np.empty((len(offsets), block), np.uint16)
    for a in range(len(offsets)):
        for low in range(block):
            shuffles[a, low] = minus(p, low, offsets[a])
    return shuffles


@kernel
def _relax(p: int, table: Array, offsets: Array, shuffles: Array, top: int, first: int, last: int) -> None:
    size, block = shuffles.shape
    least = np.empty(block, np.uint8)
    starts = np.empty(size, np.uint64)
    for run in range(first, last):
        base = run * block // top * top * size + run * block % top
        least[:] = 254
        for a in range(size):
            starts[a] = start = np.uint64(minus(p, base, offsets[a]))
            for low in range(block):
                least[low] = min(least[low], table[start + shuffles[a, low]])
        for a in range(size):
            start = starts[a]
            for low in range(block):
                index = start + shuffles[a, low]
                table[index] = min(table[index], least[low] + 1)
