"""Records, queries and matrices from users' files. docs/files.md lists the formats."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.field import Field, get_field
from lqdb.errors import InputError
from lqdb.formats.blocks import BLOCK_ENTRIES, Block, RecordSource
from lqdb.formats.sheet import Reading, Sheet, text_of, trimmed
from lqdb.formats.sources import Source, name_of, open_bytes, open_table
from lqdb.formats.sparse import is_sparse, sparse_queries
from lqdb.formats.values import symbol_blocks


def read_records(
    source: Source,
    record_bytes: int | None = None,
    *,
    columns: Sequence[str] | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> RecordSource:
    """Records for `create` or `append`, streamed from a table of symbols, or with `record_bytes` from any file."""
    reading = Reading(columns, header, sheet, encoding)
    if record_bytes is not None:
        if reading != Reading():
            raise InputError("--record-bytes stores a file as it is, so columns, header and sheet do not apply")
        return _byte_records(source, limits.whole_number(record_bytes, "--record-bytes", 1, limits.RECORD_BYTES))

    def blocks(field: Field) -> Iterator[Block]:
        with open_table(source) as file:
            if file.kind == "npy":
                found = file.npy_blocks(reading, field, signed=False, flat_is_row=False)
            else:
                found = symbol_blocks(file.sheet(reading, flat_is_row=False), reading, field, signed=False)
            yield from _some(found, f"{file.name} holds no records")

    return RecordSource(blocks)


def read_queries(
    source: Source,
    q: int | Field,
    records: int | None = None,
    *,
    sparse: bool = False,
    columns: Sequence[str] | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    dense: bool = True,
) -> Any:
    """A (t, records) array from a file with one query a row, or with rows of query, record, coefficient.

    With `dense=False`, a file of the second kind gives a SciPy sparse array.
    """
    field, reading = q if isinstance(q, Field) else get_field(q), Reading(columns, header, sheet, encoding)
    with open_table(source) as file:
        if file.kind == "npy" and sparse:
            return _shaped(sparse_queries(file.npy_sheet(), reading, field, records), dense)
        if file.kind == "npy":
            blocks = file.npy_blocks(reading, field, signed=True, flat_is_row=True)
        else:
            table = file.sheet(reading, flat_is_row=True)
            if sparse or is_sparse(table):
                return _shaped(sparse_queries(table, reading, field, records), dense)
            blocks = symbol_blocks(_with_digit_rows(table, field, records), reading, field, signed=True)
        queries = np.vstack([block.data for block in _some(blocks, f"{file.name} holds no queries")])
    if records not in (None, queries.shape[1]):
        hint = "; if its rows are query, record, coefficient, say --sparse" if queries.shape[1] == 3 else ""
        hint = "; it has one query a column, so transpose it" if len(queries) == records else hint
        raise InputError(
            f"{file.name}: a query has {queries.shape[1]} coefficients, but there are {records} records{hint}"
        )
    return queries


def read_matrix(source: Source, field: Field, header: bool | None = None) -> Array:
    reading = Reading(header=header)
    with open_table(source) as file:
        if file.kind == "npy":
            blocks = file.npy_blocks(reading, field, signed=True, flat_is_row=True)
        else:
            table = file.sheet(reading, flat_is_row=True, printed_over=field)
            blocks = symbol_blocks(_with_digit_rows(table, field, None), reading, field, signed=True)
        return np.vstack([block.data for block in _some(blocks, f"{file.name} holds no matrix")])


def _shaped(queries: Any, dense: bool) -> Any:
    if not dense:
        return queries
    limits.require(math.prod(queries.shape), limits.BATCH_COEFFICIENTS, "queries × records", "pass dense=False")
    return queries.toarray()


def _byte_records(source: Source, size: int) -> RecordSource:
    def blocks(_: Field) -> Iterator[Block]:
        with open_bytes(source) as file:
            while data := file.read(size * max(1, BLOCK_ENTRIES // size)):
                padding = -len(data) % size
                yield Block(np.frombuffer(data + bytes(padding), np.uint8).reshape(-1, size), True, None, padding)

    count = -(-Path(source).stat().st_size // size) if Path(source).is_file() else None
    return RecordSource(lambda field: _some(blocks(field), f"{name_of(source)} holds no records"), count)


def _with_digit_rows(sheet: Sheet, field: Field, length: int | None) -> Sheet:
    """Split rows like 1011000 into their digits. A spreadsheet drops leading zeros, so only text counts."""
    head = list(islice(sheet.rows, 1))
    rows = chain(head, sheet.rows)
    cells = trimmed(head[0][1]) if head else []
    digits = len(cells) == 1 and isinstance(cells[0], str) and re.fullmatch(r"\d{2,}", text_of(cells[0]))
    if not digits or field.q > 10 or length == 1:
        return replace(sheet, rows=rows)
    split = ((number, list(" ".join(map(text_of, trimmed(cells))))) for number, cells in rows)
    return replace(sheet, rows=split, columns=None, text=True)


def _some(blocks: Iterator[Block], complaint: str) -> Iterator[Block]:
    first = next(blocks, None)
    if first is None:
        raise InputError(complaint)
    return chain([first], blocks)
