"""This module keeps stores in this process's memory. `memory://NAME` is the same store each time it is named."""

import os
import uuid
from collections import ChainMap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from lqdb.runtime import forks
from lqdb.storage.interface import CellStore, Reader, Writer


class MemoryStore(CellStore):
    """A memory store keeps its texts and cells in a dictionary. Its transactions take turns.

    >>> store = MemoryStore()
    >>> with store.writing() as writer:
    ...     writer.put([7], [b"cell"])
    >>> with store.reading() as reader:
    ...     list(reader.fetch([7, 8]))
    [b'cell', None]
    """

    def __init__(self, location: str = ":memory:") -> None:
        self.location = location
        self._items: dict[int | str, Any] = {}
        self._turn = forks.Lock()
        self._token = uuid.uuid4().hex

    def identity(self, reader: Reader) -> str:
        """Return the store's random token with the process id, since a forked child has a copy of the store."""
        return f"{self._token}:{os.getpid()}"

    @contextmanager
    def reading(self) -> Iterator[Reader]:
        with self._turn:
            yield _Transaction(self._items)

    @contextmanager
    def writing(self) -> Iterator[Writer]:
        with self._turn:
            transaction = _Transaction(self._items)
            yield transaction
            transaction.committed.update(transaction.staged)
            self._items = transaction.committed


class _Transaction:
    def __init__(self, committed: dict[int | str, Any]) -> None:
        self.committed = committed
        self.staged: dict[int | str, Any] = {}

    def get_text(self, name: str) -> str | None:
        return self.staged.get(name, self.committed.get(name))

    def fetch(self, keys: Sequence[int]) -> Iterable[bytes | None]:
        items = ChainMap(self.staged, self.committed) if self.staged else self.committed
        return map(items.get, keys)

    def put_text(self, name: str, text: str) -> None:
        self.staged[name] = text

    def put(self, keys: Sequence[int], values: Sequence[bytes]) -> None:
        self.staged.update(zip(keys, values, strict=True))

    def clear(self) -> None:
        self.committed = {}
        self.staged = {}


_named: dict[tuple[str, str], MemoryStore] = {}


def connect(url: str, dataset: str, create: bool) -> CellStore:
    return _named.setdefault((url, dataset), with_segments(url))


def with_segments(location: str) -> MemoryStore:
    """Make a memory store that keeps the bulk of its cells in flat arrays."""
    from lqdb.storage.places.place import MemoryPlace

    store = MemoryStore(location)
    store.own_place = MemoryPlace(location)
    return store
