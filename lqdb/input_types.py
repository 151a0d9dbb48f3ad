"""This module names the kinds of input that lqdb's functions take.

None needs pandas, polars, Arrow or SciPy to be imported.
"""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike


class Frame(Protocol):
    """A frame is a pandas, polars or Arrow table."""

    @property
    def columns(self) -> Any: ...


class SparseMatrix(Protocol):
    """A sparse matrix is any SciPy sparse array or matrix."""

    def tocoo(self) -> Any: ...


class Selected(Protocol):
    """`lqdb.select` returns an object of this kind."""

    @property
    def queries(self) -> Any: ...


class Listed(Protocol):
    """`lqdb.record_lists` returns an object of this kind."""

    @property
    def offsets(self) -> Any: ...


class Source(Protocol):
    """`lqdb.read_records` and `lqdb.sql_records` return an object of this kind."""

    @property
    def blocks(self) -> Any: ...


PathLike: TypeAlias = str | os.PathLike[str]
"""A path is the name of a file or a folder."""

Number: TypeAlias = int | float | Decimal
"""A number is a value or a weight."""

RecordLike: TypeAlias = bytes | ArrayLike | Iterable[Number] | Mapping[str, Number] | Frame | Source
"""One record is bytes, a row of values, or a table of one row. Named values are matched to the columns by name."""

RecordsLike: TypeAlias = ArrayLike | Frame | SparseMatrix | Source | Iterable[RecordLike]
"""Records come as a table with a row for each, or as separate records of one length. Iterables and sources stream."""

QueriesLike: TypeAlias = ArrayLike | Iterable[Iterable[Number]] | SparseMatrix | Selected | Listed
"""Queries come as a (t, records) matrix, or as one query. A sparse matrix costs in proportion to its entries."""

IndicesLike: TypeAlias = int | slice | Iterable[int]
"""Indices are the numbers of records, counting from 0."""

LabelsLike: TypeAlias = Frame | PathLike | Sequence[str]
"""Labels are a table or a file with a row for each record, or a list that names some of the records' own columns."""

KeysLike: TypeAlias = Hashable | Iterable[Hashable]
"""Keys are one value of a dataset's key, or many."""
