"""Runs kernels on every core. Kernels release the GIL, so plain threads are enough."""

import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numba

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORKER = "lqdb-worker"


def thread_count() -> int:
    """The threads to use here: NUMBA_NUM_THREADS, or one inside work that is already spread out."""
    return 1 if threading.current_thread().name == _WORKER else int(numba.config.NUMBA_NUM_THREADS)


def completed(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Yield `work(item)` for every item, in the order in which they finish.

    The caller only waits, so Ctrl-C reaches it even in the middle of a long kernel. The workers are
    daemons that stop after their current item; an executor's would keep the process from exiting.
    """
    if threading.current_thread().name == _WORKER:
        yield from map(work, items)
        return
    waiting = iter(items)
    stop = threading.Event()
    done: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()

    def serve() -> None:
        try:
            for item in waiting:
                if stop.is_set():
                    return
                done.put((work(item), None))
        except BaseException as error:
            done.put((None, error))

    try:
        for _ in range(min(thread_count(), len(items))):
            threading.Thread(target=serve, name=_WORKER, daemon=True).start()
        for _ in items:
            result, error = done.get()
            if error is not None:
                raise error
            yield result
    finally:
        stop.set()


def spans(count: int, size: int) -> list[slice]:
    """`range(count)` cut into slices of `size`.

    >>> spans(5, 3)
    [slice(0, 3, None), slice(3, 5, None)]
    """
    size = max(1, size)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
