"""`lqdb sql` is read-only because its engine is, and it reads any log that can be read."""

import signal
import time
from pathlib import Path

import duckdb
import pytest

import lqdb
from lqdb.accesslog import writer

import forked
from running import cli, finish, refusal, start

LOG = "access.duckdb"
ENDLESS = "SELECT count(*) FROM range(1e14::BIGINT) WHERE hash(range) = 7"


@pytest.fixture(autouse=True)
def _log(_in_a_scratch_folder):
    with lqdb.create("store.db", [[1]]) as db:
        db.query([[1]])
    Path("keep.csv").write_text("t,label\n1,one\n")


@pytest.mark.parametrize(
    "inner",
    [
        "COPY (SELECT 1) TO 'keep.csv'",
        "COPY (FROM 'keep.csv' LIMIT 0) TO 'keep.csv'",
        "COPY (SELECT 1) TO 'access.duckdb'",
        "DELETE FROM batches RETURNING *",
        "FROM enable_logging(storage = 'file', storage_path = 'keep.csv')",
    ],
)
@pytest.mark.parametrize("is_open_here", [False, True])
def test_a_write_inside_a_select_changes_nothing(inner, is_open_here):
    with duckdb.connect(LOG if is_open_here else ":memory:") as own:
        assert "the query failed" in refusal("sql", LOG, f"WITH c AS ({inner}) SELECT * FROM c")
        assert len(lqdb.sql(LOG, "FROM tradeoff")) == 1
        assert own.sql("SELECT current_setting('enable_external_access')").fetchall() == [(True,)]
    assert Path("keep.csv").read_text() == "t,label\n1,one\n"


@pytest.mark.parametrize("source", ["'keep.csv'", "read_csv('*.csv')", "read_csv(['keep.csv'])"])
def test_a_query_may_still_read_a_file(source):
    query = f"SELECT label, 'keep.csv' AS name FROM batches JOIN {source} USING (t)"
    assert lqdb.sql(LOG, query) == [{"label": "one", "name": "keep.csv"}]


def test_pivot():
    assert lqdb.sql(LOG, "PIVOT batches ON planner USING sum(cells_read) GROUP BY t") == [{"t": 1, "auto": 1}]


def test_a_log_that_cannot_be_written_shows_its_waiting_rows(monkeypatch):
    def refuse(self, patience):
        raise lqdb.LogError("the file is read-only")

    with monkeypatch.context() as patch:
        patch.setattr(writer.AccessLog, "merge", refuse)
        with lqdb.create("other.db", [[1]], segments="segments") as db:
            db.query([[1]])
        before = Path(LOG).read_bytes()
        assert lqdb.sql(LOG, "SELECT batch_id FROM batches ORDER BY 1") == [{"batch_id": 1}, {"batch_id": 2}]
    assert Path(LOG).read_bytes() == before
    assert sum(len(path.read_text().splitlines()) for path in Path(f"{LOG}.pending").iterdir()) == 2


def test_a_store_in_place_of_the_log_is_not_to_be_moved_away():
    message = refusal("sql", "store.db", "FROM batches")
    assert "such as a store" in message and "move" not in message


def test_a_log_in_a_folder_with_a_question_mark():
    Path("what?").mkdir()
    with lqdb.open("store.db", log="what?/log") as db:
        db.query([[1]])
        db.query([[0]])
    assert lqdb.sql("what?/log", "SELECT sum(cells_read)::INT AS n, count(*) AS rows FROM batches") == [
        {"n": 1, "rows": 2}
    ]
    assert [path.name for path in Path("what?").iterdir()] == ["log"]


def test_ctrl_c_ends_a_long_query_quietly():
    script = """
        import signal, sys, lqdb.cli
        from lqdb.accesslog import sandbox

        signal.alarm(20)
        copies = sandbox.Sandbox.with_copies
        sandbox.Sandbox.with_copies = lambda *given: print("asking") or copies(*given)
        lqdb.cli.main(sys.argv[1:])
    """
    with start(script, "sql", LOG, ENDLESS) as process:
        assert process.stdout.readline() == "asking\n"
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read().strip()) == (130, "")


def test_a_fork_during_a_query_leaves_the_child_free():
    script = """
        import os, signal, sys, threading, time, lqdb
        from lqdb.accesslog import file

        sql, db = lqdb.sql, lqdb.open("store.db")
        threading.Thread(target=sql, args=("access.duckdb", sys.argv[1]), daemon=True).start()
        time.sleep(0.5)
        file._FORK_PATIENCE = 0.1
        if not os.fork():
            signal.alarm(100)
            db.query([[1]])
            print(len(sql("access.duckdb", "FROM batches")))
            os._exit(0)
        os._exit(os.wait()[1])
    """
    assert finish(forked.start(script, ENDLESS)) == "2\n"


def test_the_next_command_is_quoted():
    shown = cli("sweep", "--code", "hamming:3", "--t", 1, "--batches", 1, "--records", 9, "--log", "my log").out
    assert "lqdb report 'my log'" in shown
