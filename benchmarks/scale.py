"""Whole commands: memory and time as a file grows to 1 GiB, and start-up."""

import time
from pathlib import Path

import numpy as np

from measure import at_most, peak_megabytes, print_table, python, side_by_side, uniform

SIZE = 4096
ENCODE = ("-m", "lqdb", "encode", "input", "store.db", "--code", "golay:23", "--record-bytes", str(SIZE))
QUERY = ("-m", "lqdb", "query", "store.db", "queries.npy")


def encode_and_query(records: int) -> list[float]:
    """Seconds and megabytes to encode, and the same to query."""
    random, figures = np.random.default_rng(0), []
    with Path("input").open("wb") as file:
        file.writelines(random.bytes(SIZE) for _ in range(records))
    np.save("queries.npy", uniform(2, records))
    Path("store.db").unlink(missing_ok=True)
    for command in (ENCODE, QUERY):
        started, megabytes = time.perf_counter(), peak_megabytes(*command)
        figures += [time.perf_counter() - started, megabytes]
    return figures


def run() -> None:
    encode_and_query(100)
    ours, imports = side_by_side(lambda: python(*QUERY), lambda: python("-c", "import galois, sqlalchemy, duckdb"))
    at_most(f"a small lqdb query ({ours:.2f} s) against importing galois, SQLAlchemy and DuckDB", ours / imports, 2)
    whole = 2**30 // SIZE
    results = {records: encode_and_query(records) for records in (100, whole // 10, whole)}
    columns = ["records of 4 KiB", "encode, s", "encode, MB", "query, s", "query, MB"]
    print_table(columns, ([f"{records:,}", *figures] for records, figures in results.items()))
    for name, i in (("encode", 0), ("query", 2)):
        at_most(f"memory to {name} 1 GiB", results[whole][i + 1], 500, " MB")
        at_most(f"time to {name} ten times the records", results[whole][i] / results[whole // 10][i], 12)
