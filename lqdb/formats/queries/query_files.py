"""This module reads a file of queries in whichever layout it has."""

from enum import Enum, auto

from lqdb import limits
from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.fields.field import Field, get_field
from lqdb.algebra.record_lists import RecordLists
from lqdb.algebra.sparse import from_scipy
from lqdb.errors import InputError, ReadError
from lqdb.formats.opening import Opened, Source, open_table
from lqdb.formats.queries.list_files import could_hold_lists, lists_in
from lqdb.formats.queries.sparse_rows import is_sparse, sparse_entries
from lqdb.formats.read_options import Reading
from lqdb.formats.values.domain import Domain, Symbols
from lqdb.formats.values.ordinary_numbers import QueryWeights
from lqdb.formats.values.whole_tables import stacked, with_digit_rows
from lqdb.messages.wording import option


class Declared(Enum):
    """The user may declare what the rows of a query file are."""

    NOTHING = auto()
    SPARSE = auto()
    LISTS = auto()

    @staticmethod
    def by(sparse: bool, lists: bool) -> "Declared":
        if sparse and lists:
            raise InputError(f"give {option('sparse', True)} or {option('lists', True)}, not both")
        if sparse:
            return Declared.SPARSE
        return Declared.LISTS if lists else Declared.NOTHING


def queries_in(
    source: Source, field: Field | None, records: int | None, declared: Declared, reading: Reading
) -> Array | SparseArray:
    """Read the queries in a file.

    `field` is None for numeric weights. Without `records`, the highest record of a sparse file is the last.
    """
    with open_table(source, reading) as file:
        queries = _as_written(file, field, records, declared)
    if isinstance(queries, RecordLists):
        if not len(queries):
            raise ReadError(file.name, "it holds no queries")
        try:
            return queries.over(field, records or int(queries.indices.max(initial=0)) + 1)
        except InputError as error:
            raise ReadError(file.name, str(error)) from None
    t, length = queries.shape
    if records in (None, length):
        return queries
    raise _wrong_length(file.name, t, length, records)


def _wrong_length(name: str, t: int, length: int, records: int | None) -> ReadError:
    parts = [f"a query has {length} coefficients, but there are {records} records"]
    if t == records:
        parts.append("it has one query a column, so transpose it")
    elif length in (2, 3):
        parts.append(_if_sparse(length))
    elif length - 1 == records:
        parts.append(f"if its first column labels the rows, say {option('index_column', True)}")
    parts.append(f"if each row lists the numbers of records, say {option('lists', True)}")
    return ReadError(name, "; ".join(parts))


def _if_sparse(width: int) -> str:
    columns = "query, record" if width == 2 else "query, record, coefficient"
    return f"if its rows are {columns}, say {option('sparse', True)}"


def _as_written(
    file: Opened, field: Field | None, records: int | None, declared: Declared
) -> Array | SparseArray | RecordLists:
    domain = QueryWeights() if field is None else Symbols(field, signed=True)
    matrix = file.matrix()
    if hasattr(matrix, "nnz"):
        return _checked_sparse(from_scipy(matrix, file.name), file, domain)
    if declared is not Declared.SPARSE or file.kind == "lists npz":
        lists = lists_in(file, records, field.q if field else None, is_declared=declared is Declared.LISTS)
        if lists is not None:
            return lists
    sheet = file.sheet(flat_is_row=True)
    if declared is Declared.SPARSE or is_sparse(sheet, file.reading):
        return sparse_entries(sheet, file.reading, domain.for_sheet(sheet, file.reading), records)
    try:
        return stacked(with_digit_rows(sheet, field or get_field(2), records), file.reading, domain, "queries")
    except ReadError as error:
        if could_hold_lists(file, records):
            error.args = (f"{error}. If each row lists the numbers of records, say {option('lists', True)}",)
            if sheet.width in (2, 3):
                error.args = (f"{error}; {_if_sparse(sheet.width)}",)
        raise


def _checked_sparse(matrix: SparseArray, file: Opened, domain: Domain) -> SparseArray:
    file.reading.refuse_all_but(("encoding",), f"{file.name}, which is a sparse matrix")
    limits.require(matrix.shape[0], limits.QUERIES_IN_A_FILE, f"the number of queries in {file.name}")
    limits.require(matrix.shape[1], limits.BATCH_COEFFICIENTS, f"the number of records in {file.name}")
    first = int(file.kind == "MatrixMarket")

    def blame(problem: str, i: int, _: int) -> ReadError:
        return ReadError(file.name, problem, int(matrix.row[i]) + first, int(matrix.col[i]) + first)

    if not len(matrix.data):
        return matrix
    return matrix._replace(data=domain.from_parts([matrix.data[:, None]], blame).data[:, 0])
