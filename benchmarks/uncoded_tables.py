"""Ways to answer a batch from an uncoded table. They get lqdb's own arithmetic, check nothing and log nothing."""

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain, islice, product

import numpy as np
import psycopg

from lqdb.algebra.addresses import addresses_of
from lqdb.algebra.arrays import spans
from lqdb.algebra.fields.field import get_field
from lqdb.algebra.payloads.combination import combine

Way = Callable[[np.ndarray], list[bytes]]
Records = Callable[[], Iterator[bytes]]
#: Takes record numbers, or None for a scan, and gives the rows in order.
Fetch = Callable[[list[int] | None], Iterable[tuple[bytes]]]

PAGE_SIZES = (4096, 65_536)
ROWS_A_CALL = 500


def answer(fetch: Fetch, size: int, scan: bool, queries: np.ndarray) -> list[bytes]:
    if scan:
        rows = fetch(None)
    else:
        wanted = np.flatnonzero(queries.any(axis=0))
        rows, queries = fetch(wanted.tolist()), queries[:, wanted]
    values, sums, step = chain.from_iterable(rows), np.zeros((len(queries), size), np.uint8), 2**19 // size
    for start in range(0, queries.shape[1], step):
        block = np.frombuffer(b"".join(islice(values, step)), np.uint8).reshape(-1, size)
        combine(get_field(2), sums, queries[:, start : start + step], addresses_of(block))
    next(values, None)  # Let a stream end.
    return list(map(bytes, sums))


def ways_of(fetch: Fetch, size: int, tuning: list[str]) -> dict[str, Way]:
    """A scan and selective reads. Their names have a comma only if something is tuned."""
    return {", ".join([name, *tuning]): partial(answer, fetch, size, name == "scan") for name in ("selective", "scan")}


def on_sqlite(records: Records, size: int, stack: ExitStack) -> dict[str, Way]:
    def fetch(connection: sqlite3.Connection, wanted: list[int] | None) -> Iterable[tuple[bytes]]:
        if wanted is None:
            return connection.execute("SELECT value FROM records ORDER BY id")
        select = "SELECT r.value FROM json_each(?) AS k LEFT JOIN records AS r ON r.id = k.value"
        return connection.execute(select, [json.dumps(wanted)])

    for page in PAGE_SIZES:
        with closing(sqlite3.connect(f"plain-{page}.db")) as connection, connection:
            connection.execute(f"PRAGMA page_size = {page}")
            connection.execute("CREATE TABLE records (id INTEGER PRIMARY KEY, value BLOB)")
            connection.executemany("INSERT INTO records VALUES (?, ?)", enumerate(records()))
    ways = {}
    for page, mapped in product(PAGE_SIZES, (False, True)):
        connection = stack.enter_context(closing(sqlite3.connect(f"plain-{page}.db")))
        connection.execute(f"PRAGMA mmap_size = {2**31 * mapped}")
        ways |= ways_of(partial(fetch, connection), size, ["64 KiB pages"] * (page > 4096) + ["mapped"] * mapped)
    return ways


def on_postgresql(url: str, records: Records, size: int, stack: ExitStack) -> dict[str, Way]:
    connection = stack.enter_context(psycopg.connect(url, autocommit=True))

    def fetch(table: str, binary: bool, wanted: list[int] | None) -> Iterator[tuple[bytes]]:
        for span in spans(count if wanted is None else len(wanted), ROWS_A_CALL):
            if wanted is None:
                where, parameters = "id >= %s AND id < %s", [span.start, span.stop]
            else:
                where, parameters = "id = ANY(%s::text::bigint[])", ["{" + json.dumps(wanted[span])[1:-1] + "}"]
            select = f"SELECT value FROM {table} WHERE {where} ORDER BY id"
            yield from connection.execute(select, parameters, binary=binary).fetchall()

    def stream(wanted: list[int] | None) -> Iterator[tuple[bytes]]:
        """One statement, whose rows are added while later ones are on their way."""
        where = "" if wanted is None else f"WHERE id = ANY('{{{json.dumps(wanted)[1:-1]}}}')"
        select = f"SELECT value FROM inline {where} ORDER BY id"
        return connection.cursor(binary=True).stream(select, size=ROWS_A_CALL)

    for table, storage in (("toasted", "EXTENDED"), ("inline", "MAIN")):
        connection.execute(f"CREATE TABLE {table} (id bigint PRIMARY KEY, value bytea)")
        connection.execute(f"ALTER TABLE {table} ALTER value SET STORAGE {storage}")
        with connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
            for row in enumerate(records()):
                copy.write_row(row)
    [(count,)] = connection.execute("SELECT count(*) FROM inline")
    connection.execute("VACUUM ANALYZE")
    connection.execute("CHECKPOINT")
    return (
        ways_of(partial(fetch, "toasted", False), size, [])
        | ways_of(partial(fetch, "toasted", True), size, ["binary"])
        | ways_of(partial(fetch, "inline", True), size, ["binary", "inline"])
        | ways_of(stream, size, ["binary", "inline", "streamed"])
    )
