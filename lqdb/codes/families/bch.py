"""This module makes BCH codes. No theorem gives their chains, so they are searched like any other matrix."""

import numpy as np

from lqdb import limits
from lqdb.algebra.fields.field import Field, FieldLike, get_field
from lqdb.algebra.fields.linear import subtract_multiple
from lqdb.codes.code import Code
from lqdb.codes.families.cyclic import CyclicCode, from_zeros, require_coprime, with_conjugates
from lqdb.errors import InputError


def bch(n: int, distance: int, first: int = 1, q: FieldLike = 2) -> Code:
    """Make a BCH code from its designed distance.

    Args:
        n: The length.
        distance: The designed distance.
        first: The exponent of the first of the consecutive zeros. 1 gives the narrow-sense code.
        q: The size of the field, or a galois field.

    Returns:
        The cyclic code with `distance` − 1 consecutive zeros.

    Raises:
        InputError: There is no such code.

    Examples:
        >>> from lqdb import build
        >>> build.bch(31, 5)
        <Code bch:31,d=5: [31, 21] over GF(2)>
    """
    field = get_field(q)
    n = limits.whole_number(n, "the length of a BCH code", 2, limits.STORED_LENGTH)
    distance, first = limits.whole_number(distance, "the designed distance", 2), limits.whole_number(first, "first", 0)
    name = f"bch:{n},d={distance}{f',first={first}' if first != 1 else ''}{field.in_spec}"
    return from_zeros(field, name, n, range(first, first + min(distance - 1, n)))


def bch_of_dimension(field: Field, name: str, n: int, k: int) -> Code:
    """Make the cyclic code whose zeros are β, β², … and their conjugates, for a primitive n-th root of unity β.

    >>> from lqdb import get_code
    >>> get_code("bch:15,7").weights
    [5, 8, 10, 11, 13, 14, 15]
    """
    q = field.q
    limits.require(n, limits.STORED_LENGTH, f"the length of {name}")
    require_coprime(field, name, n)
    zeros: set[int] = set()
    dimensions = []
    for exponent in range(1, n):
        if exponent not in zeros and n - len(zeros) != k:
            zeros |= with_conjugates(q, n, [exponent])
            dimensions.append(n - len(zeros))
    if n - len(zeros) != k:
        raise InputError(f"{name} is impossible: at this length k is one of {', '.join(map(str, dimensions))}")
    size = q ** len(with_conjugates(q, n, [1]))
    if size > limits.EXTENSION_FIELD or field != get_field(q):
        return from_zeros(field, name, n, zeros)

    splitting = get_field(size)  # With lqdb's own tables, the common codes do not wait for galois to load.
    log = splitting.tables.log
    exp = splitting.tables.exp
    g = np.ones(1, splitting.dtype)
    for exponent in zeros:
        g = subtract_multiple(splitting, np.pad(g, (1, 0)), exp[exponent * (size - 1) // n], np.pad(g, (0, 1)))
    if not field.is_prime:  # Conway polynomials agree on subfields: GF(q)'s x is this power of GF(q^m)'s.
        g = np.where(g == 0, 0, field.tables.exp[log[g] // ((size - 1) // (q - 1))])
    return CyclicCode(field, name, n, g.astype(field.dtype), zeros)
