"""A batch on 1 GiB of records in segments, planning, checks and logging included, against a flat uncoded file."""

import shutil
import statistics
from collections.abc import Iterator
from functools import partial
from itertools import repeat
from pathlib import Path

import numpy as np

import lqdb
from lqdb.simulation.demo import flat_table

import flat
from measure import at_least, at_most, once, peak_private_megabytes, print_table, shuffled_turns, side_by_side, uniform

WHOLE = 2**30
FLAT, STORE, FOLDER = Path("records"), Path("store.db"), Path("segments")
WARM_TARGETS = {(4096, 1): 1.6, (4096, 2): 1.4, (65_536, 1): 1.6, (65_536, 2): 1.4, (65_536, 4): 1.15}
WARM_UP, TIMED, COLD_ROUNDS = 3, 60, 5

BIG = """
import sys, itertools, numpy as np, lqdb
count = int(sys.argv[1]) * 2**18
records = itertools.repeat(bytes(range(256)) * 16, count)
with lqdb.create("big.db", records, "golay:23", segments="big", force=True) as db:
    db.query(np.random.default_rng(0).integers(0, 2, (2, count), np.uint8))
"""


def store(size: int, code: str = "golay:23") -> None:
    STORE.unlink(missing_ok=True)
    shutil.rmtree(FOLDER, ignore_errors=True)
    lqdb.create(STORE, lqdb.read_records(FLAT, size), code, segments=FOLDER).close()


def write_both(size: int, code: str = "golay:23") -> None:
    """Both afresh, so that the page cache holds them in the same way."""
    random = np.random.default_rng(0)
    FLAT.unlink(missing_ok=True)
    flat_table.write(FLAT, (random.bytes(flat_table.PIECE_BYTES) for _ in range(WHOLE // flat_table.PIECE_BYTES)))
    store(size, code)


def warm(size: int, t: int) -> list[object]:
    file = flat_table.mapped(FLAT)
    with lqdb.open(STORE) as db:
        batches = uniform(WARM_UP + (TIMED if size >= 1024 else TIMED // 3), t, WHOLE // size, q=db.code.q)
        result, ways = db.query(batches[0]), flat.warm_ways(file, db.code.q, size)
        assert all(way(batches[0]) == result.answers for way in ways)
        coded, bare, *uncoded = shuffled_turns([db.query, lambda _: flat.bare_pass(file), *ways], batches, WARM_UP)
    ratio = min(uncoded) / coded
    if db.code.q == 2 and (size, t) in WARM_TARGETS:
        at_least(f"warm, {size:,} B records, t = {t}, against the flat file", ratio, WARM_TARGETS[size, t])
    allowed = result.plain_reads / result.cells_read
    speeds = (result.bytes_read / coded / 1e9, WHOLE / bare / 1e9)
    return [
        db.code.name,
        f"{size:,} B",
        t,
        1e3 * coded,
        1e3 * min(uncoded),
        f"{ratio:.2f}×",
        f"{allowed:.2f}×",
        *speeds,
    ]


def cold(size: int) -> list[object]:
    ways, times = flat.cold_ways(FLAT, size), {}
    for queries in uniform(COLD_ROUNDS, 2, WHOLE // size):
        flat.drop_from_cache(*FOLDER.iterdir())
        with lqdb.open(STORE) as db:
            answers = []
            times.setdefault("lqdb", []).append(once(lambda q=queries, a=answers: a.append(db.query(q).answers)))
        for name, way in ways.items():
            flat.drop_from_cache(FLAT)
            times.setdefault(name, []).append(once(lambda w=way, q=queries, a=answers: a.append(w(q))))
        assert all(answer == answers[0] for answer in answers)
    medians = {name: statistics.median(seconds) for name, seconds in times.items()}
    best = min(ways, key=medians.__getitem__)
    ratio = medians[best] / medians["lqdb"]
    if size == 2**20:
        at_least("from disk, 1 MiB records, t = 2, against the best uncoded way", ratio, 1.4)
    return [f"{size:,} B", 1e3 * medians["lqdb"], 1e3 * medians[best], f"{ratio:.2f}×", best]


def warm_rows() -> Iterator[list[object]]:
    for size in (256, 1024, 4096, 65_536):
        write_both(size)
        yield from (warm(size, t) for t in ((1, 2, 4, 8) if size >= 4096 else (1, 2)))
    write_both(65_536, "rs:24,12,q=256")
    yield from (warm(65_536, t) for t in (1, 2))


def cold_rows() -> Iterator[list[object]]:
    for size in (4096, 65_536, 2**20):
        store(size)
        yield cold(size)


def encoding() -> list[object]:
    def write_as_many() -> None:
        size = sum(file.stat().st_size for file in FOLDER.iterdir())
        Path("as-many").unlink(missing_ok=True)
        flat_table.write(
            Path("as-many"), repeat(uniform(flat_table.PIECE_BYTES, q=256), size // flat_table.PIECE_BYTES)
        )

    ours, theirs = side_by_side(partial(store, 4096), write_as_many, rounds=3)
    Path("as-many").unlink()
    at_least("encoding into segments, against writing and syncing as many bytes", theirs / ours, 0.5)
    return [ours, theirs]


def run() -> None:
    times = ["lqdb, ms", "uncoded, ms", "ratio"]
    print_table(["code", "record", "t", *times, "reads allow", "lqdb, GB/s", "bare pass, GB/s"], warm_rows())
    print_table(["encoding, s", "writing and syncing, s"], [encoding()])
    print_table(["record", *times, "the best uncoded way"], cold_rows())
    for gibibytes in (1, 10):
        memory = peak_private_megabytes("-c", BIG, str(gibibytes))
        at_most(f"memory other than mapped pages, to encode and query {gibibytes} GiB", memory, 500, " MB")
