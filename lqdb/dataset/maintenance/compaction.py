"""This module folds a dataset's rows into its segments, and small segments into larger ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.catalog.state import Segment, State
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.dataset.segments.writing import stripes_per_segment, write_segments
from lqdb.dataset.snapshot import Draft, Snapshot
from lqdb.dataset.writes import WriteResult, encoded
from lqdb.errors import StoreError
from lqdb.messages import progress
from lqdb.messages.wording import action


@dataclass(frozen=True)
class Compaction(WriteResult):
    """A compaction is the `WriteResult` of `compact`. It changes no record, so `records` is 0.

    Attributes:
        rows_folded: The cells that were rows of the catalog, and are now in segments.
        files_removed: The segments that nothing needed.
        files_kept: The segments that it replaced, and kept because a copy of the store may need them.
    """

    rows_folded: int = 0
    files_removed: int = 0
    files_kept: int = 0


def has_rows(scheme: Scheme, state: State) -> bool:
    return bool(len(state.overrides)) or sum(s.stripes for s in state.segments) < scheme.stripes_for(state.records)


def row_count(scheme: Scheme, state: State) -> int:
    """Count the cells that are rows of the store."""
    width = scheme.stripe_records
    in_segments = sum(min(segment.stop * width, state.records) - segment.first * width for segment in state.segments)
    return scheme.cells_for(state.records - in_segments) + len(state.overrides)


def compact(draft: Draft, prefix: str) -> Compaction:
    """Fold the rows and the small segments into new segments, by encoding their stripes again from the records.

    Afterwards no cell is a row, and the caller removes the rows.
    """
    if draft.place is None:
        return Compaction(0, 0, 0)
    scheme = draft.layout.scheme
    rows = row_count(draft.layout.scheme, draft.state)
    kept, runs = _sorted_out(draft)
    stripes = sum(map(len, runs))
    with progress.task("compacting", stripes) as advance:

        def records(run: range) -> Iterator[Array]:
            for span in spans(len(run), cell_rows.stripes_per_call(draft.layout)):
                part = run[span]
                yield checked_records(draft, slice(part.start, part.stop))
                advance(len(part))

        for run in runs:
            kept += write_segments(scheme, draft.place, prefix, run.start, records(run))
    if runs:
        segments = tuple(sorted(kept, key=attrgetter("first")))
        draft.state = replace(draft.state, segments=segments, overrides=np.zeros(0, np.int64))
    written = encoded(scheme, sum(draft.records_from(slice(run.start, run.stop)) for run in runs))
    return Compaction(0, written.cells_written, written.cells_written, rows, bytes_written=written.bytes_written)


def checked_records(snapshot: Snapshot, stripes: slice) -> Array:
    """Return the records of some stripes, once all the other cells agree with them.

    Encoding a stale record again would wipe out the very cells that could show it, and mend it.
    """
    scheme = snapshot.layout.scheme
    count = snapshot.records_from(stripes)
    keys = scheme.keys_from(stripes.start, count)
    stored = [snapshot.fetch(own, level) for level, own in enumerate(keys)]
    records = scheme.records_in(stored, count)
    if wrong := scheme.stripes_that_differ(keys, stored, records):
        repair = action("verify STORE --repair", "db.verify(repair=True)")
        raise StoreError(f"the cells of stripe {min(wrong)} disagree; run {repair} first")
    return records


def _sorted_out(draft: Draft) -> tuple[list[Segment], list[range]]:
    """Return the segments that stay as they are, and the runs of stripes to write again."""
    scheme = draft.layout.scheme
    state = draft.state
    overridden = state.overrides // scheme.stripe_cells
    clean = [s for s in state.segments if not np.diff(np.searchsorted(overridden, [s.first, s.stop])).any()]
    kept = [segment for segment in clean if 2 * segment.stripes >= stripes_per_segment(scheme)]
    by_stripes = {range(segment.first, segment.stop): segment for segment in clean}
    starts = [0, *(segment.stop for segment in kept)]
    stops = [*(segment.first for segment in kept), scheme.stripes_for(state.records)]
    runs = []
    for run in map(range, starts, stops):
        if run in by_stripes:  # A small segment with nothing to join.
            kept.append(by_stripes[run])
        elif run:
            runs.append(run)
    return kept, runs
