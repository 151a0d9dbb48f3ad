"""Memory and time as a file grows to 1 GiB, and start-up."""

from functools import partial
from itertools import repeat
from pathlib import Path

import numpy as np

import lqdb

from measure import at_most, peak_megabytes, print_table, python, side_by_side, uniform

SIZE = 4096
WHOLE = 2**30 // SIZE
ENCODE = ("-m", "lqdb", "encode", "input", "store.db", "--code", "golay:23", "--record-bytes", str(SIZE))
QUERY = ("-m", "lqdb", "query", "store.db", "queries.npy")


def write_input(records: int) -> None:
    random = np.random.default_rng(0)
    with Path("input").open("wb") as file:
        file.writelines(random.bytes(SIZE) for _ in range(records))
    np.save("queries.npy", uniform(2, records))


def encode(records: int) -> None:
    Path(f"{records}.db").unlink(missing_ok=True)
    lqdb.create(f"{records}.db", repeat(bytes(range(256)) * (SIZE // 256), records), "golay:23", log=False).close()


def query(batch: np.ndarray) -> None:
    with lqdb.open(f"{batch.shape[1]}.db", log=False) as db:
        db.query(batch)


def run() -> None:
    write_input(100)
    python(*ENCODE)
    ours, imports = side_by_side(lambda: python(*QUERY), lambda: python("-c", "import galois, sqlalchemy, duckdb"))
    at_most(f"a small lqdb query ({ours:.2f} s) against importing galois, SQLAlchemy and DuckDB", ours / imports, 2)
    write_input(WHOLE)
    at_most("memory of lqdb encode on 1 GiB", peak_megabytes(*ENCODE, "--force"), 500, " MB")
    at_most("memory of lqdb query on it", peak_megabytes(*QUERY), 500, " MB")
    for name in ("input", "store.db"):
        Path(name).unlink()
    # In this process, since the start-up of a command would hide the growth.
    counts = (WHOLE // 10, WHOLE)
    encodes = side_by_side(*(partial(encode, records) for records in counts), rounds=3)
    queries = side_by_side(*(partial(query, uniform(2, records)) for records in counts))
    print_table(["records of 4 KiB", "encode, s", "query, s"], zip(counts, encodes, queries, strict=True))
    for name, (tenth, whole) in (("encode", encodes), ("query", queries)):
        at_most(f"time to {name} ten times the records", whole / tenth, 12)
