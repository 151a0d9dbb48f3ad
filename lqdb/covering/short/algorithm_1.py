"""This module runs Algorithm 1 on a block. It breaks ties as `chain/algorithm_1.py` does, and gives the same errors."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from lqdb.algebra.arrays import Array
from lqdb.codes.code import Code
from lqdb.covering.short.blocks import CellLists, add_column, cell_lists, is_zero, nth, planes_of, take_where
from lqdb.runtime import lanes
from lqdb.runtime.jit import inline
from lqdb.runtime.lanes import Lanes


class Chain(NamedTuple):
    """Each row of Γ has the cells where it is 1, and those of them that no earlier row has."""

    rows: CellLists
    new_cells: CellLists


@lru_cache(maxsize=16)
def chain_of(code: Code) -> Chain:
    staircase = code.staircase
    rows = [staircase.order[row != 0] for row in staircase.matrix]
    new_cells = [staircase.order[start:stop] for start, stop in pairwise([0, *staircase.chain])]
    return Chain(cell_lists(rows), cell_lists(new_cells))


@inline
def algorithm_1(chain: Chain, block: Array, multiples: Array) -> None:
    """Reduce the block to its errors. `multiples[i]` gets the column by which row i of Γ was subtracted."""
    for i in range(len(multiples) - 1, -1, -1):  # line 4
        most_frequent(block, nth(chain.new_cells, i), multiples[i])  # line 6
        add_column(multiples[i], block, nth(chain.rows, i))  # line 7


@inline
def most_frequent(block: Array, cells: Array, found: Array) -> Lanes:
    """Find the most frequent column among these cells, and return its count.

    Zero wins a tie. Among the others, the first to reach its count wins.
    """
    if len(found) == 1:
        return _most_frequent_byte(planes_of(block), cells, found[0])
    most = lanes.every(0)
    for cell in cells:
        most -= is_zero(block[cell])
    for plane in found:
        lanes.store(plane, lanes.every(0))
    for j in range(len(cells)):
        column = block[cells[j]]
        count = lanes.every(1)
        for earlier in cells[:j]:
            difference = lanes.load(column[0]) ^ lanes.load(block[earlier, 0])
            for x in range(1, len(column)):
                difference |= lanes.load(column[x]) ^ lanes.load(block[earlier, x])
            count -= lanes.zero_at(difference)
        is_more = most < count
        most = lanes.where(is_more, count, most)
        take_where(is_more, column, found)
    return most


@inline
def _most_frequent_byte(columns: Array, cells: Array, found: Array) -> Lanes:
    """Find the most frequent column and return its count, for t ≤ 8, where a column stays in a register."""
    most = best = lanes.every(0)
    for cell in cells:
        most -= lanes.zero_at(lanes.load(columns[cell]))
    for j in range(len(cells)):
        column = lanes.load(columns[cells[j]])
        count = lanes.every(1)
        for i in range(j):
            count -= lanes.zero_at(column ^ lanes.load(columns[cells[i]]))
        is_more = most < count
        most = lanes.where(is_more, count, most)
        best = lanes.where(is_more, column, best)
    lanes.store(found, best)
    return most
