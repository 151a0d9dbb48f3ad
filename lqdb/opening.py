"""Makes, opens and upgrades stores."""

import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path

from lqdb.accesslog.writer import DEFAULT_LOG, AccessLog, LogPath, log_path
from lqdb.codes.specs import CodeLike, get_code
from lqdb.database import Database
from lqdb.dataset import writes
from lqdb.dataset.layout import Layout, State, read_layout, require_storable, write_layout
from lqdb.dataset.records import layout_for
from lqdb.errors import InputError, StoreError
from lqdb.formats.blocks import Block, as_blocks
from lqdb.formats.outputs import refuse_same, replacing
from lqdb.storage import CellStore, registry
from lqdb.storage.engines import ForeignFileError

DEFAULT_CODE = "rm:2,5"
DEFAULT_DATASET = "default"


def create(
    target: registry.Target,
    records: object,
    code: CodeLike = DEFAULT_CODE,
    log: LogPath | bool | None = DEFAULT_LOG,
    *,
    dataset: str = DEFAULT_DATASET,
    force: bool = False,
) -> Database:
    """Encode records into a store, in one transaction, and open it.

    `target` is a path (SQLite), a URL, a SQLAlchemy `Engine` or ":memory:". `records` is an (N, L) array of
    symbols, an iterable of equal-length `bytes`, or what `read_records` or `sql_records` returns. Data that
    is already there is replaced only with `force`, and only if the new data is stored whole.
    """
    started, code = time.perf_counter(), get_code(code)
    require_storable(code)
    code.settle_quickly()
    with ExitStack() as on_failure, as_blocks(records, code.field) as blocks:
        first = next(blocks, None)
        if first is None:
            raise InputError("there are no records to store")
        layout, blocks = layout_for(code, first, secrets.randbits(63)), chain([first], blocks)
        try:
            store = on_failure.enter_context(closing(registry.connect(target, dataset, create=True)))
            access_log = _log(log, store.path)
            result = _encode(store, dataset, layout, blocks, force)
        except ForeignFileError as error:
            if not force:
                raise StoreError(f"{error}; --force (force=True) replaces it") from None
            on_failure.close()
            access_log = _log(log, error.path)
            with replacing(error.path) as draft, closing(registry.connect(draft, dataset, create=True)) as store:
                result = _encode(store, dataset, layout, blocks, force)
            store = registry.connect(target, dataset, create=False)
        on_failure.pop_all()
    database = Database(store, dataset, layout, access_log)
    database._written("encode", result, started)
    return database


def open(
    target: registry.Target, log: LogPath | bool | None = DEFAULT_LOG, *, dataset: str = DEFAULT_DATASET
) -> Database:
    """Open a dataset that `create` stored. `log=False` turns logging off."""
    with ExitStack() as on_failure:
        store = on_failure.enter_context(closing(registry.connect(target, dataset, create=False)))
        with store.reading() as reader:
            layout = read_layout(reader, store.location)
        if layout is None:
            if names := store.datasets():
                others = ", ".join(map(repr, names))
                raise StoreError(f"{store.location} has no dataset {dataset!r}, only {others}; --dataset chooses one")
            raise StoreError(f"{store.location} is not an lqdb store: it holds no finished dataset")
        database = Database(store, dataset, layout, _log(log, store.path))
        on_failure.pop_all()
    return database


def migrate(target: registry.Target) -> tuple[str, str] | None:
    """Upgrade a store's schema in one transaction. Returns its version before and after, if it has one."""
    with closing(registry.connect(target, DEFAULT_DATASET, create=False)) as store:
        return store.migrate()


def _encode(store: CellStore, dataset: str, layout: Layout, blocks: Iterator[Block], force: bool) -> writes.WriteResult:
    with store.writing() as writer:
        if writer.get_text("format_version") is not None and not force:
            raise StoreError(
                f"{store.location} already holds the dataset {dataset!r}; "
                "--force (force=True) replaces it, and --dataset names another"
            )
        writer.clear()
        write_layout(writer, layout)
        return writes.append(writer, layout, State(), blocks)


def _log(log: LogPath | bool | None, store: Path | None) -> AccessLog | None:
    if log is None or log is False:
        return None
    path = log_path(DEFAULT_LOG if log is True else log)
    refuse_same(path, [store] if store else [])
    return AccessLog(path)
