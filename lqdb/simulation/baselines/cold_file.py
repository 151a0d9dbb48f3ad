"""This baseline reads an uncoded flat file that is not in the page cache, by direct I/O with many requests at once.

It needs Linux.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from lqdb.algebra.addresses import addresses_of
from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.fields.field import get_field
from lqdb.algebra.payloads.combination import combine
from lqdb.simulation.baselines.flat_file import xor_of

_THREADS = 16
_SHARE_BYTES = 2**22
_LARGE_PAGE = 2**21


def drop_from_cache(*paths: Path) -> None:
    """Drop files from the page cache. Pages that are mapped stay, so let go of the files first."""
    for path in paths:
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def answers(path: Path, size: int, scan: bool, queries: Array) -> list[bytes]:
    """Answer queries over GF(2) from a file whose records are whole pages. Neighbouring records are one request."""
    step = max(1, _SHARE_BYTES // size)
    shares = iter(spans(queries.shape[1], step))

    def work(_: int) -> Array:
        sums = np.zeros((len(queries), size), np.uint8)
        room = np.empty(step * size + 2 * _LARGE_PAGE, np.uint8)
        buffer = room[-room.ctypes.data % _LARGE_PAGE :][: step * size].reshape(step, size)
        for share in shares:
            wanted = queries[:, share].any(axis=0) | scan
            for start, stop in np.flatnonzero(np.diff(wanted, prepend=False, append=False)).reshape(-1, 2).tolist():
                os.preadv(descriptor, [buffer[start:stop].data], (share.start + start) * size)
            combine(get_field(2), sums, queries[:, share], addresses_of(buffer[: share.stop - share.start]))
        return sums

    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECT)
    try:
        with ThreadPoolExecutor(_THREADS) as pool:
            return xor_of(pool.map(work, range(_THREADS)))
    finally:
        os.close(descriptor)
