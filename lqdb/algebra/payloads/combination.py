"""This module forms a few linear combinations of very many payloads, read where they lie.

That is what answering a batch costs.

The payloads have not been checked yet, so they may hold any bytes. A wrong sum is then found by its tag, and
no kernel here reads out of bounds because of it.
"""

import numpy as np

from lqdb.algebra.addresses import start_of, view
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.arithmetic import add, multiply, negative
from lqdb.algebra.fields.field import Field, Tables
from lqdb.algebra.integers.moves import Moves
from lqdb.algebra.payloads import buckets, vector_products
from lqdb.runtime import lanes
from lqdb.runtime.jit import inline, kernel, loop, wide

_TILE_BYTES = 2**16  # Of a payload at a time, so that the sums stay in the cache.


def combine(field: Field, sums: Array, multiples: Array, addresses: Array) -> None:
    """Add Σ multiples[τ, i] · (the payload at addresses[i]) to sums[τ], for each τ. `sums` is (t, bytes).

    >>> from lqdb.algebra.addresses import addresses_of
    >>> from lqdb.algebra.fields.field import get_field
    >>> sums, payloads = np.zeros((1, 2), np.uint8), np.array([[1, 2], [3, 4]], np.uint8)
    >>> combine(get_field(5), sums, np.array([[1, 2]]), addresses_of(payloads))
    >>> sums.tolist()
    [[2, 0]]
    """
    multiples = np.ascontiguousarray(multiples, field.dtype)
    if field.p == 2:
        has_products = vector_products.IS_SUPPORTED and field.q in vector_products.FIELD_SIZES
        multiplied = sums.shape[1] // lanes.WIDTH * lanes.WIDTH if has_products else 0
        if multiplied:
            vector_products.combine(field, sums, multiples, addresses, multiplied)
        if multiplied < sums.shape[1]:
            buckets.kernel_for(field, multiplied)(sums, multiples, addresses)
    elif field.is_prime:
        largest_product = (field.q - 1) * int(np.iinfo(field.dtype).max)
        room = (2**63 - 1 - field.q) // largest_product
        _combine_prime(sums.view(field.dtype), multiples, addresses, field.q, room)
    else:
        _combine_by_table(field.tables, sums.view(field.dtype), multiples, addresses)


def add_moves(field: Field, sums: Array, moves: Moves, addresses: Array) -> None:
    """Add the payloads as `combine` does, where the multiples are moves. A payload costs by its own queries alone."""
    symbols = sums if field.p == 2 else sums.view(field.dtype)
    _add_moves(field.tables, symbols, moves.plus, moves.minus, moves.starts, moves.queries, addresses)


@kernel
def _add_moves(
    F: Tables, sums: Array, plus: Array, minus: Array, starts: Array, queries: Array, addresses: Array
) -> None:
    for i in range(len(addresses)):
        payload = view(addresses[i], sums.shape[1], sums.dtype)
        for is_minus, colour in enumerate((plus[i], minus[i])):
            for entry in range(starts[colour], starts[colour + 1]):
                _add_or_subtract(F, sums[queries[entry]], payload, is_minus == 1)


@inline
def _add_or_subtract(F: Tables, total: Array, payload: Array, subtracts: bool) -> None:
    q = F.q
    if F.p == 2:
        for x in range(len(total)):
            total[x] ^= payload[x]
    elif F.p == q:
        for x in range(len(total)):
            symbol = min(wide(payload[x]), q - 1)
            result = total[x] + (q - symbol if subtracts else symbol)
            total[x] = result - q if result >= q else result
    else:
        for x in range(len(total)):
            symbol = min(wide(payload[x]), q - 1)
            total[x] = add(F, total[x], negative(F, symbol) if subtracts else symbol)


@kernel
def _combine_prime(sums: Array, multiples: Array, addresses: Array, p: int, room: int) -> None:
    """Combine payloads over a prime field, in 64-bit sums that are reduced after every `room` payloads."""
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


@inline
def _add_products(
    totals: Array, multiples: Array, addresses: Array, start: int, stop: int, offset: int, size: int
) -> None:
    for i in range(start, min(stop, len(addresses))):
        payload = view(addresses[i] + offset * multiples.itemsize, size, multiples.dtype)
        for query in range(len(totals)):
            c = wide(multiples[query, i])
            total = totals[query]
            if c:
                for x in range(size):
                    total[x] += c * wide(payload[x])


@kernel
def _combine_by_table(F: Tables, sums: Array, multiples: Array, addresses: Array) -> None:
    t, length = sums.shape
    for i in range(len(addresses)):
        payload = view(addresses[i], length, sums.dtype)
        for query in range(t):
            c = wide(multiples[query, i])
            total = sums[query]
            if c:
                for x in range(length):
                    total[x] = add(F, total[x], multiply(F, c, min(wide(payload[x]), F.q - 1)))


@loop
def xor_chosen(totals: Array, bits: Array, words: Array) -> None:
    """Combine payloads of one word that lie side by side, as `combine` does over GF(2)."""
    for query in range(len(bits)):
        total = np.uint64(0)
        chosen = bits[query]
        for i in range(len(words)):
            total ^= words[i] & -np.uint64(chosen[i])
        view(start_of(totals[query]), 1, np.uint64)[0] ^= total
