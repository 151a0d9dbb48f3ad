"""A table as any kind of file gives it: numbered rows of cells, not yet understood."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from lqdb.errors import InputError

#: A row's number in its file, counting from 1, and its cells.
Row = tuple[int, list[Any]]

# What stands in a data row, rightly or not. A row with any of these is never taken for a header.
VALUE_LIKE = re.compile(
    r"[-+−]?[\d.,/ %]+(e[-+]?\d+)?|0[xb][\da-f]+|true|false|n/?a|nan|null|none|-?inf|[-?]|#[a-z/0]+[!?]|#n/a"
    r"|\d[\doil]+",  # With a letter typed for a digit.
    re.I,
)


@dataclass(frozen=True)
class Reading:
    """What the user says about a file. By default everything is detected."""

    columns: Sequence[str] | None = None
    header: bool | None = None
    sheet: str | None = None
    encoding: str | None = None


@dataclass
class Sheet:
    name: str
    rows: Iterator[Row]
    columns: list[str] | None = None  # Known where the format has names; otherwise found by `take_header`.
    text: bool = False  # Every cell is a string.
    spaced: bool = False  # Cells were split at spaces, so a title has several.
    margin: int = 0  # Empty columns to the left of the table.


def column_places(name: str, columns: Sequence[str] | None, wanted: Sequence[str] | None) -> list[int]:
    """Where the wanted columns are. An exact name wins over one that differs in case."""
    if wanted and not columns:
        raise InputError(f"{name} has no header, so columns cannot be chosen by name")
    places = []
    for column in wanted or ():
        found = [j for j, have in enumerate(columns or ()) if have == column]
        found = found or [j for j, have in enumerate(columns or ()) if name_key(have) == name_key(column)]
        if len(found) != 1:
            problem = "more than one column" if found else "no column"
            raise InputError(f"{name} has {problem} named {column!r}; its columns are {listed(columns or (), 30)}")
        places += found
    return places


def place_of(sheet: Sheet, number: int, column: int) -> str:
    named = f" ({sheet.columns[column]})" if sheet.columns and column < len(sheet.columns) else ""
    return f"{sheet.name}, row {number}, column {sheet.margin + column + 1}{named}"


def text_of(cell: object) -> str:
    return "" if cell is None else str(cell).strip().strip("\ufeff\u200b")


def name_key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def trimmed(cells: list[Any]) -> list[Any]:
    count = len(cells)
    while count and not text_of(cells[count - 1]):
        count -= 1
    return cells[:count]


def listed(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (", …" if len(names) > most else "")
