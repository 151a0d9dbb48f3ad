"""This module defines single parity-check codes."""

from collections import Counter
from functools import cached_property

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.algebra.fields.linear import null_space
from lqdb.codes.code import FamilyCode
from lqdb.errors import InputError


class Parity(FamilyCode):
    """The symbols of a parity code's words sum to zero: a store holds n copies of each record.

    >>> from lqdb import get_code
    >>> get_code("parity:5").weights
    [2, 3, 4, 5]
    """

    def __init__(self, field: Field, name: str, n: int) -> None:
        if n < 2:
            raise InputError(f"{name} is impossible: it needs n ≥ 2")
        super().__init__(field, n, n - 1, name)

    @cached_property
    def gaps(self) -> Counter[int]:
        return +Counter({2: 1, 1: self.k - 1})

    def _weights(self) -> Array:
        return np.arange(2, self.n + 1)

    def _chained_matrix(self) -> Array:
        return null_space(self.field, np.ones((1, self.n), self.field.dtype))
