"""Runs kernels on every core. Kernels release the GIL, so plain threads are enough."""

import contextvars
import os
import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

from lqdb.messages import progress
from lqdb.runtime import forks

Item = TypeVar("Item")
Result = TypeVar("Result")

_Inbox = queue.SimpleQueue[Callable[[], None]]

_WORKER = "lqdb-worker"
_IDLE_SECONDS = 1
_QUOTA_FILES = [
    ["/sys/fs/cgroup/cpu.max"],
    ["/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "/sys/fs/cgroup/cpu/cpu.cfs_period_us"],
]
_alone = contextvars.ContextVar("alone", default=False)
_idle: list[_Inbox] = []
forks.around_fork(in_child=_idle.clear)

# glibc gives the memory of each share's arrays back to the system, and the next share faults it in again, page by
# page. It stops doing so for blocks up to the largest that has been freed (see M_MMAP_THRESHOLD in mallopt(3)).
np.empty(2**24, np.uint8)


def thread_count() -> int:
    """The threads to use here: one for each core, or one in all inside work that is already spread out."""
    return 1 if _is_spread_out() else min(int(numba.config.NUMBA_NUM_THREADS), _cores_allowed())


@cache
def _cores_allowed() -> int:
    """Numba counts the cores that the process may run on, but a container may also have a quota of time."""
    if "NUMBA_NUM_THREADS" not in os.environ:
        for names in _QUOTA_FILES:
            with suppress(OSError, ValueError):  # Without a quota, the first number is "max" or −1.
                quota, period = (int(word) for name in names for word in Path(name).read_text().split())
                if quota > 0:
                    return -(-quota // period)
    return sys.maxsize


@contextmanager
def alone() -> Iterator[None]:
    """Keep the work of this block to the calling thread."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def _is_spread_out() -> bool:
    return _alone.get() or threading.current_thread().name == _WORKER


def completed(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Yield `work(item)` for every item, in the order in which they finish.

    The caller only waits, so Ctrl-C reaches it even in the middle of a long kernel. The workers are
    daemons that stop after their current item; an executor's would keep the process from exiting.
    """
    if _is_spread_out():
        yield from map(work, items)
        return
    waiting = iter(items)
    stop = threading.Event()
    done: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()

    def serve() -> None:
        try:
            progress.silence()
            for item in waiting:
                if stop.is_set():
                    return
                done.put((work(item), None))
        except BaseException as error:
            done.put((None, error))

    try:
        for _ in range(min(thread_count(), len(items))):
            _start(partial(contextvars.copy_context().run, serve))
        for _ in items:
            result, error = done.get()
            if error is not None:
                raise error
            yield result
    finally:
        stop.set()


def together(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`work(item)` for each item at once, the first on this thread, in any order. It is for short work.

    It waits for all, even if one fails. Only Ctrl-C can leave one running, so each must keep its own memory alive.
    """
    done: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()

    def serve(item: Item) -> None:
        try:
            done.put((work(item), None))
        except BaseException as error:
            done.put((None, error))

    for item in items[1:]:
        _start(partial(serve, item))
    serve(items[0])
    outcomes = [done.get() for _ in items]
    for _, error in outcomes:
        if error is not None:
            raise error
    return [result for result, _ in outcomes]


def in_order(work: Callable[[Item], Result], items: Iterable[Item], ahead: int) -> Iterator[Result]:
    """Yield `work(item)` for every item in turn, while up to `ahead` later ones are being worked on.

    The items are drawn in the caller's thread, and no sooner than they are needed.
    """
    source = iter(items)
    head = list(islice(source, 2 if ahead and not _alone.get() else 0))
    if len(head) < 2:
        yield from map(work, chain(head, source))
        return
    with ThreadPoolExecutor(min(thread_count(), ahead)) as pool:
        started = deque(pool.submit(work, item) for item in head)
        head.clear()
        for item in source:
            started.append(pool.submit(work, item))
            if len(started) > ahead:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()


def _start(job: Callable[[], None]) -> None:
    """Run a job on an idle worker, or else on a new one. Starting a thread takes as long as a small batch."""
    try:
        _idle.pop().put(job)
    except IndexError:
        inbox: _Inbox = queue.SimpleQueue()
        inbox.put(job)
        threading.Thread(target=_work, args=(inbox,), name=_WORKER, daemon=True).start()


def _work(inbox: _Inbox) -> None:
    while True:
        try:
            inbox.get(timeout=_IDLE_SECONDS)()
            _idle.append(inbox)
        except queue.Empty:
            with suppress(ValueError):  # Unless it has just been taken for a job.
                _idle.remove(inbox)
                return
