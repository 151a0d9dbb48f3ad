"""Blobs are Arrow tables kept as rows of a store. They share the cells' transaction, on any plugin's store."""

import base64

import pyarrow as pa
from xxhash import xxh3_128_hexdigest

from lqdb.algebra.arrays import spans
from lqdb.dataset.catalog.label_state import Blob, LabelState, StoredColumn, keys_at
from lqdb.formats.labels.label_table import FOUND
from lqdb.storage import Reader, Writer

_PIECE_BYTES = 2**22


def put(writer: Writer, position: int, table: pa.Table, replaced: Blob | None) -> Blob:
    content = _serialized(table, pa.ipc.IpcWriteOptions(compression="zstd"))
    pieces = [content[span] for span in spans(len(content), _PIECE_BYTES)]
    erase(writer, replaced)
    for key, piece in zip(keys_at(position, len(pieces)), pieces, strict=True):
        writer.put([key], [piece])
    return Blob(position, len(pieces), len(table), xxh3_128_hexdigest(content))


def erase(writer: Writer, blob: Blob | None) -> None:
    """Empty the rows of a blob, since a store cannot remove single rows."""
    if blob is not None:
        writer.put(list(blob.keys), [b""] * blob.pieces)


def get(reader: Reader, blob: Blob) -> pa.Table | None:
    """Return a blob's table, or None if it is missing or damaged."""
    pieces = [piece if isinstance(piece, bytes | memoryview) else b"" for piece in reader.fetch(list(blob.keys))]
    content = b"".join(pieces)
    return pa.ipc.open_stream(content).read_all() if xxh3_128_hexdigest(content) == blob.digest else None


def kind_of(values: pa.Array) -> str:
    """Return the type of an array as text, with any categories."""
    batch = pa.record_batch([values.take(pa.array([], pa.int64()))], ["value"])
    return base64.b64encode(_serialized(batch, pa.ipc.IpcWriteOptions())).decode()


def empty_of(kind: str) -> pa.Array:
    """Return an empty array of the type that `kind_of` wrote as this text."""
    return pa.ipc.open_stream(base64.b64decode(kind)).read_next_batch().column(0)


def file_types(state: LabelState) -> dict[str, str | None]:
    """Return how each label is to be read from a file's text, where known. So 007 stays text in a column of text."""

    def of(column: StoredColumn) -> str | None:
        kind = empty_of(column.kind).type
        if column.written_as == FOUND:
            return None
        return "text" if pa.types.is_large_string(kind) or pa.types.is_dictionary(kind) else column.written_as

    return {column.name: of(column) for column in state.columns}


def _serialized(table: pa.Table | pa.RecordBatch, options: pa.ipc.IpcWriteOptions) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=options) as stream:
        stream.write(table)
    return bytes(sink.getvalue().to_pybytes())
