"""The requests and bytes that reading some cells or records takes. For an object store, they are a real one's."""

from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.covering.media import Medium
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.dataset.segments import fetching
from lqdb.dataset.segments.writing import stripes_per_segment


class Transfer(NamedTuple):
    requests: int
    size: int  # In bytes.


def of_cells(medium: Medium, scheme: Scheme, shares: list[Array]) -> Transfer:
    """For the ascending keys of each share of a batch. A store merges no requests across shares or segments."""
    if medium.kind != "objects":
        return _selective(medium, np.concatenate([np.zeros(0, np.int64), *shares]), scheme.cell_bytes)
    cells_per_segment = stripes_per_segment(scheme) * scheme.stripe_cells
    keys = np.concatenate([np.zeros(0, np.int64), *shares])
    share_numbers = np.repeat(np.arange(len(shares)), list(map(len, shares)))
    # Each share and each segment is moved on by a gap that is too wide to merge.
    gaps = (share_numbers + keys // cells_per_segment) * (fetching.GAP_BYTES + 1)
    tags = _merged(keys * scheme.hash_bytes + gaps, scheme.hash_bytes)
    cells = _merged(keys * scheme.cell_bytes + gaps, scheme.cell_bytes)
    return Transfer(tags.requests + cells.requests, tags.size + cells.size)


def of_records(medium: Medium, used: Array, size: int) -> list[Transfer]:
    """The ways to read just the `used` records of an uncoded file."""
    return [_selective(medium, used, size), *([_merged(used * size, size)] if medium.kind == "objects" else [])]


def of_scan(medium: Medium, records: int, size: int) -> Transfer:
    is_far = medium.kind in ("objects", "cold")
    return Transfer(-(-records * size // fetching.REQUEST_BYTES) if is_far else 0, records * size)


def _selective(medium: Medium, numbers: Array, size: int) -> Transfer:
    """Neighbours share a cache line or a page. A disk or an object store also takes them in one request."""
    each_alone = Transfer(len(numbers), len(numbers) * max(size, medium.smallest_read))
    if medium.kind == "rows" or not len(numbers):
        return each_alone
    starts = numbers * size // medium.smallest_read
    stops = -(-(numbers + 1) * size // medium.smallest_read)
    shared = stops[:-1] - starts[1:]
    units = int((stops - starts).sum() - np.maximum(shared, 0).sum())
    if medium.kind == "warm":
        return each_alone._replace(size=min(each_alone.size, units * medium.smallest_read))
    return Transfer(1 + int(np.count_nonzero(shared < 0)), units * medium.smallest_read)


def _merged(offsets: Array, size: int) -> Transfer:
    bounds = fetching.merged(offsets, size)
    return Transfer(len(bounds) - 1, int((offsets[bounds[1:] - 1] + size - offsets[bounds[:-1]]).sum()))
