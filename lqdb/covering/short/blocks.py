"""This module moves queries into blocks, and plans out of them. The package's docstring explains a block."""

from typing import NamedTuple

import numpy as np

from lqdb.algebra.addresses import rows_at, start_of
from lqdb.algebra.arrays import Array
from lqdb.runtime import lanes
from lqdb.runtime.jit import allocating, inline, lowest_bit, viewing, wide
from lqdb.runtime.lanes import WIDTH, Lanes


class CellLists(NamedTuple):
    """List i is `cells[starts[i] : starts[i + 1]]`."""

    starts: Array
    cells: Array


def cell_lists(lists: list[Array]) -> CellLists:
    starts = np.cumsum([0, *map(len, lists)])
    return CellLists(starts, np.concatenate([np.zeros(0, np.int64), *lists]).astype(np.uint16))


@viewing
def nth(lists: CellLists, i: int) -> Array:
    return lists.cells[lists.starts[i] : lists.starts[i + 1]]


@allocating
def empty(n: int, t: int) -> Array:
    """Allocate a block that starts on a cache line."""
    size = n * ((t + 7) // 8) * WIDTH
    room = np.empty(size + WIDTH, np.uint8)
    return room[-start_of(room) % WIDTH :][:size].reshape(n, (t + 7) // 8, WIDTH)


@inline
def fill(block: Array, coefficients: Array, first: int, cells: Array, packed: Array) -> None:
    """Put the coefficients from record `first` on into these cells, stripe after stripe. All else becomes zero.

    `packed` is scratch space, of a byte for each of those records.
    """
    for cell in block:
        for plane in cell:
            lanes.store(plane, lanes.every(0))
    for x in range(block.shape[1]):
        packed[:] = 0
        for query in range(8 * x, min(8 * x + 8, len(coefficients))):
            row = coefficients[query][first : first + len(packed)]
            bit = np.uint8(1 << query % 8)
            for i in range(len(row)):
                packed[i] |= bit if row[i] else np.uint8(0)
        for i in range(len(cells)):
            plane = block[cells[i], x]
            for s in range(WIDTH):
                plane[s] = packed[np.uint64(s * len(cells) + i)]


@viewing
def planes_of(block: Array) -> Array:
    """Return a view of the block with shape (n·w, 64)."""
    return rows_at(start_of(block), block.size // WIDTH, WIDTH)


@inline
def is_zero(column: Array) -> Lanes:
    bits = lanes.load(column[0])
    for x in range(1, len(column)):
        bits |= lanes.load(column[x])
    return lanes.zero_at(bits)


@inline
def weight(block: Array) -> Lanes:
    """Return the number of nonzero columns in each stripe."""
    count = lanes.every(len(block))
    for column in block:
        count += is_zero(column)
    return count


@inline
def add_column(column: Array, block: Array, cells: Array) -> None:
    """Add a multiple of the codeword that has its ones in these cells."""
    for x in range(len(column)):
        multiple = lanes.load(column[x])
        for cell in cells:
            lanes.store(block[cell, x], lanes.load(block[cell, x]) ^ multiple)


@inline
def take_where(mask: Lanes, source: Array, target: Array) -> None:
    """Copy the marked stripes. Both arrays are (·, 64)."""
    for i in range(len(target)):
        lanes.store(target[i], lanes.where(mask, lanes.load(source[i]), lanes.load(target[i])))


@inline
def mark_cells(block: Array, marks: Array, nonzero: Array) -> None:
    """Set bit j % 64 of `marks[j // 64, s]` if stripe s reads cell j. `nonzero` is 64 bytes of scratch space."""
    for row in marks:
        row[:] = 0
    for j in range(len(block)):
        lanes.store(nonzero, is_zero(block[j]) + lanes.every(1))
        row = marks[j // 64]
        for s in range(WIDTH):
            row[s] |= wide(nonzero[s]) << j % 64


@inline
def list_cells(block: Array, marks: Array, stripes: Array, keys: Array, columns: Array, first: int) -> int:
    """List the marked cells from entry `first` on, and return where they end."""
    count = first
    for s in range(len(stripes)):
        first_key = stripes[s] * len(block)
        for word in range(len(marks)):
            left = marks[word, s]
            while left:
                j = np.uint64(64 * word + lowest_bit(left))
                keys[np.uint64(count)] = first_key + wide(j)
                columns[0, np.uint64(count)] = block[j, 0, s]
                for x in range(1, len(columns)):
                    columns[x, np.uint64(count)] = block[j, x, s]
                left &= left - 1
                count += 1
    return count


@inline
def unpack(columns: Array, multiples: Array) -> None:
    """Unpack the multiples from a byte for 8 queries to a row for each."""
    for query in range(len(multiples)):
        source = columns[query // 8]
        target = multiples[query]
        bit = np.uint8(1 << query % 8)
        for i in range(len(target)):
            target[i] = source[i] & bit != 0
