"""A numeric dataset can store signed sums under a binary code that has the all-ones word (Ramkumar, Raviv and Tamo).

A stripe is n records, and then one cell for each pair of complementary codewords: the sum of the records, with a
minus sign wherever the pair's first codeword has a one. Pair 0 is the stripe's own total.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.codes.code import Code
from lqdb.codes.levels import Level
from lqdb.errors import InputError


@dataclass(frozen=True, eq=False)
class SignedSums:
    words: Array  #: The codewords as bit masks. Words 2j and 2j + 1 are pair j, and the first has a zero in column 0.
    signs: Array  #: (pairs, n) of ±1.

    @cached_property
    def stripe_cells(self) -> int:
        return sum(self.signs.shape)

    def levels(self, one_width: bool) -> tuple[Level, ...]:
        pairs, n = self.signs.shape
        return (Level(0, n + pairs, n, True),) if one_width else (Level(0, n, 1), Level(n, pairs, n, True))

    @property
    def storage(self) -> float:
        return self.stripe_cells / int(self.signs.shape[1])


@lru_cache(maxsize=32)
def signed_sums(code: Code) -> SignedSums:
    """Return the pairs of complementary codewords of a code, and the signs of their sums.

    The pairs ascend by their first words, so their order depends on the code alone. Stored cells rely on that.

    >>> from lqdb import get_code
    >>> signed_sums(get_code("rm:1,2")).signs.tolist()
    [[1, 1, 1, 1], [1, -1, -1, 1], [1, -1, 1, -1], [1, 1, -1, -1]]
    """
    if code.q != 2:
        raise InputError(f"a numeric dataset needs a binary code, and {code.name} is over {code.field}; try hamming:3")
    limits.require(code.n, limits.NUMERIC_LENGTH, f"the length of {code.name}", "numeric data needs a shorter code")
    advice = f"numeric data would take {1 + 2 ** (code.k - 1) / code.n:,.0f}× the storage"
    limits.require(2 ** (code.k - 1), limits.NUMERIC_SUMS, f"the number of sums in a stripe of {code.name}", advice)
    code.settle_quickly()
    bits = np.uint64(1) << np.arange(code.n, dtype=np.uint64)
    words = np.zeros(1, np.uint64)
    for row in code.generator.astype(np.uint64) @ bits:
        words = np.concatenate([words, words ^ row])
    if bits.sum() not in words:
        raise InputError(
            f"a numeric dataset needs a code that contains the all-ones word, and {code.name} does not; "
            "try hamming:3, rm:1,4 or repetition:9"
        )
    firsts = np.sort(words[words & bits[0] == 0])
    signs = np.where(firsts[:, None] & bits, -1, 1).astype(np.int8)
    return SignedSums(np.column_stack([firsts, firsts ^ bits.sum()]).reshape(-1).view(np.int64), signs)
