"""This module reads from a disk by direct I/O.

Filling the page cache takes more processor time than adding the bytes up does.
"""

import os
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.runtime import threads
from lqdb.storage.places.mapping import Mapping

_ALIGNMENT = 4096
_LARGE_PAGE = 2**21
_ROUND_BYTES = 2**23
_ROUNDS_AHEAD = 3
_BUFFER_BYTES = 2**27  # For all the readers of a process together.
_CONCURRENT_READS = 16

#: A slice of the cells that were asked for, and their addresses.
Copies = Iterator[tuple[slice, Array]]
_Round = tuple[slice, list[Future[int]]]

_buffer_sizes: dict[int, int] = {}  # Of those that are alive, by their ids.


class DirectReader:
    """A direct reader copies cells from files, past the page cache.

    Its threads and buffers serve all the shares of a batch. Making them for each would leave the disk idle.
    """

    def __init__(self, files: list[Mapping]) -> None:
        self._files = files
        self._pool = ThreadPoolExecutor(_CONCURRENT_READS)  # Its threads end when it is dropped.
        self._free_buffers: list[Array] = []

    def copies(self, numbers: Array, addresses: Array, size: int | Array) -> Copies | None:
        """Return an iterator over copies of the `size` bytes at each address, or None for lack of buffers.

        Address i lies in the file `numbers[i]`. The copies come a few at a time, and stay where they are until the next
        are given. What cannot be read directly keeps its address: its file may have been removed, or its file system
        may not allow it.
        """
        sizes = np.broadcast_to(size, addresses.shape)
        longest = int((sizes + addresses % _ALIGNMENT).max())
        room = longest + -longest % _ALIGNMENT
        round_bytes = min(_ROUND_BYTES, _BUFFER_BYTES // threads.core_count() // (_ROUNDS_AHEAD + 1))
        step = max(1, round_bytes // room)
        rounds = _ROUNDS_AHEAD + 1 if room <= round_bytes else 2
        buffer = self._buffer(rounds * step * room)
        if buffer is None:
            return None

        def in_rounds() -> Copies:
            ring = buffer[: rounds * step * room].reshape(-1, room)
            started: deque[_Round] = deque()
            with ExitStack() as stack:
                descriptors = {number: _opened(self._files[number], stack) for number in set(numbers.tolist())}
                stack.callback(lambda: wait([read for _, reads in started for read in reads]))

                def read(i: int) -> int:
                    address = int(addresses[i])
                    offset = address - self._files[numbers[i]].address
                    return _read(descriptors[numbers[i]], offset, int(sizes[i]), ring[i % len(ring)]) or address

                for span in spans(len(addresses), step):
                    started.append((span, [self._start(read, i) for i in range(span.start, span.stop)]))
                    if len(started) == rounds:
                        yield _first_finished(started)
                while started:
                    yield _first_finished(started)
            self._free_buffers.append(buffer)  # Not after an error: Ctrl-C can leave a read into it on its way.

        return in_rounds()

    def _buffer(self, size: int) -> Array | None:
        with suppress(IndexError):
            if len(free := self._free_buffers.pop()) >= size:
                return free
            del free  # It counts against the budget.
        return _new_buffer(size)

    def _start(self, read: Callable[[int], int], i: int) -> Future[int]:
        outcome = Future[int]()
        first_taker = threading.Lock()

        def job() -> None:
            if first_taker.acquire(blocking=False):
                try:
                    outcome.set_result(read(i))
                except BaseException as error:
                    outcome.set_exception(error)

        try:
            self._pool.submit(job)
        except RuntimeError:  # Python is exiting, or has no thread to spare. The job may be queued all the same.
            job()
        return outcome


def _first_finished(started: deque[_Round]) -> tuple[slice, Array]:
    """Wait for the oldest round of reads, and return its slice and its addresses.

    The round stays among the started ones until all its reads have ended.
    """
    span, reads = started[0]
    addresses = np.array([read.result() for read in reads])
    started.popleft()
    return span, addresses


def _new_buffer(size: int) -> Array | None:
    """Return a new aligned buffer, or None if it would exceed the process's budget.

    It is counted before the total is checked, so that threads need no lock. Until it is used, it takes no memory.
    """
    room = np.empty(size + _LARGE_PAGE, np.uint8)
    _buffer_sizes[id(room)] = size
    weakref.finalize(room, _buffer_sizes.pop, id(room))
    if sum(_buffer_sizes.copy().values()) > _BUFFER_BYTES:
        return None
    return room[-room.ctypes.data % _LARGE_PAGE :][:size]


def _opened(file: Mapping, stack: ExitStack) -> int | None:
    if file.path is None or not hasattr(os, "O_DIRECT"):
        return None
    try:
        descriptor = os.open(file.path, os.O_RDONLY | os.O_DIRECT)
    except OSError:
        return None
    stack.callback(os.close, descriptor)
    return descriptor if os.fstat(descriptor).st_ino == file.inode else None


def _read(descriptor: int | None, offset: int, size: int, buffer: Array) -> int | None:
    """Read `size` bytes at `offset` into the buffer, and return the address of the copy, or None if that fails."""
    if descriptor is None:
        return None
    skipped = offset % _ALIGNMENT
    try:
        count = os.preadv(
            descriptor, [buffer[: skipped + size + -(skipped + size) % _ALIGNMENT].data], offset - skipped
        )
    except OSError:
        return None
    return buffer.ctypes.data + skipped if count >= skipped + size else None
