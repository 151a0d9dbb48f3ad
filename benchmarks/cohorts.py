"""Cohorts of nycflights13 under the default tree, from the condition to the answers, against a tuned scan."""

import shutil
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import flights
import numpy as np
import pandas as pd
import scipy.sparse
from flights import CASES, ORDER, Case, Scan

import lqdb
from lqdb.simulation.baselines.cold_file import drop_from_cache
from lqdb.simulation.baselines.timing import seconds_of

from emulator import running_emulator
from measure import at_least, at_most, in_blocks, print_table

WIDTH = 1024
STORE, FOLDER, FLAT = Path("store.db"), Path("cells"), Path("sorted.npy")
GROUP_BYS = CASES[1:3]
COLD_ROUNDS = 5


def stored(
    labels: pd.DataFrame, table: np.ndarray, target: Path = STORE, segments: Path | str = FOLDER
) -> lqdb.Database:
    return lqdb.create(target, table, numeric=True, labels=labels, order_by=ORDER, segments=segments, force=True)


def asked(db: lqdb.Database, case: Case) -> lqdb.NumericAggregate:
    return db.aggregate(case.where, case.group_by)


def warm(db: lqdb.Database, scan: Scan, table: np.ndarray) -> Iterator[list[object]]:
    for case in CASES:
        found, sums = asked(db, case), scan.sums(case, table)
        assert np.array_equal(found.answers, sums[sums.any(axis=1)])
        seconds, theirs = in_blocks(partial(asked, db, case), partial(scan.sums, case, table))
        ratio = theirs / seconds
        fewest = db.aggregate(case.where, case.group_by, planner="exact").cells_read
        if case.target:
            at_least(f"{case.name}, against the tuned scan", ratio, case.target)
            at_most(f"{case.name}, the fewest cells", fewest, case.fewest_cells, "")
        counts = [f"{count:,}" for count in (found.plain_reads, fewest, found.cells_read)]
        yield [case.name, *counts, 1e3 * seconds, 1e3 * theirs, f"{ratio:.2f}×"]


def cold(scan: Scan) -> Iterator[list[object]]:
    """Both sides have their labels in memory. The scan maps its file, which the system then reads ahead."""
    for case in GROUP_BYS:
        ours, theirs = [], []
        for _ in range(COLD_ROUNDS):
            with lqdb.open(STORE) as db:
                db.aggregate("false", case.group_by)
                drop_from_cache(FLAT, *FOLDER.iterdir())
                ours.append(seconds_of(partial(asked, db, case)))
            theirs.append(seconds_of(partial(scan.sums, case, np.load(FLAT, mmap_mode="r"))))
        medians = statistics.median(ours), statistics.median(theirs)
        at_least(f"{case.name}, from a cold disk", medians[1] / medians[0], 10)
        yield [case.name, 1e3 * medians[0], 1e3 * medians[1], f"{medians[1] / medians[0]:.1f}×"]


def on_s3(db: lqdb.Database) -> Iterator[list[object]]:
    with running_emulator(), db.copy("s3.db", segments="s3://bucket/flights") as far:
        for case in CASES[:4]:
            found = asked(far, case)
            yield [case.name, found.requests, found.bytes_transferred / 1e6, found.plain_bytes / 1e6]


def from_a_selection(db: lqdb.Database, labels: pd.DataFrame) -> Iterator[list[object]]:
    for case in (CASES[0], CASES[1], CASES[5]):
        selection = lqdb.select(labels, case.where, case.group_by)
        mask = selection.queries.toarray()
        forms = (mask, selection, scipy.sparse.csr_array(mask))
        dense, *sparse = in_blocks(*(partial(db.query, form) for form in forms))
        at_most(f"{case.name}, as a Selection or a SciPy batch against a dense mask", max(sparse) / dense, 1)
        yield [case.name, *(1e3 * seconds for seconds in (dense, *sparse))]


def at_ten_times_the_rows(labels: pd.DataFrame) -> Iterator[list[object]]:
    """The records are shorter, so that the larger table fits in memory."""
    tables = {Path("one.db"): labels, Path("ten.db"): pd.concat([labels] * 10, ignore_index=True)}
    one, ten = (stored(own, flights.records(len(own), 128), path, path.stem) for path, own in tables.items())
    with one, ten:
        for case in CASES[:3]:
            small, large = in_blocks(partial(asked, one, case), partial(asked, ten, case))
            at_most(f"{case.name}, the time at ten times the rows", large / small, 3)
            yield [case.name, 1e3 * small, 1e3 * large]
    shutil.rmtree("ten")


def after_appends(labels: pd.DataFrame) -> Iterator[list[object]]:
    """Two thirds of the flights, by date, and then fifty appends of 1% of that each."""
    labels = labels.sort_values(["month", "day"], kind="stable", ignore_index=True)
    table = flights.records(len(labels), 8)
    first, *parts = np.split(np.arange(len(labels)), np.linspace(len(labels) / 1.5, len(labels), 51, dtype=int)[:-1])
    with stored(labels.iloc[first], table[first], Path("grown.db"), "grown") as db:
        for part in parts:
            db.append(table[part], labels.iloc[part])
        with db.copy("anew.db", order_by=ORDER) as anew:
            for case in CASES[:6]:
                yield [case.name, *(f"{asked(own, case).cells_read:,}" for own in (db, anew))]


def run() -> None:
    labels = flights.labels()
    table = flights.records(len(labels), WIDTH)
    in_order = labels.sort_values(ORDER, kind="stable")
    np.save(FLAT, table[in_order.index])
    scan = Scan(in_order)
    with stored(labels, table) as db:
        size = sum(path.stat().st_size for path in (STORE, *FOLDER.iterdir()))
        at_most("storage, with labels and tags", size / table.nbytes, 1.35)
        columns = ["cohorts", "plain", "fewest cells", "cells read", "lqdb, ms", "scan, ms", "ratio"]
        print_table(columns, warm(db, scan, np.load(FLAT)))
        print_table(["ms", "dense mask", "Selection", "SciPy"], from_a_selection(db, labels))
        print_table(["on S3", "requests", "MB", "a plain table's MB"], on_s3(db))
    print_table(["from a cold disk", "lqdb, ms", "scan, ms", "ratio"], cold(scan))
    print_table(["ms", "the flights", "ten times as many"], at_ten_times_the_rows(labels))
    print_table(["cells read", "after 50 appends", "sorted anew"], after_appends(labels))
