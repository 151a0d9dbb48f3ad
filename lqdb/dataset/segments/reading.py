"""Reads cells from segments.

A cell's tag is its linear hash, XORed with words of the stream of the segment's salt at the cell's key. Damage,
a misplaced cell and another file in the segment's place all make the hash and the tag disagree.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from lqdb.algebra.addresses import copied, view
from lqdb.algebra.arrays import Array
from lqdb.algebra.randomness import word_at
from lqdb.dataset.catalog.state import Segment
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.runtime.jit import loop
from lqdb.storage.places import mapping
from lqdb.storage.places.objects import Traffic
from lqdb.storage.places.place import MappedPlace, Place

_PAGE = 4096
_COLD_BYTES = 2**24  # Asked of the disk at a time, and as much again ahead.


class Located(NamedTuple):
    """Some of the cells that were asked for. They stay where they are until the next are given."""

    span: slice
    addresses: Array  # 0 for a cell that is missing.
    hashes: Array  # What each should hash to.
    complete: bool  # Whether none is missing.


# The columns of the table of segments that the kernels get. The keys stop at the last cell that the file really has.
_FIRST_KEY, _STOP_KEY, _TAGS, _CELLS, _SALT = range(5)


class Segments(ABC):
    """The segments of one state, for reading."""

    #: Whether every file was there when the state was opened, as far as is known.
    all_found = True
    #: Counted where reads are requests.
    traffic: Traffic | None = None

    def __init__(self, scheme: Scheme, place: Place, segments: tuple[Segment, ...]) -> None:
        self._scheme, self._place, self._segments = scheme, place, segments

    @abstractmethod
    def locate(self, keys: Array) -> Iterator[Located]:
        """The cells with these ascending keys. Read them inside `mapping.guarded`."""

    def describe(self, key: int) -> str:
        """What is known of the file of a bad cell."""
        number = bisect_right(self._segments, key // self._scheme.stripe_cells, key=attrgetter("first")) - 1
        segment, size = self._segments[number], self._size(number)
        name = f"the segment {segment.name} in {self._place.location}"
        whole = segment.file_bytes(self._scheme.stripe_bytes)
        if size is None:
            return f"{name} is missing"
        if self._is_broken(number):
            return f"{name} was cut short while it was read, or the disk failed"
        if size != whole:
            return f"{name} has {size:,} bytes, and should have {whole:,}"
        return f"{name} was changed, or another file has taken its place"

    @abstractmethod
    def _size(self, number: int) -> int | None:
        """Of a segment's file, or None if it is missing."""

    def _is_broken(self, number: int) -> bool:
        return False


class MappedSegments(Segments):
    """All are opened at once, so that removing them cannot disturb a reader."""

    def __init__(self, scheme: Scheme, place: MappedPlace, segments: tuple[Segment, ...]) -> None:
        super().__init__(scheme, place, segments)
        self._files = [place.open(segment.name) for segment in segments]
        place.keep_open({segment.name for segment in segments})
        rows = []
        for segment, file in zip(segments, self._files, strict=True):
            address, size = (file.address, file.size) if file else (0, 0)
            first, whole = segment.first * scheme.stripe_cells, segment.stripes * scheme.stripe_cells
            present = min(whole, max(0, size - segment.cells_at) // scheme.cell_bytes)
            rows.append((first, first + present, address, address + segment.cells_at, segment.salt))
        self._extents = np.array(rows, np.int64).reshape(-1, 5)
        self.all_found = all(self._files)

    def locate(self, keys: Array) -> Iterator[Located]:
        size = self._scheme.cell_bytes
        addresses, hashes = np.empty(len(keys), np.int64), np.empty((len(keys), self._scheme.hash_bytes), np.uint8)
        missing = _addresses(self._extents, keys, size, addresses)
        if missing or self._place.path is None or not mapping.is_cold(addresses):
            _hashes(self._extents, keys, hashes.view(np.uint64))
            yield Located(slice(0, len(keys)), addresses, hashes, not missing)
            return
        step = max(1, _COLD_BYTES // max(size, _PAGE))
        mapping.read_ahead(self._tag_addresses(keys), self._scheme.hash_bytes)
        mapping.read_ahead(addresses[:step], size)
        _hashes(self._extents, keys, hashes.view(np.uint64))
        for start in range(0, len(keys), step):
            mapping.read_ahead(addresses[start + step : start + 2 * step], size)
            span = slice(start, start + step)
            yield Located(span, addresses[span], hashes[span], True)

    def _size(self, number: int) -> int | None:
        file = self._files[number]
        return file.size if file else None

    def _is_broken(self, number: int) -> bool:
        file = self._files[number]
        return bool(file and file.broken)

    def _tag_addresses(self, keys: Array) -> Array:
        numbers = np.searchsorted(self._extents[:, _FIRST_KEY], keys, "right") - 1
        return self._extents[numbers, _TAGS] + (keys - self._extents[numbers, _FIRST_KEY]) * self._scheme.hash_bytes


def salvage(segments: Segments, scheme: Scheme, keys: Array) -> tuple[Array, dict[int, str]]:
    """The payloads of the cells with these ascending keys. A bad one is zeros, and its fault is listed by key."""
    payloads, faults = np.zeros((len(keys), scheme.cell_bytes), np.uint8), {}
    with mapping.guarded():
        for span, addresses, hashes, _ in segments.locate(keys):
            present, found = addresses != 0, payloads[span]
            found[present] = copied(addresses[present], scheme.cell_bytes)
            bad = ~present | (scheme.hashes(found) != hashes).any(axis=1)
            found[bad] = 0
            for key, is_there in zip(keys[span][bad].tolist(), present[bad].tolist(), strict=True):
                faults[key] = "damaged or misplaced" if is_there else "missing"
    return payloads, faults


@loop
def _addresses(extents: Array, keys: Array, size: int, addresses: Array) -> int:
    """Returns how many cells are missing."""
    addresses[:], found = 0, 0
    for extent in extents:
        start, stop = np.searchsorted(keys, extent[_FIRST_KEY]), np.searchsorted(keys, extent[_STOP_KEY])
        own, targets, base = keys[start:stop], addresses[start:stop], extent[_CELLS] - extent[_FIRST_KEY] * size
        for i in range(len(own)):
            targets[i] = base + own[i] * size
        found += len(own)
    return len(keys) - found


@loop
def _hashes(extents: Array, keys: Array, hashes: Array) -> None:
    words = hashes.shape[1]
    for extent in extents:
        first, salt = extent[_FIRST_KEY], extent[_SALT]
        start, stop = np.searchsorted(keys, first), np.searchsorted(keys, extent[_STOP_KEY])
        own, targets = keys[start:stop], hashes[start:stop]
        tags = view(extent[_TAGS], (extent[_STOP_KEY] - first) * words, np.uint64)
        for x in range(words):
            for i in range(len(own)):
                targets[i, x] = tags[np.uint64((own[i] - first) * words + x)] ^ word_at(salt, own[i] * words + x)
