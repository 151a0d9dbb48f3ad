"""This module reads a snapshot's labels. What is read or worked out from them is kept until they change."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from lqdb.algebra.arrays import Array
from lqdb.algebra.runs import Runs
from lqdb.dataset.catalog.label_state import Blob, LabelState, StoredColumn
from lqdb.dataset.labels import blobs
from lqdb.errors import InputError, StoreError
from lqdb.formats.labels.keys import Keys
from lqdb.messages.wording import option
from lqdb.storage import Reader

Kept = TypeVar("Kept")

DELETED_RECORDS = "the list of deleted records"
_NONE = np.zeros(0, np.int64)


class TransactionNeededError(Exception):
    """Labels must be read from the store, by a snapshot that has begun no transaction."""


class LabelCache:
    """The cache keeps each entry under the blobs that it was made from, so none can be out of date."""

    def __init__(self) -> None:
        self._entries: dict[tuple[Hashable, tuple[Blob, ...]], Any] = {}
        self._state: LabelState | None = None

    def get(self, name: Hashable, sources: tuple[Blob, ...], make: Callable[[], Kept]) -> Kept:
        found = self._entries.get((name, sources))
        if found is None:
            found = self._entries[name, sources] = make()
        return found

    def keep_only(self, state: LabelState | None) -> None:
        if state is not self._state:
            kept = state.blobs if state else frozenset()
            self._entries = {key: entry for key, entry in self._entries.copy().items() if kept.issuperset(key[1])}
            self._state = state


class Labels:
    """This class reads the labels of one snapshot, the order of its records, and which of them are deleted.

    A dataset with no labels has one too: each of its records is in the slot of its number, and none is deleted.
    """

    def __init__(self, reader: Reader | None, state: LabelState | None, records: int, cache: LabelCache) -> None:
        self.state = state or LabelState(None, ())
        self.records = records
        self.cache = cache
        self._reader = reader
        cache.keep_only(state)

    @property
    def names(self) -> list[str]:
        return list(self.state.by_name)

    @property
    def is_plain(self) -> bool:
        """A table is plain if its slots and record numbers are the same, and all are in use."""
        return self.state.numbers is None and self.state.deleted is None

    def column(self, name: str) -> pa.Array:
        return self.values(self.state.by_name[name])

    def values(self, column: StoredColumn) -> pa.Array:
        return self.cache.get("values", column.blobs, lambda: self._patched(column))

    def table(self, blob: Blob, what: str) -> pa.Table:
        def read() -> pa.Table:
            if self._reader is None:
                raise TransactionNeededError
            if (table := blobs.get(self._reader, blob)) is None:
                raise StoreError(f"{what} is missing or damaged in the store; restore the dataset from a backup")
            return table.combine_chunks()

        return self.cache.get("table", (blob,), read)

    def deleted(self) -> Array:
        """Return the slots of the deleted records, ascending."""
        blob = self.state.deleted
        return _NONE if blob is None else self.table(blob, DELETED_RECORDS).column(0).to_numpy()

    def living(self) -> Runs:
        """Return 1 for each slot that is in use, and 0 for one that is deleted."""
        if self.state.deleted is None:
            return Runs.constant(1, self.records)

        def make() -> Runs:
            return Runs.marking(self.deleted(), self.records).mapped(np.array([1, 0]))

        return self.cache.get(("living", self.records), (self.state.deleted,), make)

    def numbers(self) -> Array:
        """Return the number of the record in each slot."""
        column = self.state.numbers
        return np.arange(self.records) if column is None else self.values(column).to_numpy()

    def slots(self, numbers: Array) -> Array:
        """Return the slots of these records, deleted or not."""
        if self.state.numbers is None:
            return numbers

        def inverse() -> Array:
            slots = np.empty(self.records, np.int64)
            slots[self.numbers()] = np.arange(self.records)
            return slots

        return self.cache.get("slots", self.state.numbers.blobs, inverse)[numbers]

    def are_deleted(self, slots: Array) -> Array:
        living = self.living()
        return living.values[np.searchsorted(living.bounds, slots, "right") - 1] == 0

    def living_slots(self, numbers: Array) -> Array:
        """Return the slots of these records. One that is deleted is an error."""
        slots = self.slots(numbers)
        if self.state.deleted and (is_deleted := self.are_deleted(slots)).any():
            raise InputError(f"record {numbers[is_deleted][0]} has been deleted")
        return slots

    def keys(self) -> Keys:
        if self.state.key is None:
            raise InputError(f"this dataset has no key; {option('key')} names one when it is stored")
        return Keys(self.column(self.state.key), self.state.key)

    def _patched(self, column: StoredColumn) -> pa.Array:
        base = self.table(column.base, describe(column)).column("value").chunk(0)
        if column.delta is None:
            return base
        delta = self.table(column.delta, describe(column))
        slots = delta.column("slot").to_numpy()
        return patched(base, slots, delta.column("value").chunk(0), max(len(base), int(slots.max()) + 1))


def patched(values: pa.Array, slots: Array, new: pa.Array, length: int) -> pa.Array:
    """Return the values with new ones in some slots, which include all past their end. No replaced value is left."""
    sources = np.arange(length)
    sources[slots] = len(values) + np.arange(len(slots))
    return pa.concat_arrays([values, new]).take(sources)


def describe(column: StoredColumn) -> str:
    return f"the label {column.name!r}" if column.name else "the order of the records"
