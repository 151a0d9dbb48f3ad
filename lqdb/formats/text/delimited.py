"""This module reads delimited text: plain rows of numbers a block at a time, and all others line by line."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TextIO

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.errors import AmbiguousInputError, LimitError, ReadError
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.rows import Body, announce
from lqdb.formats.tables.sheet import EmptyRows, Piece, Row, Sheet
from lqdb.formats.text import plain_rows
from lqdb.formats.text.dialects import Guess, best_guess, comment_in, is_row
from lqdb.formats.text.splitting import Dialect, Lines, QuoteWatch
from lqdb.formats.values.entries import is_number, is_value, text_of
from lqdb.messages.progress import notes
from lqdb.messages.wording import option

_SAMPLE_LINES = 400
_SAMPLE_CHARACTERS = 2**17
_BLOCK_CHARACTERS = 2**20


def delimited_sheet(file: TextIO, name: str, reading: Reading, expected: Sequence[str] | None) -> Sheet:
    lines = Lines(file, name)
    delimiter = reading.delimiter
    for _ in islice(lines, reading.skip_rows or 0):
        pass
    if (first := lines.peek(1, 1)) and (declared := re.fullmatch(r'"?sep=([^\w"\n\0])"?\s*', first[0])):
        delimiter = declared[1] if delimiter is None else delimiter
        next(lines)
    guess = _guess_from_sample(name, lines, delimiter, reading, expected)
    if guess is None:
        if any(comment_in(line, Dialect("", "")) is not None for line in lines):
            raise ReadError(name, f"it holds only comments; if they are rows, say {option('comments', False)}")
        return Sheet(name, 0, None, lambda _: iter(()))
    announce(name, guess.top, guess.rows, reading)

    def pieces(positions: list[int]) -> Iterator[Piece]:
        return _Reader(lines, guess, reading, Body(sheet, positions, is_text=True)).pieces()

    sheet = Sheet(
        name, guess.top.width, guess.top.names, pieces, [0] if guess.top.has_index else [], 1, guess.dialect.delimiter
    )
    if guess.body:
        sheet.preamble = "".join(islice(lines.ahead, guess.body[0][0] - lines.number - 1))
    return sheet


def _guess_from_sample(
    name: str, lines: Lines, delimiter: str | None, reading: Reading, expected: Sequence[str] | None
) -> Guess | None:
    """Guess how to read a text from a sample, which grows until it is past the comments and blank lines at the top."""
    count = _SAMPLE_LINES
    size = _SAMPLE_CHARACTERS
    while True:
        sample = [
            (number, line.removesuffix("\x1a")) for number, line in enumerate(lines.peek(count, size), lines.number + 1)
        ]
        guess = best_guess(name, sample, delimiter, reading, expected)
        if (guess and len(guess.rows) > 2) or (guess and guess.body and len(sample) > limits.LINES_WITHOUT_DATA):
            return guess
        if len(sample) > limits.LINES_WITHOUT_DATA:
            raise _too_many_without_data(name, lines.number + 1)
        count, size = min(8 * count, limits.LINES_WITHOUT_DATA + 1), min(8 * size, limits.LINE_CHARACTERS)
        if len(lines.peek(count, size)) == len(sample):
            return guess


def _too_many_without_data(name: str, first: int) -> LimitError:
    return LimitError(
        f"{name}: the blank lines and comments from row {first:,} on are past the limit of "
        f"{limits.LINES_WITHOUT_DATA:,} in a row; remove them"
    )


class _Reader:
    """A reader goes through the body of a text once."""

    def __init__(self, lines: Lines, guess: Guess, reading: Reading, body: Body) -> None:
        self._lines = lines
        self._guess = guess
        self._reading = reading
        self._body = body
        self._name = body.sheet.name
        self._dialect = guess.dialect
        self._width = guess.top.width
        self._quotes = QuoteWatch(self._name, self._dialect, is_settled=reading.quote is not None)
        self._top_rows = {number for number, _ in guess.rows[: guess.top.skipped]}
        self._has_plain_header = guess.top.names is not None and not guess.header_is_comment
        firsts = [text_of(entries[0]) for _, entries in guess.body if not entries[0].startswith("#")]
        self._starts_with_number = bool(firsts) and all(map(is_number, firsts))
        self._blank: int | None = None
        self._first_comment = self._comment_count = 0
        self._empty: deque[int] = deque()  # Rows of empty entries since the last row of data.
        self._last_row = lines.number

    def pieces(self) -> Iterator[Piece]:
        body = self._body
        lines = self._lines
        yield from body.pieces(self._rows_ahead())
        while block := lines.block(_BLOCK_CHARACTERS):
            values = self._plain_values(block)
            if values is None or body.first is None or self._empty:
                lines.put_back(block)
                yield from body.pieces(self._rows_ahead())
                continue
            self._note_blank()
            yield Piece(range(lines.number + 1, lines.number + 1 + len(values)), [values])
            lines.number += len(values)
            self._last_row = lines.number
            body.last = lines.number, self._dialect.bare(block.rstrip("\n").rpartition("\n")[2])
        if body.sheet.empty_rows is EmptyRows.ALL and self._width > 1:
            yield from body.pieces(self._empty_rows())
        body.finish()
        if self._comment_count:
            count = self._comment_count
            first = self._first_comment
            which = f"{count} rows, from row {first}, are comments, and are"
            if count == 1:
                which = f"row {first} is a comment, and is"
            notes.info("%s: %s skipped; %s reads comments as rows", self._name, which, option("comments", False))

    def _plain_values(self, block: str) -> Array | None:
        if self._body.sheet.keeps_text:
            return None
        values = plain_rows.parse(
            block, self._dialect.delimiter, self._width, self._body.positions, self._dialect.quote
        )
        has_points = values is not None and values.dtype.kind == "f"
        return None if has_points and self._reading.decimal == "," else values

    def _rows_ahead(self) -> Iterator[Row]:
        lines = self._lines
        while lines.ahead:
            line = next(lines)
            number = lines.number
            if number - self._last_row > limits.LINES_WITHOUT_DATA:
                raise _too_many_without_data(self._name, self._last_row + 1)
            if number in self._top_rows and self._guess.header_is_comment:
                continue
            if number not in self._top_rows and self._is_comment(number, line):
                self._first_comment = self._first_comment or number
                self._comment_count += 1
                continue
            entries, taken = self._dialect.split(line, lines)
            if '"' in line or "'" in line or len(taken) > 1 or self._dialect.quote in line:
                self._quotes.check(number, entries, "".join(taken))
            if len(taken) > 1:
                self._refuse_rows_inside(number, taken)
            if number in self._top_rows:
                continue
            if is_row(entries, line):
                self._last_row = lines.number
                self._note_blank()
                yield from self._empty_rows()
                yield number, entries
            elif self._body.sheet.empty_rows is not EmptyRows.NONE and self._could_be_empty_row(number, entries):
                self._empty.append(number)
            elif self._body.first is not None or (len(entries) > 1 and number > max(self._top_rows, default=0)):
                self._blank = self._blank or number

    def _could_be_empty_row(self, number: int, entries: list[str]) -> bool:
        if len(entries) != self._width:
            return False
        if self._top_rows:
            return number > max(self._top_rows)
        return self._body.first is not None or self._width > 1

    def _empty_rows(self) -> Iterator[Row]:
        while self._empty:
            yield self._empty.popleft(), [""] * self._width

    def _note_blank(self) -> None:
        if self._blank:
            self._body.note_blank(self._blank)

    def _is_comment(self, number: int, line: str) -> bool:
        """Tell whether a line is a comment.

        A line that begins like a comment is one if it cannot be a row, or if the table has no plain header.
        """
        if self._reading.comments is False or (text := comment_in(line, self._dialect)) is None:
            return False
        if self._reading.comments or number < max(self._top_rows, default=0):
            return True
        entries = self._dialect.split(line, ())[0]
        positions = self._body.positions
        fits = len(entries) == self._width and any(is_value(entries[j]) or not text_of(entries[j]) for j in positions)
        is_set_off = bool(re.match(r"\s*(#+|%+|//)(\s|$)", line))
        if self._width == 1 and self._body.first and re.fullmatch(r"#{3,}\s*", line):  # Excel, for a number too wide.
            return False
        if not fits:  # Only "# …" is surely no row that has lost an entry, or a value that has gained a mark.
            return is_set_off or not self._has_plain_header or not re.search(r"\d", text)
        was_a_row = self._starts_with_number and is_number(text_of(self._dialect.bare(text)[0]))
        if not self._has_plain_header and (was_a_row or (is_set_off and 0 in positions)):
            return True
        if self._has_plain_header and not self._starts_with_number and not is_set_off:
            return False
        problem = f"it may be a row or a comment; say {option('comments', False)} or {option('comments', True)}"
        raise AmbiguousInputError(self._name, problem, ("comments",), number)

    def _refuse_rows_inside(self, number: int, taken: list[str]) -> None:
        """Refuse a quoted entry that seems to hold rows.

        Two stray quotes are valid CSV, but would lose the rows between.
        """
        like_rows = 0
        for entries in map(self._dialect.bare, taken):
            chosen = [text_of(entries[j]).strip('"') for j in self._body.positions if j < len(entries)]
            like_rows += len(entries) >= min(2, self._width) and bool(chosen) and all(map(is_number, chosen))
        if like_rows > 1 and self._reading.quote is None:
            problem = (
                f"a quoted entry holds what looks like a row. If the quotes are text, say {option('quote', 'none')}"
                f"; if it is one entry, say {option('quote', chr(34))}"
            )
            raise AmbiguousInputError(self._name, problem, ("quote",), number)
