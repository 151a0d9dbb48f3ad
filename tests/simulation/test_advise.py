"""Advice from a dataset's own log."""

import shlex
from itertools import permutations
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pytest
import scipy.sparse

import lqdb
from lqdb.simulation.workloads import Workload

from running import cli, refusal

COUNT = 9000
QUERIES = [([f"a = {i}"], []) for i in range(5)] + [([f'"b, c" < {i} AND a > 2'], ["d // 2"]) for i in range(1, 5)]


def stored(random, **options):
    labels = {name: random.integers(0, size, COUNT) for name, size in {"a": 5, "b, c": 7, "d": 4}.items()}
    options = {"numeric": True, "key": "id"} | options
    return lqdb.create(
        "s.db", random.integers(0, 2, (COUNT, 3)), labels=pa.table(labels | {"id": range(COUNT)}), **options
    )


def totals(db):
    results = [db.aggregate(*query) for query in QUERIES]
    return sum(own.cells_read for own in results), sum(own.bytes_read for own in results)


@pytest.mark.parametrize(
    "options", [{}, {"segments": "cells", "variance": True}, {"code": "hamming:3"}, {"numeric": False}], ids=str
)
def test_the_command_makes_a_copy_that_reads_what_was_predicted(options, random):
    with stored(random, **options) as db:
        db.delete(range(0, COUNT, 50))
        before = totals(db)
        advice = lqdb.advise(db)
    assert (advice.reads_now, advice.bytes_now, advice.batches) == (*before, len(QUERIES))
    assert advice.reads < advice.reads_now / 10 and 0 < advice.seconds <= advice.seconds_now
    cli(*shlex.split(advice.command)[1:])
    with lqdb.open("s-sorted.db") as copy:
        assert totals(copy) == (advice.reads, advice.bytes) and copy.info()["order_by"] == advice.order_by
        again = lqdb.advise(copy)
    assert (again.command, again.reads, again.order_by) == (None, advice.reads, advice.order_by)


def test_the_order_is_the_best_of_all(random):
    with stored(random) as db:
        totals(db)
        advice = lqdb.advise(db)
        copies = (db.copy(":memory:", order_by=order, code=advice.code) for order in permutations(["a", "b, c", "d"]))
        assert advice.reads <= 1.05 * min(totals(copy)[0] for copy in copies)


def test_no_cell_is_read(random):
    with stored(random, segments="cells") as db:
        totals(db)
    for path in Path("cells").glob("*.seg"):
        path.write_bytes(b"")
    assert cli("advise", "s.db", "--json").json["order_by"][0] == "a"


def test_an_order_that_suits_only_the_batches_it_learnt_from_is_not_advised(random):
    labels = pa.table({f"c{j}": random.integers(0, 2, 512) for j in range(3)})
    with lqdb.create("s.db", [[1]] * 512, numeric=True, labels=labels, code="tree:8,3") as db:
        for name in labels.column_names:
            db.aggregate(f"{name} = 1")
        assert lqdb.advise(db, max_storage=1.16).command is None


@pytest.mark.parametrize(
    "ask",
    [
        lambda db: db.aggregate(keys=range(4500)),
        lambda db: db.aggregate(exclude=range(4500, COUNT)),
        lambda db: db.aggregate("id < 4500"),
        lambda db: db.query(np.arange(COUNT) < 4500),
    ],
    ids=["keys", "exclude", "condition", "weights"],
)
def test_batches_that_cannot_be_replayed_may_keep_the_order(ask, random):
    with stored(random, order_by="id") as db:
        totals(db)
        ask(db)
        assert "leave out 1 batch" in lqdb.advise(db).verdict and lqdb.advise(db).command
        for _ in range(8):
            ask(db)
        assert "might lose more" in lqdb.advise(db).verdict


def test_exclusions_are_replayed_within_their_cohort(random):
    with stored(random) as db:
        members = db.aggregate("a = 1", "id").to_arrow()["id"].to_numpy()
    lists = [random.choice(members, 100, replace=False) for _ in range(6)]
    with lqdb.open("s.db", "own.duckdb") as db:
        for keys in lists:
            db.aggregate("a = 1", exclude=keys)
        db.query(np.ones(COUNT))  # No order can make this dearer.
        advice = lqdb.advise(db)
        copy = db.copy(":memory:", order_by=advice.order_by, code=advice.code)
        reads = sum(copy.aggregate("a = 1", exclude=keys).cells_read for keys in lists)
    assert advice.command and advice.batches == len(lists) and advice.reads == pytest.approx(reads, rel=0.1)


def test_the_time_now_allows_for_batches_that_read_more_then(random):
    with stored(random, order_by="a") as db:
        for i in range(5):
            db.aggregate(f"a = {i}", planner="plain")
    with duckdb.connect("access.duckdb") as log:
        log.execute("UPDATE batches SET filter_seconds = 0, plan_seconds = 0, read_seconds = 1")
    assert cli("advise", "s.db", "--json").json["seconds_now"] < 0.5


