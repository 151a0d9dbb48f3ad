"""This module holds new records aside until all have been seen.

The last may change the cell format, or come first in order.
"""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from typing import IO

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.dataset.catalog.cell_format import Extremes, TooWideError
from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.records import matched, payloads_of
from lqdb.errors import InputError
from lqdb.formats.values.block import Block

_IN_MEMORY = 2**25
_BLOCK_BYTES = 2**22


class Spool:
    """A spool keeps blocks in a temporary file. Each iteration starts from the first."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._count = 0
        self.records = 0
        self.padding = 0

    def add(self, block: Block) -> None:
        pickle.dump(block, self._file, pickle.HIGHEST_PROTOCOL)
        self._count += 1
        self.records += len(block.data)
        self.padding = block.padding

    def __iter__(self) -> Iterator[Block]:
        self._file.seek(0)
        for _ in range(self._count):
            yield pickle.load(self._file)  # Only what `add` has just written.


@dataclass(frozen=True)
class Staged:
    extremes: Extremes | None  # Only ordinary numbers have them.
    blocks: Spool


@contextmanager
def spooled(blocks: Iterable[Block] = ()) -> Iterator[Spool]:
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
        spool = Spool(file)
        for block in blocks:
            spool.add(block)
        yield spool


@contextmanager
def staged(layout: Layout, blocks: Iterable[Block]) -> Iterator[Staged]:
    """Spool the blocks, and yield them with their extremes. A value that can never be held is refused on sight."""
    with spooled() as spool:
        extremes = None
        for given in blocks:
            block = matched(layout, given)
            if block.scales is None:
                spool.add(block)
                continue
            own = Extremes.of(block)
            extremes = own if extremes is None else extremes.joined(own)
            try:
                layout.needs.narrowest(extremes)
            except TooWideError as error:
                raise _with_record(error, chain(spool, [block]) if error.scale else []) from None
            spool.add(replace(block, data=block.data.astype(own.narrowest_type, copy=False)))
        if not spool.records:
            raise InputError("there are no records to store")
        yield Staged(extremes, spool)


@contextmanager
def in_any_order(layout: Layout, blocks: Iterable[Block]) -> Iterator[Array]:
    """Yield the payloads of all the blocks as one array, which is mapped from a temporary file."""
    with tempfile.TemporaryFile() as file:
        for block in blocks:
            file.write(np.ascontiguousarray(payloads_of(layout, block)).data)
        file.flush()
        yield np.memmap(file, np.uint8, "r").reshape(-1, layout.scheme.cell_bytes).view(np.ndarray)


def chosen_blocks(layout: Layout, payloads: Array, rows: Array, padding: int = 0) -> Iterator[Block]:
    """Yield some rows of the payloads as blocks, in this order. The last block has the padding."""
    for span in spans(len(rows), _BLOCK_BYTES // layout.scheme.cell_bytes):
        block = layout.scheme.arithmetic.block(payloads[rows[span]])
        yield replace(block, padding=padding) if span.stop == len(rows) else block


def _with_record(error: TooWideError, blocks: Iterable[Block]) -> InputError:
    """Return the error, with the first record that has as many decimal places as the column."""
    first = 0
    for block in blocks:
        if block.scales is not None and block.scales[error.column] == error.scale:
            record = first + int(np.argmax(block.data[:, error.column] % 10 != 0))
            return InputError(f"{error}. Record {record} (counting from 0) is the first with so many")
        first += len(block.data)
    return error
