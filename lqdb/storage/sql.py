"""This module keeps cells in SQLite or PostgreSQL. Each cell is one row, with one binary value.

A row's id is its dataset's number times 2^40, plus the cell's key.
"""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import accumulate, chain
from pathlib import Path
from typing import cast

import sqlalchemy as sa

from lqdb.algebra.arrays import spans
from lqdb.errors import StoreError
from lqdb.messages.wording import action
from lqdb.runtime.file_identity import lasting_identity
from lqdb.storage.databases import inherited_connections, schema
from lqdb.storage.databases.engines import ForeignFileError, Server, binary_results
from lqdb.storage.interface import CellStore, Reader, Writer

_KEY_BITS = 40
_SMALLEST_DATABASE = 512
_PUT_BYTES = 2**25  # PostgreSQL drops the connection at a message of 1 GiB.
#: SQLite files up to this size are memory-mapped once they are read again and again. See docs/storage.md.
MAPPED_BYTES = 2**30

# The keys travel as one parameter, and an outer join answers each of them in turn.
_FETCH_SQLITE = "SELECT c.value FROM json_each(?) AS k LEFT JOIN lqdb_cells AS c ON c.id = k.value + ?"
_FETCH_POSTGRESQL = sa.text(
    "SELECT (SELECT value FROM lqdb_cells WHERE id = k.key + :base) "
    "FROM unnest(CAST(CAST(:keys AS text) AS bigint[])) WITH ORDINALITY AS k(key, place) ORDER BY k.place"
)
# A dropped dataset, or a first encoding that failed, leaves at most a claim on its segments.
_FINISHED = sa.text(
    "SELECT DISTINCT d.name FROM lqdb_datasets AS d JOIN lqdb_texts AS t ON t.dataset = d.id WHERE t.name <> 'claim'"
)
# A clone has another database, a restored dump another table, and a promoted replica another timeline. The name of the
# current WAL file starts with the timeline; the control file shows a promotion only after the next checkpoint.
_IDENTITY = sa.text(
    "SELECT concat_ws(':', system_identifier, ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::bigint,"
    " current_setting('port'), oid, to_regclass('lqdb_texts')::oid) FROM pg_control_system(), pg_database "
    "WHERE datname = current_database() AND to_regclass('lqdb_texts') IS NOT NULL AND NOT pg_is_in_recovery()"
)
_PEEK = "SELECT value FROM lqdb_texts WHERE dataset = (SELECT id FROM lqdb_datasets WHERE name = ?) AND name = ?"
_ANY_DATA = "SELECT 1 FROM lqdb_texts UNION ALL SELECT 1 FROM lqdb_cells LIMIT 1"
_OTHER_TABLES = "SELECT 1 FROM sqlite_master WHERE tbl_name NOT GLOB 'lqdb_*' AND tbl_name NOT GLOB 'sqlite_*'"
_LOCK_TIMEOUT = "SET lock_timeout = '60s'"
_VACUUM_POSTGRESQL = "VACUUM FULL lqdb_cells, lqdb_texts"
_REPLACE = " ON CONFLICT (id) DO UPDATE SET value = excluded.value"
_PUT_SQLITE = "INSERT INTO lqdb_cells (id, value) VALUES (?, ?)" + _REPLACE
# The values travel end to end as one binary parameter. Drivers write an array of them as text, which is slower.
_PUT_POSTGRESQL = sa.text(
    "INSERT INTO lqdb_cells (id, value) "
    "SELECT id, substr(CAST(:joined AS bytea), start, size) FROM unnest("
    "CAST(CAST(:ids AS text) AS bigint[]), CAST(CAST(:starts AS text) AS int[]), CAST(CAST(:sizes AS text) AS int[])"
    ") AS k(id, start, size)" + _REPLACE
)


