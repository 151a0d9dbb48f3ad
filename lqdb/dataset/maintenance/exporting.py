"""This module reads a snapshot's records, a piece at a time, for a file or for another dataset."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from lqdb.algebra.arrays import Array, spans
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.maintenance.compaction import checked_records
from lqdb.dataset.schemes.arithmetic import Records
from lqdb.dataset.snapshot import Snapshot
from lqdb.dataset.staging import chosen_blocks, in_any_order
from lqdb.formats.output.export import Export, default_columns
from lqdb.formats.values.block import Block
from lqdb.messages import progress
from lqdb.messages.progress import Advance


def exported(snapshot: Snapshot, advance: Advance, with_labels: bool) -> Export:
    """Return an export of the records that are not deleted, by number.

    Numbers go as their scaled integers, so that none is rounded.
    """
    layout = snapshot.layout
    labels = snapshot.labels
    arithmetic = layout.scheme.arithmetic
    slots = None
    if not labels.is_plain:
        slots = labels.slots(np.arange(snapshot.state.records))
        slots = slots[~labels.are_deleted(slots)]

    def pieces() -> Iterator[Records]:
        for block in _by_number(snapshot, slots, advance):
            if arithmetic.field:
                yield arithmetic.decode(arithmetic.payloads(block))
            else:
                yield block.data if block.missing is None else np.ma.array(block.data, mask=block.missing)

    table = None
    if with_labels and labels.names:
        table = pa.table({name: labels.column(name) for name in labels.names})
        table = table if slots is None else table.take(slots)
    shape = snapshot.state.records - labels.state.deleted_count, layout.length
    scales = list(layout.cell_format.scales) if layout.cell_format else None
    may_lack = bool(layout.cell_format and layout.cell_format.counts_missing)
    columns = layout.columns or (default_columns(layout.length, layout.raw) if table else None)
    return Export(pieces(), shape, layout.raw, columns, snapshot.state.padding, scales, table, may_lack)


def _by_number(snapshot: Snapshot, slots: Array | None, advance: Advance) -> Iterator[Block]:
    """Yield the records in these slots, or else in all of them, as blocks.

    The store is read in its own order, since an object store would otherwise be asked for each record alone.
    """
    layout = snapshot.layout
    scheme = layout.scheme

    def in_slots() -> Iterator[Block]:
        for span in spans(snapshot.state.records, cell_rows.stripes_per_call(layout) * scheme.stripe_records):
            yield scheme.arithmetic.block(snapshot.fetch(scheme.record_keys(np.arange(span.start, span.stop))))
            advance(span.stop - span.start)

    if slots is None:
        yield from in_slots()
        return
    with in_any_order(layout, in_slots()) as payloads:
        yield from chosen_blocks(layout, payloads, slots)


def checked_blocks(snapshot: Snapshot) -> Iterator[Block]:
    """Yield the records in the order of their slots, as blocks of input, once all the other cells agree with them."""
    layout = snapshot.layout
    state = snapshot.state
    scheme = snapshot.layout.scheme
    with progress.task("reading", state.records) as advance:
        for span in spans(scheme.stripes_for(state.records), cell_rows.stripes_per_call(layout)):
            payloads = checked_records(snapshot, span)
            is_last = span.stop * scheme.stripe_records >= state.records
            yield replace(scheme.arithmetic.block(payloads), padding=state.padding if is_last else 0)
            advance(len(payloads))
