"""This module adds up the access counts of one batch."""

from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.codes.bounds import floor_reads
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.plan import Plan
from lqdb.runtime.jit import loop, wide

# The entries of `Tally.totals`.
_CHAIN_READS, _PLAIN_READS = range(2)


class Tally:
    """A tally holds the counts of some plans."""

    def __init__(self, stripe_cells: int, trace: bool = False) -> None:
        self._all = np.zeros(2 * stripe_cells + 3, np.int64)
        self._stripe_cells = stripe_cells
        self.trace: list[Array] | None = [] if trace else None

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        """The arrays count stripes by the cells read in them, reads by position in the stripe, and the two totals."""
        n = self._stripe_cells
        return self._all[: n + 1], self._all[n + 1 : -2], self._all[-2:]

    def count(self, plan: Plan) -> None:
        count_plan(plan.reads, plan.chain_reads, plan.plain_reads, plan.keys, *self.arrays)
        if self.trace is not None:
            self.trace.append(plan.keys)

    def add(self, other: "Tally") -> None:
        self._all += other._all
        if self.trace is not None:
            self.trace += other.trace or []

    def most_reads(self) -> int:
        return _summed(self._all, self._stripe_cells)[2]

    def counts(self, batch: Batch) -> dict[str, Any]:
        """Return the counts that a result and the log share."""
        stripes, cells_read, most, chain_reads, plain_reads = _summed(self._all, self._stripe_cells)
        counts = {
            "planner": batch.planner,
            "t": batch.asked,
            "stripes": stripes,
            "cells_read": cells_read,
            "max_stripe_reads": most,
            "mu": batch.mu,
            "bound": batch.bound_for(most) * stripes,
            "chain_reads": chain_reads,
            "plain_reads": plain_reads,
        }
        return batch.completed(counts)

    def row(self, batch: Batch) -> dict[str, Any]:
        """Return the columns of the log that do not depend on where the batch ran."""
        code = batch.code
        counts = self.counts(batch)
        by_reads, by_cell, _ = self.arrays
        return counts | {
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
            "stripe_bound": batch.bound_for(counts["max_stripe_reads"]),
            "plan_seconds": batch.plan_seconds,
            "by_reads": by_reads[: counts["max_stripe_reads"] + 1] if counts["stripes"] else [],
            "by_cell": batch.as_logged(by_cell),
            "trace": None if self.trace is None else sorted(key for keys in self.trace for key in keys.tolist()),
        }


def tally_of(batch: Batch, trace: bool = False) -> Tally:
    """Plan a batch without reading it, and return its tally."""
    tally = Tally(batch.stripe_cells, trace)
    for plan in batch.plans():
        tally.count(plan)
    return tally


def cells_read(batch: Batch) -> int:
    return int(tally_of(batch).counts(batch)["cells_read"])


@loop
def _summed(counts: Array, n: int) -> tuple[int, int, int, int, int]:
    """Return a tally's stripes, its cells, the most cells in one stripe, and its two totals."""
    stripes = cells = most = 0
    for reads in range(n + 1):
        stripes += counts[reads]
        cells += reads * counts[reads]
        most = max(most, reads if counts[reads] else 0)
    return stripes, cells, most, counts[2 * n + 1 + _CHAIN_READS], counts[2 * n + 1 + _PLAIN_READS]


@loop
def count_plan(
    reads: Array, chain: Array, plain: Array, keys: Array, by_reads: Array, by_cell: Array, totals: Array
) -> None:
    """Add a plan to the `Tally.arrays`."""
    chain_reads = plain_reads = 0
    for s in range(len(reads)):
        chain_reads += chain[s]
        plain_reads += plain[s]
    totals[_CHAIN_READS] += chain_reads
    totals[_PLAIN_READS] += plain_reads
    for count in reads:
        by_reads[np.uint64(count)] += 1
    n = len(by_cell)
    reciprocal = 1 / n  # Far quicker than a division, and exact for keys below 2^40.
    for key in keys:
        by_cell[np.uint64(key - n * wide((key + 0.5) * reciprocal))] += 1
