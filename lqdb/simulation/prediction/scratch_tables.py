"""This module makes scratch tables in a user's folder or database, coded and uncoded, for the probe to time.

All are removed again.
"""

import os
import secrets
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa

from lqdb.algebra.arrays import Array
from lqdb.algebra.record_lists import record_lists
from lqdb.api.database import Database
from lqdb.api.opening import create
from lqdb.api.opening import open as open_store
from lqdb.covering.batch.coefficients import coefficients_of
from lqdb.covering.batches import batch_for
from lqdb.covering.media import PRESETS
from lqdb.errors import InputError, StoreError
from lqdb.formats.read_files import read_records
from lqdb.input_types import PathLike
from lqdb.messages.wording import option
from lqdb.runtime.urls import as_path
from lqdb.simulation.baselines import cold_file, flat_file, sql_table
from lqdb.simulation.baselines.timing import in_turns
from lqdb.simulation.prediction import traffic
from lqdb.simulation.prediction.forecast import Scenario, default_planner, planned
from lqdb.storage.databases.engines import Server

CODE = "golay:23"

_LEAST_TURNS = 4
_BATCHES_TO_WARM_UP = 12
_CACHE_BYTES = 3 * 2**26  # Several times what a few cores have.


@dataclass(frozen=True)
class Times:
    """This class holds what each way reads for t uniform queries, and its median seconds."""

    t: int
    size: int
    records: int
    plain_reads: int
    plain_requests: int
    cells: int
    requests: int
    planning: float  # On one core, by the model.
    selective: float
    coded: float
    scan: float | None = None


@dataclass(frozen=True)
class _Ways:
    selective: Callable[[Array], object]
    scan: Callable[[Array], object] | None
    store: Callable[[], Database]
    prepare: Callable[[], object] = lambda: None  # Before each timing.


@dataclass(frozen=True)
class ScratchTable:
    kind: str
    record_sizes: tuple[int, ...]
    most_bytes: int
    most_records: int
    ways: Callable[[int, int], AbstractContextManager[_Ways]]

    def times(self, size: int, records: int, seconds: float) -> list[Times]:
        """Time a batch of one query, and a batch of four. The turns of each take about so many `seconds`."""
        with self.ways(size, records) as ways:
            warm_up(ways.store())
            return [self._times(ways, size, records, t, seconds) for t in (1, 4)]

    def _times(self, ways: _Ways, size: int, records: int, t: int, seconds: float) -> Times:
        queries = np.random.default_rng(0).integers(0, 2, (t, records), np.uint8)
        works = [ways.selective, lambda given: ways.store().query(given), *([ways.scan] if ways.scan else [])]
        measured = in_turns(works, [queries], _LEAST_TURNS, seconds, ways.prepare)
        scenario = Scenario(PRESETS[self.kind], size, cores=1)
        code = ways.store().code
        batch = batch_for(
            code,
            coefficients_of(queries, records, code.field),
            default_planner(scenario.medium),
            scenario.tuning(scenario.scheme(code, False), None),
        )
        keys = np.concatenate(planned(batch, scenario, trace=False)[1])
        used = np.flatnonzero(queries.any(axis=0))
        plain_requests = traffic.of_records(scenario.medium, used, size)[0].requests
        requests = traffic.of_records(scenario.medium, keys, size)[0].requests
        planning = len(batch.stripes()) * batch.stripe_nanoseconds / 1e9
        return Times(t, size, records, len(used), plain_requests, len(keys), requests, planning, *measured)


def warm_up(db: Database) -> None:
    """Run a few small batches before timing.

    A connection to PostgreSQL is slower until it has prepared its statements, which takes it a few batches.
    """
    for _ in range(_BATCHES_TO_WARM_UP):
        db.query(record_lists([[0]]))


@contextmanager
def in_folder(place: PathLike, cold: bool) -> Iterator[ScratchTable]:
    if cold and not hasattr(os, "O_DIRECT"):
        raise InputError(f"{option('cold', True)} needs Linux")
    with _scratch_in(as_path(place, "the place")) as scratch:
        ways = partial(_files, scratch, cold)
        if cold:
            yield ScratchTable("cold", (4096, 2**16, 2**20), 2**28, 2**15, ways)
        else:
            yield ScratchTable("warm", (256, 4096, 2**16), 2**29, 2**20, ways)