class SqlStore(CellStore):
    def __init__(self, target: object, dataset: str, create: bool) -> None:
        self._server = server = Server(target)
        self.location = server.location
        self.readers_block_writers = server.is_sqlite
        self._dataset = dataset
        self._current = False
        self._fetches = 0
        if server.engine.dialect.name not in ("sqlite", "postgresql"):
            raise StoreError(f"{self.location}: cells can live in SQLite or PostgreSQL, or in a plugin's store")
        self.path = path = server.path
        self._new_file = path is not None and not path.exists()
        self._creator = os.getpid()
        if path is None:
            return
        if self._new_file and not (create and path.parent.is_dir()):
            raise StoreError(f"there is no folder {path.parent}" if create else f"there is no store at {path}")
        if path.is_dir():
            raise StoreError(f"{path} is a folder, and a store is a file")
        if not self._new_file and 0 < path.stat().st_size < _SMALLEST_DATABASE:
            raise ForeignFileError(path)  # SQLite would take a file of one byte for an empty database.

    @contextmanager
    def reading(self) -> Iterator[Reader]:
        with self._server.transaction(write=False) as connection:
            self._map_if_reused(connection)
            number = connection.scalar(self._number()) if self._has_tables(connection) else None
            transaction = _Transaction(connection, number)
            try:
                yield transaction
            finally:
                transaction.finish()
            self._fetches += transaction.fetched

    @contextmanager
    def writing(self) -> Iterator[Writer]:
        with self._server.transaction(write=True, about=self._dataset) as connection:
            if not self._has_tables(connection):
                schema.upgrade(connection)
            # On PostgreSQL, the lock on the dataset's row is what makes writers take turns.
            if (number := connection.scalar(self._number().with_for_update())) is None:
                add = "INSERT INTO lqdb_datasets (name) VALUES (:name) ON CONFLICT (name) DO NOTHING"
                connection.execute(sa.text(add), {"name": self._dataset})
                number = connection.scalar(self._number().with_for_update())
            transaction = _Transaction(connection, number)
            try:
                yield transaction
            finally:
                transaction.finish()

    def peek(self, name: str) -> str | None:
        rows = self._server.quick_select(_PEEK, (self._dataset, name)) if self._current else None
        return rows[0][0] if rows else super().peek(name)

    def identity(self, reader: Reader) -> str | None:
        if self._server.is_sqlite:
            return lasting_identity(self._server.file) if self._server.file else None
        return cast(_Transaction, reader).server_identity()

    def datasets(self) -> list[str]:
        with self._server.transaction(write=False) as connection:
            names = connection.scalars(_FINISHED) if self._has_tables(connection) else ()
            return sorted(names)

    def scrub(self) -> None:
        """Vacuum the database to wipe old values.

        SQLite zeroes what lqdb frees, but may leave copies of what it has moved.

        A VACUUM can change the row ids of an application's tables, so a file that has any is not vacuumed.
        """
        if not self._server.is_sqlite:
            return self._server.outside_transactions([_LOCK_TIMEOUT, _VACUUM_POSTGRESQL], "RESET lock_timeout")
        with self._server.transaction(write=False) as connection:
            is_shared = connection.exec_driver_sql(_OTHER_TABLES).first() is not None
        self._server.outside_transactions([] if is_shared else ["VACUUM"], "PRAGMA wal_checkpoint(TRUNCATE)")

    def migrate(self) -> tuple[str, str]:
        with self._server.transaction(write=True) as connection:
            before = schema.revision(connection, self.location)
            if before is None:
                raise StoreError(f"{self.location} is not an lqdb store")
            schema.upgrade(connection)
        return before, schema.HEAD

    def close(self) -> None:
        self._server.close()
        if self._new_file and self._server.file and self._creator == os.getpid():
            _remove_if_unused(self._server.file)

    def _number(self) -> sa.Select[int]:
        return sa.select(schema.datasets.c.id).where(schema.datasets.c.name == self._dataset)

    def _has_tables(self, connection: sa.Connection) -> bool:
        if not self._current:
            found = schema.revision(connection, self.location)
            if found not in (None, schema.HEAD):
                raise StoreError(
                    f"{self.location} has the older schema {found}; run {action('migrate', 'lqdb.migrate')} on it"
                )
            self._current = found is not None
        return self._current

    def _map_if_reused(self, connection: sa.Connection) -> None:
        """Memory-map lqdb's own SQLite file if a batch has read it before, and it is small enough.

        Mapping a page costs as much as reading it, so it pays only from the second batch on.
        """
        if self._fetches and self._server.owned and self.path:
            size = connection.exec_driver_sql("SELECT * FROM pragma_page_count(), pragma_page_size()").one()
            wanted = MAPPED_BYTES if size[0] * size[1] <= MAPPED_BYTES else 0
            if connection.info.get("mapped", 0) != wanted:  # Setting it again would drop the mapping.
                connection.exec_driver_sql(f"PRAGMA mmap_size = {wanted}").close()
                connection.info["mapped"] = wanted


