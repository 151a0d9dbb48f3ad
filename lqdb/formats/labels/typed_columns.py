"""This module finds what DuckDB would lose of a typed column: its categories' order, or some of its digits."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from lqdb.algebra.containers import library_of
from lqdb.formats.labels.text_types import MOST_DECIMAL_DIGITS

TOO_FINE = (
    "some of its values are finer than SQL's types can hold, which for times is a microsecond; "
    "round them, or store them as integers or as text"
)
_TOO_WIDE = f"its decimals need more than {MOST_DECIMAL_DIGITS} digits; round them, or store them as text"


@dataclass(frozen=True)
class Meaning:
    """A meaning records what a column is in its own library."""

    order: list[Any] | None = None  # These are its categories, if they are ordered.
    distinct: int | None = None  # This counts its values, if DuckDB may round some together.
    has_order_inside: bool = False  # It is a list or a struct with ordered categories in it.
    problem: str | None = None  # This says why DuckDB cannot hold it.

    @property
    def is_ranked(self) -> bool:
        """A column is ranked if it has categories in an order other than that of their values."""
        with suppress(TypeError):
            return self.has_order_inside or (self.order is not None and self.order != sorted(self.order))
        return True


def meaning_in_frame(table: Any, position: int) -> Meaning:
    """Return the meaning of a column in a pandas or Arrow table."""
    if library_of(table) != "pandas":
        return _in_memory(table.column(position))
    column = table.iloc[:, position]
    if hasattr(column.dtype, "pyarrow_dtype"):
        return _in_memory(pa.table({"": column}).column(0))
    categories = getattr(column.dtype, "categories", None)
    kind = column.dtype if categories is None else categories.dtype
    distinct = None
    if kind.kind in "mM" or str(kind) == "object":
        with suppress(TypeError):  # Lists cannot be counted.
            distinct = column.nunique()
    is_ordered = categories is not None and column.dtype.ordered
    order = list(categories) if is_ordered else None  # type: ignore[arg-type]
    return Meaning(order, distinct, problem=_problem_with(column.dropna().tolist()) if str(kind) == "object" else None)


def _problem_with(objects: list[Any]) -> str | None:
    """Say why DuckDB would round some of these objects, or return None."""
    kinds = set(map(type, objects))
    if any(hasattr(kind, "nanosecond") or hasattr(kind, "nanoseconds") for kind in kinds):
        is_finer = any(getattr(time, "nanosecond", 0) or getattr(time, "nanoseconds", 0) for time in objects)
        return TOO_FINE if is_finer else None
    if Decimal not in kinds:
        return None
    decimals = [value for value in objects if isinstance(value, Decimal) and value.is_finite()]
    whole = max((value.adjusted() + 1 for value in decimals), default=0)
    places = max((-int(value.as_tuple().exponent) for value in decimals), default=0)
    return _TOO_WIDE if max(whole, 0) + max(places, 0) > MOST_DECIMAL_DIGITS else None


def meaning_in_parquet(path: Path, position: int) -> Meaning:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        field = file.schema_arrow.field(position)
        return _of_arrow(field.type, lambda: file.read([field.name]).column(0))


def _in_memory(column: pa.ChunkedArray) -> Meaning:
    if pa.types.is_decimal256(column.type):
        return Meaning(problem=f"its type is {column.type}, which SQL lacks; cast it to decimal128, or to text")
    return _of_arrow(column.type, lambda: column)


def _of_arrow(kind: pa.DataType, read: Callable[[], pa.ChunkedArray]) -> Meaning:
    is_dictionary = pa.types.is_dictionary(kind)
    of_values = kind.value_type if is_dictionary else kind
    if pa.types.is_nested(kind):
        return Meaning(has_order_inside=_has_order(kind))
    order = None
    if is_dictionary and kind.ordered:
        order = read().combine_chunks().dictionary.drop_null().to_pylist()
    has_nanoseconds = getattr(of_values, "unit", None) == "ns"
    return Meaning(order, pc.count_distinct(read().cast(of_values)).as_py() if has_nanoseconds else None)


def _has_order(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return bool(kind.ordered)
    return any(_has_order(kind.field(i).type) for i in range(kind.num_fields))
