"""This module checks users' arrays, once, where they enter lqdb."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import zip_longest
from numbers import Real
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.containers import unchanged
from lqdb.algebra.fields.field import Field, field_of
from lqdb.errors import InputError
from lqdb.messages.wording import Caller, caller, option
from lqdb.runtime.jit import loop

Origin = tuple[int | Array, ...]

_AXES = ("stripe", "row", "column")
_WORTH_A_KERNEL = 2**18


def as_array(field: Field, values: object, name: str) -> Array:
    """Return `values` as a plain array, without a copy where it is one already. The entries are not checked."""
    given = field_of(values)
    if given not in (None, field):
        detail = " under another polynomial" if given and given.q == field.q else ""
        raise InputError(f"{name} is an array over {given}{detail}, but the code is over {field}")
    array = _plain_array(values, name)
    _refuse_missing(array, name)
    return array


def as_numbers(values: object, name: str, may_be_missing: bool = False) -> Array:
    """Return ordinary numbers as a plain array. A missing one is None if `may_be_missing`, and is refused if not."""
    if field_of(values):
        raise InputError(f"{name} is an array over {field_of(values)}, but this dataset holds ordinary numbers")
    array = _plain_array(values, name)
    if array.dtype.kind in "mM":
        raise InputError(f"{name} holds dates or durations, which are not numbers")
    if not may_be_missing:
        _refuse_missing(array, name)
    return array


def _refuse_missing(array: Array, name: str) -> None:
    if array.dtype != object or not 0 < array.ndim <= len(_AXES):
        return
    first = next((i for i, value in enumerate(array.flat) if value is None), None)
    if first is not None:
        position = position_in(name, np.unravel_index(first, array.shape), ())
        raise InputError(f"{position}: the value is missing; fill nulls and masked entries first")


def _plain_array(values: object, name: str) -> Array:
    kinds = getattr(values, "dtypes", None) if hasattr(values, "schema") else None
    if any(kind.is_temporal() for kind in kinds or ()):  # polars would hand them over as numbers.
        raise InputError(f"{name} holds dates or durations, which are not numbers")
    try:
        return np.asarray(values.toarray() if hasattr(values, "toarray") else unchanged(values))
    except ValueError:
        hint = "; lqdb.record_lists takes the numbers of records" if name == "queries" else ""
        raise InputError(f"{name} must be rectangular{_first_ragged_row(values)}{hint}") from None


def as_symbols(field: Field, array: Array, name: str, signed: bool, origin: Origin = ()) -> Array:
    """Return `array` in the field's type, after checking that every entry is an element of the field.

    With `signed`, −a in a prime field means the inverse of a. `origin` is the index that the array's
    first entry has in what the user gave; along an axis that was gathered, it lists the index of every entry.

    >>> from lqdb.algebra.fields.field import get_field
    >>> as_symbols(get_field(5), np.array([[1, -1, 3.0]]), "queries", signed=True)
    array([[1, 4, 3]], dtype=uint8)
    """
    if field.q == 2 and array.dtype == np.int64 and array.flags.c_contiguous and array.size >= _WORTH_A_KERNEL:
        bits = np.empty(array.shape, np.uint8)
        if _narrow(array.reshape(-1), bits.reshape(-1)) >> 1 == 0:
            return bits
    if array.size == 0 or _plainly_valid(field, array):
        return array.astype(field.dtype, copy=False)
    if array.dtype.kind in "mM":
        raise InputError(f"{name} holds dates or durations, which are not numbers")
    low = lowest(field, signed)
    if array.dtype.kind in "iuf":
        wide = array.astype(np.float64) if array.dtype.kind == "f" else array
        good = (wide >= low) & (wide < field.q) & (wide == np.floor(wide))
    else:
        good = np.vectorize(lambda value: _is_whole(value) and low <= value < field.q, [bool])(array)
    if not good.all():
        index = np.unravel_index(np.argmin(good), array.shape)
        raise InputError(f"{position_in(name, index, origin)}: {problem_with(field, array.item(*index), signed)}")
    return np.asarray(array.astype(np.int64) % field.q, field.dtype)


def position_in(name: str, index: Sequence[Any], origin: Origin) -> str:
    """Say where an entry of a user's array is, for a message."""
    counted = [start[i] if np.ndim(start) else start + i for i, start in zip_longest(index, origin, fillvalue=0)]  # type: ignore[index]
    position = ", ".join(f"{axis} {i}" for axis, i in zip(_AXES[-len(index) :], counted, strict=False))
    return f"{name}, {position} (counting from 0)"


def lowest(field: Field, signed: bool) -> int:
    """Return the lowest integer that stands for an element."""
    return 1 - field.q if signed and field.is_prime else 0


def problem_with(field: Field, value: object, signed: bool) -> str:
    """Say why `value` is no element of the field."""
    if not _is_whole(value):
        return f"{value!r:.40} is not a whole number" + (numeric_hint() if isinstance(value, Real | Decimal) else "")
    shown = f"{value}" if abs(int(value)) < 10**40 else "a number this large"  # type: ignore[call-overload]
    hint = ", or name the field with ,q=Q" if caller() is Caller.SPEC else numeric_hint()
    return f"{shown} is outside {field}: use {lowest(field, signed)} to {field.q - 1}{hint}"


def numeric_hint() -> str:
    if caller() is Caller.SPEC:
        return ""
    return f"; a dataset made with {option('numeric', True)} takes ordinary numbers"


def _plainly_valid(field: Field, array: Array) -> bool:
    if array.dtype.kind == "u":
        return int(array.max()) < field.q
    if array.dtype.kind != "i":
        return array.dtype.kind == "b"
    # Seen as unsigned, a negative entry is a large one, so one pass checks both ends.
    largest = int(array.view(array.dtype.str.replace("i", "u")).max())
    return largest < field.q and largest <= np.iinfo(array.dtype).max


@loop
def _narrow(source: Array, target: Array) -> int:
    """Copy to a narrower array, and return every bit seen.

    NumPy would need two passes, and memory is what they wait for.
    """
    seen = 0
    for i in range(len(source)):
        seen |= source[i]
        target[i] = source[i]
    return seen


def _is_whole(value: Any) -> bool:
    try:
        return bool(value == int(value))
    except (TypeError, ValueError, OverflowError):
        return False


def _first_ragged_row(values: object) -> str:
    if isinstance(values, Sequence):
        lengths = [len(row) if hasattr(row, "__len__") else 1 for row in values]
        for i, length in enumerate(lengths):
            if length != lengths[0]:
                return f": row {i} has {length} entries and row 0 has {lengths[0]}"
    return ""
