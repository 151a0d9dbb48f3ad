"""This module defines what a cell store has to provide. `lqdb.storage.conformance` tests it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from lqdb.storage.places.place import Place


class Reader(Protocol):
    """A reader sees one consistent state of a dataset: a few named texts, and cells with keys below 2^40."""

    def get_text(self, name: str) -> str | None:
        """Return the text of that name, or None if there is none."""

    def fetch(self, keys: Sequence[int]) -> Iterable[bytes | None]:
        """Return the cell of each key, in the order given, or None where it is absent.

        The result is valid until the next call.
        """


class Writer(Reader, Protocol):
    """A writer is a reader that also writes, and sees its own writes."""

    def put_text(self, name: str, text: str) -> None:
        """Add or replace a text."""

    def put(self, keys: Sequence[int], values: Sequence[bytes]) -> None:
        """Add or replace cells. The keys are distinct."""

    def clear(self) -> None:
        """Remove every text and cell of the dataset."""


class CellStore(ABC):
    """A cell store holds one dataset. Failures are raised as `lqdb.StoreError`."""

    #: Where the store is, for messages and the log. It must hold no password.
    location: str
    #: The store's file, if it is one, so that no output is written over it.
    path: Path | None = None
    #: Whether a writer may have to wait for a reader to finish.
    readers_block_writers = True
    #: Where the store itself keeps segments. Only the stores in memory have such a place.
    own_place: "Place | None" = None

    @abstractmethod
    def reading(self) -> AbstractContextManager[Reader]:
        """Open a transaction that no concurrent writer can disturb."""

    @abstractmethod
    def writing(self) -> AbstractContextManager[Writer]:
        """Open a transaction that excludes other writers. It commits whole, or not at all if the block raises.

        Once the block has ended, no crash may undo it: lqdb then removes the segments that only the old state needed.
        """

    def peek(self, name: str) -> str | None:
        """Return one text as it is now. A store may have a quicker way to it than a transaction."""
        with self.reading() as reader:
            return reader.get_text(name)

    def identity(self, reader: Reader) -> str | None:
        """Return a string that tells this store from every copy of it, given one of its transactions.

        It must come from outside the stored data, and last from one write to the next. Without it, lqdb removes a
        dataset's old segments only when `lqdb.clean` tells it to.
        """
        return None

    def scrub(self) -> None:  # noqa: B027 (most stores keep nothing that they have freed)
        """Wipe from the store's files the values that have been replaced or removed. `compact` calls it."""

    def datasets(self) -> list[str]:
        """Return the names of all datasets at this location, where the store can tell."""
        return []

    def migrate(self) -> tuple[str, str] | None:
        """Upgrade the store's own schema, if it has one, and return its version before and after."""
        return None

    def close(self) -> None:  # noqa: B027 (most stores have nothing to release)
        """Release connections."""
