"""This module finds bad cells, and rebuilds those that the redundancy determines.

A stripe's cells are what its records encode to, and the padding of the last stripe is zero. Those equations check
the cells that pass their checksums, and give the ones that do not.
"""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.catalog.cell_format import Extremes
from lqdb.dataset.labels import blobs
from lqdb.dataset.labels.reading import DELETED_RECORDS, describe
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.dataset.snapshot import Draft, Snapshot
from lqdb.messages import progress


@dataclass(frozen=True)
class Problem:
    """A problem is one bad cell, or a bad label.

    Attributes:
        stripe: Its stripe, or None for a label, or for the total of a numeric table.
        cell: Its position, or None if the stripe's cells disagree with no single one to blame.
        fault: What is wrong.
        repairable: Whether the other cells determine it.
        repaired: Whether it has been rebuilt.
    """

    stripe: int | None
    cell: int | None
    fault: str
    repairable: bool
    repaired: bool = False


@dataclass(frozen=True)
class Verification:
    """A verification says what `verify` found. It is true when the dataset is sound, after any repairs.

    Attributes:
        stripes: The stripes checked.
        cells: The cells checked.
        problems: Every bad cell.
        lost_records: The records whose own cell cannot be rebuilt.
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


def verify(snapshot: Snapshot, repair: bool) -> Verification:
    """Check every stripe, and a numeric table's total. To `repair`, the snapshot must be a `Draft`."""
    scheme = snapshot.layout.scheme
    count = snapshot.state.records
    stripes = scheme.stripes_for(count)
    draft = snapshot if repair and isinstance(snapshot, Draft) else None
    problems = []
    numbers = snapshot.state.numbers
    recounted = numbers and replace(numbers, totals=np.zeros(len(numbers.totals), np.int64))
    with progress.task("verifying", stripes) as advance:
        for span in spans(stripes, cell_rows.stripes_per_call(snapshot.layout)):
            found, records = _verify_stripes(snapshot, span, draft)
            problems += found
            if recounted:
                block = scheme.arithmetic.block(records)
                recounted = recounted.changed(None, scheme.arithmetic.values(records, 0))
                recounted = recounted.including(Extremes.of(block))
            advance(span.stop - span.start)
    lost = _lost_records(scheme, problems, count)
    are_records_known = not lost and all(problem.cell is not None for problem in problems)
    if numbers and recounted and are_records_known and recounted.totals.tolist() != numbers.totals.tolist():
        problems.append(Problem(None, None, "stale total", True, draft is not None))
        if draft:
            draft.state = replace(draft.state, numbers=recounted)
    damaged = _damaged_labels(snapshot)
    if lost and not damaged:
        slots = np.array(lost)
        lost = sorted(snapshot.labels.numbers()[slots[~snapshot.labels.are_deleted(slots)]].tolist())
    return Verification(stripes, scheme.cells_for(count), problems + damaged, lost)


def _damaged_labels(snapshot: Snapshot) -> list[Problem]:
    """Return a problem for each label that is missing or damaged.

    Labels are read from the store again, whatever is cached. They have no redundancy to rebuild them from.
    """
    state = snapshot.labels.state
    stored = {describe(column): column.blobs for column in (*state.columns, state.numbers) if column}
    stored[DELETED_RECORDS] = (state.deleted,) if state.deleted else ()
    damaged = (what for what, own in stored.items() if any(blobs.get(snapshot.reader, blob) is None for blob in own))
    return [Problem(None, None, f"{what} is missing or damaged", False) for what in damaged]


def _lost_records(scheme: Scheme, problems: list[Problem], count: int) -> list[int]:
    """Return the slots of the records whose own cells cannot be rebuilt."""
    positions = {cell: position for position, cell in enumerate(scheme.coding.record_cells.tolist())}
    lost = (
        problem.stripe * scheme.stripe_records + positions[problem.cell]
        for problem in problems
        if problem.stripe is not None and problem.cell in positions and not problem.repairable
    )
    return sorted(record for record in lost if record < count)


def _verify_stripes(snapshot: Snapshot, span: slice, draft: Draft | None) -> tuple[list[Problem], Array]:
    """Check some stripes, and return their problems and their records' payloads, as far as they could be mended."""
    scheme = snapshot.layout.scheme
    n = scheme.stripe_cells
    count = snapshot.records_from(span)
    keys = scheme.keys_from(span.start, count)
    salvaged = [snapshot.salvage(own, level) for level, own in enumerate(keys)]
    stored = [payloads for payloads, _ in salvaged]
    wrong = scheme.stripes_that_differ(keys, stored, scheme.records_in(stored, count))
    suspect: dict[int, dict[int, str]] = {stripe: {} for stripe in wrong}
    for key, fault in chain.from_iterable(faults.items() for _, faults in salvaged):
        suspect.setdefault(key // n, {})[key % n] = fault
    problems = []
    for stripe, bad in sorted(suspect.items()):
        i = stripe - span.start
        cells = [own[i * level.size : (i + 1) * level.size] for own, level in zip(stored, scheme.levels, strict=True)]
        records = snapshot.records_from(slice(stripe, stripe + 1))
        is_all_lost = len(bad) == n and records == scheme.stripe_records
        rebuilt = [] if is_all_lost else scheme.coding.rebuild(cells, bad, records)
        if rebuilt is None:
            problems.append(Problem(stripe, None, "inconsistent", False))
        mended = set(rebuilt or ())
        for cell, fault in sorted(bad.items()):
            problems.append(Problem(stripe, cell, fault, cell in mended, cell in mended and draft is not None))
        for own, level in zip(cells, scheme.levels, strict=True):
            positions = [cell - level.first for cell in mended if 0 <= cell - level.first < level.size]
            if positions and draft:
                draft.put(stripe * n + level.first + np.array(positions), own[positions])
    return problems, scheme.records_in(stored, count)
