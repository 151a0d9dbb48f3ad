"""Sheets from JSON, xlsx and Parquet."""

import glob
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing
from decimal import Decimal
from itertools import chain, islice, product, zip_longest
from pathlib import Path
from typing import Any

from lqdb.errors import InputError
from lqdb.formats.sheet import VALUE_LIKE, Row, Sheet, text_of, trimmed
from lqdb.progress import notes

_VALUE = re.compile(r"\S")


def json_sheet(text: str, name: str, flat_is_row: bool) -> Sheet:
    """A list of rows or of objects, the same one a line, an object of columns, or pandas' "split" form."""
    data, columns = _parse_json(text, name), None
    if isinstance(data, dict) and {"columns", "data"} <= data.keys() and isinstance(data["columns"], list):
        data, columns = data["data"], list(map(str, data["columns"]))
    elif isinstance(data, dict):
        values = [list(value.values()) if isinstance(value, dict) else value for value in data.values()]
        if len(values) == 1 and isinstance(values[0], list) and any(isinstance(v, list | dict) for v in values[0]):
            data = values[0]
        elif values and all(isinstance(value, list) for value in values):
            data, columns = list(map(list, zip_longest(*values))), list(data)
        else:
            data = [data]
    if not isinstance(data, list):
        raise InputError(f"{name} must hold a list of rows")
    if data and all(isinstance(row, dict) for row in data):
        columns = list({key: None for row in data for key in row})
        data = [[row.get(key) for key in columns] for row in data]
    elif flat_is_row and data and not any(isinstance(row, list) for row in data):
        data = [data]
    return Sheet(name, ((i, row if isinstance(row, list) else [row]) for i, row in enumerate(data, 1)), columns)


def _parse_json(text: str, name: str) -> Any:
    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise InputError(f"{name} has an object with a repeated key")
        return dict(pairs)

    decoder, values, at = json.JSONDecoder(parse_float=Decimal, object_pairs_hook=distinct), [], 0
    try:
        while start := _VALUE.search(text, at):
            value, at = decoder.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}, column {error.colno}: not JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a table") from None
    return values[0] if len(values) == 1 else values


def xlsx_sheet(path: Path, name: str, wanted: str | None, stack: ExitStack) -> Sheet:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                stack.enter_context(
                    closing(openpyxl.load_workbook(stack.enter_context(path.open("rb")), True, data_only=cached))
                )
                for cached in (True, False)
            )
    except Exception as error:  # openpyxl lets through whatever zipfile and its XML parser raise.
        raise InputError(f"{name} is not a readable xlsx workbook: {error}") from None
    titles = [sheet.title for sheet in values.worksheets]
    if wanted is not None and wanted not in titles:
        raise InputError(f"{name} has no sheet {wanted!r}, only {', '.join(map(repr, titles))}")
    # The first sheet with a number in it, so that a page of notes is passed over. Failing that, the first with text.
    for needs_number, title in product((True, False), [wanted] if wanted else titles):
        rows = _xlsx_rows(values[title], formulas[title], name)
        sample = list(islice(rows, 50))
        if any(not needs_number or VALUE_LIKE.fullmatch(text_of(cell)) for _, cells in sample for cell in cells):
            if len(titles) > 1 and not wanted:
                notes.info("%s: reading the sheet %r; --sheet chooses another", name, title)
            margin = min(next(j for j, cell in enumerate(cells) if text_of(cell)) for _, cells in sample)
            return Sheet(name, _inside(chain(sample, rows), margin, name), margin=margin)
    return Sheet(name, iter(()))


def _xlsx_rows(values: Any, formulas: Any, name: str) -> Iterator[Row]:
    """A formula that was never calculated comes as its text, so that its row is not taken for a blank one."""
    values.reset_dimensions()  # Some programs write a wrong size, which would cut rows off.
    formulas.reset_dimensions()
    try:
        for number, (row, sources) in enumerate(zip(values.values, formulas.values, strict=True), 1):
            cells = [source if cell is None else cell for cell, source in zip(row, sources, strict=True)]
            if trimmed(cells):
                yield number, cells
    except Exception as error:
        raise InputError(f"{name} is not a readable xlsx workbook: {error}") from None


def _inside(rows: Iterator[Row], margin: int, name: str) -> Iterator[Row]:
    for number, cells in rows:
        if trimmed(cells[:margin]):
            raise InputError(f"{name}, row {number}, column {len(trimmed(cells[:margin]))}: a value left of the table")
        yield number, cells[margin:]


def parquet_sheet(path: Path, name: str, stack: ExitStack) -> Sheet:
    import duckdb

    connection = stack.enter_context(duckdb.connect())

    def chunks() -> Iterator[list[Any]]:
        try:
            connection.execute("FROM read_parquet(?, hive_partitioning = false)", [glob.escape(str(path.absolute()))])
            yield [column[0] for column in connection.description]
            while rows := connection.fetchmany(256):
                yield rows
        except duckdb.Error as error:
            raise InputError(f"{name} is not a readable Parquet file: {str(error).splitlines()[0]}") from None

    source = chunks()
    names = next(source)
    kept = [j for j, column in enumerate(names) if not column.startswith("__index_level_")]  # pandas' row labels
    return named_sheet(name, [names[j] for j in kept], ([row[j] for j in kept] for rows in source for row in rows))


def named_sheet(name: str, columns: list[str], rows: Iterator[list[Any]]) -> Sheet:
    """The sheet of a typed table. If its only column holds lists, each list is a row."""
    head = list(islice(rows, 1))
    if head and len(columns) == 1 and isinstance(head[0][0], list | tuple):
        return Sheet(name, ((i, list(row or ())) for i, (row,) in enumerate(chain(head, rows), 1)), [])
    return Sheet(name, enumerate(chain(head, rows), 1), columns)
