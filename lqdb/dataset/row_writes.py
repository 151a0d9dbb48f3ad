"""This module writes whole rows in the caller's transaction: records together with their labels, each in its slot."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from lqdb.algebra.arrays import Array, spans
from lqdb.dataset import writes
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.catalog.label_state import LabelState
from lqdb.dataset.labels import blobs, writing
from lqdb.dataset.labels.partitions import ranks
from lqdb.dataset.maintenance import widening
from lqdb.dataset.records import payloads_of
from lqdb.dataset.snapshot import Draft
from lqdb.dataset.staging import Staged, chosen_blocks, in_any_order
from lqdb.dataset.writes import WriteResult
from lqdb.errors import InputError
from lqdb.formats.labels.conversions import as_type
from lqdb.formats.labels.keys import ABSENT, Keys
from lqdb.formats.labels.label_table import LabelTable
from lqdb.formats.tables.names import Names, quoted
from lqdb.formats.values.block import Block
from lqdb.messages.progress import notes
from lqdb.messages.wording import option

#: Takes a draft, the records for its next slots, and the prefix of new files.
Fill = Callable[[Draft, Iterable[Block], str], WriteResult]


@dataclass(frozen=True)
class NewLabels:
    """These are the labels of a new dataset. A copy also says which record each row is, and which rows are deleted."""

    table: Callable[[int], LabelTable]  # It is given the number of rows, once all the records have been read.
    key: str | None
    order_by: str | Sequence[str]  # One text is a list with commas.
    numbers: Array | None = None
    deleted: Array = field(default_factory=lambda: np.zeros(0, np.int64))

    def state_for(self, table: LabelTable) -> LabelState:
        """Return the new dataset's label state. Refuse a key or an order that the labels do not allow."""
        names = list(table)
        [key] = [names[j] for j in Names(names).positions([self.key], "the labels")] if self.key else [None]
        if key and self.numbers is None:
            Keys(table[key].values, key, "the labels").require_distinct()
        order_by = [names[j] for j in Names(names).positions(self.order_by, "the labels")]
        return LabelState(key, tuple(dict.fromkeys(order_by)), purged=len(self.deleted))


def fill_new(draft: Draft, staged: Staged, table: LabelTable, new: NewLabels, fill: Fill, prefix: str) -> WriteResult:
    count = staged.blocks.records
    numbers = np.arange(count) if new.numbers is None else new.numbers
    order = _order(draft, table, np.argsort(numbers, kind="stable"))
    _label_new_slots(draft, table, order, numbers[order])
    if len(new.deleted):
        writing.mark_deleted(draft, np.flatnonzero(np.isin(order, new.deleted)))
    return _in_order(draft, staged, order, fill, prefix)


def append(draft: Draft, staged: Staged, given: LabelTable, prefix: str) -> WriteResult:
    """Append labelled rows, which are sorted among themselves."""
    table = _as_stored(draft, given, must_be_whole=True)
    if key := draft.labels.state.key:
        taken = np.flatnonzero(_slots_of(draft, table) != ABSENT)
        if len(taken):
            value = table[key].values[int(taken[0])].as_py()
            raise InputError(
                f"the key {key} = {value!r} would be a duplicate: the dataset has it; upsert replaces a row"
            )
    rewritten = widening.make_room(draft, staged.extremes, prefix)
    order = _order(draft, table, np.arange(staged.blocks.records))
    _label_new_slots(draft, table, order, draft.state.records + order)
    return _in_order(draft, staged, order, writes.append, prefix).plus(rewritten)


def upsert(draft: Draft, staged: Staged, given: LabelTable, prefix: str) -> WriteResult:
    """Replace the rows whose keys the dataset has, and append the others.

    A replaced row keeps its slot and its number, and any labels that are not given.
    """
    slots = _slots_of(draft, _as_stored(draft, given, must_be_whole=False))
    known, fresh = np.flatnonzero(slots != ABSENT), np.flatnonzero(slots == ABSENT)
    table = _as_stored(draft, given, must_be_whole=bool(len(fresh)))
    if staged.blocks.padding:
        raise InputError(f"the last record is {staged.blocks.padding} bytes short, and an upsert takes whole records")
    result = widening.make_room(draft, staged.extremes, prefix, replaced=slots[known])
    with in_any_order(draft.layout, staged.blocks) as payloads:
        if len(known):
            known = known[np.argsort(slots[known])]
            for span in spans(len(known), cell_rows.cells_per_call(draft.layout.scheme.cell_bytes)):
                result = result.plus(_replace(draft, slots[known[span]], payloads[known[span]]))
            changed = {name: label.take(known) for name, label in table.items() if name != draft.labels.state.key}
            writing.set_labels(draft, slots[known], changed, draft.state.records)
            if stale := [
                name for name in draft.labels.names if name in (draft.layout.columns or ()) and name not in table
            ]:
                notes.warning("%s is a label too, and as a label it keeps its old values", quoted(stale))
        if len(fresh):
            order = _order(draft, table, fresh)
            _label_new_slots(draft, table, order, draft.state.records + np.searchsorted(fresh, order))
            result = result.plus(writes.append(draft, chosen_blocks(draft.layout, payloads, order), prefix))
    return replace(result, records=len(slots))


