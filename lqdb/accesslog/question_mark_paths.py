"""DuckDB cannot write a file in a folder with ? in its path: it takes the rest for a URL's options, and misplaces the
write-ahead log. There, lqdb writes a copy elsewhere and puts it back whole."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lqdb.formats.output.files import replacing


@contextmanager
def writable(path: Path) -> Iterator[Path]:
    """Yield a path at which DuckDB can write the file."""
    if "?" not in str(path.parent) or os.name != "posix":
        yield path
        return
    import fcntl

    lock = os.open(path.parent, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "log.duckdb")
            if path.exists():
                shutil.copyfile(path, copy)
            yield copy
            if Path(f"{copy}.wal").exists():  # Its checkpoint failed, so the copy lacks what was written.
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), folder)
            with replacing(path) as draft:
                shutil.copyfile(copy, draft)
    finally:
        fcntl.flock(lock, fcntl.LOCK_UN)
        os.close(lock)
