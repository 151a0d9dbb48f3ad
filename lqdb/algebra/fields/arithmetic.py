"""These functions do arithmetic in GF(q) inside kernels.

Over GF(2) one operand may be a machine word that holds 64 symbols, so a kernel written with these
functions serves packed binary words and the symbols of any other field alike.
"""

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Tables
from lqdb.runtime.jit import inline


@inline
def add(F: Tables, a: int, b: int) -> int:
    if F.p == 2:
        return a ^ b
    if F.p == F.q:
        return a + b - F.q if a + b >= F.q else a + b
    if a == 0 or b == 0:
        return a | b
    gap = F.log[b] - F.log[a]
    return F.exp[F.log[a] + F.zech[gap if gap >= 0 else gap + F.q - 1]]


@inline
def negative(F: Tables, a: int) -> int:
    if F.p == 2 or a == 0:
        return a
    return F.q - a if F.p == F.q else F.exp[F.log[a] + (F.q - 1) // 2]


@inline
def multiply(F: Tables, a: int, b: int) -> int:
    if F.q == 2:
        return a * b
    return F.exp[F.log[a] + F.log[b]] if len(F.log) else a * b % F.q


@inline
def divide(F: Tables, a: int, b: int) -> int:
    if b == 1:
        return a
    return F.exp[F.log[a] + F.q - 1 - F.log[b]] if len(F.log) else a * _inverse(b, F.q) % F.q


@inline
def _inverse(a: int, p: int) -> int:
    r = p
    next_r = a
    s = 0
    next_s = 1
    while next_r:
        quotient = r // next_r
        r, next_r, s, next_s = next_r, r - quotient * next_r, next_s, s - quotient * next_s
    return s % p


@inline
def add_multiple(F: Tables, y: Array, c: int, x: Array) -> None:
    """Add c·x to y, over the length of y."""
    if F.p == 2 and c == 1:
        for j in range(len(y)):
            y[j] ^= x[j]
    elif c:
        _add_product(F, y, c, x)


@inline
def add_row(F: Tables, y: Array, a: int, row: Array) -> None:
    """Add a·row to y, where over GF(2) it is `a` that may be packed. No branch depends on a there."""
    if F.q == 2:
        for j in range(len(y)):
            y[j] ^= a if row[j] else 0
    elif a:
        _add_product(F, y, a, row)


@inline
def _add_product(F: Tables, y: Array, c: int, x: Array) -> None:
    for j in range(len(y)):
        y[j] = add(F, y[j], multiply(F, c, x[j]))
