"""Records arrive as a stream of checked blocks, whatever held them, so memory does not grow with them."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sized
from contextlib import ExitStack, closing, contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from os import PathLike
from typing import Any

import numpy as np
import pyarrow as pa

from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.containers import column_values, library_of
from lqdb.errors import InputError
from lqdb.formats.labels.label_table import with_named_index
from lqdb.formats.own_labels import OwnLabels
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.annotated import Annotated, from_memory, is_annotated
from lqdb.formats.tables.frames import array_sheet, frame_sheet
from lqdb.formats.tables.names import Names, listed
from lqdb.formats.tables.sheet import BYTES, PIECE_ENTRIES, Sheet
from lqdb.formats.tables.streams import Stream, is_stream
from lqdb.formats.values.block import Block
from lqdb.formats.values.domain import Domain, sheet_blocks
from lqdb.messages import progress
from lqdb.messages.progress import notes
from lqdb.messages.wording import option


@dataclass(frozen=True)
class RecordSource:
    """A record source reads its records only when they are stored, once it is known what their values are to be.

    Attributes:
        blocks: A function that reads the records.
        count: How many there are, if that is known ahead.
        raw_file: The file's absolute path, if the records are simply the bytes of a file.
        labelled: A function that reads them as `blocks` does, and sets their labels aside. Only a table has it.
    """

    blocks: Callable[[Domain], Iterator[Block]] = field(repr=False)
    count: int | None = None
    raw_file: str | None = None
    labelled: Callable[[Domain, OwnLabels | None], Iterator[Block]] | None = field(default=None, repr=False)

    @staticmethod
    def of_table(labelled: Callable[[Domain, OwnLabels | None], Iterator[Block]]) -> "RecordSource":
        return RecordSource(lambda domain: labelled(domain, None), labelled=labelled)


@contextmanager
def as_blocks(records: object, domain: Domain, own: OwnLabels | None = None) -> Iterator[Iterator[Block]]:
    """Yield the blocks of a `RecordSource`, a table, an array, or an iterable of bytes or rows, and report progress.

    `own` has its labels once the last block has been drawn.
    """
    blocks, count = _blocks_of(records, domain, "records", own)
    with progress.task("encoding", count) as advance:

        def counted() -> Iterator[Block]:
            for block in blocks:
                yield block
                advance(len(block.data))

        try:
            yield counted()
        finally:
            if isinstance(blocks, Generator):  # Let go of its files now, and not when an error is forgotten.
                blocks.close()


def one_record(record: object, domain: Domain) -> Block:
    is_table = is_stream(record) or is_annotated(record)
    is_table = is_table or (len(getattr(record, "shape", ())) != 1 and frame_sheet(record, "the record") is not None)
    if isinstance(record, RecordSource) or is_table or hasattr(record, "tocsr"):
        blocks = list(islice(_blocks_of(record, domain, "the record")[0], 2))
        if sum(len(block.data) for block in blocks) != 1:
            raise InputError(f"an update takes exactly one record, and the input holds {'more' if blocks else 'none'}")
        return blocks[0]
    if isinstance(record, BYTES):
        return Block(np.frombuffer(bytes(record), np.uint8)[None], raw=True)
    names, values = _named(record)
    array = np.atleast_2d(domain.as_array(values, "the record"))
    if array.ndim != 2 or len(array) != 1:
        raise InputError(f"a record is bytes or one row of values, not of shape {array.shape}")
    return replace(domain.from_array(array, "the record", 0), columns=names)


def blocks_and_labels(
    sheet: Sheet, reading: Reading, domain: Domain, own: OwnLabels | None, source: Callable[[], object]
) -> Iterator[Block]:
    """Yield a sheet's records in blocks. Then `own` types the columns that it has set aside, which `source` gives."""
    if own and sheet.width:
        own.set_aside(sheet)
    rows = 0
    for block in sheet_blocks(sheet, reading, domain):
        rows += len(block.data)
        yield block
    if own and own.columns and rows:
        own.read(source(), rows, replace(reading, columns=None))


def annotated_blocks(table: Annotated, reading: Reading, domain: Domain, own: OwnLabels | None) -> Iterator[Block]:
    """Yield the records of an AnnData table in blocks. All columns of `obs` are labels, unless some are chosen."""
    if own:
        every = list(map(str, table.obs.columns))
        chosen = [every[j] for j in own.wanted.positions("obs", every)] if own.is_required else every
        own.columns = list(dict.fromkeys([table.key, *chosen]))
        own.key = table.key
        if others := [name for name in every if name not in own.columns]:
            notes.info("the columns %s of obs are not among the labels, and are left out", listed(others))
        own.read(table.obs, len(table.obs))
    yield from sheet_blocks(table.sheet, reading, domain)


def _blocks_in_memory(table: object, name: str, domain: Domain, own: OwnLabels | None) -> Iterator[Block]:
    with ExitStack() as stack:
        yield from annotated_blocks(from_memory(table, name, stack), Reading(), domain, own)


