"""This module splits lines of text into entries, and notices quotes that may not be quotes."""

import importlib.util
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, TextIO

from lqdb import limits
from lqdb.errors import AmbiguousInputError, LimitError
from lqdb.formats.values.entries import is_number
from lqdb.messages.wording import option

_CHARACTERS_PER_LINE = 16  # What a line counts for besides its text, since even an empty one takes memory.


class Lines:
    """This iterator gives a text's lines and counts them. What was read ahead can be put back."""

    def __init__(self, file: TextIO, name: str) -> None:
        self._file = file
        self._name = name
        self.number = 0
        self.ahead: deque[str] = deque()

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        line = self.ahead.popleft() if self.ahead else self._read_line()
        if not line:
            raise StopIteration
        self.number += 1
        return line.removesuffix("\x1a")  # Old DOS programs end a file with Ctrl-Z.

    def peek(self, count: int, size: int) -> list[str]:
        """Look ahead at the next `count` lines, or fewer if they come to `size` characters, but at least three."""
        total = sum(map(len, self.ahead))
        while len(self.ahead) < count and (total < size or len(self.ahead) < 3) and (line := self._read_line()):
            self.ahead.append(line)
            total += len(line)
        return list(self.ahead)

    def block(self, size: int) -> str:
        """Read about `size` characters of whole lines, once nothing is ahead.

        The caller counts them or puts them back.
        """
        return self._file.read(size) + self._read_line()

    def _read_line(self) -> str:
        line = self._file.readline(limits.LINE_CHARACTERS + 1)
        if len(line) > limits.LINE_CHARACTERS:
            raise LimitError(
                f"{self._name} has a line past the limit of {limits.LINE_CHARACTERS:,} characters; "
                "save so wide a table as .npy, or as sparse rows"
            )
        return line

    def put_back(self, block: str) -> None:
        self.ahead.extend(re.findall(r"[^\n]*\n|[^\n]+", block))


@dataclass(frozen=True)
class Dialect:
    delimiter: str  # "" for a single column, and " " for runs of spaces.
    quote: str

    def bare(self, line: str) -> list[str]:
        """Split a line into entries, with no quote taken as special."""
        line = line.rstrip("\n")
        if self.delimiter != " ":
            return line.split(self.delimiter) if self.delimiter else [line]
        entries = [entry for entry in re.split("[ \t]+", line) if entry]
        return (
            entries
            if "\t" not in line or all(map(is_number, entries))
            else [entry for entry in line.split(" ") if entry]
        )

    def split(self, line: str, more: Iterable[str]) -> tuple[list[str], list[str]]:
        """Return the entries of the row that begins with this line, and all the lines that the row takes."""
        if not self.quote or self.quote not in line:
            return self.bare(line), [line]
        taken = [line]

        def lines() -> Iterator[str]:
            yield line.lstrip(" ") if self.delimiter == " " else line
            size = len(line)
            for further in more:
                size += len(further) + _CHARACTERS_PER_LINE
                limits.require(size, limits.LINE_CHARACTERS, "the length of a quoted entry", "close its quote")
                taken.append(further)
                yield further

        reader = _csv().reader(lines(), delimiter=self.delimiter or "\0", quotechar=self.quote, skipinitialspace=True)
        entries: list[str] = next(reader, [])
        return entries[:-1] if self.delimiter == " " and taken[-1].rstrip("\n").endswith(" ") else entries, taken

    def is_regular(self, text: str) -> bool:
        """Tell whether every quote in a row opens an entry, closes it, or is doubled inside it."""
        quote, delimiter = re.escape(self.quote), re.escape(self.delimiter or "\0")
        quoted = rf"{quote}(?:[^{quote}]++|{quote}{quote})*+{quote}(?: ++(?={delimiter}|\n|$))?"
        entry = rf" *+(?:{quoted}|[^{quote}{delimiter}\n]*+)"
        return bool(re.fullmatch(rf"{entry}(?:{delimiter}{entry})*+\n?", text))

    def is_closed(self, text: str) -> bool:
        """Tell whether each entry that a quote opens is closed by one. Other quotes, as in 5" nails, are just text."""
        quote, delimiter = re.escape(self.quote), re.escape(self.delimiter or "\0")
        quoted = rf"{quote}(?:[^{quote}]++|{quote}{quote})*+{quote}"
        rest = rf"[^{delimiter}\n]*+"
        after = rest if text.count("\n") <= text.endswith("\n") else rf"(?: *+(?={delimiter}|\n|$)|(?= ))"
        entry = rf" *+(?:{quoted}{after}|(?!{quote}){rest})"
        return bool(re.fullmatch(rf"{entry}(?:{delimiter}{entry})*+\n?", text))


class QuoteWatch:
    """A quote watch stops at quotes that would join rows or split one, unless the user has named the quote."""

    def __init__(self, source: str, dialect: Dialect, is_settled: bool) -> None:
        self._source = source
        self._dialect = dialect
        self._is_settled = is_settled
        self._apostrophe: int | None = None  # The row of an entry that ' may have opened.
        self._backslash: int | None = None  # The row of an entry that \" may not have closed.

    def check(self, number: int, entries: list[str], text: str) -> None:
        dialect = self._dialect
        if dialect.quote and dialect.quote in text:
            if not dialect.is_closed(text):
                self._stop(number, "a quote opens an entry, and none closes it", "none")
            if self._backslash and not dialect.is_regular(text) and text.replace('\\"', "").count('"') % 2:
                self._stop(self._backslash, f'an entry with \\" in it may go on to row {number}', None)
            if '\\"' in text and text.replace('\\"', "").count('"') % 2 and not self._is_settled:
                self._backslash = number
        if "'" in text and not self._is_settled and text.count("'") % 2:
            if self._apostrophe and any(entry.endswith("'") for entry in entries):
                self._stop(self._apostrophe, f"an entry in single quotes may go on to row {number}", "'")
            if any(entry.startswith("'") for entry in entries):
                self._apostrophe = number

    def _stop(self, number: int, problem: str, quote: str | None) -> None:
        if quote == "none":
            advice = f"Close it, or if quotes are just text here, say {option('quote', quote)}"
        else:
            advice = f"If every line is a row, say {option('quote', chr(34))}"
            advice += (
                f"; otherwise say {option('quote', quote)}" if quote else "; otherwise double the quotes in entries"
            )
        raise AmbiguousInputError(self._source, f"{problem}. {advice}", ("quote",), number)


@cache
def _csv() -> Any:
    """Load a copy of the csv module's reader, so that lifting its limit on an entry's length affects no one else."""
    spec = importlib.util.find_spec("_csv")
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.field_size_limit(2**31 - 1)
    return module
