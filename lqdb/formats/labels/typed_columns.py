"""This module finds what DuckDB would lose of a typed column: its categories' order, or what tells two values apart."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from lqdb.algebra.containers import library_of

MERGED = (
    "some of its values differ by less than SQL's types can hold, such as a microsecond; "
    "round them, or store them as integers or as text"
)


@dataclass(frozen=True)
class Meaning:
    """A meaning records what a column is in its own library."""

    order: list[Any] | None = None  # These are its categories, if they are ordered.
    distinct: int | None = None  # This counts its values, if DuckDB may round some together.

    @property
    def is_ranked(self) -> bool:
        """A column is ranked if it has categories in an order other than that of their values."""
        with suppress(TypeError):
            return self.order is not None and self.order != sorted(self.order)
        return True


def meaning_in_frame(table: Any, position: int) -> Meaning:
    """Return the meaning of a column in a pandas or Arrow table."""
    if library_of(table) != "pandas":
        return _of_arrow(table.schema.types[position], lambda: table.column(position))
    column = table.iloc[:, position]
    if hasattr(column.dtype, "pyarrow_dtype"):
        return _of_arrow(column.dtype.pyarrow_dtype, lambda: pa.table({"": column}).column(0))
    categories = getattr(column.dtype, "categories", None)
    kind = column.dtype if categories is None else categories.dtype
    distinct = None
    if kind.kind in "mM" or str(kind) == "object":
        with suppress(TypeError):  # Lists cannot be counted.
            distinct = column.nunique()
    is_ordered = categories is not None and column.dtype.ordered
    return Meaning(list(categories) if is_ordered else None, distinct)  # type: ignore[arg-type]


def meaning_in_parquet(path: Path, position: int) -> Meaning:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        field = file.schema_arrow.field(position)
        return _of_arrow(field.type, lambda: file.read([field.name]).column(0))


def _of_arrow(kind: pa.DataType, read: Callable[[], pa.ChunkedArray]) -> Meaning:
    is_dictionary = pa.types.is_dictionary(kind)
    of_values = kind.value_type if is_dictionary else kind
    order = None
    if is_dictionary and kind.ordered:
        order = read().combine_chunks().dictionary.drop_null().to_pylist()
    has_nanoseconds = getattr(of_values, "unit", None) == "ns"
    return Meaning(order, pc.count_distinct(read().cast(of_values)).as_py() if has_nanoseconds else None)
