"""Rows are passed by their addresses, so that one kernel call can read from many arrays and mapped files.

Whoever takes an address must keep its owner alive for as long as the address is in use.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from lqdb.algebra.arrays import Array
from lqdb.runtime import lanes, processor
from lqdb.runtime.jit import inline, loop

#: Rows that kernels add at once, which keeps enough reads from memory going.
GROUP = 8

_AHEAD = 2 * GROUP
_LINE_BYTES = 64
_SHORT_ROW_BYTES = 2**10
# AMD's Zen 5 fetches even short rows ahead by itself. Asking for them as well makes it up to a quarter slower.
_NEEDS_PREFETCH = processor.NAME != "znver5"


def addresses_of(rows: Array) -> Array:
    """Return the address of each row of a two-dimensional array whose rows are contiguous."""
    return rows.ctypes.data + rows.strides[0] * np.arange(len(rows))


def copied(addresses: Array, size: int) -> Array:
    """Copy the `size` bytes at each address into the rows of a new array."""
    rows = np.empty((len(addresses), size), np.uint8)
    _copy(addresses, rows)
    return rows


def _array_at(context: Any, builder: Any, kind: Any, address: Any, shape: list[Any]) -> Any:
    array = context.make_array(kind)(context, builder)
    itemsize = context.get_constant(numba.intp, kind.dtype.bitwidth // 8)
    strides = [builder.mul(shape[1], itemsize), itemsize] if len(shape) == 2 else [itemsize]
    data = builder.inttoptr(address, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return array._getvalue()


def _view(_context: Any, _address: Any, _length: Any, dtype: Any) -> Any:
    kind = numba.types.Array(dtype.dtype, 1, "C")

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _array_at(context, builder, kind, args[0], [args[1]])

    return kind(numba.int64, numba.intp, dtype), emit


def _rows_at(_context: Any, _address: Any, _count: Any, _size: Any) -> Any:
    kind = numba.types.Array(numba.uint8, 2, "C")

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _array_at(context, builder, kind, args[0], list(args[1:]))

    return kind(numba.int64, numba.intp, numba.intp), emit


#: view(address, length, dtype) is the array at an address. `numba.carray` needs a kernel that may allocate.
view: Callable[[int, int, Any], Array] = intrinsic(_view)
#: rows_at(address, count, size) is the same for rows of bytes.
rows_at: Callable[[int, int, int], Array] = intrinsic(_rows_at)


def _start_of(_context: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.ptrtoint(context.make_array(array)(context, builder, args[0]).data, ir.IntType(64))

    return numba.int64(array), emit


#: The inverse of `view`.
start_of: Callable[[Array], int] = intrinsic(_start_of)


@inline
def load_at(row: Array, first: int) -> lanes.Lanes:
    """Return `lanes.load(row[first:])` for a row of bytes, without the cost of a slice."""
    return lanes.load(view(start_of(row) + first, lanes.WIDTH, np.uint8))


@inline
def store_at(row: Array, first: int, value: lanes.Lanes) -> None:
    lanes.store(view(start_of(row) + first, lanes.WIDTH, np.uint8), value)


def _prefetch(_context: Any, _address: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading = number(0)
        second_level = number(2)
        of_data = number(1)
        builder.call(function, [builder.inttoptr(args[0], pointer), for_reading, second_level, of_data])

    return numba.void(numba.int64), emit


#: Start to load the line at an address into the second-level cache. Any address will do, even one that is not mapped.
prefetch: Callable[[int], None] = intrinsic(_prefetch)


@inline
def prefetch_after(addresses: Array, first: int, stop: int, offset: int, size: int) -> None:
    """Prefetch as many rows from further on as are being added in the group from `first`, which ends by `stop`.

    The processor's own prefetcher takes over on a long row, but a short one is over before it has begun.
    """
    if not _NEEDS_PREFETCH:
        return
    wanted = size if size <= _SHORT_ROW_BYTES else _LINE_BYTES
    for address in addresses[first + _AHEAD : min(first + GROUP, stop) + _AHEAD]:
        for line in range((address + offset) & -_LINE_BYTES, address + offset + wanted, _LINE_BYTES):
            prefetch(line)


@inline
def group_of(addresses: Array, offset: int, zeros: Array) -> tuple[Array, ...]:
    """Return the first 8 rows, from entry `offset` on, as arrays like `zeros`, which stands in for any missing row."""
    a, b = _row(addresses, 0, offset, zeros), _row(addresses, 1, offset, zeros)
    c, d = _row(addresses, 2, offset, zeros), _row(addresses, 3, offset, zeros)
    e, f = _row(addresses, 4, offset, zeros), _row(addresses, 5, offset, zeros)
    g, h = _row(addresses, 6, offset, zeros), _row(addresses, 7, offset, zeros)
    return a[0], b[0], c[0], d[0], e[0], f[0], g[0], h[0]


@inline
def _row(addresses: Array, i: int, offset: int, zeros: Array) -> tuple[Array]:
    """Return row i, or `zeros`, in a tuple, since a function that cannot allocate may not return a new array."""
    address = addresses[i] + offset * zeros.itemsize if i < len(addresses) else start_of(zeros)
    return (view(address, len(zeros), zeros.dtype),)


@loop
def _copy(addresses: Array, rows: Array) -> None:
    for i in range(len(rows)):
        source = view(addresses[i], rows.shape[1], np.uint8)
        target = rows[i]
        for x in range(len(target)):
            target[x] = source[x]
