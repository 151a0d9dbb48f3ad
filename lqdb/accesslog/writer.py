"""This module adds rows to the log, or keeps them in the folder LOG.pending until they can be merged.

Rows wait there when the file is held. They also wait when they come in a burst, since opening the file
takes many times as long as a small batch does.
"""

import atexit
import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import duckdb

from lqdb.accesslog import file
from lqdb.accesslog.file import LogBusyError
from lqdb.accesslog.pending import Entry, Pending, as_json, encodable, set_aside
from lqdb.errors import InputError, LogError
from lqdb.messages.progress import notes
from lqdb.messages.wording import counted
from lqdb.runtime.duckdb_engine import Connection, quoted
from lqdb.runtime.urls import as_path

LogPath = str | os.PathLike[str]

_TABLES = ("runs", "skipped", "writes", "batches")
_OPENINGS_IN_A_ROW = 8
_QUIET_SECONDS = 1  # Rows closer together than this are a burst.
_SECONDS_PER_OPENING = 20  # This holds in a burst.
_BAD_ROWS = (duckdb.InvalidInputException, duckdb.ConversionException, duckdb.ConstraintException, KeyError)
_structures: dict[str, str] = {}


def log_path(log: object) -> Path:
    path = as_path(log, "the log").resolve()
    if encodable(str(path)) != str(path):
        raise InputError(f"DuckDB needs a path in UTF-8, and the log {encodable(str(path))} is not")
    return path


class AccessLog:
    """An access log takes rows for one log file, and holds no lock between calls.

    Making one checks the file, so that a bad log fails before any work.

    With `quick_batches`, even a large batch takes less time than opening the file, so all rows count as a burst.
    """

    def __init__(self, log: LogPath, create: bool = True, quick_batches: bool = False, conditions: bool = True) -> None:
        self.has_conditions = conditions  #: Whether users' conditions and groups may be logged.
        self.path = log_path(log)
        self.pending = Pending(self.path)
        self._most_openings = self._openings = 0 if quick_batches else _OPENINGS_IN_A_ROW
        self._added_at = self._opened_at = time.monotonic()
        if create:
            file.create(self.path)
            with suppress(LogBusyError):
                self._write([])

    def add(self, entries: Iterable[Entry]) -> None:
        """Log the rows, or keep them aside. The work that they describe is done, so this never raises."""
        now = datetime.now(UTC).replace(tzinfo=None).isoformat()
        stamped = [(table, {"uid": os.urandom(16).hex(), "logged_at": now} | row) for table, row in entries]
        if not self._may_open():
            return self._keep_aside(stamped)
        try:
            file.create(self.path)
            self._write(stamped)
        except (LogError, OSError) as error:
            if not isinstance(error, LogBusyError):
                notes.warning("%s", error)
            self._keep_aside(stamped)

    def merge(self, patience: float) -> None:
        """Merge the rows that wait. Raise `LogBusyError` if the file stays held for `patience` seconds."""
        if self.pending.files():
            file.retry(lambda: self._write([]), patience)

    def close(self) -> None:
        _unmerged.discard(self)
        self.pending.close()
        try:
            self.merge(patience=1)
        except LogError as error:
            notes.warning("%s; rows wait in %s, and lqdb will merge them", error, self.pending.folder.name)

    def _may_open(self) -> bool:
        now = time.monotonic()
        earned = int((now - self._added_at) / _QUIET_SECONDS)
        self._openings = min(self._openings + earned, self._most_openings)
        self._added_at = now
        if not self._openings and now - self._opened_at < _SECONDS_PER_OPENING:
            return False
        self._openings = max(0, self._openings - 1)
        self._opened_at = now
        return True

    def _write(self, entries: list[Entry]) -> None:
        try:
            with file.opened(self.path, write=True) as connection:
                kept = self.pending.take()
                try:
                    _commit(connection, [entry for rows in kept.values() for entry in rows], entries)
                except _BAD_ROWS:  # One file must not hold up the others for ever.
                    for path, rows in kept.items():
                        try:
                            _commit(connection, rows, [])
                        except _BAD_ROWS:
                            set_aside(path)
                    _commit(connection, [], entries)
            if kept:  # Until now, and if this is cut short, the uids keep the rows from counting twice.
                self.pending.remove(list(kept))
        except (duckdb.Error, OSError) as error:
            raise LogError(f"cannot write the log {self.path}: {str(error).splitlines()[0]}") from None

    def _keep_aside(self, entries: list[Entry]) -> None:
        _unmerged.add(self)
        try:
            self.pending.add(entries)
        except OSError as error:
            notes.warning("%s could not be logged: %s", counted(len(entries), "row"), error)


_unmerged: set[AccessLog] = set()


@atexit.register
def _close_at_exit() -> None:
    for log in list(_unmerged):
        log.close()


def _commit(connection: Connection, waited: list[Entry], fresh: list[Entry]) -> None:
    connection.begin()
    try:
        for table in _TABLES:
            rows = [row for name, row in waited + fresh if name == table]
            # Only rows that waited, or that a sweep named, can be in the file already.
            if rows and (waited or any("run_id" in row for row in rows)):
                rows = _unseen(connection, table, rows)
            if rows:
                _insert(connection, table, rows)
    except _BAD_ROWS:
        connection.rollback()
        raise
    connection.commit()


def _unseen(connection: Connection, table: str, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    by_uid = {row["uid"]: row for row in rows}
    seen = f"SELECT uid FROM {table} WHERE uid IN (SELECT unnest(string_split(?, ' ')))"
    for (uid,) in connection.execute(seen, [" ".join(by_uid)]).fetchall():
        by_uid.pop(uid, None)
    return list(by_uid.values())


def _insert(connection: Connection, table: str, rows: list[dict[str, Any]]) -> None:
    """Insert rows into a table, and a batch's details into `batch_details`.

    All rows travel as one JSON parameter: that is far quicker than a parameter a value, and text stays text.
    """
    targets = [table]
    if table == "batches":
        [(last,)] = connection.execute("SELECT coalesce(max(batch_id), 0) FROM batches").fetchall()
        rows = [row | {"batch_id": last + i} for i, row in enumerate(rows, 1)]
        targets.append("batch_details")
    document = as_json([{"scheme": "field"} | row for row in rows]).decode()  # A row may be of version 1.
    for target in targets:
        if target not in _structures:
            columns = connection.execute(f"DESCRIBE {target}").fetchall()
            _structures[target] = quoted(json.dumps([{name: kind for name, kind, *_ in columns}]))
        parsed = f"SELECT unnest(from_json(?, {_structures[target]})) AS entry"
        connection.execute(f"INSERT INTO {target} BY NAME SELECT entry.* FROM ({parsed})", [document])
