"""This module defines repetition codes."""

from collections import Counter
from functools import cached_property

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.codes.code import FamilyCode
from lqdb.errors import InputError


class Repetition(FamilyCode):
    """A repetition code has the multiples of (1, …, 1): a store holds n − 1 records and the negative of their sum.

    >>> from lqdb import get_code
    >>> get_code("repetition:5").mu(1)
    2
    """

    def __init__(self, field: Field, name: str, n: int) -> None:
        if n < 1:
            raise InputError(f"{name} is impossible: it needs n ≥ 2")
        super().__init__(field, n, 1, name)

    @cached_property
    def gaps(self) -> Counter[int]:
        return Counter([self.n])

    def _weights(self) -> Array:
        return np.array([self.n])

    def _chained_matrix(self) -> Array:
        return np.ones((1, self.n), self.field.dtype)
