"""This module reads tables in memory with named columns: pandas, polars, Arrow and NumPy's. It imports only NumPy."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array, SparseArray, spans
from lqdb.algebra.containers import column_values, library_of, unchanged
from lqdb.algebra.sparse import from_scipy
from lqdb.errors import InputError
from lqdb.formats.tables.sheet import PIECE_ENTRIES, Piece, Sheet, objects

#: Gives some rows of one column, as numbers or as objects.
Column = Callable[[int, slice], Array]

#: In Arrow and Parquet, pandas heads an index that has no name with this.
UNNAMED_INDEX = "__index_level_"

_FIRST_PIECE = 64  # Rows. It shows how large a row is.


def frame_sheet(table: Any, name: str) -> Sheet | None:
    """Return a table in memory as a sheet, or None if it is no such table.

    Rows and columns count from 0, as in Python.
    """
    library = library_of(table)
    name = f"{name} (counting from 0)"
    if library in ("pandas", "polars") and hasattr(table, "to_frame"):
        table = table.to_frame()
    if library == "pandas" and hasattr(table, "iloc"):
        is_unnamed = list(table.columns) == list(range(table.shape[1]))
        names = None if is_unnamed else list(map(_heading, table.columns))
        if len(kinds := set(table.dtypes)) == 1 and isinstance(kind := kinds.pop(), np.dtype) and kind.kind in "iufb":
            return array_sheet(name, table.to_numpy(), names, first=0)
        return _sheet(name, table.shape, names, lambda j, rows: column_values(table.iloc[rows, j]))
    if library == "polars" and hasattr(table, "collect"):
        raise InputError("a lazy frame has no rows yet; collect it first")
    if library == "polars" and hasattr(table, "to_series"):
        names = table.columns if any(table.columns) else None
        return _sheet(name, table.shape, names, lambda j, rows: column_values(table.to_series(j)[rows]))
    if library == "pyarrow" and hasattr(table, "schema"):
        table = table.read_all() if hasattr(table, "read_all") else table
        shape = (table.num_rows, table.num_columns)
        names = table.schema.names
        sheet = _sheet(name, shape, names, lambda j, rows: column_values(table.column(j)[rows]))
        sheet.index = pandas_index(names, table.schema.metadata or {})
        return sheet
    if isinstance(table, np.ndarray) and table.dtype.names and table.ndim == 1:
        return structured_sheet(name, lambda: table, first=0)
    return None


def array_sheet(name: str, array: Any, names: list[str] | None = None, first: int = 1) -> Sheet:
    """Return a dense or SciPy sparse array of two dimensions as a sheet."""
    count, width = array.shape
    table = array
    if hasattr(array, "tocsr"):
        limits.require(width, limits.RECORD_BYTES, f"the number of columns in {name}")
        limits.require(count, limits.SPARSE_ROWS, f"the number of rows in {name}")
        table = from_scipy(array, name)

    def pieces(positions: list[int]) -> Iterator[Piece]:
        for span in spans(count, PIECE_ENTRIES // max(1, width)):
            part = table.rows(span).toarray() if isinstance(table, SparseArray) else table[span]
            yield Piece(
                range(first + span.start, first + span.stop), [part if positions == every else part[:, positions]]
            )

    every = list(range(width))
    return Sheet(name, width, names, pieces, first_column=first)


def structured_sheet(name: str, load: Callable[[], Array], first: int) -> Sheet:
    names = list(load().dtype.names or ())

    def column(j: int, rows: slice) -> Array:
        values = load()[rows][names[j]]
        if np.ma.is_masked(values) or values.ndim > 1:
            return objects(unchanged(values), 1)
        return np.array(values) if values.dtype.kind in "iufb" else objects(values, 1)

    return _sheet(name, (len(load()), len(names)), names, column, first)


def pandas_index(names: list[str], metadata: Mapping[bytes, bytes]) -> list[int]:
    """Return the positions of the columns in which pandas has put its index, in an Arrow or Parquet table."""
    index = []
    with suppress(KeyError, ValueError, TypeError):
        index = list(json.loads(metadata[b"pandas"])["index_columns"])
    return [j for j, name in enumerate(names) if name in index or name.startswith(UNNAMED_INDEX)]


def _sheet(name: str, shape: tuple[int, int], names: list[str] | None, column: Column, first: int = 0) -> Sheet:
    def pieces(positions: list[int]) -> Iterator[Piece]:
        start = 0
        size = _FIRST_PIECE
        while start < shape[0]:
            rows = slice(start, min(start + size, shape[0]))
            columns = [column(j, rows).reshape(-1, 1) for j in positions]
            parts = [np.hstack(list(alike)) for _, alike in groupby(columns, lambda values: values.dtype)]
            yield Piece(range(first + rows.start, first + rows.stop), parts)
            weight = sum(1 if values.dtype != object else 8 + _length(values[0, 0]) for values in columns)
            start = rows.stop
            size = max(1, PIECE_ENTRIES // weight)

    return Sheet(name, shape[1], names, pieces, first_column=first)


def _heading(name: object) -> str:
    """Return a column's heading as text. pandas has a tuple for a heading of several rows."""
    return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _length(entry: object) -> int:
    return len(entry) if isinstance(entry, bytes | list | tuple | np.ndarray) else 0
