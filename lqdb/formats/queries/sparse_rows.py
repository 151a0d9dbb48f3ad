"""This module reads queries given as rows of (query, record, coefficient). Queries and records count from 0.

Without the third column, each row adds its record to its query once more.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.record_lists import RecordLists
from lqdb.errors import AmbiguousInputError, ReadError
from lqdb.formats.queries.column_names import ROLES, is_time, is_time_or_name, names_in_comment, positions_by_role
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.frames import UNNAMED_INDEX
from lqdb.formats.tables.names import Names, listed, name_key
from lqdb.formats.tables.sheet import Sheet
from lqdb.formats.values.domain import Domain, blamer, whole_number_reader, whole_numbers
from lqdb.messages.progress import notes
from lqdb.messages.wording import option

_LIKE_QUERY = {"query", "row", "i", "q"}
_LIKE_RECORD = {"record", "col", "column", "j", "index"}


def is_sparse(sheet: Sheet, reading: Reading) -> bool:
    """Tell whether the header says that the rows are sparse.

    A header that only suggests it is an error, unless the user has named the columns.
    """
    if sheet.width == 3 and re.search(r"\W+".join(ROLES), sheet.preamble, re.IGNORECASE):
        return True
    chosen = Names(sheet.columns or []).as_names(reading.columns or [])
    if list(map(name_key, chosen)) == ["query", "record"]:
        return True
    if sheet.width - len(sheet.index) > 16 or not sheet.columns:
        return False
    if Names(sheet.columns).has(ROLES) or _has_pairs(sheet, reading):
        return True
    keys = {name_key(name).removesuffix("_id").removesuffix("s") for name in sheet.columns}
    if sheet.width in (2, 3) and keys & _LIKE_QUERY and keys & _LIKE_RECORD and not reading.columns:
        problem = (
            f"its header suggests sparse queries. If its rows are {', '.join(ROLES[: sheet.width])}, say "
            f"{option('sparse', True)}; if each is a query, name the columns with {option('columns')}"
        )
        raise AmbiguousInputError(sheet.name, problem, ("sparse", "columns"))
    return False


def _has_pairs(sheet: Sheet, reading: Reading) -> bool:
    """Tell whether the only columns are query and record. Any other column might be a weight."""
    return sheet.width - len(_index_left_out(sheet, reading)) == 2 and Names(sheet.columns or []).has(ROLES[:2])


def _index_left_out(sheet: Sheet, reading: Reading) -> list[int]:
    """Return the columns that only label the rows.

    A pandas index is no such column if its name gives it a role, or if the other names show that one is lacking.
    """
    if reading.index_column is not None or not sheet.columns:
        return [] if reading.index_column is False else sheet.index
    others = [name for j, name in enumerate(sheet.columns) if j not in sheet.index]
    roles = positions_by_role(others)
    lacks_query = "query" not in roles and (roles.get("record") == 0 or "coefficient" in roles)
    is_lacking = len(others) < 2 or (len(others) == 2 and lacks_query)

    def is_needed(name: str) -> bool:
        is_weight = len(others) == 2 and "coefficient" in positions_by_role([name])
        has_a_role = is_weight or bool(positions_by_role([name], surely=True))
        return bool(name) and not name.startswith(UNNAMED_INDEX) and (has_a_role or is_lacking)

    return [j for j in sheet.index if not is_needed(sheet.columns[j])]


def _names_above(sheet: Sheet) -> list[str] | None:
    """Return the columns' names if a comment or a title has them, set apart in another way than the data are."""
    for names in map(names_in_comment, reversed(sheet.preamble.splitlines())):
        if len(names) == sheet.width and {"query", "record"} <= positions_by_role(names).keys():
            return names
    return None


def sparse_entries(sheet: Sheet, reading: Reading, domain: Domain, records: int | None) -> SparseArray | RecordLists:
    """Read the queries in a sheet of sparse rows. Without `records`, the highest record that is named is the last."""
    if not sheet.width:
        raise ReadError(sheet.name, "it holds no queries")
    positions = _positions(sheet, reading)
    pairs = []
    blocks = []
    numbers = list[int]()
    ends = np.array([limits.QUERIES_IN_A_FILE, records or limits.BATCH_COEFFICIENTS])
    for piece in sheet.pieces(positions):
        columns = [part[:, j : j + 1] for part in piece.parts for j in range(part.shape[1])]
        blame = blamer(sheet, piece, positions)
        found = whole_numbers(columns[:2], blame, whole_number_reader(limits.BATCH_COEFFICIENTS, reading.decimal))
        outside = np.argwhere((found < 0) | (found >= ends))
        if len(outside):
            i, j = outside[0].tolist()
            raise blame(f"there is no {ROLES[j]} {found[i, j]}; they count from 0 to {ends[j] - 1}", i, j)
        pairs.append(found)
        if len(positions) == 3:
            blocks.append(domain.from_parts(columns[2:], blamer(sheet, piece, positions[2:])))
            numbers += piece.numbers
    if not pairs:
        raise ReadError(sheet.name, "it holds no queries")
    query, record = np.vstack(pairs).astype(np.int64).T
    counts = np.bincount(query)
    _note_gaps(sheet.name, counts)
    if not blocks:
        return RecordLists(record[np.argsort(query, kind="stable")], np.append(0, np.cumsum(counts)))
    _refuse_repeats(sheet.name, query, record, numbers)
    shape = len(counts), records or int(record.max()) + 1
    return SparseArray(shape, query, record, np.vstack([block.data for block in blocks])[:, 0])


