"""This module reads tables in xlsx workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import chain, islice, product
from pathlib import Path
from typing import Any

from lqdb.errors import ReadError
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.rows import SAMPLE_ROWS, sheet_of_rows
from lqdb.formats.tables.sheet import Row, Sheet
from lqdb.formats.values.entries import Uncalculated, is_value, text_of, trimmed
from lqdb.messages.progress import notes
from lqdb.messages.wording import option


def xlsx_sheet(path: Path, name: str, reading: Reading, expected: Sequence[str] | None, stack: ExitStack) -> Sheet:
    """Return the named worksheet, or the first visible one with a value, so that a page of notes is passed over."""
    try:
        values = _load(path, True, stack)
        formulas = _load(path, False, stack)
        is_stale = _awaits_calculation(path)
    except Exception as error:  # openpyxl lets through whatever zipfile and its XML parser raise.
        raise _unreadable(name, error) from None
    titles = [sheet.title for sheet in values.worksheets]
    if reading.sheet is not None and reading.sheet not in titles:
        raise ReadError(name, f"there is no sheet {reading.sheet!r}, only {', '.join(map(repr, titles))}")
    visible = [sheet.title for sheet in values.worksheets if sheet.sheet_state == "visible"]
    for needs_value, title in product((True, False), [reading.sheet] if reading.sheet else visible):
        rows = (
            row for row in _rows(values[title], formulas[title], name, is_stale) if row[0] > (reading.skip_rows or 0)
        )
        sample = list(islice(rows, SAMPLE_ROWS))
        if any(not needs_value or is_value(entry) for _, entries in sample for entry in entries):
            if len(titles) > 1 and not reading.sheet:
                notes.info("%s: reading the sheet %r; %s chooses another", name, title, option("sheet"))
            margin = min(next(j for j, entry in enumerate(entries) if text_of(entry)) for _, entries in sample)
            width = max(len(trimmed(entries)) for _, entries in sample) - margin
            return sheet_of_rows(name, _inside(chain(sample, rows), margin, width, name), reading, expected, margin + 1)
    if len(visible) < len(titles) and not reading.sheet:
        raise ReadError(name, f"its visible sheets are empty; {option('sheet')} chooses a hidden one")
    return sheet_of_rows(name, iter(()), reading, expected)


def _load(path: Path, cached: bool, stack: ExitStack) -> Any:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(stack.enter_context(path.open("rb")), read_only=True, data_only=cached)
    return stack.enter_context(closing(book))


def _awaits_calculation(path: Path) -> bool:
    """Tell whether the workbook asks to be calculated when it is opened.

    XlsxWriter stores 0 for every formula, and sets this flag. openpyxl reports it as set where it is absent.
    """
    with zipfile.ZipFile(path) as archive:
        parts = (archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
        return any(re.search(rb"""fullCalcOnLoad=["'](1|true)""", part) for part in parts)


def _rows(values: Any, formulas: Any, name: str, is_stale: bool) -> Iterator[Row]:
    values.reset_dimensions()  # Some programs write a wrong size, which would cut rows off.
    formulas.reset_dimensions()
    try:
        for number, (row, sources) in enumerate(zip(values.values, formulas.values, strict=True), 1):
            entries = [_entry(value, source, is_stale) for value, source in zip(row, sources, strict=True)]
            if trimmed(entries):
                yield number, entries
    except Exception as error:
        raise _unreadable(name, error) from None


def _entry(value: Any, source: Any, is_stale: bool) -> Any:
    is_formula = source is not None and source != value
    if is_formula and (value is None or (is_stale and value == 0)):
        return Uncalculated(str(getattr(source, "text", source)))
    return value


def _inside(rows: Iterator[Row], margin: int, width: int, name: str) -> Iterator[Row]:
    for number, entries in rows:
        if outside := trimmed(entries[:margin]):
            raise ReadError(name, "a value left of the table", number, len(outside))
        yield number, entries[margin:] + [None] * (margin + width - len(entries))


def _unreadable(name: str, error: Exception) -> ReadError:
    return ReadError(name, f"it is not a readable xlsx workbook: {error}")
