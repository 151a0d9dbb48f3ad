"""Pending rows wait outside the log, in the folder LOG.pending.

Each writer appends to a file of its own, a line of JSON at a time. Whoever merges renames a file before reading it. So
a writer that still finds its file under its name after a write knows that the line will be read. Otherwise it writes
the line again, to a new file, and the rows' uids keep them from counting twice.
"""

import errno
import json
import os
import time
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any

import orjson

from lqdb.messages.progress import notes
from lqdb.runtime import forks

#: A table's name and a row for it. A row of `batches` also carries the columns of `batch_details`.
Entry = tuple[str, dict[str, Any]]

_OPEN = ".jsonl"
_CLOSED = ".json"
_TRIES = 100  # A merge removes the folder whenever it is empty.


class Pending:
    def __init__(self, log: Path) -> None:
        self.folder = log.with_name(log.name + ".pending")
        self._file: FileIO | None = None
        self._writing = forks.Lock()

    def add(self, entries: list[Entry]) -> None:
        """Append the entries to this writer's file, as one line. Raise OSError if the folder cannot be written."""
        line = as_json(entries) + b"\n"
        with self._writing:
            for _ in range(_TRIES):
                with suppress(FileNotFoundError):
                    self._append(line)
                    return
                with suppress(FileExistsError):
                    self.folder.mkdir()
            self._append(line)

    def close(self) -> None:
        with self._writing:
            if self._file is not None:
                self._file.close()
            self._file = None

    def files(self) -> list[Path]:
        return sorted([*self.folder.glob(f"*{_OPEN}"), *self.folder.glob(f"*{_CLOSED}")])

    def take(self) -> dict[Path, list[Entry]]:
        """Return the waiting rows of each file. The caller removes the files once their rows are in the log."""
        self.close()
        for path in self.folder.glob(f"*{_OPEN}"):
            with suppress(OSError):  # Another process has taken it. Or, on Windows, its writer has it open.
                path.rename(path.with_suffix(_CLOSED))
        taken = {}
        for path in self.files():
            try:
                taken[path] = _entries(path.read_bytes())
            except FileNotFoundError:  # Another process has just merged it.
                continue
            except (ValueError, TypeError):
                set_aside(path)
        return taken

    def remove(self, taken: list[Path]) -> None:
        for path in taken:
            if path.suffix == _CLOSED:
                path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()

    def _append(self, line: bytes) -> None:
        if self._file is None:
            self._file = FileIO(f"{self.folder}{os.sep}{time.time_ns()}-{os.urandom(8).hex()}{_OPEN}", "a")
        try:
            if self._file.write(line) != len(line):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            os.stat(self._file.name)
        except OSError:
            self.close()
            raise


def as_json(rows: object) -> bytes:
    """Encode rows as JSON, with orjson.

    Python's own encoder would take longer over a large stripe's counts than a small batch takes.
    """
    try:
        return orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError:
        return orjson.dumps(encodable(rows), option=orjson.OPT_SERIALIZE_NUMPY)


def encodable(value: Any) -> Any:
    """Return the value with escapes for any bytes in its texts that are not UTF-8.

    A file's name may hold such bytes, which JSON and DuckDB refuse.
    """
    if isinstance(value, dict):
        return {key: encodable(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return list(map(encodable, value))
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


def set_aside(path: Path) -> None:
    notes.warning("%s is damaged, and was renamed to %s", path, path.rename(path.with_suffix(".bad")))


def _entries(content: bytes) -> list[Entry]:
    """Parse the entries of a pending file.

    A last line without its end may be one whose writer was interrupted. Older versions wrote just such a line.
    """
    *lines, last = content.split(b"\n")
    rows = [row for line in lines for row in json.loads(line)]
    if last.startswith(b'[["'):
        with suppress(ValueError):
            rows += json.loads(last)
    elif not b'[["'.startswith(last):
        rows += json.loads(last)
    return [(table, dict(row)) for table, row in rows]
