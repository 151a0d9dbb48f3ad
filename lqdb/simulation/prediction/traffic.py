"""This module counts the requests and bytes that reading some cells or records takes.

For an object store, they are a real one's.
"""

from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.covering.media import Medium
from lqdb.dataset.schemes.scheme import LEVEL, LEVEL_SIZE, POSITION, Scheme
from lqdb.dataset.segments import fetching
from lqdb.dataset.segments.writing import stripes_per_segment

_APART = 2 * fetching.GAP_BYTES


class Transfer(NamedTuple):
    requests: int
    size: int  # In bytes.


def of_cells(medium: Medium, scheme: Scheme, records: int, shares: list[Array]) -> Transfer:
    """Return the transfer that reads a batch's cells, given the ascending keys of each share.

    A store merges no requests across shares or segments.
    """
    keys = np.concatenate([np.zeros(0, np.int64), *shares])
    is_far = medium.kind == "objects"
    per_segment = stripes_per_segment(scheme) if is_far else scheme.stripes_for(records)
    segments, stripes = np.divmod(keys // scheme.stripe_cells, per_segment)
    about = scheme.cell_table[keys % scheme.stripe_cells]
    whole = per_segment * scheme.stripe_records
    held = np.array([scheme.coding.held(whole), scheme.coding.held((records - 1) % whole + 1)])
    is_last = (segments == (records - 1) // whole).astype(np.int64)
    apart = np.repeat(np.arange(len(shares)), list(map(len, shares))) + segments if is_far else 0

    def pieces(level_bytes: Array) -> tuple[Array, Array]:
        """Return the ascending offsets and the sizes of the pieces to read, given a piece's size at each level.

        Each share and each segment lies far past the one before.
        """
        sizes = level_bytes[about[:, LEVEL]]
        level_starts = np.cumsum(held * level_bytes, axis=1) - held * level_bytes
        offsets = level_starts[is_last, about[:, LEVEL]] + (stripes * about[:, LEVEL_SIZE] + about[:, POSITION]) * sizes
        offsets += apart * (per_segment * (scheme.stripe_bytes + scheme.stripe_cells * scheme.hash_bytes) + _APART)
        order = np.argsort(offsets, kind="stable")
        return offsets[order], sizes[order]

    cells = pieces(np.array(scheme.level_bytes))
    if not is_far:
        return _selective(medium, *cells)
    tags, found = _merged(*pieces(np.full(len(scheme.levels), scheme.hash_bytes))), _merged(*cells)
    return Transfer(tags.requests + found.requests, tags.size + found.size)


def of_records(medium: Medium, used: Array, size: int) -> list[Transfer]:
    """Return the transfer of each way to read just the `used` records of an uncoded file."""
    pieces = used * size, np.full(len(used), size)
    return [_selective(medium, *pieces), *([_merged(*pieces)] if medium.kind == "objects" else [])]


def of_scan(medium: Medium, records: int, size: int) -> Transfer:
    is_far = medium.kind in ("objects", "cold")
    return Transfer(-(-records * size // fetching.REQUEST_BYTES) if is_far else 0, records * size)


def _selective(medium: Medium, offsets: Array, sizes: Array) -> Transfer:
    """Return the transfer that reads just these pieces.

    Neighbours share a cache line or a page. A disk or an object store also takes them in one request.
    """
    each_alone = Transfer(len(offsets), int(np.maximum(sizes, medium.smallest_read).sum()))
    if medium.kind == "rows" or not len(offsets):
        return each_alone
    starts = offsets // medium.smallest_read
    stops = -(-(offsets + sizes) // medium.smallest_read)
    shared = stops[:-1] - starts[1:]
    units = int((stops - starts).sum() - np.maximum(shared, 0).sum())
    if medium.kind == "warm":
        return each_alone._replace(size=min(each_alone.size, units * medium.smallest_read))
    return Transfer(1 + int(np.count_nonzero(shared < 0)), units * medium.smallest_read)


def _merged(offsets: Array, sizes: Array) -> Transfer:
    bounds = fetching.merged(offsets, sizes)
    return Transfer(len(bounds) - 1, int(((offsets + sizes)[bounds[1:] - 1] - offsets[bounds[:-1]]).sum()))
