"""Exact sums of rows of integers, read where they lie, and a hash that is linear over the integers.

Sums are int64 for as long as that is certain to hold them, and Python's integers from then on.
"""

from functools import cache
from typing import Any

import numpy as np

from lqdb.algebra.addresses import GROUP, group_of, prefetch_after, view
from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.randomness import word_at
from lqdb.runtime.bound_kernels import BoundKernel
from lqdb.runtime.jit import high_product, inline, kernel, loop, wide

#: The hash's modulus. Its bits follow no pattern, so no likely damage is a multiple of it. Stored tags depend on it.
PRIME = 0x3C6EF372FE94F82D
_INVERSE = np.uint64(pow(PRIME, -1, 2**64))

SAFE = 2**62  # Two such numbers add without overflow.
# A limb times half a word, so many times over, is safe.
_LIMB_BITS = 16
_ROWS_PER_CALL = 2**14
_TILE_BYTES = 2**14
_REREAD_BYTES = 2**19
_TOGETHER = 4
_MOST_IN_A_BUCKET = 2**14  # Then 32 bits hold a sum of 16-bit entries.


def combination(multiples: Array, addresses: Array, dtype: np.dtype[Any], length: int) -> Array:
    """Σ multiples[τ, i] · (the `length` integers at addresses[i]), for each τ. int8 multiples must lie in −2 to 2.

    >>> from lqdb.algebra.addresses import addresses_of
    >>> rows = np.array([[2**62, 1], [2**62, -5]])
    >>> combination(np.array([[3, 1]]), addresses_of(rows), rows.dtype, 2).tolist()
    [[18446744073709551616, -2]]
    """
    like = np.empty(0, dtype)
    sums = np.zeros((len(multiples), length), np.int64)
    if multiples.dtype == np.int8 and dtype.itemsize < 8:
        small_multiples_kernel(dtype)(sums.view(np.uint8), np.ascontiguousarray(multiples).view(np.uint8), addresses)
        return sums
    for shift, limbs in _limbs(multiples):
        for span in spans(len(addresses), _ROWS_PER_CALL):
            low, high = _by_halves(np.ascontiguousarray(limbs[:, span]), addresses[span], like, length)
            sums = added(sums, added(shifted(low, shift), shifted(high, shift + 32)))
    return sums


@cache
def small_multiples_kernel(dtype: np.dtype[Any]) -> BoundKernel:
    """It adds a `combination` of rows narrower than 64 bits to int64 sums, and takes both arrays as bytes."""
    return BoundKernel(_by_buckets, np.empty(0, dtype), np.empty(0, np.int64 if dtype.itemsize == 4 else np.int32))


def added(a: Array, b: Array) -> Array:
    if a.dtype.hasobject or b.dtype.hasobject or largest(a) < SAFE > largest(b):
        return a + b
    return a.astype(object) + b.astype(object)


def shifted(a: Array, bits: int) -> Array:
    return multiplied(a, 1 << bits)


def multiplied(a: Array, factors: Array | int) -> Array:
    """Factors may be of any size."""
    factors = np.asarray(factors, object)
    if max(1, largest(a)) * max(1, largest(factors)) < SAFE:
        return a.astype(np.int64) * factors.astype(np.int64)
    return narrowed(a.astype(object) * factors)


def narrowed(a: Array) -> Array:
    """As int64, if that holds every entry."""
    return a.astype(np.int64) if a.dtype == object and -(2**63) <= a.min(initial=0) <= a.max(initial=0) < 2**63 else a


def largest(a: Array) -> int:
    """The largest magnitude."""
    return max(int(a.max(initial=0)), -int(a.min(initial=0)))


def hashes(rows: Array, salt: int) -> Array:
    """Each row's inner product with the salt's stream, modulo the prime. A given change shows but once in 2^61."""
    return _hashes(np.ascontiguousarray((rows % PRIME).astype(np.int64) if rows.dtype == object else rows), salt)


def combined_hashes(multiples: Array, of_rows: Array) -> Array:
    """The hash that each combination of the rows must have, in the form of `_dot_by_halves`."""
    totals = np.zeros((len(multiples), 2), object)
    for shift, limbs in _limbs(multiples):
        halves = np.zeros(totals.shape, np.int64)
        _dot_by_halves(halves, np.ascontiguousarray(limbs), of_rows)
        totals += halves.astype(object) << shift
    return totals


def from_halves(halves: Array) -> list[int]:
    return [(low + (high << 32)) % PRIME for low, high in halves.tolist()]


@kernel
def add_hashes(half_bytes: Array, multiple_bytes: Array, of_rows: Array) -> None:
    """`combined_hashes` for int8 multiples, with the arguments of `small_multiples_kernel`."""
    _dot_by_halves(half_bytes.view(np.int64), multiple_bytes.view(np.int8), of_rows.view(np.int64))


