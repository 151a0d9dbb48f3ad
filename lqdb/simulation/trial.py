"""One simulated batch: the unit of work, and of resuming. It plans exactly as a store does, and reads nothing."""

from dataclasses import dataclass
from typing import Any

from xxhash import xxh3_128_hexdigest

import lqdb
from lqdb import limits
from lqdb.accesslog.writer import Entry
from lqdb.algebra.jit import Array
from lqdb.codes.code import Code
from lqdb.covering.batch import plan_batch
from lqdb.covering.interface import Tuning
from lqdb.covering.tally import Tally
from lqdb.dataset.layout import require_storable
from lqdb.errors import InputError, LimitError
from lqdb.simulation.workloads import Workload

_warmed: set[tuple[str, int, str]] = set()


@dataclass(frozen=True, eq=False)
class Trial:
    code: Code
    t: int
    planner: str
    workload: Workload
    records: int
    batch: int
    seed: int
    effort: int | None = None
    trace: bool = False
    separately: bool = True  # Whether to plan each query alone too, for comparison.
    replayed: Array | None = None

    def uid(self) -> str:
        """The same for any two trials that must give the same counts."""
        queries = xxh3_128_hexdigest(self.replayed.tobytes()) if self.replayed is not None else self.seed
        digest = self.code.digest if self.code.n <= limits.STORED_LENGTH else None  # A longer code never runs.
        setting = (self.code.name, digest, self.t, self.planner, self.effort, self.workload.name)
        return xxh3_128_hexdigest(repr((lqdb.__version__, setting, self.records, self.batch, queries)).encode())

    def queries(self) -> Array:
        if self.replayed is not None:
            return self.replayed
        limits.require(self.t, limits.QUERIES, "t")
        limits.require(self.t * self.records, limits.SIMULATED_COEFFICIENTS, "t × records", "use more, smaller batches")
        return self.workload.draw(self.code.field, self.t, self.records, self.seed, self.batch)


def skipped(code: Code, t: int, planner: str, workload: Workload, reason: object) -> Entry:
    return "skipped", {"code": code.name, "t": t, "planner": planner, "workload": workload.name, "reason": str(reason)}


def run_trial(trial: Trial) -> Entry:
    """A row for `batches`, or one for `skipped` with the reason."""
    try:
        require_storable(trial.code)
        return "batches", _measure(trial)
    except (InputError, LimitError) as error:
        return skipped(trial.code, trial.t, trial.planner, trial.workload, error)


def _measure(trial: Trial) -> dict[str, Any]:
    code, planner, tuning, queries = trial.code, trial.planner, Tuning(trial.effort), trial.queries()
    if (setting := (code.name, trial.t, planner)) not in _warmed:  # Keep compiling and tables out of the timing.
        list(plan_batch(code, queries[:, :1], planner, tuning))
        _warmed.add(setting)
    tally = Tally(code, trial.t, planner, trial.records, trial.trace)
    for plan in plan_batch(code, queries, planner, tuning):
        tally.add_plan(plan)
        tally.add_reads(plan.keys)
    row = tally.row() | {"effort": trial.effort, "simulated": True, "workload": trial.workload.name}
    if not trial.workload.is_uniform:
        row["floor"] = None
    if trial.t == 1:
        row["separate_reads"] = row["cells_read"]
    elif trial.separately:
        plans = (plan for query in queries for plan in plan_batch(code, query[None], planner, tuning))
        row["separate_reads"] = sum(len(plan.keys) for plan in plans)
    return row
