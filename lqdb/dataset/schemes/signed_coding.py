"""Under a short binary code, a numeric stripe holds n records and their signed sums. See `codes/signed_sums.py`."""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.integers.integer_sums import PRIME
from lqdb.codes.code import Code
from lqdb.codes.levels import Level
from lqdb.codes.signed_sums import signed_sums
from lqdb.dataset.schemes import numeric_repair
from lqdb.dataset.schemes.arithmetic import Arithmetic
from lqdb.dataset.schemes.coding import Cells, Coding
from lqdb.runtime.jit import kernel, loop


class SignedCoding(Coding):
    """The records are one level, and the sums another. Format 3 has them in one, as wide as the sums."""

    def __init__(self, code: Code, arithmetic: Arithmetic, levels: tuple[Level, ...]) -> None:
        self.code = code
        self.arithmetic = arithmetic
        self.levels = levels
        self.record_cells = np.arange(code.n)
        self._signs = signed_sums(code).signs

    def encode(self, records: Array) -> Cells:
        stripes = self._as_stripes(records)
        last = len(self.levels) - 1
        sums = np.zeros((len(stripes) * len(self._signs), self.arithmetic.cell_bytes(last)), np.uint8)
        values = self.arithmetic.values(stripes.reshape(-1, stripes.shape[2]), 0)
        _add_signed(self._signs, values, self.arithmetic.values(sums, last))
        return self._in_levels(stripes, sums)

    def hashes(self, records: Array, cells: Cells) -> list[Array]:
        """Return the hashes of the cells. The hash is linear, so only the records need hashing."""
        hashes = self._as_stripes(self.arithmetic.hashes(self.arithmetic.values(records, 0)))
        return self._in_levels(hashes, _signed_hashes(self._signs, hashes.view(np.int64)[:, :, 0]).view(np.uint8))

    def changes(self, slots: Array, differences: Array) -> tuple[Array, Array]:
        matrix = np.vstack([np.eye(self.code.n, dtype=np.int64), self._signs])
        parts = list(self._by_stripe(slots, differences))
        gains = [matrix[:, positions] @ rows for _, positions, rows in parts]
        return np.concatenate([keys for keys, _, _ in parts]), np.concatenate(gains)

    def rebuild(self, cells: Cells, bad: dict[int, str], records: int) -> list[int] | None:
        values = np.vstack([self.arithmetic.values(own, level) for level, own in enumerate(cells)], dtype=np.int64)
        rebuilt = numeric_repair.rebuild(self._signs, values, bad, self.record_cells[records:])
        return rebuilt if self._put_back(values, cells) else None

    def _in_levels(self, records: Array, sums: Array) -> Cells:
        """Arrange records and sums as the cells of each level. The records are (stripes, n, bytes), the sums rows."""
        if len(self.levels) == 2:
            return [records.reshape(-1, records.shape[2]), sums]
        return [np.hstack([records, sums.reshape(len(records), -1, sums.shape[1])]).reshape(-1, sums.shape[1])]


@loop
def _add_signed(signs: Array, records: Array, sums: Array) -> None:
    pairs, n = signs.shape
    for s in range(len(records) // n):
        for i in range(n):
            record = records[s * n + i]
            for pair in range(pairs):
                total = sums[s * pairs + pair]
                if signs[pair, i] > 0:
                    for x in range(len(record)):
                        total[x] += record[x]
                else:
                    for x in range(len(record)):
                        total[x] -= record[x]


@kernel
def _signed_hashes(signs: Array, hashes: Array) -> Array:
    pairs, n = signs.shape
    encoded = np.zeros((len(hashes) * pairs, 1), np.int64)
    for s in range(len(hashes)):
        for i in range(n):
            for pair in range(pairs):
                encoded[s * pairs + pair, 0] = (encoded[s * pairs + pair, 0] + signs[pair, i] * hashes[s, i]) % PRIME
    return encoded
