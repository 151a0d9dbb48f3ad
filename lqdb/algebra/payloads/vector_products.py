"""This module combines payloads over GF(16) and GF(256) by multiplying 64 bytes at once, where the processor can.

Multiplying the symbols of a byte by a constant is a linear map of its 8 bits. GFNI applies such a map in one
instruction. A byte shuffle applies it as two tables of 16 entries, one for each half of the byte. A processor with
neither uses `buckets.py`.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from lqdb.algebra.addresses import GROUP, load_at, prefetch_after, store_at, view
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.algebra.payloads.payload import product
from lqdb.runtime import lanes, processor
from lqdb.runtime.jit import inline, kernel
from lqdb.runtime.lanes import BYTES, LANES, WIDTH, Lanes

_NATIVE_BYTES = 64 if "+avx512bw" in processor.FEATURES else 32
_HAS_GFNI = "+gfni" in processor.FEATURES

IS_SUPPORTED = "+avx2" in processor.FEATURES
FIELD_SIZES = (16, 256)

# A *multiplier* has the products of the 16 low halves, those of the 16 high halves, and GFNI's matrix.
_LOW = 0
_HIGH = 16
_MATRIX = 32
_MULTIPLIER_BYTES = 40
_SUM_BYTES = 2**17  # Of all the sums together, so that they stay in the cache.
_QUERIES_PER_PASS = 8
_SMALLEST_TILE = 2**12  # Choosing the multipliers must stay cheap beside using them.


def combine(field: Field, sums: Array, multiples: Array, addresses: Array, size: int) -> None:
    """Do what `combination.combine` does, on the first `size` bytes of each payload. `size` is a multiple of 64."""
    _combine(_multipliers(field), sums, multiples, addresses, size)


@lru_cache(maxsize=8)
def _multipliers(field: Field) -> Array:
    halves = np.arange(16)
    single_bits = 1 << np.arange(8)
    inputs = np.concatenate([halves, halves << 4, single_bits]).astype(np.uint8)
    images = product(field, np.arange(field.q)[:, None], inputs[None])
    # Byte 7 − i of the matrix marks the bits whose images have bit i.
    image_bits = np.unpackbits(images[:, None, _MATRIX:], axis=1)
    images[:, _MATRIX:] = np.packbits(image_bits, axis=2, bitorder="little")[:, :, 0]
    return images


@kernel
def _combine(multipliers: Array, sums: Array, multiples: Array, addresses: Array, size: int) -> None:
    tile = max(_SMALLEST_TILE, _SUM_BYTES // len(sums) & -WIDTH)
    chosen = np.empty((len(sums), GROUP, _MULTIPLIER_BYTES), np.uint8)
    rows = np.empty(GROUP, np.int64)
    queries = np.empty(len(sums), np.int64)
    for offset in range(0, size, tile):
        length = min(tile, size - offset)
        for start in range(0, len(addresses), GROUP):
            for j in range(GROUP):  # The last group is filled up with zero times the last row.
                rows[j] = addresses[min(start + j, len(addresses) - 1)] + offset
            count = _choose(multipliers, multiples, start, queries, chosen)
            prefetch_after(addresses, start, len(addresses), offset, length)
            for first in range(0, count, _QUERIES_PER_PASS):
                stop = min(first + _QUERIES_PER_PASS, count)
                for x in range(0, length, WIDTH):
                    _add_products(sums, offset + x, rows, x, queries, chosen, first, stop)


@inline
def _choose(multipliers: Array, multiples: Array, start: int, queries: Array, chosen: Array) -> int:
    """List the queries that use this group of payloads, and their multipliers. Return how many there are."""
    count = 0
    stop = min(start + GROUP, multiples.shape[1])
    for query in range(len(multiples)):
        used = 0
        for i in range(start, stop):
            used |= multiples[query, i]
        if not used:
            continue
        queries[count] = query
        for j in range(GROUP):
            multiplier = multipliers[multiples[query, start + j] if start + j < stop else 0]
            for x in range(_MULTIPLIER_BYTES):
                chosen[count, j, x] = multiplier[x]
        count += 1
    return count


@inline
def _add_products(
    sums: Array, at: int, rows: Array, x: int, queries: Array, chosen: Array, first: int, stop: int
) -> None:
    a, b, c, d = _at(rows[0] + x), _at(rows[1] + x), _at(rows[2] + x), _at(rows[3] + x)
    e, f, g, h = _at(rows[4] + x), _at(rows[5] + x), _at(rows[6] + x), _at(rows[7] + x)
    for i in range(first, stop):
        query = queries[i]
        by = chosen[i]
        low = _times(a, by[0]) ^ _times(b, by[1]) ^ _times(c, by[2]) ^ _times(d, by[3])
        high = _times(e, by[4]) ^ _times(f, by[5]) ^ _times(g, by[6]) ^ _times(h, by[7])
        store_at(sums[query], at, load_at(sums[query], at) ^ low ^ high)


@inline
def _at(address: int) -> Lanes:
    return lanes.load(view(address, WIDTH, np.uint8))


def _multiply(_context: Any, _value: Any, multiplier: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        start = cgutils.create_struct_proxy(multiplier)(context, builder, args[1]).data
        times = _by_gfni if _HAS_GFNI else _by_shuffles
        if _NATIVE_BYTES == WIDTH:
            return times(builder, args[0], start)
        low = times(builder, _picked(builder, args[0], args[0], range(32)), start)
        high = times(builder, _picked(builder, args[0], args[0], range(32, 64)), start)
        return _picked(builder, low, high, range(64))

    return LANES(LANES, multiplier), emit


_times: Callable[[Lanes, Array], Lanes] = intrinsic(_multiply)


def _by_gfni(builder: Any, value: Any, multiplier: Any) -> Any:
    matrix = _loaded(builder, multiplier, _MATRIX, ir.IntType(64))
    matrices = builder.bitcast(lanes.repeated(builder, matrix, _NATIVE_BYTES // 8), value.type)
    return _call(builder, f"llvm.x86.vgf2p8affineqb.{8 * _NATIVE_BYTES}", value, matrices, BYTES.element(0))


def _by_shuffles(builder: Any, value: Any, multiplier: Any) -> Any:
    shuffle = "llvm.x86.avx512.pshuf.b.512" if _NATIVE_BYTES == 64 else "llvm.x86.avx2.pshuf.b"
    products = []
    for offset, shift in ((_LOW, 0), (_HIGH, 4)):
        table = _loaded(builder, multiplier, offset, ir.VectorType(BYTES.element, 16))
        tables = _picked(builder, table, table, [i % 16 for i in range(_NATIVE_BYTES)])
        shifted = builder.lshr(value, value.type([shift] * _NATIVE_BYTES))
        products.append(_call(builder, shuffle, tables, builder.and_(shifted, value.type([15] * _NATIVE_BYTES))))
    return builder.xor(*products)


def _loaded(builder: Any, start: Any, offset: int, kind: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(start, [ir.IntType(32)(offset)]), kind.as_pointer()), align=1)


def _picked(builder: Any, first: Any, second: Any, indices: range | list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(indices))(list(indices)))


def _call(builder: Any, name: str, *operands: Any) -> Any:
    kind = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)
