"""Users' queries enter here. Whatever held them, they are checked and converted, once, into `Coefficients`."""

import dataclasses
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.containers import require_record_order
from lqdb.algebra.fields.field import Field
from lqdb.algebra.fields.symbols import Origin, as_array, as_numbers, as_symbols, position_in
from lqdb.algebra.integers.decimals import Decimals, exact, from_floats
from lqdb.algebra.integers.integer_sums import narrowed
from lqdb.algebra.record_lists import RecordLists, if_plainly_lists
from lqdb.algebra.sparse import from_scipy
from lqdb.covering.batch.colouring import Colouring, coloured
from lqdb.errors import InputError

_ZEROS_PER_ENTRY = 32  # With fewer, an array is quicker to plan than its entries are, and hardly larger.


@dataclass(frozen=True)
class Coefficients:
    """A batch's coefficients are a (t, records) matrix: symbols of a field, or for ordinary numbers whole weights.

    A sparse matrix has its entries row by row, and no zeros among them.
    """

    matrix: Array | SparseArray | Colouring
    field: Field | None
    places: Array  #: The weights of query τ stand for so many decimal places.
    is_checked: bool = True  #: A dense array of symbols is checked as it is planned, so that all cores share the work.
    #: These records are known to be zero.
    deleted: Array = dataclasses.field(default_factory=lambda: np.zeros(0, np.int64))

    @property
    def t(self) -> int:
        return self.matrix.shape[0]

    @property
    def records(self) -> int:
        return self.matrix.shape[1]

    def checked(self) -> "Coefficients":
        if self.is_checked:
            return self
        assert self.field is not None and isinstance(self.matrix, np.ndarray)
        return replace(self, matrix=checked_symbols(self.field, self.matrix, (0, 0)), is_checked=True)

    def as_matrix(self) -> Array | SparseArray:
        """Return the matrix in the form that is quicker to cut into stripes."""
        if isinstance(self.matrix, np.ndarray):
            return self.matrix
        if isinstance(self.matrix, SparseArray):
            return in_quicker_form(self.matrix)
        matrix = in_quicker_form(self.matrix.entries())
        return matrix.by_rows() if isinstance(matrix, SparseArray) else matrix

    def as_colouring(self) -> Colouring:
        matrix = self.checked().matrix
        return matrix if isinstance(matrix, Colouring) else coloured(matrix)


class PrivateQueries(np.ndarray[Any, Any]):
    """The private queries of one server remember their field, since in another they would combine to nonsense."""

    field: Field | None = None

    @staticmethod
    def over(field: Field, queries: Array) -> "PrivateQueries":
        private = queries.view(PrivateQueries)
        private.field = field
        return private


def coefficients_of(queries: object, records: int, field: Field | None) -> Coefficients:
    """Check and convert the user's queries on a table of so many records. `field` is None for a numeric dataset."""
    if type(queries) is np.ndarray and queries.dtype.kind in "iub":  # It has nothing to convert.
        array = queries
    else:
        _require_own_field(queries, field)
        if (sparse := _as_sparse(queries, records, field)) is not None:
            _require_shape(sparse.shape, records)
            return _from_sparse(sparse, field)
        require_record_order(queries)
        array = as_array(field, queries, "queries") if field else as_numbers(queries, "queries")
    _require_shape(array.shape, records)
    array = array.reshape(-1, records)
    if field or _is_whole(array):
        return Coefficients(array, field, np.zeros(len(array), np.int64), is_checked=field is None)
    rows, places = zip(*(_made_whole(row, (number, 0)) for number, row in enumerate(array)), strict=True)
    return Coefficients(np.vstack(rows), None, np.array(places))


def in_quicker_form(matrix: Array | SparseArray) -> Array | SparseArray:
    """Return the matrix as dense or sparse, by how many entries are zero and not by how it came."""
    entries = len(matrix.data) if isinstance(matrix, SparseArray) else np.count_nonzero(matrix)
    is_dense = matrix.shape[0] * matrix.shape[1] <= _ZEROS_PER_ENTRY * entries
    if isinstance(matrix, SparseArray):
        return matrix.toarray() if is_dense else matrix
    if is_dense:
        return matrix
    row, column = matrix.nonzero()
    return SparseArray(matrix.shape, row, column, matrix[row, column])


