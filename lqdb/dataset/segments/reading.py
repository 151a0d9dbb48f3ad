"""This module reads cells from segments.

A cell's tag is its linear hash, XORed with words of the stream of the segment's salt at the cell's key. Damage,
a misplaced cell and another file under the segment's name all make the hash and the tag disagree.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from lqdb.algebra.addresses import copied
from lqdb.algebra.arrays import Array
from lqdb.dataset.catalog.state import Segment
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.dataset.segments.extents import file_bytes
from lqdb.storage.places import mapping
from lqdb.storage.places.objects import Traffic
from lqdb.storage.places.place import Place


class Located(NamedTuple):
    """These are some of the cells that were asked for. They stay where they are until the next are given."""

    span: Any  # This slice or array gives their positions among the keys.
    addresses: Array  # 0 for a cell that is missing.
    hashes: Array  # What each should hash to.
    complete: bool  # Whether none is missing.


class Segments(ABC):
    """This class reads the segments of one state."""

    #: Whether every file was there when the state was opened, as far as is known.
    all_found = True
    #: Counted where reads are requests.
    traffic: Traffic | None = None

    def __init__(self, scheme: Scheme, place: Place, segments: tuple[Segment, ...]) -> None:
        self._scheme = scheme
        self._place = place
        self._segments = segments

    @abstractmethod
    def locate(self, keys: Array) -> Iterator[Located]:
        """Yield the addresses and hashes of the cells with these ascending keys. Read them inside `mapping.guarded`."""

    def describe(self, key: int) -> str:
        """Say what is known of the file of a bad cell."""
        number = bisect_right(self._segments, key // self._scheme.stripe_cells, key=attrgetter("first")) - 1
        segment = self._segments[number]
        size = self._size(number)
        name = f"the segment {segment.name} in {self._place.location}"
        whole = file_bytes(self._scheme, segment)
        if size is None:
            return f"{name} is missing"
        if self._is_broken(number):
            return f"{name} was cut short while it was read, or the disk failed"
        if size != whole:
            return f"{name} has {size:,} bytes, and should have {whole:,}"
        return f"{name} was changed, or another file has taken its place"

    @abstractmethod
    def _size(self, number: int) -> int | None:
        """Return the size of a segment's file, or None if it is missing."""

    def _is_broken(self, number: int) -> bool:
        return False


def salvage(segments: Segments, scheme: Scheme, keys: Array, level: int) -> tuple[Array, dict[int, str]]:
    """Return the payloads of cells like this level's, by ascending keys, and the faults. A bad cell is zeros."""
    size = scheme.level_bytes[level]
    payloads = np.zeros((len(keys), size), np.uint8)
    faults = {}
    with mapping.guarded():
        for span, addresses, hashes, is_complete in segments.locate(keys):
            present = addresses != 0
            if is_complete:
                found = copied(addresses, size)
            else:
                found = np.zeros((len(addresses), size), np.uint8)
                found[present] = copied(addresses[present], size)
            bad = ~present | (scheme.arithmetic.hashes(scheme.arithmetic.values(found, level)) != hashes).any(axis=1)
            found[bad] = 0
            payloads[span] = found
            for key, is_there in zip(keys[span][bad].tolist(), present[bad].tolist(), strict=True):
                faults[key] = "damaged or misplaced" if is_there else "missing"
    return payloads, faults
