"""Queries as lists of record numbers, in every form, and long files in batches."""

import tracemalloc
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest

import lqdb

from running import cli, refusal

LISTS = [[0, 2], [1, 1, 4], [5]]
DENSE = [[1, 0, 1, 0, 0, 0], [0, 2, 0, 0, 1, 0], [0, 0, 0, 0, 0, 1]]
SUMS = "101\n10020\n100000\n"


@pytest.fixture(autouse=True)
def store():
    lqdb.create("s.db", [[10**i] for i in range(6)], numeric=True, log=False).close()


def answers(*arguments):
    return cli("query", "s.db", *arguments, "--out", "-").out


@pytest.mark.parametrize(
    "text",
    [
        "0 2\n1 1 4\n5\n",
        "# a log\nrecords\n0,2\r\n\r\n1,1,4\r\n5",
        "[0, 2]\n[1, 1, 4]\n[5]\n",
        "[[0, 2],\n [1, 1, 4], [5]]",
        "query,record\n0,0\n1,1\n0,2\n1,4\n1,1\n2,5\n",
        "record;query\n0;0\n2;0\n1;1\n1;1\n4;1\n5;2\n",
    ],
)
def test_every_form_of_text(text):
    Path("q").write_text(text)
    assert answers("q") == SUMS
    assert lqdb.read_queries("q", 2, 6).tolist() == (np.array(DENSE) % 2).tolist()


def test_other_containers():
    np.savez("q.npz", indices=[0, 2, 1, 1, 4, 5], offsets=[0, 2, 5])
    pyarrow.parquet.write_table(pyarrow.table({"ids": LISTS}), "q.parquet")
    assert answers("q.npz") == answers("q.parquet") == SUMS
    flat = [0, 2, 1, 1, 4, 5]
    with lqdb.create(":memory:", [[1], [2], [3], [4], [5], [6]], "rs:4,2,q=9", log=False) as db:
        for given in (
            LISTS,
            lqdb.record_lists(LISTS),
            lqdb.record_lists(flat, [0, 2, 5]),
            lqdb.record_lists(flat, [0, 2, 5, 6]),
        ):
            assert db.query(given).answers.tolist() == db.query(DENSE).answers.tolist()


@pytest.mark.parametrize("text", ["1,0,1,0,0,0\n0,1,0,0,1\n", "1,0,1,0,0\n0,1,0,0\n", "0 2\n1 4\n"])
def test_what_may_be_coefficients_is_not_taken_for_lists_unasked(text):
    Path("q").write_text(text)
    assert "--lists" in refusal("query", "s.db", "q")
    assert answers("q", "--lists").split()[0] in ("24", "23", "101")


@pytest.mark.parametrize(
    "rows",
    [
        [[0, 1, 1], [0, 5, 1]],
        [[0, 1], [1, 5]],
        [[0, 1, 2, 1, 0, 2, 1], [2, 1, 0, 0, 1, 1]],
        [[1, 0, 1, 1, 0, 0, 1], [1, 0, 2, 1, 0, 0, 1]],
    ],
)
def test_sparse_rows_and_damaged_coefficients_are_no_lists(rows):
    Path("q").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    for q in (None, 2):
        with pytest.raises(lqdb.ReadError):
            lqdb.read_queries("q", q, 8)


def test_the_keys_of_dictionaries_are_no_lists():
    with lqdb.open("s.db", log=False) as db, pytest.raises(lqdb.InputError):
        db.query([{1: 5}, {2: 3, 4: 7}])


def test_faults_are_named():
    Path("q").write_text("0 2\n1 6 4\n")
    assert "query 1 (counting from 0) names record 6" in refusal("query", "s.db", "q")
    Path("q").write_text("0 2\n1 -1 4\n")
    assert "row 2: '-1' is not the number of a record" in refusal("query", "s.db", "q", "--lists")
    with lqdb.open("s.db", log=False) as db, pytest.raises(lqdb.InputError, match="indices and offsets"):
        db.query(([0, 2, 1, 4], [0, 2]))
    with pytest.raises(lqdb.InputError, match="ascend"):
        lqdb.record_lists([1, 2], [0, 3])


def test_a_file_in_batches_reads_what_its_replay_does(random):
    Path("q").write_text("".join(" ".join(map(str, random.integers(0, 290, 20 + i))) + "\n" for i in range(13)))
    lqdb.create("big.db", random.integers(0, 2, (300, 3)), "golay:23", log=False).close()
    batched = cli("query", "big.db", "q", "--t", 4, "--json").json
    assert (
        batched["batches"] == 4
        and batched["answers"] == cli("query", "big.db", "q", "--json", "--no-log").json["answers"]
    )
    lqdb.sweep("golay:23", t=4, planners="auto", workloads="replay:q", records=300, batches=2)
    rows = lqdb.sql("access.duckdb", "SELECT simulated, t, records, cells_read FROM batches ORDER BY batch_id")
    real, simulated = ([tuple(row.values())[1:] for row in rows if row["simulated"] == flag] for flag in (False, True))
    assert sorted(real[:2]) == sorted(simulated) and sum(row[2] for row in real) == batched["cells_read"]


def test_a_replay_on_a_huge_table_stays_sparse():
    Path("q").write_text("".join(f"{i} {i + 1} {10**9 - i}" + " 7" * (i % 2) + "\n" for i in range(8)))
    lqdb.sweep("hamming:3", t=2, workloads="replay:q", records=2 * 10**9, log="warm-up.duckdb")
    tracemalloc.start()
    rows = lqdb.sweep("hamming:3", t=2, workloads="replay:q", records=2 * 10**9).tradeoff
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert {row["table_size"] for row in rows} == {2 * 10**9} and peak < 2**25


def test_record_lists_made_directly_are_checked():
    with lqdb.open("s.db", log=False) as db:
        assert db.query(lqdb.RecordLists([1, 2], [0, 2])).answers.tolist() == [[110]]
    with pytest.raises(lqdb.InputError, match="must ascend from 0 to 2"):
        lqdb.RecordLists([1, 2], [0, 1])
