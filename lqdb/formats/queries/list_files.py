"""This module reads lists of record numbers as queries: a list a line, JSON, a list column, or indices with offsets."""

import math
import re
import zipfile
import zlib
from array import array
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from lqdb.algebra.record_lists import RecordLists, are_plainly_lists, record_lists
from lqdb.errors import InputError, ReadError
from lqdb.formats.opening import Opened
from lqdb.formats.queries.list_lines import (
    FIRST_LOOK,
    lists_of_lines,
    numbers_in,
    require_only_records,
    without_point_zero,
)
from lqdb.formats.tables.numpy_files import require_known_arrays
from lqdb.formats.tables.sheet import EmptyRows
from lqdb.formats.values.entries import text_of
from lqdb.messages.progress import notes
from lqdb.messages.wording import option

_INNER_LIST = re.compile(r"\[[^\[\]]*\]")
_NESTED_LISTS = re.compile(rf"\s*\[(?:\s*{_INNER_LIST.pattern}\s*,?)*+\s*\]\s*")
_WEIGHTS = ("per_sample_weights", "weights")
_ARRAYS = ("indices", "offsets", *_WEIGHTS, "include_last_offset")


def lists_in(file: Opened, records: int | None, q: int | None, is_declared: bool) -> RecordLists | None:
    """Return a file's lists of records if the user says that it holds lists, or it can hold nothing else; or None."""
    if file.kind == "lists npz":
        return _from_npz(file)
    if is_declared:
        return _collected(_rows(file, is_quiet=False))
    if file.kind not in ("text", "json", "parquet") or (file.reading.columns and file.kind != "parquet"):
        return None
    try:
        for count in (1, FIRST_LOOK):  # One row shows most dense files for what they are.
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
    """Tell whether a file's first rows can be read as lists, and are not simply a coefficient for each record."""
    try:
        head = _collected(islice(_rows(file, is_quiet=True), FIRST_LOOK))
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
    if file.kind not in ("text", "json") or file.reading.columns:
        return _rows_of_sheet(file, is_quiet)
    if file.kind == "json" and re.match(r"\s*\[\s*\[", file.start()):
        text = file.whole_text()
        if not _NESTED_LISTS.fullmatch(text):
            raise ReadError(file.name, "it is not a list of lists of record numbers")
        rows = (numbers_in(file, row[0], number) for number, row in enumerate(_INNER_LIST.finditer(text), 1))
        return (row[1:] if file.reading.index_column else row for row in islice(rows, file.reading.skip_rows, None))
    return lists_of_lines(file, is_quiet)


def _rows_of_sheet(file: Opened, is_quiet: bool) -> Iterator[Iterable[int]]:
    if file.kind == "text":
        file.text.seek(0)
    sheet = file.sheet(flat_is_row=True)
    sheet.keeps_text = True
    sheet.empty_rows = EmptyRows.INNER  # Those are empty lists.
    positions = sheet.chosen(file.reading)
    if file.kind != "parquet" and not sheet.index:
        require_only_records(file, sheet.columns or [], None, is_quiet)
    for piece in sheet.pieces(positions):
        for number, entries in zip(piece.numbers, np.hstack(piece.parts).tolist(), strict=True):
            if len(entries) == 1 and isinstance(entries[0], list):
                if None in entries[0]:
                    raise ReadError(file.name, "the number of a record is missing", number)
                entries = entries[0]
            elif file.kind == "parquet":
                raise ReadError(file.name, f"lists of records need one column of lists; {option('columns')} chooses it")
            yield [record for entry in entries for record in _records_in(file, entry, number)]


def _records_in(file: Opened, entry: object, row: int) -> list[int]:
    if type(entry) is int and 0 <= entry < 2**63:
        return [entry]
    is_padding = isinstance(entry, float) and math.isnan(entry)
    return [] if is_padding else numbers_in(file, without_point_zero(text_of(entry)), row)


def _from_npz(file: Opened) -> RecordLists:
    file.reading.refuse_all_but(("encoding",), f"{file.name}, which has indices and offsets")
    try:
        with file.path.open("rb") as content, np.load(content, allow_pickle=False) as saved:
            arrays = dict(saved)
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ReadError(file.name, str(error)) from None
    require_known_arrays(list(arrays), _ARRAYS, file.name)
    weights = [arrays[name] for name in _WEIGHTS if name in arrays]
    if len(weights) > 1:
        raise ReadError(file.name, f"it has both {' and '.join(_WEIGHTS)}; save it with one")
    has_end = arrays["include_last_offset"].tolist() if "include_last_offset" in arrays else None
    if has_end not in (None, True, False):
        raise ReadError(file.name, "its include_last_offset must be True or False")
    try:
        return record_lists(arrays["indices"], arrays["offsets"], *weights, include_last_offset=has_end)
    except InputError as error:
        raise ReadError(file.name, str(error)) from None
