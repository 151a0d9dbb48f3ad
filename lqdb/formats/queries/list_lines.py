"""This module reads lists of record numbers in text, one a line. A line that may hold anything else is refused."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from lqdb import limits
from lqdb.errors import AmbiguousInputError, ReadError
from lqdb.formats.opening import Opened
from lqdb.formats.queries.column_names import is_time_or_name, names_in_comment, positions_by_role
from lqdb.formats.tables.names import listed
from lqdb.formats.text.splitting import Lines
from lqdb.formats.values.entries import counts
from lqdb.messages.progress import notes
from lqdb.messages.wording import counted, option

FIRST_LOOK = 200  # Rows.

_SEPARATORS = re.compile(r"[\s,;|]+")
_MARKS = re.compile(r"[\t,;|]")
_FIRST_FIELD = re.compile(r'("[^"]*"|[^\s,;|]*) *[\t,;|]? *')
_NUMBERS = re.compile(r"\s*+(?:(?:0|[1-9][0-9]{0,17})(?![0-9])(?:[ \t]*+[,;|])?\s*+)*+[\s,;|]*+")
_BRACKETS = re.compile(r'"?[\[({](.*)[\])}]"?,?|"(.*)"')
_POINT_ZERO = re.compile(r"(?<=\d)\.0(?![\d.])")

#: The number of a line, and its text.
Line = tuple[int, str]


def lists_of_lines(file: Opened, is_quiet: bool) -> Iterator[list[int]]:
    lines = _data_lines(file, is_quiet)
    head = list(islice(lines, FIRST_LOOK))
    if head and _is_header(file, head, is_quiet):
        number, header = head.pop(0)
        names = _MARKS.split(header) if _MARKS.search(header) else header.split()
        require_only_records(file, [name.strip(' "') for name in names], number, is_quiet)
        if not is_quiet:
            notes.info("%s: row %d is taken as a header (%s)", file.name, number, listed(names))
    is_table = len({len(_MARKS.findall(text)) for _, text in head}) == 1
    for number, text in chain(head, lines):
        if is_table and " " not in text:
            text = without_point_zero(text)
        if file.reading.index_column and text.startswith(("[", "(", "{")):
            yield numbers_in(file, text, number)[1:]
        else:
            yield numbers_in(file, _without_name(file, text), number)


def without_point_zero(text: str) -> str:
    """Remove the .0 from whole numbers. pandas pads short rows with NaN, so it writes record numbers as floats."""
    return _POINT_ZERO.sub("", text) if "." in text else text


def _without_name(file: Opened, text: str) -> str:
    return _FIRST_FIELD.sub("", text, count=1) if file.reading.index_column else text


def numbers_in(file: Opened, text: str, row: int) -> list[int]:
    if inside := _BRACKETS.fullmatch(" ".join(text.split("\n"))):
        text = inside[1] or inside[2] or ""
    words = _SEPARATORS.split(text.strip())
    if not _NUMBERS.fullmatch(text):
        raise ReadError(file.name, _why_no_list(file, words), row)
    if not inside and file.reading.index_column is not False:
        _require_one_separator(file, text, row)
    return [int(word) for word in words if word]


def _why_no_list(file: Opened, words: list[str]) -> str:
    odd = next((word for word in words if word and not _NUMBERS.fullmatch(word)), None)
    if odd is None:
        return "an entry between two records is empty"
    problem = f"{odd[:40]!r} is not the number of a record"
    if re.match(r'"[^"]*":', odd):
        return f"{problem}; {option('columns')} names the field that has the list"
    may_have_a_name = odd == words[0] or (len(words) > 1 and odd == words[1] and odd.startswith(('"', "[")))
    if may_have_a_name and len(words) > 1 and file.reading.index_column is None:
        return f"{problem}; if the first entry names the row, say {option('index_column', True)}"
    return problem


def require_only_records(file: Opened, names: list[str], row: int | None, is_quiet: bool) -> None:
    """Refuse a header which says that some column holds no records."""
    if file.reading.index_column:
        names = names[1:]
    roles = positions_by_role(names) if len(names) > 1 else {}
    if "query" in roles and "record" in roles and not file.reading.index_column:
        problem = (
            f"its columns are query and record, so say {option('sparse', True)} in place of {option('lists', True)}; "
            f"if each row is a query's name and its list, say {option('index_column', True)}"
        )
        raise ReadError(file.name, problem, row)
    if len(names) < 2 or file.reading.index_column is False or file.reading.columns:
        return
    advice = (
        f"If the first column names the rows, say {option('index_column', True)}; if all hold records, say "
        f"{option('index_column', False)}; {option('columns')} chooses some"
    )
    doubtful = [roles[role] for role in ("query", "coefficient") if role in roles]
    doubtful += [j for j, name in enumerate(names) if is_time_or_name(name) or (j == 0 and not name)]
    if doubtful:
        problem = f"column {min(doubtful) + 1} ({names[min(doubtful)]!r}) may not hold records. {advice}"
        raise AmbiguousInputError(file.name, problem, ("index_column", "columns"), row)
    if not is_quiet and not counts(names):
        notes.warning("%s: all of the columns %s are taken as records. %s", file.name, listed(names), advice)


def _data_lines(file: Opened, is_quiet: bool) -> Iterator[Line]:
    file.text.seek(0)
    lines = Lines(file.text, file.name)
    skipped = 0
    blank = None
    has_warned = is_quiet
    has_data = False
    for line in islice(lines, file.reading.skip_rows or 0, None):
        text = line.lstrip().rstrip(" \r\n")
        if not text or (text.startswith("#") and file.reading.comments is not False):
            if not has_data and _is_commented_header(text):
                require_only_records(file, names_in_comment(text), lines.number, is_quiet=True)
            skipped += 1
            limits.require(skipped, limits.LINES_WITHOUT_DATA, f"the number of lines without data in {file.name}")
            blank = blank or (None if text else lines.number)
            continue
        if blank and not has_warned:
            message = "%s: row %d is blank, so it is skipped and the answers below move up; write [] for an empty query"
            notes.warning(message, file.name, blank)
            has_warned = True
        has_data = True
        yield lines.number, text
    if skipped and not has_warned:
        notes.info("%s: skipping %s without data; write [] for an empty query", file.name, counted(skipped, "line"))


def _is_commented_header(comment: str) -> bool:
    """Tell whether a comment names columns, as NumPy writes a header. Without marks, it might be a phrase."""
    names = names_in_comment(comment)
    roles = positions_by_role(names)
    if _MARKS.search(comment):
        return "record" in roles and len(names) == len(_MARKS.split(comment))
    return len(names) <= 3 and sorted(positions_by_role(names[:2], surely=True)) == ["query", "record"]


def _is_header(file: Opened, head: list[Line], is_quiet: bool) -> bool:
    if file.reading.header is not None:
        return file.reading.header
    (number, first), *body = head
    if not re.search(r"\d|\[\s*\]", first):
        return bool(_SEPARATORS.sub("", _without_name(file, first)))  # Bare commas are an empty list.
    names = _MARKS.split(first)
    if not body or not counts(names if names[0] else names[1:]):
        return False
    # pandas heads unnamed columns with 0, 1, 2, …. That is a list too, so the rows below must show the difference.
    is_column_of_lists = (
        len(names) == 1 and all("[" in text for _, text in body) and any('"' in text for _, text in body)
    )
    if not names[0] or is_column_of_lists or any(_POINT_ZERO.search(text) for _, text in body):
        return True
    rows = [_MARKS.split(text) for _, text in body]
    if all(len(row) == len(names) for row in rows):
        advice = f"say {option('header', True)} or {option('header', False)}"
        if not all(row[-1] for row in rows) or all("[" in text for _, text in body):
            raise AmbiguousInputError(file.name, f"it may be a header or a list; {advice}", ("header",), number)
        if not is_quiet:
            notes.warning("%s: row %d may be a header, and is taken as a list; %s", file.name, number, advice)
    return False


def _require_one_separator(file: Opened, text: str, row: int) -> None:
    """Refuse a line with mixed separators.

    A number that is set off by another mark is more likely a name or a count than a record.
    """
    between = set(_SEPARATORS.findall(text.strip(" \t,;|")))
    if len({separator.strip()[:1] or "\t" * ("\t" in separator) for separator in between}) > 1:
        problem = (
            f"its numbers are separated in more than one way. If the first names the row, say "
            f"{option('index_column', True)}; if all are records, say {option('index_column', False)}"
        )
        raise AmbiguousInputError(file.name, problem, ("index_column",), row)
