"""This module takes the entries out of a SciPy sparse array, and adds up entries that repeat."""

from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.fields.field import Field
from lqdb.algebra.integers.decimals import Decimals, exact, from_floats
from lqdb.errors import InputError


def from_scipy(matrix: Any, name: str) -> SparseArray:
    """Return a SciPy array's entries, row by row. Repeats add up as in SciPy, but with nothing rounded or wrapped."""
    try:
        matrix = matrix.copy()
        if hasattr(matrix, "check_format"):  # Converting an unsound one would write outside its arrays.
            matrix.check_format(full_check=True)
        entries = matrix.tocoo(copy=False).reshape(-1, matrix.shape[-1])
    except ValueError as error:
        raise InputError(f"{name} is not a sound sparse array: {error}") from None
    row, column = entries.row.astype(np.int64), entries.col.astype(np.int64)
    found = SparseArray(entries.shape, row, column, entries.data)
    return (
        found if matrix.format == "csr" and matrix.has_canonical_format and found.data.all() else without_repeats(found)
    )


def without_repeats(entries: SparseArray, field: Field | None = None) -> SparseArray:
    """Sort the entries by row, add up those at one position, and drop zeros. Over a field they are symbols."""
    shape, row, column, data = entries
    positions = row * shape[1] + column
    if (positions[1:] <= positions[:-1]).any():
        order = np.argsort(positions, kind="stable")
        row, column, data = row[order], column[order], data[order]
        starts = run_starts(row, column)
        if len(starts) < len(data):
            row, column = row[starts], column[starts]
            data = _sums(data, starts) if field is None else _sums_of_symbols(field, data, starts)
    if data.all():
        return SparseArray(shape, row, column, data)
    kept = data != 0
    return SparseArray(shape, row[kept], column[kept], data[kept])


def run_starts(row: Array, column: Array) -> Array:
    """Return the index at which each run of entries with the same row and column begins."""
    is_new = np.ones(len(row), np.bool_)
    is_new[1:] = (np.diff(row) != 0) | (np.diff(column) != 0)
    return np.flatnonzero(is_new)


def _sums_of_symbols(field: Field, symbols: Array, starts: Array) -> Array:
    """Return the sum of each run of symbols. Elements add digit by digit in base p."""
    sums = np.zeros(len(starts), np.int64)
    unit = 1
    while unit < field.q:
        sums += np.add.reduceat(symbols.astype(np.int64) // unit % field.p, starts) % field.p * unit
        unit *= field.p
    return sums


def _sums(data: Array, starts: Array) -> Array:
    if data.dtype.kind in "iu":
        sums = np.add.reduceat(data.astype(object), starts)
        return sums.astype(np.int64) if np.abs(sums).max() < 2**63 else sums
    if data.dtype == object:
        try:
            digits, places = zip(*map(exact, data), strict=True)
        except ValueError as error:
            raise InputError(f"the weights: {error}") from None
        return _decimal_sums(Decimals(np.array(digits, object), np.array(places)), starts)
    if data.dtype.kind != "f" or not np.isfinite(data).all():
        return np.add.reduceat(data, starts, dtype=data.dtype)
    return _decimal_sums(from_floats(data), starts)


def _decimal_sums(numbers: Decimals, starts: Array) -> Array:
    places = int(numbers.places.max())
    digits = np.add.reduceat(numbers.at_scale(places).astype(object), starts)
    return Decimals(digits, np.full(len(digits), places)).as_objects()
