"""This module reads tables in Parquet files, through DuckDB."""

import glob
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import duckdb

from lqdb.algebra.containers import as_narrow, narrow_float
from lqdb.errors import ReadError
from lqdb.formats.tables.frames import pandas_index
from lqdb.formats.tables.sheet import Piece, Sheet, objects, pieces_of
from lqdb.messages.wording import option
from lqdb.runtime.duckdb_engine import interruptibly, new_engine

_SCAN = "read_parquet(?, hive_partitioning = false)"
_SCHEMA = "SELECT name, num_children, logical_type, precision FROM parquet_schema(?)"
_MOST_DIGITS = 38  # DuckDB reads a wider decimal as a float.
_ENTRIES_PER_FETCH = 2**15
_WIDE_ROWS_PER_FETCH = 256
_CONVERTIBLE = re.compile(r"(BOOLEAN|U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\)|BLOB)(\[\d*\])?")


def parquet_sheet(path: Path, name: str, stack: ExitStack) -> Sheet:
    connection = stack.enter_context(new_engine())
    file = [glob.escape(str(path.absolute()))]
    with _explaining(name):
        described = connection.execute(f"FROM {_SCAN} LIMIT 0", file).description
        schema = connection.execute(_SCHEMA, file).fetchall()
        metadata = dict(connection.execute("SELECT key, value FROM parquet_kv_metadata(?)", file).fetchall())
    columns, logical_types, digits = _top_level(schema)
    kinds = [str(kind) for _, kind, *_ in described]
    narrow = [narrow_float(f"{kind} {logical}") for kind, logical in zip(kinds, logical_types, strict=True)]
    has_long_entries = any(kind == "BLOB" or kind.endswith("]") for kind in kinds)
    at_once = _WIDE_ROWS_PER_FETCH if has_long_entries else max(1, _ENTRIES_PER_FETCH // len(columns))

    def pieces(positions: list[int]) -> Iterator[Piece]:
        sheet.require_readable(positions)
        # As text, a date is refused like any other word, and needs nothing to convert it.
        chosen = (f"#{j + 1}" if _CONVERTIBLE.fullmatch(kinds[j]) else f"#{j + 1}::VARCHAR" for j in positions)
        with _explaining(name):
            interruptibly(connection, lambda: connection.execute(f"SELECT {', '.join(chosen)} FROM {_SCAN}", file))
        for piece in pieces_of(enumerate(chain.from_iterable(iter(fetched, [])), 1), len(positions)):
            for column, j in zip(piece.parts[0].T, positions, strict=True):
                if kind := narrow[j]:
                    column[:] = objects((as_narrow(entry, kind) for entry in column), 1)[:, 0]
            yield piece

    def fetched() -> list[Any]:
        with _explaining(name):
            return interruptibly(connection, lambda: connection.fetchmany(at_once))

    sheet = Sheet(name, len(columns), columns, pieces, pandas_index(columns, metadata))
    for j in (j for j, count in enumerate(digits) if count > _MOST_DIGITS):
        sheet.unreadable[j] = (
            f"its decimals have {digits[j]} digits, and only {_MOST_DIGITS} can be read exactly; cast it to a narrower "
            f"decimal, or save it as CSV. {option('columns')} leaves a column out"
        )
    return sheet


def _top_level(schema: list[tuple[Any, ...]]) -> tuple[list[str], list[str], list[int]]:
    """Return the columns' names, logical types and decimal digits, as the file's own schema has them.

    DuckDB renames columns that differ only in case, and widens float16.
    """
    names: list[str] = []
    logical_types: list[str] = []
    digits: list[int] = []
    nested = 0
    for name, children, logical_type, precision in schema[1:]:
        if nested:
            nested -= 1
        else:
            names.append(name)
            logical_types.append("")
            digits.append(0)
        digits[-1] = max(digits[-1], precision or 0)
        logical_types[-1] += logical_type or ""
        nested += children or 0
    return names, logical_types, digits


@contextmanager
def _explaining(name: str) -> Iterator[None]:
    try:
        yield
    except (duckdb.Error, UnicodeError) as error:
        raise ReadError(name, f"it is not a readable Parquet file: {str(error).splitlines()[0]}") from None
