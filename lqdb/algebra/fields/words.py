"""This module defines the form in which kernels hold t words of length n for each of many stripes.

`Words` is an int64 array (stripes, w, n). Over GF(2), w = ⌈t/64⌉ and word τ is bit τ of each entry; over
any other field, w = t. Either way `words[s, :, j]` is one *column*: an element of GF(q^t) that is only
ever added or scaled by GF(q), so no extension field has to be built.
"""

import numpy as np

from lqdb.algebra.arrays import Array, for_a_kernel
from lqdb.algebra.fields.arithmetic import add_multiple, divide, negative
from lqdb.algebra.fields.field import Field, Tables
from lqdb.runtime.jit import inline, kernel, lowest_bit

Words = Array


def height(field: Field, t: int) -> int:
    """Return w, the number of machine words in a column of t symbols."""
    return -(-t // 64) if field.q == 2 else t


def pack(field: Field, symbols: Array) -> Words:
    """Pack symbols of shape (stripes, t, n) as `Words`."""
    stripes, t, n = symbols.shape
    if field.q != 2 or t == 1:
        return symbols.astype(np.int64, order="C")
    words = np.zeros((stripes, height(field, t), n), np.int64)
    _pack_bits(for_a_kernel(symbols.astype(np.uint8, copy=False)), words)
    return words


def unpack(field: Field, words: Words, t: int) -> Array:
    """Unpack `Words` into symbols of shape (stripes, t, n)."""
    if field.q != 2 or t == 1:
        return words.astype(field.dtype)
    symbols = np.empty((len(words), t, words.shape[2]), np.uint8)
    _unpack_bits(np.ascontiguousarray(words), symbols)
    return symbols


def lighter(first: Words, second: Words) -> Words:
    """Choose, for each stripe, the words that have fewer nonzero columns. A tie goes to `first`."""
    return np.where((weights(second) < weights(first))[:, None, None], second, first)


@kernel
def weights(words: Words) -> Array:
    """Count the nonzero columns in each stripe."""
    counts = np.empty(len(words), np.int64)
    for s in range(len(words)):
        counts[s] = weight(words, s)
    return counts


@inline
def weight(words: Words, s: int) -> int:
    count = 0
    if words.shape[1] == 1:
        for j in range(words.shape[2]):
            count += words[s, 0, j] != 0
        return count
    for j in range(words.shape[2]):
        count += not is_zero(words[s], j)
    return count


@inline
def is_zero(u: Array, j: int) -> bool:
    """Tell whether column j of the (w, n) array u is zero."""
    bits = 0
    for x in range(len(u)):
        bits |= u[x, j]
    return bits == 0


@inline
def lead(F: Tables, vector: Array) -> int:
    """Return the position of the first nonzero symbol of a column, or −1."""
    for x in range(len(vector)):
        if vector[x]:
            return 64 * x + lowest_bit(vector[x]) if F.q == 2 else x
    return -1


@inline
def rank(F: Tables, u: Array, basis: Array) -> int:
    """Return the rank of the (w, n) array u, or len(basis) if that is less. `basis` is (·, w) scratch."""
    size = 0
    for j in range(u.shape[1]):
        if size == len(basis):
            break
        vector = basis[size]
        copy(u[:, j], vector)
        for i in range(size):
            at = lead(F, basis[i])
            c = (vector[at >> 6] >> (at & 63)) & 1 if F.q == 2 else divide(F, vector[at], basis[i, at])
            add_multiple(F, vector, negative(F, c), basis[i])
        size += lead(F, vector) >= 0
    return size


@inline
def copy(source: Array, target: Array) -> None:
    """Copy `source` into `target`. Numba would compile `target[:] = source` with a temporary array."""
    for x in range(len(target)):
        target[x] = source[x]


@kernel
def _pack_bits(symbols: Array, words: Words) -> None:
    for s in range(symbols.shape[0]):
        for i in range(symbols.shape[1]):
            for j in range(symbols.shape[2]):
                words[s, i >> 6, j] |= np.int64(symbols[s, i, j]) << (i & 63)


@kernel
def _unpack_bits(words: Words, symbols: Array) -> None:
    for s in range(symbols.shape[0]):
        for i in range(symbols.shape[1]):
            for j in range(symbols.shape[2]):
                symbols[s, i, j] = (words[s, i >> 6, j] >> (i & 63)) & 1
