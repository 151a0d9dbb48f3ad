"""This module reads cells from segments in an object store, by many range requests at once."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lqdb.algebra.addresses import copied
from lqdb.algebra.arrays import Array
from lqdb.dataset.catalog.state import Segment
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.dataset.segments.extents import apply_mask, extent_of, file_bytes, find_cells
from lqdb.dataset.segments.reading import Located, Segments
from lqdb.storage.places.objects import ObjectPlace, Traffic

#: A gap of up to so many bytes is fetched with its neighbours, since that costs less than another request.
GAP_BYTES = 2**18
REQUEST_BYTES = 2**23
#: For each thread that reads.
CONCURRENT_REQUESTS = 16
_ROUND_BYTES = 2**26
_ROUND_REQUESTS = 2**10


class _Range(NamedTuple):
    """A range is one request. `positions` says which of the wanted keys it is for."""

    segment: Segment
    start: int
    stop: int
    positions: Array
    offsets: Array  # Where each of those cells, or its tag, begins in what the request brings.


def merged(offsets: Array, sizes: int | Array) -> Array:
    """Group the pieces of these sizes at these ascending offsets into requests.

    Return the index of each request's first piece, and then the number of pieces.

    >>> merged(np.array([0, 1000, 10**6]), 100).tolist()
    [0, 2, 3]
    """
    if not len(offsets):
        return np.zeros(1, np.int64)
    ends = offsets + sizes
    bounds = np.concatenate([[0], np.flatnonzero(offsets[1:] - ends[:-1] > GAP_BYTES) + 1, [len(offsets)]])
    fitting = np.searchsorted(ends, offsets + REQUEST_BYTES, "right")
    starts, stops = bounds[:-1], bounds[1:]
    found = [bounds]
    while len(starts):  # Cut the next request off each run that is too long for one.
        starts = np.maximum(starts + 1, fitting[starts])
        starts, stops = starts[starts < stops], stops[starts < stops]
        found.append(starts)
    return np.sort(np.concatenate(found))


class FetchedSegments(Segments):
    """These segments lie in an object store. None is opened ahead, since that would cost a request for each."""

    def __init__(self, scheme: Scheme, place: ObjectPlace, segments: tuple[Segment, ...]) -> None:
        super().__init__(scheme, place, segments)
        self._objects = place
        self.traffic: Traffic = Traffic()
        extents = [extent_of(scheme, segment, 0, file_bytes(scheme, segment)) for segment in segments]
        self._extents = np.array(extents, np.int64).reshape(len(segments), -1 if segments else 0)

    def locate(self, keys: Array) -> Iterator[Located]:
        scheme = self._scheme
        tag_size = scheme.hash_bytes
        cells, tags = np.empty((2, len(keys)), np.int64)
        find_cells(self._extents, scheme.cell_table, tag_size, keys, cells, tags)
        sizes = scheme.sizes_of(keys)
        hashes = np.zeros((len(keys), tag_size), np.uint8)
        has_tag = np.zeros(len(keys), np.bool_)
        if not cells.all():  # The segment was written without them.
            yield Located(np.flatnonzero(cells == 0), cells[cells == 0], hashes[cells == 0], False)
        pool = ThreadPoolExecutor(CONCURRENT_REQUESTS)
        try:
            for ranges, bodies in self._rounds(pool, self._ranges(keys, cells, tags, np.full(len(keys), tag_size))):
                for part, body in zip(ranges, bodies, strict=True):
                    found = _addresses(body, part.offsets, tag_size)
                    arrived = part.positions[found != 0]
                    words = copied(found[found != 0], tag_size).view(np.uint64)
                    apply_mask(keys[arrived], part.segment.salt, words)
                    hashes[arrived] = words.view(np.uint8)
                    has_tag[arrived] = True
            for ranges, bodies in self._rounds(pool, self._ranges(keys, cells, cells, sizes)):
                positions = np.concatenate([part.positions for part in ranges])
                parts = zip(ranges, bodies, strict=True)
                found = np.concatenate([_addresses(body, part.offsets, sizes[part.positions]) for part, body in parts])
                found *= has_tag[positions]
                yield Located(positions, found, hashes[positions], bool(found.all()))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _ranges(self, keys: Array, cells: Array, offsets: Array, sizes: Array) -> Iterator[_Range]:
        """Yield the requests for the pieces at these offsets, of the keys that have `cells`."""
        n = self._scheme.stripe_cells
        for segment in self._segments:
            own = np.arange(*np.searchsorted(keys, [segment.first * n, segment.stop * n]))
            own = own[cells[own] != 0]
            own = own[np.argsort(offsets[own], kind="stable")]
            for start, stop in pairwise(merged(offsets[own], sizes[own]).tolist()):
                positions = own[start:stop]
                first, last = int(offsets[positions[0]]), positions[-1]
                yield _Range(segment, first, int(offsets[last] + sizes[last]), positions, offsets[positions] - first)

    def _rounds(self, pool: ThreadPoolExecutor, ranges: Iterator[_Range]) -> Iterator[tuple[list[_Range], list[bytes]]]:
        """Yield the ranges and their bodies in rounds. Each round is on its way while the one before is used."""

        def fetch(part: _Range) -> bytes:
            return self._objects.read(part.segment.name, part.start, part.stop, self.traffic)

        earlier = None
        while True:
            taken = list[_Range]()
            size = 0
            while size < _ROUND_BYTES and len(taken) < _ROUND_REQUESTS and (part := next(ranges, None)):
                taken.append(part)
                size += part.stop - part.start
            started = taken, pool.map(fetch, taken)
            if earlier:
                yield earlier[0], list(earlier[1])
            if not taken:
                return
            earlier = started

    def _size(self, number: int) -> int | None:
        return self._place.size(self._segments[number].name)


def _addresses(body: bytes, offsets: Array, sizes: int | Array) -> Array:
    """Return the address of each piece in the body, or 0 for a piece that the body does not reach."""
    return np.where(offsets + sizes <= len(body), np.frombuffer(body, np.uint8).ctypes.data + offsets, 0)
