"""This module opens SQLAlchemy engines for paths and URLs, and runs their transactions.

It turns their failures into lqdb's errors.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from threading import get_ident
from typing import Any, cast
from urllib.parse import unquote, urlsplit
from weakref import WeakKeyDictionary

import sqlalchemy as sa

from lqdb.errors import InputError, StoreError
from lqdb.runtime import forks
from lqdb.runtime.urls import as_path, redacted, require_reachable, scheme_of, scrubbed
from lqdb.storage.databases import inherited_connections, transactions

SQLITE_WAIT_SECONDS = 60

_turns: WeakKeyDictionary[sa.Pool, dict[str, forks.Lock]] = WeakKeyDictionary()
_making_turns = forks.Lock()


class ForeignFileError(StoreError):
    """The path holds a file that is not a database."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is not an lqdb store, nor any SQLite database")
        self.path = path


class Server:
    """A server is a SQL database.

    `path` is its file if it has one. A caller's engine is used as it is, and left open.
    """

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
        self.path = _file_of(url) if self.is_sqlite else None
        self._process = os.getpid()
        self._thread = get_ident()
        self.file = self.path and self.path.resolve()  # The working folder may change.
        self.engine = target if isinstance(target, sa.Engine) else self._create(url)
        self._identity = self.file and inherited_connections.identity(self.file)
        self._quick: sqlite3.Connection | None = None
        self._selecting = forks.Lock()
        self._checked_in = 0  # The process in which the file was last found safe to use.
        if self.engine.get_execution_options().get("schema_translate_map", {}).get(None) is not None:
            raise StoreError(
                f"the engine of {self.location} has a schema_translate_map, which lqdb cannot follow; "
                "choose the schema with PostgreSQL's search_path"
            )

    def _create(self, url: sa.URL) -> sa.Engine:
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        if self.path and "uri" not in url.query:
            url = url.set(database=str(self.path.absolute()))
        settings: dict[str, Any] = {"timeout": SQLITE_WAIT_SECONDS} if self.is_sqlite else {}
        if "psycopg" in url.drivername:
            settings["client_encoding"] = "utf8"
            url = url.difference_update_query(["prepare_threshold"])  # lqdb's transactions prepare nothing anyway.
        pool: dict[str, Any] = {"max_overflow": -1} if self.path else {}  # Waiting writers must not starve readers.
        if self.is_sqlite and not self.path:
            settings["check_same_thread"] = False
            pool = {"poolclass": sa.StaticPool}
        try:
            unset = {name: value for name, value in settings.items() if name not in url.query}
            engine = sa.create_engine(url, connect_args=unset, **pool)
        except (ImportError, ValueError, sa.exc.ArgumentError) as error:
            extra = "; install lqdb with its postgres extra" if getattr(error, "name", "") == "psycopg" else ""
            raise StoreError(f"cannot use {self.location}: {scrubbed(str(error), self._typed)}{extra}") from None
        if self.path or not self.is_sqlite:
            inherited_connections.close_before_forks(engine)
        return engine

    @contextmanager
    def transaction(self, write: bool, about: str = "") -> Iterator[sa.Connection]:
        """Yield a connection inside a transaction. Readers get a snapshot, and writers `about` one thing take turns."""
        begin = transactions.on_sqlite if self.is_sqlite else transactions.on_postgresql
        try:
            with self._turn(write, about), inherited_connections.using(self.file), self._connection() as connection:
                connection.execution_options(stream_results=False, yield_per=None)  # A server's cursor cannot write.
                with begin(connection, write) if self.is_sqlite or self.is_postgresql else connection.begin():
                    yield connection
                    if write:
                        self._require_same_file()
        except (sa.exc.SQLAlchemyError, self.engine.dialect.loaded_dbapi.Error) as error:
            raise self._explained(error, write) from None  # The original may quote the URL or the cells.
        except UnicodeEncodeError as error:
            if not self.is_postgresql:
                raise
            raise self._explained(error, write) from None  # The connection's encoding lacks a character of a name.

    def outside_transactions(self, statements: list[str], last: str) -> None:
        """Run statements that no transaction may hold, such as VACUUM. The `last` runs even if one of them fails."""
        try:
            with self._turn(True, ""), inherited_connections.using(self.file), self._connection() as connection:
                transactions.outside(connection.connection.driver_connection, statements, last)
        except (sa.exc.SQLAlchemyError, self.engine.dialect.loaded_dbapi.Error) as error:
            raise self._explained(error, write=True) from None

    @property
    def is_postgresql(self) -> bool:
        return self.engine.dialect.name == "postgresql"

    def quick_select(self, statement: str, parameters: tuple[object, ...]) -> list[Any] | None:
        """Return the rows of one statement on lqdb's own SQLite file, at a tenth of the cost of a transaction.

        The result is None if that way is closed or fails. The caller should then use a transaction, which explains
        failures.
        """
        if self.owned and self.file:
            with inherited_connections.using(self.file), suppress(sa.exc.SQLAlchemyError, sqlite3.Error):
                self._make_ready()
                with self._selecting:
                    return self._quick_connection().execute(statement, parameters).fetchall()
        return None

    def _quick_connection(self) -> sqlite3.Connection:
        """Return the connection that `quick_select` uses.

        It is kept out of the pool, which takes longer than the statement. It is closed whenever the pool's are.
        """
        if self._quick is None:
            pooled = self.engine.raw_connection()
            self._quick = cast(sqlite3.Connection, pooled.driver_connection)
            pooled.detach()
            self._detached = pooled
            if not sa.event.contains(self.engine, "engine_disposed", self._close_quick):
                sa.event.listen(self.engine, "engine_disposed", self._close_quick)
        return self._quick

    def _close_quick(self, _engine: sa.Engine) -> None:
        with self._selecting:
            if self._quick is not None:
                self._quick = None
                self._detached.close()

    def close(self) -> None:
        self._leave_inherited_connections()
        if self.owned:
            self.engine.dispose()

    def _turn(self, write: bool, about: str) -> AbstractContextManager[object]:
        """Return the lock that a transaction must hold, or an empty context if it needs none.

        Threads wait here for a pool's only connection, and writers wait here without holding one.
        """
        has_one_connection = isinstance(self.engine.pool, sa.StaticPool)
        if not has_one_connection and not (write and (self.is_postgresql or not self.owned)):
            return nullcontext()
        topic = about if self.is_postgresql and not has_one_connection else ""
        with _making_turns:
            return _turns.setdefault(self.engine.pool, {}).setdefault(topic, forks.Lock())

    def _connection(self) -> sa.Connection:
        self._make_ready()
        try:
            self._refuse_shared_transaction()
            connection = self.engine.connect()
        except (TypeError, UnicodeError) as error:
            is_undecoded = isinstance(error, UnicodeError) or "bytes-like" in str(error)
            hint = "; give the engine client_encoding=utf8" if self.is_postgresql and is_undecoded else ""
            raise StoreError(f"cannot use {self.location}: {scrubbed(str(error), self._typed)}{hint}") from None
        if transactions.has_open_transaction(connection.connection.driver_connection):
            connection.connection._close_special(transaction_reset=True)  # Any other way rolls it back.
            raise self._in_callers_transaction()
        self._identity = self._identity or (self.file and inherited_connections.identity(self.file))
        return connection

    def _make_ready(self) -> None:
        self._leave_inherited_connections()
        if self.file is None:
            return
        if self._checked_in != os.getpid() and inherited_connections.has_crossed(self.file):
            raise StoreError(
                f"a connection to {self.location} was open when this process was forked, so SQLite cannot lock it "
                "here; close connections before forking, or start processes by spawn"
            )
        self._checked_in = os.getpid()
        now = self._identity and inherited_connections.identity(self.file)
        if now == self._identity:
            return
        if now is not None and self.owned:
            self.engine.dispose()  # Another file has the name now. The state's salt tells if it is the same dataset.
            self._identity = now
        self._require_same_file()

    def _require_same_file(self) -> None:
        if self.file and self._identity and inherited_connections.identity(self.file) != self._identity:
            raise StoreError(f"{self.location} was removed or replaced while it was open; open it again")

    def _leave_inherited_connections(self) -> None:
        """Drop the connections that were inherited through a fork, without closing them.

        They are still the parent's, and sharing one would mix up the replies.
        """
        if self._process != os.getpid() and (self.path or not self.is_sqlite):
            self._process = os.getpid()
            self.engine.dispose(close=False)

    def _refuse_shared_transaction(self) -> None:
        """Refuse a shared connection on which the caller may have a transaction open.

        `StaticPool` and `SingletonThreadPool` hand everyone the same connection, so lqdb's commit would end the
        caller's work.
        """
        pool = self.engine.pool
        driver = None
        if isinstance(pool, sa.StaticPool):
            driver = pool.connection.driver_connection  # Checking it out and in again would roll it back.
        elif isinstance(pool, sa.SingletonThreadPool):
            if self.is_sqlite and not self.path and self._thread != get_ident():
                raise StoreError(
                    f"the engine of {self.location} gives each thread a database of its own; "
                    "to share one, use StaticPool with check_same_thread=False"
                )
            with closing(pool.connect()) as shared:
                driver = shared.driver_connection
        if self.is_sqlite and getattr(driver, "autocommit", None) is False:
            raise StoreError(
                f"the engine of {self.location} has one connection with autocommit=False, so lqdb cannot tell "
                "whether your own transaction is open on it; use another pool, or leave autocommit unset"
            )
        if transactions.has_open_transaction(driver):
            raise self._in_callers_transaction()

    def _in_callers_transaction(self) -> StoreError:
        return StoreError(f"the engine of {self.location} has one connection, with a transaction open; end it first")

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


def sqlite_file(target: str) -> Path | None:
    """Return the file that a path or a SQLite URL names, or None for any other target."""
    return _file_of(_parse(target)) if (scheme_of(target) or "sqlite") == "sqlite" else None


def _file_of(url: sa.URL) -> Path | None:
    name = url.database or ""
    if "uri" in url.query and name.startswith("file:"):
        in_memory = url.query.get("mode") == "memory" or url.query.get("vfs") == "memdb"
        name = "" if in_memory else unquote(urlsplit(name).path)
    if name in ("", ":memory:"):
        return None
    require_reachable(Path(name), "a database")
    return Path(name)


def _parse(text: str) -> sa.URL:
    if not scheme_of(text):
        return sa.URL.create("sqlite", database=str(as_path(text, "a database")))
    try:
        return sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(f"cannot read the URL {redacted(text)}; escape any @ : / in a password") from None
