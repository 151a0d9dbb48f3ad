"""Segments are removed only on the strength of a commit that will last, by the server that made them."""

import sqlite3
from pathlib import Path

import pytest
import sqlalchemy as sa

import lqdb
from lqdb.storage.sql import SqlStore

import local_postgres
from local_postgres import running_pgbouncer, running_server

needs_postgres = pytest.mark.skipif(local_postgres.programs_folder() is None, reason=local_postgres.MISSING)
RECORDS = [i.to_bytes(4) for i in range(300)]


def records_of(store):
    with lqdb.open(store, log=False) as db:
        return db.read(range(len(db)))


def rewrite(store):
    with lqdb.open(store, log=False) as db:
        db.update(0, b"next")
        return db.compact()


@needs_postgres
def test_a_crash_after_a_compaction_loses_nothing_though_commits_are_asynchronous():
    with running_server(synchronous_commit="off", wal_writer_delay="10s", fsync="off") as server:
        lqdb.create(server.url, RECORDS, log=False, segments="cells").close()
        server.crash()
        server.start()
        assert rewrite(server.url).files_removed == 1
        server.crash()
        server.start()
        assert records_of(server.url) == [b"next", *RECORDS[1:]]


@needs_postgres
def test_a_replica_that_has_just_been_promoted_removes_none_of_the_primarys_files():
    with running_server(fsync="off") as primary:
        lqdb.create(primary.url, RECORDS, log=False, segments="cells").close()
        with running_server(replica_of=primary) as replica:
            with lqdb.open(replica.url, log=False) as db:
                db.copy("backup.db").close()
            replica.run("pg_ctl", "promote", "--wait")
            compaction = rewrite(replica.url)
        assert (compaction.files_removed, compaction.files_kept) == (0, 1)
        assert records_of(primary.url) == records_of("backup.db") == RECORDS


def test_the_identity_of_a_server_is_the_one_that_releases_recorded(postgres):
    released = (
        "SELECT concat_ws(':', system_identifier, timeline_id, current_setting('port'), oid,"
        " 'lqdb_texts'::regclass::oid) FROM pg_control_system(), pg_control_checkpoint(), pg_database"
        " WHERE datname = current_database()"
    )
    lqdb.create(postgres, RECORDS, log=False).close()
    engine = sa.create_engine(postgres, poolclass=sa.NullPool)
    store = SqlStore(engine, "default", create=False)
    with store.reading() as reader, engine.connect() as connection:
        assert store.identity(reader) == connection.exec_driver_sql(released).scalar()


@pytest.mark.parametrize("fails", [False, True])
def test_sqlite_syncs_the_commit_and_leaves_the_connection_as_it_was(fails):
    driver = sqlite3.connect("store.db")
    driver.execute("PRAGMA synchronous = OFF")

    def settings():
        return [driver.execute(f"PRAGMA {name}").fetchone()[0] for name in ("synchronous", "fullfsync")]

    def records():
        during.append(settings())
        yield from RECORDS
        if fails:
            yield b"too long"

    during = []
    engine = sa.create_engine("sqlite:///store.db", creator=lambda: driver)
    sa.event.listen(engine, "before_cursor_execute", lambda *given: "INSERT" in given[2] and during.append(settings()))
    try:
        lqdb.create(engine, RECORDS, log=False).append(records())
    except lqdb.InputError:
        assert fails
    assert during.count([3, 1]) == len(during) - 1 and settings() == [0, 0]  # Records are first read outside it.
    engine.dispose()


@pytest.mark.skipif(local_postgres.PGBOUNCER is None, reason="needs pgbouncer, as from the Debian package")
@pytest.mark.parametrize("given", ["url", "url with a threshold", "engine"])
def test_batches_go_on_behind_a_pool_in_transaction_mode(postgres, given):
    with running_pgbouncer(postgres) as pooled:
        lqdb.create(pooled, [[1], [2]], numeric=True, log=False).close()
        for _ in range(2):  # The second client meets the session that the first has used.
            target = f"{pooled}&prepare_threshold=0" if "threshold" in given else pooled
            if given == "engine":
                target = sa.create_engine(pooled.replace("postgresql", "postgresql+psycopg", 1))
            with lqdb.open(target, log=False) as db:
                assert [db.query([1, 1]).answers.item() for _ in range(8)] == [3] * 8


def test_a_user_who_may_not_ask_the_server_who_it_is_keeps_the_files(postgres):
    engine = sa.create_engine(postgres, poolclass=sa.NullPool)
    role = sa.make_url(postgres).database
    with engine.begin() as connection:
        connection.exec_driver_sql(
            f"CREATE ROLE {role} LOGIN; GRANT ALL ON SCHEMA public TO {role}; "
            "REVOKE EXECUTE ON FUNCTION pg_current_wal_lsn FROM PUBLIC"
        )
    url = sa.make_url(postgres).set(username=role).render_as_string()
    lqdb.create(url, RECORDS, log=False, segments="cells").close()
    assert rewrite(url).files_kept == 1 and len(list(Path("cells").glob("*.seg"))) == 2
