"""0/1 sums over 1 GiB of numeric records in segments, planning, checks and logging included, against a mapped array."""

import shutil
from collections.abc import Iterator
from functools import partial

import numpy as np

import lqdb
from lqdb.simulation.baselines import flat_file

from measure import at_least, median_of_runs, print_table, uniform
from segments import FLAT, FOLDER, STORE, WHOLE

COLUMNS = 1024
#: The plain type, and the values. A sum of seven fits the same type in all but the last.
TABLES = [("int32", -(2**27), 2**27), ("int8", -16, 16), ("int8", -128, 128)]
TARGETS = {1: 1.5, 2: 1.25, 3: None, 4: 1.0, 5: None, 6: None, 8: None}


def write_table(dtype: str, least: int, stop: int) -> np.ndarray:
    random = np.random.default_rng(0)
    entries = flat_file.PIECE_BYTES // np.dtype(dtype).itemsize
    flat_file.write(FLAT, (random.integers(least, stop, entries, dtype) for _ in range(WHOLE // flat_file.PIECE_BYTES)))
    return np.memmap(FLAT, dtype, "r").reshape(-1, COLUMNS)


def compare(dtype: str, least: int, stop: int) -> Iterator[list[object]]:
    table = write_table(dtype, least, stop)
    file = flat_file.mapped(FLAT)
    ways = [partial(flat_file.numeric_answers, file, dtype, COLUMNS, shares_per_core=count) for count in (1, 4, 16)]
    with lqdb.create(STORE, table, numeric=True, segments=FOLDER) as db:
        for t in TARGETS if dtype == "int32" else (1, 2):
            batches = uniform(2, t, len(table))
            result = db.query(batches[0])
            assert all(np.array_equal(way(batches[0]), result.answers) for way in ways)
            seconds, ratio = median_of_runs(db.query, [ways], batches)
            if dtype == "int32" and TARGETS[t]:
                at_least(f"numeric, 32 bits, t = {t}, against the mapped array", ratio, TARGETS[t])
            values = f"{least:,} to {stop - 1:,}"
            allowed = result.plain_bytes / result.bytes_read
            yield [dtype, values, f"{db.info()['storage']:.2f}×", t, 1e3 * seconds, f"{ratio:.2f}×", f"{allowed:.2f}×"]
    STORE.unlink()
    FLAT.unlink()
    shutil.rmtree(FOLDER)


def run() -> None:
    rows = (row for table in TABLES for row in compare(*table))
    print_table(["plain", "values", "storage", "t", "lqdb, ms", "against the same kernel", "bytes allow"], rows)