def checked_symbols(field: Field, coefficients: Array, origin: Origin) -> Array:
    return as_symbols(field, coefficients, "queries", signed=True, origin=origin)


def _from_sparse(sparse: SparseArray, field: Field | None) -> Coefficients:
    if (sparse.row[1:] < sparse.row[:-1]).any():
        sparse = sparse.by_rows()
    data = sparse.data
    places = np.zeros(sparse.shape[0], np.int64)
    rows = list(enumerate(pairwise(np.searchsorted(sparse.row, np.arange(sparse.shape[0] + 1)).tolist())))
    if field:
        try:
            data = checked_symbols(field, data, ())
        except InputError:  # It is found again, this time with its position.
            for number, (start, stop) in rows:
                checked_symbols(field, data[None, start:stop], (number, sparse.col[start:stop]))
            raise
    elif not _is_whole(data):
        found = [_made_whole(data[start:stop], (number, sparse.col[start:stop])) for number, (start, stop) in rows]
        data, places = np.concatenate([row for row, _ in found]), np.array([count for _, count in found])
    if not data.all():
        kept = data != 0
        return Coefficients(SparseArray(sparse.shape, sparse.row[kept], sparse.col[kept], data[kept]), field, places)
    return Coefficients(sparse._replace(data=data), field, places)


def _is_whole(weights: Array) -> bool:
    return weights.dtype.kind in "iub" and weights.dtype != np.uint64


def _made_whole(row: Array, origin: Origin) -> tuple[Array, int]:
    """Return the weights of one query as integers, and the decimal places that they stand for."""
    if not len(row):
        return np.zeros(0, np.uint8), 0
    if row.dtype.kind != "f" or not np.isfinite(row).all():
        return _at_one_scale(_exactly(row, origin))
    ends = np.array([row.min(), row.max()], row.dtype)
    is_most = row == ends[1]
    if not (is_most | (row == ends[0])).all():
        return _at_one_scale(from_floats(row))
    pair, places = _at_one_scale(from_floats(ends))  # Only two floats need converting, however many digits they have.
    return (pair.astype(np.uint8) if set(pair.tolist()) <= {0, 1} else pair)[is_most.view(np.uint8)], places


def _exactly(row: Array, origin: Origin) -> Decimals:
    found: list[Any] = []
    for i, weight in enumerate(row):
        try:
            found.append(exact(weight))
        except ValueError as error:
            raise InputError(f"{position_in('queries', (0, i), origin)}: {error}") from None
    digits, places = zip(*found, strict=True)
    return Decimals(narrowed(np.array(digits, object)), np.array(places))


def _at_one_scale(numbers: Decimals) -> tuple[Array, int]:
    places = int(numbers.places.max())
    return numbers.at_scale(places), places


def _require_own_field(queries: object, field: Field | None) -> None:
    theirs = queries.field if isinstance(queries, PrivateQueries) else None
    if theirs and field is None:
        raise InputError("private retrieval needs a dataset over a finite field, or of bytes")
    if theirs and field and theirs != field and not (theirs.is_prime and theirs.p == field.p):
        raise InputError(f"these private queries are over {theirs}; give q={field.q} to pir.queries and pir.combine")


def _as_sparse(queries: Any, records: int, field: Field | None) -> SparseArray | None:
    """Return the queries as a `SparseArray`, or None unless they are sparse.

    Sparse queries are SciPy's, a `SparseArray`, a `Selection`, or lists of record numbers.
    """
    lists = queries
    if not isinstance(queries, RecordLists):
        lists = if_plainly_lists(queries, records, field.q if field else None)
    if lists is not None:
        return lists.over(field, records)
    if hasattr(queries, "tocoo"):
        return from_scipy(queries, "queries")
    queries = getattr(queries, "queries", queries)
    return queries if isinstance(queries, SparseArray) else None


def _require_shape(shape: tuple[int, ...], records: int) -> None:
    if len(shape) not in (1, 2) or 0 in shape or shape[-1] != records:
        raise InputError(
            f"queries must have one row a query and one coefficient for each of the {records} "
            f"records, but their shape is {shape}; lqdb.record_lists takes the numbers of records"
        )
    if len(shape) == 2:
        limits.require(shape[0], limits.QUERIES, "t, the number of queries in a batch,", "split the batch")
