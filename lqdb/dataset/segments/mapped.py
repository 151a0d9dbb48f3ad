"""This module reads cells from segments that are mapped into memory."""

from collections.abc import Iterator

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.covering.batch.tally import Tally
from lqdb.dataset.catalog.state import Segment
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.dataset.segments.extents import FIRST_KEY, extent_of, find_cells, find_hashes
from lqdb.dataset.segments.reading import Located, Segments
from lqdb.storage.places import mapping
from lqdb.storage.places.direct import Copies, DirectReader
from lqdb.storage.places.place import MappedPlace

_PAGE = 4096
_COLD_BYTES = 2**24  # Asked of the disk at a time, and as much again ahead.
_DIRECT_CELL_BYTES = 2**18  # For smaller cells, a request each would cost more than the page cache does.
_DIRECT_BYTES = 2**24  # Less, such as a record that is looked up, goes through the cache.
_MAPPED_IN_TURN = 2**6
_DENSE_SHARE = 1 / 32  # Random queries read more of the cells than this, under any code of up to 4 times the storage.
_GAP_BETWEEN_TAGS = 2**16  # A disk reads so much in about the time of one more request.


class MappedSegments(Segments):
    """These segments are mapped into memory. All are opened at once, so removing them cannot disturb a reader."""

    def __init__(self, scheme: Scheme, place: MappedPlace, segments: tuple[Segment, ...]) -> None:
        super().__init__(scheme, place, segments)
        self._mapped_place = place
        self._is_first_cold_read = not place.was_read_directly
        self._waits_before = 0
        self._has_filled = False
        self._direct: DirectReader | None = None
        self._files = [place.open(segment.name) for segment in segments]
        place.keep_open({segment.name for segment in segments})
        extents = [
            extent_of(scheme, segment, *((file.address, file.size) if file else (0, 0)))
            for segment, file in zip(segments, self._files, strict=True)
        ]
        self.extents = np.array(extents, np.int64).reshape(len(segments), -1 if segments else 0)
        self.all_found = all(self._files)

    def locate(self, keys: Array) -> Iterator[Located]:
        scheme = self._scheme
        addresses, tags = np.empty((2, len(keys)), np.int64)
        hashes = np.empty((len(keys), scheme.hash_bytes), np.uint8)
        missing = find_cells(self.extents, scheme.cell_table, scheme.hash_bytes, keys, addresses, tags)
        if missing or not self._is_cold(addresses):
            find_hashes(self.extents, keys, addresses, tags, hashes.view(np.uint64))
            yield Located(slice(0, len(keys)), addresses, hashes, not missing)
            return
        numbers = np.searchsorted(self.extents[:, FIRST_KEY], keys, "right") - 1
        mapping.read_ahead(np.sort(tags), scheme.hash_bytes, _GAP_BETWEEN_TAGS)
        for span, found in self._from_disk(numbers, addresses, scheme.sizes_of(keys)):
            if span.start == 0:  # By now the tags have arrived.
                find_hashes(self.extents, keys, addresses, tags, hashes.view(np.uint64))
            yield Located(span, found, hashes[span], True)

    def before_batch(self) -> None:
        """Fill the page cache, if the last batch was dense and had to wait for the disk.

        Each dense plan has other cells, so otherwise dozens of batches would find some of theirs cold. The cache may
        be unable to keep the files, so it is filled only after 1, 2, 4, 8… such batches in a row.
        """
        self._has_filled = self._mapped_place.cold_batches.bit_count() == 1 and self._fits_in_memory()
        if self._has_filled:
            for file in filter(None, self._files):
                mapping.read_ahead(np.array([file.address]), file.size)
        self._waits_before = mapping.waits_for_disk()

    def after_batch(self, tally: Tally) -> None:
        """Count the batch if it was dense and cold."""
        if mapping.waits_for_disk() == self._waits_before:
            self._mapped_place.cold_batches = 0
        elif self._has_filled or self._is_dense(tally):
            self._mapped_place.cold_batches += 1

    def _is_dense(self, tally: Tally) -> bool:
        _, reads_by_cell, _ = tally.arrays
        return self._scheme.bytes_read(reads_by_cell, int(reads_by_cell.sum())) >= _DENSE_SHARE * self._total_bytes()

    def _is_cold(self, addresses: Array) -> bool:
        """Tell whether the cells at these addresses have to come from the disk.

        Once reads are direct this is not tested again, since a touch would wait behind all of them.
        """
        return self._direct is not None or mapping.is_cold(addresses, self._scheme.cell_bytes)

    def _from_disk(self, numbers: Array, addresses: Array, sizes: Array) -> Copies:
        if self._direct is None and self._should_read_directly(len(addresses)):
            self._direct = DirectReader([file or mapping.Mapping(0, 0) for file in self._files])
        copies = self._direct.copies(numbers, addresses, sizes) if self._direct else None
        if copies is None:
            return self._through_the_cache(addresses, sizes)
        self._mapped_place.was_read_directly = True
        return copies

    def _should_read_directly(self, cells: int) -> bool:
        size = self._scheme.cell_bytes
        if size < _DIRECT_CELL_BYTES or cells * size < _DIRECT_BYTES:
            return False
        return self._is_first_cold_read or not self._fits_in_memory()

    def _fits_in_memory(self) -> bool:
        return mapping.fits_in_memory(self._total_bytes())

    def _total_bytes(self) -> int:
        return sum(file.size for file in self._files if file)

    def _through_the_cache(self, addresses: Array, sizes: Array) -> Copies:
        step = max(1, _COLD_BYTES // max(self._scheme.cell_bytes, _PAGE))
        mapping.read_ahead(addresses[:step], sizes[:step])
        for span in spans(len(addresses), step):
            following = slice(span.stop, span.stop + step)
            mapping.read_ahead(addresses[following], sizes[following])
            yield span, addresses[span]

    def _size(self, number: int) -> int | None:
        file = self._files[number]
        return file.size if file else None

    def _is_broken(self, number: int) -> bool:
        file = self._files[number]
        return bool(file and file.broken)


class SegmentsInTurn(Segments):
    """These segments are more files than a process may map, so a few are opened at a time, as objects are."""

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
