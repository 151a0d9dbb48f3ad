"""Rows known by their addresses, so that one kernel call can read from many arrays and mapped files.

Whoever takes an address must keep its owner alive for as long as the address is in use.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from lqdb.algebra.arrays import Array
from lqdb.runtime.jit import loop


def addresses_of(rows: Array) -> Array:
    """The address of each row of a two-dimensional array whose rows are contiguous."""
    return rows.ctypes.data + rows.strides[0] * np.arange(len(rows))


def copied(addresses: Array, size: int) -> Array:
    """The `size` bytes at each address, as the rows of a new array."""
    rows = np.empty((len(addresses), size), np.uint8)
    _copy(addresses, rows)
    return rows


def _view(_context: Any, _address: Any, _length: Any, dtype: Any) -> Any:
    kind = numba.types.Array(dtype.dtype, 1, "C")

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        itemsize = context.get_constant(numba.intp, kind.dtype.bitwidth // 8)
        data = builder.inttoptr(args[0], array.data.type)
        context.populate_array(array, data=data, shape=[args[1]], strides=[itemsize], itemsize=itemsize, meminfo=None)
        return array._getvalue()

    return kind(numba.int64, numba.intp, dtype), emit


#: view(address, length, dtype) is the array at an address. `numba.carray` needs a kernel that may allocate.
view: Callable[[int, int, Any], Array] = intrinsic(_view)


@loop
def _copy(addresses: Array, rows: Array) -> None:
    for i in range(len(rows)):
        source, target = view(addresses[i], rows.shape[1], np.uint8), rows[i]
        for x in range(len(target)):
            target[x] = source[x]
