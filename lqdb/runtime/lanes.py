"""A `Lanes` value is 64 bytes that kernels work on at once, with ordinary operators.

Numba vectorizes only simple loops. These operations become LLVM's vector instructions directly, and LLVM cuts them to
whatever width the processor has, so they run everywhere. A comparison gives a *mask*: 255 where it holds, and 0
elsewhere. Bytes are unsigned and wrap around, so `count - mask` adds one wherever the mask holds.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, Self

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model
from numpy.typing import NDArray

Array = NDArray[Any]

WIDTH = 64

BYTES = ir.VectorType(ir.IntType(8), WIDTH)


class Lanes(Protocol):
    """This type serves only in annotations. Its values exist only inside kernels."""

    def __xor__(self, other: Self) -> Self: ...
    def __and__(self, other: Self) -> Self: ...
    def __or__(self, other: Self) -> Self: ...
    def __add__(self, other: Self) -> Self: ...
    def __sub__(self, other: Self) -> Self: ...
    def __lt__(self, other: Self) -> Self: ...


class _LanesType(numba.types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, BYTES)


LANES = _LanesType()


def _define(operators: list[Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    for symbol in operators:
        infer_global(symbol)(type("Template", (ConcreteTemplate,), {"cases": [LANES(LANES, LANES)]}))
        lower_builtin(symbol, LANES, LANES)(lambda _context, builder, _signature, args: emit(builder, *args))


_define([operator.xor, operator.ixor], ir.IRBuilder.xor)
_define([operator.and_, operator.iand], ir.IRBuilder.and_)
_define([operator.or_, operator.ior], ir.IRBuilder.or_)
_define([operator.add, operator.iadd], ir.IRBuilder.add)
_define([operator.sub, operator.isub], ir.IRBuilder.sub)
_define([operator.lt], lambda builder, a, b: builder.sext(builder.icmp_unsigned("<", a, b), BYTES))


def repeated(builder: Any, value: Any, count: int) -> Any:
    """Build an LLVM vector of `count` copies of a value, for use in an intrinsic."""
    index = ir.IntType(32)
    first = builder.insert_element(ir.VectorType(value.type, count)(None), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, count)(None))


def _pointer(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.bitcast(cgutils.create_struct_proxy(kind)(context, builder, array).data, BYTES.as_pointer())


def _load(_context: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, row, args[0]), align=1)

    return LANES(row), emit


def _store(_context: Any, row: Any, _value: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(args[1], _pointer(context, builder, row, args[0]), align=1)

    return numba.void(row, LANES), emit


def _every(_context: Any, _byte: Any) -> Any:
    return LANES(numba.uint8), lambda _context, builder, _signature, args: repeated(builder, args[0], WIDTH)


def _zero_at(_context: Any, _value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.sext(builder.icmp_unsigned("==", args[0], BYTES(None)), BYTES)

    return LANES(LANES), emit


def _where(_context: Any, _mask: Any, _chosen: Any, _other: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(builder.icmp_signed("<", args[0], BYTES(None)), args[1], args[2])

    return LANES(LANES, LANES, LANES), emit


def _least(_context: Any, _a: Any, _b: Any) -> Any:
    return LANES(LANES, LANES), lambda _context, builder, _, args: builder.select(
        builder.icmp_unsigned("<", *args), *args
    )


def _swapped(_context: Any, _value: Any, _difference: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        """Emit the exchange of lanes. LLVM shuffles only by constants, so each difference has a branch."""
        value, difference = args
        start, end = builder.block, builder.append_basic_block()
        switch = builder.switch(difference, end)
        builder.position_at_end(end)
        result = builder.phi(BYTES)
        result.add_incoming(value, start)
        for own in range(1, WIDTH):
            branch = builder.append_basic_block()
            switch.add_case(difference.type(own), branch)
            with builder.goto_block(branch):
                order = ir.VectorType(ir.IntType(32), WIDTH)([lane ^ own for lane in range(WIDTH)])
                result.add_incoming(builder.shuffle_vector(value, value, order), branch)
                builder.branch(end)
        return result

    return LANES(LANES, numba.int64), emit


def _bits(_context: Any, _value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.icmp_unsigned("!=", args[0], BYTES(None)), ir.IntType(WIDTH))

    return numba.int64(LANES), emit


#: The first 64 bytes of a contiguous array, which must have as many.
load: Callable[[Array], Lanes] = intrinsic(_load)
#: The inverse of `load`.
store: Callable[[Array, Lanes], None] = intrinsic(_store)
#: One byte in every lane.
every: Callable[[int], Lanes] = intrinsic(_every)
#: The mask of the lanes that are zero.
zero_at: Callable[[Lanes], Lanes] = intrinsic(_zero_at)
#: where(mask, a, b) is a where the mask holds, and b elsewhere.
where: Callable[[Lanes, Lanes, Lanes], Lanes] = intrinsic(_where)
#: The lesser byte in each lane.
least: Callable[[Lanes, Lanes], Lanes] = intrinsic(_least)
#: Lane i of swapped(a, d) is lane i XOR d of a.
swapped: Callable[[Lanes, int], Lanes] = intrinsic(_swapped)
#: A word whose bit i is set if lane i is not zero.
bits: Callable[[Lanes], int] = intrinsic(_bits)
