"""Writes stripes into new segments."""

import secrets
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from lqdb.algebra.arrays import Array, regrouped
from lqdb.algebra.randomness import stream
from lqdb.dataset.catalog.state import Segment
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.runtime import threads
from lqdb.storage.places.place import Place

#: A segment has about this many bytes at most, or one stripe. A change to one cell makes `compact` rewrite it all.
SEGMENT_BYTES = 2**28
SUFFIX = ".seg"

_PIECE_BYTES = 2**24
_TAG_BYTES = 2**24  # The tags of a segment are held in memory until it is complete.
_BYTES_AHEAD = 2**26
_PAGE = 4096
_LINE = 64


def stripes_per_segment(scheme: Scheme) -> int:
    piece = _stripes_per_piece(scheme)
    fitting = min(SEGMENT_BYTES // scheme.stripe_bytes, _TAG_BYTES // (scheme.stripe_cells * scheme.hash_bytes))
    return max(piece, fitting - fitting % piece)


def write_segments(scheme: Scheme, place: Place, prefix: str, first: int, records: Iterable[Array]) -> list[Segment]:
    """Encode payloads on all cores, as the stripes from `first` on. The last stripe is filled up with zeros."""
    piece = _stripes_per_piece(scheme)
    capacity = stripes_per_segment(scheme)

    def encoded(payloads: Array) -> tuple[Array, Array]:
        stripes = as_stripes(scheme, payloads)
        cells = scheme.encode(stripes)
        return cells, scheme.encoded_hashes(stripes, cells)

    ahead = _BYTES_AHEAD // max(_PIECE_BYTES, scheme.stripe_bytes)
    pieces = threads.in_order(encoded, regrouped(records, 0, piece * scheme.stripe_records), ahead)
    segments = []
    for head in pieces:
        stripes = len(head[0])
        most = capacity if stripes == piece else stripes  # A short piece is the last.
        rest = islice(pieces, capacity // piece - 1)
        segments.append(_write(scheme, place, prefix, first, most, chain([head], rest)))
        first = segments[-1].stop
    return segments


def as_stripes(scheme: Scheme, payloads: Array) -> Array:
    """Payloads (records, bytes) as (stripes, records, bytes), with zeros to fill the last stripe."""
    if missing := -len(payloads) % scheme.stripe_records:
        payloads = np.pad(payloads, ((0, missing), (0, 0)))
    return payloads.reshape(-1, scheme.stripe_records, scheme.cell_bytes)


def _stripes_per_piece(scheme: Scheme) -> int:
    size = min(_PIECE_BYTES, SEGMENT_BYTES)
    return max(1, size // (scheme.stripe_cells * (scheme.cell_bytes + scheme.hash_bytes)))


def _write(
    scheme: Scheme, place: Place, prefix: str, first: int, capacity: int, pieces: Iterator[tuple[Array, Array]]
) -> Segment:
    """The tags come first, so that a file that is cut short loses only its last cells."""
    salt = secrets.randbits(63)
    n = scheme.stripe_cells
    name = f"{prefix}{salt:016x}{SUFFIX}"
    hashes = []
    alignment = next((size for size in (_PAGE, _LINE) if scheme.cell_bytes % size == 0), 8)
    cells_at = -(-capacity * n * scheme.hash_bytes // alignment) * alignment
    with place.creating(name, cells_at, cells_at + capacity * scheme.stripe_bytes) as file:
        for cells, of_cells in pieces:
            file.extend(cells)
            hashes.append(of_cells)
        tags = np.concatenate(hashes)
        words = tags.view(np.uint64).reshape(-1)
        words ^= stream(salt, first * n * scheme.hash_bytes // 8, len(words))
        file.set_front(tags)
    return Segment(name, first, len(tags) // n, cells_at, salt)
