"""This is the paper's store over GF(q): a stripe X of n − k records is stored as the n cells Y = HᵀX."""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.payloads.payload import accumulate, product
from lqdb.codes.code import Code
from lqdb.codes.levels import Level
from lqdb.dataset.schemes import syndrome_repair
from lqdb.dataset.schemes.arithmetic import Arithmetic
from lqdb.dataset.schemes.coding import Cells, Coding


class SyndromeCoding(Coding):
    def __init__(self, code: Code, arithmetic: Arithmetic) -> None:
        self.code = code
        self.arithmetic = arithmetic
        self.levels = (Level(0, code.n, code.n - code.k),)
        self.record_cells = code.systematic.record_cells

    def encode(self, records: Array) -> Cells:
        stripes = self._as_stripes(records)
        size = records.shape[1]
        cells = np.zeros((len(stripes), self.code.n, size), np.uint8)
        accumulate(self.code.field, cells, self.code.systematic.matrix().T, stripes, size)
        return [cells.reshape(-1, size)]

    def hashes(self, records: Array, cells: Cells) -> list[Array]:
        """Return the hashes of the cells. The hash is linear, so only the records need hashing."""
        return self.encode(self.arithmetic.hashes(records))

    def changes(self, slots: Array, differences: Array) -> tuple[Array, Array]:
        H = self.code.systematic.matrix()
        parts = list(self._by_stripe(slots, differences))
        gains = [product(self.code.field, H[positions].T, rows) for _, positions, rows in parts]
        return np.concatenate([keys for keys, _, _ in parts]), np.concatenate(gains)

    def rebuild(self, cells: Cells, bad: dict[int, str], records: int) -> list[int] | None:
        return syndrome_repair.rebuild(self.code, cells[0], bad, self.record_cells[records:])
