"""This module opens the log file briefly. DuckDB lets one process write a file, so nobody holds it longer than needed.

While DuckDB has the file, nothing else here opens it: closing any other handle would drop this process's lock.
"""

import errno
import os
import random
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import duckdb

from lqdb.accesslog import file_locks, question_mark_paths
from lqdb.errors import LogError
from lqdb.runtime import forks
from lqdb.runtime.duckdb_engine import Connection, new_engine, quoted
from lqdb.runtime.durable import sync_folder
from lqdb.storage.places.reserved import refuse_segment

Result = TypeVar("Result")

SCHEMA_VERSION = 4
# Older clients can read this storage version. Small blocks and row groups keep each checkpoint short.
_NEW_FILE = "STORAGE_VERSION 'v1.2.0', BLOCK_SIZE 16384"
_WRITING = "ROW_GROUP_SIZE 2048"
_TRIES = 3  # A holder may let go between DuckDB's refusal and the look at who holds the file.
_FORK_PATIENCE = 2

#: It is held while the file is open.
open_lock = forks.Lock()


class LogBusyError(LogError):
    """Another connection holds the file."""


class OpenHereError(LogBusyError):
    """Another connection of this very process holds the file."""


class OlderLogError(LogError):
    """The file needs an upgrade, and is open only for reading."""


@contextmanager
def opened(path: Path, write: bool) -> Iterator[Connection]:
    """Yield a connection whose default database is the log. To write, the log is first brought up to date."""
    with open_lock, ExitStack() as stack:
        if write:
            name = stack.enter_context(question_mark_paths.writable(path))
            connection = stack.enter_context(_attached(_writing_engine(os.getpid()), name, _WRITING))
        else:
            connection = stack.enter_context(_attached(stack.enter_context(new_engine()), path, "READ_ONLY"))
        version = _version(connection, path)
        if write and version < SCHEMA_VERSION:
            _upgrade(connection, version)
        yield connection


def attach(engine: Connection, path: Path, options: str) -> None:
    """Make an up-to-date log the default database of a new engine."""
    _attach(engine, path, options)
    if _version(engine, path) < SCHEMA_VERSION:
        engine.execute("USE memory; DETACH lqdb_log")
        raise OlderLogError(f"the log {path} has an older schema")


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
    refuse_segment(path)
    if path.exists() and path.stat().st_size:
        return
    draft = path.with_name(f".{uuid.uuid4().hex}.duckdb")
    try:
        with (
            open_lock,
            question_mark_paths.writable(draft) as name,
            _attached(_writing_engine(os.getpid()), name, _NEW_FILE) as new,
        ):
            _upgrade(new, 0)
            new.execute("CHECKPOINT")  # Detaching would hide a failure, and leave the tables in the draft's WAL.
        try:
            os.link(draft, path)
        except OSError:  # Someone was quicker, an empty file is there, or the file system has no links.
            if not (path.exists() and path.stat().st_size):
                draft.replace(path)
        sync_folder(path.parent)
    except (LogError, duckdb.Error, OSError) as error:
        cause = _lack_of_space(error) or str(error).rpartition(": ")[2]
        raise LogError(f"cannot create the log {path}: {cause}") from None
    finally:
        for leftover in path.parent.glob(f"{draft.name}*"):
            leftover.unlink(missing_ok=True)


def _lack_of_space(error: Exception) -> str | None:
    """Return a message if the error means a lack of space, or else None.

    DuckDB passes on the system's words, and not its number for the error.
    """
    for number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        if os.strerror(number) in str(error):
            return f"there is no space for it ({os.strerror(number)})"
    return None


def _upgrade(connection: Connection, version: int) -> None:
    """Bring the log from `version` to the current schema, in one transaction.

    A new log is made by the same steps that bring an old one up to date.
    """
    steps = ["tables.sql", *(f"to_version_{later}.sql" for later in range(2, SCHEMA_VERSION + 1))]
    script = "".join(Path(__file__).with_name(name).read_text("utf-8") for name in [*steps[version:], "views.sql"])
    connection.execute(f"BEGIN;\n{script}\nCOMMIT")


@cache
def _writing_engine(_process: int) -> Connection:
    """Return the one engine that this process keeps to attach files to.

    Starting DuckDB takes longer than writing a row.
    """
    return new_engine(threads=1)


@contextmanager
def _attached(engine: Connection, path: Path, options: str) -> Iterator[Connection]:
    connection = engine.cursor()
    attached = False
    try:
        try:
            _attach(connection, path, options)
            attached = True
        except OpenHereError:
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
    """Connect to a file that this process has open already, as a notebook may.

    DuckDB can share it if the modes match.
    """
    for mode in {False, read_only}:
        with suppress(duckdb.Error):
            return duckdb.connect(str(path), read_only=mode)
    raise _open_here(path)


def _attach(connection: Connection, path: Path, options: str) -> None:
    for tries_left in reversed(range(_TRIES)):
        try:
            connection.execute(f"ATTACH {quoted(path)} AS lqdb_log (TYPE duckdb, {options}); USE lqdb_log")
            return
        except duckdb.ResourceInUseException:
            raise _open_here(path) from None
        except duckdb.Error as error:
            reason = str(error).splitlines()[0]
            start = file_locks.first_bytes(path)
            if file_locks.is_held(path, write=options != "READ_ONLY"):
                raise LogBusyError(f"the log {path} is held by another process: {reason}") from None
            if start.startswith(b"SQLite format 3"):
                raise LogError(f"{path} is a SQLite file, such as a store, and not a log; name the log") from None
            if start and start[8:12] != b"DUCK":
                raise LogError(f"the log {path} is not a valid DuckDB file; name another log") from None
            if not tries_left or _lack_of_space(error):
                raise LogError(f"cannot open the log {path}: {reason}") from None


def _open_here(path: Path) -> OpenHereError:
    return OpenHereError(f"the log {path} is held by another DuckDB connection of this process (PID {os.getpid()})")


def _version(connection: Connection, path: Path) -> int:
    try:
        [(version,)] = connection.execute("SELECT max(version) FROM log_schema").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        raise LogError(f"{path} is a DuckDB file, but not an lqdb log; choose another file") from None
    if version not in range(1, SCHEMA_VERSION + 1):
        raise LogError(
            f"the log {path} was written by a newer version of lqdb "
            f"(schema {version}; this one knows up to {SCHEMA_VERSION}); upgrade lqdb"
        )
    return int(version)


def _before_fork() -> None:
    """Wait a little for the log to be closed, so that the child inherits no open one."""
    _forking.has_waited = open_lock.acquire(_FORK_PATIENCE)


def _after_fork() -> None:
    if _forking.has_waited:
        open_lock.release()


_forking = threading.local()
forks.around_fork(_before_fork, _after_fork, _after_fork)
