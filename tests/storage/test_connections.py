"""No write is acknowledged and then lost, and a caller's connection is left as it was."""

import os
import shutil
import signal
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa
from alembic import op
from alembic.migration import MigrationContext
from alembic.operations import Operations

import lqdb
from lqdb.storage import registry, sql

from forked import start
from running import finish, wait_until

needs_autocommit = pytest.mark.skipif(sys.version_info < (3, 12), reason="sqlite3 has `autocommit` from Python 3.12")


def contents(target, **options):
    with lqdb.open(target, log=False, **options) as db:
        assert db.verify().ok
        return b"".join(db.read(range(len(db))))


def in_wal_mode():
    lqdb.create("store.db", [b"a"], log=False).close()
    with closing(sqlite3.connect("store.db")) as connection:
        connection.execute("PRAGMA journal_mode = WAL")


FORKING = """
    import os, sqlite3, sys, lqdb, sqlalchemy as sa

    db = lqdb.open(sa.create_engine("sqlite:///store.db") if sys.argv[1] == "engine" else "store.db", log=False)
    len(db)
    (appended, tell), (closed, tell_closed) = os.pipe(), os.pipe()
    if not os.fork():
        try:
            db.append([b"b"])
            os.write(tell, b".")
            os.read(closed, 1)
            db.append([b"c"])
            print("acknowledged")
        except lqdb.StoreError as error:
            print(error)
            os.write(tell, b".")
        os._exit(0)
    os.read(appended, 1)
    db.close()
    os.write(tell_closed, b".")
    os.wait()
"""


def test_a_forked_childs_commits_outlive_the_parents_connection():
    in_wal_mode()
    assert finish(start(FORKING, "path")) == "acknowledged\n"
    assert contents("store.db") == b"abc"


def test_a_child_refuses_a_file_whose_connection_has_crossed_the_fork():
    in_wal_mode()
    assert "was open when this process was forked" in finish(start(FORKING, "engine"))
    assert contents("store.db") == b"a"


def test_a_creator_that_times_out_leaves_the_winners_file():
    loser = registry.connect("sqlite:///store.db?timeout=0", "loser", create=True)
    with closing(registry.connect("store.db", "winner", create=True)) as winner, winner.writing() as writer:
        writer.put_text("state", "kept")
        with pytest.raises(lqdb.StoreError, match="locked"), loser.writing():
            pass
        loser.close()
    with closing(registry.connect("store.db", "winner", create=False)) as store:
        assert store.peek("state") == "kept"


@pytest.mark.parametrize("segments", [None, "segments"])
def test_ctrl_c_in_a_first_encoding_leaves_no_file(segments):
    script = """
        import sys, time, lqdb
        from lqdb.dataset import dataset

        def stall(*_):
            print("writing")
            time.sleep(60)

        dataset.write_state = stall
        lqdb.create("store.db", [b"a" * 2**16] * 200, log=False, segments=sys.argv[1] or None)
    """
    with start(script, segments or "") as process:
        assert process.stdout.readline() == "writing\n", process.stderr.read()
        process.send_signal(signal.SIGINT)
        process.wait()
    assert [path for path in Path().rglob("*") if path.is_file()] == []


def append_in_threads(engine):
    with lqdb.create(engine, [b"-"], "hamming:3", log=False) as db, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda letter: [db.append([letter.encode()]) for _ in range(15)], "abcd"))
        with pytest.raises(lqdb.InputError):
            db.append([b"too long"])
    return b"-" + b"".join(letter.encode() * 15 for letter in "abcd")


@needs_autocommit
@pytest.mark.parametrize("autocommit", [True, False])
def test_sqlites_own_autocommit_setting_loses_nothing(autocommit):
    engine = sa.create_engine("sqlite:///store.db", connect_args={"autocommit": autocommit})
    assert append_in_threads(engine) == bytes(sorted(contents("store.db")))
    with engine.connect() as connection:
        driver = connection.connection.driver_connection
        assert (driver.autocommit, driver.in_transaction) == (autocommit, not autocommit)
    engine.dispose()


@needs_autocommit
def test_one_connection_that_is_always_in_a_transaction_is_refused():
    with pytest.raises(lqdb.StoreError, match="autocommit=False"):
        lqdb.create(sa.create_engine("sqlite://", connect_args={"autocommit": False}), [b"a"], log=False)


def test_writers_take_turns_on_an_engine_that_begins_its_own_transactions():
    engine = sa.create_engine("sqlite:///store.db", connect_args={"isolation_level": None})
    sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    assert append_in_threads(engine) == bytes(sorted(contents("store.db")))
    engine.dispose()


def test_threads_share_a_pool_of_one_connection(url):
    settings = {"check_same_thread": False} if url.startswith("sqlite") else {}
    engine = sa.create_engine(url, poolclass=sa.StaticPool, connect_args=settings)
    assert append_in_threads(engine) == bytes(sorted(contents(url)))
    engine.dispose()


@pytest.mark.parametrize("settings", [{"connect_args": {"autocommit": True}}, {"isolation_level": "AUTOCOMMIT"}])
def test_an_applications_autocommit_stays_on(settings, postgres):
    engine = sa.create_engine(postgres, pool_size=1, max_overflow=0, **settings)
    with lqdb.create(engine, [b"a"], log=False) as db:
        with pytest.raises(lqdb.InputError):
            lqdb.create(engine, [b"b"] * 100_000 + [b""], "rm:1,2", log=False, force=True)
        db.append(lqdb.sql_records(engine, select="SELECT 'c'::bytea"))
    with engine.connect() as connection:
        connection.exec_driver_sql("CREATE TABLE app AS SELECT 1 AS n")
    with psycopg.connect(postgres.replace("+psycopg", "")) as other:
        assert other.execute("SELECT n FROM app").fetchall() == [(1,)]
    assert contents(postgres) == b"ac"
    engine.dispose()


