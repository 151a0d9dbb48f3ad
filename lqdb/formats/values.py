"""Turns the cells of a sheet into symbols. Nothing is dropped or reduced: a bad cell is an error."""

import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.field import Field
from lqdb.algebra.symbols import lowest, refuse_value
from lqdb.errors import InputError
from lqdb.formats.blocks import BLOCK_ENTRIES, BYTES, Block
from lqdb.formats.sheet import VALUE_LIKE, Reading, Row, Sheet, column_places, place_of, text_of, trimmed
from lqdb.progress import notes

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.I)
_BOOLEANS = {"true": 1, "false": 0}

TEXT_HINT = "; --columns leaves a column out, and --header marks a header"


def symbol_blocks(sheet: Sheet, reading: Reading, field: Field, signed: bool) -> Iterator[Block]:
    """The chosen columns as symbols. A single column of binary values gives records of bytes."""
    low, size = lowest(field, signed), None
    for places, names, rows in chosen_rows(sheet, reading):
        if size is not None or (len(places) == 1 and isinstance(rows[0][1][0], BYTES) and not signed):
            size = len(rows[0][1][0]) if size is None else size
            yield _bytes_block(sheet, places[0], rows, size)
            continue
        values = whole_numbers(sheet, places, rows, field.q)
        bad = (values < low) | (values >= field.q)
        if bad.any():
            i, j = np.argwhere(bad)[0]
            refuse_value(field, values[i, j], place_of(sheet, rows[i][0], places[j]), signed)
        yield Block((values % field.q).astype(field.dtype), columns=names)


def chosen_rows(sheet: Sheet, reading: Reading) -> Iterator[tuple[list[int], list[str] | None, list[Row]]]:
    """Yields the positions and names of the chosen columns, and some rows cut down to them."""
    head = list(islice(sheet.rows, 1))
    if not head:
        return
    width = len(sheet.columns or trimmed(head[0][1])) or 1
    places = column_places(sheet.name, sheet.columns, reading.columns) or list(range(width))
    names = sheet.columns and [sheet.columns[j] for j in places]
    if names and "" in names:
        raise InputError(
            f"{sheet.name}: column {places[names.index('')] + 1} has no name in the header. "
            "If it is an index and not data, choose the others with --columns"
        )
    weight = sum(len(cell) if isinstance(cell, BYTES) else 8 for cell in head[0][1])
    if sheet.text and not sheet.columns and len(head[0][1]) > width:
        notes.info("%s: row %d ends in a separator, and no column is read after it", sheet.name, head[0][0])
    source, last, blank = chain(head, sheet.rows), head[0], None
    while rows := list(islice(source, 1 + BLOCK_ENTRIES // (weight + 16))):
        if not blank and (blank := _first_blank([last, *rows])):
            notes.info("%s: row %d is blank, so it is skipped and the rows below move up", sheet.name, blank)
        last = rows[-1]
        for i, (number, cells) in enumerate(rows):
            if len(cells) != width:
                cells = _fitted(sheet, (number, cells), width, head[0], max(places))
            rows[i] = number, [cells[j] for j in places] if reading.columns else cells
        yield places, names, rows
    if any(isinstance(cell, str) and _TOTAL.fullmatch(cell.strip()) for cell in last[1]):
        notes.warning("%s: row %d looks like a total, but is taken as data like every row", sheet.name, last[0])


def _first_blank(rows: list[Row]) -> int | None:
    """The first row number that is missing, other than inside a quoted cell of several lines."""
    gaps = ((above, cells) for (above, _), (number, cells) in pairwise(rows) if number > above + 1)
    return next((above + 1 for above, cells in gaps if not any("\n" in str(cell) for cell in cells)), None)


def _fitted(sheet: Sheet, row: Row, width: int, first: Row, last_needed: int) -> list[Any]:
    number, cells = row
    count = len(trimmed(cells))
    if count > width and not sheet.columns and len(first[1]) > width:
        raise InputError(f"{place_of(sheet, first[0], width)}: the cell is empty")
    # A short line of text may have lost any of its cells, but a spreadsheet only leaves out the last ones.
    if count > width or (len(cells) < width and (sheet.text or len(cells) <= last_needed)):
        other = "the header" if sheet.columns else f"row {first[0]}"
        raise InputError(
            f"{place_of(sheet, number, min(count, width))}: the row has {count} values, but {other} has {width}"
        )
    return cells[:width]


def whole_numbers(sheet: Sheet, places: list[int], rows: list[Row], q: int) -> Array:
    """The cells as integers. `q` is only used to tell whether 1.000 might mean a thousand."""
    cells = [cell for _, row in rows for cell in row]
    with suppress(ValueError, OverflowError):
        if "_" not in "".join(cells) if sheet.text else set(map(type, cells)) == {int}:
            return np.array(list(map(int, cells)), np.int64).reshape(len(rows), -1)
    known: dict[str, int] = {}
    for i, cell in enumerate(cells):
        text = text_of(cell)
        if text not in known:
            try:
                known[text] = _whole_number(text, q)
            except ValueError as error:
                number = rows[i // len(places)][0]
                raise InputError(f"{place_of(sheet, number, places[i % len(places)])}: {error}") from None
        cells[i] = known[text]
    return np.array(cells, np.int64).reshape(len(rows), -1)


def _whole_number(text: str, q: int) -> int:
    if not text:
        raise ValueError("the cell is empty")
    if text.lower() in _BOOLEANS:
        return _BOOLEANS[text.lower()]
    plain = text.replace("−", "-")
    if _THOUSANDS.fullmatch(plain) and ("," in plain or q > 1000):
        raise ValueError(f"{text!r} may have a thousands separator or a decimal mark; write it in digits alone")
    plain = plain.replace(",", ".")
    if not _NUMBER.fullmatch(plain):
        hint = "" if VALUE_LIKE.fullmatch(text) else TEXT_HINT
        raise ValueError(f"{text[:40]!r} is not a whole number{hint}")
    number = Decimal(plain)
    if number != number.to_integral_value():
        raise ValueError(f"{text[:40]} is not a whole number")
    if abs(number) >= 2**63:
        raise ValueError(f"{text[:40]} is outside every field")
    return int(number)


def _bytes_block(sheet: Sheet, column: int, rows: list[Row], size: int) -> Block:
    for number, (cell,) in rows:
        if not isinstance(cell, BYTES) or len(cell) != size:
            found = f"has {len(cell)}" if isinstance(cell, BYTES) else "is empty or not binary"
            raise InputError(f"{place_of(sheet, number, column)}: the first record has {size} bytes, and this {found}")
    return Block(np.frombuffer(b"".join(cell for _, (cell,) in rows), np.uint8).reshape(len(rows), size), raw=True)
