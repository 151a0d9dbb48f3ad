import shutil
import socket
import traceback
from pathlib import Path

import numpy as np
import psycopg
import pytest
import sqlalchemy as sa
from alembic.script import ScriptDirectory

import lqdb
from lqdb.storage.databases import schema

from forked import start
from running import cli, finish, refusal


def test_datasets_share_a_database_with_an_application(url, execute):
    execute("CREATE TABLE alembic_version (version_num VARCHAR(32))")
    execute("INSERT INTO alembic_version VALUES ('theirs')")
    execute("CREATE TABLE cells (id INTEGER)")
    execute("INSERT INTO cells VALUES (7)")
    hostile = "x'; DROP TABLE cells; --"
    lqdb.create(url, [b"first"], log=False).close()
    lqdb.create(url, [[1, 2]], "golay:11", log=False, dataset=hostile).close()
    lqdb.create(url, [[2]], "golay:12", log=False, dataset=hostile, force=True).close()
    assert cli("migrate", url, "--json").json == {"from": schema.HEAD, "to": schema.HEAD}
    assert cli("export", url, "-").out == "first"
    assert cli("export", url, "-", "--dataset", hostile).out == "2\n"
    assert "only 'default'" in refusal("info", url, "--dataset", "absent")
    assert execute("SELECT * FROM alembic_version, cells") == [("theirs", 7)]
    assert execute("SELECT count(*) FROM lqdb_cells") == [(32 + 12,)]


def test_records_come_from_a_table_or_a_select_of_the_same_database(url, execute):
    execute('CREATE TABLE "my sales" (id INTEGER PRIMARY KEY, units INTEGER, note TEXT)')
    execute("""INSERT INTO "my sales" VALUES (2, 20, 'b'), (1, 10, 'a:b'), (3, NULL, 'c')""")
    encode = ["encode", url, url, "--code", "rs:5,2,q=101"]
    assert "row 3, column 2 (units)" in refusal(*encode, "--table", "my sales", "--columns", "units")
    assert "no table" in refusal(*encode, "--table", "absent")
    assert "cannot read" in refusal(*encode, "--select", 'DELETE FROM "my sales"')
    cli(*encode, "--select", """SELECT units, id FROM "my sales" WHERE note LIKE '%:b';""")
    execute('DELETE FROM "my sales" WHERE id = 3')
    cli("append", url, url, "--table", "my sales", "--columns", "units,id")
    assert cli("export", url, "-").out == "units,id\n10,1\n10,1\n20,2\n"


def test_a_binary_column_gives_records_of_bytes(url):
    lqdb.create(url, [[1, 1]], "repetition:2", log=False).close()
    source = lqdb.sql_records(url, select="SELECT substr(value, 1, 1) AS b FROM lqdb_cells")
    with lqdb.create(":memory:", source, log=False) as db:
        assert db.read([0, 1]) == [b"\xc0", b"\xc0"]


@pytest.mark.parametrize(("cursor", "binary"), [(psycopg.Cursor, True), (psycopg.ClientCursor, False)])
def test_cells_leave_postgresql_in_binary_where_the_cursor_can(postgres, cursor, binary):
    engine, formats = sa.create_engine(postgres, connect_args={"cursor_factory": cursor}), []
    sa.event.listen(engine, "after_cursor_execute", lambda _, cursor, *__: formats.append(cursor.format))
    with lqdb.create(engine, [b"\x00\\x", b"\xff'%"], log=False) as db:
        assert db.read([1, 0]) == [b"\xff'%", b"\x00\\x"]
        assert len(db) == 2
    assert formats.count(psycopg.pq.Format.BINARY) == binary
    engine.dispose()


def test_a_callers_engine_stays_usable():
    engine = sa.create_engine("sqlite://")
    lqdb.create(engine, [b"kept"], log=False).close()
    with lqdb.open(engine, log=False) as db:
        assert db.read(0) == b"kept"


def test_migrate_runs_a_later_revision(url, execute, monkeypatch, tmp_path):
    assert ScriptDirectory(str(schema.migrations_folder())).get_current_head() == schema.HEAD
    lqdb.create(url, [b"kept"], log=False).close()
    folder = shutil.copytree(schema.migrations_folder(), tmp_path / "migrations")
    (folder / "versions" / "later.py").write_text(
        f"from alembic import op\nrevision, down_revision = '9000', {schema.HEAD!r}\n"
        "def upgrade(): op.execute('CREATE TABLE lqdb_later (id INTEGER)')\n"
    )
    monkeypatch.setattr(schema, "migrations_folder", lambda: folder)
    monkeypatch.setattr(schema, "HEAD", "9000")
    assert "lqdb migrate" in refusal("info", url)
    assert "to 9000" in cli("migrate", url).out
    assert execute("SELECT count(*) FROM lqdb_later") == [(0,)]
    assert cli("export", url, "-").out == "kept"


