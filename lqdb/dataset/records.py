"""This module checks users' records and record numbers against a dataset, and turns records into payloads."""

from collections.abc import Iterable

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.payloads.payload import SYMBOLS_PER_BYTE
from lqdb.codes.code import Code
from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.catalog.numeric_state import Rules
from lqdb.errors import InputError
from lqdb.formats.tables.names import Names, listed, quoted
from lqdb.formats.values.block import Block
from lqdb.messages.wording import Caller, caller, counted, option


def layout_for(code: Code, first: Block, salt: int, rules: Rules | None) -> Layout:
    """Return the layout for records like those of the first block."""
    if first.raw and rules:
        raise InputError("a numeric dataset holds numbers, and these records are bytes")
    if first.raw and code.q not in SYMBOLS_PER_BYTE:
        raise InputError(f"records can be bytes over GF(2), GF(4), GF(16) and GF(256), but not over {code.field}")
    layout = Layout(
        code, first.raw, first.data.shape[1], first.columns, salt, rules=rules, given_bytes=first.given_bytes
    )
    if layout.length == 0:
        raise InputError("the records are empty: each needs at least one symbol or byte")
    if rules is None:
        require_sizes(layout)
    return layout


def require_sizes(layout: Layout) -> None:
    limits.require(layout.scheme.cell_bytes, limits.RECORD_BYTES, "the size of a record in bytes")
    limits.require(layout.scheme.stripe_bytes, limits.STRIPE_BYTES, "a stripe's size in bytes", "use smaller records")


def payloads_of(layout: Layout, block: Block) -> Array:
    return layout.scheme.arithmetic.payloads(matched(layout, block))


def matched(layout: Layout, block: Block) -> Block:
    """Return the block, if it fits the dataset. Where both have names, its columns are put in the dataset's order."""
    length = block.data.shape[1]
    if (block.raw, length) != (layout.raw, layout.length):
        unit = "number" if layout.rules else "symbol"
        raise InputError(
            f"this dataset's records are {counted(layout.length, 'byte' if layout.raw else unit)} long, "
            f"but the new ones are {counted(length, 'byte' if block.raw else unit)}"
            f"{_on_columns(layout, block)}"
        )
    if not (block.columns and layout.columns) or block.columns == layout.columns:
        return block
    order = Names(block.columns).order_of(layout.columns)
    if order is None:
        raise InputError(
            f"this dataset's columns are {listed(layout.columns, 30)}, but the new ones are "
            f"{listed(block.columns, 30)}{_on_columns(layout, block)}"
        )
    scales = None if block.scales is None else block.scales[order]
    missing = None if block.missing is None else block.missing[:, order]
    return Block(block.data[:, order], columns=layout.columns, scales=scales, missing=missing)


def _on_columns(layout: Layout, block: Block) -> str:
    """Return a clause that says which columns the new records lack, or have too many, where both sides have names."""
    if not (block.columns and layout.columns):
        return ""
    lacking = Names(layout.columns).besides(block.columns)
    surplus = Names(block.columns).besides(layout.columns)
    if lacking and surplus:
        return f"; they have {quoted(surplus)} in place of {quoted(lacking)}"
    if lacking:
        return f"; they lack {quoted(lacking)}"
    if not surplus:
        return "; where a name is repeated, the order must be the same"
    if len(set(block.columns)) < len(block.columns):  # A repeated name cannot choose a column.
        return f"; they have {quoted(surplus)} as well"
    how = "" if caller() is Caller.PYTHON else f", by naming the others in {option('columns')}"
    return f"; leave out {quoted(surplus)}{how}"


def checked_indices(indices: object, count: int) -> Array:
    """Return record numbers as an array, once all are known to exist."""
    if isinstance(indices, slice):
        try:
            indices = range(count)[indices]
        except (TypeError, ValueError) as error:
            raise InputError(f"cannot use {indices} for record numbers: {error}") from None
    if isinstance(indices, range) and all(0 <= end < count for end in (*indices[:1], *indices[-1:])):
        return np.arange(indices.start, indices.stop, indices.step) if len(indices) > 1 else np.array(indices, np.int64)
    listed = indices if isinstance(indices, np.ndarray) or not isinstance(indices, Iterable) else list(indices)
    array = np.asarray(listed, object if isinstance(listed, list) else None)
    if array.ndim > 1:
        raise InputError(f"record numbers must be one number or a flat list, not of shape {array.shape}")
    suspects = array[(array < 0) | (array >= count)] if array.dtype.kind in "iu" else array
    for index in suspects.reshape(-1).tolist():
        if limits.whole_number(index, "a record number", 0) >= count:
            raise InputError(f"there is no record {index}: the records are numbered 0 to {count - 1}")
    return array.astype(np.int64)
