"""Users' SQL runs in an engine of its own, which has the log read-only and can reach no other file of theirs."""

import glob
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from lqdb.accesslog import file
from lqdb.accesslog.file import OpenHereError
from lqdb.accesslog.pending import Pending
from lqdb.accesslog.writer import AccessLog
from lqdb.runtime.duckdb_engine import Connection, confine, new_engine, quoted

_LITERAL = re.compile(r"'((?:[^']|'')*)'")
_BEFORE_A_FILE = re.compile(
    r"(?:\b(?:from|join)|\b(?:read_\w+|parquet_scan)\s*\(\s*(?:\[\s*(?:'[^']*'\s*,\s*)*)?)\s*$", re.I
)


@dataclass(frozen=True)
class Sandbox:
    connection: Connection
    scratch: Path  # The one folder that the engine can read and write.

    def with_copies(self, query: str) -> str:
        """Return the query with each file that it reads by name replaced by a copy.

        DuckDB cannot allow reading alone.
        """

        def copied(literal: re.Match[str]) -> str:
            pattern = Path(literal[1].replace("''", "'")).expanduser()
            is_read = _BEFORE_A_FILE.search(query[max(0, literal.start() - 2000) : literal.start()])
            files = [path for path in map(Path, glob.glob(str(pattern))) if path.is_file()] if is_read else []
            if not files or len({path.name for path in files}) < len(files):
                return literal[0]
            folder = Path(tempfile.mkdtemp(dir=self.scratch))
            for path in files:
                shutil.copyfile(path, folder / path.name)
            return quoted(folder / pattern.name)

        return _LITERAL.sub(copied, query)


@contextmanager
def sandbox_for(log: AccessLog, is_merged: bool) -> Iterator[Sandbox]:
    """Yield a sandbox that has the log attached read-only.

    If the file lacks rows that wait, or is open elsewhere in this process, the engine gets a complete copy.
    """
    with file.open_lock, tempfile.TemporaryDirectory() as folder, new_engine() as engine:
        scratch = Path(folder, "scratch").resolve()
        private = Path(folder, "copy.duckdb")
        scratch.mkdir()
        is_attached = False
        if is_merged:
            with suppress(OpenHereError, file.OlderLogError):
                file.attach(engine, log.path, "READ_ONLY")
                is_attached = True
        if not is_attached:
            _copy(log, private, Path(folder, "tables"))
            file.attach(engine, private, "READ_ONLY")
        confine(engine, scratch)
        yield Sandbox(engine, scratch)


def _copy(log: AccessLog, target: Path, tables: Path) -> None:
    folder = Pending(target).folder
    folder.mkdir()
    # First, since another process may merge them meanwhile. Twice, since it renames them before that.
    for path in chain.from_iterable(log.pending.files() for _ in range(2)):
        with suppress(OSError):
            shutil.copyfile(path, folder / path.name)
    with file.opened(log.path, write=False) as connection:
        connection.execute(f"EXPORT DATABASE {quoted(tables)} (FORMAT parquet)")
    with new_engine() as engine:
        engine.execute(f"ATTACH {quoted(target)} AS lqdb_log; USE lqdb_log; IMPORT DATABASE {quoted(tables)}")
    AccessLog(target)
