"""Changes to a dataset. Each runs inside the caller's transaction, and rewrites only cells that change."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from lqdb.algebra.arrays import Array, regrouped
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.records import payloads_of
from lqdb.dataset.segments.writing import as_stripes, write_segments
from lqdb.dataset.snapshot import Draft
from lqdb.errors import InputError
from lqdb.formats.values.block import Block

#: An append whose cells come to less than this goes to the rows of the store, and not to a segment of its own.
SMALL_APPEND_BYTES = 2**23


@dataclass(frozen=True)
class WriteResult:
    """What a write cost. A plain table would write one cell per record.

    Attributes:
        records: The records written.
        cells_read: The cells read in order to change them.
        cells_written: The cells written.
    """

    records: int
    cells_read: int
    cells_written: int

    def plus(self, other: "WriteResult") -> "WriteResult":
        """With the cells of other work that this write needed."""
        return WriteResult(self.records, self.cells_read + other.cells_read, self.cells_written + other.cells_written)


def append(draft: Draft, blocks: Iterable[Block], prefix: str) -> WriteResult:
    """Fill the zeros of the last stripe, and then encode new stripes. New segments' names begin with `prefix`."""
    scheme = draft.layout.scheme
    before = draft.state.records
    pieces = counted_payloads(draft, blocks)
    changed = 0
    if room := -before % scheme.stripe_records:
        head, pieces = _split_off(pieces, room)
        if head:
            new = np.concatenate(head)
            changed = _change_records(draft, before, np.zeros_like(new), new)
    _add_stripes(draft, scheme.stripes_for(before), pieces, prefix)
    count = draft.state.records
    if count == before:
        raise InputError("there are no records to store")
    added = (scheme.stripes_for(count) - scheme.stripes_for(before)) * scheme.stripe_cells
    return WriteResult(count - before, changed, changed + added)


def counted_payloads(draft: Draft, blocks: Iterable[Block]) -> Iterator[Array]:
    """New records as payloads. The draft's state counts each block as it is drawn."""
    for block in blocks:
        new = payloads_of(draft.layout, block)
        state = draft.layout.scheme.counted(draft.state, None, new)
        draft.state = replace(state, records=state.records + len(new), padding=block.padding)
        yield new


def update(draft: Draft, index: int, block: Block) -> WriteResult:
    """Replace one record, by adding the difference to every cell that it is part of."""
    layout = draft.layout
    state = draft.state
    new = payloads_of(layout, block)
    ends_file = index == state.records - 1 and state.padding
    if block.padding and not ends_file:
        raise InputError(
            f"record {index} is {layout.length} bytes long, but the new one is {layout.length - block.padding}"
        )
    old = draft.fetch(layout.scheme.record_keys(np.array([index])))
    written = _change_records(draft, index, old, new)
    draft.state = layout.scheme.counted(draft.state, old, new)
    if ends_file and (block.padding or new[0, -state.padding :].any()):
        draft.state = replace(draft.state, padding=block.padding)  # The file now ends elsewhere.
    return WriteResult(1, 1 + written, written)


def _add_stripes(draft: Draft, first: int, pieces: Iterator[Array], prefix: str) -> None:
    layout = draft.layout
    scheme = draft.layout.scheme
    if draft.place is not None:
        few = SMALL_APPEND_BYTES // cell_rows.size_as_rows(layout, scheme.stripe_cells) * scheme.stripe_records
        head, rest = _split_off(pieces, few + 1)
        pieces = chain(head, rest)
        if first == 0 or sum(map(len, head)) > few:
            segments = write_segments(scheme, draft.place, prefix, first, pieces)
            draft.state = replace(draft.state, segments=(*draft.state.segments, *segments))
            return
    key = first * scheme.stripe_cells
    for records in regrouped(pieces, 0, scheme.stripe_records * cell_rows.stripes_per_call(layout)):
        encoded = scheme.encode(as_stripes(scheme, records)).reshape(-1, scheme.cell_bytes)
        draft.put(key + np.arange(len(encoded)), encoded)
        key += len(encoded)


def _change_records(draft: Draft, first: int, old: Array, new: Array) -> int:
    """Change consecutive records of one stripe. Returns the number of cells that changed."""
    scheme = draft.layout.scheme
    stripe, place = divmod(first, scheme.stripe_records)
    changes = scheme.changes(place, old, new)
    changed = np.flatnonzero(changes.any(axis=1))
    keys = stripe * scheme.stripe_cells + changed
    payloads = draft.fetch(keys)
    scheme.apply(payloads, changes[changed])
    draft.put(keys, payloads)
    return len(keys)


def _split_off(pieces: Iterator[Array], count: int) -> tuple[list[Array], Iterator[Array]]:
    """The first `count` rows, or all if there are fewer, and the rest."""
    head = []
    for piece in pieces:
        head.append(piece[:count])
        if len(piece) >= count:
            return head, chain([piece[count:]], pieces)
        count -= len(piece)
    return head, pieces
