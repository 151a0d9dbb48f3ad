"""This module reads tables in JSON: rows, objects, columns, and the forms that pandas writes."""

import json
import re
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from itertools import islice, zip_longest
from typing import Any

from lqdb.errors import AmbiguousInputError, ReadError
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.names import Names
from lqdb.formats.tables.rows import Body, sheet_of_rows
from lqdb.formats.tables.sheet import Sheet
from lqdb.messages.progress import notes
from lqdb.messages.wording import option

_VALUE = re.compile(r"\S")
_LONGEST_INT = 100


def looks_like_json(start: str) -> bool:
    """Tell whether a text starts like JSON. `[1] title` and `[kg],[m]` do not."""
    opens = re.match(r'\{\s*"|\[\s*([-\d\[\]{"]|true|false|null|NaN)', start)
    return bool(opens) and not re.match(r'[^"\n]*\] *[^\s,\]}]', start)


def json_sheet(text: str, name: str, reading: Reading, expected: Sequence[str] | None, flat_is_row: bool) -> Sheet:
    data = _parsed(text, name)
    while isinstance(data, dict) and len(data) == 1 and _is_wrapped(*data.items()):
        [data] = data.values()
    if isinstance(data, dict):
        return _from_object(data, name, reading, flat_is_row)
    if not isinstance(data, list):
        raise ReadError(name, "it must hold a list of rows")
    if data and all(isinstance(row, dict) for row in data):
        return _from_objects(data, name, reading)
    if flat_is_row and data and not any(isinstance(row, list) for row in data):
        data = [data]
    rows = ((i, row if isinstance(row, list) else [row]) for i, row in enumerate(data, 1))
    return sheet_of_rows(name, rows, reading, expected)


def _is_wrapped(item: tuple[str, Any]) -> bool:
    """Tell whether a key only wraps the table, as in {"rows": [[…], […]]}."""
    key, value = item
    if key.isdecimal() or not isinstance(value, dict | list):
        return False
    inside = value.values() if isinstance(value, dict) else value
    return bool(inside) and all(isinstance(entry, list | dict) for entry in inside)


def _from_object(data: dict[str, Any], name: str, reading: Reading, flat_is_row: bool) -> Sheet:
    if isinstance(data.get("columns"), list) and _is_list_of(data.get("data"), list):  # pandas' "split"
        return _named(name, list(map(str, data["columns"])), data["data"], reading)
    if isinstance(data.get("schema"), dict) and _is_list_of(data.get("data"), dict):  # pandas' "table"
        sheet = _from_objects(data["data"], name, reading)
        key = data["schema"].get("primaryKey")
        sheet.index = [j for j, column in enumerate(sheet.columns or ()) if isinstance(key, list) and column in key]
        return sheet
    values = list(data.values())
    if _is_list_of(values, dict) and values:
        return _from_keyed(data, name, reading)
    are_lists = _is_list_of(values, list) and bool(values)
    is_numbered = all(map(str.isdecimal, data)) and _counts(list(data))
    if flat_is_row and is_numbered and not are_lists and reading.orient is None:
        return _named(name, None, [[data[key] for key in sorted(data, key=_size)]], reading)
    orient = reading.orient or (None if is_numbered and len(data) > (not are_lists) else "columns")
    if orient is None:
        raise _which_way(name)
    if orient == "index":
        return _named(name, None, [value if are_lists else [value] for value in values], reading)
    return _named(name, list(data), list(map(list, zip_longest(*values))) if are_lists else [values], reading)


def _from_keyed(data: dict[str, dict[str, Any]], name: str, reading: Reading) -> Sheet:
    """Make a sheet of an object of objects.

    Entries are matched by key, and the outer or the inner keys name the rows.
    """
    outer, inner = list(data), list(next(iter(data.values())))
    for key, entries in data.items():
        if odd := sorted(entries.keys() ^ set(inner)):
            raise ReadError(name, f"the keys of {key!r} are not those of {outer[0]!r}: only one has {odd[0]!r}")
    orient = reading.orient or _orientation(outer, inner, reading)
    if orient is None:
        raise _which_way(name)
    if orient == "index" and reading.orient is None:
        notes.info(
            "%s: its outer keys are taken to label rows; %s reads them as columns", name, option("orient", "columns")
        )
    labels = inner if orient == "columns" else outer
    if all(map(str.isdecimal, labels)) and labels != sorted(labels, key=_size):
        notes.info("%s: the rows' keys do not ascend, and the rows keep the order of the file", name)
    if orient == "columns":
        return _named(name, outer, [[data[column][row] for column in outer] for row in inner], reading)
    return _named(name, inner, [[data[row][column] for column in inner] for row in outer], reading)


def _orientation(outer: list[str], inner: list[str], reading: Reading) -> str | None:
    """Return "columns" if the outer keys name columns, "index" if they name rows, or None if that is unclear.

    Rows are where the wanted names are not, or else where the keys are numbers. Numbers outside are not enough, since
    pandas puts columns there by default, and years often name them.
    """
    if reading.columns and Names(outer).has(reading.columns) != Names(inner).has(reading.columns):
        return "columns" if Names(outer).has(reading.columns) else "index"
    are_numbers = all(re.match(r"-?\d", key) for key in inner)
    if _counts(outer) and not are_numbers:
        return "index"
    if len(outer) == 1 and (len(inner) == 1 or not outer[0].isdecimal()):
        return "columns"
    is_named = not any(re.match(r"-?\d", key) for key in outer)
    return "columns" if (_counts(inner) and not _counts(outer)) or (are_numbers and is_named) else None


def _counts(keys: list[str]) -> bool:
    return set(keys) in ({str(i) for i in range(len(keys))}, {str(i + 1) for i in range(len(keys))})


def _size(digits: str) -> tuple[int, str]:
    return len(digits), digits


def _which_way(name: str) -> AmbiguousInputError:
    problem = f"its keys may name columns or rows; say {option('orient', 'columns')} or {option('orient', 'index')}"
    return AmbiguousInputError(name, problem, ("orient",))


def _is_list_of(value: object, kind: type) -> bool:
    return isinstance(value, list) and all(isinstance(entry, kind) for entry in value)


def _from_objects(rows: list[dict[str, Any]], name: str, reading: Reading) -> Sheet:
    columns = list({key: None for row in rows for key in row})
    return _named(name, columns, ([row.get(key) for key in columns] for row in rows), reading)


def _named(name: str, columns: list[str] | None, rows: Any, reading: Reading) -> Sheet:
    width = len(columns) if columns is not None else len(rows[0])
    numbered = islice(enumerate(rows, 1), reading.skip_rows or 0, None)
    sheet: Sheet = Sheet(name, width, columns, lambda positions: Body(sheet, positions, is_text=False).pieces(numbered))
    return sheet


def _parsed(text: str, name: str) -> Any:
    """Parse a text as one JSON value, or as a list of the values on its lines."""

    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise ReadError(name, "it has an object with a repeated key")
        return dict(pairs)

    def whole(digits: str) -> int | Decimal:
        return int(digits) if len(digits) < _LONGEST_INT else Decimal(digits)

    decoder = json.JSONDecoder(parse_float=Decimal, parse_int=whole, object_pairs_hook=distinct)
    values = []
    at = 0
    try:
        while start := _VALUE.search(text, at):
            value, at = decoder.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        raise ReadError(name, f"not JSON: {error.msg}", error.lineno, error.colno) from None
    except RecursionError:
        raise ReadError(name, "it is nested too deeply to be a table") from None
    except InvalidOperation:
        raise ReadError(name, "it has a number with an absurd exponent") from None
    return values[0] if len(values) == 1 else values
