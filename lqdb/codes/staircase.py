"""A staircase is a generator matrix whose first r rows cover exactly the first d_r columns.

That is all that Algorithm 1 needs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.algebra.fields.linear import null_space, row_reduce


@dataclass(frozen=True, eq=False)
class Staircase:
    """A staircase holds Γ, whose column j is column `order[j]` of the code. Row r is nonzero on d_{r−1} < j ≤ d_r."""

    matrix: Array
    order: Array
    chain: Array  # d_1, …, d_k

    @cached_property
    def starts(self) -> Array:
        """Entry r is the first column in which row r is not zero."""
        return np.argmax(self.matrix != 0, axis=1)

    def generator(self) -> Array:
        """Return Γ in the code's own column order."""
        return self.matrix[:, np.argsort(self.order)]


@dataclass(frozen=True, eq=False)
class Systematic:
    """A systematic H is the identity on `record_cells`, and `mixing` on `mixed_cells`. Both lists ascend."""

    record_cells: Array
    mixed_cells: Array
    mixing: Array  # (n − k, k)

    def matrix(self) -> Array:
        r, k = self.mixing.shape
        H = np.zeros((r, r + k), self.mixing.dtype)
        H[np.arange(r), self.record_cells] = 1
        H[:, self.mixed_cells] = self.mixing
        return H


def staircase_along(field: Field, generator: Array, order: Array) -> Staircase:
    """Return the staircase whose subcodes are those that fit in the first columns of `order`."""
    return staircase_in_order(row_reduce(field, generator[:, order[::-1]])[0][::-1, ::-1], order)


def staircase_in_order(rows: Array, order: Array) -> Staircase:
    """Make a staircase of rows that each end further on than the one before.

    Their column j is column `order[j]` of the code.
    """
    k = len(rows)
    first_row = np.where(rows.any(axis=0), (rows != 0).argmax(axis=0), k)
    moved = np.argsort(first_row, kind="stable")  # Remark 1 of the paper; zero columns go last.
    chain = np.cumsum(np.bincount(first_row, minlength=k)[:k])
    return Staircase(np.ascontiguousarray(rows[:, moved]), order[moved], chain)


def staircase_of_rows(generator: Array) -> Staircase:
    """Make a staircase of the very rows of a generator [A | I], so that the records stay in the first n − k cells."""
    k, n = generator.shape
    uncovered = generator != 0
    left = np.ones(k, bool)
    rows = []
    steps = []
    while left.any():
        counts = np.where(left, uncovered.sum(axis=1), n + 1)
        rows_to_try = np.flatnonzero(counts == 1) if counts.min() == 1 else [counts.argmin()]
        for row in rows_to_try:
            rows.append(row)
            steps.append(np.flatnonzero(uncovered[row]))
            uncovered[:, steps[-1]] = False
            left[row] = False
    order = np.concatenate([*steps, np.flatnonzero(~generator.any(axis=0))])
    return Staircase(np.ascontiguousarray(generator[rows][:, order]), order, np.cumsum(list(map(len, steps))))


def systematic_form(field: Field, staircase: Staircase) -> Systematic:
    """Return the systematic H.

    Columns d_1, …, d_k of Γ are an information set, so H can be the identity on the others.
    """
    mixed = np.sort(staircase.order[staircase.chain - 1])
    records = np.setdiff1d(staircase.order, mixed)
    H = null_space(field, staircase.generator()[:, np.concatenate([mixed, records])])
    return Systematic(records, mixed, np.ascontiguousarray(H[:, : len(mixed)]))
