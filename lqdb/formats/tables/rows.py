"""This module makes a sheet of rows from text, a worksheet or JSON. Every row not taken as data is announced."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from lqdb.formats.read_options import Reading
from lqdb.formats.tables.header import Sample, Top
from lqdb.formats.tables.names import listed
from lqdb.formats.tables.sheet import PIECE_ENTRIES, EmptyRows, Piece, Row, Sheet, pieces_of
from lqdb.formats.values.entries import counts, text_of, trimmed
from lqdb.messages.progress import notes
from lqdb.messages.wording import option

SAMPLE_ROWS = 50

_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.I)


def sheet_of_rows(
    name: str, rows: Iterator[Row], reading: Reading, expected: Sequence[str] | None, first_column: int = 1
) -> Sheet:
    """Make a sheet of rows in which only empty entries at the end may be left out."""
    rows = (row for row in rows if row[0] > (reading.skip_rows or 0))
    sample = list(islice(rows, 2))
    sample += islice(rows, min(SAMPLE_ROWS, PIECE_ENTRIES // (1 + sum(len(row) for _, row in sample))))
    if not sample:
        return Sheet(name, 0, None, lambda _: iter(()))
    top = Sample(name, sample).top(reading, expected)
    announce(name, top, sample, reading)

    def pieces(positions: list[int]) -> Iterator[Piece]:
        body = Body(sheet, positions, is_text=False)
        data = chain(sample[top.skipped :], rows)
        yield from body.pieces(data if sheet.empty_rows is EmptyRows.NONE else _with_gaps_filled(data, top.width))
        body.finish()

    sheet = Sheet(name, top.width, top.names, pieces, [0] if top.has_index else [], first_column)
    return sheet


def _with_gaps_filled(rows: Iterable[Row], width: int) -> Iterator[Row]:
    following = None
    for number, entries in rows:
        yield from ((gap, [None] * width) for gap in range(following or number, number))
        yield number, entries
        following = number + 1


def announce(name: str, top: Top, sample: list[Row], reading: Reading) -> None:
    if top.doubt:
        raise top.doubt
    for number, _ in sample[: top.titles]:
        notes.info("%s: row %d is taken as a title", name, number)
    number, entries = sample[top.titles]
    if top.names is not None:
        notes.info("%s: row %d is taken as a header (%s)", name, number, listed(top.names))
    elif reading.header is None and counts(trimmed(entries)) and len(trimmed(entries)) > (len(sample) == 1):
        notes.info(
            "%s: row %d counts 0, 1, 2, … and is taken as data; if it is a header, say %s",
            name,
            number,
            option("header", True),
        )


@dataclass
class Body:
    """A body holds the rows of data to the table's width, and cuts them down to the chosen columns."""

    sheet: Sheet
    positions: list[int]
    is_text: bool  # A short line of text may have lost any of its entries, but a worksheet leaves out only the last.
    first: Row | None = None
    last: Row | None = None
    _saw_blank: bool = False

    def pieces(self, rows: Iterable[Row]) -> Iterator[Piece]:
        return pieces_of(map(self.fitted, rows), len(self.positions))

    def fitted(self, row: Row) -> Row:
        number, entries = row
        if self.first is None:
            self.first = row
            if self.is_text and not self.sheet.columns and len(entries) > self.sheet.width:
                notes.info("%s: row %d ends in a separator, and no column is read after it", self.sheet.name, number)
        elif not self.is_text and self.last and number > self.last[0] + 1:
            self.note_blank(self.last[0] + 1)
        self.last = row
        if len(entries) != self.sheet.width:
            self._require_width(number, entries)
        return number, [entries[j] for j in self.positions]

    def note_blank(self, number: int) -> None:
        if not self._saw_blank:
            notes.info("%s: row %d is blank, so it is skipped and the rows below move up", self.sheet.name, number)
        self._saw_blank = True

    def finish(self) -> None:
        number, entries = self.last or (0, [])
        if any(isinstance(entry, str) and _TOTAL.fullmatch(text_of(entry)) for entry in entries):
            notes.warning("%s: row %d looks like a total, but is taken as data like every row", self.sheet.name, number)

    def _require_width(self, number: int, entries: list[Any]) -> None:
        sheet = self.sheet
        count = len(trimmed(entries))
        first_number, first_entries = self.first or (number, entries)
        if count > sheet.width and not sheet.columns and len(first_entries) > sheet.width:
            raise sheet.error("the entry is empty", first_number, sheet.width)
        is_short = len(entries) < sheet.width and (self.is_text or len(entries) <= max(self.positions))
        if count > sheet.width or is_short:
            other = "the header" if sheet.columns else f"row {first_number}"
            hint = ""
            if self.is_text and (sheet.columns or number <= first_number + 1):
                hint = f"; {option('delimiter')} names the delimiter, and {option('skip_rows')} passes over titles"
            problem = f"the row has {count} values, but {other} has {sheet.width}{hint}"
            raise sheet.error(problem, number, min(count, sheet.width))
