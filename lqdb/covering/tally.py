"""Adds up the access counts of one batch."""

from typing import Any

import numpy as np

from lqdb.algebra.jit import Array
from lqdb.codes.bounds import floor_reads
from lqdb.codes.code import Code
from lqdb.covering.batch import Plan


class Tally:
    """What was planned comes from `add_plan`; what was read comes from `add_reads`, and from nowhere else."""

    def __init__(self, code: Code, t: int, planner: str, records: int, trace: bool = False) -> None:
        self.code, self.t, self.planner, self.records = code, t, planner, records
        self.stripes = self.chain_reads = self.plain_reads = 0
        self.plan_seconds = 0.0
        self.by_reads = np.zeros(code.n + 1, np.int64)  # stripes, by the cells read in them
        self.by_cell = np.zeros(code.n, np.int64)  # reads, by position in the stripe
        self.trace: list[int] | None = [] if trace else None

    def add_plan(self, plan: Plan) -> None:
        self.stripes += len(plan.stripes)
        self.chain_reads += int(plan.chain_reads.sum())
        self.plain_reads += int(plan.plain_reads.sum())
        self.plan_seconds += plan.seconds

    def add_reads(self, keys: Array) -> None:
        """Count the cells read for some whole stripes."""
        if len(keys):
            stripes = keys // self.code.n
            starts = np.flatnonzero(np.diff(stripes, prepend=-1, append=-1))
            self.by_reads += np.bincount(np.diff(starts), minlength=self.code.n + 1)
            self.by_cell += np.bincount(keys - stripes * self.code.n, minlength=self.code.n)
        if self.trace is not None:
            self.trace += keys.tolist()

    def counts(self) -> dict[str, int]:
        """The counts that a result and the log share."""
        mu = self.code.mu(self.t)
        return {
            "stripes": self.stripes,
            "cells_read": int(self.by_cell.sum()),
            "max_stripe_reads": int(np.flatnonzero(self.by_reads).max(initial=0)),
            "mu": mu,
            "bound": mu * self.stripes,
            "chain_reads": self.chain_reads,
            "plain_reads": self.plain_reads,
        }

    def row(self) -> dict[str, Any]:
        """The columns of the log that do not depend on where the batch ran."""
        code = self.code
        return self.counts() | {
            "code": code.name,
            "code_digest": code.digest,
            "q": code.q,
            "n": code.n,
            "k": code.k,
            "t": self.t,
            "planner": self.planner,
            "records": self.records,
            "floor": floor_reads(code.q, code.n, code.k, self.t),
            "plan_seconds": self.plan_seconds,
            "by_reads": np.trim_zeros(self.by_reads, "b").tolist(),
            "by_cell": self.by_cell.tolist(),
            "trace": self.trace,
        }
