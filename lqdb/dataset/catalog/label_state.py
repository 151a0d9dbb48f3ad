"""A dataset's state describes its labels. Their values are kept as *blobs*, in rows of the store past every cell."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

_FIRST_KEY = 2**39
_PIECE_BITS = 20

#: These positions among the blobs are lqdb's own. Each label has the next two that are free.
DELETED, NUMBERS, FIRST_LABEL = 0, 2, 4


@dataclass(frozen=True)
class Blob:
    """A blob is an Arrow table, cut into the values of some consecutive keys."""

    place: int  # This is its position among the blobs. The fields' names are part of the store's format.
    pieces: int
    rows: int
    digest: str  # This is of all its bytes, so a piece that is stale or misplaced shows too.

    @property
    def keys(self) -> range:
        return keys_at(self.place, self.pieces)


def keys_at(position: int, pieces: int) -> range:
    first = _FIRST_KEY + (position << _PIECE_BITS)
    return range(first, first + pieces)


@dataclass(frozen=True)
class StoredColumn:
    """A column of labels is stored as one or two blobs.

    `base` has the values of the first slots. `delta` has some slots with their later values, and any new ones.
    """

    name: str
    kind: str  # This is an empty array of its type, with any categories, in Base64.
    written_as: str | None
    base: Blob
    delta: Blob | None = None

    @property
    def blobs(self) -> tuple[Blob, ...]:
        return (self.base, self.delta) if self.delta else (self.base,)


@dataclass(frozen=True, eq=False)
class LabelState:
    """The label state lists a dataset's columns of labels, its key, its order and its deleted records.

    All columns are in the order of the slots. Every label of a deleted record is null.
    """

    key: str | None
    order_by: tuple[str, ...]
    columns: tuple[StoredColumn, ...] = ()
    numbers: StoredColumn | None = None  # This has the number of each slot's record, if the table is sorted.
    deleted: Blob | None = None  # This has their slots, ascending.
    purged: int = 0  # So many of them have left no trace in the store's files.

    @cached_property
    def by_name(self) -> dict[str, StoredColumn]:
        return {column.name: column for column in self.columns}

    @cached_property
    def blobs(self) -> frozenset[Blob]:
        columns = (*self.columns, self.numbers) if self.numbers else self.columns
        return frozenset(
            {blob for column in columns for blob in column.blobs} | ({self.deleted} if self.deleted else set())
        )

    @property
    def deleted_count(self) -> int:
        return self.deleted.rows if self.deleted else 0

    def content(self) -> dict[str, Any]:
        return asdict(self)

    @staticmethod
    def from_content(content: dict[str, Any]) -> "LabelState":
        def column(own: dict[str, Any]) -> StoredColumn:
            delta = own["delta"] and Blob(**own["delta"])
            return StoredColumn(own["name"], own["kind"], own["written_as"], Blob(**own["base"]), delta)

        return LabelState(
            content["key"],
            tuple(content["order_by"]),
            tuple(map(column, content["columns"])),
            content["numbers"] and column(content["numbers"]),
            content["deleted"] and Blob(**content["deleted"]),
            content["purged"],
        )
