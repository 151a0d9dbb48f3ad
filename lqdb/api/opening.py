"""Makes, opens and upgrades stores."""

import secrets
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import chain

from lqdb import defaults
from lqdb.accesslog.writer import LogPath
from lqdb.api.database import Database
from lqdb.api.removing import no_such_dataset
from lqdb.api.storing import Destination, opened_log, stored
from lqdb.codes.specs import CodeLike, get_code
from lqdb.dataset import writes
from lqdb.dataset.catalog.layout import domain_for, read_layout, require_suitable
from lqdb.dataset.catalog.numeric_state import Rules
from lqdb.dataset.dataset import Fill
from lqdb.dataset.records import layout_for
from lqdb.dataset.remote.encoding import encode_blocks, encode_file
from lqdb.errors import InputError
from lqdb.formats.record_sources import RecordSource, as_blocks
from lqdb.input_types import PathLike, RecordsLike
from lqdb.messages.wording import option
from lqdb.runtime import cluster
from lqdb.storage import registry
from lqdb.storage.places.addressing import shared_location


def create(
    target: registry.Target,
    records: RecordsLike,
    code: CodeLike | None = None,
    log: LogPath | bool | None = defaults.LOG,
    *,
    dataset: str = defaults.DATASET,
    force: bool = False,
    segments: PathLike | None = None,
    numeric: bool = False,
    decimals: int | None = None,
    missing: str | None = None,
    variance: bool = False,
    scheduler: str | None = None,
) -> Database:
    """Encode records into a store, in one transaction, and open it.

    Args:
        target: A path (SQLite), a URL, a SQLAlchemy `Engine`, a `CellStore` or ":memory:".
        records: An (N, L) array, a pandas, polars or Arrow table, an iterable of equal-length `bytes` or rows, or what
            `read_records` or `sql_records` returns.
        code: A code or a spec. By default rm:2,5, or hamming:3 if `numeric`.
        log: The access log, or False for none.
        dataset: Its name in the store.
        force: Replace a dataset of that name, once the new one is stored whole.
        segments: A folder or an fsspec URL for the cells. The store is then their catalog.
        numeric: Hold ordinary numbers, with exact sums. Otherwise values are elements of the code's finite field.
        decimals: Round ordinary numbers to so many places. Nothing else ever rounds them.
        missing: "zero" counts a missing number as 0.
        scheduler: The address of a Dask scheduler, on whose workers to encode. It needs `segments`.

    Returns:
        The open database.

    Raises:
        InputError: A record cannot be held. The message names it.
        StoreError: The dataset exists, or the store cannot be written.
        LimitError: The code or the records are too large.

    Examples:
        >>> import lqdb
        >>> with lqdb.create("store.db", [[3, 1], [4, 1], [5, 9]], "repetition:4,q=101") as db:
        ...     db.query([1, 1, 1]).answers.tolist()
        [[12, 11]]
    """
    rules = Rules(decimals, missing, bool(variance)) if numeric else None
    if not numeric and (decimals, missing) != (None, None):
        raise InputError(f"{option('decimals')} and {option('missing')} apply only with {option('numeric', True)}")
    if code is None:
        code = defaults.NUMERIC_CODE if numeric else defaults.CODE
    code = get_code(code)
    require_suitable(code, numeric)
    with _filling(records, segments, scheduler) as fill, as_blocks(records, domain_for(code, rules)) as blocks:
        first = next(blocks, None)
        if first is None:
            raise InputError("there are no records to store")
        layout = layout_for(code, first, secrets.randbits(63), rules)
        to = Destination(target, dataset, segments, force, log)
        store, layout, access_log = stored(to, layout, chain([first], blocks), fill)
    return Database(store, dataset, layout, access_log)


def open(
    target: registry.Target, log: LogPath | bool | None = defaults.LOG, *, dataset: str = defaults.DATASET
) -> Database:
    """Open a dataset that `create` stored.

    Args:
        target: A path (SQLite), a URL, a SQLAlchemy `Engine`, a `CellStore` or ":memory:".
        log: The access log, or False for none.
        dataset: Its name in the store.

    Returns:
        The open database.

    Raises:
        StoreError: There is no such store or dataset, or a newer version of lqdb wrote it.

    Examples:
        >>> import lqdb
        >>> lqdb.create("store.db", [b"one", b"two"]).close()
        >>> with lqdb.open("store.db") as db:
        ...     db.read(1)
        b'two'
    """
    with ExitStack() as on_failure:
        store = on_failure.enter_context(closing(registry.connect(target, dataset, create=False)))
        with store.reading() as reader:
            layout = read_layout(reader, store.location)
        if layout is None:
            raise no_such_dataset(store, dataset)
        has_quick_batches = layout.segmented and store.own_place is None
        database = Database(store, dataset, layout, opened_log(log, store.path, has_quick_batches))
        on_failure.pop_all()
    return database


def migrate(target: registry.Target) -> tuple[str, str] | None:
    """Upgrade a store's tables, in one transaction.

    Args:
        target: A path (SQLite), a URL, a SQLAlchemy `Engine`, a `CellStore` or ":memory:".

    Returns:
        The schema's version before and after, or None for a store that has none.

    Raises:
        StoreError: There is no such store, or a newer version of lqdb wrote it.
    """
    with closing(registry.connect(target, defaults.DATASET, create=False)) as store:
        return store.migrate()


@contextmanager
def _filling(records: object, segments: object, scheduler: str | None) -> Iterator[Fill]:
    """How the stripes get written: here, or on the workers."""
    if scheduler is None:
        yield writes.append
        return
    if segments is None:
        shared_location(None)
    with cluster.connected(scheduler, "the encoding", "the store is as it was") as workers:
        path = records.raw_file if isinstance(records, RecordSource) else None
        yield partial(encode_file, workers, path) if path else partial(encode_blocks, workers)
