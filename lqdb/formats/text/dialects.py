"""This module chooses a text's delimiter: the one under which most of its first lines are rows of numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lqdb.errors import AmbiguousInputError
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.header import Sample, Top
from lqdb.formats.tables.names import Names
from lqdb.formats.tables.rows import SAMPLE_ROWS
from lqdb.formats.tables.sheet import Row
from lqdb.formats.text.splitting import Dialect
from lqdb.formats.values.entries import has_thousands, is_number, is_value, text_of, trimmed
from lqdb.messages.wording import option

_DELIMITERS = ("\t", ";", ",", "|", " ", "")  # On a tie the earlier wins.
_COMMENT = re.compile(r"\ufeff?[ ]*(#|%(?=[ %\n])|//)")
_DECIMAL_COMMA = re.compile(r"[-+−]?\d+,\d+")


@dataclass(frozen=True)
class Guess:
    """A guess is one way to read the first lines of a text."""

    dialect: Dialect
    rows: list[Row]
    top: Top
    header_is_comment: bool
    good: int  # Rows of the table's width with a number in each chosen column.
    fitting: int  # Rows of the table's width, the header among them.

    @property
    def body(self) -> list[Row]:
        return self.rows[self.top.skipped :]


def comment_in(line: str, dialect: Dialect) -> str | None:
    """Return what follows a comment's mark, or None if the line is no comment.

    #N/A is a value; a lone # names a column.
    """
    mark = _COMMENT.match(line)
    if mark is None or (mark[1] == "#" and is_value(dialect.bare(line)[0])):
        return None
    rest = line[mark.end() :]
    return None if dialect.delimiter.strip(" ") and rest.startswith(dialect.delimiter) else rest.lstrip("# ")


def best_guess(
    name: str, lines: list[tuple[int, str]], delimiter: str | None, reading: Reading, expected: Sequence[str] | None
) -> Guess | None:
    """Return the best way to read the first lines, or None if they hold no row."""
    quote = '"' if reading.quote is None else reading.quote
    marks = [delimiter] if delimiter is not None else _candidates([line for _, line in lines])
    guesses = [guess for mark in marks if (guess := _guess(name, lines, Dialect(mark, quote), reading, expected))]
    if delimiter is not None or not guesses:
        return guesses[0] if guesses else None
    guesses = [guess for guess in guesses if guess.top.width > 1 or not guess.dialect.delimiter] or guesses
    best = max(guesses, key=lambda guess: _merit(guess, reading))
    for other in guesses:
        fits_as_well = _merit(other, reading) == _merit(best, reading) and other.good == len(other.body) > 0
        if fits_as_well and _chosen_entries(other, reading) != _chosen_entries(best, reading):
            first, second = (option("delimiter", guess.dialect.delimiter or "none") for guess in (best, other))
            raise AmbiguousInputError(name, f"two delimiters fit it; say {first} or {second}", ("delimiter",))
    _refuse_split_numbers(name, best, dict(lines))
    return best


def _candidates(lines: list[str]) -> list[str]:
    """Return the delimiters to try. Where tabs divide the rows, splitting at spaces would close up an empty entry."""
    with_digits = [line for line in lines if re.search(r"\d", line)]
    is_tabbed = 2 * sum("\t" in line.strip(" ") for line in with_digits) > len(with_digits)
    present = [mark for mark in _DELIMITERS if any(mark in line for line in lines)]
    return [mark for mark in present if not (mark == " " and is_tabbed)]


def _merit(guess: Guess, reading: Reading) -> tuple[bool, int, int]:
    has_names = bool(reading.columns and guess.top.names and Names(guess.top.names).has(reading.columns))
    if guess.dialect.delimiter == " " and not guess.good and guess.fitting < len(guess.rows) and _is_text(guess):
        return has_names, 0, -1  # One column of text, with spaces in some entries.
    return has_names, guess.good, guess.fitting if guess.dialect.delimiter or guess.good else 0


def _is_text(guess: Guess) -> bool:
    return not any(all(map(is_number, entries)) for _, entries in guess.body)


def _guess(
    name: str, lines: list[tuple[int, str]], dialect: Dialect, reading: Reading, expected: Sequence[str] | None
) -> Guess | None:
    rows, comments = _split(lines, dialect, reading)
    if not rows:
        return None
    top = Sample(name, rows, dialect.delimiter == " ").top(reading, expected)
    commented = False
    lacks_names = top.names is None or bool(reading.columns and not Names(top.names).has(reading.columns))
    if comments and reading.header is not False and (lacks_names or not _is_wordy(top.names)):
        for comment in reversed(comments):  # NumPy writes its header as a comment.
            names = [text_of(entry) for entry in trimmed(comment[1])]
            is_wanted = Names(names).has(reading.columns) if reading.columns else _is_wordy(names)
            if is_wanted and len(names) >= Sample(name, rows).width and (reading.columns or len(names) == top.width):
                rows = [comment, *rows]
                commented = True
                top = Sample(name, rows).top(replace(reading, header=True, skip_rows=0), expected)
                break
    positions = _positions(top, reading)
    body = [entries for _, entries in rows[top.skipped :]]
    fitting = [entries for entries in body if top.width in (len(entries), len(trimmed(entries)))]
    good = bool(positions) * sum(
        all(_is_plain_number(text_of(entries[j]), dialect) for j in positions) for entries in fitting
    )
    return Guess(dialect, rows, top, commented, good, len(fitting) + (top.names is not None))


def _split(lines: list[tuple[int, str]], dialect: Dialect, reading: Reading) -> tuple[list[Row], list[Row]]:
    """Split lines into entries, and return the rows and the comments above the first row."""
    rows: list[Row] = []
    comments = []
    source = iter(lines)
    for number, line in source:
        comment = None if reading.comments is False else comment_in(line, dialect)
        if comment is None:
            entries, _ = dialect.split(line, (further for _, further in source))
            if is_row(entries, line):
                rows.append((number, entries))
        elif not rows:
            comments.append((number, dialect.split(comment, ())[0]))
        elif len(rows) == 1 and _is_wordy(rows[0][1]) and len(entries := dialect.split(line, ())[0]) == len(rows[0][1]):
            rows.append((number, entries))  # Every row may begin with #, as colours do.
        if len(rows) > SAMPLE_ROWS:
            break
    return rows, comments


def is_row(entries: list[str], line: str) -> bool:
    """Tell whether a line is a row, and not blank.

    A lone "" is a row, since a single column writes an empty entry that way.
    """
    return any(map(text_of, entries)) or line.strip() == '""'


def _is_wordy(entries: list[str] | None) -> bool:
    return bool(entries) and not any(map(is_value, entries or ()))


def _is_plain_number(text: str, dialect: Dialect) -> bool:
    """Tell whether an entry counts as a number. Without a delimiter 1,0 does not: it is far more often two entries."""
    return (is_number(text) or (has_thousands(text) and dialect.delimiter in ("\t", ";", "|"))) and (
        bool(dialect.delimiter) or "," not in text
    )


def _positions(top: Top, reading: Reading) -> list[int]:
    if reading.columns and top.names:
        return Names(top.names).found(reading.columns) or [0]
    return list(range(1 if top.has_index or reading.index_column else 0, top.width))


def _chosen_entries(guess: Guess, reading: Reading) -> list[list[str]]:
    return [[text_of(entries[j]) for j in _positions(guess.top, reading)] for _, entries in guess.body]


def _refuse_split_numbers(name: str, guess: Guess, lines: dict[int, str]) -> None:
    """Refuse a guess whose delimiter may have split numbers.

    1,200 and 1,5 may each be one number. They are two entries only where nothing speaks for that.
    """
    top = guess.top
    mark = guess.dialect.delimiter
    if top.names is not None or mark not in (",", " ") or not guess.body:
        return
    texts = [lines[number].strip() for number, _ in guess.body]
    is_grouped = all(has_thousands(text) or text.lstrip("-").isdecimal() for text in texts)
    is_decimal = mark == "," and all(_DECIMAL_COMMA.fullmatch(text) or text.lstrip("-").isdecimal() for text in texts)
    title = guess.rows[top.titles - 1] if top.titles else None
    is_under_a_name = title is not None and (is_grouped or guess.body[0][0] == title[0] + 1)
    above = lines.get(guess.body[0][0] - 1, "")
    is_under_a_name |= is_grouped and bool(re.fullmatch(r"#\s*\w+\s*", above))
    has_padded_group = any(re.search(rf"\d{mark}0\d", text) for text in texts)
    is_unpadded = not any(re.match(r"-?0\d", text) for text in texts)
    if (is_grouped or is_decimal) and (is_under_a_name or (has_padded_group and is_unpadded)):
        number = guess.body[0][0]
        columns = option("delimiter", mark)
        if title is not None:
            columns += f" and {option('skip_rows', number - 1)}"
        problem = (
            f"{texts[0]} may be one number or {top.width} entries. "
            f"For one column say {option('delimiter', 'none')}; for several, {columns}"
        )
        raise AmbiguousInputError(name, problem, ("delimiter", "skip_rows"), number)
