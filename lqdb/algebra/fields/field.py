"""This module defines the finite field GF(q), with its elements numbered as `galois.GF(q)` numbers them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.conway import CONWAY
from lqdb.errors import InputError


class Tables(NamedTuple):
    """Kernels see a field as these tables. Primes above 2^16 have empty tables and use plain arithmetic.

    With g a primitive element, exp[i] = g^i and zech[i] = log(1 + g^i). log[0] points into a run of
    zeros at the end of `exp`, so exp[log[a] + log[b]] = a·b without a test for zero.
    """

    q: int
    p: int
    log: Array
    exp: Array
    zech: Array


@dataclass(frozen=True)
class Field:
    """A field is GF(q), q = p^m. `modulus` is the irreducible polynomial f as the integer f(p), or 0 if q is prime."""

    q: int
    p: int
    modulus: int

    def __str__(self) -> str:
        return f"GF({self.q})"

    @cached_property
    def m(self) -> int:
        return round(math.log(self.q, self.p))

    @property
    def is_prime(self) -> bool:
        return self.q == self.p

    @property
    def in_spec(self) -> str:
        """A spec ends in this text to choose this field."""
        own_polynomial = "" if self.modulus == CONWAY.get(self.q, 0) else f",poly={self.modulus}"
        return "" if self.q == 2 else f",q={self.q}{own_polynomial}"

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """This is the narrowest type that holds a symbol."""
        return np.min_scalar_type(self.q - 1)

    @cached_property
    def tables(self) -> Tables:
        q, p = self.q, self.p
        if q > limits.EXTENSION_FIELD:
            nothing = np.zeros(0, np.int32)
            return Tables(q, p, nothing, nothing, nothing)
        powers = self._powers()
        log = np.full(q, 2 * (q - 1), np.int32)
        log[powers] = np.arange(q - 1)
        exp = np.concatenate([powers, powers, np.zeros(2 * q, np.int32)])
        return Tables(q, p, log, exp, log[powers - powers % p + (powers + 1) % p])

    def power_of_x(self, exponent: int) -> int:
        """Return the element x^exponent as its number, where x is the root of the modulus."""
        log = self.tables.log
        exp = self.tables.exp
        return int(exp[int(log[self.p]) * exponent % (self.q - 1)])

    def _powers(self) -> Array:
        """Return g^0, …, g^(q−2) for the first primitive element g. Under a Conway polynomial that is x."""
        times = self._multiplier()
        for g in range(1 if self.is_prime else self.p, self.q):
            successor = times(g).tolist()
            powers = [1]
            while (power := successor[powers[-1]]) != 1 and len(powers) < self.q:
                powers.append(power)
            if len(powers) == self.q - 1:
                return np.array(powers, np.int32)
        raise InputError(f"the polynomial {self.modulus} does not define {self}")

    def _multiplier(self) -> Callable[[int], Array]:
        """Return a function from g to the product of g with every element, by polynomial arithmetic."""
        p = self.p
        powers = self.p ** np.arange(self.m)
        elements = np.arange(self.q)[:, None] // powers % p
        overflow = self.modulus // powers % p

        def times(g: int) -> Array:
            product = np.zeros_like(elements)
            for coefficient in (g // powers % p)[::-1]:
                shifted = np.pad(product[:, :-1], ((0, 0), (1, 0)))
                product = (shifted - product[:, -1:] * overflow + coefficient * elements) % p
            return np.asarray(product @ powers)

        return times


#: The size of a field, or a galois field such as `galois.GF(8, irreducible_poly="x^3 + x^2 + 1")`.
FieldLike = int | Field | type


def get_field(q: FieldLike, modulus: int | None = None) -> Field:
    """Return GF(q), by default under its Conway polynomial.

    >>> get_field(256)
    Field(q=256, p=2, modulus=285)
    """
    if isinstance(q, Field):
        return q
    if isinstance(q, type) and hasattr(q, "irreducible_poly"):
        return get_field(int(q.order), int(q.irreducible_poly))  # type: ignore[attr-defined]
    return _field(limits.whole_number(q, "the field size q", 2, limits.PRIME_FIELD), modulus)


@lru_cache(maxsize=64)
def _field(q: int, modulus: int | None) -> Field:
    p = next((d for d in range(2, math.isqrt(q) + 1) if q % d == 0), q)
    if p == q:
        return Field(q, p, 0)
    if p ** round(math.log(q, p)) != q:
        raise InputError(f"there is no field with {q} elements: q must be a prime or a power of one")
    limits.require(q, limits.EXTENSION_FIELD, "the size of an extension field", "use a prime q")
    return Field(q, p, modulus or CONWAY[q])


def field_of(array: object) -> Field | None:
    """Return the field of a galois array, or None for anything else, without importing galois."""
    is_galois = isinstance(array, np.ndarray) and hasattr(type(array), "irreducible_poly")
    return get_field(type(array)) if is_galois else None
