"""This module reads records and queries from users' files. docs/files.md lists the formats."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import SparseArray
from lqdb.algebra.fields.field import Field, get_field
from lqdb.formats.opening import Source, name_of, open_bytes, open_table
from lqdb.formats.own_labels import OwnLabels
from lqdb.formats.queries.query_files import Declared, queries_in
from lqdb.formats.read_options import Reading, showing_options
from lqdb.formats.record_sources import RecordSource, annotated_blocks, blocks_and_labels
from lqdb.formats.tables.annotated import from_h5ad
from lqdb.formats.tables.sheet import PIECE_ENTRIES
from lqdb.formats.values.block import Block
from lqdb.formats.values.domain import Domain
from lqdb.formats.values.whole_tables import at_least_one
from lqdb.messages.wording import option
from lqdb.runtime.urls import as_path


@showing_options
def read_records(source: Source, record_bytes: int | None = None, **reading: Any) -> RecordSource:
    """Return a file's records, for `create` or `append`. The file is read, and any error raised, as they are stored.

    Args:
        source: A table of one record a row, in any format that lqdb reads; or "-" for standard input.
        record_bytes: Take any file as it is, in records of so many bytes.
        **reading: [Options](files.md#options) for what lqdb cannot detect: `columns`, `header`, `sheet`, `encoding`,
            `delimiter`, `skip_rows`, `index_column`, `comments`, `quote`, `orient` and `decimal`.

    Returns:
        A source that streams the records.

    Raises:
        ReadError: An entry cannot be read. It has the row and the column.
        AmbiguousInputError: The file can be read in two ways. It names the options that decide.

    Examples:
        >>> import lqdb, pathlib
        >>> _ = pathlib.Path("sales.csv").write_text("shop;total\\nnorth;1,5\\nsouth;2,25\\n")
        >>> with lqdb.create(":memory:", lqdb.read_records("sales.csv", columns=["total"]), numeric=True) as db:
        ...     db.query([1, 1]).answers.tolist()
        [[3.75]]
    """
    return records_in(source, record_bytes, Reading(**reading))


def records_in(source: Source, record_bytes: int | None, reading: Reading) -> RecordSource:
    if record_bytes is not None:
        reading.refuse_all_but((), f"a file that {option('record_bytes')} stores as it is")
        return _byte_records(source, limits.whole_number(record_bytes, option("record_bytes"), 1, limits.RECORD_BYTES))

    def blocks(domain: Domain, own: OwnLabels | None) -> Iterator[Block]:
        has_names = own is not None and own.is_required and reading.header is None
        with open_table(source, replace(reading, header=True) if has_names else reading) as file:
            if file.kind == "h5ad":
                reading.refuse_all_but(("columns",), f"{file.name}, which is .h5ad")
                found = annotated_blocks(from_h5ad(file.path, file.name, file.stack), reading, domain, own)
            else:
                table = file.sheet(flat_is_row=False, expected=domain.names)
                found = blocks_and_labels(table, reading, domain, own, lambda: file)
            yield from at_least_one(found, file.name, "records")

    return RecordSource.of_table(blocks)


@showing_options
def read_queries(
    source: Source,
    q: int | Field | None,
    records: int | None = None,
    *,
    sparse: bool = False,
    lists: bool = False,
    dense: bool = True,
    **reading: Any,
) -> Any:
    """Read queries from a file: one a row, as rows of query, record, coefficient, or as lists of record numbers.

    Args:
        source: The file, or "-" for standard input.
        q: The size of the field, or None for the weights of a numeric dataset.
        records: How many records the dataset has, to check the file against.
        sparse: The rows are query, record, coefficient, though no header says so.
        lists: Each row lists the numbers of the records that a query sums, though it could be read otherwise.
        dense: If False, a sparse file gives a SciPy sparse array.
        **reading: As for `read_records`.

    Returns:
        A (t, records) array.

    Raises:
        ReadError: An entry cannot be read. It has the row and the column.
        AmbiguousInputError: The file can be read in two ways. It names the options that decide.

    Examples:
        >>> import lqdb, pathlib
        >>> _ = pathlib.Path("queries.csv").write_text("1,0,-1\\n0,2,2\\n")
        >>> lqdb.read_queries("queries.csv", q=5).tolist()
        [[1, 0, 4], [0, 2, 2]]
    """
    field = q if q is None or isinstance(q, Field) else get_field(q)
    queries = queries_in(source, field, records, Declared.by(sparse, lists), Reading(**reading))
    if not isinstance(queries, SparseArray):
        return queries
    if dense:
        limits.require(math.prod(queries.shape), limits.BATCH_COEFFICIENTS, "queries × records", "pass dense=False")
        return queries.toarray()
    if queries.data.dtype == object:  # SciPy cannot hold such weights.
        return queries
    from scipy.sparse import coo_array

    return coo_array((queries.data, (queries.row, queries.col)), queries.shape)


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
