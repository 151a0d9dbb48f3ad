"""This module combines payloads over GF(2^m) with nothing but XOR, and adds each payload about once, whatever t is.

A payload's multiples in all the queries are a *column* of t·m bits. *Plane* b is the sum of the payloads whose column
has bit b, and Horner's rule turns a query's m planes into its answer.

Columns are cut into digits of up to 8 bits. For each digit, payloads are sorted into *buckets* by its value, and added
to one running total, bucket after bucket in the order of a Gray code. One bit changes from each bucket to the next,
and the total is added to that bit's plane. A run of buckets that have the bit thus contributes the total after it,
less the total before it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lqdb.algebra.addresses import GROUP, group_of, load_at, prefetch_after, start_of, store_at
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.algebra.payloads.payload import times_x, top_bits
from lqdb.runtime.bound_kernels import BoundKernel
from lqdb.runtime.jit import inline, kernel, lowest_bit
from lqdb.runtime.lanes import WIDTH

_PLANE_BYTES = 2**17  # Of all planes together. A payload is added a tile at a time, so that they stay in the cache.
_REREAD_TILE_BYTES = 2**12  # A tile, where there are several digits.
_REREAD_BYTES = 2**19  # Of payloads that are added for each digit in turn, and must stay in the cache meanwhile.
_PAGE = 4096
_MOST_SORTED = 2**13
_PAYLOADS_PER_BUCKET = 4  # With fewer, the buckets cost more than another digit would.
_GRAY_RANKS = np.argsort(np.arange(256) ^ np.arange(256) >> 1).astype(np.uint8)


class _Scratch(NamedTuple):
    digits: Array  # (digits, payloads)
    ordered: Array  # Addresses, by bucket.
    ends: Array  # Where each bucket ends in `ordered`.
    total: Array
    zeros: Array  # A payload that fills up a group.
    planes: Array
    words: Array  # `planes` again, 64 bits at a time.


@lru_cache(maxsize=16)
def kernel_for(field: Field, start: int = 0) -> BoundKernel:
    """Return a kernel that is `combination.combine` for this field, from byte `start` of each payload on."""
    return BoundKernel(_combine, start, field.m, top_bits(field), field.modulus ^ field.q)


@kernel
def _combine(
    sums: Array, multiples: Array, addresses: Array, start: int, m: int, top: np.uint64, reduction: int
) -> None:
    t, count = multiples.shape
    size = sums.shape[1]
    together = min(t, 64 // m)
    is_one_digit = together * m <= 8 and count >= 1 << together * m
    pages_per_plane = _PLANE_BYTES // (together * m) // _PAGE
    tile = min(size - start, pages_per_plane * _PAGE if is_one_digit else _REREAD_TILE_BYTES)
    block = max(1, min(count, _MOST_SORTED, count if is_one_digit else _REREAD_BYTES // tile))
    width = together * m if is_one_digit else _digit_width(together * m, block)
    words = np.empty((together * m, (tile + 7) // 8), np.uint64)
    room = np.zeros(2 * tile + 128, np.uint8)
    aligned = room[-start_of(room) % 64 :]
    scratch = _Scratch(
        np.empty((-(-together * m // width), count), np.uint8),
        np.empty(block, np.int64),
        np.empty(257, np.int64),
        aligned[:tile],
        aligned[tile + -tile % 64 :],
        words.view(np.uint8),
        words,
    )
    for first in range(0, t, together):
        queries = min(together, t - first)
        _cut_into_digits(multiples[first : first + queries], m, width, scratch.digits)
        for offset in range(start, size, tile):
            length = min(tile, size - offset)
            _add_planes(addresses, offset, length, queries * m, width, scratch)
            for query in range(queries):
                _fold_planes(sums[first + query][offset : offset + length], query * m, m, top, reduction, scratch)


@inline
def _digit_width(bits: int, block: int) -> int:
    widest = 1
    while widest < 8 and _PAYLOADS_PER_BUCKET << widest + 1 <= block:
        widest += 1
    digits = -(-bits // widest)
    return -(-bits // digits)


@inline
def _cut_into_digits(multiples: Array, m: int, width: int, digits: Array) -> None:
    for bit in range(len(multiples) * m):
        row = multiples[bit // m]
        digit = digits[bit // width]
        source = 1 << bit % m
        target = np.uint8(1 << bit % width)
        earlier = np.uint8(target - 1)
        for i in range(len(row)):
            digit[i] = digit[i] & earlier | (target if row[i] & source else np.uint8(0))


@inline
def _add_planes(addresses: Array, offset: int, length: int, bits: int, width: int, scratch: _Scratch) -> None:
    for plane in scratch.words:
        plane[:] = 0
    block = len(scratch.ordered)
    for start in range(0, len(addresses), block):
        for lowest in range(0, bits, width):
            own_width = min(width, bits - lowest)
            _sort(addresses[start : start + block], scratch.digits[lowest // width][start:], own_width, scratch)
            _add_buckets(offset, length, lowest, own_width, scratch)


@inline
def _sort(addresses: Array, digits: Array, width: int, scratch: _Scratch) -> None:
    """Put the addresses into buckets by a counting sort.

    Afterwards bucket g, which has the digit g ^ g >> 1, ends at `ends[g]`.
    """
    ordered = scratch.ordered
    ends = scratch.ends
    if width == 1:  # Bucket 0 is never read, and the count can stay in a register.
        count = 0
        for i in range(len(addresses)):
            ordered[np.uint64(count)] = addresses[i]
            count += digits[i]
        ends[0] = 0
        ends[1] = count
        return
    ends[: (1 << width) + 1] = 0
    for i in range(len(addresses)):
        ends[np.uint64(_GRAY_RANKS[digits[i]] + 1)] += 1
    for bucket in range(1 << width):
        ends[bucket + 1] += ends[bucket]
    for i in range(len(addresses)):
        bucket = _GRAY_RANKS[digits[i]]
        ordered[np.uint64(ends[bucket])] = addresses[i]
        ends[bucket] += 1


@inline
def _add_buckets(offset: int, length: int, lowest: int, width: int, scratch: _Scratch) -> None:
    total = scratch.total[:length]
    total[:] = 0
    last = (1 << width) - 1
    ordered = scratch.ordered[: scratch.ends[last]]
    for bucket in range(1, last + 1):
        start, stop = scratch.ends[bucket - 1], scratch.ends[bucket]
        changing_bit = lowest_bit(bucket + 1) if bucket < last else width - 1
        plane = scratch.planes[lowest + changing_bit]
        for i in range(start, max(stop, start + 1), GROUP):  # An empty bucket has one group, of zeros.
            prefetch_after(ordered, i, stop, offset, length)
            _add_group(group_of(ordered[i:stop], offset, scratch.zeros), total, plane, i + GROUP >= stop)


@inline
def _add_group(group: tuple[Array, ...], total: Array, plane: Array, ends_bucket: bool) -> None:
    """Add 8 payloads to the total, and at a bucket's end the total to the plane. In one loop, that costs nothing."""
    a, b, c, d, e, f, g, h = group
    whole = len(total) & -WIDTH
    for x in range(0, whole, WIDTH):
        first_half = load_at(a, x) ^ load_at(b, x) ^ load_at(c, x) ^ load_at(d, x)
        second_half = load_at(e, x) ^ load_at(f, x) ^ load_at(g, x) ^ load_at(h, x)
        new_total = load_at(total, x) ^ first_half ^ second_half
        store_at(total, x, new_total)
        if ends_bucket:
            store_at(plane, x, load_at(plane, x) ^ new_total)
    for x in range(whole, len(total)):
        total[x] ^= a[x] ^ b[x] ^ c[x] ^ d[x] ^ e[x] ^ f[x] ^ g[x] ^ h[x]
        if ends_bucket:
            plane[x] ^= total[x]


@inline
def _fold_planes(total: Array, lowest: int, m: int, top: np.uint64, reduction: int, scratch: _Scratch) -> None:
    for plane in range(lowest + m - 1, lowest, -1):
        times_x(scratch.words[plane], m, top, reduction)
        _xor(scratch.planes[plane], scratch.planes[plane - 1])
    _xor(scratch.planes[lowest][: len(total)], total)


@inline
def _xor(source: Array, target: Array) -> None:
    """XOR `source` into `target`, over the length of the source."""
    for x in range(len(source)):
        target[x] ^= source[x]
