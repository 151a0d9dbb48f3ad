"""A batch on the clock: lqdb's row store, planning and logging included, against an uncoded table in the same engine.

All files are in the page cache. "Stock" is the quicker of a scan and selective reads under default settings.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

import lqdb

import uncoded_tables
from local_postgres import running_postgres
from measure import print_table, shuffled_turns, side_by_side, uniform

RECORDS = {64: 60_000, 4096: 60_000, 65_536: 6_000}
WARM = 8
TIMED = {"SQLite": 40, "PostgreSQL": 12}


def records_of(size: int) -> Iterator[bytes]:
    random = np.random.default_rng(0)
    return (random.bytes(size) for _ in range(RECORDS[size]))


def compare(engine: str, store: str, size: int, t: int, ways: dict[str, uncoded_tables.Way]) -> list[object]:
    batches = uniform(WARM + TIMED[engine], t, RECORDS[size])
    trial = dict(zip(ways, side_by_side(*(partial(way, batches[0]) for way in ways.values()), rounds=5), strict=True))
    best, stock = min(trial, key=trial.__getitem__), min(("scan", "selective"), key=trial.__getitem__)
    with lqdb.open(store) as db:
        result = db.query(batches[0])
        assert all(way(batches[0]) == result.answers for way in ways.values())
        finalists = [db.query, partial(db.query, planner="plain"), ways[stock], ways[best]]
        coded, *others = shuffled_turns(finalists, batches, WARM)
    ratios = [result.plain_reads / result.cells_read, *(seconds / coded for seconds in others)]
    return [engine, f"{RECORDS[size]:,} × {size:,} B", t, 1e3 * coded, *(f"{ratio:.2f}×" for ratio in ratios), best]


def on_sqlite(size: int) -> Iterator[list[object]]:
    lqdb.create("coded.db", records_of(size), "golay:23").close()
    with ExitStack() as stack:
        ways = uncoded_tables.on_sqlite(partial(records_of, size), size, stack)
        os.sync()
        yield from (compare("SQLite", "coded.db", size, t, ways) for t in (1, 2, 4))
    for file in Path().glob("*.db"):
        file.unlink()


def on_postgresql(size: int) -> Iterator[list[object]]:
    with running_postgres() as url, ExitStack() as stack:
        lqdb.create(url, records_of(size), "golay:23").close()
        ways = uncoded_tables.on_postgresql(url, partial(records_of, size), size, stack)
        os.sync()
        yield from (compare("PostgreSQL", url, size, t, ways) for t in (1, 2, 4))


def lone_batch() -> list[float]:
    """The milliseconds of a tiny batch without a log, and with its row written at once."""
    lqdb.create("tiny.db", [[1]] * 100, "golay:23").close()
    with lqdb.open("tiny.db", log=False) as unlogged, lqdb.open("tiny.db") as logged:
        batches = [partial(db.query, uniform(2, 100)) for db in (unlogged, logged)]
        return [1e3 * seconds for seconds in side_by_side(*batches, rounds=4)]  # More would be a rush.


def run() -> None:
    against = ["reads allow", "against planner plain", "against stock", "against the best", "the best"]
    rows = [row for part in (*map(on_sqlite, RECORDS), on_postgresql(4096)) for row in part]
    print_table(["engine", "records", "t", "lqdb, ms", *against], rows)
    print_table(["a batch on 100 records, ms", "with its row written at once, ms"], [lone_batch()])
