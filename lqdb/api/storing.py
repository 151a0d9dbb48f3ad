"""This module puts a new dataset into a store. `create` and `Database.copy` both end here."""

import time
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

from lqdb import defaults
from lqdb.accesslog.writer import AccessLog, LogPath, log_path
from lqdb.api.log_rows import log_write
from lqdb.dataset import writes
from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.dataset import Dataset
from lqdb.dataset.row_writes import Fill, NewLabels
from lqdb.dataset.writes import WriteResult
from lqdb.errors import StoreError
from lqdb.formats.output.files import refuse_same, replacing
from lqdb.formats.values.block import Block
from lqdb.input_types import PathLike
from lqdb.messages.wording import option
from lqdb.storage import CellStore, registry
from lqdb.storage.databases.engines import ForeignFileError
from lqdb.storage.places.addressing import address_of
from lqdb.storage.places.reserved import refuse_segment


@dataclass(frozen=True)
class Destination:
    """A destination says where a new dataset goes. The fields are the arguments of `create`."""

    target: registry.Target
    dataset: str
    segments: PathLike | None
    force: bool
    log: LogPath | bool | None
    in_use: tuple[Path, ...] = ()  # Files that the store must not replace.
    log_conditions: bool = True


def stored(
    to: Destination,
    layout: Layout,
    blocks: Iterable[Block],
    labels: NewLabels | None,
    fill: Fill = writes.append,
    in_use: frozenset[str] = frozenset(),
) -> tuple[CellStore, Layout, AccessLog | None]:
    """Encode a new dataset into its store, and return the store, layout and log that a `Database` needs.

    Replacing a dataset removes none of the segments in `in_use`.
    """
    started = time.perf_counter()

    def encode(store: CellStore) -> tuple[Layout, WriteResult]:
        address = address_of(to.segments, store)
        data = Dataset(store, to.dataset, replace(layout, segmented=address is not None, labelled=labels is not None))
        result = data.encode(blocks, labels, address, to.force, fill, in_use)
        return data.layout, result

    with ExitStack() as on_failure:
        try:
            store = on_failure.enter_context(closing(registry.connect(to.target, to.dataset, create=True)))
            if store.path:
                refuse_segment(store.path)
            log = opened_log(to.log, store.path, to.segments is not None, to.log_conditions)
            final, result = encode(store)
        except ForeignFileError as error:
            refuse_same(error.path, to.in_use)
            refuse_segment(error.path)
            if not to.force:
                raise StoreError(f"{error}; {option('force', True)} replaces it") from None
            on_failure.close()
            log = opened_log(to.log, error.path, to.segments is not None, to.log_conditions)
            with replacing(error.path) as draft, closing(registry.connect(draft, to.dataset, create=True)) as store:
                final, result = encode(store)
            store = registry.connect(to.target, to.dataset, create=False)
        on_failure.pop_all()
    log_write(log, Dataset(store, to.dataset, final), "encode", result, started)
    return store, final, log


def opened_log(log: LogPath | bool | None, store: Path | None, quick: bool, conditions: bool) -> AccessLog | None:
    if log is None or log is False:
        return None
    path = log_path(defaults.LOG if log is True else log)
    refuse_same(path, [store] if store else [])
    return AccessLog(path, quick_batches=quick, conditions=conditions)
