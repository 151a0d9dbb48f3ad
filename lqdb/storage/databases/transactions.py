"""Transactions that leave a connection as they found it, whatever its driver's settings.

They are begun and, where the driver would not, ended in SQL. Setting an isolation level through SQLAlchemy would reset
the driver's own autocommit setting when the connection goes back to its pool.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa


def has_open_transaction(driver: Any) -> bool:
    """With autocommit=False, sqlite3 is in a transaction at all times, so there it says nothing."""
    if hasattr(driver, "in_transaction"):
        return bool(driver.in_transaction) and getattr(driver, "autocommit", None) is not False
    return bool(getattr(getattr(driver, "info", None), "transaction_status", 0))


@contextmanager
def on_sqlite(connection: sa.Connection, write: bool) -> Iterator[None]:
    """A writer takes the write lock at once, so that writers take turns."""
    driver: Any = connection.connection.driver_connection
    with connection.begin():
        if write and driver.in_transaction:  # Begun just now by the driver or by an event, and still empty.
            connection.exec_driver_sql("COMMIT")
        try:
            if not driver.in_transaction:  # Python's sqlite3 would begin only at the first write, and never for DDL.
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            yield
            if getattr(driver, "autocommit", None) is True:  # Then its commit() does nothing.
                connection.exec_driver_sql("COMMIT")
        except BaseException:
            if not connection.invalidated:
                _roll_back_sqlite(driver)
            raise


def _roll_back_sqlite(driver: Any) -> None:
    if driver.in_transaction:
        driver.execute("ROLLBACK")
    if getattr(driver, "autocommit", None) is False:
        driver.execute("BEGIN")


@contextmanager
def on_postgresql(connection: sa.Connection, write: bool) -> Iterator[None]:
    """A reader gets one snapshot. A writer must see what the writer before it committed while it waited."""
    driver: Any = connection.connection.driver_connection
    mode = "ISOLATION LEVEL READ COMMITTED" if write else "ISOLATION LEVEL REPEATABLE READ, READ ONLY"
    by_hand = bool(getattr(driver, "autocommit", False))
    with connection.begin():
        try:
            connection.exec_driver_sql(f"BEGIN {mode}" if by_hand else f"SET TRANSACTION {mode}")
            yield
            if by_hand:
                connection.exec_driver_sql("COMMIT")
        except BaseException:
            if by_hand and not connection.invalidated:
                connection.exec_driver_sql("ROLLBACK")
            raise
