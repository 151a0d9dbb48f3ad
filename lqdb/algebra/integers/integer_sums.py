"""This module sums rows of integers exactly, where they lie, and gives a hash that is linear over the integers.

Sums are int64 for as long as that is certain to hold them, and Python's integers from then on.
"""

from typing import Any

import numpy as np

from lqdb.algebra.addresses import view
from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.integers import small_multiples
from lqdb.algebra.randomness import word_at
from lqdb.runtime.jit import high_product, inline, kernel, loop, wide

#: The hash's modulus. Its bits follow no pattern, so no likely damage is a multiple of it. Stored tags depend on it.
PRIME = 0x3C6EF372FE94F82D
_INVERSE = np.uint64(pow(PRIME, -1, 2**64))

SAFE = 2**62  # Two such numbers add without overflow.
# A limb times half a word, so many times over, is safe.
_LIMB_BITS = 16
ROWS_PER_CALL = 2**14
_KEYS_AT_ONCE = 2**14


def combination(multiples: Array, addresses: Array, dtype: np.dtype[Any], length: int) -> Array:
    """Return Σ multiples[τ, i] · (the `length` integers at addresses[i]), for each τ.

    int8 multiples must lie in −2 to 2.

    >>> from lqdb.algebra.addresses import addresses_of
    >>> rows = np.array([[2**62, 1], [2**62, -5]])
    >>> combination(np.array([[3, 1]]), addresses_of(rows), rows.dtype, 2).tolist()
    [[18446744073709551616, -2]]
    """
    like = np.empty(0, dtype)
    sums = np.zeros((len(multiples), length), np.int64)
    if multiples.dtype == np.int8 and dtype.itemsize < 8:
        add_rows = small_multiples.kernel_for(dtype)
        add_rows(sums.view(np.uint8), np.ascontiguousarray(multiples).view(np.uint8), addresses)
        return sums
    for shift, limbs in limbs_of(multiples):
        for span in spans(len(addresses), ROWS_PER_CALL):
            low, high = _by_halves(np.ascontiguousarray(limbs[:, span]), addresses[span], like, length)
            sums = added(sums, added(shifted(low, shift), shifted(high, shift + 32)))
    return sums


def added(a: Array, b: Array) -> Array:
    if a.dtype.hasobject or b.dtype.hasobject or largest(a) < SAFE > largest(b):
        return a + b
    return a.astype(object) + b.astype(object)


def shifted(a: Array, bits: int) -> Array:
    return multiplied(a, 1 << bits)


def multiplied(a: Array, factors: Array | int) -> Array:
    """Multiply integers exactly. The factors may be of any size."""
    factors = np.asarray(factors, object)
    if max(1, largest(a)) * max(1, largest(factors)) < SAFE:
        return a.astype(np.int64) * factors.astype(np.int64)
    return narrowed(a.astype(object) * factors)


def narrowed(a: Array) -> Array:
    """Convert an array of Python's integers to int64, if that holds every entry."""
    return a.astype(np.int64) if a.dtype == object and -(2**63) <= a.min(initial=0) <= a.max(initial=0) < 2**63 else a


def largest(a: Array) -> int:
    """Return the largest magnitude in an array."""
    return max(int(a.max(initial=0)), -int(a.min(initial=0)))


def hashes(rows: Array, salt: int) -> Array:
    """Hash each row by its inner product with the salt's stream, modulo the prime.

    A given change goes unnoticed only once in 2^61.
    """
    return _hashes(np.ascontiguousarray((rows % PRIME).astype(np.int64) if rows.dtype == object else rows), salt)


def combined_hashes(multiples: Array, of_rows: Array) -> Array:
    """Return the hash that each combination of the rows must have, in the form of `_dot_by_halves`."""
    totals = np.zeros((len(multiples), 2), object)
    for shift, limbs in limbs_of(multiples):
        halves = np.zeros(totals.shape, np.int64)
        _dot_by_halves(halves, np.ascontiguousarray(limbs), of_rows)
        totals += halves.astype(object) << shift
    return totals


