"""Reads the cells of a batch's plans, and adds up their multiples: E·Y = S·X."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lqdb.algebra.addresses import addresses_of
from lqdb.algebra.arrays import Array
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.plan import Plan
from lqdb.covering.batch.tally import Tally
from lqdb.dataset.catalog import cell_rows
from lqdb.dataset.schemes.scheme import Answers
from lqdb.dataset.snapshot import Snapshot
from lqdb.errors import StoreError
from lqdb.storage.places import mapping


@dataclass
class Share:
    """What some stripes add to the answers and to the counts."""

    queries: Array | None  # Which queries the rows of `sums` are, if not all.
    sums: Array
    tally: Tally


class Answering:
    """One batch on one snapshot. Stripes that have rows come first, so that the transaction can end before the rest."""

    def __init__(self, snapshot: Snapshot, batch: Batch, trace: bool, stripes: Array | None = None) -> None:
        self.snapshot, self._scheme, self.batch, self._trace = snapshot, snapshot.layout.scheme, batch, trace
        self._with_rows, self._without_rows = snapshot.split(batch.stripes() if stripes is None else stripes)
        self.traffic = snapshot.segments.traffic if snapshot.segments else None
        self.sums, self.tally = self._scheme.zero_sums(batch.t), Tally.empty(batch.stripe_cells, trace)

    def read_rows(self) -> None:
        """Other cores plan, and this thread reads: a store's connection may belong to it."""
        for plan in self.batch.shared_out(self._with_rows, lambda plan: plan):
            in_rows = self.snapshot.in_rows(plan.keys)
            share = self._from_segments(plan, ~in_rows)
            multiples = plan.multiples[:, in_rows]
            for span, rows in cell_rows.blocks(self.snapshot.reader, self.snapshot.layout, plan.keys[in_rows]):
                share.sums = self._scheme.combine(share.sums, multiples[:, span], addresses_of(rows))
            self.add(share)

    def read_segments(self) -> None:
        """Each core plans a share of the stripes, and reads it."""
        read = partial(self._from_segments, chosen=slice(None))
        for share in self.batch.shared_out(self._without_rows, read, self._scheme.cell_bytes):
            self.add(share)

    def answers(self) -> Answers:
        return self._scheme.answers(self.batch, self.sums, self.snapshot.state)

    def add(self, share: Share) -> None:
        if share.queries is None:
            self.sums = self._scheme.added(self.sums, share.sums)
        else:
            rows = self._scheme.added(self.sums[share.queries], share.sums)
            self.sums = self.sums.astype(np.result_type(self.sums, rows), copy=False)
            self.sums[share.queries] = rows
        self.tally.add(share.tally)

    def _from_segments(self, plan: Plan, chosen: Array | slice) -> Share:
        keys, multiples = plan.keys[chosen], plan.multiples[:, chosen]
        share = Share(
            plan.queries, self._scheme.zero_sums(len(multiples)), Tally.empty(self.batch.stripe_cells, self._trace)
        )
        if len(keys) and not self._combine(share, keys, multiples):
            for start in range(0, len(keys), step := cell_rows.stripes_a_call(self.snapshot.layout)):
                self.snapshot.fetch(keys[start : start + step])  # It checks each cell, and names the first bad one.
            raise StoreError("an answer failed its check, though each of its cells passes now; try again")
        share.tally.count(plan)
        return share

    def _combine(self, share: Share, keys: Array, multiples: Array) -> bool:
        """Returns whether the sums pass their check."""
        assert self.snapshot.segments is not None
        hashes = []
        with mapping.guarded():
            for span, addresses, expected, complete in self.snapshot.segments.locate(keys):
                if not complete:
                    return False
                share.sums = self._scheme.combine(share.sums, multiples[:, span], addresses)
                hashes.append(expected)
        return self._scheme.agrees(share.sums, multiples, hashes[0] if len(hashes) == 1 else np.concatenate(hashes))
