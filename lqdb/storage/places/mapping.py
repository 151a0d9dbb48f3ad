"""This module maps files into memory, and makes reading them safe and quick.

Touching a mapped page that a file no longer has, or that the disk cannot give, raises SIGBUS and ends the process.
Inside `guarded`, on Linux, the mapping reads as zeros from then on and is marked `broken`.
"""

import ctypes
import mmap
import os
import platform
import signal
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.randomness import word_at
from lqdb.runtime import forks
from lqdb.runtime.jit import loop
from lqdb.runtime.system_calls import major_faults, nanoseconds, touch, will_need

_POSIX = os.name == "posix"
_GUARDS = sys.platform == "linux" and platform.machine() in ("x86_64", "aarch64")  # The structures below are theirs.
_MAP_FIXED = 0x10
_SA_SIGINFO = 4
_ADVICE_BYTES = 2**17  # Linux may read no more than this for one piece of advice.
_FEWEST_TOUCHES = 4
_BYTES_PER_TOUCH = 2**22
_SLOW_TOUCH_NANOSECONDS = 20_000  # After a quicker one, the system need not be asked.

if _POSIX:
    import resource

    _libc = ctypes.CDLL(None, use_errno=True)
    _address = ctypes.c_void_p
    _size = ctypes.c_size_t
    _int = ctypes.c_int
    _libc.mmap.argtypes = [_address, _size, _int, _int, _int, ctypes.c_int64]
    _libc.mmap.restype = ctypes.c_ssize_t
    _libc.munmap.argtypes = [_address, _size]
    _libc.madvise.argtypes = [_address, _size, _int]


class Mapping:
    """A mapping keeps `size` bytes readable at `address`, for as long as this object lives."""

    def __init__(self, address: int, size: int, owner: object = None) -> None:
        self.address = address
        self.size = size
        self._owner = owner
        self.broken = False
        self.path: str | None = None  # Of the file, if it is one.
        self.inode = 0


_mapped: weakref.WeakSet[Mapping] = weakref.WeakSet()


def map_file(descriptor: int, size: int) -> Mapping:
    """Map a file read-only. Python's own `mmap` would hold a descriptor for each of what may be thousands."""
    if size == 0:
        return Mapping(0, 0)
    if not _POSIX:
        content = np.frombuffer(mmap.mmap(descriptor, size, access=mmap.ACCESS_READ), np.uint8)
        return Mapping(content.ctypes.data, size, content)
    address = _libc.mmap(None, size, mmap.PROT_READ, mmap.MAP_SHARED, descriptor, 0)
    if address == -1:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    _libc.madvise(address, size, mmap.MADV_RANDOM)  # Or a miss would also read megabytes of cells that no plan has.
    mapping = Mapping(address, size)
    weakref.finalize(mapping, _libc.munmap, address, size).atexit = False
    _mapped.add(mapping)
    return mapping


@cache
def most_mapped() -> int:
    """Return how many files one dataset may keep mapped. The system allows a process only so many mappings."""
    with suppress(OSError, ValueError):
        return int(Path("/proc/sys/vm/max_map_count").read_text()) // 16
    return 2**12


def fits_in_memory(size: int) -> bool:
    """Tell whether the page cache can be expected to keep files of this size."""
    return not _POSIX or 2 * size <= os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE


def waits_for_disk() -> int:
    """Return how often this process has waited for a page from a disk, where the system tells."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_majflt if _POSIX else 0


@loop
def is_cold(addresses: Array, size: int) -> bool:
    """Tell whether touching a few of the cells at these addresses has to wait for a disk.

    The cells are cut into equal runs, and a random byte of each run is touched. So a cold stretch among warm cells is
    found if it is twice as long as a run. A touch loads its page, so each call draws others, by the clock.
    """
    before = major_faults()
    count = len(addresses)
    touches = min(count, max(_FEWEST_TOUCHES, count * size // _BYTES_PER_TOUCH))
    now = nanoseconds()
    for i in range(touches):
        chance = np.int64(word_at(now, i) >> np.uint64(1))
        cell = (i * count + chance % count) // touches
        byte = (chance >> 32) % size
        touch(addresses[cell] + byte)
        started, now = now, nanoseconds()
        if now - started > _SLOW_TOUCH_NANOSECONDS and major_faults() > before:
            return True
    return major_faults() > before


def read_ahead(addresses: Array, size: int | Array, gap: int = 0) -> None:
    """Start to read `size` bytes at each of these addresses, so that the disk has many requests at once.

    Neighbours up to `gap` bytes apart share a request.
    """
    _ask_for_pages(addresses - addresses % mmap.PAGESIZE, addresses + size, gap)


@loop
def _ask_for_pages(starts: Array, stops: Array, gap: int) -> None:
    """Send the requests of `read_ahead`. In Python, threads would wait for the interpreter between any two."""
    first = 0
    for i in range(len(starts)):
        if i + 1 == len(starts) or not starts[i] <= starts[i + 1] <= stops[i] + gap:
            for at in range(starts[first], stops[i], _ADVICE_BYTES):
                will_need(at, min(_ADVICE_BYTES, stops[i] - at))
            first = i + 1


class _SignalInfo(ctypes.Structure):
    _fields_ = (
        ("number", ctypes.c_int),
        ("error", ctypes.c_int),
        ("code", ctypes.c_int),
        ("address", ctypes.c_size_t),
    )


_Handler = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.POINTER(_SignalInfo), ctypes.c_void_p)


class _Action(ctypes.Structure):
    _fields_ = (
        ("handler", _Handler),
        ("mask", ctypes.c_uint64 * 16),
        ("flags", ctypes.c_int),
        ("restorer", ctypes.c_void_p),
    )


def _on_bus_error(number: int, info: Any, _context: object) -> None:
    """Replace the mapping that caused a SIGBUS with zeros, or pass the signal on if it is not lqdb's.

    The signal comes from a read of memory, never from inside the allocator, so Python may run here.
    """
    is_fault = info.contents.code > 0
    references = list(_mapped.data) if is_fault else []  # type: ignore[attr-defined]
    for reference in references:
        mapping = reference()
        if mapping and 0 <= info.contents.address - mapping.address < mapping.size:
            mapping.broken = True
            zeros = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _MAP_FIXED
            if _libc.mmap(mapping.address, mapping.size, mmap.PROT_READ, zeros, -1, 0) != -1:
                return
    _libc.sigaction(number, ctypes.byref(_theirs), None)  # Not ours. A fault will happen again, under their handler.
    if not is_fault:
        signal.raise_signal(number)


_ours, _theirs = _Action(handler=_Handler(_on_bus_error), flags=_SA_SIGINFO), _Action()
_guards: set[object] = set()
_guarding = forks.Lock()


@contextmanager
def guarded() -> Iterator[None]:
    """Handle SIGBUS for as long as any thread is in this block, and no longer."""
    guard = object()
    try:
        with _guarding:
            if _GUARDS and not _guards:
                _libc.sigaction(signal.SIGBUS, None, ctypes.byref(_theirs))
            _guards.add(guard)
            if _GUARDS and len(_guards) == 1:
                _libc.sigaction(signal.SIGBUS, ctypes.byref(_ours), None)
        yield
    finally:
        with _guarding:
            if _GUARDS and _guards == {guard}:
                _libc.sigaction(signal.SIGBUS, ctypes.byref(_theirs), None)
            _guards.discard(guard)
