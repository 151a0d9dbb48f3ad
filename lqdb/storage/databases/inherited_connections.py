"""This module keeps connections from crossing a fork.

A child that inherits an open SQLite connection also inherits SQLite's record of the locks that it holds, but not the
locks. It then writes unguarded, even through new connections, and its commits can be lost. So just before a fork,
lqdb lets its transactions end and closes its own connections. If one still crosses, the child refuses that file.
"""

import os
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa

from lqdb.runtime import forks

_PATIENCE = 5  # Seconds that a fork waits for other threads' transactions.

_gate = forks.Lock()
_engines: weakref.WeakSet[sa.Engine] = weakref.WeakSet()
_in_use: list[tuple[int, Path | None]] = []  # The thread and the file of each transaction.
_locked_at_fork: set[Path | None] = set()
_inherited: dict[int, tuple[int, int]] = {}  # The device and inode of each descriptor that this process was born with.


def close_before_forks(engine: sa.Engine) -> None:
    with _gate:
        _engines.add(engine)


@contextmanager
def using(path: Path | None) -> Iterator[None]:
    entry = threading.get_ident(), path
    with _gate:
        _in_use.append(entry)
    try:
        yield
    finally:
        _in_use.remove(entry)


def has_crossed(path: Path) -> bool:
    """Tell whether this process has inherited a SQLite connection that holds a lock on the file.

    In WAL mode even an idle connection does, and it is known by its descriptor of the file's shared memory.
    """
    if path in _locked_at_fork:
        return True
    shared = identity(f"{path}-shm") if _inherited else None
    return shared is not None and any(shared == born == identity(number) for number, born in _inherited.items())


def identity(file: str | Path | int) -> tuple[int, int] | None:
    """Return a file's device and inode, which tell it from another of the same name, or None if it is missing."""
    try:
        status = os.stat(file)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _before_fork() -> None:
    _gate.__enter__()
    deadline = time.monotonic() + _PATIENCE
    while any(thread != threading.get_ident() for thread, _ in _in_use[:]) and time.monotonic() < deadline:
        time.sleep(0.005)
    for engine in list(_engines):
        engine.dispose()


def _in_child() -> None:
    _gate.release()
    _locked_at_fork.update(path for _, path in _in_use)
    _in_use[:] = [entry for entry in _in_use if entry[0] == threading.get_ident()]
    with suppress(OSError):
        numbers = map(int, os.listdir("/dev/fd"))
        _inherited.update({number: found for number in numbers if (found := identity(number))})


forks.around_fork(_before_fork, _gate.release, _in_child)
