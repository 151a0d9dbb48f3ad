"""Finds bad cells, and rebuilds those that the redundancy determines.

A stripe's cells are what its records encode to, and the padding of the last stripe is zero. Those equations check
the cells that pass their checksums, and give the ones that do not.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.snapshot import Snapshot
from lqdb.messages import progress


@dataclass(frozen=True)
class Problem:
    """One bad cell.

    Attributes:
        stripe: Its stripe.
        cell: Its position, or None if the stripe's cells disagree with no single one to blame.
        fault: What is wrong.
        repairable: Whether the other cells determine it.
        repaired: Whether it has been rebuilt.

    Examples:
        >>> import lqdb
        >>> import pathlib
        >>> db = lqdb.create("store.db", [[1], [0], [1]], "hamming:3", segments="cells")
        >>> next(pathlib.Path("cells").iterdir()).unlink()
        >>> db.verify().problems[0]
        Problem(stripe=0, cell=0, fault='missing', repairable=False, repaired=False)
        >>> db.close()
    """

    stripe: int
    cell: int | None
    fault: str
    repairable: bool
    repaired: bool = False


@dataclass(frozen=True)
class Verification:
    """True when the dataset is sound, after any repairs.

    Attributes:
        stripes: The stripes checked.
        cells: The cells checked.
        problems: Every bad cell.
        lost_records: The records whose own cell cannot be rebuilt.

    Examples:
        >>> import lqdb
        >>> db = lqdb.create(":memory:", [[1], [0], [1]], "hamming:3", log=False)
        >>> db.verify()
        <Verification: sound; 7 cells, 0 problems, 0 records lost>
    """

    stripes: int
    cells: int
    problems: list[Problem]
    lost_records: list[int]

    @property
    def ok(self) -> bool:
        return all(problem.repaired for problem in self.problems)

    def __repr__(self) -> str:
        found = f"{len(self.problems):,} problems, {len(self.lost_records):,} records lost"
        return f"<Verification: {'sound' if self.ok else 'damaged'}; {self.cells:,} cells, {found}>"

    def __bool__(self) -> bool:
        return self.ok


def verify(snapshot: Snapshot, put: Callable[[Array, Array], None] | None) -> Verification:
    """Check every stripe. `put`, if given, receives the keys and payloads of rebuilt cells."""
    scheme, count, problems = snapshot.layout.scheme, snapshot.state.records, []
    stripes = scheme.stripes_for(count)
    with progress.task("verifying", stripes) as advance:
        for span in spans(stripes, cell_rows.stripes_a_call(snapshot.layout)):
            problems += _verify_stripes(snapshot, span, put)
            advance(span.stop - span.start)
    places: dict[int | None, int] = {cell: place for place, cell in enumerate(scheme.record_cells.tolist())}
    beyond_repair = [problem for problem in problems if problem.cell in places and not problem.repairable]
    lost = (problem.stripe * scheme.stripe_records + places[problem.cell] for problem in beyond_repair)
    return Verification(stripes, stripes * scheme.stripe_cells, problems, sorted(i for i in lost if i < count))


def _verify_stripes(snapshot: Snapshot, span: slice, put: Callable[[Array, Array], None] | None) -> list[Problem]:
    scheme, count, problems = snapshot.layout.scheme, snapshot.state.records, []
    n, r = scheme.stripe_cells, scheme.stripe_records
    payloads, faults = snapshot.salvage(np.arange(span.start * n, span.stop * n))
    stored = payloads.reshape(-1, n, scheme.cell_bytes)
    records = stored[:, scheme.record_cells]
    records[-1, count - (span.stop - 1) * r :] = 0
    wrong = np.flatnonzero((scheme.encode(records) != stored).any(axis=(1, 2))) + span.start
    suspect: dict[int, dict[int, str]] = {stripe: {} for stripe in wrong.tolist()}
    for key, fault in faults.items():
        suspect.setdefault(key // n, {})[key % n] = fault
    for stripe, bad in sorted(suspect.items()):
        Y, padding = stored[stripe - span.start], scheme.record_cells[count - stripe * r :]
        rebuilt = [] if len(bad) == n and not len(padding) else scheme.rebuild(Y, bad, padding)
        if rebuilt is None:
            problems.append(Problem(stripe, None, "inconsistent", False))
        for cell, fault in sorted(bad.items()):
            repairable = cell in (rebuilt or ())
            problems.append(Problem(stripe, cell, fault, repairable, repairable and put is not None))
        if rebuilt and put:
            put(stripe * n + np.array(rebuilt), Y[rebuilt])
    return problems
