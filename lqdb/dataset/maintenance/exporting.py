"""A snapshot's records, a piece at a time, for a file or for another dataset."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lqdb.algebra.arrays import spans
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.maintenance.compaction import checked_records
from lqdb.dataset.schemes.arithmetic import Records
from lqdb.dataset.snapshot import Snapshot
from lqdb.formats.output.export import Export
from lqdb.formats.values.block import Block
from lqdb.messages import progress
from lqdb.messages.progress import Advance


def exported(snapshot: Snapshot, advance: Advance) -> Export:
    """Numbers go as their scaled integers, so that none is rounded on the way."""
    layout = snapshot.layout
    state = snapshot.state
    scheme = snapshot.layout.scheme
    arithmetic = scheme.arithmetic

    def pieces() -> Iterator[Records]:
        for span in spans(state.records, cell_rows.stripes_per_call(layout) * scheme.stripe_records):
            payloads = snapshot.fetch(scheme.record_keys(np.arange(span.start, span.stop)))
            yield arithmetic.decode(payloads) if arithmetic.field else arithmetic.block(payloads).data
            advance(span.stop - span.start)

    scales = list(layout.cell_format.scales) if layout.cell_format else None
    return Export(pieces(), (state.records, layout.length), layout.raw, layout.columns, state.padding, scales)


def checked_blocks(snapshot: Snapshot) -> Iterator[Block]:
    """The records as they would come in, once all the other cells agree with them."""
    layout = snapshot.layout
    state = snapshot.state
    scheme = snapshot.layout.scheme
    with progress.task("reading", state.records) as advance:
        for span in spans(scheme.stripes_for(state.records), cell_rows.stripes_per_call(layout)):
            payloads = checked_records(snapshot, span)
            is_last = span.stop * scheme.stripe_records >= state.records
            yield replace(scheme.arithmetic.block(payloads), padding=state.padding if is_last else 0)
            advance(len(payloads))
