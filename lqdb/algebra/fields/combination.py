"""A few linear combinations of very many payloads, read where they lie. This is what answering a batch costs.

The payloads have not been checked yet, so they may hold any bytes. A wrong sum is then found by its tag, and
no kernel here reads out of bounds because of it.
"""

from typing import NamedTuple

import numpy as np

from lqdb.algebra.addresses import view
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.arithmetic import add, multiply
from lqdb.algebra.fields.field import Field, Tables
from lqdb.algebra.fields.payload import times_x, top_bits
from lqdb.runtime.jit import inline, inner, kernel, wide

_TILE_BYTES = 2**16  # Of a payload at a time, so that the sums stay in the cache.
_REREAD_TILE_BYTES = 2**12  # The same, where each payload is added more than once.
_REREAD_BYTES = 2**19  # Of payloads that are added more than once, and must stay in the cache meanwhile.
_ROWS_FOR_A_BYTE = 2**11  # From this many payloads on, 255 buckets are full enough to pay.


class _Scratch(NamedTuple):
    columns: Array  # For each payload, the bits of all its multiples.
    ordered: Array  # Addresses, by bucket.
    ends: Array  # Where each bucket ends in `ordered`.
    bucket: Array  # The sum of one bucket.
    planes: Array  # Row b is the sum of the payloads whose column has bit b.
    words: Array  # `planes` again, 64 bits at a time.


def combine(field: Field, sums: Array, multiples: Array, addresses: Array) -> None:
    """sums[τ] += Σ multiples[τ, i] · (the payload at addresses[i]). `sums` is (t, bytes).

    >>> from lqdb.algebra.addresses import addresses_of
    >>> from lqdb.algebra.fields.field import get_field
    >>> sums, payloads = np.zeros((1, 2), np.uint8), np.array([[1, 2], [3, 4]], np.uint8)
    >>> combine(get_field(5), sums, np.array([[1, 2]]), addresses_of(payloads))
    >>> sums.tolist()
    [[2, 0]]
    """
    multiples = np.ascontiguousarray(multiples, field.dtype)
    if field.p == 2:
        _combine_binary(sums, multiples, addresses, field.m, top_bits(field), field.modulus ^ field.q)
    elif field.is_prime:
        largest_product = (field.q - 1) * int(np.iinfo(field.dtype).max)
        room = (2**63 - 1 - field.q) // largest_product
        _combine_prime(sums.view(field.dtype), multiples, addresses, field.q, room)
    else:
        _combine_by_table(field.tables, sums.view(field.dtype), multiples, addresses)


