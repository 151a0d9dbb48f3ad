"""Records and queries from users' files. docs/files.md lists the formats."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.fields.field import Field, get_field
from lqdb.algebra.sparse import from_scipy
from lqdb.errors import ReadError
from lqdb.formats.reading import Reading
from lqdb.formats.record_sources import RecordSource
from lqdb.formats.sources import Opened, Source, name_of, open_bytes, open_table
from lqdb.formats.sparse_queries import is_sparse, sparse_entries
from lqdb.formats.tables.sheet import PIECE_ENTRIES, Piece, Sheet, objects
from lqdb.formats.values.domain import Block, Domain, Symbols, sheet_blocks
from lqdb.formats.values.entries import text_of
from lqdb.formats.values.ordinary_numbers import QueryWeights
from lqdb.messages.wording import option
from lqdb.runtime.urls import as_path


def read_records(
    source: Source,
    record_bytes: int | None = None,
    *,
    columns: Sequence[str] | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    skip_rows: int | None = None,
    index_column: bool | None = None,
    comments: bool | None = None,
    quote: str | None = None,
    orient: str | None = None,
    decimal: str | None = None,
) -> RecordSource:
    """Records from a file, for `create` or `append`. It is read, and any error raised, while they are stored.

    Args:
        source: A table of one record a row, in any format that lqdb reads; or "-" for standard input.
        record_bytes: Take any file as it is, in records of so many bytes.
        columns: The names of the columns to read, in that order.
        header: Whether the first row names the columns. This and the following are detected unless given.
        sheet: The sheet of a workbook, or the array or member of a container.
        encoding: Of the text.
        delimiter: What lies between cells.
        skip_rows: The lines above the table.
        index_column: Whether the first column only labels the rows.
        comments: Whether lines that begin like comments are skipped.
        quote: The mark around a quoted cell, or "none".
        orient: Whether the outer keys of a JSON object are "columns" or the "index".
        decimal: The decimal mark of ordinary numbers: "." or ",".

    Returns:
        A source that streams the records.

    Raises:
        ReadError: A cell cannot be read. It has the row and the column.
        AmbiguousInputError: The file can be read in two ways. It names the options that decide.

    Examples:
        >>> import lqdb, pathlib
        >>> _ = pathlib.Path("sales.csv").write_text("shop;total\\nnorth;1,5\\nsouth;2,25\\n")
        >>> with lqdb.create(":memory:", lqdb.read_records("sales.csv", columns=["total"]), numeric=True) as db:
        ...     db.query([1, 1]).answers.tolist()
        [[3.75]]
    """
    reading = Reading(
        columns, header, sheet, encoding, delimiter, skip_rows, index_column, comments, quote, orient, decimal
    )
    return records_in(source, record_bytes, reading)


def records_in(source: Source, record_bytes: int | None, reading: Reading) -> RecordSource:
    if record_bytes is not None:
        reading.refuse_all_but((), f"a file that {option('record_bytes')} stores as it is")
        return _byte_records(source, limits.whole_number(record_bytes, option("record_bytes"), 1, limits.RECORD_BYTES))

    def blocks(domain: Domain) -> Iterator[Block]:
        with open_table(source, reading) as file:
            table = file.sheet(flat_is_row=False, expected=domain.names)
            yield from at_least_one(sheet_blocks(table, reading, domain), file.name, "records")

    return RecordSource(blocks)


def read_queries(
    source: Source,
    q: int | Field | None,
    records: int | None = None,
    *,
    sparse: bool = False,
    columns: Sequence[str] | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    skip_rows: int | None = None,
    index_column: bool | None = None,
    comments: bool | None = None,
    quote: str | None = None,
    orient: str | None = None,
    decimal: str | None = None,
    dense: bool = True,
) -> Any:
    """Queries from a file: one a row, or as rows of query, record, coefficient.

    Args:
        source: The file, or "-" for standard input.
        q: The size of the field, or None for the weights of a numeric dataset.
        records: How many records the dataset has, to check the file against.
        sparse: The rows are query, record, coefficient, though no header says so.
        columns: The names of the columns to read, in that order.
        header: Whether the first row names the columns. This and the following are detected unless given.
        sheet: The sheet of a workbook, or the array or member of a container.
        encoding: Of the text.
        delimiter: What lies between cells.
        skip_rows: The lines above the table.
        index_column: Whether the first column only labels the rows.
        comments: Whether lines that begin like comments are skipped.
        quote: The mark around a quoted cell, or "none".
        orient: Whether the outer keys of a JSON object are "columns" or the "index".
        decimal: The decimal mark of ordinary numbers: "." or ",".
        dense: If False, a sparse file gives a SciPy sparse array.

    Returns:
        A (t, records) array.

    Raises:
        ReadError: A cell cannot be read. It has the row and the column.
        AmbiguousInputError: The file can be read in two ways. It names the options that decide.

    Examples:
        >>> import lqdb, pathlib
        >>> _ = pathlib.Path("queries.csv").write_text("1,0,-1\\n0,2,2\\n")
        >>> lqdb.read_queries("queries.csv", q=5).tolist()
        [[1, 0, 4], [0, 2, 2]]
    """
    reading = Reading(
        columns, header, sheet, encoding, delimiter, skip_rows, index_column, comments, quote, orient, decimal
    )
    domain = QueryWeights() if q is None else Symbols(q if isinstance(q, Field) else get_field(q), signed=True)
    queries = queries_in(source, domain, records, sparse, reading)
    if not isinstance(queries, SparseArray):
        return queries
    if dense:
        limits.require(math.prod(queries.shape), limits.BATCH_COEFFICIENTS, "queries × records", "pass dense=False")
        return queries.toarray()
    from scipy.sparse import coo_array

    return (
        queries
        if queries.data.dtype == object
        else coo_array((queries.data, (queries.row, queries.col)), queries.shape)
    )


def queries_in(
    source: Source, domain: Domain, records: int | None, sparse: bool, reading: Reading
) -> Array | SparseArray:
    """Without `records`, the highest record that a sparse file names is the last."""
    with open_table(source, reading) as file:
        matrix = file.matrix()
        queries: Array | SparseArray
        if hasattr(matrix, "nnz"):
            queries = _checked_sparse(from_scipy(matrix, file.name), file, domain)
        else:
            queries = _from_sheet(file.sheet(flat_is_row=True), reading, domain, records, sparse)
    t, length = queries.shape
    if records not in (None, length):
        hint = ""
        if t == records:
            hint = "; it has one query a column, so transpose it"
        elif length == 3:
            hint = f"; if its rows are query, record, coefficient, say {option('sparse', True)}"
        elif length - 1 == records:
            hint = f"; if its first column labels the rows, say {option('index_column', True)}"
        raise ReadError(file.name, f"a query has {length} coefficients, but there are {records} records{hint}")
    return queries


def _from_sheet(
    sheet: Sheet, reading: Reading, domain: Domain, records: int | None, sparse: bool
) -> Array | SparseArray:
    if not (sparse or is_sparse(sheet, reading)):
        field = domain.field if isinstance(domain, Symbols) else get_field(2)
        return stacked(with_digit_rows(sheet, field, records), reading, domain, "queries")
    (query, record), blocks = sparse_entries(sheet, reading, domain.for_sheet(sheet, reading), records)
    shape = int(query.max()) + 1, records or int(record.max()) + 1
    return SparseArray(shape, query, record, np.vstack([block.data for block in blocks])[:, 0])


def _checked_sparse(matrix: SparseArray, file: Opened, domain: Domain) -> SparseArray:
    file.reading.refuse_all_but(("encoding",), f"{file.name}, which is a sparse matrix")
    limits.require(matrix.shape[0], limits.QUERIES, f"the number of queries in {file.name}", "split the batch")
    limits.require(matrix.shape[1], limits.BATCH_COEFFICIENTS, f"the number of records in {file.name}")
    first = int(file.kind == "MatrixMarket")

    def blame(problem: str, i: int, _: int) -> ReadError:
        return ReadError(file.name, problem, int(matrix.row[i]) + first, int(matrix.col[i]) + first)

    return (
        matrix._replace(data=domain.from_parts([matrix.data[:, None]], blame).data[:, 0])
        if len(matrix.data)
        else matrix
    )


def stacked(sheet: Sheet, reading: Reading, domain: Domain, what: str) -> Any:
    return np.vstack([block.data for block in at_least_one(sheet_blocks(sheet, reading, domain), sheet.name, what)])


def with_digit_rows(sheet: Sheet, field: Field, length: int | None) -> Sheet:
    """Split rows like 1011000 into their digits. A spreadsheet drops leading zeros, so only text counts."""
    if sheet.width != 1 or field.q > 10 or length == 1:
        return sheet
    rest = sheet.pieces([0])
    head = list(islice(rest, 1))
    first = head[0].parts[0][0, 0] if head else None
    if not (isinstance(first, str) and re.fullmatch(r"\d{2,}", text_of(first))):
        return replace(sheet, pieces=lambda _: chain(head, rest))

    def pieces(places: list[int]) -> Iterator[Piece]:
        for piece in chain(head, rest):
            rows = [text_of(cell) for cell in piece.parts[0][:, 0]]
            for number, row in zip(piece.numbers, rows, strict=True):
                if len(row) != split.width:
                    problem = f"the row has {len(row)} values, but row {head[0].numbers[0]} has {split.width}"
                    raise split.error(problem, number, min(len(row), split.width))
            yield Piece(piece.numbers, [objects("".join(rows), split.width)[:, places]])

    split = Sheet(sheet.name, len(text_of(first)), None, pieces)
    return split


def at_least_one(blocks: Iterator[Block], name: str, what: str) -> Iterator[Block]:
    first = next(blocks, None)
    if first is None:
        raise ReadError(name, f"it holds no {what}")
    yield first
    yield from blocks


def _byte_records(source: Source, size: int) -> RecordSource:
    def blocks(_: Domain) -> Iterator[Block]:
        with open_bytes(source) as file:
            while data := file.read(size * max(1, PIECE_ENTRIES // size)):
                padding = -len(data) % size
                yield Block(np.frombuffer(data + bytes(padding), np.uint8).reshape(-1, size), True, None, padding)

    path = as_path(source, "the input")
    count = -(-path.stat().st_size // size) if path.is_file() else None
    raw_file = str(path.absolute()) if count and source != "-" else None
    return RecordSource(lambda domain: at_least_one(blocks(domain), name_of(source), "records"), count, raw_file)
