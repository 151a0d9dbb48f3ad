"""This module defines Reed–Muller codes over any GF(q), in the Newton basis.

Let N_e(x) = ∏_{i<e} (x − α_i), where α_i is the element numbered i. A row of Γ is ∏_j N_{e_j}(x_j) for
exponents with sum ≤ r. Rows and points both run in descending lexicographic order, which makes Γ block
triangular: block (e, α) is N_e(α)·Γ(r − e, m − 1).
"""

from collections import Counter
from functools import cache, cached_property
from itertools import accumulate

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.arithmetic import add, divide, multiply, negative
from lqdb.algebra.fields.field import Field, Tables
from lqdb.algebra.fields.linear import scaled
from lqdb.codes.code import FamilyCode
from lqdb.errors import InputError
from lqdb.runtime.jit import kernel


class ReedMuller(FamilyCode):
    """RM_q(r, m) holds the values on GF(q)^m of the polynomials of degree at most r.

    >>> from lqdb import get_code
    >>> get_code("rm:1,3").weights, get_code("rm:32,64").mu(1)
    ([4, 6, 7, 8], 4611686018427387904)
    """

    def __init__(self, field: Field, name: str, r: int, m: int) -> None:
        q = field.q
        if m < 1 or r > (q - 1) * m:
            raise InputError(f"{name} is impossible: RM(r, m) needs m ≥ 1 and r ≤ (q − 1)·m = {(q - 1) * m}")
        limits.require(m, 64, f"m in {name}")
        limits.require(q**m, limits.CODE_LENGTH, f"the length of {name}")
        limits.require(r, limits.REED_MULLER_DEGREE, f"r in {name}")
        self.r, self.m = r, m
        # _tuples[j][s] counts the ways in which j exponents sum to s.
        self._tuples = [[1] + [0] * r]
        for _ in range(m):
            sums = [0, *accumulate(self._tuples[-1])]
            self._tuples.append([sums[s + 1] - sums[max(0, s + 1 - q)] for s in range(r + 1)])
        super().__init__(field, q**m, sum(self._tuples[m]), name)

    @cached_property
    def gaps(self) -> Counter[int]:
        """A row of degree below r adds one column. A row of degree r whose last nonzero exponent is e, on
        the j-th variable, adds (q − e)·q^(m−j)."""
        q, r, m = self.q, self.r, self.m
        if r == 0:
            return Counter({self.n: 1})
        gaps = Counter({1: sum(self._tuples[m][:r])})
        for j in range(1, m + 1):
            for e in range(1, min(r, q - 1) + 1):
                gaps[(q - e) * q ** (m - j)] += self._tuples[j - 1][r - e]
        return +gaps

    def known_radius(self, t: int) -> int | None:
        if self.m == 1:  # A Reed–Solomon code.
            return self.n - self.k
        if self.q == 2 and self.r == self.m - 2:  # An extended Hamming code.
            return min(t + 1, self.m + 1)
        if self.q == 2 and self.r == t == 1 and self.m % 2 == 0:  # Bent functions.
            return 2 ** (self.m - 1) - 2 ** (self.m // 2 - 1)
        return super().known_radius(t)

    @cached_property
    def blocks(self) -> Array:
        """These are the scalars of Γ's blocks: row e holds N_e, for the e ≤ r that occur."""
        rows = min(self.r + 1, self.q)
        limits.require(rows * self.q, limits.MATRIX_ENTRIES, f"the size of Γ for {self.name}")
        return newton_rows(self.field, rows, self.q)

    def _weights(self) -> Array:
        """Return the ascending positions of the tuples with sum ≥ (q − 1)m − r (Heijnen and Pellikaan)."""
        sums = np.zeros(1, np.int32)
        for _ in range(self.m):
            sums = np.add.outer(np.arange(self.q, dtype=np.int32), sums).reshape(-1)
        return np.flatnonzero(sums >= (self.q - 1) * self.m - self.r) + 1

    def _chained_matrix(self) -> Array:
        @cache
        def gamma(r: int, m: int) -> Array:
            if m == 1:
                return self.blocks[: r + 1][::-1]
            return np.block(
                [
                    [scaled(self.field, c, gamma(min(r - e, (self.q - 1) * (m - 1)), m - 1)) for c in row]
                    for e, row in reversed(list(enumerate(self.blocks[: r + 1])))
                ]
            )

        return gamma(self.r, self.m)


def newton_rows(field: Field, rows: int, points: int) -> Array:
    """Return N_e(α) / N_e(α_e) for e < rows, at the first `points` elements in descending order."""
    values = np.zeros((rows, points), field.dtype)
    _fill_newton(field.tables, values)
    return values


@kernel
def _fill_newton(F: Tables, values: Array) -> None:
    rows, points = values.shape
    product = np.ones(points, np.int64)
    for e in range(rows):
        scale = divide(F, 1, product[e])
        for alpha in range(e, points):
            values[e, points - 1 - alpha] = multiply(F, scale, product[alpha])
            product[alpha] = multiply(F, product[alpha], add(F, alpha, negative(F, e)))
