"""Reed–Solomon codes are MDS, so d_r = n − k + r and every column order is a chain."""

from collections import Counter
from functools import cached_property

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.arithmetic import add, divide, multiply, negative
from lqdb.algebra.fields.field import Field, Tables
from lqdb.algebra.fields.linear import row_reduce, scaled
from lqdb.codes.code import FamilyCode
from lqdb.codes.families.reed_muller import newton_rows
from lqdb.codes.staircase import Systematic, systematic_form
from lqdb.errors import InputError
from lqdb.runtime.jit import kernel

_ELIMINATION_WORK = 2**30


class ReedSolomon(FamilyCode):
    """A Reed–Solomon code holds the values at the elements n − 1, …, 0 of the polynomials of degree below k.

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
        """Return n − k, since a word of the next larger Reed–Solomon code is already n − k from this one."""
        return self.n - self.k

    def _weights(self) -> Array:
        return np.arange(self.n - self.k + 1, self.n + 1)

    def _chained_matrix(self) -> Array:
        if not self._is_large:
            return newton_rows(self.field, self.k, self.n)[::-1]
        rows = np.eye(self.k, self.n, self.n - self.k, self.field.dtype)
        rows[:, : self.n - self.k] = self._lagrange
        return rows

    @cached_property
    def systematic(self) -> Systematic:
        r = self.n - self.k
        limits.require(r * self.n, limits.MATRIX_ENTRIES, f"the size of H for {self.name}")
        if not self._is_large:
            return systematic_form(self.field, self.staircase)
        limits.require(self.k * self.n, limits.MATRIX_ENTRIES, f"the size of Γ for {self.name}")
        mixing = np.ascontiguousarray(scaled(self.field, self.field.p - 1, self._lagrange).T)
        return Systematic(np.arange(r), np.arange(r, self.n), mixing)

    @property
    def _is_large(self) -> bool:
        """For a large code Γ is [A | I], which needs no elimination, and which a store can compress."""
        return self.k * self.k * self.n > _ELIMINATION_WORK

    @cached_property
    def _lagrange(self) -> Array:
        values = np.empty((self.k, self.n - self.k), self.field.dtype)
        _fill_lagrange(self.field.tables, values)
        return values


class GivenReedSolomon(ReedSolomon):
    """This Reed–Solomon code keeps the generator and the column order that galois gave it."""

    _is_large = False

    def __init__(self, field: Field, generator: Array, name: str) -> None:
        self._generator = np.array(generator, field.dtype)
        FamilyCode.__init__(self, field, generator.shape[1], len(generator), name)

    @property
    def generator(self) -> Array:
        return self._generator.astype(np.int64)

    def _chained_matrix(self) -> Array:
        return row_reduce(self.field, self._generator[:, ::-1])[0][::-1, ::-1]


@kernel
def _fill_lagrange(F: Tables, values: Array) -> None:
    """Fill in the values of Lagrange polynomials at the elements n − 1, …, k.

    Row i is the polynomial that is 1 at the element k − 1 − i and 0 at the others below k.
    """
    k, r = values.shape
    products = np.ones(k + r, np.int64)  # At each element, of its differences from the others below k.
    for a in range(k):
        for b in range(k + r):
            if b != a:
                products[b] = multiply(F, products[b], add(F, b, negative(F, a)))
    for a in range(k):
        for b in range(k, k + r):
            below = multiply(F, products[a], add(F, b, negative(F, a)))
            values[k - 1 - a, k + r - 1 - b] = divide(F, products[b], below)
