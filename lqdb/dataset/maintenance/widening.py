"""This module makes room in a numeric dataset for values that are larger or have more decimal places than before."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.dataset import writes
from lqdb.dataset.catalog.cell_format import Extremes
from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.catalog.numeric_state import Numbers
from lqdb.dataset.catalog.state import State
from lqdb.dataset.maintenance.exporting import checked_blocks
from lqdb.dataset.records import require_sizes
from lqdb.dataset.snapshot import Draft
from lqdb.dataset.staging import staged
from lqdb.dataset.writes import WriteResult
from lqdb.formats.values.block import Block
from lqdb.messages.progress import notes
from lqdb.messages.wording import option


def empty_numbers(layout: Layout, extremes: Extremes, exists: bool = False) -> Numbers:
    """Return the numeric state of a table that has no records yet, and will have values up to these."""
    cell_format = layout.needs.narrowest(extremes, exists)
    require_sizes(replace(layout, cell_format=cell_format))
    totals = np.zeros(layout.length * cell_format.parts, np.int64)
    return Numbers(cell_format, extremes if layout.one_width else None, totals).including(extremes)


def note_wide_records(layout: Layout, extremes: Extremes) -> None:
    """Say so if the records are wider than they were given, and what would avoid that."""
    size, given = layout.scheme.cell_bytes, layout.given_bytes
    if given is None or size <= given:
        return
    places = extremes.fitting_places(max(1, given // layout.length))
    advice = "" if places is None else f"; {option('decimals', places)} would keep the width"
    message = "exact values need %d bytes for a record of %d, so a batch may read more bytes than a plain table%s"
    notes.log(logging.INFO if places is None else logging.WARNING, message, size, given, advice)


def needs_room(layout: Layout, state: State, new: Extremes) -> bool:
    assert state.numbers is not None
    return not layout.needs.fit(new, state.numbers.cell_format)


def make_room(draft: Draft, new: Extremes | None, prefix: str, replaced: Array | None = None) -> WriteResult:
    """Make room for new values with these extremes, and return what that cost.

    If the cell format has to change, every stripe is written again.

    The new format is for the values that the dataset has now, so one that it had only in the past is no obstacle. Nor
    are the slots that are about to be `replaced`, which become zero.
    """
    state = draft.state
    if new is None or state.numbers is None:
        return WriteResult(0, 0, 0)
    if not needs_room(draft.layout, state, new):
        draft.state = replace(state, numbers=state.numbers.including(new))
        return WriteResult(0, 0, 0)
    with staged(draft.layout, _present_values(draft, replaced)) as old:
        assert old.extremes is not None
        numbers = empty_numbers(draft.layout, old.extremes.joined(new), exists=True)
        notes.info("the new values need more digits than the dataset has room for, so all of it is written again")
        draft.clear_cells()
        empty = State(state.salt, place=state.place, numbers=numbers, labels=state.labels)
        draft.start_over(replace(draft.layout, cell_format=numbers.cell_format), empty)
        written = writes.append(draft, old.blocks, prefix)
    draft.start_over(draft.layout, draft.state)
    return replace(written, records=0, cells_read=written.cells_written)


def _present_values(draft: Draft, replaced: Array | None) -> Iterator[Block]:
    """Yield the present records, with zeros in the `replaced` slots and each column at the fewest decimal places."""
    first = 0
    for block in checked_blocks(draft):
        assert block.scales is not None
        values = block.data.astype(np.int64)
        scales = block.scales.copy()
        if replaced is not None:
            values[replaced[(first <= replaced) & (replaced < first + len(values))] - first] = 0
        while (ends_in_zero := (scales > 0) & ~(values % 10).any(axis=0)).any():
            values[:, ends_in_zero] //= 10
            scales[ends_in_zero] -= 1
        yield Block(values, scales=scales, missing=block.missing)
        first += len(values)
