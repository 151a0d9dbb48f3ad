"""SQLAlchemy engines for paths and URLs, their transactions, and their failures as lqdb's errors."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import sqlalchemy as sa

from lqdb.errors import InputError, StoreError
from lqdb.urls import as_path, redacted, scheme_of, scrubbed

SQLITE_WAIT_SECONDS = 60


class ForeignFileError(StoreError):
    """The path holds a file that is not a database."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is not an lqdb store, nor any SQLite database")
        self.path = path


class Server:
    """A SQL database. `path` is its file if it has one. A caller's engine is used as it is, and left open."""

    def __init__(self, target: object) -> None:
        self.owned = not isinstance(target, sa.Engine)
        if isinstance(target, sa.Engine | sa.URL):
            url = target.url if isinstance(target, sa.Engine) else target
            self._typed = url.render_as_string(hide_password=False)
        elif isinstance(target, str | os.PathLike) and os.fspath(target):
            self._typed = os.fspath(target)
            url = _parse(self._typed)
        else:
            raise InputError(f"a database is a path, a URL or a SQLAlchemy Engine, not {type(target).__name__}")
        self.location = redacted(self._typed)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.path, self._process = _file_of(url) if self.is_sqlite else None, os.getpid()
        self.engine = target if isinstance(target, sa.Engine) else self._create(url)

    def _create(self, url: sa.URL) -> sa.Engine:
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        if self.path and "uri" not in url.query:
            url = url.set(database=str(self.path.absolute()))
        wait = {"timeout": SQLITE_WAIT_SECONDS} if self.is_sqlite and "timeout" not in url.query else {}
        try:
            return sa.create_engine(url, connect_args=wait)
        except (ImportError, ValueError, sa.exc.ArgumentError) as error:
            extra = "; install lqdb with its postgres extra" if "psycopg" in str(error) else ""
            raise StoreError(f"cannot use {self.location}: {scrubbed(str(error), self._typed)}{extra}") from None

    @contextmanager
    def transaction(self, write: bool) -> Iterator[sa.Connection]:
        """Readers get a snapshot. On SQLite a writer also takes the write lock at once."""
        self._leave_inherited_connections()
        try:
            self._refuse_callers_transaction()
            with self.engine.connect() as connection:
                connection.execution_options(stream_results=False, yield_per=None)  # A server's cursor cannot write.
                if self.engine.dialect.name == "postgresql":
                    level = "READ COMMITTED" if write else "REPEATABLE READ"
                    connection.execution_options(isolation_level=level)
                with _sqlite_transaction(connection, write) if self.is_sqlite else connection.begin():
                    yield connection
        except (sa.exc.SQLAlchemyError, self.engine.dialect.loaded_dbapi.Error) as error:
            raise self._explained(error, write) from None  # The original may quote the URL or the cells.

    def quick_select(self, statement: str, parameters: tuple[object, ...]) -> list[Any] | None:
        """The rows of one statement on lqdb's own SQLite file, at a fifth of the cost of a transaction.

        None if that way is closed or fails, and the caller should use a transaction, which explains failures.
        """
        if self.owned and self.path:
            self._leave_inherited_connections()
            with suppress(sa.exc.SQLAlchemyError, sqlite3.Error), closing(self.engine.raw_connection()) as connection:
                return connection.driver_connection.execute(statement, parameters).fetchall()  # type: ignore[union-attr]
        return None

    def close(self) -> None:
        self._leave_inherited_connections()
        if self.owned:
            self.engine.dispose()

    def _leave_inherited_connections(self) -> None:
        """After a fork they are still the parent's, and sharing one would mix up the replies."""
        if self._process != os.getpid() and (self.path or not self.is_sqlite):
            self._process = os.getpid()
            self.engine.dispose(close=False)

    def _refuse_callers_transaction(self) -> None:
        """These two pools hand everyone the same connection, so lqdb's commit or rollback would end it."""
        pool, driver = self.engine.pool, None
        if isinstance(pool, sa.StaticPool):
            driver = pool.connection.driver_connection  # Checking it out and in again would roll it back.
        elif isinstance(pool, sa.SingletonThreadPool):
            with closing(pool.connect()) as shared:
                driver = shared.driver_connection
        # With autocommit=False, sqlite3 is in a transaction at all times.
        if getattr(driver, "in_transaction", False) and getattr(driver, "autocommit", None) is not False:
            raise StoreError(f"the engine of {self.location} has one connection, with a transaction open; end it first")

    def _explained(self, error: Exception, write: bool) -> StoreError:
        cause = getattr(error, "orig", None) or error
        if getattr(cause, "sqlite_errorname", "") == "SQLITE_NOTADB" and self.path:
            return ForeignFileError(self.path)
        reason = scrubbed(str(cause).strip().partition("\n")[0], self._typed)
        if getattr(error, "connection_invalidated", False):
            outcome = "; the write took effect whole or not at all" if write else ""
            return StoreError(f"lost the connection to {self.location} ({reason}){outcome}; the next call reconnects")
        return StoreError(f"cannot {'write to' if write else 'read'} {self.location}: {reason}")


@contextmanager
def _sqlite_transaction(connection: sa.Connection, write: bool) -> Iterator[None]:
    driver: Any = connection.connection.driver_connection
    with connection.begin():
        if not driver.in_transaction:  # Python's sqlite3 would begin only at the first write, and never for DDL.
            connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
        try:
            yield
        except BaseException:
            if not connection.invalidated:
                driver.rollback()  # An engine in autocommit mode may skip its own.
            raise


@contextmanager
def binary_results(connection: sa.Connection) -> Iterator[None]:
    """Have psycopg fetch values as they are. By default they travel as hex, which takes twice as long."""

    def ask(_: sa.Connection, cursor: Any, *__: object) -> None:
        if connection.dialect.driver == "psycopg" and type(cursor) is connection.dialect.loaded_dbapi.Cursor:
            cursor.format = connection.dialect.loaded_dbapi.pq.Format.BINARY

    sa.event.listen(connection, "before_cursor_execute", ask)
    try:
        yield
    finally:
        sa.event.remove(connection, "before_cursor_execute", ask)


def _file_of(url: sa.URL) -> Path | None:
    name = url.database or ""
    if "uri" in url.query and name.startswith("file:"):
        in_memory = url.query.get("mode") == "memory" or url.query.get("vfs") == "memdb"
        name = "" if in_memory else unquote(urlsplit(name).path)
    return None if name in ("", ":memory:") else Path(name)


def _parse(text: str) -> sa.URL:
    if not scheme_of(text):
        return sa.URL.create("sqlite", database=str(as_path(text, "a database")))
    try:
        return sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(f"cannot read the URL {redacted(text)}; escape any @ : / in a password") from None
