"""Ways to answer a batch from a flat file of records, warm and from disk. None checks or logs anything."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from lqdb.algebra.addresses import addresses_of
from lqdb.algebra.arrays import spans
from lqdb.algebra.fields.field import get_field
from lqdb.algebra.payloads.combination import combine
from lqdb.runtime import threads
from lqdb.simulation.demo.flat_table import answer, mapped, select, total
from lqdb.storage.places import mapping

Way = Callable[[np.ndarray], list[bytes]]

DIRECT_THREADS = 16


def drop_from_cache(*paths: Path) -> None:
    """Pages that are mapped stay, so let go of the files first."""
    for path in paths:
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def warm_ways(file: mapping.Mapping, q: int, size: int) -> list[Way]:
    """The kernel skips a record whose coefficients are all zero, so a scan would do just the same."""
    return [partial(answer, file, q, size, shares_a_core=shares) for shares in (1, 4, 16)]


def bare_pass(file: mapping.Mapping) -> None:
    """XOR all of the file together: how quickly these cores can read memory at all."""
    answer(file, 2, 2**16, np.ones((1, file.size // 2**16), np.uint8))


def through_the_cache(path: Path, size: int, scan: bool, queries: np.ndarray) -> list[bytes]:
    """From disk as lqdb does it: ask for the next records while these are added."""
    file, count, step = mapped(path), queries.shape[1], 2**24 // size

    def work(share: slice) -> np.ndarray:
        first = file.address + share.start * size
        addresses, multiples = select(np.ascontiguousarray(queries[:, share]), first, size)
        if scan:
            addresses, multiples = first + size * np.arange(share.stop - share.start), queries[:, share]
        sums = np.zeros((len(queries), size), np.uint8)
        mapping.read_ahead(addresses[:step], size)
        for span in spans(len(addresses), step):
            mapping.read_ahead(addresses[span.stop : span.stop + step], size)
            combine(get_field(2), sums, multiples[:, span], addresses[span])
        return sums

    return total(threads.completed(work, spans(count, -(-count // threads.thread_count()))))


def direct(path: Path, size: int, scan: bool, queries: np.ndarray) -> list[bytes]:
    """From disk past the page cache, with many requests at once. Neighbouring records are one request."""
    descriptor, step = os.open(path, os.O_RDONLY | os.O_DIRECT), max(1, 2**22 // size)
    shares = iter(spans(queries.shape[1], step))

    def work(_: int) -> np.ndarray:
        sums, room = np.zeros((len(queries), size), np.uint8), np.empty(step * size + 2**22, np.uint8)
        buffer = room[-room.ctypes.data % 2**21 :][: step * size].reshape(step, size)
        for share in shares:
            wanted = queries[:, share].any(axis=0) | scan
            for start, stop in np.flatnonzero(np.diff(wanted, prepend=False, append=False)).reshape(-1, 2).tolist():
                os.preadv(descriptor, [buffer[start:stop]], (share.start + start) * size)
            combine(get_field(2), sums, queries[:, share], addresses_of(buffer[: len(wanted)]))
        return sums

    try:
        with ThreadPoolExecutor(DIRECT_THREADS) as pool:
            return total(pool.map(work, range(DIRECT_THREADS)))
    finally:
        os.close(descriptor)


def cold_ways(path: Path, size: int) -> dict[str, Way]:
    return {
        f"{'scan' if scan else 'selective'}, {name}": partial(way, path, size, scan)
        for name, way in (("mapped", through_the_cache), ("direct", direct))
        for scan in (False, True)
    }
