"""This module encodes under a tree code, in any arithmetic. A short stripe has only the nodes above its records."""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.codes.families.tree import Tree
from lqdb.dataset.schemes import tree_repair
from lqdb.dataset.schemes.arithmetic import Arithmetic
from lqdb.dataset.schemes.coding import Cells, Coding


class TreeCoding(Coding):
    code: Tree

    def __init__(self, code: Tree, arithmetic: Arithmetic) -> None:
        self.code = code
        self.arithmetic = arithmetic
        self.levels = code.levels
        self.record_cells = np.arange(code.n - code.k)

    @property
    def most_changed(self) -> int:
        return len(self.levels)

    def held(self, records: int) -> list[int]:
        return [-(-records // level.span) for level in self.levels]

    def encode(self, records: Array) -> Cells:
        cells = [np.ascontiguousarray(records)]
        values = self.arithmetic.values(cells[0], 0)
        for level in range(1, len(self.levels)):
            values = self.arithmetic.run_sums(values, np.arange(0, len(values), self.code.fan), level)
            cells.append(self.arithmetic.packed(values, level))
        return cells

    def changes(self, slots: Array, differences: Array) -> tuple[Array, Array]:
        keys = []
        gains = []
        positions = slots  # These count the cells of a level through all the stripes.
        for level in self.levels:
            if level.first:
                positions, starts = np.unique(positions // self.code.fan, return_index=True)
                differences = self.arithmetic.run_sums(differences, starts)
            keys.append(positions // level.size * self.code.n + level.first + positions % level.size)
            gains.append(differences)
        return np.concatenate(keys), np.concatenate(gains)

    def rebuild(self, cells: Cells, bad: dict[int, str], records: int) -> list[int] | None:
        by_level = [self.arithmetic.values(own, level) for level, own in enumerate(cells)]
        held = np.concatenate(
            [level.first + np.arange(len(own)) for level, own in zip(self.levels, cells, strict=True)]
        )
        values = self.arithmetic.zero_sums(self.code.n)
        values[held] = np.concatenate(by_level)
        rebuilt = tree_repair.rebuild(self.code, self.arithmetic, values, bad, set(held.tolist()))
        return rebuilt if rebuilt is not None and self._put_back(values[held], cells) else None
