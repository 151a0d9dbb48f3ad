"""This module makes cyclic codes from their zeros or their polynomial, and makes the quadratic-residue codes."""

import math
from collections.abc import Iterable

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields import polynomials
from lqdb.algebra.fields.field import Field, FieldLike, get_field
from lqdb.algebra.fields.linear import subtract_multiple
from lqdb.algebra.fields.polynomials import Polynomial
from lqdb.codes.code import Code, MatrixCode
from lqdb.errors import InputError


class CyclicCode(MatrixCode):
    """A cyclic code holds the multiples of a divisor of x^n − 1.

    `zeros` holds the i with g(β^i) = 0, where they are known.
    """

    is_cyclic = True

    def __init__(self, field: Field, name: str, n: int, polynomial: Array, zeros: Iterable[int] = ()) -> None:
        super().__init__(field, cyclic_generator(polynomial, n), name)
        self.zeros = sorted(zeros)

    def designed_distance(self) -> int:
        """Return the BCH bound: one more than the longest run of zeros, at any step that is prime to n."""
        is_zero = np.isin(np.arange(self.n), self.zeros)
        n = self.n
        steps = (step for step in range(1, n // 2 + 1) if math.gcd(step, n) == 1)
        return max(int(np.diff(np.flatnonzero(~is_zero[np.arange(2 * n) * step % n])).max()) for step in steps)


def cyclic(n: int, zeros: Iterable[int] | None = None, polynomial: Polynomial = None, q: FieldLike = 2) -> Code:
    """Make a cyclic code from its zeros or from its generator polynomial.

    Args:
        n: The length.
        zeros: The i for which β^i is a zero, where β is a primitive n-th root of unity. Conjugates are added.
        polynomial: A divisor of x^n − 1, as text, as the integer g(q) or as a `galois.Poly`.
        q: The size of the field, or a galois field.

    Returns:
        The code, whose generator is the shifts of the polynomial.

    Raises:
        InputError: There is no such code, or not exactly one of `zeros` and `polynomial` is given.

    Examples:
        >>> from lqdb import build
        >>> build.cyclic(15, zeros=[1, 3]), build.cyclic(7, polynomial="x^3 + x + 1").weight(1)
        (<Code cyclic:15,zeros=1,3: [15, 7] over GF(2)>, 3)
    """
    field = get_field(q)
    n = limits.whole_number(n, "the length of a cyclic code", 2, limits.STORED_LENGTH)
    if (zeros is None) == (polynomial is None):
        raise InputError("a cyclic code takes either its zeros or its polynomial")
    if zeros is not None:
        given = [limits.whole_number(zero, "the exponent of a zero", -n) % n for zero in limits.one_or_many(zeros)]
        return from_zeros(field, f"cyclic:{n},zeros={','.join(map(str, given))}{field.in_spec}", n, given)
    terms = polynomials.coefficients(polynomial, field)
    name = f"cyclic:{n},g={str(polynomial).replace(' ', '')}{field.in_spec}"
    if terms[-1] != 1 or len(terms) > n or not _divides_unity(field, terms, n):
        raise InputError(f"{name} is impossible: g must be monic, of degree below n, and divide x^{n} − 1")
    return CyclicCode(field, name, n, terms)


def quadratic_residue(n: int, q: FieldLike = 2) -> Code:
    """Make the quadratic-residue code of dimension (n + 1)/2.

    Args:
        n: The length: an odd prime, modulo which q is a square.
        q: The size of the field, or a galois field.

    Returns:
        The cyclic code whose zeros are the nonzero squares.

    Raises:
        InputError: There is no such code.

    Examples:
        >>> from lqdb import build
        >>> build.quadratic_residue(17).weight(1)
        5
    """
    field = get_field(q)
    n = limits.whole_number(n, "the length of a quadratic-residue code", 3, limits.STORED_LENGTH)
    name = f"qr:{n}{field.in_spec}"
    squares = {i * i % n for i in range(1, n)}
    if any(n % d == 0 for d in range(2, n)) or field.q % n not in squares:
        raise InputError(f"{name} is impossible: n must be an odd prime, modulo which q = {field.q} is a square")
    return from_zeros(field, name, n, squares)


def from_zeros(field: Field, name: str, n: int, exponents: Iterable[int]) -> Code:
    require_coprime(field, name, n)
    zeros = with_conjugates(field.q, n, exponents)
    if len(zeros) in (0, n):
        raise InputError(f"{name} has {len(zeros)} zeros, so k = {n - len(zeros)}; a code needs 0 < k < n")
    return CyclicCode(field, name, n, polynomials.with_zeros(field, n, zeros), zeros)


def require_coprime(field: Field, name: str, n: int) -> None:
    if n < 2 or math.gcd(n, field.q) != 1:
        raise InputError(f"{name} is impossible: n must be at least 2 and share no factor with q = {field.q}")


def with_conjugates(q: int, n: int, exponents: Iterable[int]) -> set[int]:
    """Return the union of the cyclotomic cosets of the exponents."""
    zeros: set[int] = set()
    for exponent in exponents:
        while exponent % n not in zeros:
            zeros.add(exponent % n)
            exponent = exponent * q % n
    return zeros


def cyclic_generator(polynomial: Array, n: int) -> Array:
    """Return the shifts of a generator polynomial, as rows."""
    rows = np.zeros((n + 1 - len(polynomial), n), polynomial.dtype)
    for i, row in enumerate(rows):
        row[i : i + len(polynomial)] = polynomial
    return rows


def _divides_unity(field: Field, monic: Array, n: int) -> bool:
    """Tell whether x^n is 1 modulo the polynomial."""
    one = np.eye(1, len(monic), dtype=field.dtype)[0]
    power = one
    for _ in range(n):
        power = np.roll(power, 1)
        power = subtract_multiple(field, power, power[-1], monic)
    return len(monic) == 1 or np.array_equal(power, one)
