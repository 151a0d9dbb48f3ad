import json
import shutil
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import duckdb
import numpy as np
import pytest

import lqdb
from lqdb.accesslog import reader
from lqdb.accesslog.pending import Pending

import forked
from running import cli, finish, refusal, start

LOG, PENDING = "access.duckdb", Path("access.duckdb.pending")


@pytest.fixture
def db():
    with lqdb.create("store.db", np.ones((110, 3), int), "golay:23") as db:
        yield db


@pytest.fixture
def queries(random):
    return random.integers(0, 2, (2, 110))


def batches():
    return [row["batch_id"] for row in lqdb.sql(LOG, "SELECT batch_id FROM batches ORDER BY 1")]


@contextmanager
def shell_left_open(read_only=False):
    script = f"import duckdb; held = duckdb.connect({LOG!r}, read_only={read_only}); print('open'); input()"
    with start(script) as shell:
        assert shell.stdout.readline() == "open\n"
        yield shell
        shell.communicate("\n")


def test_a_batch_is_a_row_with_its_counts_and_nothing_else(db, queries):
    result, plans = db.query(queries, trace=True), db.explain(queries).plans
    [row] = lqdb.sql(LOG, "FROM batches")
    assert {name: row.get(name) for name in vars(result)} == vars(result) | {"answers": None}
    assert (row["code"], row["q"], row["simulated"]) == ("golay:23", 2, False)
    assert not any(isinstance(value, list | bytes) for value in row.values())
    read = [(plan.stripe, cell) for plan in plans for cell in plan.cells]
    assert reader.select(LOG, "SELECT stripe, cell FROM cell_trace ORDER BY ALL").rows == read
    by_reads = dict(reader.select(LOG, "SELECT reads, stripes FROM stripe_reads").rows)
    assert by_reads == Counter(len(plan.cells) for plan in plans)
    by_cell = dict(reader.select(LOG, "SELECT cell, reads FROM hot_cells WHERE reads > 0").rows)
    assert by_cell == Counter(cell for _, cell in read)


def test_the_views_agree_with_the_results(db, random):
    joint = [db.query(random.integers(0, 2, (2, 110))) for _ in range(4)]
    alone = db.query(random.integers(0, 2, (1, 110)))
    db.query(np.ones((1, 110), int), "plain")  # Above μ_1, but plain has no bound to break.
    rates = np.array([result.cells_read for result in joint]) / 110
    [row] = lqdb.sql(LOG, "FROM tradeoff WHERE t = 2")
    assert row["reads_per_record"] == pytest.approx(rates.mean())
    assert row["reads_per_record_ci"] == pytest.approx(3.182 * rates.std(ddof=1) / 2)
    assert row["saving"] == pytest.approx(1 - 110 * rates.sum() / sum(result.plain_reads for result in joint))
    assert row["over_floor"] == pytest.approx(11 * rates.mean() / 4.80, rel=0.002)
    assert (row["storage"], row["p99_stripe_reads"], row["below_mu"]) == (23 / 11, 5, 10 - 5)
    [row] = lqdb.sql(LOG, "FROM joint_saving WHERE t = 2")
    assert row["saving"] == pytest.approx(1 - rates.mean() / (2 * alone.cells_read / 110))
    assert lqdb.sql(LOG, "SELECT cells_per_record FROM write_cost") == [{"cells_per_record": 23 / 11}]
    assert lqdb.sql(LOG, "FROM bound_violations") == []
    with duckdb.connect(LOG) as client:
        client.execute("UPDATE batches SET max_stripe_reads = 11 WHERE batch_id = 2")
        assert client.execute("SELECT batch_id FROM bound_violations").fetchall() == [(2,)]


def test_an_idle_database_leaves_the_file_to_a_stock_client(db, queries):
    db.query(queries)
    script = """
        import duckdb
        client = duckdb.connect("access.duckdb")
        print(min(len(client.execute(f"FROM {name}").fetchall()) for name in ("tradeoff", "joint_saving", "hot_cells")))
    """
    assert finish(start(script)) == "1\n"


@pytest.mark.parametrize("read_only", [False, True])
def test_a_shell_left_open_fails_no_query_and_loses_no_row(read_only, db, queries, monkeypatch):
    monkeypatch.setattr(reader, "_PATIENCE", 0.1)
    db.query(queries)
    with shell_left_open(read_only) as shell:
        db.query(queries)
        with lqdb.open("store.db") as other:
            other.query(queries)
        assert f"PID {shell.pid}" in refusal("sql", LOG, "FROM batches")
    assert batches() == [1, 2, 3]
    assert not PENDING.exists()


@pytest.mark.parametrize("read_only", [False, True])
def test_a_connection_in_this_process_fails_no_query(read_only, db, queries):
    with duckdb.connect(LOG, read_only=read_only):
        db.query(queries)
    assert batches() == [1]


def test_a_merge_that_is_cut_short_doubles_no_row(db, queries):
    with shell_left_open():
        db.query(queries)
    shutil.copytree(PENDING, "copy")
    assert batches() == [1]
    shutil.copytree("copy", PENDING)
    assert batches() == [1]


