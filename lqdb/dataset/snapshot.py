"""This module reaches the cells of one state of a dataset wherever they are: in segments, or in the store's rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.catalog.layout import Layout, write_layout
from lqdb.dataset.catalog.state import State
from lqdb.dataset.labels.reading import LabelCache, Labels
from lqdb.dataset.ownership.claim import clear_all_but_claim
from lqdb.dataset.segments import reading
from lqdb.dataset.segments.fetching import FetchedSegments
from lqdb.dataset.segments.mapped import MappedSegments, SegmentsInTurn
from lqdb.dataset.segments.reading import Segments
from lqdb.errors import DamagedCellError
from lqdb.storage import Reader, Writer
from lqdb.storage.places import mapping
from lqdb.storage.places.objects import ObjectPlace
from lqdb.storage.places.place import MappedPlace, Place


class NoRows:
    """This reader stands in for the store when a state has no rows to read."""

    def get_text(self, name: str) -> None:
        return None

    def fetch(self, keys: Sequence[int]) -> list[None]:
        return [None] * len(keys)


class Snapshot:
    """A snapshot reads the cells and labels of one state of a dataset.

    Its rows can be read while the reader's transaction lasts, and its segments for as long as it lives.
    """

    def __init__(
        self, reader: Reader, layout: Layout, state: State, place: Place | None, cache: LabelCache | None = None
    ) -> None:
        self.reader = reader
        self.label_cache = cache or LabelCache()
        self.layout = layout
        self.state = state
        self.place = place
        self.segments = _opened(layout, state, place)

    @property
    def labels(self) -> Labels:
        """Labels that are not cached can be read only while the transaction lasts."""
        reader = None if isinstance(self.reader, NoRows) else self.reader
        return Labels(reader, self.state.labels, self.state.records, self.label_cache)

    def in_segments(self, stripes: Array) -> Array:
        """Tell whether a segment has each of these stripes."""
        return np.searchsorted(self.state.edges, stripes, "right") % 2 == 1

    def in_rows(self, keys: Array) -> Array:
        """Tell whether each of these cells is a row of the store."""
        return ~self.in_segments(keys // self.layout.scheme.stripe_cells) | _among(keys, self.state.overrides)

    def split(self, stripes: Array) -> tuple[Array, Array]:
        """Split ascending stripes into two arrays: those with a cell in the rows, and those without."""
        if not self.state.segments:
            return stripes, stripes[:0]
        if isinstance(self.reader, NoRows):
            return stripes[:0], stripes
        all_stripes = self.layout.scheme.stripes_for(self.state.records)
        gaps = np.concatenate([[0], self.state.edges, [all_stripes]]).reshape(-1, 2)
        has_rows = np.zeros(len(stripes), np.bool_)
        for start, stop in np.searchsorted(stripes, gaps).tolist():
            has_rows[start:stop] = True
        overridden = self.state.overrides // self.layout.scheme.stripe_cells
        has_rows[np.searchsorted(stripes, overridden[_among(overridden, stripes)])] = True
        return stripes[has_rows], stripes[~has_rows]

    def salvage(self, keys: Array, level: int) -> tuple[Array, dict[int, str]]:
        """Return the payloads of cells like this level's, by ascending keys, and the faults. A bad cell is zeros."""
        size = self.layout.scheme.level_bytes[level]
        in_rows = self.in_rows(keys)
        if self.segments is None or in_rows.all():
            return cell_rows.salvage(self.reader, self.layout, keys, size)
        found, faults = reading.salvage(self.segments, self.layout.scheme, keys[~in_rows], level)
        if not in_rows.any():
            return found, faults
        payloads = np.empty((len(keys), size), np.uint8)
        payloads[~in_rows] = found
        payloads[in_rows], more = cell_rows.salvage(self.reader, self.layout, keys[in_rows], size)
        return payloads, faults | more

    def fetch(self, keys: Array, level: int = 0) -> Array:
        """Return the checked payloads of some cells like this level's. The keys may be in any order."""
        size = self.layout.scheme.level_bytes[level]
        order = np.argsort(keys, kind="stable")
        payloads = np.empty((len(keys), size), np.uint8)
        for span in spans(len(keys), cell_rows.cells_per_call(size)):
            payloads[order[span]], faults = self.salvage(keys[order[span]], level)
            if faults:
                raise self._damage(min(faults), faults[min(faults)])
        return payloads

    def check(self, keys: Array) -> None:
        """Raise the error that names a bad cell, if any of these is one."""
        for level, own in self.layout.scheme.by_form(keys):
            for span in spans(len(keys[own]), cell_rows.cells_per_call(self.layout.scheme.level_bytes[level])):
                self.fetch(keys[own][span], level)

    def records_from(self, stripes: slice) -> int:
        """Return how many records these stripes have."""
        width = self.layout.scheme.stripe_records
        return min(self.state.records, stripes.stop * width) - stripes.start * width

    def _damage(self, key: int, fault: str) -> DamagedCellError:
        file = None if self.segments is None or self.in_rows(np.array([key]))[0] else self.segments.describe(key)
        return DamagedCellError(*divmod(key, self.layout.scheme.stripe_cells), fault, file)


class Draft(Snapshot):
    """A draft is the next state, while a transaction builds it. Whoever began that writes `state` at its end."""

    def __init__(self, writer: Writer, layout: Layout, state: State, place: Place | None, cache: LabelCache) -> None:
        super().__init__(writer, layout, state, place, cache)
        self.writer = writer

    def start_over(self, layout: Layout, state: State) -> None:
        """Go on from another state, whose segments are opened."""
        super().__init__(self.writer, layout, state, self.place, self.label_cache)

    def clear_cells(self) -> None:
        """Remove every cell that is a row. A store can only be cleared whole, so the rest is written again."""
        keys = [key for blob in self.labels.state.blobs for key in blob.keys]
        kept = {key: bytes(piece) for key, piece in zip(keys, self.writer.fetch(keys), strict=True) if piece}
        clear_all_but_claim(self.writer)
        write_layout(self.writer, self.layout)
        for key, piece in kept.items():
            self.writer.put([key], [piece])

    def put(self, keys: Array, payloads: Array) -> None:
        """Write cells as rows, which override any segment that has them."""
        cell_rows.put(self.writer, self.layout, keys, payloads)
        overriding = keys[self.in_segments(keys // self.layout.scheme.stripe_cells)]
        if len(overriding):
            self.state = replace(self.state, overrides=np.union1d(self.state.overrides, overriding))


def _opened(layout: Layout, state: State, place: Place | None) -> Segments | None:
    if isinstance(place, ObjectPlace):
        return FetchedSegments(layout.scheme, place, state.segments)
    if not isinstance(place, MappedPlace):
        return None
    if len(state.segments) > mapping.most_mapped():
        return SegmentsInTurn(layout.scheme, place, state.segments)
    return MappedSegments(layout.scheme, place, state.segments)


def _among(values: Array, ascending: Array) -> Array:
    if not len(ascending):
        return np.zeros(len(values), np.bool_)
    return ascending.take(np.searchsorted(ascending, values), mode="clip") == values
