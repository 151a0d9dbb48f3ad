"""This module copies one state of a dataset, by reading its records and encoding them anew."""

import secrets
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

from lqdb.accesslog.writer import AccessLog
from lqdb.algebra.payloads.payload import SYMBOLS_PER_BYTE
from lqdb.api.storing import Destination, stored
from lqdb.codes.code import Code
from lqdb.dataset.catalog.layout import Layout, require_suitable
from lqdb.dataset.dataset import Dataset
from lqdb.dataset.maintenance.exporting import checked_blocks
from lqdb.dataset.ownership.housekeeper import names_in
from lqdb.dataset.records import require_sizes
from lqdb.dataset.row_writes import NewLabels
from lqdb.dataset.snapshot import NoRows, Snapshot
from lqdb.dataset.staging import spooled
from lqdb.errors import InputError, StoreError
from lqdb.formats.labels.label_table import Label
from lqdb.formats.values.block import Block
from lqdb.messages.wording import option
from lqdb.storage import CellStore, registry


def copied(
    source: Dataset, to: Destination, code: Code, order_by: str | Sequence[str] | None
) -> tuple[CellStore, Layout, AccessLog | None]:
    layout = _layout_under(source.layout, code)
    is_there, is_same_store = _look_at_target(source, to)
    if is_same_store and to.dataset == source.name:
        raise InputError(f"a dataset cannot be copied onto itself; name another store, or give {option('dataset')}")
    # A reader of the target may be waiting to write to the source, as when two stores are copied to each other.
    may_deadlock = is_there and source.store.readers_block_writers

    def copy() -> tuple[CellStore, Layout, AccessLog | None]:
        with ExitStack() as held, ExitStack() as reading:
            snapshot = reading.enter_context(source.reading(all_labels=True))
            labels = _labels_of(snapshot, order_by)
            blocks: Iterable[Block] = checked_blocks(snapshot)
            holds_transaction = not isinstance(snapshot.reader, NoRows)
            if holds_transaction and (is_same_store or may_deadlock):  # The reading must end before the writing.
                blocks = held.enter_context(spooled(blocks))
                reading.close()
            return stored(to, layout, blocks, labels, in_use=frozenset(names_in(snapshot.state)))

    return source.restarting(copy)


def _labels_of(snapshot: Snapshot, order_by: str | Sequence[str] | None) -> NewLabels | None:
    labels = snapshot.labels
    if not labels.names:
        if order_by:
            raise InputError(f"this dataset has no labels for {option('order_by')} to sort by")
        return None
    table = {column.name: Label(labels.values(column), column.written_as) for column in labels.state.columns}
    order = labels.state.order_by if order_by is None else order_by
    new = NewLabels(lambda _: table, labels.state.key, order, labels.numbers(), labels.deleted())
    new.state_for(table)  # It refuses a wrong order before any record is read.
    return new


def _layout_under(layout: Layout, code: Code) -> Layout:
    require_suitable(code, numeric=layout.rules is not None)
    if layout.raw and code.q not in SYMBOLS_PER_BYTE:
        raise InputError(f"records can be bytes over GF(2), GF(4), GF(16) and GF(256), but not over {code.field}")
    if not layout.raw and code.field != layout.code.field:
        raise InputError(f"the records are over {layout.code.field}, so the code must be too, and {code.name} is not")
    new = replace(layout, code=code, salt=secrets.randbits(63), cell_format=None, one_width=False)
    if new.rules is None:
        require_sizes(new)
    return new


def _look_at_target(source: Dataset, to: Destination) -> tuple[bool, bool]:
    """Tell whether the target exists, and whether it is the source's own store."""
    if isinstance(to.target, CellStore):
        return True, to.target is source.store
    with suppress(StoreError), closing(registry.connect(to.target, source.name, create=False)) as other:
        with other.reading() as theirs:
            identity = other.identity(theirs)
        with source.store.reading() as ours:
            is_same = identity == source.store.identity(ours) if identity else other.location == source.store.location
        return True, is_same
    return False, False
