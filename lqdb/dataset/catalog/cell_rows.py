"""This module writes cells as the rows of a store, and reads them back.

A stored value is the payload and then its XXH3-64, seeded with the cell's key and the dataset's salt. So a
value that is damaged, or is under the wrong key, or belongs to another dataset, fails the same check.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from operator import add
from typing import Any

import numpy as np
from xxhash import xxh3_64_digest

from lqdb.algebra.arrays import Array, spans
from lqdb.dataset.catalog.layout import Layout
from lqdb.errors import DamagedCellError, InternalError
from lqdb.storage import Reader, Writer

_CHECKSUM = 8

#: Stripes are fetched and written in calls of about this size, and checked in blocks that fit in the cache.
CALL_BYTES = 2**24
_BLOCK_BYTES = 2**19
_CELL_OVERHEAD = 200  # What Python spends on a cell besides its payload.


def stripes_per_call(layout: Layout) -> int:
    return max(1, CALL_BYTES // stripe_size_as_rows(layout))


def stripe_size_as_rows(layout: Layout) -> int:
    return layout.scheme.stripe_bytes + layout.scheme.stripe_cells * _CELL_OVERHEAD


def cells_per_call(size: int) -> int:
    return max(1, CALL_BYTES // (size + _CHECKSUM + _CELL_OVERHEAD))


def put(writer: Writer, layout: Layout, keys: Array, payloads: Array) -> None:
    values = list(map(np.ndarray.tobytes, payloads))
    checksums = map(xxh3_64_digest, values, (keys ^ layout.salt).tolist())
    writer.put(keys.tolist(), list(map(add, values, checksums)))


def blocks(reader: Reader, layout: Layout, keys: Array, size: int) -> Iterator[tuple[slice, Array]]:
    """Fetch and check cells of one size. Yield a slice of `keys`, and for each a payload and its checksum."""
    width = size + _CHECKSUM
    for call in spans(len(keys), cells_per_call(size)):
        values = iter(reader.fetch(keys[call].tolist()))
        seeds = (keys[call] ^ layout.salt).tolist()
        for block in spans(len(seeds), _BLOCK_BYTES // width):
            taken = list(islice(values, block.stop - block.start))
            span = slice(call.start + block.start, call.start + block.stop)
            rows = _checked(taken, seeds[block], width)
            if rows is None:
                faults = _faults(layout, keys[span], taken, width)
                if not faults:
                    raise InternalError("a block of cells failed its check, though each cell passes")
                key = min(faults)
                raise DamagedCellError(*divmod(key, layout.scheme.stripe_cells), faults[key])
            yield span, rows


def salvage(reader: Reader, layout: Layout, keys: Array, size: int) -> tuple[Array, dict[int, str]]:
    """Return the payloads of some cells of one size, and the faults by key. A bad cell comes back as zeros."""
    width = size + _CHECKSUM
    values = list(reader.fetch(keys.tolist()))
    rows = _checked(values, (keys ^ layout.salt).tolist(), width)
    faults = {}
    if rows is None:
        faults = _faults(layout, keys, values, width)
        kept = (None if key in faults else value for key, value in zip(keys.tolist(), values, strict=True))
        rows = np.frombuffer(b"".join(value or bytes(width) for value in kept), np.uint8).reshape(-1, width)
    return rows[:, :-_CHECKSUM].copy(), faults


def _checked(values: list[Any], seeds: list[int], width: int) -> Array | None:
    """Return the values as rows, or None if any is bad."""
    with suppress(TypeError, ValueError):
        rows = np.frombuffer(b"".join(values), np.uint8).reshape(len(seeds), width)
        if b"".join(map(xxh3_64_digest, rows[:, :-_CHECKSUM], seeds)) == rows[:, -_CHECKSUM:].tobytes():
            return rows
    return None


def _faults(layout: Layout, keys: Array, values: list[Any], width: int) -> dict[int, str]:
    return {
        key: "missing" if value is None else "damaged or misplaced"
        for key, value in zip(keys.tolist(), values, strict=True)
        if _checked([value], [key ^ layout.salt], width) is None
    }
