"""Reads from a disk past the page cache, which costs more processor time than adding the bytes up does."""

import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.runtime import threads
from lqdb.storage.places.mapping import Mapping

_ALIGNMENT = 4096
_LARGE_PAGE = 2**21
_ROUND_BYTES = 2**23
_ROUNDS_AHEAD = 3
_BUFFER_BYTES = 2**27  # For all cores together, unless their cells alone need more.
_CONCURRENT_READS = 16

_Round = tuple[slice, list[Future[int]]]


class DirectReader:
    """Its threads and buffers serve all the shares of a batch. Making them for each would leave the disk idle."""

    def __init__(self, files: list[Mapping]) -> None:
        self._files = files
        self._pool = ThreadPoolExecutor(_CONCURRENT_READS)  # Its threads end when it is dropped.
        self._spare_buffers: list[Array] = []

    def copies(self, numbers: Array, addresses: Array, size: int) -> Iterator[tuple[slice, Array]]:
        """Copies of the `size` bytes at each address, which lies in the file `numbers[i]`, a few at a time.

        Yields a slice of the addresses, and where those bytes now are. They stay there until the next are given. What
        cannot be read directly keeps its address: its file may have been removed, or its file system may not allow it.
        """
        longest = size + int((addresses % _ALIGNMENT).max())
        room = longest + -longest % _ALIGNMENT
        round_bytes = min(_ROUND_BYTES, _BUFFER_BYTES // threads.core_count() // (_ROUNDS_AHEAD + 1))
        step = max(1, round_bytes // room)
        ahead = _ROUNDS_AHEAD if room <= round_bytes else 1
        started: deque[_Round] = deque()
        with ExitStack() as stack:
            # A ring, with room for the round that is being used and for those ahead of it.
            buffers = stack.enter_context(self._borrowed((ahead + 1) * step * room)).reshape(-1, room)
            descriptors = {number: _opened(self._files[number], stack) for number in set(numbers.tolist())}
            stack.callback(lambda: wait([read for _, reads in started for read in reads]))

            def read(i: int) -> int:
                address = int(addresses[i])
                offset = address - self._files[numbers[i]].address
                copy = _read(descriptors[numbers[i]], offset, size, buffers[i % len(buffers)])
                return copy or address

            for span in spans(len(addresses), step):
                started.append((span, [self._pool.submit(read, i) for i in range(span.start, span.stop)]))
                if len(started) > ahead:
                    yield _first_finished(started)
            while started:
                yield _first_finished(started)

    @contextmanager
    def _borrowed(self, size: int) -> Iterator[Array]:
        """After a failure it is not lent again, since a read into it may still be on its way."""
        try:
            buffer = self._spare_buffers.pop()
        except IndexError:
            buffer = _aligned(size)
        if len(buffer) < size:
            buffer = _aligned(size)
        yield buffer[:size]
        self._spare_buffers.append(buffer)


def _first_finished(started: deque[_Round]) -> tuple[slice, Array]:
    """The round stays among the started ones until all its reads have ended."""
    span, reads = started[0]
    addresses = np.array([read.result() for read in reads])
    started.popleft()
    return span, addresses


def _aligned(size: int) -> Array:
    room = np.empty(size + _LARGE_PAGE, np.uint8)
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
    """The address of the copy."""
    if descriptor is None:
        return None
    skipped = offset % _ALIGNMENT
    try:
        count = os.preadv(descriptor, [buffer.data], offset - skipped)
    except OSError:
        return None
    return buffer.ctypes.data + skipped if count >= skipped + size else None