class _Transaction:
    def __init__(self, connection: sa.Connection, number: int | None) -> None:
        self._connection = connection
        self._number = number
        self._base = (number or 0) << _KEY_BITS
        self._sqlite = connection.dialect.name == "sqlite"
        self._rows: sa.CursorResult[bytes] | None = None
        self.fetched = False

    def get_text(self, name: str) -> str | None:
        if self._number is None:
            return None
        return self._connection.scalar(sa.select(schema.texts.c.value).where(*self._text(name)))

    def fetch(self, keys: Sequence[int]) -> Iterable[bytes | None]:
        if self._number is None:
            return [None] * len(keys)
        if not self._sqlite:
            with binary_results(self._connection):
                return self._connection.scalars(_FETCH_POSTGRESQL, {"keys": _array(keys), "base": self._base}).all()
        self.finish()
        self._rows = self._connection.exec_driver_sql(_FETCH_SQLITE, (json.dumps(list(keys)), self._base))
        self.fetched = True
        # Straight from the driver's cursor: wrapping each row would cost a fifth of the read.
        return chain.from_iterable(self._rows.cursor)  # type: ignore[arg-type]

    def server_identity(self) -> str | None:
        """Return a string that tells this PostgreSQL store from every copy of it.

        The result is None on a replica, and where the server withholds the functions that tell.
        """
        try:
            with self._connection.begin_nested():
                return self._connection.scalar(_IDENTITY)
        except sa.exc.DBAPIError as error:
            if error.connection_invalidated:
                raise
            return None

    def finish(self) -> None:
        """Close the cursor of the last fetch. Half read, it would keep SQLite's lock after the transaction."""
        if self._rows is not None:
            self._rows.close()

    def put_text(self, name: str, text: str) -> None:
        self._connection.execute(sa.delete(schema.texts).where(*self._text(name)))
        self._connection.execute(sa.insert(schema.texts).values(dataset=self._number, name=name, value=text))

    def put(self, keys: Sequence[int], values: Sequence[bytes]) -> None:
        ids = [self._base + key for key in keys]
        if ids and self._sqlite:
            self._connection.exec_driver_sql(_PUT_SQLITE, list(zip(ids, values, strict=True)))
        elif ids:
            for span in spans(len(ids), _PUT_BYTES // max(1, *map(len, values))):
                sizes = list(map(len, values[span]))
                starts = accumulate(sizes[:-1], initial=1)
                arrays = {"ids": _array(ids[span]), "starts": _array(starts), "sizes": _array(sizes)}
                self._connection.execute(_PUT_POSTGRESQL, arrays | {"joined": b"".join(values[span])})

    def clear(self) -> None:
        ours = schema.cells.c.id.between(self._base, self._base + (1 << _KEY_BITS) - 1)
        self._connection.execute(sa.delete(schema.cells).where(ours))
        self._connection.execute(sa.delete(schema.texts).where(schema.texts.c.dataset == self._number))

    def _text(self, name: str) -> tuple[sa.ColumnElement[bool], ...]:
        return schema.texts.c.dataset == self._number, schema.texts.c.name == name


def _remove_if_unused(file: Path) -> None:
    """Remove a new file that holds no data, under the write lock: another process may be creating a dataset in it."""
    with suppress(sqlite3.Error, OSError), inherited_connections.using(file):
        if inherited_connections.has_crossed(file):
            return
        with closing(sqlite3.connect(f"{file.as_uri()}?mode=rw", timeout=0, uri=True, isolation_level=None)) as own:
            own.execute("BEGIN IMMEDIATE")
            tables = {name for (name,) in own.execute("SELECT tbl_name FROM sqlite_master")}
            ours = all(name.startswith("lqdb_") for name in tables)
            if not tables or (ours and not own.execute(_ANY_DATA).fetchone()):
                file.unlink()


def _array(numbers: Iterable[int]) -> str:
    return "{" + ",".join(map(str, numbers)) + "}"


def connect(url: object, dataset: str, create: bool) -> CellStore:
    return SqlStore(url, dataset, create)
