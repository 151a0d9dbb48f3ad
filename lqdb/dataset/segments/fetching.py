"""Reads cells from segments in an object store, by many range requests at once."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.randomness import word_at
from lqdb.dataset.catalog.state import Segment
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.dataset.segments.reading import Located, Segments
from lqdb.runtime.jit import loop
from lqdb.storage.places.objects import ObjectPlace, Traffic

#: A gap of up to so many bytes is fetched with its neighbours, since that costs less than another request.
GAP_BYTES = 2**18
REQUEST_BYTES = 2**23
#: For each thread that reads.
CONCURRENT_REQUESTS = 16
_ROUND_BYTES = 2**26
_ROUND_REQUESTS = 2**10


class _Range(NamedTuple):
    """One request, and the places among the wanted keys of the cells that it is for."""

    segment: Segment
    start: int
    stop: int
    span: slice


def merged(offsets: Array, size: int) -> Array:
    """Which of the pieces of `size` bytes at these ascending offsets share a request: where each begins, and the end.

    >>> merged(np.array([0, 1000, 10**6]), 100).tolist()
    [0, 2, 3]
    """
    if not len(offsets):
        return np.zeros(1, np.int64)
    bounds = np.concatenate([[0], np.flatnonzero(np.diff(offsets) - size > GAP_BYTES) + 1, [len(offsets)]])
    fitting = np.searchsorted(offsets, offsets + REQUEST_BYTES - size, "right")
    starts, stops = bounds[:-1], bounds[1:]
    found = [bounds]
    while len(starts):  # Cut the next request off each run that is too long for one.
        starts = np.maximum(starts + 1, fitting[starts])
        starts, stops = starts[starts < stops], stops[starts < stops]
        found.append(starts)
    return np.sort(np.concatenate(found))


class FetchedSegments(Segments):
    """Nothing is opened ahead, since that would cost a request for each segment."""

    def __init__(self, scheme: Scheme, place: ObjectPlace, segments: tuple[Segment, ...]) -> None:
        super().__init__(scheme, place, segments)
        self._objects = place
        self.traffic: Traffic = Traffic()

    def locate(self, keys: Array) -> Iterator[Located]:
        size = self._scheme.cell_bytes
        tag_size = self._scheme.hash_bytes
        hashes = np.zeros((len(keys), tag_size), np.uint8)
        has_tag = np.zeros(len(keys), np.bool_)
        pool = ThreadPoolExecutor(CONCURRENT_REQUESTS)
        try:
            for ranges, bodies in self._rounds(pool, self._ranges(keys, tag_size, of_tags=True)):
                for part, body in zip(ranges, bodies, strict=True):
                    own = keys[part.span]
                    whole_tags = body[: len(body) - len(body) % tag_size]
                    tags = np.frombuffer(whole_tags, np.uint64).reshape(-1, tag_size // 8)
                    has_tag[part.span] = own - own[0] < len(tags)
                    _unmask(tags, own, part.segment.salt, hashes[part.span].view(np.uint64))
            for ranges, bodies in self._rounds(pool, self._ranges(keys, size, of_tags=False)):
                span = slice(ranges[0].span.start, ranges[-1].span.stop)
                addresses = [_addresses(body, keys[part.span], size) for part, body in zip(ranges, bodies, strict=True)]
                found = np.concatenate(addresses) * has_tag[span]
                yield Located(span, found, hashes[span], bool(found.all()))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _ranges(self, keys: Array, size: int, of_tags: bool) -> Iterator[_Range]:
        n = self._scheme.stripe_cells
        for segment in self._segments:
            first, stop = np.searchsorted(keys, [segment.first * n, segment.stop * n]).tolist()
            offsets = (0 if of_tags else segment.cells_at) + (keys[first:stop] - segment.first * n) * size
            for start, end in pairwise(merged(offsets, size).tolist()):
                span = slice(first + start, first + end)
                yield _Range(segment, int(offsets[start]), int(offsets[end - 1]) + size, span)

    def _rounds(self, pool: ThreadPoolExecutor, ranges: Iterator[_Range]) -> Iterator[tuple[list[_Range], list[bytes]]]:
        """Each round is on its way while the one before is used."""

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


def _addresses(body: bytes, keys: Array, size: int) -> Array:
    """0 for a cell that the body does not reach."""
    offsets = (keys - keys[0]) * size
    return np.where(offsets + size <= len(body), np.frombuffer(body, np.uint8).ctypes.data + offsets, 0)


@loop
def _unmask(tags: Array, keys: Array, salt: int, hashes: Array) -> None:
    words = hashes.shape[1]
    for i in range(len(keys)):
        for x in range(words if keys[i] - keys[0] < len(tags) else 0):
            hashes[i, x] = tags[keys[i] - keys[0], x] ^ word_at(salt, keys[i] * words + x)
