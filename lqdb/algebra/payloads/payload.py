"""This module forms linear combinations of records and cells, in the form in which they are stored.

A *payload* is a row of bytes. Over GF(2), GF(4) and GF(16) a byte holds 8, 4 or 2 symbols, the first in
its high bits, so any bytes are a valid payload. Other fields use 1, 2 or 4 little-endian bytes a symbol.
"""

from functools import cache, lru_cache

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field, Tables
from lqdb.runtime.jit import inline, kernel, wide

#: Symbols in a byte, for the fields whose records may be raw bytes.
SYMBOLS_PER_BYTE = {2: 8, 4: 4, 16: 2, 256: 1}

_BLOCK = 4096  # Entries of a row handled at once, so that a stripe's worth stays in the cache.

#: One buffer, seen as a payload's entries and as 64-bit words.
Scratch = tuple[Array, Array]


def payload_bytes(field: Field, length: int) -> int:
    """Return the size in bytes of a record of `length` symbols."""
    return -(-length // SYMBOLS_PER_BYTE.get(field.q, 1)) * field.dtype.itemsize


def to_payloads(field: Field, symbols: Array) -> Array:
    """Pack symbols (N, L) in the field's type as payloads (N, bytes)."""
    per_byte = SYMBOLS_PER_BYTE.get(field.q, 1)
    if per_byte == 1:
        return np.ascontiguousarray(symbols, field.dtype.newbyteorder("<")).view(np.uint8)
    if per_byte == 8:
        return np.ascontiguousarray(np.packbits(symbols, axis=1))
    payloads = np.zeros((len(symbols), payload_bytes(field, symbols.shape[1])), np.uint8)
    for position in range(per_byte):
        part = symbols[:, position::per_byte]
        payloads[:, : part.shape[1]] |= part << (8 - field.m * (position + 1))
    return payloads


def to_symbols(field: Field, payloads: Array, length: int) -> Array:
    """Unpack payloads (N, bytes) into symbols (N, `length`)."""
    per_byte = SYMBOLS_PER_BYTE.get(field.q, 1)
    if per_byte == 1:
        return np.ascontiguousarray(payloads).view(field.dtype.newbyteorder("<"))
    shifts = 8 - field.m * np.arange(1, per_byte + 1, dtype=np.uint8)
    symbols = (payloads[:, :, None] >> shifts) & (field.q - 1)
    return np.asarray(symbols.reshape(len(payloads), payloads.shape[1] * per_byte)[:, :length])


def accumulate(field: Field, sums: Array, coefficients: Array, rows: Array, size: int) -> None:
    """Add coefficients · rows[s] to sums[s] for every s, on the first `size` bytes of each payload.

    `sums` is (stripes, a, ≥ size), `coefficients` is (a, b) and `rows` is (stripes, b, ≥ size).
    """
    dtype = field.dtype
    sums = sums.view(dtype)
    rows = np.ascontiguousarray(rows).view(dtype)
    rows.flags.writeable = False  # One array type, whatever the source, so one compiled version.
    matrix = np.array(coefficients, dtype, order="C")
    length = size // dtype.itemsize
    if field.p == 2:
        _accumulate_binary(sums, matrix, rows, length, field.m, top_bits(field), field.modulus ^ field.q)
    elif field.is_prime:
        _accumulate_prime(sums, matrix, rows, length, field.q)
    else:
        _accumulate_by_digits(field.tables, _spread_powers(field), field.m, sums, matrix, rows, length)


@cache
def top_bits(field: Field) -> np.uint64:
    """Return a mask of the highest bit of every symbol in a 64-bit word of a payload over GF(2^m)."""
    width = 8 * field.dtype.itemsize // SYMBOLS_PER_BYTE.get(field.q, 1)
    return np.uint64((2**64 - 1) // (2**width - 1) << (field.m - 1))


def product(field: Field, coefficients: Array, rows: Array) -> Array:
    """Multiply coefficients (a, b) by payloads (b, bytes)."""
    sums = np.zeros((1, len(coefficients), rows.shape[1]), np.uint8)
    accumulate(field, sums, coefficients, rows[None], rows.shape[1])
    return np.asarray(sums[0])


@kernel
def _accumulate_binary(
    sums: Array, matrix: Array, rows: Array, length: int, m: int, top_bits: np.uint64, reduction: int
) -> None:
    """Accumulate over GF(2^m) by Horner's rule in x: for each bit of the coefficients, XOR the rows that have it.

    There is no table look-up, so every loop becomes vector instructions.
    """
    chosen = np.empty((len(matrix), m, matrix.shape[1] + 1), np.int32)
    counts = np.zeros((len(matrix), m), np.int32)
    for i in range(len(matrix)):
        for bit in range(m):
            count = 0
            for j in range(matrix.shape[1]):
                chosen[i, bit, count] = j
                count += (matrix[i, j] >> bit) & 1
            counts[i, bit] = count
    words = np.empty((min(length, _BLOCK) * sums.itemsize + 7) // 8, np.uint64)
    _horner(sums, chosen, counts, rows, length, top_bits, reduction, (words.view(sums.dtype), words))


@inline
def _horner(
    sums: Array, chosen: Array, counts: Array, rows: Array, length: int, top: np.uint64, reduction: int, work: Scratch
) -> None:
    m = counts.shape[1]
    entries, words = work
    for s in range(len(sums)):
        for start in range(0, length, _BLOCK):
            stop = min(start + _BLOCK, length)
            for i in range(len(counts)):
                total = sums[s, i][start:stop]
                partial = entries[: stop - start]
                highest = m - 1
                while highest and not counts[i, highest]:
                    highest -= 1
                if highest:
                    words[:] = 0
                    for bit in range(highest, 0, -1):
                        _xor_rows(partial, rows[s], chosen[i, bit][: counts[i, bit]], start)
                        times_x(words, m, top, reduction)
                    for x in range(len(total)):
                        total[x] ^= partial[x]
                _xor_rows(total, rows[s], chosen[i, 0][: counts[i, 0]], start)


@inline
def _xor_rows(total: Array, rows: Array, chosen: Array, start: int) -> None:
    fours = len(chosen) & ~3
    for j in range(0, fours, 4):
        a, b = rows[chosen[j]][start:], rows[chosen[j + 1]][start:]
        c, d = rows[chosen[j + 2]][start:], rows[chosen[j + 3]][start:]
        for x in range(len(total)):
            total[x] ^= a[x] ^ b[x] ^ c[x] ^ d[x]
    for j in range(fours, len(chosen)):
        a = rows[chosen[j]][start:]
        for x in range(len(total)):
            total[x] ^= a[x]


@inline
def times_x(words: Array, m: int, top_bits: np.uint64, reduction: int) -> None:
    """Multiply all the symbols of each 64-bit word by x at once. Nothing carries from one to the next."""
    for x in range(len(words)):
        top = words[x] & top_bits
        words[x] = ((words[x] ^ top) << np.uint64(1)) ^ ((top >> np.uint64(m - 1)) * np.uint64(reduction))


@kernel
def _accumulate_prime(sums: Array, matrix: Array, rows: Array, length: int, p: int) -> None:
    """Accumulate over a prime field, in 64-bit sums that are reduced only when another product might overflow."""
    room = (2**63 - 1 - p) // (p - 1) ** 2
    total = np.empty(length, np.int64)
    for s in range(len(sums)):
        for i in range(len(matrix)):
            total[:] = 0
            terms = 0
            for j in range(matrix.shape[1]):
                c = wide(matrix[i, j])
                if c == 0:
                    continue
                if terms == room:
                    for x in range(length):
                        total[x] %= p
                    terms = 0
                for x in range(length):
                    total[x] += c * wide(rows[s, j, x])
                terms += 1
            for x in range(length):
                sums[s, i, x] = (total[x] % p + wide(sums[s, i, x])) % p


@lru_cache(maxsize=8)
def _spread_powers(field: Field) -> Array:
    """Return `exp` with each of an element's m digits in bits of its own, so that elements add as integers."""
    digits = field.tables.exp[:, None] // field.p ** np.arange(field.m) % field.p
    return (digits << (63 // field.m * np.arange(field.m))).sum(axis=1)


@kernel
def _accumulate_by_digits(
    F: Tables, spread: Array, m: int, sums: Array, matrix: Array, rows: Array, length: int
) -> None:
    """Accumulate over GF(p^m), for odd p. Digits are reduced only when another term might carry into the next."""
    bits = 63 // m
    room = ((1 << bits) - 1) // (F.p - 1) - 1
    total = np.empty(length, np.int64)
    for s in range(len(sums)):
        for i in range(len(matrix)):
            for start in range(0, matrix.shape[1], room):
                for x in range(length):
                    total[x] = spread[F.log[sums[s, i, x]]]
                for j in range(start, min(start + room, matrix.shape[1])):
                    if matrix[i, j]:
                        times_c = spread[F.log[matrix[i, j]] :]
                        row = rows[s, j]
                        for x in range(length):
                            total[x] += times_c[np.uint32(F.log[row[x]])]
                for x in range(length):
                    element = 0
                    for digit in range(m - 1, -1, -1):
                        element = element * F.p + (total[x] >> bits * digit & (1 << bits) - 1) % F.p
                    sums[s, i, x] = element
