"""Tables in Parquet files, read by DuckDB."""

import glob
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import duckdb

from lqdb.errors import ReadError
from lqdb.formats.tables.frames import pandas_index
from lqdb.formats.tables.sheet import Piece, Sheet, pieces_of
from lqdb.runtime.duckdb_engine import interruptibly, new_engine

_SCAN = "read_parquet(?, hive_partitioning = false)"
_CELLS_A_FETCH, _WIDE_ROWS_A_FETCH = 2**15, 256
_CONVERTIBLE = re.compile(r"(BOOLEAN|U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\)|BLOB)(\[\d*\])?")


def parquet_sheet(path: Path, name: str, stack: ExitStack) -> Sheet:
    connection, file = stack.enter_context(new_engine()), [glob.escape(str(path.absolute()))]
    with _explaining(name):
        described = connection.execute(f"FROM {_SCAN} LIMIT 0", file).description
        schema = connection.execute("SELECT name, num_children FROM parquet_schema(?)", file).fetchall()
        metadata = dict(connection.execute("SELECT key, value FROM parquet_kv_metadata(?)", file).fetchall())
    columns, kinds = _top_level(schema), [str(kind) for _, kind, *_ in described]

    has_long_cells = any(kind == "BLOB" or kind.endswith("]") for kind in kinds)
    at_once = _WIDE_ROWS_A_FETCH if has_long_cells else max(1, _CELLS_A_FETCH // len(columns))

    def pieces(places: list[int]) -> Iterator[Piece]:
        # As text, a date is refused like any other word, and needs nothing to convert it.
        chosen = (f"#{j + 1}" if _CONVERTIBLE.fullmatch(kinds[j]) else f"#{j + 1}::VARCHAR" for j in places)
        with _explaining(name):
            interruptibly(connection, lambda: connection.execute(f"SELECT {', '.join(chosen)} FROM {_SCAN}", file))
        yield from pieces_of(enumerate(chain.from_iterable(iter(fetched, [])), 1), len(places))

    def fetched() -> list[Any]:
        with _explaining(name):
            return interruptibly(connection, lambda: connection.fetchmany(at_once))

    return Sheet(name, len(columns), columns, pieces, pandas_index(columns, metadata))


def _top_level(schema: list[tuple[str, int | None]]) -> list[str]:
    """The names as the file has them. DuckDB renames those that differ only in case."""
    names, nested = [], 0
    for name, children in schema[1:]:
        if nested:
            nested -= 1
        else:
            names.append(name)
        nested += children or 0
    return names


@contextmanager
def _explaining(name: str) -> Iterator[None]:
    try:
        yield
    except (duckdb.Error, UnicodeError) as error:
        raise ReadError(name, f"it is not a readable Parquet file: {str(error).splitlines()[0]}") from None
