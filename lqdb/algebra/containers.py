"""This module takes values out of their containers as they are, where `np.asarray` would change them.

`np.asarray` would drop a mask, widen a float32 that has a null or a Python float beside it, and round a large integer
that has a float beside it. Such values come as an array of objects, with None for a missing one. No table library is
imported.
"""

import re
from collections import deque
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.errors import InputError

_LIBRARIES = ("pandas", "polars", "pyarrow")
_NARROW_FLOATS = {np.float16, np.float32}
_EXACT_IN_A_FLOAT = 2**53


def library_of(value: object) -> str | None:
    """Return the name of the table library that made a value, or None if none did."""
    packages = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((package for package in packages if package in _LIBRARIES), None)


def unchanged(values: Any) -> Any:
    """Return `values` in a form that `np.asarray` will not change. Ragged rows are left for it to refuse."""
    if hasattr(values, "compute") and hasattr(values, "chunks"):  # Only a computed Dask array shows its mask.
        values = values.compute()
    if isinstance(values, np.ndarray):
        return _unmasked(values)
    if library_of(values):
        return _from_library(values)
    if not isinstance(values, list | tuple | deque) or not values:
        return values
    if not _is_row(values[0]):
        return _from_scalars(values)
    rows = [unchanged(row) for row in values]
    return _stacked(rows) if all(map(_is_row, rows)) and len(set(map(len, rows))) == 1 else values


def column_values(column: Any) -> Array:
    """Return a column of pandas, polars or Arrow as a flat array of numbers or of objects."""
    library = library_of(column)
    if library == "pandas":
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufb":
            return np.asarray(column.to_numpy())
        kind = column.dtype.categories.dtype if hasattr(column.dtype, "categories") else column.dtype
        entries = [None if is_missing else entry for entry, is_missing in zip(column, column.isna(), strict=True)]
    elif library == "polars":
        kind = column.dtype
        if re.fullmatch(r"Boolean|Float(32|64)|U?Int(8|16|32|64)", str(kind)) and not column.null_count():
            return np.asarray(column.to_numpy())
        entries = column.to_list()
    else:
        kind = column.type
        if re.fullmatch(r"bool|float|double|u?int\d+", str(kind)) and not column.null_count:
            return np.asarray(column.to_numpy(zero_copy_only=False))
        entries = column.to_pylist()
    narrow = narrow_float(str(kind))
    return _objects(entries if narrow is None else [as_narrow(entry, narrow) for entry in entries])


def narrow_float(type_name: str) -> type | None:
    """Return the float type of under 64 bits that a library's type is made of, or None if there is none."""
    if re.search(r"float16|halffloat", type_name, re.I):
        return np.float16
    return np.float32 if re.search(r"float32|\bfloat\b", type_name, re.I) else None


def as_narrow(entry: Any, kind: type) -> Any:
    """Convert a float that a library widened on its way to Python, or a list of them, back to its own type."""
    if isinstance(entry, list | tuple):
        return [as_narrow(value, kind) for value in entry]
    return kind(entry) if isinstance(entry, float) else entry


def require_record_order(weights: Any) -> None:
    """Refuse weights whose pandas index is of integers out of order.

    Weights are taken by position, and such an index leaves it unclear which order is meant.
    """
    if isinstance(weights, list | tuple) and weights and _is_row(weights[0]):
        for row in weights:
            require_record_order(row)
    elif library_of(weights) == "pandas" and hasattr(weights, "axes") and is_out_of_order(weights.axes[-1]):
        raise InputError(
            "the weights have an integer index that is out of order. If it numbers the records, sort them by it "
            "with sort_index; if they are in the records' order already, pass .to_numpy()"
        )


def is_out_of_order(index: Any) -> bool:
    """Tell whether a pandas index is of integers that do not ascend."""
    return getattr(index, "inferred_type", "") == "integer" and not index.is_monotonic_increasing


def _is_row(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0


def _objects(entries: Any) -> Array:
    return np.fromiter(entries, object, len(entries))


def _as_objects(array: Array) -> Array:
    """Convert an array to objects, keeping narrow floats, which `astype` would turn into Python's."""
    if array.dtype.type not in _NARROW_FLOATS:
        return array.astype(object)
    return _objects(array.reshape(-1)).reshape(array.shape)


def _unmasked(array: Array) -> Array:
    if not np.ma.is_masked(array):
        return array
    entries = _as_objects(np.ma.getdata(array))
    entries[np.ma.getmaskarray(array)] = None
    return entries


def _from_library(values: Any) -> Any:
    if hasattr(values, "num_columns"):
        columns = values.columns
    elif hasattr(values, "get_columns"):
        columns = values.get_columns()
    elif hasattr(values, "iloc") and values.ndim == 2:
        is_alike = len(set(values.dtypes)) == 1 and isinstance(values.dtypes.iloc[0], np.dtype)
        columns = [] if is_alike else [column for _, column in values.items()]
    else:
        is_column = hasattr(values, "null_count") or (hasattr(values, "isna") and values.ndim == 1)
        return column_values(values) if is_column else values
    return np.asarray(_stacked([column_values(column) for column in columns])).T if columns else values


def _from_scalars(entries: Any) -> Any:
    kinds = set(map(type, entries))
    if kinds & {np.ndarray, np.ma.MaskedArray}:
        entries = [entry[()] if isinstance(entry, np.ndarray) else entry for entry in entries]
        kinds = set(map(type, entries))
    if type(np.ma.masked) in kinds:
        return _objects([None if entry is np.ma.masked else entry for entry in entries])
    if len(kinds) > 1 and kinds & _NARROW_FLOATS:
        return _objects(entries)
    if kinds <= {float, bool} or any(map(_is_row, {type(entry): entry for entry in entries}.values())):
        return entries
    array = np.asarray(entries)
    return _objects(entries) if _may_be_rounded(array) else array


def _stacked(rows: list[Any]) -> Any:
    arrays = [np.asarray(row) for row in rows]
    kinds = {array.dtype.type for array in arrays}
    if len(kinds) == 1:
        return arrays
    if kinds & {*_NARROW_FLOATS, np.object_} or _may_be_rounded(np.asarray(arrays)):
        return [_as_objects(array) for array in arrays]
    return arrays


def _may_be_rounded(array: Array) -> bool:
    return array.dtype.kind == "f" and bool((np.abs(array) >= _EXACT_IN_A_FLOAT).any())
