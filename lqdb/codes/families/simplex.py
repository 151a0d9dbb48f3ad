"""This module defines simplex codes over any GF(q)."""

from collections import Counter
from functools import cached_property

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.codes.code import FamilyCode
from lqdb.errors import InputError


class Simplex(FamilyCode):
    """The generator of a simplex code has every point of the projective space of GF(q)^m as a column.

    >>> from lqdb import get_code
    >>> get_code("simplex:4").weights
    [8, 12, 14, 15]
    """

    def __init__(self, field: Field, name: str, m: int) -> None:
        super().__init__(field, count_points(field, name, m), m, name)

    @cached_property
    def gaps(self) -> Counter[int]:
        return Counter(self.q**i for i in range(self.k))

    def _weights(self) -> Array:
        return np.cumsum(self.q ** np.arange(self.k)[::-1])

    def _chained_matrix(self) -> Array:
        return projective_points(self.field, self.k)[::-1, ::-1]


def count_points(field: Field, name: str, m: int) -> int:
    if m < 2:
        raise InputError(f"{name} is impossible: it needs m ≥ 2")
    limits.require(m, 64, f"m in {name}")
    return (field.q**m - 1) // (field.q - 1)


def projective_points(field: Field, m: int) -> Array:
    """Return, as columns, the vectors whose last nonzero entry is 1, so that each subspace GF(q)^i comes first."""
    q = field.q
    numbers = np.concatenate([np.arange(q**i, 2 * q**i) for i in range(m)])
    return np.array([(numbers // q**i % q).astype(field.dtype) for i in range(m)])
