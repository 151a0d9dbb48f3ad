"""A snapshot's records, a piece at a time, for a file or for another dataset."""

from collections.abc import Iterator

import numpy as np

from lqdb.algebra.arrays import spans
from lqdb.algebra.payloads.payload import to_symbols
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.maintenance.compaction import checked_records
from lqdb.dataset.schemes.numeric_store import NumericScheme
from lqdb.dataset.schemes.scheme import Records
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
    decode = scheme.values if isinstance(scheme, NumericScheme) else scheme.decode

    def pieces() -> Iterator[Records]:
        for span in spans(state.records, cell_rows.stripes_per_call(layout) * scheme.stripe_records):
            yield decode(snapshot.fetch(scheme.record_keys(np.arange(span.start, span.stop))))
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
            left = state.records - span.start * scheme.stripe_records
            payloads = checked_records(snapshot, span.start, span.stop)[:left]
            if isinstance(scheme, NumericScheme):
                yield Block(scheme.values(payloads), scales=scheme.scales)
            elif layout.raw:
                yield Block(payloads, raw=True, padding=state.padding if len(payloads) == left else 0)
            else:
                yield Block(to_symbols(layout.code.field, payloads, layout.length))
            advance(len(payloads))