@pytest.mark.parametrize("content", [b"x", b"my thesis " * 1000])
def test_a_file_that_is_no_store_is_replaced_only_by_force(content):
    Path("thesis").write_bytes(content)
    with pytest.raises(lqdb.StoreError, match="not an lqdb store"):
        lqdb.open("thesis", log=False)
    with pytest.raises(lqdb.StoreError, match="force=True"):
        lqdb.create("thesis", [[1]], log=False)
    assert Path("thesis").read_bytes() == content
    with lqdb.create("thesis", [[1]], log=False, force=True) as db:
        assert db.read(0).tolist() == [1]


def test_a_dataset_replaced_under_an_open_database_is_noticed(url):
    with lqdb.create(url, [b"old"], log=False) as db:
        lqdb.create(url, [b"new"], "golay:23", log=False, force=True).close()
        with pytest.raises(lqdb.StoreError, match="replaced"):
            db.read(0)


def test_a_dropped_connection_is_a_clear_error_and_the_next_call_works(postgres, postgres_server):
    with lqdb.create(postgres, np.eye(5, dtype=int), log=False) as db, postgres_server.connect() as admin:
        drop = sa.text("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = :name")
        admin.execute(drop, {"name": sa.make_url(postgres).database})
        with pytest.raises(lqdb.StoreError, match="lost the connection"):
            db.query([[1, 0, 1, 0, 0]])
        assert db.query([[1, 0, 1, 0, 0]]).answers.tolist() == [[1, 0, 1, 0, 0]]


def test_a_password_reaches_neither_the_log_nor_the_output(postgres):
    url = sa.make_url(postgres).set(password="hunter2").render_as_string(hide_password=False)
    with lqdb.create(url, [[1]]) as db:
        db.query([[1]])
    logged = lqdb.sql("access.duckdb", "SELECT store FROM batches UNION SELECT store FROM writes")
    shown = str(logged) + cli("info", url).out + refusal("info", url, "--dataset", "absent")
    assert "***" in shown and "hunter2" not in shown


@pytest.mark.parametrize(
    "form", ["postgresql://ada:hunter2@{}/db", "postgresql://{}/db?password=hunter2", "nosuch://ada:hunter2@{}/db"]
)
def test_a_password_reaches_no_error(form):
    with socket.socket() as unanswered, pytest.raises(lqdb.LqdbError) as caught:
        unanswered.bind(("127.0.0.1", 0))
        lqdb.open(form.format(f"127.0.0.1:{unanswered.getsockname()[1]}"), log=False)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "typed",
    [
        "host=db user=ada password=s3cret",
        " postgresql://ada:s3cret@db/app",
        "postgresql:/ada:s3cret@db/app",
        "jdbc:postgresql://db/app?password=s3cret",
    ],
)
def test_a_mistyped_url_keeps_its_password(typed):
    lqdb.create("store.db", [[1]], log=False).close()
    for call in (lqdb.open, lambda x: lqdb.create(x, [[1]]), lambda x: lqdb.open("store.db", log=x)):
        with pytest.raises(lqdb.InputError) as caught:
            call(typed)
        assert "s3cret" not in str(caught.value) and "***" in str(caught.value)
    for arguments in (("query", "store.db"), ("export", "store.db"), ("code",)):
        assert "s3cret" not in refusal(*arguments, typed)


@pytest.mark.parametrize("pool", [sa.SingletonThreadPool, sa.StaticPool])
def test_a_transaction_on_a_shared_connection_is_left_to_its_owner(pool):
    engine = sa.create_engine("sqlite://", poolclass=pool)
    with lqdb.create(engine, [[0]], log=False) as db:
        with engine.begin() as connection:
            connection.exec_driver_sql("CREATE TABLE app (a)")
            connection.exec_driver_sql("INSERT INTO app VALUES (1)")
            with pytest.raises(lqdb.StoreError, match="transaction open"):
                db.read(0)
        db.append(lqdb.sql_records(engine, table="app"))
        assert db.read([0, 1]).tolist() == [[0], [1]]


def test_an_engine_that_streams_results_can_write(postgres):
    engine = sa.create_engine(postgres, execution_options={"stream_results": True})
    with lqdb.create(engine, [[0]], log=False) as db:
        db.append(lqdb.sql_records(engine, select="SELECT 1"))
        assert db.read([0, 1]).tolist() == [[0], [1]]
    engine.dispose()


def test_a_failed_write_on_an_autocommit_engine_lets_go_of_the_lock():
    engine = sa.create_engine("sqlite:///store.db", isolation_level="AUTOCOMMIT", skip_autocommit_rollback=True)
    with lqdb.create(engine, [[0]], log=False) as db, lqdb.open("sqlite:///store.db?timeout=0", log=False) as other:
        with pytest.raises(lqdb.InputError):
            db.append([[1, 1]])
        other.append([[1]])
        assert db.read([0, 1]).tolist() == [[0], [1]]
    engine.dispose()


def test_forked_processes_do_not_share_a_connection(postgres):
    script = """
        import os, signal, sys, lqdb
        db = lqdb.create(sys.argv[1], [b"a", b"b"], log=False)
        for i in range(2):
            if not os.fork():
                signal.alarm(60)
                right = all(db.read(i) == b"ab"[i : i + 1] for _ in range(50))
                db.close()
                os._exit(not right)
        print(os.wait()[1], os.wait()[1], len(db))
    """
    assert finish(start(script, postgres)) == "0 0 2\n"
