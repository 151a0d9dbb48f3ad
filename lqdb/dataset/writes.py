"""This module changes a dataset's cells inside the caller's transaction, and rewrites only those that change."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from lqdb.algebra.arrays import Array, regrouped
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.records import payloads_of
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.dataset.segments.writing import write_segments
from lqdb.dataset.snapshot import Draft
from lqdb.errors import InputError
from lqdb.formats.values.block import Block

#: An append whose cells come to less than this goes to the rows of the store, and not to a segment of its own.
SMALL_APPEND_BYTES = 2**23


@dataclass(frozen=True)
class WriteResult:
    """A write result says what a write cost. A plain table would write one cell per record.

    Attributes:
        records: The records written.
        cells_read: The cells read in order to change them.
        cells_written: The cells written.
        bytes_written: Their size.
    """

    records: int
    cells_read: int
    cells_written: int
    bytes_written: int = field(default=0, kw_only=True, repr=False, compare=False)

    def plus(self, other: "WriteResult") -> "WriteResult":
        """Return this result plus the cells of other work that the write needed."""
        read, written = self.cells_read + other.cells_read, self.cells_written + other.cells_written
        return WriteResult(self.records, read, written, bytes_written=self.bytes_written + other.bytes_written)


def encoded(scheme: Scheme, records: int) -> WriteResult:
    """Return what it costs to store so many records in new stripes."""
    return WriteResult(records, 0, scheme.cells_for(records), bytes_written=scheme.bytes_for(records))


def append(draft: Draft, blocks: Iterable[Block], prefix: str) -> WriteResult:
    """Fill the last stripe, and then encode new stripes. New segments' names begin with `prefix`."""
    scheme = draft.layout.scheme
    before = draft.state.records
    pieces = counted_payloads(draft, blocks)
    filled = WriteResult(0, 0, 0)
    if room := -before % scheme.stripe_records:
        head, pieces = _split_off(pieces, room)
        if head:
            new = np.concatenate(head)
            filled = _change_cells(draft, before + np.arange(len(new)), np.zeros_like(new), new, before)
    _add_stripes(draft, scheme.stripes_for(before), pieces, prefix)
    count = draft.state.records
    if count == before:
        raise InputError("there are no records to store")
    return replace(filled.plus(encoded(scheme, max(0, count - before - room))), records=count - before)


def counted_payloads(draft: Draft, blocks: Iterable[Block]) -> Iterator[Array]:
    """Yield new records as payloads. The draft's state counts each block as it is drawn."""
    for block in blocks:
        new = payloads_of(draft.layout, block)
        state = draft.layout.scheme.arithmetic.counted(draft.state, None, new)
        draft.state = replace(state, records=state.records + len(new), padding=block.padding)
        yield new


def replace_records(draft: Draft, slots: Array, new: Array | None) -> WriteResult:
    """Put payloads, or else zeros, in distinct slots. The difference is added to every cell that each is part of."""
    scheme = draft.layout.scheme
    order = np.argsort(slots)
    stripes = slots[order] // scheme.stripe_records
    at_once = max(1, cell_rows.cells_per_call(scheme.level_bytes[-1]) // scheme.coding.most_changed)
    starts = np.unique(np.searchsorted(stripes, stripes[::at_once]))  # No stripe is changed twice.
    result = WriteResult(len(slots), len(slots), 0)
    for own in np.split(order, starts[1:]) if len(slots) else []:
        old = draft.fetch(scheme.record_keys(slots[own]))
        own_new = np.zeros_like(old) if new is None else new[own]
        result = result.plus(_change_cells(draft, slots[own], old, own_new, draft.state.records))
        draft.state = scheme.arithmetic.counted(draft.state, old, own_new)
    return result


def _add_stripes(draft: Draft, first: int, pieces: Iterator[Array], prefix: str) -> None:
    layout = draft.layout
    scheme = draft.layout.scheme
    if draft.place is not None:
        few = SMALL_APPEND_BYTES * scheme.stripe_records // cell_rows.stripe_size_as_rows(layout)
        head, rest = _split_off(pieces, few + 1)
        pieces = chain(head, rest)
        if first == 0 or sum(map(len, head)) > few:
            segments = write_segments(scheme, draft.place, prefix, first, pieces)
            draft.state = replace(draft.state, segments=(*draft.state.segments, *segments))
            return
    for records in regrouped(pieces, 0, scheme.stripe_records * cell_rows.stripes_per_call(layout)):
        for keys, cells in zip(scheme.keys_from(first, len(records)), scheme.coding.encode(records), strict=True):
            draft.put(keys, cells)
        first += scheme.stripes_for(len(records))


def _change_cells(draft: Draft, slots: Array, old: Array, new: Array, records: int) -> WriteResult:
    """Change the records in ascending slots of a table that has `records` records."""
    scheme = draft.layout.scheme
    arithmetic = scheme.arithmetic
    differences = arithmetic.difference(arithmetic.values(new, 0), arithmetic.values(old, 0))
    keys, gains = scheme.coding.changes(slots, differences)
    is_held = scheme.are_held(keys, records)  # A short stripe gets new cells, which count as zero until then.
    changes = ~is_held | gains.any(axis=1)
    keys, gains, is_held = keys[changes], gains[changes], is_held[changes]
    for level, own in scheme.by_form(keys):
        payloads = np.zeros((len(keys[own]), scheme.level_bytes[level]), np.uint8)
        payloads[is_held[own]] = draft.fetch(keys[own][is_held[own]], level)
        draft.put(keys[own], arithmetic.packed(arithmetic.added(arithmetic.values(payloads, level), gains[own]), level))
    return WriteResult(0, int(is_held.sum()), len(keys), bytes_written=int(scheme.sizes_of(keys).sum()))


def _split_off(pieces: Iterator[Array], count: int) -> tuple[list[Array], Iterator[Array]]:
    """Return the first `count` rows, or all if there are fewer, and the rest."""
    head = []
    for piece in pieces:
        head.append(piece[:count])
        if len(piece) >= count:
            return head, chain([piece[count:]], pieces)
        count -= len(piece)
    return head, pieces
