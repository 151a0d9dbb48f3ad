"""Linear combinations of records and cells, in the form in which they are stored.

A *payload* is a row of bytes. Over GF(2), GF(4) and GF(16) a byte holds 8, 4 or 2 symbols, the first in
its high bits, so any bytes are a valid payload. Other fields use 1, 2 or 4 little-endian bytes a symbol.
"""

import numpy as np

from lqdb.algebra.arithmetic import add_multiple
from lqdb.algebra.field import Field, Tables
from lqdb.algebra.jit import Array, inline, inner, kernel, wide

#: Symbols in a byte, for the fields whose records may be raw bytes.
SYMBOLS_PER_BYTE = {2: 8, 4: 4, 16: 2, 256: 1}

_TOP_BITS = {2: 0xFF, 4: 0xAA, 16: 0x88}  # The highest bit of each symbol in a byte.
_BLOCK = 4096  # Entries of a row handled at once, so that a stripe's worth stays in the cache.


def payload_bytes(field: Field, length: int) -> int:
    """The size of a record of `length` symbols."""
    return -(-length // SYMBOLS_PER_BYTE.get(field.q, 1)) * field.dtype.itemsize


def to_payloads(field: Field, symbols: Array) -> Array:
    """Symbols (N, L) in the field's type as payloads (N, bytes)."""
    per_byte = SYMBOLS_PER_BYTE.get(field.q, 1)
    if per_byte == 1:
        return np.ascontiguousarray(symbols, field.dtype.newbyteorder("<")).view(np.uint8)
    if per_byte == 8:
        return np.ascontiguousarray(np.packbits(symbols, axis=1))
    payloads = np.zeros((len(symbols), payload_bytes(field, symbols.shape[1])), np.uint8)
    for place in range(per_byte):
        part = symbols[:, place::per_byte]
        payloads[:, : part.shape[1]] |= part << (8 - field.m * (place + 1))
    return payloads


def to_symbols(field: Field, payloads: Array, length: int) -> Array:
    """The inverse of `to_payloads`."""
    per_byte = SYMBOLS_PER_BYTE.get(field.q, 1)
    if per_byte == 1:
        return np.ascontiguousarray(payloads).view(field.dtype.newbyteorder("<"))
    shifts = 8 - field.m * np.arange(1, per_byte + 1, dtype=np.uint8)
    symbols = (payloads[:, :, None] >> shifts) & (field.q - 1)
    return np.asarray(symbols.reshape(len(payloads), payloads.shape[1] * per_byte)[:, :length])


def accumulate(field: Field, sums: Array, coefficients: Array, rows: Array, size: int) -> None:
    """sums[s] += coefficients · rows[s] for every s, on the first `size` bytes of each payload.

    `sums` is (stripes, a, ≥ size), `coefficients` is (a, b) and `rows` is (stripes, b, ≥ size).
    """
    dtype = field.dtype
    sums, rows = sums.view(dtype), np.ascontiguousarray(rows).view(dtype)
    rows.flags.writeable = False  # One array type, whatever the source, so one compiled version.
    matrix, length = np.array(coefficients, dtype, order="C"), size // dtype.itemsize
    if field.p == 2:
        top_bits = _TOP_BITS.get(field.q, field.q >> 1)
        _accumulate_binary(sums, matrix, rows, length, field.m, top_bits, field.modulus ^ field.q)
    elif field.is_prime:
        _accumulate_prime(sums, matrix, rows, length, field.q)
    else:
        _accumulate_by_table(field.tables, sums, matrix, rows, length)


def product(field: Field, coefficients: Array, rows: Array) -> Array:
    """coefficients (a, b) times payloads (b, bytes)."""
    sums = np.zeros((1, len(coefficients), rows.shape[1]), np.uint8)
    accumulate(field, sums, coefficients, rows[None], rows.shape[1])
    return np.asarray(sums[0])


@kernel
def _accumulate_binary(
    sums: Array, matrix: Array, rows: Array, length: int, m: int, top_bits: int, reduction: int
) -> None:
    """Over GF(2^m), by Horner's rule in x: for each bit of the coefficients, XOR the rows that have it.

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
    partial = np.empty(min(length, _BLOCK), sums.dtype)
    _horner(sums, chosen, counts, rows, length, top_bits, reduction, partial)


@inner
def _horner(
    sums: Array, chosen: Array, counts: Array, rows: Array, length: int, top: int, reduction: int, work: Array
) -> None:
    m = counts.shape[1]
    for s in range(len(sums)):
        for start in range(0, length, _BLOCK):
            stop = min(start + _BLOCK, length)
            for i in range(len(counts)):
                total, partial = sums[s, i][start:stop], work[: stop - start]
                if m > 1:
                    partial[:] = 0
                    for bit in range(m - 1, 0, -1):
                        _xor_rows(partial, rows[s], chosen[i, bit][: counts[i, bit]], start)
                        _times_x(partial, m, top, reduction)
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
def _times_x(vector: Array, m: int, top_bits: int, reduction: int) -> None:
    if top_bits & (top_bits - 1) == 0:  # One symbol an entry.
        for x in range(len(vector)):
            vector[x] = ((vector[x] & ~top_bits) << 1) ^ (reduction if vector[x] & top_bits else 0)
    else:
        for x in range(len(vector)):
            top = vector[x] & top_bits
            vector[x] = ((vector[x] ^ top) << 1) ^ ((top >> (m - 1)) * reduction)


@kernel
def _accumulate_prime(sums: Array, matrix: Array, rows: Array, length: int, p: int) -> None:
    """Sums in 64 bits, reduced only when another product might overflow."""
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


@kernel
def _accumulate_by_table(F: Tables, sums: Array, matrix: Array, rows: Array, length: int) -> None:
    for s in range(len(sums)):
        for i in range(len(matrix)):
            for j in range(matrix.shape[1]):
                add_multiple(F, sums[s, i][:length], wide(matrix[i, j]), rows[s, j])
