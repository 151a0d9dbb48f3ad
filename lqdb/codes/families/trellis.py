"""Trellis codes are long binary codes whose H is a band, as Filler, Judas and Fridrich use for steganography."""

import math
from functools import cached_property

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.algebra.randomness import stream
from lqdb.codes.code import Code, MatrixCode
from lqdb.codes.staircase import Staircase, staircase_in_order
from lqdb.errors import InputError

#: The best of 400 bands, by storage and height, for the most queries that 1,024 states hold. `benchmarks/trellis.py`
#: finds them. Other sizes take the first seed that repeats the fewest columns within a row.
SEEDS = {
    (1.25, 10): 332,
    (1.5, 10): 15,
    (2, 10): 132,
    (3, 10): 368,
    (4, 10): 171,
    (1.25, 5): 332,
    (1.5, 5): 35,
    (2, 5): 54,
    (3, 5): 358,
    (4, 5): 5,
}
_SEEDS_TRIED = 64


class Trellis(MatrixCode):
    """The n columns of H are shared out evenly among its n − k rows. Each has `height` bits, from its own row down.

    Its first and last bits are 1, and the others are random. The columns repeat as soon as their shares do.

    >>> from lqdb import get_code
    >>> get_code("trellis:6,3,3").band.tolist()
    [5, 7, 1, 3, 1, 1]
    """

    def __init__(self, field: Field, name: str, n: int, k: int, height: int, seed: int | None = None) -> None:
        if field.q != 2:
            raise InputError(f"trellis codes are binary, so leave the field out of {name}")
        if k > n or height < 2:
            raise InputError(f"{name} is impossible: k is below n, and the height is at least 2")
        Code.__init__(self, field, n, k, name)
        limits.require(n, limits.STORED_LENGTH, f"the length of {name}")
        limits.require(2 ** min(height, 64), limits.TRELLIS_STATES, f"the number of states of {name}")
        self.height = height
        if seed is None:
            seed = SEEDS.get((self.storage, height)) or max(range(_SEEDS_TRIED), key=self._distinct_columns)
        self.seed = limits.whole_number(seed, "seed", 0, 2**63 - 1)
        self._staircase = None

    @cached_property
    def first_rows(self) -> Array:
        """Entry j is the row at which column j of the band begins."""
        return np.arange(self.n) * (self.n - self.k) // self.n

    @cached_property
    def band(self) -> Array:
        """The band holds each column as a number, whose bit b lies b rows below the column's first row.

        H ends at its last row.
        """
        heights = np.minimum(self.height, self.n - self.k - self.first_rows)
        return np.resize(self._period(self.seed), self.n) & (1 << heights) - 1

    def _period(self, seed: int) -> Array:
        """Return the columns of the band, up to where they repeat."""
        bits = stream(seed, 0, self.n // math.gcd(self.n, self.k)) >> np.uint64(64 - self.height)
        return bits.astype(np.int64) | 1 | 1 << self.height - 1

    def _distinct_columns(self, seed: int) -> int:
        """Count the different columns in a period. One that equals another in its row is only a copy of a cell."""
        columns = self._period(seed)
        return len(np.unique(self.first_rows[: len(columns)] << self.height | columns))

    @cached_property
    def _rows(self) -> Array:  # type: ignore[override]
        """Each column that depends on those before it gives one row: the shortest codeword that ends there."""
        basis: dict[int, tuple[int, int]] = {}  # By its highest bit: a sum of columns, and a bit for each of them.
        words = []
        for j, (row, bits) in enumerate(zip(self.first_rows.tolist(), self.band.tolist(), strict=True)):
            total, word = bits << row, 1 << j
            while total and (top := total.bit_length()) in basis:
                other_total, other_word = basis[top]
                if other_word & -other_word < word & -word:  # The one that begins later stays in the basis.
                    basis[top] = total, word
                total, word = total ^ other_total, word ^ other_word
            if total:
                basis[total.bit_length()] = total, word
            else:
                words.append(np.frombuffer(word.to_bytes(-(-self.n // 8), "little"), np.uint8))
        return np.unpackbits(np.array(words), axis=1, count=self.n, bitorder="little")

    @cached_property
    def _greedy(self) -> Staircase:
        """The rows of this staircase are short, so Algorithm 1 takes linear time."""
        return staircase_in_order(self._rows, np.arange(self.n))
