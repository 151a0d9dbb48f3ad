"""The whole loop on made-up meters: query, look at the log in SQL, take the advice, and query again."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa

import lqdb

COUNT = 50_000
random = np.random.default_rng(0)
readings = random.integers(0, 1000, (COUNT, 48), np.int16)
labels = pa.table(
    {name: random.integers(0, size, COUNT) for name, size in {"town": 12, "tariff": 3, "rooms": 6}.items()}
)


def ask(db):
    """A dashboard's queries."""
    found = [db.aggregate(f"town = {town}", group_by="tariff", tag="towns") for town in range(12)]
    return found + [db.aggregate(f"tariff = {tariff} AND rooms > 3", tag="large homes") for tariff in range(3)]


with tempfile.TemporaryDirectory() as folder:
    log = Path(folder, "access.duckdb")
    with lqdb.create(Path(folder, "meters.db"), readings, log=log, numeric=True, labels=labels) as db:
        before = ask(db)
        for row in lqdb.sql(log, "SELECT tag, conditions, cells_read, plain_reads FROM queries LIMIT 3"):
            print(row)

        advice = lqdb.advise(db)
        print(advice.verdict)
        with db.copy(Path(folder, "sorted.db"), order_by=advice.order_by, code=advice.code) as copy:
            after = ask(copy)

assert [found.exact for found in after] == [found.exact for found in before]
reads_before, reads_after = (sum(found.cells_read for found in run) for run in (before, after))
print(f"Cells read: {reads_before:,} before, {advice.reads:,} predicted, and {reads_after:,} in the copy.")
assert reads_after == advice.reads
