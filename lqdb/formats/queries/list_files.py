"""Queries as lists of record numbers in a file: a list a line, JSON, a column of lists, or indices with offsets."""

import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from lqdb import limits
from lqdb.algebra.record_lists import RecordLists, are_plainly_lists, record_lists
from lqdb.errors import InputError, ReadError
from lqdb.formats.opening import Opened
from lqdb.formats.text.splitting import Lines
from lqdb.messages.progress import notes
from lqdb.messages.wording import counted, option

_SEPARATORS = re.compile(r"[\s,;|]+")
_NUMBERS = re.compile(r"\s*+(?:(?:0|[1-9][0-9]{0,17})(?![0-9])(?:[ \t]*+[,;|])?\s*+)*+[\s,;|]*+")
_BRACKETS = re.compile(r'"?[\[({](.*)[\])}]"?,?|"(.*)"')
_INNER_LIST = re.compile(r"\[[^\[\]]*\]")
_NESTED_LISTS = re.compile(rf"\s*\[(?:\s*{_INNER_LIST.pattern}\s*,?)*+\s*\]\s*")
_FIRST_LOOK = 200  # Rows.


def lists_in(file: Opened, records: int | None, q: int | None, is_declared: bool) -> RecordLists | None:
    """None unless the user says that it holds lists, or it can hold nothing else."""
    if file.kind == "lists npz":
        return _from_npz(file)
    if is_declared:
        return _collected(_rows(file, is_quiet=False))
    if file.kind not in ("text", "json", "parquet") or (file.reading.columns and file.kind != "parquet"):
        return None
    try:
        for count in (1, _FIRST_LOOK):  # One row shows most dense files for what they are.
            head = _collected(islice(_rows(file, is_quiet=True), count))
            if not len(head) or (np.diff(head.offsets) == records).any():
                return None
        if not are_plainly_lists(head, records, q):
            return None
    except ReadError:
        return None
    lists = _collected(_rows(file, is_quiet=False))
    if not are_plainly_lists(lists, records, q):
        return None
    notes.info("%s: each row is taken as a list of record numbers, counting from 0", file.name)
    return lists


def could_hold_lists(file: Opened, records: int | None) -> bool:
    """Whether its first rows can be read as lists, and are not simply a coefficient for each record."""
    try:
        head = _collected(islice(_rows(file, is_quiet=True), _FIRST_LOOK))
    except ReadError:
        return False
    return bool((np.diff(head.offsets) != records).any())


def _collected(rows: Iterable[Iterable[int]]) -> RecordLists:
    indices = array("q")
    offsets = array("q", [0])
    for row in rows:
        indices.extend(row)
        offsets.append(len(indices))
    return RecordLists(np.array(indices, np.int64), np.array(offsets, np.int64))


def _rows(file: Opened, is_quiet: bool) -> Iterator[Iterable[int]]:
    if file.kind not in ("text", "json"):
        return _rows_of_sheet(file)
    if file.kind == "json" and re.match(r"\s*\[\s*\[", file.start()):
        text = file.whole_text()
        if not _NESTED_LISTS.fullmatch(text):
            raise ReadError(file.name, "it is not a list of lists of record numbers")
        return (_numbers(file, row[0], number) for number, row in enumerate(_INNER_LIST.finditer(text), 1))
    return _rows_of_lines(file, is_quiet)


def _rows_of_lines(file: Opened, is_quiet: bool) -> Iterator[Iterable[int]]:
    file.text.seek(0)
    lines = Lines(file.text, file.name)
    reading = file.reading
    may_be_header = reading.header is not False
    skipped = []
    for line in islice(lines, reading.skip_rows or 0, None):
        text = line.strip()
        is_header = may_be_header and bool(reading.header or not re.search(r"\d|\[\s*\]", text))
        if not text or (text.startswith("#") and reading.comments is not False) or is_header:
            skipped.append(lines.number)
            limits.require(len(skipped), limits.LINES_WITHOUT_DATA, f"the number of lines without data in {file.name}")
            may_be_header &= not text or text.startswith("#")
            if is_header and "query" in text.lower() and "record" in text.lower():
                raise ReadError(file.name, f"its columns are query and record, so leave out {option('lists', True)}")
            continue
        may_be_header = False
        numbers = _numbers(file, text, lines.number)
        yield numbers[1:] if reading.index_column else numbers
    if skipped and not is_quiet:
        message = "%s: skipping %s without data, from row %d; write [] for an empty query"
        notes.info(message, file.name, counted(len(skipped), "line"), skipped[0])


def _numbers(file: Opened, text: str, row: int) -> list[int]:
    if inside := _BRACKETS.fullmatch(" ".join(text.split("\n"))):
        text = inside[1] or inside[2] or ""
    words = _SEPARATORS.split(text.strip())
    if not _NUMBERS.fullmatch(text):
        odd = next((word for word in words if word and not _NUMBERS.fullmatch(word)), "")
        raise ReadError(file.name, f"{odd[:40]!r} is not the number of a record", row)
    return [int(word) for word in words if word]


def _rows_of_sheet(file: Opened) -> Iterator[Iterable[int]]:
    sheet = file.sheet(flat_is_row=True)
    for piece in sheet.pieces(sheet.chosen(file.reading)):
        for number, entries in zip(piece.numbers, np.hstack(piece.parts).tolist(), strict=True):
            if len(entries) == 1 and isinstance(entries[0], list):
                entries = entries[0]
            elif file.kind == "parquet":
                raise ReadError(file.name, f"lists of records need one column of lists; {option('columns')} chooses it")
            try:
                yield record_lists([[entry for entry in entries if entry is not None]]).indices.tolist()
            except InputError:
                raise ReadError(file.name, "the numbers of records must be whole", number) from None


def _from_npz(file: Opened) -> RecordLists:
    try:
        with file.path.open("rb") as content, np.load(content, allow_pickle=False) as arrays:
            return record_lists(arrays["indices"], arrays["offsets"])
    except (ValueError, OSError, EOFError) as error:
        raise ReadError(file.name, str(error)) from None