@contextmanager
def in_database(url: str) -> Iterator[ScratchTable]:
    """Yield a scratch table in a database.

    SQLite gets scratch files beside its own, and PostgreSQL a scratch schema.
    """
    sizes = (256, 4096, 2**16)
    with closing(Server(url)) as server:
        if server.is_sqlite:
            with _scratch_in(server.path.absolute().parent if server.path else Path(tempfile.gettempdir())) as scratch:
                yield ScratchTable("rows", sizes, 2**27, 2**16, partial(_sqlite_tables, scratch))
            return
        with tempfile.TemporaryDirectory() as folder, _scratch_schema(server) as engine:
            yield ScratchTable("rows", sizes, 2**26, 2**15, partial(_postgresql_tables, engine, Path(folder)))


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """Yield a temporary folder inside `folder`. A folder that is not there yet is measured where it would be."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file; give a folder, or for the rows of a store, its URL: sqlite:///PATH")
    try:
        with tempfile.TemporaryDirectory(prefix="lqdb-probe-", dir=existing) as scratch:
            yield Path(scratch)
    except OSError as error:
        raise StoreError(f"cannot probe {folder}: {error.strerror}") from None


@contextmanager
def _scratch_schema(server: Server) -> Iterator[sa.Engine]:
    name = f"lqdb_probe_{secrets.token_hex(8)}"
    with server.transaction(write=True) as connection:
        connection.exec_driver_sql(f"CREATE SCHEMA {name}")
    engine = sa.create_engine(server.engine.url)

    @sa.event.listens_for(engine, "connect", insert=True)
    def use_the_schema(driver: Any, _: object) -> None:
        driver.execute(f"SET search_path = {name}")
        driver.commit()

    try:
        yield engine
    finally:
        engine.dispose()
        with server.transaction(write=True) as connection:
            connection.exec_driver_sql(f"DROP SCHEMA {name} CASCADE")


@contextmanager
def _files(scratch: Path, cold: bool, size: int, records: int) -> Iterator[_Ways]:
    with tempfile.TemporaryDirectory(dir=scratch) as name, ExitStack() as opened:
        flat = Path(name, "flat")
        store = Path(name, "store.db")
        cells = Path(name, "cells")
        flat_file.write(flat, flat_file.random_pieces(size * records))
        db = opened.enter_context(create(store, read_records(flat, size), CODE, scratch / "log", segments=cells))
        if not cold:
            selective = partial(flat_file.field_answers, flat_file.mapped(flat), 2, size, shares_per_core=4)
            # A large table sweeps the processor's caches, which slows a batch's fixed work. A small one needs help.
            ballast = np.ones(max(0, _CACHE_BYTES - size * records) // 8)
            yield _Ways(selective, None, lambda: db, ballast.sum)
            return
        current = [db]

        def evict() -> None:
            opened.close()  # Mapped pages would stay.
            current[0] = opened.enter_context(open_store(store, scratch / "log"))
            cold_file.drop_from_cache(flat, *cells.iterdir())

        selective = partial(cold_file.answers, flat, size, False)
        scan = partial(cold_file.answers, flat, size, True)
        yield _Ways(selective, scan, lambda: current[0], evict)


@contextmanager
def _sqlite_tables(scratch: Path, size: int, records: int) -> Iterator[_Ways]:
    with (
        tempfile.TemporaryDirectory(dir=scratch) as name,
        sql_table.on_sqlite(Path(name, "plain.db"), _records(size, records)) as fetch,
        create(Path(name, "store.db"), _records(size, records), CODE, scratch / "log") as db,
    ):
        yield _table_ways(fetch, size, db)


@contextmanager
def _postgresql_tables(engine: sa.Engine, scratch: Path, size: int, records: int) -> Iterator[_Ways]:
    with (
        engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection,
        sql_table.on_postgresql(connection.connection.driver_connection, _records(size, records)) as fetch,
        create(engine, _records(size, records), CODE, scratch / "log", force=True) as db,
    ):
        yield _table_ways(fetch, size, db)


def _table_ways(fetch: sql_table.Fetch, size: int, db: Database) -> _Ways:
    selective = partial(sql_table.answers, fetch, size, False)
    scan = partial(sql_table.answers, fetch, size, True)
    return _Ways(selective, scan, lambda: db)


def _records(size: int, count: int) -> Iterator[bytes]:
    """Return `count` records of `size` bytes. They are random, so that no database compresses them."""
    return map(np.random.default_rng(0).bytes, repeat(size, count))