@kernel
def _combine_binary(sums: Array, multiples: Array, addresses: Array, m: int, top: np.uint64, reduction: int) -> None:
    """Over GF(2^m), a payload's multiples are a column of t·m bits, which is cut into digits of 4 or 8 bits.

    For each digit, a payload is added once, to the bucket of that digit's value. Buckets add up to a plane for
    each bit, and Horner's rule turns a query's m planes into its sum. Up to t·m = 4, that is one pass.
    """
    t, count = multiples.shape
    size, together = sums.shape[1], min(t, 64 // m)
    digit = 8 if together * m <= 8 and count >= _ROWS_FOR_A_BYTE else 4
    once = together * m <= digit
    tile = min(size, _TILE_BYTES if once else _REREAD_TILE_BYTES)
    block = max(1, count if once else _REREAD_BYTES // tile)
    words = np.empty((together * m, (tile + 7) // 8), np.uint64)
    columns, ordered, ends = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(257, np.int64)
    room = np.empty(tile + 64, np.uint8)
    bucket = room[-wide(room.ctypes.data) % 64 :]  # On a cache line.
    scratch = _Scratch(columns, ordered, ends, bucket, words.view(np.uint8), words)
    for first in range(0, t, together):
        queries = min(together, t - first)
        _pack_columns(multiples[first : first + queries], m, columns)
        for offset in range(0, size, tile):
            length = min(tile, size - offset)
            words[:] = 0
            for start in range(0, count, block):
                for shift in range(0, queries * m, digit):
                    width = min(digit, queries * m - shift)
                    _sort(addresses[start : start + block], columns[start:], shift, width, scratch)
                    _add_buckets(offset, length, shift, width, scratch)
            for query in range(queries):
                _fold_planes(sums[first + query][offset : offset + length], query * m, m, top, reduction, scratch)


@inner
def _pack_columns(multiples: Array, m: int, columns: Array) -> None:
    columns[:] = 0
    for query in range(len(multiples)):
        row = multiples[query]
        for i in range(len(columns)):
            columns[i] |= wide(row[i]) << (query * m)


@inner
def _sort(addresses: Array, columns: Array, shift: int, width: int, scratch: _Scratch) -> None:
    """A counting sort by one digit of the columns."""
    ordered, ends, mask = scratch.ordered, scratch.ends, (1 << width) - 1
    ends[: mask + 2] = 0
    for i in range(len(addresses)):
        ends[np.uint64((columns[i] >> shift & mask) + 1)] += 1
    for value in range(mask):
        ends[value + 1] += ends[value]
    for i in range(len(addresses)):
        bucket = np.uint64(columns[i] >> shift & mask)
        ordered[np.uint64(ends[bucket])] = addresses[i]
        ends[bucket] += 1


@inner
def _add_buckets(offset: int, length: int, shift: int, width: int, scratch: _Scratch) -> None:
    bucket = scratch.bucket[:length]
    for value in range(1, 1 << width):
        members = scratch.ordered[scratch.ends[value - 1] : scratch.ends[value]]
        if len(members):
            bucket[:] = 0
            _xor_payloads(bucket, members, offset)
            for bit in range(width):
                if value >> bit & 1:
                    _xor(bucket, scratch.planes[shift + bit])


@inline
def _xor_payloads(total: Array, addresses: Array, offset: int) -> None:
    """Eight at a time, which keeps enough reads from memory going at once."""
    size, eights = len(total), len(addresses) & ~7
    for i in range(0, eights, 8):
        a, b = view(addresses[i] + offset, size, np.uint8), view(addresses[i + 1] + offset, size, np.uint8)
        c, d = view(addresses[i + 2] + offset, size, np.uint8), view(addresses[i + 3] + offset, size, np.uint8)
        e, f = view(addresses[i + 4] + offset, size, np.uint8), view(addresses[i + 5] + offset, size, np.uint8)
        g, h = view(addresses[i + 6] + offset, size, np.uint8), view(addresses[i + 7] + offset, size, np.uint8)
        for x in range(size):
            total[x] ^= a[x] ^ b[x] ^ c[x] ^ d[x] ^ e[x] ^ f[x] ^ g[x] ^ h[x]
    for i in range(eights, len(addresses)):
        _xor(view(addresses[i] + offset, size, np.uint8), total)


@inner
def _fold_planes(total: Array, lowest: int, m: int, top: np.uint64, reduction: int, scratch: _Scratch) -> None:
    for plane in range(lowest + m - 1, lowest, -1):
        times_x(scratch.words[plane], m, top, reduction)
        _xor(scratch.words[plane], scratch.words[plane - 1])
    _xor(scratch.planes[lowest][: len(total)], total)


@inline
def _xor(source: Array, target: Array) -> None:
    """target ^= source, over the length of the source."""
    for x in range(len(source)):
        target[x] ^= source[x]


@kernel
def _combine_prime(sums: Array, multiples: Array, addresses: Array, p: int, room: int) -> None:
    """Sums in 64 bits, reduced after every `room` payloads."""
    t, length = sums.shape
    tile = min(length, max(64, _TILE_BYTES // t))
    totals = np.empty((t, tile), np.int64)
    for offset in range(0, length, tile):
        size = min(tile, length - offset)
        for query in range(t):
            for x in range(size):
                totals[query, x] = sums[query, offset + x]
        for start in range(0, len(addresses), room):
            _add_products(totals, multiples, addresses, start, start + room, offset, size)
            for query in range(t):
                for x in range(size):
                    totals[query, x] %= p
        for query in range(t):
            for x in range(size):
                sums[query, offset + x] = totals[query, x]


@inner
def _add_products(
    totals: Array, multiples: Array, addresses: Array, start: int, stop: int, offset: int, size: int
) -> None:
    for i in range(start, min(stop, len(addresses))):
        payload = view(addresses[i] + offset * multiples.itemsize, size, multiples.dtype)
        for query in range(len(totals)):
            c, total = wide(multiples[query, i]), totals[query]
            if c:
                for x in range(size):
                    total[x] += c * wide(payload[x])


@kernel
def _combine_by_table(F: Tables, sums: Array, multiples: Array, addresses: Array) -> None:
    t, length = sums.shape
    for i in range(len(addresses)):
        payload = view(addresses[i], length, sums.dtype)
        for query in range(t):
            c, total = wide(multiples[query, i]), sums[query]
            if c:
                for x in range(length):
                    total[x] = add(F, total[x], multiply(F, c, min(wide(payload[x]), F.q - 1)))


@kernel
def xor_chosen(bits: Array, words: Array) -> Array:
    """`combine` over GF(2), for payloads of one word that lie side by side."""
    totals = np.zeros(len(bits), np.uint64)
    for query in range(len(bits)):
        total, chosen = np.uint64(0), bits[query]
        for i in range(len(words)):
            total ^= words[i] & -np.uint64(chosen[i])
        totals[query] = total
    return totals
