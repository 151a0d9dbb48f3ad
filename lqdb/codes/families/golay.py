"""This module defines the binary and ternary Golay codes, and their extensions."""

from functools import cached_property

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.codes.code import FamilyCode, MatrixCode
from lqdb.codes.families.cyclic import cyclic_generator
from lqdb.codes.staircase import Staircase
from lqdb.errors import InputError, InternalError

# By q: the length of the cyclic code and its generator polynomial, lowest degree first.
_CYCLIC = {2: (23, (1, 0, 1, 0, 1, 1, 1, 0, 0, 0, 1, 1)), 3: (11, (2, 0, 1, 2, 1, 1))}


class Golay(FamilyCode):
    """A Golay code has its columns in the order of a chain. The codes are short enough to search for one.

    >>> from lqdb import get_code
    >>> get_code("golay:11").weights
    [5, 7, 8, 9, 10, 11]
    """

    def __init__(self, field: Field, name: str, n: int) -> None:
        if (n, field.q) not in ((23, 2), (24, 2), (11, 3), (12, 3)):
            raise InputError(f"{name} is impossible: n is 23 or 24 over GF(2), and 11 or 12 over GF(3)")
        super().__init__(field, n, (n + 1) // 2, name)

    @cached_property
    def _found(self) -> Staircase:
        length, polynomial = _CYCLIC[self.q]
        rows = cyclic_generator(np.array(polynomial), length)
        extended = np.column_stack([rows, -rows.sum(axis=1) % self.q])
        code = MatrixCode(self.field, extended[:, : self.n].astype(self.field.dtype))
        if not code.is_chained:
            raise InternalError(f"no chain was found for {self.name}")
        return code.staircase

    def _weights(self) -> Array:
        return self._found.chain

    def _chained_matrix(self) -> Array:
        return self._found.matrix
