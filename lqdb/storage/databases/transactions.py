"""These transactions leave a connection as they found it, whatever its driver's settings.

A write is on the disk when its commit returns, even where the connection asks for less. Segments are removed on the
strength of a commit, so a crash that undid one would bring back a state whose files are gone.

Transactions are begun and, where the driver would not, ended in SQL. Setting an isolation level through SQLAlchemy
would reset the driver's own autocommit setting when the connection goes back to its pool.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import sqlalchemy as sa

# Below EXTRA, the removal of the journal is not synced, and that removal is the commit. Only macOS heeds fullfsync.
# secure_delete zeroes what is freed, so that a deleted row does not stay in the file.
_WRITING_SQLITE = {"synchronous": "EXTRA", "fullfsync": "ON", "secure_delete": "ON"}
# Every other value waits for the server's own disk already.
_DURABLE_POSTGRESQL = (
    "SELECT set_config('synchronous_commit', 'local', true) WHERE current_setting('synchronous_commit') = 'off'"
)


def has_open_transaction(driver: Any) -> bool:
    """Tell whether a driver's connection has a transaction open.

    With autocommit=False, sqlite3 is in a transaction at all times. That says nothing, so the answer is then False.
    """
    if hasattr(driver, "in_transaction"):
        return bool(driver.in_transaction) and getattr(driver, "autocommit", None) is not False
    return bool(getattr(getattr(driver, "info", None), "transaction_status", 0))


def outside(driver: Any, statements: list[str], last: str) -> None:
    """Run statements on an idle connection, with autocommit on. The `last` runs even if one of them fails."""
    is_manual = getattr(driver, "autocommit", None) is False
    if is_manual:
        driver.autocommit = True
    try:
        with _unprepared(driver), closing(driver.cursor()) as cursor:
            try:
                for statement in statements:
                    cursor.execute(statement)
            finally:
                cursor.execute(last)
    finally:
        if is_manual:
            driver.autocommit = False


@contextmanager
def on_sqlite(connection: sa.Connection, write: bool) -> Iterator[None]:
    """Run the block in a SQLite transaction. A writer takes the write lock at once, so that writers take turns."""
    driver: Any = connection.connection.driver_connection
    theirs = {}
    with connection.begin():
        try:
            if write:
                if driver.in_transaction:  # The driver or an event began it just now, and it is still empty.
                    connection.exec_driver_sql("COMMIT")
                theirs = {name: driver.execute(f"PRAGMA {name}").fetchone()[0] for name in _WRITING_SQLITE}
                _set_pragmas(driver, _WRITING_SQLITE)
            if not driver.in_transaction:  # Python's sqlite3 would begin only at the first write, and never for DDL.
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            yield
            connection.exec_driver_sql("COMMIT")
        finally:
            if not connection.invalidated:
                _restore_sqlite(driver, theirs)


def _set_pragmas(driver: Any, pragmas: dict[str, Any]) -> None:
    """Set pragmas on a connection. SQLite takes these only outside a transaction."""
    for name, value in pragmas.items():
        driver.execute(f"PRAGMA {name} = {value}")


def _restore_sqlite(driver: Any, pragmas: dict[str, Any]) -> None:
    if driver.in_transaction:
        driver.execute("ROLLBACK")
    _set_pragmas(driver, pragmas)
    if getattr(driver, "autocommit", None) is False:
        driver.execute("BEGIN")


@contextmanager
def on_postgresql(connection: sa.Connection, write: bool) -> Iterator[None]:
    """Run the block in a PostgreSQL transaction.

    A reader gets one snapshot. A writer must see what the writer before it committed while it waited.
    """
    driver: Any = connection.connection.driver_connection
    mode = "ISOLATION LEVEL READ COMMITTED" if write else "ISOLATION LEVEL REPEATABLE READ, READ ONLY"
    by_hand = bool(getattr(driver, "autocommit", False))
    with _unprepared(driver), connection.begin():
        try:
            connection.exec_driver_sql(f"BEGIN {mode}" if by_hand else f"SET TRANSACTION {mode}")
            if write:
                connection.exec_driver_sql(_DURABLE_POSTGRESQL).close()
            yield
            if by_hand:
                connection.exec_driver_sql("COMMIT")
        except BaseException:
            if by_hand and not connection.invalidated:
                connection.exec_driver_sql("ROLLBACK")
            raise


@contextmanager
def _unprepared(driver: Any) -> Iterator[None]:
    """Keep psycopg from preparing statements inside the block.

    It prepares what it runs often, and behind a pooler the next transaction may meet a session that lacks it.
    """
    threshold = getattr(driver, "prepare_threshold", None)
    if threshold is None:
        yield
        return
    driver.prepare_threshold = None
    try:
        yield
    finally:
        driver.prepare_threshold = threshold