def _positions(sheet: Sheet, reading: Reading) -> list[int]:
    """Return the columns of the query, the record and any coefficient.

    Names decide, and position only where they cannot.
    """
    if not sheet.columns and reading.header is not False:
        sheet.columns = _names_above(sheet)
    if sheet.columns and Names(sheet.columns).has(ROLES) and not reading.columns:
        reading = replace(reading, columns=ROLES)
        if others := [name for name in Names(sheet.columns).besides(ROLES) if name]:
            notes.info("%s: the columns %s are left out", sheet.name, listed(others))
    elif _has_pairs(sheet, reading) and not reading.columns:
        reading = replace(reading, columns=ROLES[:2])
    positions = replace(sheet, index=_index_left_out(sheet, reading)).chosen(reading)
    if not reading.columns:  # pandas shows its index first, and stores it last.
        positions.sort(key=lambda j: j not in sheet.index)
    if len(positions) not in (2, 3):
        problem = f"it has {len(positions)} columns; sparse queries are query, record and perhaps coefficient"
        raise ReadError(sheet.name, f"{problem}, which {option('columns')} chooses" if sheet.columns else problem)
    names = sheet.names(positions)
    if not names or not any(name and not name.isdecimal() for name in names):
        return positions
    named = positions_by_role(names, surely=bool(reading.columns))
    if len(names) == 2 and "coefficient" in named:
        raise ReadError(sheet.name, "beside its coefficients it needs a column of queries, and one of records")
    unnamed = [j for j in range(len(names)) if j not in named.values()]
    order = [named[role] if role in named else unnamed.pop(0) for role in ROLES[: len(names)]]
    if not reading.columns:
        _require_telling_names(sheet.name, names, named, order)
    elif order != sorted(order):
        raise ReadError(sheet.name, f"its columns {listed(names)} are chosen against their names; {_advice()}")
    return [positions[j] for j in order]


def _require_telling_names(source: str, names: list[str], named: dict[str, int], order: list[int]) -> None:
    """Refuse names that leave a column's role in doubt, or warn if only position gives the roles.

    `named` has the roles that the names give, and `order` has a column for every role.
    """
    advice = _advice()
    for role, name in zip(ROLES, (names[j] for j in order), strict=False):
        if role not in named and (is_time(name) or (role == "coefficient" and not _may_weigh(name, names, named))):
            raise AmbiguousInputError(source, f"its column {name!r} may not be a {role}; {advice}", ("columns",))
    if "query" not in named and "record" not in named and order != sorted(order):
        raise AmbiguousInputError(source, f"its names do not say which column is the query; {advice}", ("columns",))
    if "query" not in named or "record" not in named:
        roles = ", ".join(ROLES[: len(names)])
        notes.warning(
            "%s: the columns %s are taken as %s; %s", source, listed([names[j] for j in order]), roles, advice
        )


def _may_weigh(name: str, names: list[str], named: dict[str, int]) -> bool:
    """Tell whether a column may be the coefficient, though its name is none that stands for one."""
    if len(name) > 1:
        return not (named or is_time_or_name(name))
    return name == names[-1] and name.lower() != "t"


def _advice() -> str:
    return f"{option('columns')} names the query, the record and any coefficient, in that order"


def _note_gaps(name: str, rows_per_query: Array) -> None:
    gaps = len(rows_per_query) - np.count_nonzero(rows_per_query)
    if gaps == 1:
        notes.info("%s: queries count from 0, and query %d has no row, so it is zero", name, rows_per_query.argmin())
    elif gaps:
        notes.warning(
            f"%s: queries count from 0, and {gaps:,} of {len(rows_per_query):,} have no row, so they are zero. "
            "They take their places in batches; number the queries without gaps to leave them out",
            name,
        )


def _refuse_repeats(name: str, query: Any, record: Any, numbers: list[int]) -> None:
    order = np.lexsort((record, query))
    repeats = np.flatnonzero((np.diff(query[order]) == 0) & (np.diff(record[order]) == 0))
    if len(repeats):
        first, again = order[repeats[0]], order[repeats[0] + 1]
        problem = f"query {query[again]} already gives record {record[again]} a coefficient, in row {numbers[first]}"
        raise ReadError(name, problem, numbers[again])
