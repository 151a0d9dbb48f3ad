"""This module writes stripes into new segments."""

import secrets
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array, regrouped
from lqdb.dataset.catalog.state import Segment
from lqdb.dataset.schemes.coding import Cells
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.dataset.segments.extents import apply_mask
from lqdb.runtime import threads
from lqdb.storage.places.place import Place

#: A segment has about this many bytes at most, or one stripe. A change to one cell makes `compact` rewrite it all.
SEGMENT_BYTES = 2**28
SUFFIX = ".seg"

_PIECE_BYTES = 2**24
_TAG_BYTES = 2**24  # The tags of a segment are held in memory until it is complete.
_UPPER_LEVEL_BYTES = 2**26  # So are its levels after the first.
_BYTES_AHEAD = 2**26
_PAGE = 4096
_LINE = 64


class _Piece(NamedTuple):
    records: int
    cells: Cells
    hashes: list[Array]


def stripes_per_segment(scheme: Scheme) -> int:
    piece = _stripes_per_piece(scheme)
    held_back = scheme.stripe_bytes - scheme.levels[0].size * scheme.cell_bytes
    fitting = min(
        SEGMENT_BYTES // scheme.stripe_bytes,
        _TAG_BYTES // (scheme.stripe_cells * scheme.hash_bytes),
        _UPPER_LEVEL_BYTES // max(1, held_back),
    )
    return max(piece, fitting - fitting % piece)


def write_segments(scheme: Scheme, place: Place, prefix: str, first: int, records: Iterable[Array]) -> list[Segment]:
    """Encode payloads on all cores, as the stripes from `first` on."""
    piece = _stripes_per_piece(scheme)
    capacity = stripes_per_segment(scheme)

    def encoded(payloads: Array) -> _Piece:
        cells = scheme.coding.encode(payloads)
        return _Piece(len(payloads), cells, scheme.coding.hashes(payloads, cells))

    ahead = _BYTES_AHEAD // max(_PIECE_BYTES, scheme.stripe_bytes)
    pieces = threads.in_order(encoded, regrouped(records, 0, piece * scheme.stripe_records), ahead)
    segments = []
    for head in pieces:
        is_last = head.records < piece * scheme.stripe_records
        most = head.records if is_last else capacity * scheme.stripe_records
        rest = islice(pieces, capacity // piece - 1)
        segments.append(_write(scheme, place, prefix, first, most, chain([head], rest)))
        first = segments[-1].stop
    return segments


def _stripes_per_piece(scheme: Scheme) -> int:
    size = min(_PIECE_BYTES, SEGMENT_BYTES)
    return max(1, size // (scheme.stripe_bytes + scheme.stripe_cells * scheme.hash_bytes))


def _write(scheme: Scheme, place: Place, prefix: str, first: int, most: int, pieces: Iterator[_Piece]) -> Segment:
    """Write up to `most` records. The tags come first, so that a file that is cut short loses only its last cells."""
    salt = secrets.randbits(63)
    name = f"{prefix}{salt:016x}{SUFFIX}"
    alignment = next((size for size in (_PAGE, _LINE) if scheme.cell_bytes % size == 0), 8)
    cells_at = -(-scheme.cells_for(most) * scheme.hash_bytes // alignment) * alignment
    written = []
    with place.creating(name, cells_at, cells_at + scheme.bytes_for(most)) as file:
        for piece in pieces:
            file.extend(piece.cells[0])
            written.append(piece._replace(cells=piece.cells[1:]))
        for upper_level in zip(*(piece.cells for piece in written), strict=True):
            for cells in upper_level:
                file.extend(cells)
        records = sum(piece.records for piece in written)
        tags = np.concatenate(list(chain(*zip(*(piece.hashes for piece in written), strict=True))))
        apply_mask(np.concatenate(scheme.keys_from(first, records)), salt, tags.view(np.uint64))
        file.set_front(tags)
    stripes = scheme.stripes_for(records)
    is_short = len(tags) < stripes * scheme.stripe_cells
    return Segment(name, first, stripes, cells_at, salt, records if is_short else None)
