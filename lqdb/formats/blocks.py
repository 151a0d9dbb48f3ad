"""Records arrive as a stream of checked blocks, whatever held them, so memory does not grow with them."""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from itertools import chain, islice
from os import PathLike

import numpy as np

from lqdb import progress
from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.field import Field
from lqdb.algebra.symbols import as_array, as_symbols
from lqdb.errors import InputError

BLOCK_ENTRIES = 2**20
BYTES = (bytes, bytearray, memoryview)


@dataclass(frozen=True)
class Block:
    """Some records, a row each: bytes if `raw`, and otherwise symbols in the field's type."""

    data: Array
    raw: bool = False
    columns: list[str] | None = None
    padding: int = 0  # Zero bytes that fill up the last record.


@dataclass(frozen=True)
class RecordSource:
    """Records that are read only when they are stored, once the field is known."""

    blocks: Callable[[Field], Iterator[Block]]
    count: int | None = None


@contextmanager
def as_blocks(records: object, field: Field) -> Iterator[Iterator[Block]]:
    """The blocks of a `RecordSource`, an array, or an iterable of bytes or of rows. It reports progress."""
    if isinstance(records, RecordSource):
        blocks, count = records.blocks(field), records.count
    elif isinstance(records, (str, PathLike, *BYTES)) or not isinstance(records, Iterable):
        raise InputError(
            f"records must be an (N, L) array or a sequence of bytes, not {type(records).__name__}; "
            "for a file use lqdb.read_records"
        )
    elif hasattr(records, "__array__") and (array := as_array(field, records, "records")).dtype != object:
        blocks, count = array_blocks(field, array, "records"), len(array) if array.ndim else None
    else:
        rows = np.asarray(records) if hasattr(records, "__array__") else records
        blocks, count = _iterable_blocks(field, iter(rows)), len(rows) if isinstance(rows, Sized) else None
    with progress.task("encoding", count) as advance:

        def counted() -> Iterator[Block]:
            for block in blocks:
                yield block
                advance(len(block.data))

        yield counted()


def one_record(record: object, field: Field) -> Block:
    if isinstance(record, RecordSource):
        blocks = list(islice(record.blocks(field), 2))
        if sum(len(block.data) for block in blocks) != 1:
            raise InputError(f"an update takes exactly one record, and the input holds {'more' if blocks else 'none'}")
        return blocks[0]
    if isinstance(record, BYTES):
        return Block(np.frombuffer(bytes(record), np.uint8)[None], raw=True)
    array = np.atleast_2d(as_array(field, record, "the record"))
    if array.ndim != 2 or len(array) != 1:
        raise InputError(f"a record is bytes or one row of symbols, not of shape {array.shape}")
    return Block(as_symbols(field, array, "the record", signed=False))


def array_blocks(field: Field, array: Array, name: str, first: int = 0, signed: bool = False) -> Iterator[Block]:
    raw = array.dtype.kind == "S" and array.ndim == 1
    if array.ndim != 2 and array.shape != (0,) and not raw:
        hint = "; for one symbol a record use reshape(-1, 1)" if array.ndim == 1 else ""
        raise InputError(f"{name} must have a row for each record, but the shape is {array.shape}{hint}")
    for span in spans(len(array), BLOCK_ENTRIES // max(1, array.itemsize if raw else array.shape[-1])):
        if raw:
            yield Block(np.ascontiguousarray(array[span]).view(np.uint8).reshape(-1, array.itemsize), raw=True)
        else:
            yield Block(as_symbols(field, array[span], name, signed, (first + span.start,)))


def _iterable_blocks(field: Field, records: Iterator[object]) -> Iterator[Block]:
    head = list(islice(records, 1))
    if not head:
        return
    raw, done = isinstance(head[0], BYTES), 0
    shape = _shape(head[0])
    records = _checked_copies(chain(head, records), shape)
    while rows := list(islice(records, 1 + BLOCK_ENTRIES // (shape[1] + 16))):
        if raw:
            yield Block(np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), shape[1]), raw=True)  # type: ignore[arg-type]
        else:
            as_array(field, rows[0], "records")  # A galois row must be over this field.
            yield from array_blocks(field, as_array(field, rows, "records"), "records", done)
        done += len(rows)


def _checked_copies(records: Iterator[object], shape: tuple[str, int]) -> Iterator[object]:
    """Copies, since a generator may fill the same buffer again before its block is complete."""
    for i, record in enumerate(records):
        if (found := _shape(record)) != shape:
            raise InputError(
                f"records must all be alike, but record {i} is {found[1]} {found[0]} long "
                f"and record 0 is {shape[1]} {shape[0]}"
            )
        yield bytes(record) if isinstance(record, BYTES) else copy(record)


def _shape(record: object) -> tuple[str, int]:
    if isinstance(record, BYTES):
        return "bytes", memoryview(record).nbytes
    if isinstance(record, str) or not isinstance(record, Sized):
        raise InputError(f"a record must be bytes or a row of symbols, not {type(record).__name__}")
    return "symbols", len(record)
