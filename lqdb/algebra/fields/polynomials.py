"""This module works out polynomials and splitting fields with galois.

Importing galois takes a second, so that waits until it is needed.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field, get_field
from lqdb.algebra.fields.linear import scaled
from lqdb.errors import InputError, LimitError

#: Text such as "x^3 + x + 1", the integer f(q) (as text too: 11, 0xB, 0o13), or a `galois.Poly`.
Polynomial = str | int | Any

_LARGEST_TABLE = 2**16  # galois takes seconds to tabulate a larger field.
_TERM = re.compile(r"(?P<sign>[-+]?)(?P<factor>\d{1,10})?(?:\*?(?P<x>x)(?:\^(?P<power>\d{1,9}))?)?")


def coefficients(polynomial: Polynomial, field: Field) -> Array:
    """Return a polynomial's coefficients, from the lowest degree to the highest. The last is not zero.

    >>> coefficients("x^3 - x + 1", get_field(3)).tolist(), coefficients("0o13", get_field(2)).tolist()
    ([1, 2, 0, 1], [1, 1, 0, 1])
    """
    if (order := getattr(getattr(polynomial, "field", None), "order", field.q)) != field.q:
        raise InputError(f"the polynomial {polynomial} is over GF({order}), not {field}")
    text = str(polynomial).replace(" ", "").replace("**", "^").lower()
    terms: dict[int, int] = {}
    if re.fullmatch(r"0x[0-9a-f]+|0o[0-7]+|0b[01]+|[1-9]\d{0,3999}", text):
        number = int(text, 0)
        while number:
            number, terms[len(terms)] = divmod(number, field.q)
    else:
        for term in re.split(r"(?<=.)(?=[-+])", text):
            match = _TERM.fullmatch(term)
            if not match or not (match["factor"] or match["x"]):
                raise InputError(f"cannot read the polynomial {text[:60]!r}; write it as x^3+x+1, or as 0xB or 0o13")
            power = int(match["power"] or 1) if match["x"] else 0
            factor = int(match["factor"] or 1)
            if factor >= field.q or power in terms:
                raise InputError(f"in {text[:60]!r}, the term {term} repeats a power or is outside {field}")
            terms[power] = int(scaled(field, field.p - 1, np.array([factor]))[0]) if match["sign"] == "-" else factor
    degree = max((power for power, factor in terms.items() if factor), default=None)
    if degree is None:
        raise InputError("the polynomial is zero")
    limits.require(degree, limits.STORED_LENGTH, "the polynomial's degree")
    return np.array([terms.get(power, 0) for power in range(degree + 1)], field.dtype)


def field_modulo(q: int, polynomial: Polynomial) -> Field:
    """Return GF(q), with its elements numbered as polynomials modulo this one."""
    import galois

    usual = get_field(q)
    prime = get_field(usual.p)
    terms = coefficients(polynomial, prime)
    with _in_galois(prime.q) as small:
        modulus = galois.Poly(terms.tolist(), field=small, order="asc")
        if usual.is_prime or modulus.degree != usual.m or not (modulus.is_monic and modulus.is_irreducible()):
            needed = "no polynomial" if usual.is_prime else f"a monic irreducible one of degree {usual.m} over {prime}"
            raise InputError(f"the polynomial {modulus} does not define {usual}, which takes {needed}")
    return get_field(q, int(modulus))


def with_zeros(field: Field, n: int, exponents: Iterable[int]) -> Array:
    """Return the product of x − β^i, where β is a primitive n-th root of unity.

    The exponents include their conjugates.
    """
    import galois

    degree = next(m for m in range(1, n + 1) if pow(field.q, m, n) == 1 % n)
    limits.require(field.q**degree, limits.SPLITTING_FIELD, f"the size of the field of the roots of x^{n} − 1")
    with _in_galois(field.p), _in_galois(field.q**degree) as large:  # galois computes in GF(p) to make it.
        beta = large.primitive_element ** ((large.order - 1) // n)
        product = galois.Poly.Roots(beta ** np.array(sorted(exponents), int), field=large).coeffs[::-1].tolist()
        if field.is_prime:
            return np.array(product, field.dtype)
        # Our x is a root of our modulus in the subfield. Under Conway polynomials it is the first of these powers.
        subfield = (large.primitive_element ** ((large.order - 1) // (field.q - 1))) ** np.arange(1, field.q)
        powers = field.p ** np.arange(field.m + 1)
        x = subfield[galois.Poly((field.modulus // powers % field.p).tolist(), large, "asc")(subfield) == 0][0]
        images = (large(np.arange(field.q)[:, None] // powers % field.p) * x ** np.arange(field.m + 1)).sum(axis=1)
    numbers = {image: number for number, image in enumerate(images.tolist())}
    return np.array([numbers[term] for term in product], field.dtype)


@contextmanager
def _in_galois(order: int) -> Iterator[Any]:
    """Yield a galois field that compiles nothing, since little is computed in it.

    galois shares its classes, so compilation is turned on again afterwards.
    """
    import galois

    try:
        field = galois.GF(order, compile="python-calculate")
    except LookupError:
        raise LimitError(f"no Conway polynomial is known for the field of {limits.about(order)} elements") from None
    try:
        yield field
    finally:
        has_slow_table = field.default_ufunc_mode == "jit-lookup" and order > _LARGEST_TABLE
        field.compile("jit-calculate" if has_slow_table else "auto")
