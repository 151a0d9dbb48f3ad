"""Makes room in a numeric dataset for values that are larger, or have more decimal places, than any before."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lqdb.algebra.arrays import spans
from lqdb.dataset import writes
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.catalog.layout import Layout, write_layout
from lqdb.dataset.catalog.numeric_state import Extremes, Numbers
from lqdb.dataset.catalog.state import State
from lqdb.dataset.maintenance.compaction import checked_records
from lqdb.dataset.maintenance.housekeeping import Housekeeper
from lqdb.dataset.records import require_sizes
from lqdb.dataset.schemes.numeric_store import NumericScheme
from lqdb.dataset.snapshot import Draft
from lqdb.dataset.staging import staged
from lqdb.dataset.writes import WriteResult
from lqdb.formats.values.domain import Block
from lqdb.messages.progress import notes


def empty_numbers(layout: Layout, extremes: Extremes) -> Numbers:
    """For a table that has no records yet, and will have values up to these."""
    form = extremes.form(layout.code.n, layout.columns)
    require_sizes(replace(layout, form=form))
    return Numbers(form, extremes, np.zeros(layout.length, np.int64))


def needs_room(layout: Layout, state: State, new: Extremes) -> bool:
    assert state.numbers is not None
    return state.numbers.extremes.joined(new).form(layout.code.n, layout.columns) != state.numbers.form


def make_room(draft: Draft, new: Extremes | None, housekeeper: Housekeeper) -> WriteResult:
    """If the form has to change, every stripe is written again. Returns what that cost."""
    state = draft.state
    if new is None or state.numbers is None:
        return WriteResult(0, 0, 0)
    extremes = state.numbers.extremes.joined(new)
    if not needs_room(draft.layout, state, new):
        draft.state = replace(state, numbers=replace(state.numbers, extremes=extremes))
        return WriteResult(0, 0, 0)
    numbers = empty_numbers(draft.layout, extremes)
    notes.info("the new values need more digits than the dataset has room for, so all of it is written again")
    with staged(draft.layout, _records(draft)) as old:
        housekeeper.clear(draft.writer)
        write_layout(draft.writer, draft.layout)
        draft.start_over(
            replace(draft.layout, form=numbers.form), State(state.salt, place=state.place, numbers=numbers)
        )
        written = writes.append(draft, old.blocks(), housekeeper.prefix(draft.writer)).cells_written
    draft.start_over(draft.layout, draft.state)
    return WriteResult(0, written, written)


def _records(draft: Draft) -> Iterator[Block]:
    scheme, count = draft.layout.scheme, draft.state.records
    assert isinstance(scheme, NumericScheme)
    for span in spans(scheme.stripes_for(count), cell_rows.stripes_a_call(draft.layout)):
        payloads = checked_records(draft, span.start, span.stop)[: count - span.start * scheme.stripe_records]
        yield Block(scheme.values(payloads), scales=scheme.scales)
