"""Segments and the disk: a batch with nothing in the page cache, encoding, and memory as the store grows."""

import os
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat
from pathlib import Path

import numpy as np

import lqdb
from lqdb.algebra.arrays import spans
from lqdb.algebra.fields.field import get_field
from lqdb.algebra.payloads.combination import combine
from lqdb.runtime import threads
from lqdb.simulation.baselines import cold_file, flat_file
from lqdb.simulation.baselines.cold_file import drop_from_cache
from lqdb.simulation.baselines.flat_file import mapped, select, xor_of
from lqdb.simulation.baselines.timing import seconds_of
from lqdb.storage.places import mapping

from measure import at_least, at_most, peak_private_megabytes, print_table, side_by_side, uniform
from segments import FLAT, FOLDER, STORE, WHOLE, store, write_both

Way = Callable[[np.ndarray], list[bytes]]

COLD_ROUNDS = 9
STRETCH = 2**21
BIG = """
import sys, itertools, numpy as np, lqdb
count = int(sys.argv[1]) * 2**18
records = itertools.repeat(bytes(range(256)) * 16, count)
with lqdb.create("big.db", records, "golay:23", segments="big", force=True) as db:
    for t in (2, 8):
        db.query(np.random.default_rng(0).integers(0, 2, (t, count), np.uint8))
"""


def through_the_cache(path: Path, size: int, scan: bool, queries: np.ndarray) -> list[bytes]:
    """From disk as lqdb does it: ask for the next records while these are added."""
    file = mapped(path)
    count = queries.shape[1]
    step = 2**24 // size

    def work(share: slice) -> np.ndarray:
        first = file.address + share.start * size
        addresses, multiples = select(np.ascontiguousarray(queries[:, share]), first, size)
        if scan:
            addresses = first + size * np.arange(share.stop - share.start)
            multiples = queries[:, share]
        sums = np.zeros((len(queries), size), np.uint8)
        mapping.read_ahead(addresses[:step], size)
        for span in spans(len(addresses), step):
            mapping.read_ahead(addresses[span.stop : span.stop + step], size)
            combine(get_field(2), sums, multiples[:, span], addresses[span])
        return sums

    return xor_of(threads.completed(work, spans(count, -(-count // threads.thread_count()))))


def cold_ways(path: Path, size: int) -> dict[str, Way]:
    return {
        f"{'scan' if scan else 'selective'}, {name}": partial(way, path, size, scan)
        for name, way in (("mapped", through_the_cache), ("direct", cold_file.answers))
        for scan in (False, True)
    }


def cold(size: int) -> list[object]:
    ways = cold_ways(FLAT, size)
    times = {}
    for queries in uniform(COLD_ROUNDS, 2, WHOLE // size):
        drop_from_cache(*FOLDER.iterdir())
        with lqdb.open(STORE) as db:
            answers = []
            times.setdefault("lqdb", []).append(seconds_of(lambda q=queries, a=answers: a.append(db.query(q).answers)))
        for name, way in ways.items():
            drop_from_cache(FLAT)
            times.setdefault(name, []).append(seconds_of(lambda w=way, q=queries, a=answers: a.append(w(q))))
        assert all(answer == answers[0] for answer in answers)
    medians = {name: statistics.median(seconds) for name, seconds in times.items()}
    best = min(ways, key=medians.__getitem__)
    ratio = medians[best] / medians["lqdb"]
    if size == 2**20:
        at_least("from disk, 1 MiB records, t = 2, against the best uncoded way", ratio, 1.4)
    return [f"{size:,} B", 1e3 * medians["lqdb"], 1e3 * medians[best], f"{ratio:.2f}×", best]


def cold_rows() -> Iterator[list[object]]:
    for size in (4096, 65_536, 2**20):
        write_both(size)
        yield cold(size)


def encoding() -> list[object]:
    def write_as_many() -> None:
        size = sum(file.stat().st_size for file in FOLDER.iterdir())
        Path("as-many").unlink(missing_ok=True)
        flat_file.write(Path("as-many"), repeat(uniform(flat_file.PIECE_BYTES, q=256), size // flat_file.PIECE_BYTES))

    ours, theirs = side_by_side(partial(store, 4096), write_as_many, rounds=3)
    Path("as-many").unlink()
    at_least("encoding into segments, against writing and syncing as many bytes", theirs / ours, 0.5)
    return [ours, theirs]


def warming_up(kept: float) -> list[object]:
    """Batches on 2 GiB of cells, of which only a share has stayed in the page cache, in stretches of 2 MiB."""
    store(4096)
    batches = uniform(20, 2, WHOLE // 4096)
    with lqdb.open(STORE) as db:
        warm = statistics.median(seconds_of(partial(db.query, queries)) for queries in batches)
    random = np.random.default_rng(0)
    for path in FOLDER.iterdir():
        with path.open("rb") as file:
            for start in range(0, path.stat().st_size, STRETCH):
                if random.random() >= kept:
                    os.posix_fadvise(file.fileno(), start, STRETCH, os.POSIX_FADV_DONTNEED)
    with lqdb.open(STORE) as db:
        slowdowns = [seconds_of(partial(db.query, queries)) / warm for queries in batches]
    slow = next((i for i, slowdown in enumerate(slowdowns) if slowdown < 2), len(batches))
    at_most(f"batches of twice the warm time or more, with {kept:.0%} of the cells cached", slow, 3, "")
    return [f"{kept:.0%}", *slowdowns[:5], max(slowdowns[5:])]


def run() -> None:
    print_table(["record", "lqdb, ms", "uncoded, ms", "ratio", "the best uncoded way"], cold_rows())
    print_table(
        ["cached", "batch 1, times warm", *"2345", "the worst of 6 to 20"], map(warming_up, (0, 0.5, 0.9, 0.99))
    )
    print_table(["encoding, s", "writing and syncing, s"], [encoding()])
    for gibibytes in (1, 10):
        memory = peak_private_megabytes("-c", BIG, str(gibibytes))
        at_most(f"memory other than mapped pages, to encode and query {gibibytes} GiB", memory, 500, " MB")
