"""Finds bad cells, and rebuilds those that the redundancy determines.

The cells of a stripe are a codeword of the dual code, so Γ·Y = 0; and the padding of the last stripe is zero.
Those equations check the cells that pass their checksums, and give the ones that do not.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lqdb import progress
from lqdb.algebra.jit import Array
from lqdb.algebra.linear import row_reduce, scaled
from lqdb.algebra.payload import product
from lqdb.algebra.threads import spans
from lqdb.dataset import cells
from lqdb.dataset.layout import Layout, State
from lqdb.storage import Reader


@dataclass(frozen=True)
class Problem:
    """One bad cell, or with `cell` None a stripe whose cells disagree with no single one to blame."""

    stripe: int
    cell: int | None
    fault: str
    repairable: bool
    repaired: bool = False


@dataclass(frozen=True)
class Verification:
    """True when the dataset is sound, after any repairs."""

    stripes: int
    cells: int
    problems: list[Problem]
    lost_records: list[int]  #: Those whose own cell cannot be rebuilt.

    @property
    def ok(self) -> bool:
        return all(problem.repaired for problem in self.problems)

    def __bool__(self) -> bool:
        return self.ok


def verify(reader: Reader, layout: Layout, state: State, put: Callable[[Array, Array], None] | None) -> Verification:
    """Check every stripe. `put`, if given, receives the keys and payloads of rebuilt cells."""
    code = layout.code
    n, r, record_cells = code.n, code.n - code.k, code.systematic.record_cells
    stripes, problems = -(-state.records // r), []
    with progress.task("verifying", stripes) as advance:
        for span in spans(stripes, cells.stripes_a_call(layout)):
            payloads, faults = cells.salvage(reader, layout, np.arange(span.start * n, span.stop * n))
            stored = payloads.reshape(-1, n, layout.cell_bytes)
            records = stored[:, record_cells]
            records[-1, state.records - (span.stop - 1) * r :] = 0
            wrong = np.flatnonzero((cells.encode(layout, records) != stored).any(axis=(1, 2))) + span.start
            lost: dict[int, dict[int, str]] = {stripe: {} for stripe in wrong.tolist()}
            for key, fault in faults.items():
                lost.setdefault(key // n, {})[key % n] = fault
            for stripe, bad in sorted(lost.items()):
                Y, padding = stored[stripe - span.start], record_cells[state.records - stripe * r :]
                rebuilt = _rebuild(layout, Y, bad, padding)
                if rebuilt is None:
                    problems.append(Problem(stripe, None, "inconsistent", False))
                for cell, fault in sorted(bad.items()):
                    repairable = cell in (rebuilt or ())
                    problems.append(Problem(stripe, cell, fault, repairable, repairable and put is not None))
                if rebuilt and put:
                    put(stripe * n + np.array(rebuilt), Y[rebuilt])
            advance(span.stop - span.start)
    places = {cell: place for place, cell in enumerate(record_cells.tolist())}
    gone = (p.stripe * r + places[p.cell] for p in problems if p.cell in places and not p.repairable)
    return Verification(stripes, stripes * n, problems, sorted(index for index in gone if index < state.records))


def _rebuild(layout: Layout, Y: Array, bad: dict[int, str], padding: Array) -> list[int] | None:
    """Mend Y in place, and return the cells mended; None if the cells that are left contradict each other.

    A cell can pass its checksum and be stale. When exactly one cell can explain the contradiction, it is
    added to `bad`.
    """
    code = layout.code
    units = (padding[:, None] == np.arange(code.n)).astype(code.field.dtype)
    equations = np.vstack([code.staircase.generator(), units])
    solutions, checks = _eliminate(layout, equations, list(bad))
    if (syndrome := product(code.field, checks, Y)).any():
        # A single wrong cell makes the syndrome vanish exactly where its column of the checks does.
        alike = ((checks != 0) == syndrome.any(axis=1, keepdims=True)).all(axis=0)
        suspects = [
            cell
            for cell in np.flatnonzero(alike).tolist()
            if not product(code.field, _eliminate(layout, checks, [cell])[1], Y).any()
        ]
        if len(suspects) != 1:
            return None
        bad[suspects[0]] = "stale"
        solutions, _ = _eliminate(layout, equations, list(bad))
    Y[list(bad)] = 0
    if solutions:
        negated = scaled(code.field, code.field.p - 1, np.array(list(solutions.values())))
        Y[list(solutions)] = product(code.field, negated, Y)
    return list(solutions)


def _eliminate(layout: Layout, equations: Array, unknown: list[int]) -> tuple[dict[int, Array], Array]:
    """An equation for each unknown cell that the others determine, and the equations with no unknown."""
    order = np.array(unknown + sorted(set(range(layout.code.n)) - set(unknown)))
    rows, pivots = row_reduce(layout.code.field, equations[:, order])
    unknowns = np.count_nonzero(rows[:, : len(unknown)], axis=1)
    rows = rows[:, np.argsort(order)]
    return {unknown[pivots[i]]: rows[i] for i in np.flatnonzero(unknowns == 1)}, rows[unknowns == 0]
