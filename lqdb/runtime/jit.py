"""This module has the ways in which lqdb compiles a function, and the bit operations that Numba lacks.

Compiled functions trust their input: it is checked once, where it enters lqdb.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic

from lqdb.runtime.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _UnoptimizedLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Skip optimizing, which would only slow a first run: each caller optimizes its own copy of this code."""


class _CalleeCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _UnoptimizedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


# It must be inlined: a call might be linked to the copy that was not optimized.
_FOR_KERNELS: dict[str, Any] = {
    "forceinline": True,
    "pipeline_class": _CalleeCompiler,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile an entry point from Python. It releases the GIL, may allocate, and is cached on disk."""
    return _compile(function, nogil=True, cache=True, no_cfunc_wrapper=True)


def loop(function: Function) -> Function:
    """Compile a kernel that cannot allocate, so that its slices need no reference counts."""
    return _compile(function, nogil=True, cache=True, no_cfunc_wrapper=True, _nrt=False)


def allocating(function: Function) -> Function:
    """Compile a function that makes arrays, for kernels to call. It is otherwise like `inline`."""
    return _compile(function, **_FOR_KERNELS)


def inline(function: Function) -> Function:
    """Compile a function for kernels to call. It cannot allocate."""
    return _compile(function, **_FOR_KERNELS, _nrt=False)


def viewing(function: Function) -> Function:
    """Compile a function that returns a view to a kernel. Numba allows that only if it copies the lines itself."""
    return _compile(function, inline="always")


def _compile(function: Function, cache: bool = False, **options: Any) -> Function:
    compiled = numba.njit(function, error_model="numpy", **options)
    if cache:
        with suppress(RuntimeError, OSError):  # No folder can be written, or the source cannot be read.
            compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def _popcount(_context: Any, _word: Any) -> Any:
    return numba.int64(numba.int64), lambda _c, builder, _s, args: builder.ctpop(args[0])


def _lowest_bit(_context: Any, _word: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(numba.boolean, False))

    return numba.int64(numba.int64), emit


def _high_product(_context: Any, _a: Any, _b: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        double = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], double), builder.zext(args[1], double))
        return builder.trunc(builder.lshr(product, double(64)), ir.IntType(64))

    return numba.uint64(numba.uint64, numba.uint64), emit


#: Any integer as a signed 64-bit one. Inside a kernel, `int` keeps the type that it is given.
wide = cast(Callable[[Any], int], np.int64)
#: The number of set bits of a 64-bit word.
popcount: Callable[[int], int] = intrinsic(_popcount)
#: The position of the lowest set bit of a 64-bit word.
lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)
#: The upper 64 bits of the product of two unsigned words.
high_product: Callable[[np.uint64, np.uint64], np.uint64] = intrinsic(_high_product)
