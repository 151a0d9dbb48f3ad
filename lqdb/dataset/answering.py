"""Reads the cells of a batch's plans, and adds up their multiples: E·Y = S·X."""

import threading
from collections import deque
from typing import NamedTuple

import numpy as np

from lqdb.algebra.addresses import addresses_of
from lqdb.algebra.arrays import Array, shrinking_spans, spans
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.plan import Plan
from lqdb.covering.batch.tally import Tally
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.schemes.scheme import Answers
from lqdb.dataset.snapshot import Snapshot
from lqdb.errors import StoreError
from lqdb.storage.places import mapping

_SMALLEST_PIECE_BYTES = 2**21
_SMALLEST_PIECE_CELLS = 4  # For each column of multiples that there may be, since each has its own cost.


class _Piece(NamedTuple):
    """Some cells to add up. `queries` is that of their plan."""

    queries: Array | None
    multiples: Array
    addresses: Array


class _Progress:
    """What one thread has added up so far."""

    def __init__(self, sums: Array, hashes: Array, tally: Tally) -> None:
        self.sums = sums
        self.hashes = hashes  # What the tags say that the sums of all threads hash to, once these are added up too.
        self.tally = tally


class Answering:
    """One batch on one snapshot. Stripes that have rows come first, so that the transaction can end before the rest.

    A row has a checksum of its own. All the cells from segments are checked at once, by the hash of their sums.
    """

    def __init__(self, snapshot: Snapshot, batch: Batch, trace: bool, stripes: Array | None = None) -> None:
        self.snapshot = snapshot
        self.batch = batch
        self.traffic = snapshot.segments.traffic if snapshot.segments else None
        self._scheme = snapshot.layout.scheme
        self._trace = trace
        self._with_rows, self._without_rows = snapshot.split(batch.stripes() if stripes is None else stripes)
        self.sums = self._scheme.zero_sums(batch.t)  #: Only what has passed its check.
        self.tally = Tally.empty(batch.stripe_cells, trace)
        self._by_thread: dict[int, _Progress] = {}
        self._pieces: deque[_Piece] = deque()

    def read_rows(self) -> None:
        """Other cores plan, and this thread reads: a store's connection may belong to it."""
        for plan in self.batch.plans(self._with_rows):
            in_rows = self.snapshot.in_rows(plan.keys)
            if not in_rows.all():
                with mapping.guarded():
                    self._read(plan.queries, plan.multiples[:, ~in_rows], plan.keys[~in_rows])
            multiples = plan.multiples[:, in_rows]
            for span, rows in cell_rows.blocks(self.snapshot.reader, self.snapshot.layout, plan.keys[in_rows]):
                self.sums = self._combined(self.sums, _Piece(plan.queries, multiples[:, span], addresses_of(rows)))
            self.tally.count(plan)

    def read_segments(self) -> None:
        """Each core plans a share of the stripes, and then reads whatever any core has planned."""
        with mapping.guarded():
            self.batch.use_plans(self._without_rows, self._read_plan, self._add_up_pieces, self._scheme.cell_bytes)
        if not self._by_thread:
            return
        total, *others = self._by_thread.values()
        for other in others:
            total.sums = self._scheme.added(total.sums, other.sums)
            total.hashes = self._scheme.added(total.hashes, other.hashes)
            total.tally.add(other.tally)
        if not self._scheme.agrees(total.sums, total.hashes):
            for stripes in (self._with_rows, self._without_rows):
                for plan in self.batch.plans(stripes):
                    self._check_each(plan.keys[~self.snapshot.in_rows(plan.keys)])
            raise StoreError("an answer failed its check, though each of its cells passes now; try again")
        self.add(total.sums, total.tally)

    def answers(self) -> Answers:
        return self._scheme.answers(self.batch, self.sums, self.snapshot.state)

    def add(self, sums: Array, tally: Tally) -> None:
        self.sums = self._scheme.added(self.sums, sums)
        self.tally.add(tally)

    def _read_plan(self, plan: Plan) -> None:
        self._progress().tally.count(plan)
        if len(plan.keys):
            self._read(plan.queries, plan.multiples, plan.keys)

    def _read(self, queries: Array | None, multiples: Array, keys: Array) -> None:
        assert self.snapshot.segments is not None
        own = self._progress()
        for located in self.snapshot.segments.locate(keys):
            if not located.complete:
                self._check_each(keys)
                raise StoreError("a segment was missing, though each of its cells is there now; try again")
            chosen = multiples[:, located.span]
            own.hashes = self._added(own.hashes, queries, self._scheme.combined_hashes(chosen, located.hashes))
            if located.is_lasting:
                smallest = max(
                    _SMALLEST_PIECE_BYTES // self._scheme.cell_bytes, _SMALLEST_PIECE_CELLS << min(len(chosen), 8)
                )
                for span in shrinking_spans(len(located.addresses), smallest):
                    self._pieces.append(_Piece(queries, chosen[:, span], located.addresses[span]))
                self._add_up_pieces()
            else:
                own.sums = self._combined(own.sums, _Piece(queries, chosen, located.addresses))

    def _add_up_pieces(self) -> None:
        """Cores start late and run unevenly. They end together because the last pieces of a plan are small."""
        while self._pieces:
            try:
                piece = self._pieces.popleft()
            except IndexError:
                return
            own = self._progress()
            own.sums = self._combined(own.sums, piece)

    def _combined(self, sums: Array, piece: _Piece) -> Array:
        if piece.queries is None:
            return self._scheme.combine(sums, piece.multiples, piece.addresses)
        rows = self._scheme.combine(self._scheme.zero_sums(len(piece.queries)), piece.multiples, piece.addresses)
        return self._added(sums, piece.queries, rows)

    def _added(self, sums: Array, queries: Array | None, rows: Array) -> Array:
        if queries is None:
            return self._scheme.added(sums, rows)
        rows = self._scheme.added(sums[queries], rows)
        sums = sums.astype(np.result_type(sums, rows), copy=False)
        sums[queries] = rows
        return sums

    def _progress(self) -> _Progress:
        thread = threading.get_ident()
        if thread not in self._by_thread:
            t = self.batch.t
            tally = Tally.empty(self.batch.stripe_cells, self._trace)
            self._by_thread[thread] = _Progress(self._scheme.zero_sums(t), self._scheme.zero_hashes(t), tally)
        return self._by_thread[thread]

    def _check_each(self, keys: Array) -> None:
        """Raises the error that names the first bad cell."""
        for span in spans(len(keys), cell_rows.stripes_a_call(self.snapshot.layout)):
            self.snapshot.fetch(keys[span])
