"""The kinds of input that lqdb's functions take, by name. None needs pandas, polars, Arrow or SciPy to be imported."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike


class Frame(Protocol):
    """A pandas, polars or Arrow table."""

    @property
    def columns(self) -> Any: ...


class SparseMatrix(Protocol):
    """A SciPy sparse array or matrix."""

    def tocoo(self) -> Any: ...


class Selected(Protocol):
    """What `lqdb.select` returns."""

    @property
    def queries(self) -> Any: ...


class Listed(Protocol):
    """What `lqdb.record_lists` returns."""

    @property
    def offsets(self) -> Any: ...


class Source(Protocol):
    """What `lqdb.read_records` and `lqdb.sql_records` return."""

    @property
    def blocks(self) -> Any: ...


PathLike: TypeAlias = str | os.PathLike[str]
"""The name of a file or a folder."""

Number: TypeAlias = int | float | Decimal
"""A value or a weight."""

RecordLike: TypeAlias = bytes | ArrayLike | Iterable[Number] | Mapping[str, Number] | Frame | Source
"""One record: bytes, a row of values, or a table of one row. Named values are matched to the columns by name."""

RecordsLike: TypeAlias = ArrayLike | Frame | SparseMatrix | Source | Iterable[RecordLike]
"""A table with a row for each record, or records of one length. Iterables and sources stream."""

QueriesLike: TypeAlias = ArrayLike | Iterable[Iterable[Number]] | SparseMatrix | Selected | Listed
"""A (t, records) matrix, or one query. A sparse one costs in proportion to its entries."""

IndicesLike: TypeAlias = int | slice | Iterable[int]
"""The numbers of records, counting from 0."""

LabelsLike: TypeAlias = Frame | PathLike | Sequence[str]
"""A table or a file with a row for each record, or a list of the names of some of the records' own columns."""

KeysLike: TypeAlias = Hashable | Iterable[Hashable]
"""One value of a dataset's key, or many."""
