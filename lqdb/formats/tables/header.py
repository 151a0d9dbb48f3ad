"""This module tells titles and a header from data, in the first rows of a table that does not say which is which.

The rules, in order:

1. Nothing is a title or a header if the user says that there is no header, and nothing is a title after `skip_rows`.
2. The first row that has all the names that the user asked for is the header.
3. Otherwise rows are titles for as long as they hold no data and do not fit the table.
4. The next row is the header if it holds no value, if it is pandas' header of numbers, or if the user says so.

Where a rule might drop or relabel data, the result has a `doubt`, and reading stops.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from lqdb.errors import AmbiguousInputError
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.names import Names
from lqdb.formats.tables.sheet import Row
from lqdb.formats.values.entries import are_names, counts, is_number, is_value, text_of, trimmed
from lqdb.messages.wording import option


@dataclass(frozen=True)
class Top:
    """The top of a table is its titles and header, with the width and the index column that they imply."""

    titles: int
    names: list[str] | None
    width: int
    has_index: bool = False
    doubt: AmbiguousInputError | None = None

    @property
    def skipped(self) -> int:
        return self.titles + (self.names is not None)


class Sample:
    """A sample is the first rows of a table, at least one.

    With `spaced`, entries were split at spaces, so a title has several.
    """

    def __init__(self, source: str, rows: list[Row], spaced: bool = False) -> None:
        self.source = source
        self.spaced = spaced
        self.numbers = [number for number, _ in rows]
        self.rows = [[text_of(entry) for entry in trimmed(entries)] for _, entries in rows]
        self.wordy = [are_names(entries) for _, entries in rows]
        [(self.width, _)] = Counter(map(len, reversed(self.rows))).most_common(1)

    def top(self, reading: Reading, expected: Sequence[str] | None = None) -> Top:
        """Find the titles and the header. `expected` has the column names of a dataset that the rows are for."""
        if reading.header is False:
            return Top(0, None, max(1, len(self.rows[0])))
        candidates = range(1 if reading.skip_rows is not None else len(self.rows))
        named = next((i for i in candidates if reading.columns and Names(self.rows[i]).has(reading.columns)), None)
        if named is not None:
            return self._headed(named, reading, self._data_above(named, reading))
        start = next(i for i in candidates if i == candidates[-1] or not self._is_title(i, reading))
        is_expected = expected is not None and Names(self.rows[start]).order_of(expected) is not None
        if reading.header or self.wordy[start] or is_expected or self._is_pandas_header(start, reading):
            return self._headed(start, reading, None)
        return Top(start, None, max(1, len(self.rows[start])), doubt=self._header_as_title(start))

    def has_gap_below(self, i: int) -> bool:
        return self.numbers[i + 1] > self.numbers[i] + 1

    def _is_title(self, i: int, reading: Reading) -> bool:
        row = self.rows[i]
        above_header = self._has_header_below(i)
        if not row:  # A lone "" is a gap between a title and a header, and an empty entry anywhere else.
            return i > 0 and above_header
        if len(row) == self.width:
            return self._is_title_of_one_column(i)
        if not row[0] or is_value(row[0]) or (len(row) > self.width and self.wordy[i] and not self.spaced):
            return False
        if above_header:
            return not _is_mostly_numbers(row) or len(row) < self.width
        if reading.index_column and len(row) == self.width - 1 and self.wordy[i]:
            return False
        if reading.header and not (counts(self.rows[i + 1]) and len(row) < self.width - 1):
            return False  # Or the first record would become the header.
        return (len(row) == 1 or self.spaced) and not _is_mostly_numbers(row)

    def _is_title_of_one_column(self, i: int) -> bool:
        """Tell whether row i is a title above a table of one column.

        Only a phrase or a gap tells a title above a header from a header above a bad value.
        """
        below = next((j for j in range(i + 1, len(self.rows)) if self.rows[j]), i + 1)
        stands_apart = " " in self.rows[i][0] or self.numbers[below] > self.numbers[i] + 1
        return self.width == 1 and self.wordy[i] and self.wordy[below] and stands_apart

    def _has_header_below(self, i: int) -> bool:
        """Tell whether the next row that fits the table is all names."""
        fitting = (j for j in range(i + 1, len(self.rows)) if len(self.rows[j]) >= self.width > 0)
        return any(self.wordy[j] for j in islice(fitting, 1))

    def _is_pandas_header(self, i: int, reading: Reading) -> bool:
        """Tell whether row i is a header that pandas writes above an index, as in `,0,1,2`."""
        first, *rest = self.rows[i] or [""]
        return bool(rest) and not first and (counts(rest) or bool(reading.index_column))

    def _headed(self, i: int, reading: Reading, doubt: AmbiguousInputError | None) -> Top:
        names, below = self.rows[i], self.rows[i + 1 :]
        if below and len(below[0]) == len(names) + 1:  # R leaves the column of labels out of the header.
            if reading.index_column:
                return Top(i, ["", *names], len(names) + 1, doubt=doubt)
            problem = (
                f"the header has {len(names)} names, but the row has {len(names) + 1} values. If the first labels the "
                f"row, say {option('index_column', True)}; if the header is a title, say "
                f"{option('skip_rows', self.numbers[i])}"
            )
            doubt = AmbiguousInputError(self.source, problem, ("index_column", "skip_rows"), self.numbers[i + 1])
        unnamed = len(names) > 1 and not names[0]
        if not unnamed or reading.columns or reading.index_column is not None:
            return Top(i, names, max(1, len(names)), doubt=doubt)
        labels = [row[0] if row else "" for row in below]
        may_be_bits = reading.header is None and all(
            entry in ("0", "1") for row in (names[1:], *below) for entry in row
        )
        if may_be_bits or not (counts(labels) or counts(labels, 1) or not any(map(is_value, labels))):
            problem = (
                f"its first entry is empty. If column 1 labels the rows, say {option('index_column', True)}; "
                f"if it is data, say {option('index_column', False)}"
            )
            doubt = doubt or AmbiguousInputError(self.source, problem, ("index_column",), self.numbers[i])
        return Top(i, names, len(names), has_index=True, doubt=doubt)

    def _data_above(self, header: int, reading: Reading) -> AmbiguousInputError | None:
        names = self.rows[header]
        wanted = Names(names).found(reading.columns or ())
        for i, row in enumerate(self.rows[:header]):
            fits = len(row) == len(names) and any(is_value(row[j]) for j in wanted)
            if fits or (row and is_value(row[0])):
                problem = (
                    f"it looks like data, but the header is in row {self.numbers[header]}. "
                    f"To leave out what is above the header, say {option('skip_rows', self.numbers[header] - 1)}"
                )
                return AmbiguousInputError(self.source, problem, ("skip_rows",), self.numbers[i])
        return None

    def _header_as_title(self, start: int) -> AmbiguousInputError | None:
        """Return an error if a title might be a header that is one name short, above rows with labels, or else None."""
        labels = [row[0] for row in self.rows[start:] if row]
        are_counting = len(labels) > 1 and (counts(labels) or counts(labels, 1))
        for i, title in enumerate(self.rows[:start]):
            text = " ".join(title)
            if len(title) != self.width - 1 or re.search(r"[:=]$|\b(matrix|code)\b", text, re.I):
                continue
            is_phrase = " " in text and text == text.capitalize()
            if are_counting or not (is_phrase or (i == start - 1 and self.has_gap_below(i))):
                problem = (
                    "it may be a title, or a header above rows with labels. "
                    f"Say {option('skip_rows', self.numbers[start - 1])} or {option('index_column', True)}"
                )
                return AmbiguousInputError(self.source, problem, ("skip_rows", "index_column"), self.numbers[i])
        return None


def _is_mostly_numbers(row: list[str]) -> bool:
    """Tell whether most of a row's words are numbers, whatever separates them."""
    words = [word for word in re.split(r"[\s,;|]+", " ".join(row)) if word]
    return 2 * sum(map(is_number, words)) > len(words)
