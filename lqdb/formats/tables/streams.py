"""This module reads a stream of Arrow batches, such as a DuckDB relation, once and a batch at a time."""

from collections.abc import Iterator
from typing import Any

import duckdb
import pyarrow as pa

from lqdb.algebra.containers import library_of
from lqdb.errors import InputError
from lqdb.formats.tables.frames import frame_sheet, pandas_index
from lqdb.formats.tables.sheet import PIECE_ENTRIES, Piece, Sheet

_FEWEST_ROWS = 2**11  # DuckDB works in vectors of this many.


def is_stream(table: object) -> bool:
    """Tell whether a table must be read as a stream. One in memory has a stream too, but can be read by its columns."""
    return hasattr(table, "__arrow_c_stream__") and (library_of(table) is None or hasattr(table, "read_all"))


class Stream:
    """A stream presents Arrow batches as a sheet. `kept` gets the columns that `sheet.labels` has set aside."""

    def __init__(self, table: Any, name: str) -> None:
        self._name = f"{name} (counting from 0)"
        try:
            if isinstance(table, duckdb.DuckDBPyRelation):  # Its own batches have a million rows, however wide.
                self._reader = table.to_arrow_reader(max(_FEWEST_ROWS, PIECE_ENTRIES // len(table.columns)))
            else:
                self._reader = pa.RecordBatchReader.from_stream(table)
        except (duckdb.Error, pa.ArrowException) as error:
            raise self._failure(error) from None
        schema = self._reader.schema
        index = pandas_index(schema.names, schema.metadata or {})
        self.sheet = Sheet(self._name, len(schema), schema.names, self._pieces, index, first_column=0)
        self.kept: list[pa.RecordBatch] = []

    def close(self) -> None:
        """End the stream. Half read, it would keep a DuckDB connection from running anything else."""
        self._reader.close()

    def _pieces(self, positions: list[int]) -> Iterator[Piece]:
        first = 0
        for batch in self._batches():
            if self.sheet.labels:
                self.kept.append(batch.select(self.sheet.labels))
            own = frame_sheet(batch, self._name)
            assert own is not None
            for piece in own.pieces(positions):
                yield Piece(range(first + piece.numbers[0], first + piece.numbers[-1] + 1), piece.parts)
            first += batch.num_rows

    def _batches(self) -> Iterator[pa.RecordBatch]:
        try:
            yield from self._reader
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            raise self._failure(error) from None

    def _failure(self, error: Exception) -> InputError:
        return InputError(f"cannot read the Arrow stream of {self._name}: {str(error).splitlines()[0]}")