def test_the_command_runs_with_an_odd_store_and_another_log(random):
    stored(random).close()
    Path("s.db").rename("-s.db")
    with lqdb.open("-s.db", "other.duckdb") as db:
        totals(db)
        cli(*shlex.split(lqdb.advise(db).command)[1:])
    assert [Path(row["store"]).name for row in lqdb.sql("other.duckdb", "FROM writes")] == ["-s-sorted.db"]


def test_a_query_stays_one_when_its_groups_change(random):
    with stored(random) as db:
        db.aggregate(group_by="a")
        db.delete(where="a = 0")
        db.aggregate(group_by="a")
    assert lqdb.sql("access.duckdb", "SELECT t, batches FROM queries") == [{"t": 5, "batches": 2}]


def test_the_cells_in_the_log_name_no_record(random):
    with stored(random) as db:
        for keys in ([5, 77, 1234], [9, 500, 3001]):
            db.aggregate(keys=keys)
    assert (
        lqdb.sql("access.duckdb", "SELECT cell, reads FROM cell_reads WHERE reads > 0") == [{"cell": 0, "reads": 3}] * 2
    )


def test_the_budget_holds(random):
    with stored(random, code="tree:2,10") as db:
        totals(db)
        advice = lqdb.advise(db, max_storage=1.2)
        assert db.copy(":memory:", code=advice.code).info()["storage"] == advice.storage <= 1.2 < advice.storage_now
        with pytest.raises(lqdb.InputError, match="the least is"):
            lqdb.advise(db, max_storage=1)


def test_conditions_from_a_log_are_confined(random):
    Path("secret.csv").write_text("a\n1\n")
    with stored(random) as db:
        totals(db)
    with duckdb.connect("access.duckdb") as log:
        hostile = ["a IN (FROM 'secret.csv')", "true); COPY labels TO 'out.csv'; SELECT (1"]
        for number, text in enumerate(hostile, 1):
            log.execute("UPDATE batches SET conditions = [?] WHERE batch_id = ?", [text, number])
    outcome = cli("advise", "s.db", "--json")
    assert outcome.json["batches"] == len(QUERIES) - 2 and "2 batches that cannot" in outcome.json["verdict"]
    assert not Path("out.csv").exists()


def test_the_log_names_each_query_and_holds_no_key(random):
    with stored(random) as db:
        for _ in range(2):
            db.aggregate("a = 1", "d", exclude=[7654, 7655], tag="mine")
        db.aggregate("id IN (7654, 7655)")
        db.query(np.ones(COUNT), tag="weights")
        db.delete([7654])
        assert lqdb.advise(db).batches == 2
    with lqdb.open("s.db", log_conditions=False) as db:
        db.aggregate("a = 4321", tag="private")
    rows = lqdb.sql(
        "access.duckdb", "SELECT tag, conditions, group_by, keys_excluded, batches FROM queries ORDER BY tag"
    )
    assert [tuple(row.values()) for row in rows] == [
        ("mine", ["a = 1"], ["d"], 2, 2),
        ("private", [None], [], None, 1),
        ("weights", None, None, None, 1),
        (None, [None], [], None, 1),
    ]
    seconds = [row["seconds"] for row in lqdb.sql("access.duckdb", "FROM queries")]
    assert seconds == sorted(seconds, reverse=True)
    assert [row["operation"] for row in lqdb.sql("access.duckdb", "FROM writes ORDER BY 1")] == ["encode", "delete"]


def test_refusals_point_the_way(random):
    stored(random).close()
    assert "no cohorts" in refusal("advise", "s.db")
    assert "lqdb advise" in refusal("recommend", "--workload", "replay:access.duckdb")
    lqdb.create("bare.db", [[1]]).close()
    assert "no labels" in refusal("advise", "bare.db")


def test_one_workload_gets_one_answer_whatever_its_file(random):
    queries = (random.random((4, 3000)) < [[0.5], [0.5], [0.01], [0.01]]).astype(np.int8)
    np.save("q.npy", queries)
    scipy.sparse.save_npz("q.npz", scipy.sparse.csr_array(queries))
    dense, sparse = (lqdb.recommend(2, 2, 1.3, f"replay:q.{kind}", record_bytes=4096) for kind in ("npy", "npz"))
    assert [(own.code, own.seconds) for own in dense.ranking] == [(own.code, own.seconds) for own in sparse.ranking]


def test_cohorts_are_runs_with_exceptions():
    field = lqdb.get_code("tree:2,2").field
    for query in Workload.parse("cohorts:0.1").draw(field, 5, 100_000, 0, 0):
        first, *_, last = np.flatnonzero(query)
        assert query[first:last].mean() == pytest.approx(0.9, abs=0.02)
