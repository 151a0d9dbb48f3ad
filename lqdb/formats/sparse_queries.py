"""Queries given as rows of (query, record, coefficient). Queries and records count from 0."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.errors import AmbiguousInputError, ReadError
from lqdb.formats.reading import Reading
from lqdb.formats.tables.names import Names, name_key
from lqdb.formats.tables.sheet import Sheet
from lqdb.formats.values.domain import Block, Domain, blamer, whole_number_reader, whole_numbers
from lqdb.messages.progress import notes
from lqdb.messages.wording import option

_COLUMNS = ("query", "record", "coefficient")
_LIKE_QUERY, _LIKE_RECORD = {"query", "row", "i", "q"}, {"record", "col", "column", "j", "index"}


def is_sparse(sheet: Sheet, reading: Reading) -> bool:
    """Whether the header says so. One that only suggests it is an error, unless the user has named the columns."""
    if sheet.width == 3 and re.search(r"\W+".join(_COLUMNS), sheet.preamble, re.IGNORECASE):
        return True
    if sheet.width - len(sheet.index) > 16 or not sheet.columns:
        return False
    if Names(sheet.columns).has(_COLUMNS):
        return True
    keys = {name_key(name).removesuffix("_id").removesuffix("s") for name in sheet.columns}
    if sheet.width == 3 and keys & _LIKE_QUERY and keys & _LIKE_RECORD and not reading.columns:
        problem = (
            f"its header suggests sparse queries. If its rows are query, record, coefficient, say "
            f"{option('sparse', True)}; if each is a query, name the columns with {option('columns')}"
        )
        raise AmbiguousInputError(sheet.name, problem, ("sparse", "columns"))
    return False


def sparse_entries(sheet: Sheet, reading: Reading, domain: Domain, records: int | None) -> tuple[Any, list[Block]]:
    """The (query, record) of each entry, and their coefficients as blocks of one column."""
    if sheet.columns and Names(sheet.columns).has(_COLUMNS) and not reading.columns:
        reading = replace(reading, columns=_COLUMNS)
    places = sheet.chosen(reading) if sheet.width else []
    if len(places) not in (0, 3):
        raise ReadError(sheet.name, f"it has {len(places)} columns; sparse queries are query, record, coefficient")
    pairs, blocks, numbers = [], [], list[int]()
    ends = np.array([limits.QUERIES, records or limits.BATCH_COEFFICIENTS])
    for piece in sheet.pieces(places) if places else ():
        columns = [part[:, j : j + 1] for part in piece.parts for j in range(part.shape[1])]
        blame = blamer(sheet, piece, places)
        found = whole_numbers(columns[:2], blame, whole_number_reader(limits.BATCH_COEFFICIENTS, reading.decimal))
        outside = np.argwhere((found < 0) | (found >= ends))
        if len(outside):
            i, j = outside[0].tolist()
            raise blame(f"there is no {_COLUMNS[j]} {found[i, j]}; they count from 0 to {ends[j] - 1}", i, j)
        pairs.append(found)
        blocks.append(domain.from_parts(columns[2:], blamer(sheet, piece, places[2:])))
        numbers += piece.numbers
    if not pairs:
        raise ReadError(sheet.name, "it holds no queries")
    query, record = np.vstack(pairs).astype(np.int64).T
    _refuse_repeats(sheet.name, query, record, numbers)
    if len(absent := np.setdiff1d(np.arange(query.max()), query)):
        notes.info("%s: queries count from 0, and query %d has no row, so it is zero", sheet.name, absent[0])
    return (query, record), blocks


def _refuse_repeats(name: str, query: Any, record: Any, numbers: list[int]) -> None:
    order = np.lexsort((record, query))
    repeats = np.flatnonzero((np.diff(query[order]) == 0) & (np.diff(record[order]) == 0))
    if len(repeats):
        first, again = order[repeats[0]], order[repeats[0] + 1]
        problem = f"query {query[again]} already gives record {record[again]} a coefficient, in row {numbers[first]}"
        raise ReadError(name, problem, numbers[again])
