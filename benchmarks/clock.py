"""A batch on the clock: lqdb on SQLite, planning and logging included, against an uncoded table in SQLite.

The uncoded table gets lqdb's own arithmetic and bulk fetch, and the best of a scan or selective reads, with or
without memory mapping, at two page sizes. It checks no checksums and logs nothing. All files are in the page cache.
"""

import json
import sqlite3
import statistics
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain, cycle, islice, product
from pathlib import Path

import numpy as np

import lqdb
from lqdb.algebra.field import get_field
from lqdb.algebra.payload import accumulate

from measure import at_least, once, print_table, uniform

RECORDS = {64: 60_000, 4096: 60_000, 65_536: 6_000}
PAGE_SIZES = (4096, 65_536)
BATCHES = 15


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


def uncoded_ways(size: int, stack: ExitStack) -> dict[str, Callable[[np.ndarray], list[bytes]]]:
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


def compare(size: int, t: int, ways: dict[str, Callable[[np.ndarray], list[bytes]]]) -> list[object]:
    batches = uniform(BATCHES, t, RECORDS[size])
    with lqdb.open("coded.db") as db:
        for queries in islice(cycle(batches), 10):  # A log's first few visits are not paced, so get past them.
            result = db.query(queries)
        assert all(way(queries) == result.answers for way in ways.values())
        ways = ways | {"lqdb": db.query, "lqdb plain": partial(db.query, planner="plain")}
        # The rounds take turns, so that a slow spell of the machine hits every way. Each is a mean over batches.
        rounds = [
            {name: once(partial(answer_all, way, part)) / len(part) for name, way in ways.items()}
            for part in np.split(batches, 3)
        ]
    times = {name: 1e3 * statistics.median(seconds[name] for seconds in rounds) for name in ways}
    coded, own_plain = times.pop("lqdb"), times.pop("lqdb plain")
    stock = min(times["scan, 4 KiB pages"], times["selective, 4 KiB pages"])
    best = min(times, key=times.__getitem__)
    if (size, t) == (4096, 2):
        at_least("a batch on 4 KiB records, t = 2, against the best uncoded way", times[best] / coded, 1.4)
    ratios = (
        f"{x:.2f}×"
        for x in (result.plain_reads / result.cells_read, own_plain / coded, stock / coded, times[best] / coded)
    )
    return [f"{RECORDS[size]:,} × {size:,} B", t, coded, *ratios, best]


def answer_all(way: Callable[[np.ndarray], object], batches: np.ndarray) -> None:
    for queries in batches:
        way(queries)


def rows() -> Iterator[list[object]]:
    for size in RECORDS:
        lqdb.create("coded.db", records_of(size), "golay:23").close()
        with ExitStack() as stack:
            ways = uncoded_ways(size, stack)
            yield from (compare(size, t, ways) for t in (1, 2, 4, 8))
        for file in Path().glob("*.db"):
            file.unlink()


def run() -> None:
    against = ["reads allow", "against planner plain", "against stock SQLite", "against the best", "the best"]
    print_table(["records", "t", "lqdb, ms", *against], rows())
