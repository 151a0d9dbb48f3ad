"""This module finds a cell and its tag in a segment.

Both lie level by level, so the upper levels of all stripes are together.
"""

from functools import lru_cache

import numpy as np

from lqdb.algebra.addresses import view
from lqdb.algebra.arrays import Array
from lqdb.algebra.randomness import word_at
from lqdb.dataset.catalog.state import Segment
from lqdb.dataset.schemes.scheme import BYTES, LEVEL, LEVEL_SIZE, POSITION, Scheme
from lqdb.runtime.jit import inline, loop, wide

# An *extent* describes a segment to the kernels. Its first three entries are followed by three for each level: the
# address of its tags, that of its cells, and how many of its cells the file really has.
FIRST_KEY, _STOP_KEY, _SALT, _TAGS, _CELLS, _PRESENT = range(6)
_PER_LEVEL = 3


def records_of(scheme: Scheme, segment: Segment) -> int:
    return segment.records or segment.stripes * scheme.stripe_records


def file_bytes(scheme: Scheme, segment: Segment) -> int:
    return segment.cells_at + scheme.bytes_for(records_of(scheme, segment))


@lru_cache(maxsize=2**12)
def extent_of(scheme: Scheme, segment: Segment, address: int, size: int) -> tuple[int, ...]:
    """Return the extent of a segment, given that `size` bytes of its file lie at `address`."""
    extent = [segment.first * scheme.stripe_cells, segment.stop * scheme.stripe_cells, segment.salt]
    tags_at, cells_at = 0, segment.cells_at
    for count, cell_bytes in zip(scheme.coding.held(records_of(scheme, segment)), scheme.level_bytes, strict=True):
        extent += [address + tags_at, address + cells_at, min(count, max(0, size - cells_at) // cell_bytes)]
        tags_at += count * scheme.hash_bytes
        cells_at += count * cell_bytes
    return tuple(extent)


@loop
def find_cells(extents: Array, cell_table: Array, tag_bytes: int, keys: Array, cells: Array, tags: Array) -> int:
    """Fill in the addresses for ascending keys, and return how many cells are missing. Their addresses are 0."""
    cells[:] = 0
    n = len(cell_table)
    reciprocal = 1 / n  # This is far quicker than a division, and exact for keys below 2^40.
    found = 0
    for extent in extents:
        first = extent[FIRST_KEY]
        has_one_level = len(extent) == _PRESENT + 1
        start = _keys_below(keys, first)
        stop = _keys_below(keys, first + extent[_PRESENT] if has_one_level else extent[_STOP_KEY])
        own, own_cells, own_tags = keys[start:stop], cells[start:stop], tags[start:stop]
        if has_one_level:
            size, cells_at, tags_at = wide(cell_table[0, BYTES]), extent[_CELLS], extent[_TAGS]
            for i in range(len(own)):
                own_cells[i] = cells_at + (own[i] - first) * size
                own_tags[i] = tags_at + (own[i] - first) * tag_bytes
            found += len(own)
            continue
        for i in range(len(own)):
            stripe = wide((own[i] - first + 0.5) * reciprocal)
            cell = np.uint64(own[i] - first - stripe * n)
            level = np.uint64(_PER_LEVEL * cell_table[cell, LEVEL])
            index = stripe * cell_table[cell, LEVEL_SIZE] + cell_table[cell, POSITION]
            if index < extent[level + np.uint64(_PRESENT)]:
                own_cells[i] = extent[level + np.uint64(_CELLS)] + index * cell_table[cell, BYTES]
                own_tags[i] = extent[level + np.uint64(_TAGS)] + index * tag_bytes
                found += 1
    return len(keys) - found


@loop
def find_hashes(extents: Array, keys: Array, cells: Array, tags: Array, hashes: Array) -> None:
    """Unmask the tags at these addresses into `hashes`, a row of words each. Those of missing cells mean nothing."""
    words = hashes.shape[1]
    if words == 1:  # The reads are in a loop of their own, so that they wait for memory together.
        for i in range(len(keys)):
            hashes[i, 0] = view(tags[i], 1, np.uint64)[0] if cells[i] else np.uint64(0)
    else:
        for i in range(len(keys)):
            for x in range(words if cells[i] else 0):
                hashes[i, x] = view(tags[i], words, np.uint64)[x]
    for extent in extents:
        start, stop = _keys_below(keys, extent[FIRST_KEY]), _keys_below(keys, extent[_STOP_KEY])
        mask(keys[start:stop], extent[_SALT], hashes[start:stop])


@inline
def mask(keys: Array, salt: int, hashes: Array) -> None:
    """Turn hashes into tags, or back."""
    words = hashes.shape[1]
    if words == 1:
        for i in range(len(keys)):
            hashes[i, 0] ^= word_at(salt, keys[i])
        return
    for i in range(len(keys)):
        for x in range(words):
            hashes[i, x] ^= word_at(salt, keys[i] * words + x)


@loop
def apply_mask(keys: Array, salt: int, hashes: Array) -> None:
    """Turn hashes into tags, or back, as `mask` does, but in a call from Python."""
    mask(keys, salt, hashes)


@inline
def _keys_below(keys: Array, key: int) -> int:
    """Count the ascending keys that are below `key`. `np.searchsorted` takes seconds to compile."""
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low
