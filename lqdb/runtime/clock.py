"""This clock stands still while Numba compiles or loads a kernel, so that a first call's times can be told apart."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from lqdb.runtime import forks


class _Compiling(event.Listener):  # type: ignore[misc]
    """This listener adds up the time that Numba spends compiling.

    Compilations nest, and threads wait for one another's, so only the time in which any is under way counts.
    """

    def __init__(self) -> None:
        self._counting = forks.Lock()
        self._under_way = 0
        #: The seconds of those that have ended, and when the present ones began. Readers take both at once.
        self.so_far: tuple[float, float | None] = 0.0, None

    def on_start(self, _event: Any) -> None:
        with self._counting:
            self._under_way += 1
            if self._under_way == 1:
                self.so_far = self.so_far[0], time.perf_counter()

    def on_end(self, _event: Any) -> None:
        with self._counting:
            self._under_way -= 1
            seconds, since = self.so_far
            if not self._under_way and since is not None:
                self.so_far = seconds + time.perf_counter() - since, None


_compiling = _Compiling()
event.register("numba:compiler_lock", _compiling)


@contextmanager
def starting_up() -> Iterator[None]:
    """Count the block as compiling, since it is other work that only a first call does."""
    _compiling.on_start(None)
    try:
        yield
    finally:
        _compiling.on_end(None)


def compiling_seconds() -> float:
    """Return the seconds that this process has spent compiling or loading kernels."""
    seconds, since = _compiling.so_far
    return seconds if since is None else seconds + time.perf_counter() - since


def working_seconds() -> float:
    """Return `time.perf_counter`, less `compiling_seconds`."""
    seconds, since = _compiling.so_far
    return (time.perf_counter() if since is None else since) - seconds