def _blocks_of_stream(table: object, name: str, domain: Domain, own: OwnLabels | None) -> Iterator[Block]:
    with closing(Stream(table, name)) as stream:
        yield from blocks_and_labels(stream.sheet, Reading(), domain, own, lambda: pa.Table.from_batches(stream.kept))


def _blocks_of(
    records: Any, domain: Domain, name: str, own: OwnLabels | None = None
) -> tuple[Iterator[Block], int | None]:
    if isinstance(records, RecordSource) and records.labelled:
        return records.labelled(domain, own), records.count
    if is_annotated(records):
        return _blocks_in_memory(records, name, domain, own), len(records)
    if is_stream(records):
        return _blocks_of_stream(records, name, domain, own), None
    if own and library_of(records) == "pandas":
        records = with_named_index(records, own.names)
    sheet = frame_sheet(records, name)
    if sheet is not None:
        return blocks_and_labels(sheet, Reading(), domain, own, lambda: records), getattr(records, "shape", [None])[0]
    if own and own.is_required and not isinstance(records, str | PathLike):
        raise InputError(
            f"{name} are no table with named columns, so {option('labels')} needs one with {listed(own.names)}"
        )
    if isinstance(records, RecordSource):
        return records.blocks(domain), records.count
    if hasattr(records, "tocsr"):
        matrix = records if records.ndim == 2 else records.reshape(1, -1)
        sheet = array_sheet(f"{name} (counting from 0)", matrix, first=0)
        return sheet_blocks(sheet, Reading(), domain), matrix.shape[0]
    if isinstance(records, (str, PathLike, Mapping, *BYTES)) or not isinstance(records, Iterable):
        raise InputError(
            f"records must be a table, an (N, L) array or a sequence of bytes, not {type(records).__name__}; "
            "for a file use lqdb.read_records"
        )
    if hasattr(records, "__array__"):
        records = domain.as_array(records, name)
        if records.dtype != object or records.ndim != 1:
            return _array_blocks(domain, records, name), len(records) if records.ndim else None
    return _iterable_blocks(domain, iter(records)), len(records) if isinstance(records, Sized) else None


def _array_blocks(domain: Domain, array: Array, name: str, first: int = 0) -> Iterator[Block]:
    raw = array.dtype.kind == "S" and array.ndim == 1
    if array.ndim != 2 and array.shape != (0,) and not raw:
        hint = "; for one value a record use reshape(-1, 1)" if array.ndim == 1 else ""
        raise InputError(f"{name} must have a row for each record, but the shape is {array.shape}{hint}")
    for span in spans(len(array), PIECE_ENTRIES // max(1, array.itemsize if raw else array.shape[-1])):
        if raw:
            yield Block(np.ascontiguousarray(array[span]).view(np.uint8).reshape(-1, array.itemsize), raw=True)
        else:
            yield domain.from_array(array[span], name, first + span.start)


def _iterable_blocks(domain: Domain, records: Iterator[object]) -> Iterator[Block]:
    head = list(islice(records, 1))
    if not head:
        return
    unit, length = _shape(head[0])
    names, _ = _named(head[0])
    done = 0
    copies = _checked_copies(chain(head, records), (unit, length), names)
    while rows := list(islice(copies, 1 + PIECE_ENTRIES // (length + 16))):
        if unit == "bytes":
            yield Block(np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), length), raw=True)
        else:
            domain.as_array(rows[0], "records")  # A galois row must be over this field.
            for block in _array_blocks(domain, domain.as_array(rows, "records"), "records", done):
                yield replace(block, columns=names)
        done += len(rows)


def _checked_copies(records: Iterator[object], shape: tuple[str, int], names: list[str] | None) -> Iterator[Any]:
    """Yield a copy of each record, and refuse one that is unlike the first.

    They are copied since a generator may fill the same buffer again before its block is complete.
    """
    for i, record in enumerate(records):
        if (found := _shape(record)) != shape:
            raise InputError(
                f"records must all be alike, but record {i} is {found[1]} {found[0]} long "
                f"and record 0 is {shape[1]} {shape[0]}"
            )
        if isinstance(record, BYTES):
            yield bytes(record)
            continue
        own, values = _named(record)
        if own and names and own != names:
            if (order := Names(own).order_of(names)) is None:
                raise InputError(f"record {i} has the columns {listed(own)}, but record 0 has {listed(names)}")
            values = [values[j] for j in order]
        yield copy(values)


def _named(record: Any) -> tuple[list[str] | None, Any]:
    """Return the names and values of a dictionary or a pandas row. Any other record has no names."""
    if not hasattr(record, "keys") or not hasattr(record, "items"):
        return None, record
    keys = list(record.keys())
    values = column_values(record) if library_of(record) == "pandas" else [value for _, value in record.items()]
    return None if keys == list(range(len(keys))) else list(map(str, keys)), list(values)


def _shape(record: object) -> tuple[str, int]:
    if isinstance(record, BYTES):
        return "bytes", memoryview(record).nbytes
    if isinstance(record, str) or not isinstance(record, Sized):
        raise InputError(f"a record must be bytes or a row of values, not {type(record).__name__}")
    return "values", len(record)
