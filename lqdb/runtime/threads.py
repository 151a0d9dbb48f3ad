"""This module runs kernels on every core. Kernels release the GIL, so plain threads are enough."""

import contextvars
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np

from lqdb.messages import progress
from lqdb.runtime import cores, forks

Item = TypeVar("Item")
Result = TypeVar("Result")

_Job = Callable[[], None]


class _Worker(NamedTuple):
    thread: int  # Its native id.
    inbox: "queue.SimpleQueue[_Job]"


_WORKER = "lqdb-worker"
_IDLE_SECONDS = 1
_alone = contextvars.ContextVar("alone", default=False)
_idle: list[_Worker] = []
forks.around_fork(in_child=_idle.clear)

# glibc gives the memory of each share's arrays back to the system, and the next share faults it in again, page by
# page. It stops doing so for blocks up to the largest that has been freed (see M_MMAP_THRESHOLD in mallopt(3)).
np.empty(2**24, np.uint8)


def thread_count() -> int:
    """Return how many threads to use: one for each core, or one in all inside work that is already spread out."""
    return 1 if _is_spread_out() else core_count()


def core_count() -> int:
    return min(int(numba.config.NUMBA_NUM_THREADS), cores.quota())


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
        count = min(thread_count(), len(items))
        _start([partial(contextvars.copy_context().run, serve) for _ in range(count)], keeps_running=False)
        for _ in items:
            result, error = done.get()
            if error is not None:
                raise error
            yield result
    finally:
        stop.set()


def together(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Run a short `work(item)` for each item at once, the first on this thread, and return the results in any order.

    It waits for all, even if one fails. Only Ctrl-C can leave one running, so each must keep its own memory alive.
    """
    done: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()

    def serve(item: Item) -> None:
        try:
            done.put((work(item), None))
        except BaseException as error:
            done.put((None, error))

    _start([partial(serve, item) for item in items[1:]], keeps_running=True)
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


def _start(jobs: Sequence[_Job], keeps_running: bool) -> None:
    """Run each job on an idle worker, or else on a new one. Starting a thread takes as long as a small batch."""
    allowed = cores.allowed()

    def released(job: _Job) -> None:
        cores.confine(0, allowed)
        job()

    for job, own_cores in zip(jobs, cores.apart(allowed, len(jobs), keeps_running), strict=True):
        try:
            worker = _idle.pop()
        except IndexError:
            threading.Thread(target=_work, args=([job],), name=_WORKER, daemon=True).start()
        else:
            cores.confine(worker.thread, own_cores)
            worker.inbox.put(partial(released, job))


def _work(first: list[_Job]) -> None:
    """Run jobs until none comes for a while. The first comes in a list, so that the thread does not keep it alive."""
    worker = _Worker(threading.get_native_id(), queue.SimpleQueue())
    worker.inbox.put(first.pop())
    while True:
        try:
            worker.inbox.get(timeout=_IDLE_SECONDS)()
            _idle.append(worker)
        except queue.Empty:
            with suppress(ValueError):  # Unless it has just been taken for a job.
                _idle.remove(worker)
                return
