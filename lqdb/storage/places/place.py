"""A place holds segments, which are files that are written once, and then only read or removed."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Protocol

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.errors import StoreError
from lqdb.runtime.durable import sync, sync_folder
from lqdb.storage.places.mapping import Mapping, map_file

_LARGE_PAGE = 2**21
_PAGE = 4096


class NewFile(Protocol):
    """A new file is written from `start` to its end, and last of all at its front."""

    def extend(self, data: Array) -> None: ...

    def set_front(self, data: Array) -> None: ...


class Place(ABC):
    """A place is a flat set of named files. Failures are raised as `StoreError`."""

    #: For messages. It holds no password.
    location: str
    #: The folder, if it is one on this machine.
    path: Path | None = None

    @abstractmethod
    def creating(self, name: str, start: int, most: int) -> AbstractContextManager[NewFile]:
        """Create a file of at most `most` bytes, for the block to write. It is on disk for good once the block ends."""

    @abstractmethod
    def size(self, name: str) -> int | None:
        """Return the size of a file as it is now, or None if it is missing."""

    @abstractmethod
    def names(self) -> list[str]:
        """Return the names of all the files here, whoever made them."""

    @abstractmethod
    def remove(self, name: str) -> None:
        """Remove a file, if it is there."""

    @abstractmethod
    def read_text(self, name: str) -> str | None:
        """Return the text of a small file, or None if it is missing."""

    @abstractmethod
    def write_text(self, name: str, text: str) -> None:
        """Make or replace a small file. It need not be synced."""

    def is_same(self, other: "Place") -> bool:
        if self.path and other.path:
            return os.path.realpath(self.path) == os.path.realpath(other.path)
        return self.location == other.location

    def keep_open(self, names: set[str]) -> None:  # noqa: B027 (not every place holds anything open)
        """Let go of every file but these, so that the space of removed ones is freed."""


class MappedPlace(Place):
    """A mapped place has files that can be read as memory."""

    #: Whether a batch has read it past the page cache. Whoever asks again gains more from filling the cache.
    was_read_directly = False
    #: So many dense batches in a row have had to wait for the disk.
    cold_batches = 0

    @abstractmethod
    def open(self, name: str) -> Mapping | None:
        """Return a mapping of the file as it is now, or None if it is missing.

        It stays readable after the file is removed.
        """

    def size(self, name: str) -> int | None:
        file = self.open(name)
        return file.size if file else None


class Folder(MappedPlace):
    """A folder keeps segments as files on this machine.

    Files stay mapped from one batch to the next, since mapping a page costs about as much as reading it.
    """

    def __init__(self, path: Path) -> None:
        self.path: Path = path
        self.location = str(path)
        self._open: dict[str, Mapping] = {}

    @contextmanager
    def creating(self, name: str, start: int, most: int) -> Iterator[NewFile]:
        with self._explaining("write to"):
            self._make()
            file = _FolderFile(self, name, start)
        try:
            yield file
            with self._explaining("write to"):
                file.finish()
                sync_folder(self.path)
        finally:
            file.close()

    def open(self, name: str) -> Mapping | None:
        path = f"{self.location}{os.sep}{name}"
        try:
            status = os.stat(path)
            mapping = self._open.get(name)
            if mapping is None or mapping.broken or (mapping.inode, mapping.size) != (status.st_ino, status.st_size):
                with open(path, "rb", buffering=0) as file:
                    status = os.fstat(file.fileno())
                    mapping = map_file(file.fileno(), status.st_size)
                mapping.path = path
                mapping.inode = status.st_ino
                self._open[name] = mapping
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise StoreError(f"cannot read the segment {path}: {error.strerror}") from None
        return mapping

    def names(self) -> list[str]:
        with self._explaining("list"), suppress(FileNotFoundError):
            return os.listdir(self.path)
        return []

    def remove(self, name: str) -> None:
        self._open.pop(name, None)
        with self._explaining("remove a segment from"):
            (self.path / name).unlink(missing_ok=True)

    def read_text(self, name: str) -> str | None:
        with self._explaining("read from"), suppress(FileNotFoundError, NotADirectoryError):
            return (self.path / name).read_text("utf-8", "replace")
        return None

    def write_text(self, name: str, text: str) -> None:
        """Write a small file over its old text, so that a reader never finds the file empty."""
        with self._explaining("write to"):
            self._make()
            with open(os.open(self.path / name, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
                file.write(text.encode(errors="replace"))
                file.truncate()

    def keep_open(self, names: set[str]) -> None:
        for name in set(self._open) - names:
            self._open.pop(name, None)

    def _make(self) -> None:
        missing = [folder for folder in (self.path, *self.path.parents) if not folder.exists()]
        self.path.mkdir(parents=True, exist_ok=True)
        for folder in missing:
            sync_folder(folder.parent)

    @contextmanager
    def _explaining(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(f"cannot {verb} {self.location}: {error.strerror}") from None


class _FolderFile:
    """This class writes a new file in a folder, and ends its writes on multiples of 2 MiB.

    Linux then caches the file in large pages, which are quicker to read.
    """

    def __init__(self, folder: Folder, name: str, start: int) -> None:
        self._folder = folder
        self._file = (folder.path / name).open("xb", buffering=0)
        self._at = start - start % _LARGE_PAGE
        self._held = np.zeros(start - self._at, np.uint8)

    def extend(self, data: Array) -> None:
        data = data.reshape(-1)
        missing = _LARGE_PAGE - len(self._held)
        self._held = np.concatenate([self._held, data[:missing]])
        if len(data) >= missing:
            stop = len(data) - (len(data) - missing) % _LARGE_PAGE
            self._write(self._at, self._held)
            self._write(self._at + _LARGE_PAGE, data[missing:stop])
            self._at = self._at + _LARGE_PAGE + stop - missing
            self._held = data[stop:].copy()

    def set_front(self, data: Array) -> None:
        self._write(self._at, self._held)
        self._write(0, data.reshape(-1))

    def finish(self) -> None:
        sync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _write(self, offset: int, data: Array) -> None:
        with self._folder._explaining("write to"):
            self._file.seek(offset)
            while len(data):
                data = data[self._file.write(data.data) :]


class MemoryPlace(MappedPlace):
    """A memory place keeps the segments of a store in this process's memory."""

    def __init__(self, location: str) -> None:
        self.location = location
        self._files: dict[str, Mapping] = {}
        self._texts: dict[str, str] = {}

    @contextmanager
    def creating(self, name: str, start: int, most: int) -> Iterator[NewFile]:
        file = _MemoryFile(start, most)
        yield file
        self._files[name] = Mapping(file.content.ctypes.data, file.size, file.content)

    def open(self, name: str) -> Mapping | None:
        return self._files.get(name)

    def names(self) -> list[str]:
        return [*self._files, *self._texts]

    def remove(self, name: str) -> None:
        self._files.pop(name, None)
        self._texts.pop(name, None)

    def read_text(self, name: str) -> str | None:
        return self._texts.get(name)

    def write_text(self, name: str, text: str) -> None:
        self._texts[name] = text


class _MemoryFile:
    def __init__(self, start: int, most: int) -> None:
        room = np.empty(most + _PAGE, np.uint8)  # Pages that are never written take no memory.
        self.content = room[-room.ctypes.data % _PAGE :]
        self.size = start

    def extend(self, data: Array) -> None:
        self.content[self.size : self.size + data.size] = data.reshape(-1)
        self.size += data.size

    def set_front(self, data: Array) -> None:
        self.content[: data.size] = data.reshape(-1)
