"""This module defines Hamming codes over any GF(q)."""

from collections import Counter
from functools import cached_property

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.algebra.fields.linear import null_space
from lqdb.codes.code import FamilyCode
from lqdb.codes.families.simplex import count_points, projective_points


class Hamming(FamilyCode):
    """A Hamming code is the dual of the simplex code: a store holds every combination of m records, up to a scalar.

    >>> from lqdb import get_code
    >>> get_code("hamming:3").weights
    [3, 5, 6, 7]
    """

    def __init__(self, field: Field, name: str, m: int) -> None:
        n = count_points(field, name, m)
        super().__init__(field, n, n - m, name)

    @cached_property
    def gaps(self) -> Counter[int]:
        """The first row of Γ covers two unit columns of H besides its own, and m − 2 later rows cover one."""
        m = self.n - self.k
        return +Counter({3: 1, 2: m - 2, 1: self.k - m + 1})

    def known_radius(self, t: int) -> int:
        return min(t, self.n - self.k)

    def _weights(self) -> Array:
        units = [(self.q**i - 1) // (self.q - 1) for i in range(self.n - self.k)]
        return np.delete(np.arange(1, self.n + 1), units)

    def _chained_matrix(self) -> Array:
        return null_space(self.field, projective_points(self.field, self.n - self.k))
