"""This module reads the cells of a batch's plans, and adds up their multiples: E·Y = S·X."""

import threading
from itertools import pairwise

import numpy as np

from lqdb.algebra.addresses import addresses_of
from lqdb.algebra.arrays import Array, spans
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.plan import Multiples, Plan, of_cells
from lqdb.covering.batch.tally import Tally
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.schemes.arithmetic import Answers
from lqdb.dataset.segments.mapped import MappedSegments
from lqdb.dataset.segments.warm_loop import Sums, WarmLoop
from lqdb.dataset.snapshot import Snapshot
from lqdb.errors import StoreError
from lqdb.messages import progress
from lqdb.runtime import threads
from lqdb.storage.places import mapping

#: With fewer bytes of cells, the warm loop would not earn back its compiling, nor a second thread its start.
WARM_LOOP_BYTES = 2**23

_BYTES_PER_LOOP = 2**33  # Ctrl-C and progress wait for no more cells than this, or for as much planning.
_NANOSECONDS_PER_LOOP = 4e8


class Answering:
    """This class answers one batch on one snapshot.

    Stripes that have rows come first, so that the transaction can end before the rest. A row has a checksum of its
    own. All the cells from segments are checked at once, by the hash of their sums.
    """

    def __init__(self, snapshot: Snapshot, batch: Batch, trace: bool, stripes: Array | None = None) -> None:
        self.snapshot = snapshot
        self.batch = batch
        self.traffic = snapshot.segments.traffic if snapshot.segments else None
        self._scheme = snapshot.layout.scheme
        self._arithmetic = self._scheme.arithmetic
        self._trace = trace
        self._with_rows, self._without_rows = snapshot.split(batch.stripes() if stripes is None else stripes)
        self.sums = self._arithmetic.zero_sums(batch.t)  #: Only what has passed its check.
        self._is_zero = not len(self._with_rows)  # Then large answers need no pass to be added to nothing.
        self.tally = Tally(batch.stripe_cells, trace)
        self._from_loops: list[Sums] = []
        self._by_thread: dict[int, Sums] = {}

    def read_rows(self) -> None:
        """Add up the planned cells of the stripes that have a cell in the store's rows.

        Other cores plan, and this thread reads: a store's connection may belong to it.
        """
        if not len(self._with_rows):
            return
        for plan in self.batch.plans(self._with_rows):
            in_rows = self.snapshot.in_rows(plan.keys)
            with mapping.guarded():
                self._read_cells(plan.queries, of_cells(plan.multiples, ~in_rows), plan.keys[~in_rows])
            self._read_from_rows(plan.queries, of_cells(plan.multiples, in_rows), plan.keys[in_rows])
            self.tally.count(plan)

    def read_segments(self) -> None:
        """Add up the stripes that lie wholly in segments, and check the sums. Each core plans and reads a share."""
        segments = self.snapshot.segments
        if isinstance(segments, MappedSegments):
            segments.before_batch()
        with mapping.guarded():
            left = self._read_warm(self._without_rows)
            if len(left):
                self.batch.plan_and_read(left, self._read_plan, self._scheme.cell_bytes)
        if not (self._from_loops or self._by_thread):
            return
        sums, hashes, tally = self._total([*self._from_loops, *self._by_thread.values()])
        if not self._arithmetic.agrees(sums, hashes):
            for plan in self.batch.plans(np.union1d(self._with_rows, self._without_rows)):
                self.snapshot.check(plan.keys[~self.snapshot.in_rows(plan.keys)])
            raise StoreError("an answer failed its check, though each of its cells passes now; try again")
        if self._from_loops:  # Other plans were checked as they were made.
            self.batch.check_guarantee(tally.most_reads())
        self.add(sums, tally)
        if isinstance(segments, MappedSegments):
            segments.after_batch(tally)

    def answers(self) -> Answers:
        return self._arithmetic.answers(self.batch, self.sums, self.snapshot.state)

    def add(self, sums: Array, tally: Tally) -> None:
        self.sums = sums if self._is_zero else self._arithmetic.added(self.sums, sums)
        self._is_zero = False
        self.tally.add(tally)

    def _read_warm(self, stripes: Array) -> Array:
        """Read as many of these stripes as the warm loop can, and return those that are left."""
        segments = self.snapshot.segments
        is_large = len(stripes) * self._scheme.stripe_bytes >= WARM_LOOP_BYTES
        if self._trace or not is_large or not isinstance(segments, MappedSegments):
            return stripes
        planning = self.batch.compiled()
        if planning is None or self._arithmetic.compiled_adding is None:
            return stripes
        runs, left = _runs(stripes, max(1, WARM_LOOP_BYTES // self._scheme.stripe_bytes))
        most = min(_BYTES_PER_LOOP // self._scheme.stripe_bytes, int(_NANOSECONDS_PER_LOOP / (planning.work + 1)))
        cores = threads.thread_count()
        with progress.task("answering", len(stripes)) as advance:
            for run in runs:
                for span in spans(len(run), most):
                    loop = WarmLoop(planning, self._scheme, segments, run[span], cores)
                    parts = [self._zero_sums() for _ in range(cores)]
                    self.batch.planning_times.append(sum(threads.together(loop.run, parts)) / cores)
                    if loop.did_any():  # Otherwise its sums are zeros that take no memory yet.
                        self._from_loops = [self._total([*self._from_loops, *parts])]
                    left += loop.left_over()
                    advance(span.stop - span.start)
        return np.sort(np.concatenate(left)) if left else stripes[:0]

    def _read_plan(self, plan: Plan) -> None:
        self._own_sums().tally.count(plan)
        self._read_cells(plan.queries, plan.multiples, plan.keys)

    def _read_from_rows(self, queries: Array | None, multiples: Multiples, keys: Array) -> None:
        for level, own in self._scheme.by_form(keys):
            own_keys, own_multiples, size = keys[own], of_cells(multiples, own), self._scheme.level_bytes[level]
            for span, rows in cell_rows.blocks(self.snapshot.reader, self.snapshot.layout, own_keys, size):
                chosen = of_cells(own_multiples, span)
                self.sums = self._combined(self.sums, queries, chosen, own_keys[span], addresses_of(rows))

    def _read_cells(self, queries: Array | None, multiples: Multiples, keys: Array) -> None:
        """Add multiples of some cells in segments, and of their hashes, to this thread's sums."""
        if not len(keys):
            return
        assert self.snapshot.segments is not None
        sums, hashes, tally = self._own_sums()
        for located in self.snapshot.segments.locate(keys):
            if not located.complete:
                self.snapshot.check(keys)
                raise StoreError("a segment was missing, though each of its cells is there now; try again")
            chosen = of_cells(multiples, located.span)
            hashes = self._added(hashes, queries, self._arithmetic.combined_hashes(chosen, located.hashes))
            sums = self._combined(sums, queries, chosen, keys[located.span], located.addresses)
        self._by_thread[threading.get_ident()] = Sums(sums, hashes, tally)

    def _combined(
        self, sums: Array, queries: Array | None, multiples: Multiples, keys: Array, addresses: Array
    ) -> Array:
        """Return the sums plus multiples of these cells. `queries` says which rows they are for, if not for all."""
        if queries is None:
            return self._scheme.combine(sums, multiples, keys, addresses)
        rows = self._scheme.combine(self._arithmetic.zero_sums(len(queries)), multiples, keys, addresses)
        return self._added(sums, queries, rows)

    def _added(self, sums: Array, queries: Array | None, rows: Array) -> Array:
        if queries is None:
            return self._arithmetic.added(sums, rows)
        rows = self._arithmetic.added(sums[queries], rows)
        sums = sums.astype(np.result_type(sums, rows), copy=False)
        sums[queries] = rows
        return sums

    def _total(self, parts: list[Sums]) -> Sums:
        (sums, hashes, tally), *others = parts
        for other in others:
            sums = self._arithmetic.added(sums, other.cells)
            hashes = self._arithmetic.added(hashes, other.hashes)
            tally.add(other.tally)
        return Sums(sums, hashes, tally)

    def _own_sums(self) -> Sums:
        thread = threading.get_ident()
        if thread not in self._by_thread:
            self._by_thread[thread] = self._zero_sums()
        return self._by_thread[thread]

    def _zero_sums(self) -> Sums:
        tally = Tally(self.batch.stripe_cells, self._trace)
        return Sums(self._arithmetic.zero_sums(self.batch.t), self._arithmetic.zero_hashes(self.batch.t), tally)


def _runs(stripes: Array, shortest: int) -> tuple[list[range], list[Array]]:
    """Split ascending stripes into runs of at least `shortest` consecutive ones, and the rest."""
    first, last = int(stripes[0]), int(stripes[-1])
    breaks = [] if last - first + 1 == len(stripes) else (np.flatnonzero(np.diff(stripes) > 1) + 1).tolist()
    runs = []
    rest = []
    for start, stop in pairwise([0, *breaks, len(stripes)]):
        if stop - start >= shortest:
            runs.append(range(int(stripes[start]), int(stripes[stop - 1]) + 1))
        else:
            rest.append(stripes[start:stop])
    return runs, rest
