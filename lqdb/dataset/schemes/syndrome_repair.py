"""This module rebuilds cells over GF(q). The cells of a stripe are a codeword of the dual code, so Γ·Y = 0."""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.linear import row_reduce, scaled
from lqdb.algebra.payloads.payload import product
from lqdb.codes.code import Code


def rebuild(code: Code, Y: Array, bad: dict[int, str], padding: Array) -> list[int] | None:
    """Mend Y in place, and return the cells mended; None if the cells that are left contradict each other.

    A cell can pass its checksum and be stale. When exactly one cell can explain the contradiction, it is
    added to `bad`.
    """
    units = (padding[:, None] == np.arange(code.n)).astype(code.field.dtype)
    equations = np.vstack([code.staircase.generator(), units])
    solutions, checks = _eliminate(code, equations, list(bad))
    if (syndrome := product(code.field, checks, Y)).any():
        # A single wrong cell makes the syndrome vanish exactly where its column of the checks does.
        alike = ((checks != 0) == syndrome.any(axis=1, keepdims=True)).all(axis=0)
        suspects = [
            cell
            for cell in np.flatnonzero(alike).tolist()
            if not product(code.field, _eliminate(code, checks, [cell])[1], Y).any()
        ]
        if len(suspects) != 1:
            return None
        bad[suspects[0]] = "stale"
        solutions, _ = _eliminate(code, equations, list(bad))
    Y[list(bad)] = 0
    if solutions:
        negated = scaled(code.field, code.field.p - 1, np.array(list(solutions.values())))
        Y[list(solutions)] = product(code.field, negated, Y)
    return list(solutions)


def _eliminate(code: Code, equations: Array, unknown: list[int]) -> tuple[dict[int, Array], Array]:
    """Return an equation for each unknown cell that the others determine, and the equations with no unknown."""
    order = np.array(unknown + sorted(set(range(code.n)) - set(unknown)))
    rows, pivots = row_reduce(code.field, equations[:, order])
    unknowns = np.count_nonzero(rows[:, : len(unknown)], axis=1)
    rows = rows[:, np.argsort(order)]
    return {unknown[pivots[i]]: rows[i] for i in np.flatnonzero(unknowns == 1)}, rows[unknowns == 0]
