"""Reads cells from segments that are mapped into memory."""

from collections.abc import Iterator

import numpy as np

from lqdb.algebra.addresses import view
from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.randomness import word_at
from lqdb.dataset.catalog.state import Segment
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.dataset.segments.reading import Located, Segments
from lqdb.runtime.jit import inline, loop
from lqdb.storage.places import mapping
from lqdb.storage.places.direct import Copies, DirectReader
from lqdb.storage.places.place import MappedPlace

_PAGE = 4096
_COLD_BYTES = 2**24  # Asked of the disk at a time, and as much again ahead.
_DIRECT_CELL_BYTES = 2**18  # For smaller cells, a request each would cost more than the page cache does.
_DIRECT_BYTES = 2**24  # Less, such as a record that is looked up, goes through the cache.
_MAPPED_IN_TURN = 2**6

# The columns of the table of segments that the kernels get. The keys stop at the last cell that the file really has.
_FIRST_KEY, _STOP_KEY, _TAGS, _CELLS, _SALT = range(5)


class MappedSegments(Segments):
    """All are opened at once, so that removing them cannot disturb a reader."""

    def __init__(self, scheme: Scheme, place: MappedPlace, segments: tuple[Segment, ...]) -> None:
        super().__init__(scheme, place, segments)
        self._mapped_place = place
        self._is_first_cold_read = not place.was_read_directly
        self._direct: DirectReader | None = None
        self._files = [place.open(segment.name) for segment in segments]
        place.keep_open({segment.name for segment in segments})
        rows = []
        for segment, file in zip(segments, self._files, strict=True):
            address, size = (file.address, file.size) if file else (0, 0)
            first = segment.first * scheme.stripe_cells
            present = min(segment.stripes * scheme.stripe_cells, max(0, size - segment.cells_at) // scheme.cell_bytes)
            rows.append((first, first + present, address, address + segment.cells_at, segment.salt))
        self.extents = np.array(rows, np.int64).reshape(-1, 5)
        self.all_found = all(self._files)

    def locate(self, keys: Array) -> Iterator[Located]:
        addresses = np.empty(len(keys), np.int64)
        hashes = np.empty((len(keys), self._scheme.hash_bytes), np.uint8)
        words = hashes.view(np.uint64)
        missing = find_addresses(self.extents, keys, self._scheme.cell_bytes, addresses)
        if missing or not self._is_cold(addresses):
            find_hashes(self.extents, keys, words.shape[1], words.reshape(-1))
            yield Located(slice(0, len(keys)), addresses, hashes, not missing)
            return
        numbers = np.searchsorted(self.extents[:, _FIRST_KEY], keys, "right") - 1
        places = keys - self.extents[numbers, _FIRST_KEY]
        mapping.read_ahead(self.extents[numbers, _TAGS] + places * self._scheme.hash_bytes, self._scheme.hash_bytes)
        for span, found in self._from_disk(numbers, addresses):
            if span.start == 0:  # By now the tags have arrived.
                find_hashes(self.extents, keys, words.shape[1], words.reshape(-1))
            yield Located(span, found, hashes[span], True)

    def _is_cold(self, addresses: Array) -> bool:
        """Once reads are direct it is not tried again, since a touch would wait behind all of them."""
        return self._direct is not None or mapping.is_cold(addresses, self._scheme.cell_bytes)

    def _from_disk(self, numbers: Array, addresses: Array) -> Copies:
        size = self._scheme.cell_bytes
        if self._direct is None and self._should_read_directly(len(addresses)):
            self._direct = DirectReader([file or mapping.Mapping(0, 0) for file in self._files])
        copies = self._direct.copies(numbers, addresses, size) if self._direct else None
        if copies is None:
            return self._through_the_cache(addresses)
        self._mapped_place.was_read_directly = True
        return copies

    def _should_read_directly(self, cells: int) -> bool:
        size = self._scheme.cell_bytes
        if size < _DIRECT_CELL_BYTES or cells * size < _DIRECT_BYTES:
            return False
        return self._is_first_cold_read or not mapping.fits_in_memory(sum(file.size for file in self._files if file))

    def _through_the_cache(self, addresses: Array) -> Copies:
        size = self._scheme.cell_bytes
        step = max(1, _COLD_BYTES // max(size, _PAGE))
        mapping.read_ahead(addresses[:step], size)
        for span in spans(len(addresses), step):
            mapping.read_ahead(addresses[span.stop : span.stop + step], size)
            yield span, addresses[span]

    def _size(self, number: int) -> int | None:
        file = self._files[number]
        return file.size if file else None

    def _is_broken(self, number: int) -> bool:
        file = self._files[number]
        return bool(file and file.broken)


class SegmentsInTurn(Segments):
    """For more files than a process may map. A few are opened at a time, as objects are."""

    def __init__(self, scheme: Scheme, place: MappedPlace, segments: tuple[Segment, ...]) -> None:
        super().__init__(scheme, place, segments)
        self._mapped_place = place

    def locate(self, keys: Array) -> Iterator[Located]:
        firsts = np.array([segment.first for segment in self._segments]) * self._scheme.stripe_cells
        numbers, starts = np.unique(np.searchsorted(firsts, keys, "right") - 1, return_index=True)
        ends = np.append(starts, len(keys)).tolist()
        for turn in spans(len(numbers), _MAPPED_IN_TURN):
            opened = MappedSegments(self._scheme, self._mapped_place, tuple(self._segments[i] for i in numbers[turn]))
            first = ends[turn.start]
            for located in opened.locate(keys[first : ends[turn.stop]]):
                span = slice(first + located.span.start, first + located.span.stop)
                yield located._replace(span=span)

    def _size(self, number: int) -> int | None:
        return self._place.size(self._segments[number].name)


@loop
def find_addresses(extents: Array, keys: Array, size: int, addresses: Array) -> int:
    """Returns how many cells are missing. Their addresses are 0."""
    addresses[:] = 0
    found = 0
    for extent in extents:
        start, stop = _keys_below(keys, extent[_FIRST_KEY]), _keys_below(keys, extent[_STOP_KEY])
        own = keys[start:stop]
        targets = addresses[start:stop]
        base = extent[_CELLS] - extent[_FIRST_KEY] * size
        for i in range(len(own)):
            targets[i] = base + own[i] * size
        found += len(own)
    return len(keys) - found


@loop
def find_hashes(extents: Array, keys: Array, words: int, hashes: Array) -> None:
    """The tags, unmasked. Each is so many words long, and they go into `hashes` end to end."""
    for extent in extents:
        first, salt = extent[_FIRST_KEY], extent[_SALT]
        start, stop = _keys_below(keys, first), _keys_below(keys, extent[_STOP_KEY])
        own = keys[start:stop]
        targets = hashes[start * words :]
        tags = view(extent[_TAGS], (extent[_STOP_KEY] - first) * words, np.uint64)
        if words == 1:  # In two loops, so that the reads wait for memory together, and the rest runs on vectors.
            for i in range(len(own)):
                targets[i] = tags[np.uint64(own[i] - first)]
            for i in range(len(own)):
                targets[i] ^= word_at(salt, own[i])
            continue
        for i in range(len(own) * words):
            place = own[i // words] * words + i % words
            targets[i] = tags[place - first * words] ^ word_at(salt, place)


@inline
def _keys_below(keys: Array, key: int) -> int:
    """`np.searchsorted` takes seconds to compile."""
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low