@pytest.mark.parametrize(("ending", "merged"), [("db.close(); os._exit(0)", True), ("", True), ("os._exit(0)", False)])
def test_batches_in_a_rush_all_arrive(ending, merged, db):
    script = "import os, lqdb\ndb = lqdb.open('store.db')\nfor _ in range(60): db.query([[1] * 110], 'chain')\n"
    finish((forked.start if ending else start)(script + ending))  # A forked process runs no exit handlers.
    assert PENDING.exists() != merged
    assert batches() == list(range(1, 61))


@pytest.mark.parametrize(
    ("change", "cause"),
    [("UPDATE log_schema SET version = 99", "newer version"), ("DROP TABLE log_schema", "not an lqdb log")],
)
def test_a_file_that_is_not_our_log_is_refused(change, cause, db):
    with duckdb.connect(LOG) as client:
        client.execute(change)
    with pytest.raises(lqdb.LogError, match=cause):
        lqdb.open("store.db")


def test_a_store_named_as_the_log_is_left_alone(db):
    before = Path("store.db").read_bytes()
    with pytest.raises(lqdb.InputError, match=r"store\.db is named twice"):
        lqdb.open("store.db", log="store.db")
    with pytest.raises(lqdb.LogError, match=r"store\.db"):
        lqdb.create("other.db", [[1]], log="store.db")
    assert Path("store.db").read_bytes() == before


@pytest.mark.parametrize(
    "statement",
    ["DELETE FROM batches", "SELECT 1; DROP TABLE batches", "COPY batches TO 'out.csv'", "SELEC", "FROM absent"],
)
def test_sql_is_read_only(statement, db, queries):
    db.query(queries)
    assert refusal("sql", LOG, statement).startswith("lqdb: error:")
    assert batches() == [1] and not Path("out.csv").exists()


def test_sql_writes_each_format_and_keeps_text_as_text(db):
    query = "SELECT '=1+1' AS a, -2 AS b, '[red]' AS c"
    assert cli("sql", LOG, query).out.splitlines()[-1].split() == ["=1+1", "-2", "[red]"]
    for name in ("out.csv", "out.json", "out.parquet"):
        cli("sql", LOG, query, "--out", name)
    assert Path("out.csv").read_text() == "a,b,c\n'=1+1,-2,[red]\n"
    assert json.loads(Path("out.json").read_text()) == [{"a": "=1+1", "b": -2, "c": "[red]"}]
    assert duckdb.sql("FROM 'out.parquet'").fetchall() == [("=1+1", -2, "[red]")]
    assert "--force" in refusal("sql", LOG, query, "--out", "out.csv")
    assert "destroy" in refusal("sql", LOG, query, "--out", LOG, "--force")


def test_a_name_that_is_not_utf_8_is_logged():
    lqdb.create("store.db", [[1]], lqdb.Code.from_generator([[1, 1]], name="caf\udce9")).close()
    assert lqdb.sql(LOG, "SELECT code FROM writes") == [{"code": "caf\\udce9"}]


def test_a_waiting_row_that_the_log_refuses_holds_up_no_other(db, queries, caplog):
    PENDING.mkdir()
    (PENDING / "0.json").write_text(json.dumps([["batches", {"uid": "no other column"}]]))
    db.query(queries)
    assert batches() == [1]
    assert [path.name for path in PENDING.iterdir()] == ["0.bad"] and "0.json is damaged" in caplog.text


def test_a_query_outlives_a_broken_waiting_folder(db, queries, caplog):
    PENDING.symlink_to("gone/folder")
    with duckdb.connect(LOG, read_only=True):
        assert db.query(queries).cells_read
    assert "could not be logged" in caplog.text


def test_a_row_written_while_another_process_merges_is_kept():
    ours, theirs = Pending(Path(LOG)), Pending(Path(LOG))
    ours.add([("batches", {"uid": "first"})])
    taken = theirs.take()
    ours.add([("batches", {"uid": "second"})])
    theirs.remove(list(taken))
    uids = [[row["uid"] for rows in found.values() for _, row in rows] for found in (taken, theirs.take())]
    assert uids == [["first"], ["second"]]


@pytest.mark.parametrize(("ending", "count"), [("", 1), ("[", 1), ('[["batches", {"ui', 1), ('[["writes", {}]]', 2)])
def test_only_the_unfinished_line_of_a_waiting_file_is_passed_over(ending, count):
    PENDING.mkdir()
    (PENDING / "0.json").write_text('[["writes", {}]]\n' + ending)
    assert list(Pending(Path(LOG)).take().values()) == [[("writes", {})] * count]


@pytest.mark.parametrize("folder", ["plain", "odd?"])
def test_a_full_disk_leaves_no_broken_log(folder):
    Path(folder).mkdir()
    script = """
        import resource, sys, lqdb
        db = lqdb.create("store.db", [[1]], log=False)
        for kib in (0, 8, 24, 48, 64, 96, resource.RLIM_INFINITY):
            resource.setrlimit(resource.RLIMIT_FSIZE, (max(-1, 1024 * kib), resource.RLIM_INFINITY))
            try:
                lqdb.open("store.db", log=sys.argv[1]).close()
                print("opened")
            except lqdb.LogError as error:
                print(error)
    """
    *failures, last = finish(forked.start(script, f"{folder}/log.duckdb")).splitlines()
    assert last == "opened" and all("no space" in failure for failure in failures[:4])
    assert lqdb.sql(f"{folder}/log.duckdb", "FROM batches") == []
    assert [path.name for path in Path(folder).iterdir()] == ["log.duckdb"]