def update(draft: Draft, number: int, slot: int, block: Block) -> WriteResult:
    """Replace one record. Only the last record of a file may be short."""
    layout = draft.layout
    if block.padding and not (number == draft.state.records - 1 and draft.state.padding):
        raise InputError(
            f"record {number} is {layout.length} bytes long, but the new one is {layout.length - block.padding}"
        )
    result = _replace(draft, np.array([slot]), payloads_of(layout, block))
    if block.padding:
        draft.state = replace(draft.state, padding=block.padding)
    return result


def delete(draft: Draft, slots: Array) -> WriteResult:
    """Delete the rows in these slots, which are distinct and in use. Records become zero, and labels null."""
    if not len(slots):
        return WriteResult(0, 0, 0)
    result = _replace(draft, slots, None)
    writing.clear(draft, slots, draft.labels.names)
    writing.mark_deleted(draft, slots)
    return result


def set_labels(draft: Draft, given: LabelTable) -> WriteResult:
    keys = draft.labels.keys()
    table = _as_stored(draft, given, must_be_whole=False, may_add=True)
    key = str(draft.labels.state.key)
    Keys(_key_column(draft, table), key, "the new labels").require_distinct()
    slots = keys.positions_of(table.pop(key).values)
    if taken := [name for name in table if name not in draft.labels.names and name in (draft.layout.columns or ())]:
        raise InputError(f"the records have a column {quoted(taken)} already; give the label another name")
    if len(slots) == draft.state.records - draft.labels.state.deleted_count:  # Then a label may change its type.
        stored = {name: draft.labels.column(name) for name in table if name in draft.labels.names}
        writing.clear(draft, slots, [name for name, old in stored.items() if as_type(table[name].values, old) is None])
    if len(slots):
        writing.set_labels(draft, slots, table, draft.state.records)
    return WriteResult(len(slots), 0, 0)


def _replace(draft: Draft, slots: Array, new: Array | None) -> WriteResult:
    """Put payloads, or else zeros, in these slots, and keep the padding up to date.

    A file ends with its whole last record, once that has anything but zeros where it was padded, or is deleted.
    """
    padding = draft.state.padding
    result = writes.replace_records(draft, slots, new)
    if padding:
        is_last = slots == draft.labels.slots(np.array([draft.state.records - 1]))
        if is_last.any() and (new is None or new[is_last, -padding:].any()):
            draft.state = replace(draft.state, padding=0)
    return result


def _as_stored(draft: Draft, given: LabelTable, must_be_whole: bool, may_add: bool = False) -> LabelTable:
    """Return the labels under the dataset's own spelling of their names."""
    stored = draft.labels.names
    known = Names(stored)
    table = {stored[found[0]] if (found := known.matches(name)) else name: label for name, label in given.items()}
    if len(table) < len(given):
        raise InputError(f"some of the new labels {quoted(list(given))} are one label of the dataset; rename one")
    if (surplus := [name for name in table if name not in stored]) and not may_add:
        raise InputError(f"the dataset has no label {quoted(surplus)}; its labels are {quoted(stored)}")
    if (lacking := [name for name in stored if name not in table]) and must_be_whole:
        raise InputError(f"new rows need every label, and these lack {quoted(lacking)}; {option('labels')} gives them")
    return table


def _key_column(draft: Draft, table: LabelTable) -> pa.Array:
    key = draft.labels.state.key
    if key not in table:
        raise InputError(f"the new labels lack the key {key!r}")
    return table[key].values


def _slots_of(draft: Draft, table: LabelTable) -> Array:
    """Return the slot that has the key of each new row, or `ABSENT`."""
    keys = draft.labels.keys()
    key = str(draft.labels.state.key)
    column = _key_column(draft, table)
    Keys(column, key, "the new rows").require_distinct()
    stored = draft.labels.column(key)
    if as_type(column, stored) is None:  # The column will have to be widened, so it is searched as it will be.
        stored, column = writing.widened(stored, column, key)
        keys = Keys(stored, key)
    return keys.find(column)


def _order(draft: Draft, table: LabelTable, rows: Array) -> Array:
    """Return these rows in the dataset's order, with ties as they are given."""
    columns = []
    for name in reversed(draft.labels.state.order_by):
        values = table[name].values
        if name in draft.labels.state.by_name:  # Its categories may have an order.
            converted = as_type(values, blobs.empty_of(draft.labels.state.by_name[name].kind))
            values = values if converted is None else converted
        columns.append(ranks(values)[0][rows])
    return rows[np.lexsort(columns)] if columns else rows


def _label_new_slots(draft: Draft, table: LabelTable, order: Array, numbers: Array) -> None:
    """Write the labels and record numbers of the rows that are about to fill the next slots, in this order."""
    first = draft.state.records
    ordered = {name: label.take(order) for name, label in table.items()}
    writing.set_labels(draft, first + np.arange(len(order)), ordered, first + len(order))
    if draft.labels.state.order_by:
        writing.set_numbers(draft, first, numbers)


def _in_order(draft: Draft, staged: Staged, order: Array, fill: Fill, prefix: str) -> WriteResult:
    if (np.diff(order) > 0).all():
        return fill(draft, staged.blocks, prefix)
    with in_any_order(draft.layout, staged.blocks) as payloads:
        return fill(draft, chosen_blocks(draft.layout, payloads, order, staged.blocks.padding), prefix)
