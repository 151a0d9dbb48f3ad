"""Adds up the access counts of one batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.codes.bounds import floor_reads
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.plan import Plan
from lqdb.runtime.jit import loop, wide


@dataclass
class Tally:
    """The counts of some plans. A store counts a plan once all its cells have been read."""

    by_reads: Array  # Stripes, by the cells read in them.
    by_cell: Array  # Reads, by position in the stripe.
    trace: list[Array] | None
    stripes: int = 0
    chain_reads: int = 0
    plain_reads: int = 0

    @staticmethod
    def empty(stripe_cells: int, trace: bool = False) -> "Tally":
        return Tally(np.zeros(stripe_cells + 1, np.int64), np.zeros(stripe_cells, np.int64), [] if trace else None)

    def count(self, plan: Plan) -> None:
        self.stripes += len(plan.stripes)
        chain, plain = _count(plan.reads, plan.chain_reads, plan.plain_reads, plan.keys, self.by_reads, self.by_cell)
        self.chain_reads += chain
        self.plain_reads += plain
        if self.trace is not None:
            self.trace.append(plan.keys)

    def add(self, other: "Tally") -> None:
        self.stripes += other.stripes
        self.chain_reads += other.chain_reads
        self.plain_reads += other.plain_reads
        self.by_reads += other.by_reads
        self.by_cell += other.by_cell
        if self.trace is not None:
            self.trace += other.trace or []

    def counts(self, batch: Batch) -> dict[str, Any]:
        """The counts that a result and the log share."""
        counts = {
            "planner": batch.planner,
            "t": batch.t,
            "stripes": self.stripes,
            "cells_read": sum(self.by_cell.tolist()),
            "max_stripe_reads": self._most_reads(),
            "mu": batch.mu,
            "bound": batch.stripe_bound * self.stripes,
            "chain_reads": self.chain_reads,
            "plain_reads": self.plain_reads,
        }
        return batch.completed(counts)

    def row(self, batch: Batch) -> dict[str, Any]:
        """The columns of the log that do not depend on where the batch ran."""
        code = batch.code
        return self.counts(batch) | {
            "code": code.name,
            "code_digest": code.digest,
            "q": code.q,
            "n": code.n,
            "k": code.k,
            "records": batch.queries.records,
            "floor": floor_reads(code.q, code.n, code.k, batch.t) if batch.scheme == "field" else None,
            "effort": batch.tuning.effort,
            "scheme": batch.scheme,
            "method": batch.method if batch.planner == "quick" else None,
            "stripe_records": batch.queries.width,
            "stripe_cells": batch.stripe_cells,
            "stripe_bound": batch.stripe_bound,
            "plan_seconds": batch.plan_seconds,
            "by_reads": self.by_reads[: self._most_reads() + bool(self.stripes)].tolist(),
            "by_cell": self.by_cell.tolist(),
            "trace": None if self.trace is None else sorted(key for keys in self.trace for key in keys.tolist()),
        }

    def _most_reads(self) -> int:
        return int(self.by_reads.nonzero()[0][-1]) if self.stripes else 0


def tally_of(batch: Batch, trace: bool = False) -> Tally:
    """The counts of a batch that is planned and not read."""
    tally = Tally.empty(batch.stripe_cells, trace)
    for plan in batch.plans():
        tally.count(plan)
    return tally


@loop
def _count(reads: Array, chain: Array, plain: Array, keys: Array, by_reads: Array, by_cell: Array) -> tuple[int, int]:
    """Add to the two histograms, and return the sums of `chain` and `plain`."""
    chain_reads, plain_reads, n = 0, 0, len(by_cell)
    for s in range(len(reads)):
        by_reads[np.uint64(reads[s])] += 1
        chain_reads, plain_reads = chain_reads + chain[s], plain_reads + plain[s]
    reciprocal = 1 / n  # Far quicker than a division, and exact for keys below 2^40.
    for key in keys:
        by_cell[np.uint64(key - n * wide((key + 0.5) * reciprocal))] += 1
    return chain_reads, plain_reads
