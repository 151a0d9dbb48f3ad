import shutil

import numpy as np
import pytest

import lqdb
from lqdb.codes import specs

import oracle
from running import cli


def test_a_store_outlives_a_change_to_its_code_family(random, monkeypatch):
    records, queries = random.integers(0, 2, (40, 3)), random.integers(0, 2, (2, 40))
    with lqdb.create("store.db", records, "rm:1,4", log=False) as db:
        before = db.query(queries, "chain")
    other = lqdb.get_code("rm:2,4")
    monkeypatch.setattr(specs, "_built_in", lambda *_: other)
    with lqdb.open("store.db", log=False) as db:
        after = db.query(queries, "chain")
    assert np.array_equal(after.answers, queries @ records % 2)
    assert (after.cells_read, after.mu) == (before.cells_read, 10)


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE lqdb_texts SET value = '99' WHERE name = 'format_version'",
        "UPDATE lqdb_alembic_version SET version_num = '0999'",
    ],
)
def test_a_store_from_a_newer_version_is_refused(change, url, execute):
    lqdb.create(url, [[1]], log=False).close()
    execute(change)
    with pytest.raises(lqdb.StoreError, match="newer version"):
        lqdb.open(url, log=False)


def test_the_store_and_log_of_format_1_open_whole():
    """data/README.md says what these files hold. They are never made again."""
    for file in (oracle.DATA / "format-1").iterdir():
        shutil.copy(file, ".")
    cli("migrate", "store.db")
    columns = "batch_id, code, t, planner, plain_reads, simulated"
    assert [tuple(row.values()) for row in lqdb.sql("log.duckdb", f"SELECT {columns} FROM batches ORDER BY 1")] == [
        (1, "golay:23", 1, "auto", 30, False),
        (2, "mine", 2, "chain", 7, False),
        (3, "hamming:3", 1, "auto", 30, True),
    ]
    for table, count in {"writes": 2, "runs": 1, "skipped": 1, "batch_details": 3, "tradeoff": 3}.items():
        assert len(lqdb.sql("log.duckdb", f"FROM {table}")) == count
    with lqdb.open("store.db", log="log.duckdb") as db:
        assert db.read(range(len(db))) == [f"record {i:02}".encode() for i in range(30)]
        assert db.verify().ok
    with lqdb.open("store.db", log="log.duckdb", dataset="symbols") as db:
        records = np.arange(21).reshape(7, 3) % 9
        db.append(records)
        assert np.array_equal(db.query([[5] * 14], "chain").answers, oracle.times(9, [[5] * 14], [*records, *records]))
        assert db.verify().ok
    assert lqdb.sql("log.duckdb", "SELECT max(batch_id) AS last FROM batches") == [{"last": 4}]
