"""Reads from a disk past the page cache, which costs more processor time than adding the bytes up does."""

import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.storage.places.mapping import Mapping

_ALIGNMENT = 4096
_LARGE_PAGE = 2**21
_ROUND_BYTES = 2**23
_ROUNDS_AHEAD = 3
_CONCURRENT_READS = 8  # For each thread that reads.


def copies(files: list[Mapping], numbers: Array, addresses: Array, size: int) -> Iterator[tuple[slice, Array]]:
    """Copies of the `size` bytes at each address, which lies in `files[numbers[i]]`, a few at a time.

    Yields a slice of the addresses, and where those bytes now are. They stay there until the next are given. Whatever
    cannot be read directly keeps its address: its file may have been removed, or its file system may not allow it.
    """
    longest = size + int((addresses % _ALIGNMENT).max())
    room = longest + -longest % _ALIGNMENT
    step = max(1, _ROUND_BYTES // room)
    ahead = _ROUNDS_AHEAD if room <= _ROUND_BYTES else 1
    buffers = _aligned((ahead + 1) * step * room).reshape(-1, room)
    with ExitStack() as stack:
        descriptors = {number: _opened(files[number], stack) for number in np.unique(numbers).tolist()}
        pool = stack.enter_context(ThreadPoolExecutor(_CONCURRENT_READS))

        def read(i: int) -> int:
            address = int(addresses[i])
            offset = address - files[numbers[i]].address
            copy = _read(descriptors[numbers[i]], offset, size, buffers[i % len(buffers)])
            return copy or address

        started: deque[tuple[slice, list[Future[int]]]] = deque()
        for span in spans(len(addresses), step):
            started.append((span, [pool.submit(read, i) for i in range(span.start, span.stop)]))
            if len(started) > ahead:
                yield _finished(*started.popleft())
        while started:
            yield _finished(*started.popleft())


def _finished(span: slice, reads: list[Future[int]]) -> tuple[slice, Array]:
    return span, np.array([read.result() for read in reads])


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
