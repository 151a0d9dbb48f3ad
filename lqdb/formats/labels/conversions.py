"""This module converts labels to the type that their column has already, without changing any."""

from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from lqdb.formats.labels.label_table import plain


def as_type(values: pa.Array, like: pa.Array) -> pa.Array | None:
    """Return the values in the type of `like`, or None if any would change.

    Numbers never become text, or the reverse.
    """
    if values.null_count == len(values):
        nulls = pa.nulls(len(values), like.type.index_type if pa.types.is_dictionary(like.type) else like.type)
        return _in_categories(nulls, like) if pa.types.is_dictionary(like.type) else nulls
    values = plain(values)
    if pa.types.is_dictionary(like.type):
        if not pa.types.is_large_string(values.type):
            return None
        indices = pc.index_in(values, like.dictionary.cast(values.type))
        return _in_categories(indices, like) if indices.null_count == values.null_count else None
    if values.type == like.type:
        return values
    if _kind_of(values.type) != _kind_of(like.type):
        return None
    with suppress(pa.ArrowException):
        # Through text, a float is the shortest decimal that rounds to it, as it is in a record.
        is_number = _kind_of(like.type) == "number"
        converted = _number_as(values, like.type) if is_number else values.cast(like.type)
        back = _number_as(converted, values.type) if is_number else converted.cast(values.type)
        is_changed = pc.and_(pc.not_equal(back, values), pc.equal(values, values))  # NaN differs even from itself.
        if not pc.any(is_changed).as_py():
            return converted
    return None


def has_categories_of(values: pa.Array, other: pa.Array) -> bool:
    """Tell whether both are ordered categories, and the first has those of the other in the same order."""
    if not (pa.types.is_dictionary(values.type) and pa.types.is_dictionary(other.type)):
        return False
    shared = values.dictionary.filter(pc.is_in(values.dictionary, other.dictionary))
    return bool(shared.to_pylist() == other.dictionary.to_pylist())


def roomier_types(stored: pa.DataType, new: pa.DataType) -> list[pa.DataType]:
    """Return the types to try for a column whose own type cannot hold its new values."""
    if _kind_of(stored) != _kind_of(new):
        return []
    if _kind_of(stored) != "number":
        return [new]
    if pa.types.is_floating(stored) or pa.types.is_floating(new):
        return [pa.float64()]
    return [pa.int64(), pa.decimal128(38, max(getattr(kind, "scale", 0) for kind in (stored, new)))]


def _number_as(values: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.types.is_integer(values.type) or pa.types.is_integer(kind):
        return values.cast(pa.decimal256(76, 0)).cast(kind) if pa.types.is_decimal(kind) else values.cast(kind)
    return values.cast(pa.string()).cast(kind)


def _in_categories(indices: pa.Array, like: pa.DictionaryArray) -> pa.Array:
    return pa.DictionaryArray.from_arrays(indices.cast(like.type.index_type), like.dictionary, ordered=True)


def _kind_of(kind: pa.DataType) -> str:
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return "number"
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return "zoned moment" if getattr(kind, "tz", None) else "moment"
    return "time" if pa.types.is_time(kind) else str(kind).removeprefix("large_")


def type_name(kind: pa.DataType) -> str:
    if pa.types.is_dictionary(kind):
        return "ordered categories"
    return "text" if "string" in str(kind) else str(kind)
