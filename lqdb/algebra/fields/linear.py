"""This module works on matrices over GF(q), whose entries are one symbol each, in the field's narrowest type."""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.arithmetic import add_multiple, divide, multiply, negative
from lqdb.algebra.fields.field import Field, Tables
from lqdb.runtime.jit import inline, kernel, wide


def row_reduce(field: Field, matrix: Array) -> tuple[Array, Array]:
    """Return the reduced row echelon form without its zero rows, and the pivot column of each row.

    >>> from lqdb.algebra.fields.field import get_field
    >>> rows, pivots = row_reduce(get_field(3), np.array([[0, 2, 1], [0, 1, 2]]))
    >>> rows.tolist(), pivots.tolist()
    ([[0, 1, 2]], [1])
    """
    rows = np.array(matrix, field.dtype, order="C")
    pivots = np.zeros(min(rows.shape), np.int64)
    rank = _row_reduce(field.tables, rows, pivots)
    return rows[:rank], pivots[:rank]


def null_space(field: Field, matrix: Array) -> Array:
    """Return a basis of the vectors orthogonal to every row. It is the identity on the non-pivot columns."""
    rows, pivots = row_reduce(field, matrix)
    n = rows.shape[1]
    free = np.setdiff1d(np.arange(n), pivots)
    basis = np.zeros((len(free), n), field.dtype)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = scaled(field, field.p - 1, rows[:, free].T)
    return basis


def scaled(field: Field, c: int, array: Array) -> Array:
    """Return c·array. The element −1 is numbered p − 1."""
    if c == 1:
        return array
    result = np.zeros(array.shape, field.dtype)
    _add_multiple(field.tables, result.reshape(-1), int(c), np.array(array, field.dtype).reshape(-1), False)
    return result


def subtract_multiple(field: Field, y: Array, c: int, x: Array) -> Array:
    """Return y − c·x, as a new array of y's type."""
    result = np.array(y, order="C")
    _add_multiple(field.tables, result.reshape(-1), int(c), np.array(x, y.dtype).reshape(-1), True)
    return result


@kernel
def _add_multiple(F: Tables, y: Array, c: int, x: Array, subtract: bool) -> None:
    add_multiple(F, y, negative(F, c) if subtract else c, x)


@inline
def pivot(F: Tables, rows: Array, i: int, j: int) -> None:
    """Make column j the i-th unit vector by row operations."""
    row = rows[i]
    lead = wide(rows[i, j])
    if lead != 1:
        scale = divide(F, 1, lead)
        for column in range(len(row)):
            row[column] = multiply(F, scale, row[column])
    for other in range(len(rows)):
        if other != i and rows[other, j]:
            add_multiple(F, rows[other], negative(F, rows[other, j]), row)


@kernel
def _row_reduce(F: Tables, rows: Array, pivots: Array) -> int:
    rank = 0
    for j in range(rows.shape[1]):
        for i in range(rank, len(rows)):
            if rows[i, j]:
                for column in range(j, rows.shape[1]):
                    rows[i, column], rows[rank, column] = rows[rank, column], rows[i, column]
                pivot(F, rows, rank, j)
                pivots[rank] = j
                rank += 1
                break
    return rank
