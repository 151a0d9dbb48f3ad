"""This module makes, opens and upgrades stores."""

import secrets
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from functools import partial

from lqdb import defaults
from lqdb.accesslog.writer import LogPath
from lqdb.api.database import Database
from lqdb.api.removing import no_such_dataset
from lqdb.api.storing import Destination, opened_log, stored
from lqdb.codes.code import Code
from lqdb.codes.families.tree import Tree
from lqdb.codes.specs import CodeLike, get_code
from lqdb.dataset import writes
from lqdb.dataset.catalog.layout import domain_for, read_layout, require_suitable
from lqdb.dataset.catalog.numeric_state import Rules
from lqdb.dataset.records import layout_for
from lqdb.dataset.remote.encoding import encode_blocks, encode_file
from lqdb.dataset.row_writes import Fill, NewLabels
from lqdb.errors import InputError
from lqdb.formats.labelled_records import Labelling, labelled_records
from lqdb.formats.record_sources import RecordSource
from lqdb.input_types import LabelsLike, PathLike, RecordsLike
from lqdb.messages.wording import option
from lqdb.runtime import cluster
from lqdb.storage import registry
from lqdb.storage.places.addressing import shared_location

_VALUES_PER_STRIPE = 2**25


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
    labels: LabelsLike | None = None,
    key: str | None = None,
    order_by: str | Sequence[str] = (),
    types: Mapping[str, str] | None = None,
    scheduler: str | None = None,
    log_conditions: bool = True,
) -> Database:
    """Encode records into a store, in one transaction, and open it.

    Args:
        target: A path (SQLite), a URL, a SQLAlchemy `Engine`, a `CellStore` or ":memory:".
        records: An (N, L) array, a pandas or polars table, anything with an Arrow stream, an AnnData, an iterable of
            equal-length `bytes` or rows, or what `read_records` or `sql_records` returns.
        code: A code or a spec. By default rm:2,5, or if `numeric` tree:8,4 with labels and hamming:3 without.
        log: The access log, or False for none.
        dataset: Its name in the store.
        force: Replace a dataset of that name, once the new one is stored whole.
        segments: A folder or an fsspec URL for the cells. The store is then their catalog.
        numeric: Hold ordinary numbers, with exact sums. Otherwise values are elements of the code's finite field.
        decimals: Round ordinary numbers to so many places. Nothing else ever rounds them.
        missing: "zero" counts a missing number as 0. "skip" leaves it out of means and variances, as SQL does.
        variance: Also store sums of squares, from which cohorts get their variances.
        labels: A table or a file with a row for each record, or a list of the names of some columns of `records`.
            Those of an AnnData are its `obs`.
        key: The label that names each record. It is unique, and never NULL.
        order_by: The labels to sort the records by in the store, ascending. Their numbers stay as given.
        types: What some labels are, where a file leaves a doubt: "text", "number", or dates as "dmy" or "mdy".
        scheduler: The address of a Dask scheduler, on whose workers to encode. It needs `segments`.
        log_conditions: Whether the log may have the conditions and groups of cohorts.

    Returns:
        The open database.

    Raises:
        InputError: A record or a label cannot be held, or a key is a duplicate. The message names it.
        StoreError: The dataset exists, or the store cannot be written.
        LimitError: The code or the records are too large.

    Examples:
        >>> import lqdb
        >>> with lqdb.create("store.db", [[3, 1], [4, 1], [5, 9]], "repetition:4,q=101") as db:
        ...     db.query([1, 1, 1]).answers.tolist()
        [[12, 11]]
    """
    rules = Rules(decimals, missing, bool(variance)) if numeric else None
    if not numeric and ((decimals, missing) != (None, None) or variance):
        names = f"{option('decimals')}, {option('variance', True)} and {option('missing')}"
        raise InputError(f"{names} apply only with {option('numeric', True)}")
    chosen = get_code((defaults.NUMERIC_CODE if numeric else defaults.CODE) if code is None else code)
    require_suitable(chosen, numeric)
    if not isinstance(key, str | None):
        raise InputError(f"{option('key')} takes the name of one label; join several into one first")
    labelling = Labelling(labels, key, types or {})
    with ExitStack() as stack:
        workers = stack.enter_context(_workers(segments, scheduler))
        given = stack.enter_context(labelled_records(records, domain_for(chosen, rules), labelling))
        new_labels = NewLabels(given.labels, given.key, order_by or ()) if given.has_labels else None
        if new_labels is None and (order_by or types):
            raise InputError(
                f"{option('order_by' if order_by else 'types')} needs labels, which {option('labels')} gives"
            )
        if code is None and numeric and new_labels:
            chosen = _default_tree(given.first.data.shape[1])
        layout = layout_for(chosen, given.first, secrets.randbits(63), rules)
        to = Destination(target, dataset, segments, force, log, log_conditions=log_conditions)
        raw_file = records.raw_file if isinstance(records, RecordSource) and new_labels is None else None
        store, layout, access_log = stored(to, layout, given.blocks, new_labels, _fill(workers, raw_file))
    return Database(store, dataset, layout, access_log)


def open(
    target: registry.Target,
    log: LogPath | bool | None = defaults.LOG,
    *,
    dataset: str = defaults.DATASET,
    log_conditions: bool = True,
) -> Database:
    """Open a dataset that `create` stored.

    Args:
        target: A path (SQLite), a URL, a SQLAlchemy `Engine`, a `CellStore` or ":memory:".
        log: The access log, or False for none.
        dataset: Its name in the store.
        log_conditions: Whether the log may have the conditions and groups of cohorts.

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
        database = Database(store, dataset, layout, opened_log(log, store.path, has_quick_batches, log_conditions))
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


def _default_tree(length: int) -> Code:
    """Return the default tree code. A stripe is encoded in memory, so very long records get a shallower tree."""
    tree = get_code(defaults.LABELLED_CODE)
    assert isinstance(tree, Tree)
    depth = next((d for d in range(tree.depth, 1, -1) if tree.fan**d * length <= _VALUES_PER_STRIPE), 1)
    return get_code(f"tree:{tree.fan},{depth}")


def _workers(segments: object, scheduler: str | None) -> AbstractContextManager[cluster.Workers | None]:
    if scheduler is None:
        return nullcontext()
    if segments is None:
        shared_location(None)
    return cluster.connected(scheduler, "the encoding", "the store is as it was")


def _fill(workers: cluster.Workers | None, raw_file: str | None) -> Fill:
    """Return the function that writes the stripes: in this process, or on the workers."""
    if workers is None:
        return writes.append
    return partial(encode_file, workers, raw_file) if raw_file else partial(encode_blocks, workers)
