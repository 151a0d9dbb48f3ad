"""Queries given as rows of (query, record, coefficient). Queries and records count from 0."""

from dataclasses import replace
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.field import Field
from lqdb.algebra.symbols import lowest, refuse_value
from lqdb.errors import InputError
from lqdb.formats.sheet import Reading, Sheet, name_key, place_of
from lqdb.formats.values import chosen_rows, whole_numbers
from lqdb.progress import notes

_COLUMNS = ("query", "record", "coefficient")


def is_sparse(sheet: Sheet) -> bool:
    return set(_COLUMNS) <= set(map(name_key, sheet.columns or ()))


def sparse_queries(sheet: Sheet, reading: Reading, field: Field, records: int | None) -> Any:
    """A (t, records) SciPy sparse array. Without `records`, the highest record named is the last."""
    from scipy.sparse import coo_array

    if is_sparse(sheet) and not reading.columns:
        reading = replace(reading, columns=_COLUMNS)
    parts, numbers = [], []
    for places, _, rows in chosen_rows(sheet, reading):
        if len(places) != 3:
            raise InputError(f"{sheet.name} has {len(places)} columns; sparse queries are query, record, coefficient")
        values = whole_numbers(sheet, places, rows, 2**31)
        ends = np.array([limits.QUERIES, records or limits.BATCH_COEFFICIENTS, field.q])
        for i, j in np.argwhere((values < [0, 0, lowest(field, True)]) | (values >= ends))[:1]:
            place = place_of(sheet, rows[i][0], places[j])
            if j == 2:
                refuse_value(field, values[i, j], place, signed=True)
            raise InputError(f"{place}: there is no {_COLUMNS[j]} {values[i, j]}; they count from 0 to {ends[j] - 1}")
        parts.append(values)
        numbers += [number for number, _ in rows]
    if not parts:
        raise InputError(f"{sheet.name} holds no queries")
    query, record, coefficient = np.vstack(parts).T
    shape = int(query.max()) + 1, records or int(record.max()) + 1
    keys = query * shape[1] + record
    order = np.argsort(keys, kind="stable")
    for i in np.flatnonzero(np.diff(keys[order]) == 0)[:1]:
        first, again = order[i], order[i + 1]
        raise InputError(
            f"{sheet.name}, row {numbers[again]}: query {query[again]} already gives record {record[again]} "
            f"a coefficient, in row {numbers[first]}"
        )
    if len(absent := np.setdiff1d(np.arange(shape[0]), query)):
        notes.info("%s: queries count from 0, and query %d has no row, so it is zero", sheet.name, absent[0])
    return coo_array(((coefficient % field.q).astype(field.dtype), (query, record)), shape)
