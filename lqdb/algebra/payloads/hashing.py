"""This salted hash is linear over GF(q): the hash of a combination is that combination of the hashes.

A payload is cut into blocks, and each is multiplied by one random matrix that leaves 64 bits' worth of symbols.
The results are hashed in the same way by another matrix, until one block is left. Each level hides a given
change with a chance of at most 2^−64, and no payload needs more than 12 levels. Stored tags depend on every
detail here.
"""

import math

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.fields.field import Field
from lqdb.algebra.payloads.payload import SYMBOLS_PER_BYTE, product, to_symbols
from lqdb.algebra.randomness import stream
from lqdb.runtime.jit import inline, kernel

_BLOCK_BYTES = 32  # Where any byte is valid. A level's table, of a word for each value of each byte, fits in the cache.
_BLOCK_SYMBOLS = 512  # In other fields.
_SYMBOLS_AT_ONCE = 2**19


class LinearHash:
    """A linear hash takes payloads of `size` bytes. A hash is itself a payload, of `self.size` bytes: a multiple of 8.

    >>> from lqdb.algebra.fields.field import get_field
    >>> a, b, both = LinearHash(get_field(2), 1, salt=7)(np.array([[5], [9], [5 ^ 9]], np.uint8))
    >>> bool((a ^ b == both).all())
    True
    """

    def __init__(self, field: Field, size: int, salt: int) -> None:
        self._field = field
        self._by_bytes = field.q in SYMBOLS_PER_BYTE
        itemsize = field.dtype.itemsize
        self.size = self.size_over(field)
        self._levels: list[Array] = []
        length = size // itemsize
        block = _BLOCK_BYTES if self._by_bytes else _BLOCK_SYMBOLS
        while True:
            self._levels.append(self._level(salt, min(length, block)))
            if length <= block:
                break
            length = -(-length // block) * self.size // itemsize
        if self._by_bytes:
            self._tables = np.zeros((len(self._levels), _BLOCK_BYTES, 256), np.uint64)
            for table, level in zip(self._tables, self._levels, strict=True):
                table[: len(level)] = level

    @staticmethod
    def size_over(field: Field) -> int:
        if field.q in SYMBOLS_PER_BYTE:
            return 8
        return 8 * math.ceil(math.ceil(64 / math.log2(field.q)) * field.dtype.itemsize / 8)

    def __call__(self, payloads: Array) -> Array:
        """Return the hash of each row."""
        hashes = np.ascontiguousarray(payloads)
        if self._by_bytes:
            return _by_tables(self._tables, hashes)
        for level in self._levels:
            hashes = self._by_product(level, hashes)
        return hashes

    def _level(self, salt: int, block: int) -> Array:
        """Return the next level's random matrix, or over a field of bytes its table."""
        field = self._field
        start = len(self._levels) << 32
        if not self._by_bytes:
            symbols = self.size // field.dtype.itemsize
            return (stream(salt, start, symbols * block) % np.uint64(field.q)).astype(field.dtype).reshape(-1, block)
        per_byte = SYMBOLS_PER_BYTE[field.q]
        images = stream(salt, start, per_byte * block).view(np.uint8).reshape(per_byte, -1)
        every_byte = to_symbols(field, np.arange(256, dtype=np.uint8)[:, None], per_byte)
        return np.ascontiguousarray(product(field, every_byte, images).view(np.uint64).T)

    def _by_product(self, matrix: Array, payloads: Array) -> Array:
        field = self._field
        block = matrix.shape[1]
        symbols = payloads.view(field.dtype)
        blocks = np.pad(symbols, ((0, 0), (0, -symbols.shape[1] % block))).reshape(-1, block)
        np.minimum(blocks, field.q - 1, out=blocks)  # A damaged payload must not reach past the field's tables.
        hashes = np.empty((len(blocks), len(matrix)), field.dtype)
        for span in spans(len(blocks), _SYMBOLS_AT_ONCE // block):
            side_by_side = np.ascontiguousarray(blocks[span].T).view(np.uint8)
            hashes[span] = product(field, matrix, side_by_side).view(field.dtype).T
        return hashes.view(np.uint8).reshape(len(payloads), -(-symbols.shape[1] // block) * self.size)


@kernel
def _by_tables(tables: Array, payloads: Array) -> Array:
    for table in tables:
        hashes = np.empty((len(payloads), -(-payloads.shape[1] // _BLOCK_BYTES)), np.uint64)
        _look_up(table, payloads, hashes)
        payloads = hashes.view(np.uint8)
    return payloads


@inline
def _look_up(table: Array, payloads: Array, hashes: Array) -> None:
    whole = payloads.shape[1] // _BLOCK_BYTES
    for i in range(len(payloads)):
        for b in range(hashes.shape[1]):
            block = payloads[i][b * _BLOCK_BYTES :]
            total = np.uint64(0)
            if b < whole:  # A loop of a fixed length is unrolled.
                for x in range(_BLOCK_BYTES):
                    total ^= table[x, block[x]]
            else:
                for x in range(len(block)):
                    total ^= table[x, block[x]]
            hashes[i, b] = total
