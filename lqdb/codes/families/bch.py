"""Narrow-sense BCH codes. No theorem gives their chains, so they are searched like any other matrix."""

import math

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.field import Field, get_field
from lqdb.algebra.linear import subtract_multiple
from lqdb.codes.code import Code, MatrixCode
from lqdb.errors import InputError


def bch(field: Field, name: str, n: int, k: int) -> Code:
    """The cyclic code whose zeros are β, β², … and their conjugates, for a primitive n-th root of unity β.

    >>> from lqdb import get_code
    >>> get_code("bch:15,7").weights
    [5, 8, 10, 11, 13, 14, 15]
    """
    q = field.q
    limits.require(n, limits.STORED_LENGTH, f"the length of {name}")
    if n < 2 or math.gcd(n, q) != 1:
        raise InputError(f"{name} is impossible: n must be at least 2 and share no factor with q = {q}")
    m = next(m for m in range(1, n + 1) if pow(q, m, n) == 1)
    limits.require(q**m, limits.EXTENSION_FIELD, f"the size of the field that holds the zeros of {name}")
    zeros: set[int] = set()
    dimensions = []
    for exponent in range(1, n):
        if exponent not in zeros and n - len(zeros) != k:
            zeros |= {exponent * q**i % n for i in range(m)}
            dimensions.append(n - len(zeros))
    if n - len(zeros) != k:
        raise InputError(f"{name} is impossible: at this length k is one of {', '.join(map(str, dimensions))}")

    splitting = get_field(q**m)
    log, exp = splitting.tables.log, splitting.tables.exp
    g = np.ones(1, splitting.dtype)
    for exponent in zeros:
        g = subtract_multiple(splitting, np.pad(g, (1, 0)), exp[exponent * (q**m - 1) // n], np.pad(g, (0, 1)))
    if not field.is_prime:  # Conway polynomials agree on subfields: GF(q)'s x is this power of GF(q^m)'s.
        g = np.where(g == 0, 0, field.tables.exp[log[g] // ((q**m - 1) // (q - 1))])
    return MatrixCode(field, cyclic_generator(g.astype(field.dtype), n), name)


def cyclic_generator(polynomial: Array, n: int) -> Array:
    """The shifts of a generator polynomial, as rows."""
    rows = np.zeros((n + 1 - len(polynomial), n), polynomial.dtype)
    for i, row in enumerate(rows):
        row[i : i + len(polynomial)] = polynomial
    return rows
