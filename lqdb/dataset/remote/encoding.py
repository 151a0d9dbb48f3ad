"""Dask workers encode the records, a segment each. The caller's transaction names the segments once all are there."""

import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain
from operator import attrgetter

import numpy as np

from lqdb.algebra.arrays import Array, regrouped, spans
from lqdb.dataset.catalog.state import Segment
from lqdb.dataset.remote.answering import layout_from
from lqdb.dataset.segments.extents import file_bytes
from lqdb.dataset.segments.writing import stripes_per_segment, write_segments
from lqdb.dataset.snapshot import Draft
from lqdb.dataset.writes import WriteResult, counted_payloads, encoded
from lqdb.errors import InputError, StoreError
from lqdb.formats.values.block import Block
from lqdb.messages import progress
from lqdb.runtime import threads
from lqdb.runtime.cluster import Workers
from lqdb.storage.places.addressing import place_at, shared_location

_SAMPLE_BYTES = 2**12
_READ_BYTES = 2**24


@dataclass(frozen=True)
class _FileRange:
    """A worker reads this range of a file. The size and a sample tell it whether the file it sees is the client's."""

    path: str
    size: int
    start: int
    stop: int
    sample: bytes

    def payloads(self, record_bytes: int) -> Iterator[Array]:
        try:
            with open(self.path, "rb") as file:
                file.seek(self.start)
                if os.fstat(file.fileno()).st_size != self.size or file.read(len(self.sample)) != self.sample:
                    raise InputError(f"a worker sees another file at {self.path}, or it has changed")
                file.seek(self.start)
                for span in spans(self.stop - self.start, max(1, _READ_BYTES // record_bytes) * record_bytes):
                    data = file.read(span.stop - span.start)
                    if len(data) < span.stop - span.start:
                        raise InputError(f"{self.path} was cut short while it was read")
                    yield np.frombuffer(data + bytes(-len(data) % record_bytes), np.uint8).reshape(-1, record_bytes)
        except OSError as error:
            raise InputError(f"a worker cannot read {self.path}: {error.strerror}; all must see it there") from None


@dataclass(frozen=True)
class _Part:
    layout: bytes
    location: str
    prefix: str
    first: int
    records: Array | _FileRange


def encode_file(workers: Workers, path: str, draft: Draft, _: Iterable[Block], prefix: str) -> WriteResult:
    """Encode a file of bytes on the workers. Each worker reads its own range."""
    scheme = draft.layout.scheme
    size = os.path.getsize(path)
    count = -(-size // scheme.cell_bytes)
    stripes_each = min(stripes_per_segment(scheme), -(-scheme.stripes_for(count) // workers.threads()))

    def ranges() -> Iterator[_FileRange]:
        with open(path, "rb") as file:
            for span in spans(size, stripes_each * scheme.stripe_records * scheme.cell_bytes):
                file.seek(span.start)
                yield _FileRange(path, size, span.start, span.stop, file.read(_SAMPLE_BYTES))

    with progress.task("encoding on the workers", scheme.stripes_for(count)) as advance:
        _write(workers, draft, prefix, ranges(), stripes_each, advance)
    draft.state = replace(draft.state, records=count, padding=-size % scheme.cell_bytes)
    return encoded(scheme, draft.state.records)


def encode_blocks(workers: Workers, draft: Draft, blocks: Iterable[Block], prefix: str) -> WriteResult:
    """Encode blocks on the workers. They are read and checked here, since a table cannot be cut up unread."""
    scheme = draft.layout.scheme
    stripes_each = stripes_per_segment(scheme)
    parts = regrouped(counted_payloads(draft, blocks), 0, stripes_each * scheme.stripe_records)
    _write(workers, draft, prefix, parts, stripes_each, lambda _: None)
    return encoded(scheme, draft.state.records)


def _write(
    workers: Workers,
    draft: Draft,
    prefix: str,
    sources: Iterable[Array | _FileRange],
    stripes_each: int,
    advance: Callable[[int], None],
) -> None:
    layout = pickle.dumps(replace(draft.layout))
    location = shared_location(draft.place)
    segments = []
    parts = (_Part(layout, location, prefix, i * stripes_each, source) for i, source in enumerate(sources))
    with closing(workers.completed(_encode, parts, in_flight=workers.threads() + 1, writes=True)) as finished:
        for segment in chain.from_iterable(finished):
            whole = file_bytes(draft.layout.scheme, segment)
            if draft.place is None or draft.place.size(segment.name) != whole:
                raise StoreError(
                    f"what a worker wrote to {location} cannot be seen here; "
                    "they need a shared folder at the same path, or an object store"
                )
            segments.append(segment)
            advance(segment.stripes)
    draft.state = replace(draft.state, segments=tuple(sorted(segments, key=attrgetter("first"))))


def _encode(part: _Part) -> list[Segment]:
    scheme = layout_from(part.layout).scheme
    records = part.records.payloads(scheme.cell_bytes) if isinstance(part.records, _FileRange) else [part.records]
    with threads.alone():
        return write_segments(scheme, place_at(part.location), part.prefix, part.first, records)