def _limbs(multiples: Array) -> list[tuple[int, Array]]:
    """Small numbers, each array with its place value in bits."""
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
def _by_buckets(sum_bytes: Array, multiple_bytes: Array, addresses: Array, like: Array, like_total: Array) -> None:
    """A row is added once for every four queries, to the bucket of its four multiples: a number in base 5."""
    sums = sum_bytes.view(np.int64)
    multiples = multiple_bytes.view(np.int8)
    bucket = np.empty(min(sums.shape[1], _TILE_BYTES // like.itemsize), like_total.dtype)
    t, count = multiples.shape
    block = _MOST_IN_A_BUCKET
    if t > _TOGETHER and not _has_many_buckets(multiples[0]):
        block = max(1, min(block, _REREAD_BYTES // (len(bucket) * like.itemsize)))
    columns = np.empty(block, np.uint16)
    ordered = np.empty(block, np.int64)
    ends = np.empty(5**_TOGETHER + 1, np.int64)
    zeros = np.zeros(len(bucket), like.dtype)
    for offset in range(0, sums.shape[1], len(bucket)):
        total = bucket[: sums.shape[1] - offset]
        for start in range(0, count, block):
            members = addresses[start : start + block]
            for first in range(0, t, _TOGETHER):
                queries = min(_TOGETHER, t - first)
                _sort(multiples[first : first + queries], start, members, columns, ordered, ends[: 5**queries + 1])
                _add_buckets(sums[first : first + queries], offset, ordered[: len(members)], ends, total, zeros)


@inline
def _has_many_buckets(multiples: Array) -> bool:
    """With both signs, a block that fits in the cache has few rows for each bucket. Reading again is then quicker."""
    negative = 0
    for multiple in multiples:
        negative += multiple < 0
    return 32 * negative > len(multiples)


@inline
def _sort(multiples: Array, start: int, addresses: Array, columns: Array, ordered: Array, ends: Array) -> None:
    columns[: len(addresses)] = 0
    ends[:] = 0
    for query in range(len(multiples) - 1, -1, -1):
        row = multiples[query][start:]
        for i in range(len(addresses)):
            columns[i] = 5 * columns[i] + row[i] + 2
    for i in range(len(addresses)):
        ends[columns[i] + np.uint16(1)] += 1
    for column in range(len(ends) - 1):
        ends[column + 1] += ends[column]
    for i in range(len(addresses)):
        ordered[np.uint64(ends[columns[i]])] = addresses[i]
        ends[columns[i]] += 1


@inline
def _add_buckets(sums: Array, offset: int, ordered: Array, ends: Array, total: Array, zeros: Array) -> None:
    buckets = 5 ** len(sums)
    for column in range(buckets):
        start = ends[column - 1] if column else 0
        stop = ends[column]
        if start == stop or column == buckets // 2:  # The middle one is all zeros.
            continue
        total[:] = 0
        for i in range(start, stop, GROUP):
            prefetch_after(ordered, i, stop, offset * zeros.itemsize, len(total) * zeros.itemsize)
            a, b, c, d, e, f, g, h = group_of(ordered[i:stop], offset, zeros)
            for x in range(len(total)):
                first_half = wide(a[x]) + wide(b[x]) + wide(c[x]) + wide(d[x])
                total[x] += first_half + wide(e[x]) + wide(f[x]) + wide(g[x]) + wide(h[x])
        digits = column
        for query in range(len(sums)):
            _add_multiple(sums[query][offset:], digits % 5 - 2, total)
            digits //= 5


@inline
def _add_multiple(total: Array, c: int, row: Array) -> None:
    if c:
        for x in range(len(row)):
            total[x] += c * wide(row[x])


@kernel
def _by_halves(limbs: Array, addresses: Array, like: Array, length: int) -> tuple[Array, Array]:
    """The sums of the low and of the high 32 bits."""
    low, high = np.zeros((len(limbs), length), np.int64), np.zeros((len(limbs), length), np.int64)
    for i in range(len(addresses)):
        row = view(addresses[i], length, like.dtype)
        for query in range(len(limbs)):
            c = wide(limbs[query, i])
            lows = low[query]
            highs = high[query]
            if c and like.itemsize < 8:
                _add_multiple(lows, c, row)
            elif c:
                for x in range(length):
                    lows[x] += c * (wide(row[x]) & 0xFFFFFFFF)
                    highs[x] += c * (wide(row[x]) >> 32)
    return low, high


@loop
def _dot_by_halves(totals: Array, limbs: Array, words: Array) -> None:
    """Add each query's inner product to two numbers, of which the second counts 2^32 times, modulo the prime."""
    for query in range(len(limbs)):
        for start in range(0, len(words), _ROWS_PER_CALL // 2):
            row = limbs[query][start:]
            part = words[start : start + _ROWS_PER_CALL // 2]
            low = 0
            high = 0
            for i in range(len(part)):
                low += wide(row[i]) * (part[i] & 0xFFFFFFFF)
                high += wide(row[i]) * (part[i] >> 32)
            totals[query, 0], totals[query, 1] = (totals[query, 0] + low) % PRIME, (totals[query, 1] + high) % PRIME


@kernel
def _hashes(rows: Array, salt: int) -> Array:
    found = np.zeros(len(rows), np.int64)
    keys = np.empty(min(rows.shape[1], _TILE_BYTES), np.uint64)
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
    """a·b/2^64 modulo the prime, after Montgomery. The constant factor does a hash no harm."""
    return _reduced(wide(high_product(a, b)) - wide(high_product(a * b * _INVERSE, np.uint64(PRIME))))


@inline
def _reduced(a: int) -> int:
    """From between −PRIME and PRIME."""
    return a + (PRIME & a >> 63)
