"""This module makes kernels into values, so that one kernel can call whichever others it is given.

Numba would compile a callee again into every caller. These calls go through an address, so each is compiled once.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic

#: A kernel's address and its constants: the form in which a `BoundKernel` is passed to another kernel.
Pointer = tuple[int, tuple[Any, ...]]


class BoundKernel:
    """A bound kernel has its last arguments fixed, as by `functools.partial`."""

    def __init__(self, kernel: Any, *constants: Any) -> None:
        self._kernel = kernel
        self._constants = constants
        self._pointer: Pointer | None = None

    def __call__(self, *arguments: Any) -> Any:
        return self._kernel(*arguments, *self._constants)

    def pointer(self, signature: Any) -> Pointer:
        """Return the pointer that `caller(signature)` takes. A kernel is only ever used under one signature."""
        if self._pointer is None:
            types = (*signature.args, *map(numba.typeof, self._constants))
            self._kernel.compile(types)
            compiled = self._kernel.overloads[types]
            if compiled.signature.return_type != signature.return_type:
                raise TypeError(f"{self._kernel} returns {compiled.signature.return_type}, not {signature.return_type}")
            self._pointer = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name), self._constants
        return self._pointer


def caller(signature: Any) -> Callable[[Pointer, tuple[Any, ...]], Any]:
    """Return a function by which a kernel calls a `Pointer`, with a tuple of the signature's arguments."""

    def call(_context: Any, pointer: Any, _arguments: Any) -> Any:
        types = (*signature.args, *pointer[1])

        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            address, constants = cgutils.unpack_tuple(builder, args[0])
            values = cgutils.unpack_tuple(builder, args[1]) + cgutils.unpack_tuple(builder, constants)
            convention = context.call_conv
            callee = builder.inttoptr(address, convention.get_function_type(signature.return_type, types).as_pointer())
            status, result = convention.call_function(builder, callee, signature.return_type, types, values)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        return signature.return_type(pointer, numba.types.Tuple(signature.args)), emit

    return intrinsic(call)
