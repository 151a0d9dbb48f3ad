"""A batch on the clock: lqdb on SQLite, planning and logging included, against an uncoded table in SQLite.

The uncoded table gets lqdb's own arithmetic and bulk fetch, and the best of a scan or selective reads, with or
without memory mapping, at two page sizes. It checks no checksums and logs nothing. All files are in the page cache.
"""

import json
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain, islice, product
from pathlib import Path

import numpy as np

import lqdb
from lqdb.algebra.field import get_field
from lqdb.algebra.payload import accumulate

from measure import at_least, once, print_table, side_by_side, uniform

RECORDS = {64: 60_000, 4096: 60_000, 65_536: 6_000}
PAGE_SIZES = (4096, 65_536)
WARM, TIMED = 8, 40
Way = Callable[[np.ndarray], list[bytes]]


def records_of(size: int) -> Iterator[bytes]:
    random = np.random.default_rng(0)
    return (random.bytes(size) for _ in range(RECORDS[size]))


def uncoded(connection: sqlite3.Connection, size: int, scan: bool, queries: np.ndarray) -> list[bytes]:
    if scan:
        rows = connection.execute("SELECT value FROM records ORDER BY id")
    else:
        wanted = np.flatnonzero(queries.any(axis=0))
        select = "SELECT r.value FROM json_each(?) AS k LEFT JOIN records AS r ON r.id = k.value"
        rows, queries = connection.execute(select, [json.dumps(wanted.tolist())]), queries[:, wanted]
    values, sums, step = chain.from_iterable(rows), np.zeros((1, len(queries), size), np.uint8), 2**19 // size
    for start in range(0, queries.shape[1], step):
        block = np.frombuffer(b"".join(islice(values, step)), np.uint8).reshape(1, -1, size)
        accumulate(get_field(2), sums, queries[:, start : start + step], block, size)
    rows.close()
    return list(map(bytes, sums[0]))


def uncoded_ways(size: int, stack: ExitStack) -> dict[str, Way]:
    ways = {}
    for page in PAGE_SIZES:
        with closing(sqlite3.connect(f"plain-{page}.db")) as connection, connection:
            connection.execute(f"PRAGMA page_size = {page}")
            connection.execute("CREATE TABLE records (id INTEGER PRIMARY KEY, value BLOB)")
            connection.executemany("INSERT INTO records VALUES (?, ?)", enumerate(records_of(size)))
    for page, mapped, scan in product(PAGE_SIZES, (False, True), (False, True)):
        connection = stack.enter_context(closing(sqlite3.connect(f"plain-{page}.db")))
        connection.execute(f"PRAGMA mmap_size = {2**31 * mapped}")
        name = f"{'scan' if scan else 'selective'}, {page // 1024} KiB pages" + ", mapped" * mapped
        ways[name] = partial(uncoded, connection, size, scan)
    return ways


def compare(size: int, t: int, ways: dict[str, Way]) -> list[object]:
    batches = uniform(WARM + TIMED, t, RECORDS[size])
    trial = dict(zip(ways, side_by_side(*(partial(way, batches[0]) for way in ways.values()), rounds=5), strict=True))
    best = min(trial, key=trial.__getitem__)
    stock = min(("scan, 4 KiB pages", "selective, 4 KiB pages"), key=trial.__getitem__)
    with lqdb.open("coded.db") as db:
        result = db.query(batches[0])
        assert all(way(batches[0]) == result.answers for way in ways.values())
        finalists = [db.query, partial(db.query, planner="plain"), ways[stock], ways[best]]
        # They take turns in a random order, so that slow spells and visits to the log hit them alike.
        times, random = np.empty((len(batches), len(finalists))), np.random.default_rng(0)
        for row, queries in zip(times, batches, strict=True):
            for i in random.permutation(len(finalists)):
                row[i] = once(partial(finalists[i], queries))
    coded, *others = times[WARM:].mean(axis=0).tolist()
    if (size, t) == (4096, 2):
        at_least("a batch on 4 KiB records, t = 2, against the best uncoded way", others[-1] / coded, 1.4)
    ratios = [result.plain_reads / result.cells_read, *(seconds / coded for seconds in others)]
    return [f"{RECORDS[size]:,} × {size:,} B", t, 1e3 * coded, *(f"{ratio:.2f}×" for ratio in ratios), best]


def lone_batch() -> list[float]:
    """The milliseconds of a tiny batch without a log, and with its row written at once."""
    lqdb.create("tiny.db", [[1]] * 100, "golay:23").close()
    with lqdb.open("tiny.db", log=False) as unlogged, lqdb.open("tiny.db") as logged:
        return [1e3 * x for x in side_by_side(*(partial(db.query, uniform(2, 100)) for db in (unlogged, logged)))]


def rows() -> Iterator[list[object]]:
    for size in RECORDS:
        lqdb.create("coded.db", records_of(size), "golay:23").close()
        with ExitStack() as stack:
            ways = uncoded_ways(size, stack)
            os.sync()
            yield from (compare(size, t, ways) for t in (1, 2, 4, 8))
        for file in Path().glob("*.db"):
            file.unlink()


def run() -> None:
    against = ["reads allow", "against planner plain", "against stock SQLite", "against the best", "the best"]
    print_table(["records", "t", "lqdb, ms", *against], rows())
    print_table(["a batch on 100 records, ms", "with its row written at once, ms"], [lone_batch()])
