"""Kernels can ask the machine for the time, page faults, pages, and a counter that threads share."""

import mmap
import os
import sys
import time
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

_HAS_CALLS = os.name == "posix" and sys.maxsize > 2**32  # Elsewhere, the time and the faults are always 0.
_THIS_THREAD = 1 if sys.platform == "linux" else 0  # RUSAGE_THREAD, or else RUSAGE_SELF.
# In a `struct rusage`.
_USAGE_WORDS = 18
_MAJOR_FAULTS = 9

_WORD, _INT = ir.IntType(64), ir.IntType(32)


def _filled(builder: Any, name: str, which: int, words: int) -> Callable[[int], Any]:
    """Call the C function `name(which, &structure)`, and return a way to load the structure's words."""
    structure = cgutils.alloca_once(builder, _WORD, words)
    kind = ir.FunctionType(_INT, [_INT, _WORD.as_pointer()])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [_INT(which), structure])
    return lambda i: builder.load(builder.gep(structure, [_INT(i)]))


def _nanoseconds(_context: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        if not _HAS_CALLS:
            return _WORD(0)
        word = _filled(builder, "clock_gettime", time.CLOCK_MONOTONIC, 2)
        return builder.add(builder.mul(word(0), _WORD(10**9)), word(1))

    return numba.int64(), emit


def _major_faults(_context: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        return _filled(builder, "getrusage", _THIS_THREAD, _USAGE_WORDS)(_MAJOR_FAULTS) if _HAS_CALLS else _WORD(0)

    return numba.int64(), emit


def _touch(_context: Any, _address: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.load_atomic(builder.inttoptr(args[0], ir.IntType(8).as_pointer()), "seq_cst", 1)

    return numba.void(numba.int64), emit


def _will_need(_context: Any, _address: Any, _size: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        if _HAS_CALLS:
            madvise = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(_INT, [_WORD, _WORD, _INT]), "madvise"
            )
            builder.call(madvise, [*args, _INT(mmap.MADV_WILLNEED)])

    return numba.void(numba.int64, numba.int64), emit


def _fetch_and_add(_context: Any, counter: Any, _amount: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.atomic_rmw(
            "add", context.make_array(counter)(context, builder, args[0]).data, args[1], "seq_cst"
        )

    return numba.int64(counter, numba.int64), emit


#: A monotonic clock.
nanoseconds: Callable[[], int] = intrinsic(_nanoseconds)
#: How often this thread has waited for a page from a disk.
major_faults: Callable[[], int] = intrinsic(_major_faults)
#: Read the byte at an address, in a way that the compiler cannot leave out.
touch: Callable[[int], None] = intrinsic(_touch)
#: Start to read so many bytes of a mapped file, from the page at an address.
will_need: Callable[[int, int], None] = intrinsic(_will_need)
#: Add to the one entry of an int64 array, atomically, and return what it was.
fetch_and_add: Callable[[Any, int], int] = intrinsic(_fetch_and_add)
