"""This module finds how many cores the process has, and chooses which of them a thread wakes up on."""

import ctypes
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

_QUOTA_FILES = [
    ["/sys/fs/cgroup/cpu.max"],
    ["/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "/sys/fs/cgroup/cpu/cpu.cfs_period_us"],
]
_current_core = getattr(ctypes.PyDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None


@cache
def quota() -> int:
    """Return the container's CPU quota in cores, or `sys.maxsize` if there is none or NUMBA_NUM_THREADS is set.

    Numba counts the cores that the process may run on, but a container may also have a quota of time.
    """
    if "NUMBA_NUM_THREADS" not in os.environ:
        for names in _QUOTA_FILES:
            with suppress(OSError, ValueError):  # Without a quota, the first number is "max" or −1.
                time, period = map(int, " ".join(Path(name).read_text() for name in names).split())
                if time > 0:
                    return -(-time // period)
    return sys.maxsize


def allowed() -> set[int]:
    """Return the cores that this thread may run on. The set is empty where the system does not tell."""
    return os.sched_getaffinity(0) if _current_core else set()


def apart(cores: set[int], threads: int, keeps_running: bool) -> list[set[int]]:
    """Divide the cores among so many threads, and give none twice. A caller that `keeps_running` keeps its own.

    Linux often wakes a thread on the core of its waker though another is idle, above all in a virtual machine. It takes
    milliseconds to move it, which is as long as a batch.

    >>> apart({0, 1, 2, 3}, 2, keeps_running=False)
    [{0, 2}, {1, 3}]
    """
    free = sorted(cores - {_current_core()} if keeps_running and _current_core else cores)
    return [set(free[i::threads]) for i in range(threads)]


def confine(thread: int, cores: set[int]) -> None:
    """Keep a thread to these cores. `thread` is a native id, or 0 for the caller. An empty set changes nothing."""
    if cores:
        with suppress(OSError):
            os.sched_setaffinity(thread, cores)
