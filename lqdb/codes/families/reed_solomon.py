"""Reed–Solomon codes. They are MDS, so d_r = n − k + r and every column order is a chain."""

from collections import Counter
from functools import cached_property

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.field import Field
from lqdb.algebra.linear import row_reduce
from lqdb.codes.code import FamilyCode
from lqdb.codes.families.reed_muller import newton_rows
from lqdb.errors import InputError


class ReedSolomon(FamilyCode):
    """The values at the elements n − 1, …, 0 of the polynomials of degree below k.

    >>> from lqdb import get_code
    >>> get_code("rs:7,4,q=8").weights
    [4, 5, 6, 7]
    """

    def __init__(self, field: Field, name: str, n: int, k: int) -> None:
        if not k <= n <= field.q:
            raise InputError(f"{name} is impossible: it needs k < n ≤ q, as in rs:7,4,q=8, and q is {field.q}")
        super().__init__(field, n, k, name)

    @cached_property
    def gaps(self) -> Counter[int]:
        return Counter({self.n - self.k + 1: 1}) + Counter({1: self.k - 1})

    def known_radius(self, t: int) -> int:
        """A word of the next larger Reed–Solomon code is already n − k from this one."""
        return self.n - self.k

    def _weights(self) -> Array:
        return np.arange(self.n - self.k + 1, self.n + 1)

    def _chained_matrix(self) -> Array:
        return newton_rows(self.field, self.k, self.n)[::-1]


class GivenReedSolomon(ReedSolomon):
    """A Reed–Solomon code with the generator and the column order that galois gave it."""

    def __init__(self, field: Field, generator: Array, name: str) -> None:
        self._generator = np.array(generator, field.dtype)
        FamilyCode.__init__(self, field, generator.shape[1], len(generator), name)

    @property
    def generator(self) -> Array:
        return self._generator.astype(np.int64)

    def _chained_matrix(self) -> Array:
        return row_reduce(self.field, self._generator[:, ::-1])[0][::-1, ::-1]
