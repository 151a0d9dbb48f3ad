"""This module changes a draft's labels. A small change goes to a column's delta, which is folded in once it grows."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from lqdb.algebra.arrays import Array
from lqdb.dataset.catalog.label_state import DELETED, FIRST_LABEL, NUMBERS, LabelState, StoredColumn
from lqdb.dataset.labels import blobs
from lqdb.dataset.labels.reading import describe, patched
from lqdb.dataset.snapshot import Draft
from lqdb.errors import InputError
from lqdb.formats.labels.conversions import as_type, has_categories_of, roomier_types, type_name
from lqdb.formats.labels.label_table import FOUND, LOOKS_TYPED, Label, LabelTable

_SMALL_DELTA = 2**12  # So many rows are never worth folding.
_BASE_PER_DELTA = 16  # A delta is folded once its base has fewer rows than this for each of its own.


def set_labels(draft: Draft, slots: Array, table: LabelTable, length: int) -> None:
    """Give labels to distinct slots, of a table that will have `length`. A new column is null in all the others."""
    state = _state_of(draft)
    columns = dict(state.by_name)
    for name, label in table.items():
        if name in columns:
            columns[name] = _changed(draft, columns[name], slots, label, length)
        else:
            values = patched(as_type(pa.nulls(length), label.values), slots, label.values, length)
            columns[name] = _whole(draft, name, Label(values, label.written_as), FIRST_LABEL + 2 * len(columns))
    _set(draft, replace(state, columns=tuple(columns.values())))


def set_numbers(draft: Draft, first: int, numbers: Array) -> None:
    """Store the numbers of the records in the new slots from `first` on."""
    state = _state_of(draft)
    label = Label(pa.array(numbers, pa.int64()))
    if state.numbers is None:
        column = _whole(draft, "", label, NUMBERS)
    else:
        column = _changed(draft, state.numbers, first + np.arange(len(numbers)), label, first + len(numbers))
    _set(draft, replace(state, numbers=column))


def mark_deleted(draft: Draft, slots: Array) -> None:
    state = _state_of(draft)
    table = pa.table({"slot": np.union1d(draft.labels.deleted(), slots)})
    _set(draft, replace(state, deleted=blobs.put(draft.writer, DELETED, table, state.deleted)))


def clear(draft: Draft, slots: Array, names: list[str]) -> None:
    """Make some labels null in these slots."""
    set_labels(draft, slots, {name: Label(pa.nulls(len(slots))) for name in names}, draft.state.records)


def fold(draft: Draft) -> None:
    """Fold each column's delta into its base, so that no blob holds a value that has been replaced or deleted."""

    def folded(column: StoredColumn) -> StoredColumn:
        if column.delta is None:
            return column
        return _rewritten(draft, column, Label(draft.labels.values(column), column.written_as))

    state = draft.state.labels
    if state and any(column.delta for column in state.columns):
        columns = tuple(map(folded, state.columns))
        _set(draft, replace(state, columns=columns, numbers=state.numbers and folded(state.numbers)))


def _changed(draft: Draft, column: StoredColumn, slots: Array, label: Label, length: int) -> StoredColumn:
    values = as_type(label.values, blobs.empty_of(column.kind))
    if column.written_as == FOUND and label.written_as in ("text", LOOKS_TYPED) and values is not None:
        column = replace(column, written_as=label.written_as)  # It has been empty so far.
    if values is None:
        old, values = widened(draft.labels.values(column), label.values, column.name)
        is_first_typed = old.null_count == len(old)
        written_as = label.written_as if is_first_typed else column.written_as
        return _rewritten(draft, column, Label(patched(old, slots, values, length), written_as))
    if len(slots) + (column.delta.rows if column.delta else 0) > max(_SMALL_DELTA, column.base.rows // _BASE_PER_DELTA):
        whole = patched(draft.labels.values(column), slots, values, length)
        return _rewritten(draft, column, Label(whole, column.written_as))
    if column.delta is not None:
        delta = draft.labels.table(column.delta, describe(column))
        kept = np.flatnonzero(~np.isin(delta.column("slot").to_numpy(), slots))
        slots = np.concatenate([delta.column("slot").to_numpy()[kept], slots])
        values = pa.concat_arrays([delta.column("value").chunk(0).take(kept), values])
    table = pa.table({"slot": slots, "value": values})
    return replace(column, delta=blobs.put(draft.writer, column.base.place + 1, table, column.delta))


def widened(old: pa.Array, new: pa.Array, name: str) -> tuple[pa.Array, pa.Array]:
    """Return both arrays in one type that changes none of their values."""
    likes = [pa.array([], kind) for kind in roomier_types(old.type, new.type)]
    for like in [new] if old.null_count == len(old) or has_categories_of(new, old) else likes:
        both = as_type(old, like), as_type(new, like)
        if both[0] is not None and both[1] is not None:
            return both
    distinct = new.drop_null().unique()
    odd = next((value for i, value in enumerate(distinct) if as_type(distinct[i : i + 1], old) is None), distinct[0])
    kind = f"one of {old.dictionary.to_pylist()}" if pa.types.is_dictionary(old.type) else type_name(old.type)
    raise InputError(f"the label {name} is {kind}, so it cannot hold {odd.as_py()!r}, which is {type_name(new.type)}")


def _rewritten(draft: Draft, column: StoredColumn, label: Label) -> StoredColumn:
    for blob in column.blobs:
        blobs.erase(draft.writer, blob)
    return _whole(draft, column.name, label, column.base.place)


def _whole(draft: Draft, name: str, label: Label, position: int) -> StoredColumn:
    base = blobs.put(draft.writer, position, pa.table({"value": label.values}), None)
    return StoredColumn(name, blobs.kind_of(label.values), label.written_as, base)


def _state_of(draft: Draft) -> LabelState:
    assert draft.state.labels is not None
    return draft.state.labels


def _set(draft: Draft, labels: LabelState) -> None:
    draft.state = replace(draft.state, labels=labels)
