"""Cohorts beside what people use for them, and how wide a record must be before the tree gains."""

from collections.abc import Callable, Iterator
from functools import partial

import anndata
import duckdb
import flights
import numpy as np
import pandas as pd
import pyarrow as pa
import scanpy
import scipy.sparse
from cohorts import WIDTH, asked, stored
from flights import CASES, ORDER, Case, Scan

import lqdb

from measure import in_blocks, print_table, side_by_side

CELLS, GENES = 100_000, 2_000


def summed(table: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return np.array([table[groups == group].sum(axis=0) for group in range(1, groups.max() + 1)])


def by_numpy(scan: Scan, table: np.ndarray, case: Case) -> np.ndarray:
    return summed(table, scan.groups(case))


def by_scipy(scan: Scan, wide: np.ndarray, case: Case) -> np.ndarray:
    """SciPy adds in the table's own type, so it gets one of 32 bits, which these sums happen to fit."""
    groups = scan.groups(case)
    rows = np.flatnonzero(groups)
    ones = np.ones(len(rows), np.int32)
    return scipy.sparse.csr_array((ones, (groups[rows] - 1, rows)), (groups.max(), len(wide))) @ wide


def by_duckdb(sql: duckdb.DuckDBPyConnection, case: Case) -> np.ndarray:
    sums = ", ".join(f"sum(v{j})::BIGINT" for j in range(WIDTH))
    groups = f"GROUP BY {case.group_number} ORDER BY {case.group_number}" if case.group_by else ""
    found = sql.execute(f"SELECT {sums} FROM wide WHERE {' '.join(case.where) or 'true'} {groups}").fetchnumpy()
    return np.column_stack(list(found.values()))


def rollup_of(labels: pd.DataFrame, table: np.ndarray) -> Callable[[Case], np.ndarray]:
    """It has a sum for each carrier, origin and month. It is given each case's groups, and runs no SQL."""
    starts = np.flatnonzero(~labels.duplicated(ORDER[:3]))
    sums = np.array([part.sum(axis=0) for part in np.split(table, starts[1:])])
    groups = {case.name: Scan(labels.iloc[starts]).groups(case) for case in CASES[:3]}
    return lambda case: summed(sums, groups[case.name])


def on_the_flights(labels: pd.DataFrame) -> Iterator[list[object]]:
    table = flights.records(len(labels), WIDTH)
    scan = Scan(labels)
    scan.sql.from_arrow(pa.table({f"v{j}": column for j, column in enumerate(np.asfortranarray(table).T)})).create("v")
    scan.sql.execute("CREATE TABLE wide AS FROM t POSITIONAL JOIN v; DROP TABLE v")
    scans = [
        partial(by_numpy, scan, table),
        partial(by_scipy, scan, table.astype(np.int32)),
        partial(by_duckdb, scan.sql),
    ]
    rollup = rollup_of(labels, table)
    with stored(labels, table) as db:
        for number, case in enumerate(CASES[:6]):
            rollups = [rollup] if number < 3 else []  # It lacks the columns of the other cases.
            assert all(np.array_equal(way(case), asked(db, case).answers) for way in scans + rollups)
            ours, *rolled = in_blocks(partial(asked, db, case), *(partial(way, case) for way in rollups))
            theirs = side_by_side(*(partial(way, case) for way in scans), rounds=2)
            yield [case.name, *(1e3 * own for own in (ours, *theirs)), 1e3 * rolled[0] if rolled else "cannot"]


def by_width(labels: pd.DataFrame) -> Iterator[list[object]]:
    scan = Scan(labels)
    for width in (4, 32, 256):
        table = flights.records(len(labels), width)
        with stored(labels, table) as db:
            times = [in_blocks(partial(asked, db, case), partial(scan.sums, case, table)) for case in CASES[:6]]
        yield [width, *(f"{theirs / ours:.2f}×" for ours, theirs in times)]


def on_sparse_counts() -> Iterator[list[object]]:
    """One count in twenty is not zero. The cells are sorted by their type and their donor, and not by their quality."""
    random = np.random.default_rng(0)
    counts = scipy.sparse.random_array((CELLS, GENES), density=0.05, format="csr", dtype=np.float32, rng=random)
    counts.data = random.geometric(0.3, counts.nnz).astype(np.float32)
    sizes = {"type": 20, "donor": 10, "quality": 4}
    obs = pd.DataFrame({name: pd.Categorical(random.integers(0, size, CELLS)) for name, size in sizes.items()})
    cells = anndata.AnnData(scipy.sparse.csr_matrix(counts), obs.set_axis(obs.index.astype(str)))
    with lqdb.create("counts.db", cells, numeric=True, order_by=["type", "donor"], segments="counts") as db:
        megabytes = db.info()["stored_bytes"] / 1e6, (counts.data.nbytes + counts.indices.nbytes) / 1e6
        for by in (["type"], ["type", "donor"], ["quality"]):
            ours, theirs = partial(db.aggregate, group_by=by), partial(scanpy.get.aggregate, cells, by, "sum")
            assert np.array_equal(ours().answers, theirs().layers["sum"])
            yield [" and ".join(by), *(1e3 * seconds for seconds in in_blocks(ours, theirs, rounds=5))]
    yield ["stored, MB", *megabytes]


def run() -> None:
    labels = flights.labels().sort_values(ORDER, kind="stable", ignore_index=True)
    print_table(["ms", "lqdb", "NumPy", "SciPy", "DuckDB", "a rollup"], on_the_flights(labels))
    print_table(["int16 a record", *(case.name for case in CASES[:6])], by_width(labels))
    print_table(["ms, grouped by", "lqdb", "scanpy"], on_sparse_counts())
