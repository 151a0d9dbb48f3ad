"""A sheet is a table as any source gives it: its columns, and on request some columns' entries, not yet converted."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import chain, islice
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.errors import ReadError
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.names import Names, listed, shortened
from lqdb.messages.progress import notes
from lqdb.messages.wording import option

#: A row's number in its file, counting from 1, and its entries.
Row = tuple[int, list[Any]]

BYTES = (bytes, bytearray, memoryview)
#: A piece holds about this many numbers, or an eighth as many Python objects.
PIECE_ENTRIES = 2**20


@dataclass(frozen=True)
class Piece:
    """A piece is some rows of the chosen columns, as arrays side by side. Each array is numeric, or holds objects."""

    numbers: Sequence[int]
    parts: list[Array]


class EmptyRows(Enum):
    """This rule says which rows of empty entries are rows of missing values. The others are blank, and skipped."""

    NONE = auto()
    INNER = auto()  # Those with data below them.
    ALL = auto()


@dataclass
class Sheet:
    name: str
    width: int
    columns: list[str] | None
    pieces: Callable[[list[int]], Iterator[Piece]]  # A column that is not asked for is never converted.
    index: list[int] = field(default_factory=list)  # Columns that label the rows, and are left out unless named.
    first_column: int = 1  # The number that messages give the first column.
    delimiter: str | None = None
    empty_rows: EmptyRows = EmptyRows.NONE
    keeps_text: bool = False  # Even plain numbers come as they are written.
    preamble: str = ""  # The text above the first row.
    labels: list[int] = field(default_factory=list)  # These are stored as labels, and left out unless named.
    unreadable: dict[int, str] = field(default_factory=dict)  # This says why a column cannot be read exactly.

    def chosen(self, reading: Reading) -> list[int]:
        """Return the positions of the columns to read."""
        if reading.columns and not self.columns:
            raise ReadError(self.name, "it has no header, so columns cannot be chosen by name")
        if reading.columns and self.columns:
            return Names(self.columns).positions(reading.columns, self.name)
        index = [] if reading.index_column is False else self.index
        if reading.index_column and not index:
            index = [0]
        index = [j for j in index if j not in self.labels]
        if index and reading.index_column is None:
            labels = listed([(self.columns and self.columns[j]) or f"column {j + self.first_column}" for j in index])
            notes.info(
                "%s: %s labels the rows, and is left out; %s keeps it", self.name, labels, option("index_column", False)
            )
        left_out = {*index, *self.labels}
        if len(left_out) >= self.width > 0:
            raise ReadError(self.name, "it has no column besides the labels of its rows")
        return [j for j in range(self.width) if j not in left_out]

    def names(self, positions: list[int]) -> list[str] | None:
        return [self.columns[j] for j in positions] if self.columns else None

    def require_readable(self, positions: list[int]) -> None:
        for position in positions:
            if position in self.unreadable:
                raise self.error(self.unreadable[position], None, position)

    def error(self, problem: str, row: int | None, position: int) -> ReadError:
        name = self.columns[position] if self.columns and position < len(self.columns) else ""
        return ReadError(self.name, problem, row, position + self.first_column, shortened(name))


def objects(entries: Iterable[Any], width: int) -> Array:
    """Arrange entries, row after row, as a table of objects. Lists and bytes stay whole."""
    return np.fromiter(entries, object).reshape(-1, width)


def pieces_of(rows: Iterable[Row], width: int) -> Iterator[Piece]:
    """Gather rows of `width` entries into pieces."""
    source = iter(rows)
    for first in source:
        weight = sum(len(entry) // 8 if isinstance(entry, (*BYTES, list, tuple)) else 0 for entry in first[1])
        taken = [first, *islice(source, PIECE_ENTRIES // 8 // (width + weight + 2))]
        yield Piece([number for number, _ in taken], [objects(chain.from_iterable(row for _, row in taken), width)])
