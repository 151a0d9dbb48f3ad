"""Changes to a dataset. Each runs inside the caller's transaction, and rewrites only cells that change."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from lqdb.algebra.jit import Array
from lqdb.algebra.payload import accumulate, product
from lqdb.dataset import cells
from lqdb.dataset.layout import Layout, State, write_state
from lqdb.dataset.records import payloads_of, record_keys, regrouped
from lqdb.errors import InputError
from lqdb.formats.blocks import Block
from lqdb.storage import Writer


@dataclass(frozen=True)
class WriteResult:
    """What a write cost. A plain table would write one cell a record."""

    records: int
    cells_read: int
    cells_written: int


def append(writer: Writer, layout: Layout, state: State, blocks: Iterable[Block]) -> WriteResult:
    """Fill the zeros of the last stripe, and then encode new stripes."""
    n, r = layout.code.n, layout.code.n - layout.code.k
    count, padding, read, written = state.records, 0, 0, 0

    def payloads() -> Iterator[Array]:
        nonlocal padding
        for block in blocks:
            padding = block.padding
            yield payloads_of(layout, block)

    for records in regrouped(payloads(), -count % r, r * cells.stripes_a_call(layout)):
        if count % r:
            read = written = _add_to_records(writer, layout, count, records)
        else:
            padded = np.pad(records, ((0, -len(records) % r), (0, 0))) if len(records) % r else records
            encoded = cells.encode(layout, padded.reshape(-1, r, layout.cell_bytes)).reshape(-1, layout.cell_bytes)
            cells.put(writer, layout, count // r * n + np.arange(len(encoded)), encoded)
            written += len(encoded)
        count += len(records)
    if count == state.records:
        raise InputError("there are no records to store")
    write_state(writer, layout, State(count, padding))
    return WriteResult(count - state.records, read, written)


def update(writer: Writer, layout: Layout, state: State, index: int, block: Block) -> WriteResult:
    """Replace one record, by adding the difference to every cell that it is part of."""
    field = layout.code.field
    new, ends_file = payloads_of(layout, block), index == state.records - 1 and state.padding
    if block.padding and not ends_file:
        raise InputError(
            f"record {index} is {layout.length} bytes long, but the new one is {layout.length - block.padding}"
        )
    old = cells.fetch(writer, layout, record_keys(layout.code, np.array([index])))
    difference = product(field, np.array([[1, field.p - 1]]), np.vstack([new, old]))
    written = _add_to_records(writer, layout, index, difference)
    if ends_file and (block.padding or new[0, -state.padding :].any()):
        write_state(writer, layout, State(state.records, block.padding))  # The file now ends elsewhere.
    return WriteResult(1, 1 + written, written)


def _add_to_records(writer: Writer, layout: Layout, first: int, amounts: Array) -> int:
    """Add payloads to consecutive records of one stripe. Returns the number of cells that changed."""
    code = layout.code
    stripe, place = divmod(first, code.n - code.k)
    changes = product(code.field, code.systematic.matrix()[place : place + len(amounts)].T, amounts)
    changed = np.flatnonzero(changes.any(axis=1))
    keys = stripe * code.n + changed
    payloads = cells.fetch(writer, layout, keys)
    accumulate(code.field, payloads[:, None], np.ones((1, 1)), changes[changed, None], layout.cell_bytes)
    cells.put(writer, layout, keys, payloads)
    return len(keys)
