"""What a table with keys and labels costs to sort, to write and to group, and how that grows with its rows."""

import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd

import lqdb
from lqdb.simulation.baselines.timing import seconds_of

from measure import at_most, peak_private_megabytes, print_table, side_by_side

ROWS = 1_000_000
COLUMNS = 64
GROUPS = 10_000
LARGE = 2**21, 1024  # That is 4 GiB of int16.
OPTIONS = {"numeric": True, "key": "id", "order_by": ["region", "shop"], "segments": "cells"}


def labels_of(count: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    shops = random.integers(0, GROUPS, count)
    others = {"till": random.integers(0, GROUPS, count), "hour": random.integers(0, 24, count)}
    return pd.DataFrame({"id": random.permutation(count), "region": shops % 20, "shop": shops, **others})


def values_of(*shape: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).integers(-(2**15), 2**15, shape, np.int16)


def sort_a_large_table() -> None:
    table = np.lib.format.open_memmap("large.npy", "w+", np.int16, LARGE)
    for seed, part in enumerate(np.split(table, 64)):
        part[:] = values_of(*part.shape, seed=seed)
    del table, part
    labels_of(LARGE[0]).to_parquet("labels.parquet")
    command = "-m lqdb encode large.npy large.db --numeric --labels labels.parquet --key id --order-by region,shop"
    started = time.perf_counter()
    megabytes = peak_private_megabytes(*command.split(), "--segments", "cells")
    at_most(
        f"memory to sort and encode 4 GiB ({time.perf_counter() - started:.0f} s)", megabytes / 1.048576, 1024, " MiB"
    )
    Path("large.npy").unlink()
    shutil.rmtree("cells")


def measured(count: int) -> dict[str, float]:
    """Seconds, by job."""
    labels, values = labels_of(count), values_of(count, COLUMNS)
    frame = pd.concat([labels, pd.DataFrame(values)], axis=1)
    times = {"encode": seconds_of(lambda: lqdb.create(f"{count}.db", values, labels=labels, **OPTIONS).close())}
    files = {path: path.stat().st_mtime_ns for path in Path("cells").glob("*.seg")}
    with lqdb.open(f"{count}.db") as db:
        excluded = labels["id"][:20_000].tolist()
        plain, less = side_by_side(
            lambda: db.aggregate(group_by="region"), lambda: db.aggregate(group_by="region", exclude=excluded)
        )
        times |= {"20 groups": plain, "excluding 20,000 keys adds": less - plain}
        for column, place in {"shop": "in", "till": "across"}.items():
            works = (
                lambda column=column: db.aggregate(group_by=column),
                lambda column=column: frame.groupby(column)[list(range(COLUMNS))].sum(),
            )
            assert np.array_equal(works[0]().answers, works[1]())
            names = f"10,000 groups {place} the order", f"pandas, {place} the order"
            times |= dict(zip(names, side_by_side(*works, rounds=3), strict=True))
        parts = [labels[1000 * i : 1000 * (i + 1)] for i in range(8)]
        upserts = [seconds_of(lambda part=part: db.upsert(values[-1000:], part)) for part in parts[:4]]
        deletes = [seconds_of(lambda part=part: db.delete(part["id"])) for part in parts[4:]]
    assert files == {path: path.stat().st_mtime_ns for path in Path("cells").glob("*.seg")}
    shutil.rmtree("cells")
    return times | {"upsert 1,000": float(np.median(upserts[1:])), "delete 1,000": float(np.median(deletes[1:]))}


def run() -> None:
    measured(GROUPS * 3)  # This compiles the kernels.
    tenth, whole = measured(ROWS // 10), measured(ROWS)
    print_table(
        ["ms", f"{ROWS // 10:,} rows", f"{ROWS:,} rows"], [[job, 1e3 * tenth[job], 1e3 * whole[job]] for job in whole]
    )
    for job in ("upsert 1,000", "delete 1,000"):
        at_most(f"{job} of {ROWS:,} rows, rewriting no segment", whole[job], 1, " s")
    at_most("excluding 20,000 keys adds", 1e3 * whole["excluding 20,000 keys adds"], 50, " ms")
    for place in ("in", "across"):
        ratio = whole[f"10,000 groups {place} the order"] / whole[f"pandas, {place} the order"]
        at_most(f"10,000 groups {place} the order, against the time of pandas", ratio, 1)
    growth = max(whole[job] / tenth[job] for job in whole if not job.startswith("pandas"))
    at_most("the most that any of these grows at ten times the rows", growth, 12)
    sort_a_large_table()