def test_a_callers_transaction_on_postgresql_is_left_whole(postgres):
    engine = sa.create_engine(postgres, poolclass=sa.StaticPool)
    with lqdb.create(engine, [b"a"], log=False) as db, engine.begin() as connection:
        connection.exec_driver_sql("CREATE TABLE app AS SELECT 1 AS n")
        with pytest.raises(lqdb.StoreError, match="transaction open"):
            db.read(0)
        connection.exec_driver_sql("INSERT INTO app VALUES (2)")
    with engine.connect() as connection:
        assert connection.exec_driver_sql("SELECT n FROM app ORDER BY n").all() == [(1,), (2,)]
    engine.dispose()


def test_a_connection_that_an_engine_borrows_is_not_rolled_back():
    with closing(sqlite3.connect("store.db")) as own:
        db = lqdb.create(sa.create_engine("sqlite:///store.db", creator=lambda: own), [b"a"], log=False)
        own.executescript("CREATE TABLE app (n)")
        own.execute("INSERT INTO app VALUES (1)")
        with pytest.raises(lqdb.StoreError, match="transaction open"):
            db.append([b"b"])
        assert own.in_transaction and own.execute("SELECT n FROM app").fetchall() == [(1,)]


def test_a_schema_map_is_refused_before_anything_is_replaced(postgres):
    lqdb.create(postgres, [b"a"], log=False).close()
    engine = sa.create_engine(postgres).execution_options(schema_translate_map={None: "tenant"})
    with pytest.raises(lqdb.StoreError, match="schema_translate_map"):
        lqdb.create(engine, [b"b"], log=False, force=True)
    assert contents(postgres) == b"a"


@pytest.mark.parametrize("segments", [None, "segments"])
@pytest.mark.parametrize("as_engine", [False, True])
def test_a_store_replaced_by_rename_gives_no_old_answer(as_engine, segments):
    target = sa.create_engine("sqlite:///store.db") if as_engine else "store.db"
    with lqdb.create(target, [b"old"], log=False, segments=segments) as db:
        assert db.read(0) == b"old"
        lqdb.create("new.db", [b"new"], log=False).close()
        os.replace("new.db", "store.db")
        for call in (lambda: db.read(0), lambda: db.update(0, b"bad")):
            with pytest.raises(lqdb.StoreError, match="replaced"):
                call()
    assert contents("store.db") == b"new"


def test_a_removed_store_takes_no_write_and_a_restored_copy_is_followed():
    with lqdb.create("store.db", [b"a"], log=False) as db:
        shutil.copy("store.db", "backup.db")
        db.append([b"b"])
        os.remove("store.db")
        with pytest.raises(lqdb.StoreError, match="removed"):
            db.append([b"c"])
        os.replace("backup.db", "store.db")
        assert len(db) == 1


def test_a_store_in_sqlites_memory_works_from_another_thread_or_says_why_not():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(lqdb.create("sqlite://", [b"a"], log=False).read, 0).result() == b"a"
        with pytest.raises(lqdb.StoreError, match="each thread"):
            pool.submit(lqdb.create(sa.create_engine("sqlite://"), [b"a"], log=False).read, 0).result()


def test_an_applications_migration_goes_on_after_create():
    engine = sa.create_engine("sqlite:///app.db")
    with engine.begin() as connection, Operations.context(MigrationContext.configure(connection)):
        lqdb.create("store.db", [b"a"], log=False).close()
        op.create_table("theirs", sa.Column("n", sa.Integer))
    assert sa.inspect(engine).get_table_names() == ["theirs"]
    engine.dispose()


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_in_another_encoding(encoding, postgres, postgres_server):
    url = sa.make_url(postgres)
    with postgres_server.connect() as admin:
        admin.exec_driver_sql(f"CREATE DATABASE {url.database}_2 ENCODING {encoding!r} LOCALE 'C' TEMPLATE template0")
    url = url.set(database=f"{url.database}_2").render_as_string(hide_password=False)
    with lqdb.create(url, [{"μ": 1}], log=False, dataset="café") as db:
        assert (db.info()["columns"], db.datasets()) == (["μ"], ["café"])
    with pytest.raises(lqdb.StoreError):
        lqdb.open(sa.create_engine(url, poolclass=sa.NullPool), log=False, dataset="μ")


def test_a_large_stripe_reaches_postgresql_in_several_messages(postgres, monkeypatch):
    monkeypatch.setattr(sql, "_PUT_BYTES", 2**12)
    engine, sizes = sa.create_engine(postgres), []
    sa.event.listen(
        engine, "before_cursor_execute", lambda *given: sizes.append(len(dict(given[3] or {}).get("joined", b"")))
    )
    lqdb.create(engine, [b"x" * 1000] * 11, "golay:23", log=False).close()
    assert max(sizes) == 4 * 1008 and contents(postgres) == b"x" * 11_000
    engine.dispose()


def test_waiting_writers_leave_connections_for_readers(postgres):
    waiting = threading.Semaphore(0)
    with (
        lqdb.create(sa.create_engine(postgres, pool_timeout=5), [b"a"], log=False) as db,
        ThreadPoolExecutor(20) as pool,
    ):
        with closing(registry.connect(postgres, "default", create=False)) as other, other.writing():
            writes = [pool.submit(lambda: (waiting.release(), db.append([b"b"]))) for _ in range(20)]
            assert all(waiting.acquire(timeout=60) for _ in writes)
            wait_until(db._data.store._server.engine.pool.checkedout)
            assert [db.read(0) for _ in range(20)] == [b"a"] * 20
        assert [write.result()[1].records for write in writes] == [1] * 20
