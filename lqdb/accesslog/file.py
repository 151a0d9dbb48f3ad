"""Short visits to the log file. DuckDB lets one process write a file, so nobody stays longer than needed.

The file is never opened except by DuckDB: closing any other handle would drop this process's lock on it.
"""

import os
import random
import re
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import duckdb

from lqdb.errors import LogError

Connection = duckdb.DuckDBPyConnection
Result = TypeVar("Result")

SCHEMA_VERSION = 1
# Older clients can read this storage version. Small blocks and row groups keep each checkpoint short.
_NEW_FILE = "STORAGE_VERSION 'v1.2.0', BLOCK_SIZE 16384"
_WRITING = "ROW_GROUP_SIZE 2048"

_visiting = threading.RLock()


class LogBusyError(LogError):
    """Another connection holds the file."""


def new_engine(threads: int | None = None) -> Connection:
    """An in-memory DuckDB that never downloads anything."""
    limit = {"threads": str(threads)} if threads else {}
    return duckdb.connect(config={"autoinstall_known_extensions": "false", **limit})


def quoted(text: object) -> str:
    """A SQL string literal, for the few places that take no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


@contextmanager
def visit(path: Path, write: bool) -> Iterator[Connection]:
    """A connection whose default database is the log."""
    with _visiting:
        engine = _writing_engine(os.getpid()) if write else new_engine()
        try:
            with _attached(engine, path, _WRITING if write else "READ_ONLY") as connection:
                _check_version(connection, path)
                yield connection
        finally:
            if not write:
                engine.close()


def retry(attempt: Callable[[], Result], patience: float) -> Result:
    """Try again while the file is held, for up to `patience` seconds."""
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        with suppress(LogBusyError):
            return attempt()
        time.sleep(random.uniform(0.002, 0.02))
    return attempt()


def create(path: Path) -> None:
    """Make the log unless it exists. It appears whole, so that a racing process never sees half of it."""
    if path.is_dir() or not path.parent.is_dir():
        raise LogError(f"the log {path} must be a file in a folder that exists")
    if path.exists() and path.stat().st_size:
        return
    draft = path.with_name(f".{uuid.uuid4().hex}.duckdb")
    try:
        with _visiting, _attached(_writing_engine(os.getpid()), draft, _NEW_FILE) as connection:
            script = (Path(__file__).with_name(name).read_text("utf-8") for name in ("tables.sql", "views.sql"))
            connection.execute(f"BEGIN;\n{''.join(script)}\nCOMMIT")
        try:
            os.link(draft, path)
        except OSError:  # Someone was quicker, an empty file is there, or the file system has no links.
            if not (path.exists() and path.stat().st_size):
                draft.replace(path)
    except (LogError, duckdb.Error) as error:
        raise LogError(f"cannot create the log {path}: {str(error).rpartition(': ')[2]}") from None
    finally:
        draft.unlink(missing_ok=True)


@cache
def _writing_engine(_process: int) -> Connection:
    """Starting DuckDB takes longer than writing a row, so each process keeps one engine to attach files to."""
    return new_engine(threads=1)


@contextmanager
def _attached(engine: Connection, path: Path, options: str) -> Iterator[Connection]:
    connection, attached = engine.cursor(), False
    try:
        try:
            connection.execute(f"ATTACH {quoted(path)} AS lqdb_log (TYPE duckdb, {options}); USE lqdb_log")
            attached = True
        except duckdb.Error as error:
            if "Unique file handle conflict" not in str(error):
                raise _explained(error, path) from None
            connection = _share(path, read_only=options == "READ_ONLY")
        yield connection
    finally:
        connection.close()
        try:
            if attached:
                engine.execute("DETACH lqdb_log")
        except duckdb.Error:  # The checkpoint failed. Closing lets go of the file, and its rows are in the WAL.
            engine.close()
            _writing_engine.cache_clear()


def _share(path: Path, read_only: bool) -> Connection:
    """This process has the file open already, as a notebook may. DuckDB can share that if the modes match."""
    for mode in {False, read_only}:
        with suppress(duckdb.Error):
            return duckdb.connect(str(path), read_only=mode)
    raise LogBusyError(f"the log {path} is held by another DuckDB connection of this process (PID {os.getpid()})")


def _explained(error: duckdb.Error, path: Path) -> LogError:
    message = str(error)
    if holder := re.search(r"held in (.+? \(PID \d+\)|PID \d+)", message):
        return LogBusyError(f"the log {path} is held by {holder[1]}")
    if re.search("Could not set lock|used by another process", message):
        return LogBusyError(f"the log {path} is held by another process")
    if "not a valid DuckDB database" in message:
        return LogError(f"the log {path} is not a valid DuckDB file; move it away, or name another log")
    return LogError(f"cannot open the log {path}: {message.splitlines()[0]}")


def _check_version(connection: Connection, path: Path) -> None:
    try:
        [(version,)] = connection.execute("SELECT max(version) FROM log_schema").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        raise LogError(f"{path} is a DuckDB file, but not an lqdb log; choose another file") from None
    if version != SCHEMA_VERSION:
        raise LogError(
            f"the log {path} was written by a newer version of lqdb "
            f"(schema {version}; this one knows {SCHEMA_VERSION}); upgrade lqdb"
        )
