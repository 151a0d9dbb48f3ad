"""This module answers a batch on Dask workers. Each gets some stripes: their queries, their segments and their rows."""

import io
import pickle
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.codes.code import Code
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.tally import Tally
from lqdb.dataset.answering import Answering
from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.catalog.state import State
from lqdb.dataset.snapshot import Snapshot
from lqdb.errors import DamagedCellError, StoreError
from lqdb.messages import progress
from lqdb.runtime import threads
from lqdb.runtime.cluster import Workers
from lqdb.storage.places.addressing import place_at, shared_location
from lqdb.storage.places.objects import Traffic

_PARTS_PER_THREAD = 8
_PART_COEFFICIENTS = 2**22
_PART_BYTES = 2**33
_ROWS_PER_CALL = 2**12


@dataclass(frozen=True)
class _HeldRows:
    """This reader serves stored values that were fetched earlier. They are checked where they are used."""

    values: dict[int, bytes | None]

    def get_text(self, name: str) -> None:
        return None

    def fetch(self, keys: Sequence[int]) -> list[bytes | None]:
        return [self.values.get(key) for key in keys]


@dataclass(frozen=True)
class _Part:
    layout: bytes
    batch: bytes  # Without its code, which is the layout's.
    state: State
    location: str
    stripes: Array
    rows: _HeldRows
    trace: bool


@dataclass(frozen=True)
class _Reply:
    sums: Array
    tally: Tally
    hashes: bytes
    traffic: Traffic | None
    plan_seconds: float
    stripes: int


class RemoteAnswering(Answering):
    """Workers answer the batch. Each checks its sums against the tags, and they are checked again when they arrive."""

    def __init__(self, snapshot: Snapshot, batch: Batch, trace: bool, workers: Workers) -> None:
        super().__init__(snapshot, batch, trace)
        self._workers = workers
        self._location = shared_location(snapshot.place)
        self._row_keys = np.zeros(0, np.int64)
        self._row_values = list[bytes | None]()

    def read_rows(self) -> None:
        n = self._scheme.stripe_cells
        keys = (self._with_rows[:, None] * n + np.arange(n)).reshape(-1)
        self._row_keys = keys[self.snapshot.in_rows(keys)]
        for span in spans(len(self._row_keys), _ROWS_PER_CALL):
            values = self.snapshot.reader.fetch(self._row_keys[span].tolist())
            self._row_values += [bytes(value) if isinstance(value, memoryview) else value for value in values]

    def read_segments(self) -> None:
        stripes = np.union1d(self._with_rows, self._without_rows)
        count = self._workers.threads()
        with progress.task("answering", len(stripes)) as advance:
            try:
                for reply in self._workers.completed(_answer, self._parts(stripes, count), in_flight=4 * count):
                    self._take(reply, count)
                    advance(reply.stripes)
            except DamagedCellError as error:
                self.snapshot.check(np.array([error.stripe * self._scheme.stripe_cells + error.cell]))
                raise StoreError(
                    f"the workers cannot see the segments in {self._location} as this machine does; "
                    "they need a shared folder at the same path, or an object store"
                ) from None

    def _take(self, reply: _Reply, count: int) -> None:
        if self._arithmetic.hashes(reply.sums).tobytes() != reply.hashes:
            raise StoreError("a worker's answer was damaged on its way here; try again")
        self.add(reply.sums, reply.tally)
        self.batch.planning_times.append(reply.plan_seconds / count)
        if self.traffic and reply.traffic:
            self.traffic.add(reply.traffic.requests, reply.traffic.bytes_transferred)

    def _parts(self, stripes: Array, count: int) -> Iterator[_Part]:
        state = self.snapshot.state
        n = self._scheme.stripe_cells
        batch = self.batch
        layout = pickle.dumps(replace(self.snapshot.layout))
        firsts = [s.first for s in state.segments]
        stops = [s.stop for s in state.segments]
        even = -(-len(stripes) // (_PARTS_PER_THREAD * count))
        most = min(_PART_COEFFICIENTS // (batch.t * batch.queries.width), _PART_BYTES // self._scheme.stripe_bytes)
        for span in spans(len(stripes), min(even, most)):
            own = stripes[span]
            first, stop = int(own[0]), int(own[-1]) + 1
            held = slice(*np.searchsorted(self._row_keys, [first * n, stop * n]))
            rows = dict(zip(self._row_keys[held].tolist(), self._row_values[held], strict=True))
            segments = state.segments[bisect_right(stops, first) : bisect_left(firsts, stop)]
            overrides = state.overrides[slice(*np.searchsorted(state.overrides, [first * n, stop * n]))]
            seen = State(state.salt, state.records, place={}, segments=segments, overrides=overrides)
            yield _Part(
                layout, _packed(batch.between(first, stop)), seen, self._location, own, _HeldRows(rows), self._trace
            )


def _answer(part: _Part) -> _Reply:
    """Answer one part of a batch on a worker, in the one thread that Dask gave it."""
    layout = layout_from(part.layout)
    batch = _unpacked(part.batch, layout.code)
    with threads.alone():
        snapshot = Snapshot(part.rows, layout, part.state, place_at(part.location))
        answering = Answering(snapshot, batch, part.trace, part.stripes)
        answering.read_rows()
        answering.read_segments()
    hashes = layout.scheme.arithmetic.hashes(answering.sums).tobytes()
    return _Reply(answering.sums, answering.tally, hashes, answering.traffic, batch.plan_seconds, len(part.stripes))


@lru_cache(maxsize=4)
def layout_from(pickled: bytes) -> Layout:
    """Unpickle a layout. Every part gets the same object, since planners keep their tables by the code."""
    layout: Layout = pickle.loads(pickled)
    return layout


def _packed(batch: Batch) -> bytes:
    class WithoutCode(pickle.Pickler):
        def persistent_id(self, item: Any) -> str | None:
            return "code" if item is batch.code else None

    file = io.BytesIO()
    WithoutCode(file).dump(batch)
    return file.getvalue()


def _unpacked(pickled: bytes, code: Code) -> Batch:
    class WithCode(pickle.Unpickler):
        def persistent_load(self, _: Any) -> Code:
            return code

    batch: Batch = WithCode(io.BytesIO(pickled)).load()
    return batch
