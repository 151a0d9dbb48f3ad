"""A trial is one simulated batch: the unit of work, and of resuming.

It plans exactly as a store does, and reads nothing.
"""

from dataclasses import dataclass
from typing import Any

from xxhash import xxh3_128_hexdigest

import lqdb
from lqdb import limits
from lqdb.accesslog.pending import Entry
from lqdb.algebra.arrays import Array, SparseArray, in_batches
from lqdb.codes.code import Code
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.coefficients import coefficients_of
from lqdb.covering.batch.tally import cells_read, tally_of
from lqdb.covering.batches import batch_for
from lqdb.covering.interface import Tuning
from lqdb.dataset.catalog.layout import require_suitable
from lqdb.errors import InputError, LimitError
from lqdb.messages.wording import option
from lqdb.simulation.prediction.forecast import Scenario, forecast, planned
from lqdb.simulation.workloads import Workload

_WARM_UP_STRIPES = 2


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
    replayed: Array | SparseArray | None = None
    numeric: bool = False
    scenario: Scenario | None = None
    scale: float = 1  # Times and prices are for a table so many times as large.

    def uid(self) -> str:
        """Return an id that is the same for any two trials that must give the same counts."""
        queries: object = self.seed
        if self.replayed is not None:
            arrays = self.replayed[1:] if isinstance(self.replayed, SparseArray) else [self.replayed]
            contents = (repr(array.tolist()).encode() if array.dtype == object else array.tobytes() for array in arrays)
            queries = xxh3_128_hexdigest(b"".join(contents))
        digest = self.code.digest if self.code.n <= limits.STORED_LENGTH else None  # A longer code never runs.
        setting: tuple[object, ...] = (self.code.name, digest, self.t, self.planner, self.effort, self.workload.name)
        setting = (*setting, "numeric") if self.numeric else setting
        setting = (*setting, self.scenario.medium.spec, self.scenario.record_bytes) if self.scenario else setting
        return xxh3_128_hexdigest(repr((lqdb.__version__, setting, self.records, self.batch, queries)).encode())

    def queries(self) -> Array | SparseArray:
        if self.replayed is not None:
            return self.replayed
        if self.workload.kind == "levels" and not self.numeric:
            raise InputError(f"the workload levels is of ordinary numbers, so it needs {option('numeric', True)}")
        limits.require(self.t, limits.QUERIES, "t")
        limits.require(self.t * self.records, limits.SIMULATED_COEFFICIENTS, "t × records", "use more, smaller batches")
        return self.workload.draw(self.code.field, self.t, self.records, self.seed, self.batch)


def skipped(code: Code, t: int, planner: str, workload: Workload, reason: object) -> Entry:
    return "skipped", {"code": code.name, "t": t, "planner": planner, "workload": workload.name, "reason": str(reason)}


def run_trial(trial: Trial) -> Entry:
    """Run a trial, and return a row for `batches`, or one for `skipped` with the reason."""
    try:
        require_suitable(trial.code, trial.numeric)
        return "batches", _measure(trial)
    except (InputError, LimitError) as error:
        return skipped(trial.code, trial.t, trial.planner, trial.workload, error)


def _measure(trial: Trial) -> dict[str, Any]:
    code = trial.code
    scenario = trial.scenario
    scheme = scenario.scheme(code, trial.numeric) if scenario else None
    tuning = scenario.tuning(scheme, trial.effort) if scenario and scheme else Tuning(trial.effort)
    queries = trial.queries()

    def batch_of(rows: Array | SparseArray) -> Batch:
        given = coefficients_of(rows, rows.shape[1], None if trial.numeric else code.field)
        return batch_for(code, given, trial.planner, tuning)

    warm_up = batch_of(queries if isinstance(queries, SparseArray) else queries[:, : _WARM_UP_STRIPES * code.n])
    for _ in warm_up.plans(warm_up.stripes()[:_WARM_UP_STRIPES]):  # Keep compiling and tables out of the timing.
        pass
    batch = batch_of(queries)
    if scenario is None or scheme is None:
        row = tally_of(batch, trial.trace).row(batch)
    else:
        tally, keys = planned(batch, scenario, trial.trace)
        row = tally.row(batch)
        row["bytes_read"] = scheme.bytes_read(tally.arrays[1], row["cells_read"])
        row |= forecast(batch, scheme, keys, row, queries, scenario, trial.scale)
    row |= {"simulated": True, "workload": trial.workload.name}
    if not trial.workload.is_uniform:
        row["floor"] = None
    if trial.t == 1:
        row["separate_reads"] = row["cells_read"]
    elif trial.separately:
        row["separate_reads"] = sum(cells_read(batch_of(query)) for query in in_batches(queries, 1))
    return row
