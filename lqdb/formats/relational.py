"""This module reads records straight from a SQL table or SELECT."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from lqdb.algebra.arrays import Array
from lqdb.errors import InputError
from lqdb.formats.own_labels import OwnLabels
from lqdb.formats.read_options import Reading
from lqdb.formats.record_sources import RecordSource, blocks_and_labels
from lqdb.formats.tables.names import listed
from lqdb.formats.tables.sheet import Piece, Sheet, pieces_of
from lqdb.formats.values.block import Block
from lqdb.formats.values.domain import Domain
from lqdb.input_types import PathLike
from lqdb.messages.progress import notes
from lqdb.messages.wording import option
from lqdb.storage.databases.engines import Server


def sql_records(
    source: PathLike | sa.Engine,
    *,
    table: str | None = None,
    select: str | None = None,
    columns: Sequence[str] | None = None,
) -> RecordSource:
    """Read records from a database, one a row, for `create` or `append`. The columns are values, or one is bytes.

    Args:
        source: A path, a URL or an `Engine`. It is only read.
        table: A table, which is read in the order of its primary key.
        select: Or else a SELECT.
        columns: The names of the columns to read, in that order.

    Returns:
        A source that streams the records.

    Raises:
        InputError: Not exactly one of `table` and `select` is given.

    Examples:
        >>> import lqdb, sqlite3
        >>> sqlite3.connect("app.db").executescript("CREATE TABLE t AS SELECT 2 AS a, 3 AS b").connection.close()
        >>> with lqdb.create(":memory:", lqdb.sql_records("app.db", table="t"), numeric=True) as db:
        ...     db.read(0).tolist()
        [2, 3]
    """
    if (table is None) == (select is None):
        raise InputError("give either a table or a SELECT")

    reading = Reading(columns)

    def blocks(domain: Domain, own: OwnLabels | None) -> Iterator[Block]:
        # Through a file, so that the reading is over before the writing starts: they may share a database.
        with tempfile.TemporaryFile() as spool:
            empties = []
            for block in _fetch(source, table, select, reading, domain, own):
                np.save(spool, block.data)
                empties.append(replace(block, data=np.empty(0)))
            spool.seek(0)
            for block in empties:
                yield replace(block, data=np.load(spool))

    return RecordSource.of_table(blocks)


def _fetch(
    source: object, table: str | None, select: str | None, reading: Reading, domain: Domain, own: OwnLabels | None
) -> Iterator[Block]:
    with closing(Server(source)) as server:
        if server.path and not server.path.is_file():
            raise InputError(f"there is no database at {server.location}")
        with server.transaction(write=False) as connection:
            rows = _whole_table(connection, table, server.location) if table is not None else _selected(str(select))
            name = f"table {table}" if table else "the SELECT"
            columns = list(connection.execute(rows.add_columns(sa.text("*")).limit(0)).keys())

            labels = list[Array]()

            def pieces(positions: list[int]) -> Iterator[Piece]:
                """Yield the rows in pieces, and keep their labels.

                The labels come in the same statement, since another might give the rows in another order.
                """
                wanted = positions + sheet.labels
                chosen: list[Any] = [sa.column(sa.quoted_name(columns[j], True)) for j in wanted]
                if wanted == list(range(len(columns))):  # Then a name may repeat.
                    chosen = [sa.text("*")]
                statement = rows.add_columns(*chosen)
                with connection.execute(statement, execution_options={"stream_results": True}) as result:
                    for piece in pieces_of(enumerate(map(list, result), 1), len(wanted)):
                        labels.append(piece.parts[0][:, len(positions) :].copy())
                        yield Piece(piece.numbers, [piece.parts[0][:, : len(positions)]])

            sheet = Sheet(name, len(columns), columns, pieces)
            if not reading.columns and len(columns) > 1 and not (own and own.names):
                notes.info("%s: a record is %s; %s chooses others", name, listed(columns, 30), option("columns"))
            yield from blocks_and_labels(sheet, reading, domain, own, lambda: _as_table(sheet, np.vstack(labels)))


def _as_table(sheet: Sheet, labels: Array) -> pa.Table:
    columns = {}
    for position, entries in zip(sheet.labels, labels.T, strict=True):
        try:
            column = pa.array([str(entry) if isinstance(entry, UUID) else entry for entry in entries])
        except (pa.ArrowException, OverflowError):
            raise sheet.error("its values have no one type; cast it in a SELECT", None, position) from None
        columns[(sheet.columns or [])[position]] = column
    return pa.table(columns)


def _selected(select: str) -> sa.Select[Any]:
    """Wrap the user's SELECT as a subquery, where nothing else parses. Escaped colons are not taken for parameters."""
    outermost = re.sub(r"'[^']*'|\"[^\"]*\"|--.*|/\*(?s:.*?)\*/", " ", select)
    while (shorter := re.sub(r"\([^()]*\)", " ", outermost)) != outermost:
        outermost = shorter
    if not re.search(r"\border\s+by\b", outermost, re.I):
        notes.info("the SELECT has no ORDER BY, so its rows come in the database's own order")
    inner = select.strip().rstrip(";").replace(":", r"\:")
    return sa.select().select_from(sa.text(f"(\n{inner}\n) AS records"))


def _whole_table(connection: sa.Connection, table: str, location: str) -> sa.Select[Any]:
    inspector = sa.inspect(connection)
    schema = None
    name = table
    if "." in table and not inspector.has_table(table):
        schema, name = table.split(".", 1)
    if not inspector.has_table(name, schema):
        raise InputError(f"{location} has no table {table!r}")
    key = inspector.get_pk_constraint(name, schema)["constrained_columns"]
    if not key:
        notes.info("table %s has no primary key, so its rows come in the database's own order", table)
    return sa.select().select_from(sa.table(name, schema=schema)).order_by(*map(sa.column, key))
