"""This baseline is an uncoded SQL table, tuned as well as is known: mapped on SQLite, and streamed on PostgreSQL."""

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from lqdb.algebra.addresses import addresses_of
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import get_field
from lqdb.algebra.payloads.combination import combine

#: Takes record numbers, or None for a scan, and gives the rows in order.
Fetch = Callable[[list[int] | None], Iterable[tuple[bytes]]]

ROWS_PER_CALL = 500
_BLOCK_BYTES = 2**19


def answers(fetch: Fetch, size: int, scan: bool, queries: Array) -> list[bytes]:
    """Answer queries over GF(2) from a table of records of `size` bytes."""
    if scan:
        rows = fetch(None)
    else:
        wanted = np.flatnonzero(queries.any(axis=0))
        rows = fetch(wanted.tolist())
        queries = queries[:, wanted]
    values = chain.from_iterable(rows)
    sums = np.zeros((len(queries), size), np.uint8)
    step = max(1, _BLOCK_BYTES // size)
    for start in range(0, queries.shape[1], step):
        block = np.frombuffer(b"".join(islice(values, step)), np.uint8).reshape(-1, size)
        combine(get_field(2), sums, queries[:, start : start + step], addresses_of(block))
    next(values, None)  # Let a stream end.
    return list(map(bytes, sums))


@contextmanager
def on_sqlite(path: Path, records: Iterable[bytes], page_size: int = 2**16, is_mapped: bool = True) -> Iterator[Fetch]:
    """Store the records in a new SQLite file, and yield a function that fetches them."""
    with closing(sqlite3.connect(path)) as connection:
        with connection:
            connection.execute(f"PRAGMA page_size = {page_size}")
            connection.execute("CREATE TABLE records (id INTEGER PRIMARY KEY, value BLOB)")
            connection.executemany("INSERT INTO records VALUES (?, ?)", enumerate(records))
        connection.execute(f"PRAGMA mmap_size = {2**31 * is_mapped}")

        def fetch(wanted: list[int] | None) -> Iterable[tuple[bytes]]:
            if wanted is None:
                return connection.execute("SELECT value FROM records ORDER BY id")
            select = "SELECT r.value FROM json_each(?) AS k LEFT JOIN records AS r ON r.id = k.value"
            return connection.execute(select, [json.dumps(wanted)])

        yield fetch


@contextmanager
def on_postgresql(connection: Any, records: Iterable[bytes]) -> Iterator[Fetch]:
    """Store the records in the table `inline`, and yield a function that fetches them.

    The connection must be psycopg's, and commit by itself.
    """
    connection.execute("CREATE TABLE inline (id bigint PRIMARY KEY, value bytea)")
    connection.execute("ALTER TABLE inline ALTER value SET STORAGE MAIN")
    with connection.cursor().copy("COPY inline FROM STDIN (FORMAT BINARY)") as copy:
        copy.set_types(["bigint", "bytea"])
        for row in enumerate(records):
            copy.write_row(row)
    connection.execute("VACUUM ANALYZE inline")

    def fetch(wanted: list[int] | None) -> Iterable[tuple[bytes]]:
        """Stream the records in one statement, so that rows are added up while later ones are on their way."""
        where = "" if wanted is None else f"WHERE id = ANY('{{{json.dumps(wanted)[1:-1]}}}')"
        chunk = ROWS_PER_CALL if _has_chunks() else 1
        return connection.cursor(binary=True).stream(f"SELECT value FROM inline {where} ORDER BY id", size=chunk)

    yield fetch
    connection.execute("DROP TABLE inline")


def _has_chunks() -> bool:
    import psycopg

    return psycopg.capabilities.has_stream_chunked()
