"""A snapshot's records, a piece at a time, for writing to a file."""

from collections.abc import Iterator

import numpy as np

from lqdb.algebra.arrays import spans
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.schemes.numeric_store import NumericScheme
from lqdb.dataset.schemes.scheme import Records
from lqdb.dataset.snapshot import Snapshot
from lqdb.formats.output.export import Export
from lqdb.messages.progress import Advance


def exported(snapshot: Snapshot, advance: Advance) -> Export:
    """Numbers go as their scaled integers, so that none is rounded on the way."""
    layout, state, scheme = snapshot.layout, snapshot.state, snapshot.layout.scheme
    decode = scheme.values if isinstance(scheme, NumericScheme) else scheme.decode

    def pieces() -> Iterator[Records]:
        for span in spans(state.records, cell_rows.stripes_a_call(layout) * scheme.stripe_records):
            yield decode(snapshot.fetch(scheme.record_keys(np.arange(span.start, span.stop))))
            advance(span.stop - span.start)

    scales = list(layout.form.scales) if layout.form else None
    return Export(pieces(), (state.records, layout.length), layout.raw, layout.columns, state.padding, scales)
