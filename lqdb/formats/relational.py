"""Records straight from a SQL table or SELECT."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np
import sqlalchemy as sa

from lqdb.algebra.field import Field
from lqdb.errors import InputError
from lqdb.formats.blocks import Block, RecordSource
from lqdb.formats.sheet import Reading
from lqdb.formats.structured import named_sheet
from lqdb.formats.values import symbol_blocks
from lqdb.progress import notes
from lqdb.storage.engines import Server


def sql_records(
    source: object, *, table: str | None = None, select: str | None = None, columns: Sequence[str] | None = None
) -> RecordSource:
    """Records for `create` or `append`: one a row, of a table in primary-key order or of a SELECT.

    `source` is a path, a URL or an `Engine`, and is only read. The columns are symbols, or one is bytes.
    """
    if (table is None) == (select is None):
        raise InputError("give either a table or a SELECT")

    def blocks(field: Field) -> Iterator[Block]:
        # Through a file, so that the reading is over before the writing starts: they may share a database.
        with tempfile.TemporaryFile() as spool:
            empties = []
            for block in _fetch(source, table, select, Reading(columns), field):
                np.save(spool, block.data)
                empties.append(replace(block, data=np.empty(0)))
            spool.seek(0)
            for block in empties:
                yield replace(block, data=np.load(spool))

    return RecordSource(blocks)


def _fetch(source: object, table: str | None, select: str | None, reading: Reading, field: Field) -> Iterator[Block]:
    with closing(Server(source)) as server:
        if server.path and not server.path.is_file():
            raise InputError(f"there is no database at {server.location}")
        with server.transaction(write=False) as connection:
            if server.engine.dialect.name == "postgresql":
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            if table is not None:
                query = _whole_table(connection, table, server.location)
            else:  # As a subquery nothing but a SELECT parses. Escaped colons are not taken for parameters.
                inner = str(select).strip().rstrip(";").replace(":", r"\:")
                query = sa.text(f"SELECT * FROM (\n{inner}\n) AS records")
            with connection.execute(query, execution_options={"stream_results": True}) as result:
                name = f"table {table}" if table else "the SELECT"
                sheet = named_sheet(name, list(result.keys()), map(list, result))
                if not reading.columns and sheet.columns:
                    notes.info("%s: a record is %s; --columns chooses others", name, ", ".join(sheet.columns))
                yield from symbol_blocks(sheet, reading, field, signed=False)


def _whole_table(connection: sa.Connection, table: str, location: str) -> sa.Executable:
    inspector, schema, name = sa.inspect(connection), None, table
    if "." in table and not inspector.has_table(table):
        schema, name = table.split(".", 1)
    if not inspector.has_table(name, schema):
        raise InputError(f"{location} has no table {table!r}")
    key = inspector.get_pk_constraint(name, schema)["constrained_columns"]
    if not key:
        notes.info("table %s has no primary key, so its rows come in the database's own order", table)
    return sa.select(sa.text("*")).select_from(sa.table(name, schema=schema)).order_by(*map(sa.column, key))
