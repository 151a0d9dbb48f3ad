"""Ways to answer a batch from an uncoded table. They get lqdb's own arithmetic, check nothing and log nothing."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import psycopg

from lqdb.algebra.arrays import spans
from lqdb.simulation.baselines import sql_table
from lqdb.simulation.baselines.sql_table import Fetch

Way = Callable[[np.ndarray], list[bytes]]
Records = Callable[[], Iterator[bytes]]

PAGE_SIZES = (4096, 65_536)


def ways_of(fetch: Fetch, size: int, tuning: list[str]) -> dict[str, Way]:
    """A scan and selective reads. Their names have a comma only if something is tuned."""
    return {
        ", ".join([name, *tuning]): partial(sql_table.answers, fetch, size, name == "scan")
        for name in ("selective", "scan")
    }


def on_sqlite(records: Records, size: int, stack: ExitStack) -> dict[str, Way]:
    ways = {}
    for page, mapped in product(PAGE_SIZES, (False, True)):
        fetch = stack.enter_context(sql_table.on_sqlite(Path(f"plain-{page}-{mapped}.db"), records(), page, mapped))
        ways |= ways_of(fetch, size, ["64 KiB pages"] * (page > 4096) + ["mapped"] * mapped)
    return ways


def on_postgresql(url: str, records: Records, size: int, stack: ExitStack) -> dict[str, Way]:
    connection = stack.enter_context(psycopg.connect(url, autocommit=True))

    def fetch(table: str, binary: bool, wanted: list[int] | None) -> Iterator[tuple[bytes]]:
        for span in spans(count if wanted is None else len(wanted), sql_table.ROWS_PER_CALL):
            if wanted is None:
                where = "id >= %s AND id < %s"
                parameters = [span.start, span.stop]
            else:
                where = "id = ANY(%s::text::bigint[])"
                parameters = ["{" + json.dumps(wanted[span])[1:-1] + "}"]
            select = f"SELECT value FROM {table} WHERE {where} ORDER BY id"
            yield from connection.execute(select, parameters, binary=binary).fetchall()

    stream = stack.enter_context(sql_table.on_postgresql(connection, records()))
    connection.execute("CREATE TABLE toasted (id bigint PRIMARY KEY, value bytea)")
    connection.execute("INSERT INTO toasted SELECT id, value || '' FROM inline ORDER BY id")
    stack.callback(connection.execute, "DROP TABLE toasted")
    [(count,)] = connection.execute("SELECT count(*) FROM inline")
    connection.execute("VACUUM ANALYZE")
    connection.execute("CHECKPOINT")
    return (
        ways_of(partial(fetch, "toasted", False), size, [])
        | ways_of(partial(fetch, "toasted", True), size, ["binary"])
        | ways_of(partial(fetch, "inline", True), size, ["binary", "inline"])
        | ways_of(stream, size, ["binary", "inline", "streamed"])
    )
