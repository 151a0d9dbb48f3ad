"""Takes the entries out of a SciPy sparse array."""

from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.integers.decimals import Decimals, from_floats
from lqdb.errors import InputError


def from_scipy(matrix: Any, name: str) -> SparseArray:
    """Row by row. Entries that repeat add up, as they do in SciPy, but with nothing rounded or wrapped."""
    try:
        if hasattr(matrix, "check_format"):  # Converting an unsound one would write outside its arrays.
            matrix.copy().check_format(full_check=True)
        entries = matrix.tocoo(copy=True).reshape(-1, matrix.shape[-1])
    except ValueError as error:
        raise InputError(f"{name} is not a sound sparse array: {error}") from None
    row = entries.row.astype(np.int64)
    column = entries.col.astype(np.int64)
    data = entries.data
    if len(data):
        order = np.argsort(row * entries.shape[1] + column, kind="stable")
        row = row[order]
        column = column[order]
        data = data[order]
        starts = np.flatnonzero(np.r_[True, (np.diff(row) != 0) | (np.diff(column) != 0)])
        if len(starts) < len(data):
            row = row[starts]
            column = column[starts]
            data = _sums(data, starts)
    kept = data != 0
    return SparseArray(entries.shape, row[kept], column[kept], data[kept])


def _sums(data: Array, starts: Array) -> Array:
    if data.dtype.kind in "iu":
        sums = np.add.reduceat(data.astype(object), starts)
        return sums.astype(np.int64) if np.abs(sums).max() < 2**63 else sums
    if data.dtype.kind != "f" or not np.isfinite(data).all():
        return np.add.reduceat(data, starts, dtype=data.dtype)
    numbers = from_floats(data)
    places = int(numbers.places.max())
    digits = np.add.reduceat(numbers.at_scale(places).astype(object), starts)
    return Decimals(digits, np.full(len(digits), places)).as_objects()
