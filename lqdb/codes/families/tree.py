"""A tree code has a stripe of f^d records, and a cell for the sum under each node of the full f-ary tree over them."""

from collections import Counter
from functools import cached_property

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.codes.code import FamilyCode
from lqdb.codes.levels import Level
from lqdb.codes.staircase import Staircase, Systematic
from lqdb.errors import InputError

_DEEPEST = 64  # No deeper tree is within the limit on a code's length.


class Tree(FamilyCode):
    """The records come first, and then the nodes level by level, so cell n − k + v sums the cells f·v to f·v + f − 1.

    Each node gives a codeword: itself, less its children. Any r nodes that hang together from the root have f·r + 1
    cells among them, and no subcode of dimension r has fewer. So the nodes from the root down are a chain.

    >>> from lqdb import get_code
    >>> get_code("tree:3,2").weights, get_code("tree:8,4").mu(1)
    ([4, 7, 10, 13], 2340)
    """

    def __init__(self, field: Field, name: str, fan: int, depth: int) -> None:
        if fan < 2 or depth < 1:
            raise InputError(f"{name} is impossible: a node needs at least 2 children, and the depth is at least 1")
        limits.require(depth, _DEEPEST, f"the depth of {name}")
        nodes = (fan**depth - 1) // (fan - 1)
        super().__init__(field, fan**depth + nodes, nodes, name)
        self.fan = fan
        self.depth = depth

    @cached_property
    def levels(self) -> tuple[Level, ...]:
        sizes = [self.fan ** (self.depth - level) for level in range(self.depth + 1)]
        return tuple(Level(sum(sizes[:level]), size, self.fan**level) for level, size in enumerate(sizes))

    @cached_property
    def gaps(self) -> Counter[int]:
        return Counter({self.fan + 1: 1}) + Counter({self.fan: self.k - 1})

    @cached_property
    def staircase(self) -> Staircase:
        limits.require(self.k * self.n, limits.MATRIX_ENTRIES, f"the size of Γ for {self.name}")
        children = np.arange(self.n - 1).reshape(self.k, self.fan)
        order = np.append(self.n - 1, children[::-1])
        return Staircase(np.ascontiguousarray(self._chained_matrix()[:, order]), order, self._weights())

    @cached_property
    def systematic(self) -> Systematic:
        """H = [I | A], where A marks the records under each node."""
        width = self.n - self.k
        limits.require(width * self.n, limits.MATRIX_ENTRIES, f"the size of H for {self.name}")
        records = np.arange(width)
        mixing = np.zeros((width, self.k), self.field.dtype)
        for level in self.levels[1:]:
            mixing[records, level.first - width + records // level.span] = 1
        return Systematic(records, np.arange(width, self.n), mixing)

    def _weights(self) -> Array:
        return self.fan * np.arange(1, self.k + 1) + 1

    def _chained_matrix(self) -> Array:
        """Return the rows of Γ, in the code's own column order."""
        nodes = np.arange(self.k)
        rows = np.zeros((self.k, self.n), self.field.dtype)
        rows[np.repeat(nodes, self.fan), np.arange(self.n - 1)] = self.field.p - 1
        rows[nodes, self.n - self.k + nodes] = 1
        return rows[::-1]