def from_halves(halves: Array) -> list[int]:
    return [(low + (high << 32)) % PRIME for low, high in halves.tolist()]


@kernel
def add_hashes(half_bytes: Array, multiple_bytes: Array, of_rows: Array) -> None:
    """Add the `combined_hashes` of int8 multiples to totals, with the arguments of `small_multiples.kernel_for`."""
    _dot_by_halves(half_bytes.view(np.int64), multiple_bytes.view(np.int8), of_rows.view(np.int64))


def limbs_of(multiples: Array) -> list[tuple[int, Array]]:
    """Split the multiples into arrays of small limbs, and return each array with its shift in bits."""
    if multiples.dtype == np.int8:
        return [(0, multiples)]
    limbs = []
    shift = 0
    while largest(multiples) >> _LIMB_BITS:
        limbs.append((shift, (multiples & (1 << _LIMB_BITS) - 1).astype(np.int32)))
        multiples = multiples >> _LIMB_BITS
        shift = shift + _LIMB_BITS
    return [*limbs, (shift, multiples.astype(np.int32))]


@kernel
def _by_halves(limbs: Array, addresses: Array, like: Array, length: int) -> tuple[Array, Array]:
    """Return the weighted sums of the rows in two parts, of which the second counts 2^32 times.

    Entries of 64 bits are split into their low and high 32 bits. Narrower ones go whole into the first part.
    """
    low, high = np.zeros((len(limbs), length), np.int64), np.zeros((len(limbs), length), np.int64)
    for i in range(len(addresses)):
        row = view(addresses[i], length, like.dtype)
        for query in range(len(limbs)):
            c = wide(limbs[query, i])
            lows = low[query]
            highs = high[query]
            if c and like.itemsize < 8:
                small_multiples.add_multiple(lows, c, row)
            elif c:
                for x in range(length):
                    lows[x] += c * (wide(row[x]) & 0xFFFFFFFF)
                    highs[x] += c * (wide(row[x]) >> 32)
    return low, high


@loop
def _dot_by_halves(totals: Array, limbs: Array, words: Array) -> None:
    """Add each query's inner product to two numbers, of which the second counts 2^32 times, modulo the prime."""
    for query in range(len(limbs)):
        for start in range(0, len(words), ROWS_PER_CALL // 2):
            row = limbs[query][start:]
            part = words[start : start + ROWS_PER_CALL // 2]
            low = 0
            high = 0
            for i in range(len(part)):
                low += wide(row[i]) * (part[i] & 0xFFFFFFFF)
                high += wide(row[i]) * (part[i] >> 32)
            totals[query, 0], totals[query, 1] = (totals[query, 0] + low) % PRIME, (totals[query, 1] + high) % PRIME


@kernel
def _hashes(rows: Array, salt: int) -> Array:
    found = np.zeros(len(rows), np.int64)
    keys = np.empty(min(rows.shape[1], _KEYS_AT_ONCE), np.uint64)
    for offset in range(0, rows.shape[1], len(keys)):
        for x in range(len(keys)):
            keys[x] = word_at(salt, offset + x) >> np.uint64(3)
        for i in range(len(rows)):
            row = rows[i][offset : offset + len(keys)]
            total = found[i]
            for x in range(len(row)):
                total = _reduced(total + _product(np.uint64(wide(row[x]) % PRIME), keys[x]) - PRIME)
            found[i] = total
    return found


@inline
def _product(a: np.uint64, b: np.uint64) -> int:
    """Return a·b/2^64 modulo the prime, after Montgomery. The constant factor does a hash no harm."""
    return _reduced(wide(high_product(a, b)) - wide(high_product(a * b * _INVERSE, np.uint64(PRIME))))


@inline
def _reduced(a: int) -> int:
    """Reduce a number between −PRIME and PRIME modulo the prime."""
    return a + (PRIME & a >> 63)
