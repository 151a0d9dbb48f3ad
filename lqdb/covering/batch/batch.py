"""Plans a batch of queries, a share of its stripes at a time. Stores and simulations both plan through here."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.containers import require_record_order
from lqdb.algebra.fields.field import Field
from lqdb.algebra.fields.symbols import Origin, as_array, as_symbols
from lqdb.codes.code import Code
from lqdb.covering import planners
from lqdb.covering.batch.lifting import lift, plan_of
from lqdb.covering.batch.plan import Plan, joined
from lqdb.covering.batch.queries import (
    Queries,
    as_sparse,
    dense_queries,
    require_own_shares,
    require_shape,
    sparse_queries,
)
from lqdb.covering.interface import Tuning
from lqdb.messages import progress
from lqdb.runtime import threads
from lqdb.runtime.bound_kernels import BoundKernel

Result = TypeVar("Result")

_SYMBOLS_PER_SHARE = 2**20
_NANOSECONDS_PER_SHARE = 5e6
_BYTES_PER_SHARE = 2**28  # Of cells, of which a plan reads a part. With more, cores would end far apart.
_SHARES_PER_CORE = 4  # Plans are made and used a round at a time, so memory does not grow with the store.
_SYMBOLS_WORTH_A_THREAD = 2**16
_BYTES_WORTH_A_THREAD = 2**23


class CompiledPlanning(NamedTuple):
    """A batch as a kernel can plan it. `plan` is like `Planner.plan`, but gives the arrays of a `Plan` as a tuple."""

    coefficients: Array  # (t, records) of integers. They are not yet known to be 0s and 1s.
    width: int
    plan: BoundKernel
    plan_last: BoundKernel  # For the table's last stripe alone, which may be short.
    work: float  # Roughly the nanoseconds for a stripe.


class Batch(ABC):
    """Queries, and a planner made ready for them. A stripe's plan does not depend on the share that it is in."""

    scheme = "field"
    needs_every_row: bool  #: Whether a window must have the queries that are zero on it.
    method: str  #: How the planner goes about it, such as "tour:256".

    def __init__(self, code: Code, queries: Queries, planner: str, tuning: Tuning, stripe_cells: int) -> None:
        self.code = code
        self.queries = queries
        self.planner = planner
        self.tuning = tuning
        self.stripe_cells = stripe_cells
        self.t = queries.t
        self.asked = queries.t  #: The user's queries, which are fewer if some are split.
        self.mu = code.mu(queries.t)
        self.planning_times: list[float] = []  #: Seconds, each divided among the cores that were planning.

    @property
    def plan_seconds(self) -> float:
        return sum(self.planning_times)

    @property
    def stripe_bound(self) -> int:
        """The most cells that any planner but `plain` reads in a stripe."""
        return self.mu

    @property
    @abstractmethod
    def stripe_nanoseconds(self) -> float:
        """Roughly what planning a stripe takes on one core. It is estimated, and never measured."""

    def stripes(self) -> Array:
        """Those that may have a plan, ascending."""
        return self.queries.stripes()

    def between(self, first: int, stop: int) -> Self:
        """The batch with the queries of those stripes only, to be pickled and planned elsewhere."""
        part = copy(self)
        part.queries = self.queries.between(first, stop)
        part.planning_times = []
        return part

    def completed(self, counts: dict[str, Any]) -> dict[str, Any]:
        """The counts of the batch, given the sums of those of its stripes."""
        return counts

    @abstractmethod
    def plan(self, stripes: Array) -> Plan:
        """The plan for some of `stripes()`, at least one, in ascending order."""

    def stripes_per_share(self) -> int:
        """The most stripes that one core should plan before it hands the plan on."""
        symbols = _SYMBOLS_PER_SHARE * self.queries.width // self.stripe_cells
        return self.queries.stripes_within(symbols, self.needs_every_row)

    @abstractmethod
    def check_guarantee(self, most: int) -> None:
        """`most` is the most reads planned in any stripe."""

    @abstractmethod
    def compiled(self) -> CompiledPlanning | None:
        """None unless a kernel can plan it."""

    @property
    def is_compiled(self) -> bool:
        return self.compiled() is not None

    def timed_plan(self, stripes: Array, cores: int) -> Plan:
        """`plan`, held to the guarantee. So many cores are planning."""
        started = time.perf_counter()
        plan = self.plan(stripes)
        self.planning_times.append((time.perf_counter() - started) / cores)
        self.check_guarantee(plan.reads.max(initial=0))
        return plan

    def plans(self, stripes: Array | None = None) -> Iterator[Plan]:
        """Plans for these stripes, or for all, in any order."""
        return self.shared_out(self.stripes() if stripes is None else stripes, lambda plan: plan)

    def shared_out(self, stripes: Array, use: Callable[[Plan], Result], cell_bytes: int = 0) -> Iterator[Result]:
        """Plan these stripes on all cores, and yield in any order what `use` makes of each plan, on the same core.

        `cell_bytes` is the size of a cell, if `use` reads them.
        """
        if not len(stripes):
            return
        shares, cores = self.shares(len(stripes), cell_bytes, threads.thread_count())

        def work(share: slice) -> tuple[Result, int]:
            return use(self.timed_plan(stripes[share], max(cores, 1))), share.stop - share.start

        with progress.task("answering", len(stripes)) as advance:
            for span in spans(len(shares), _SHARES_PER_CORE * max(cores, 1)):
                for result, done in threads.completed(work, shares[span]) if cores else map(work, shares):
                    yield result
                    advance(done)

    def shares(self, stripes: int, cell_bytes: int, cores: int) -> tuple[list[slice], int]:
        """Equal shares for every core, and the number of cores. That is 0 if the caller had best do it all."""
        stripe_bytes = self.stripe_cells * cell_bytes
        most = max(1, min(self.stripes_per_share(), _BYTES_PER_SHARE // (stripe_bytes + 1)))
        few_symbols = stripes * self.t * self.stripe_cells < _SYMBOLS_WORTH_A_THREAD
        if stripes < most and few_symbols and stripes * stripe_bytes < _BYTES_WORTH_A_THREAD:
            return spans(stripes, stripes), 0
        cores = min(cores, stripes)
        count = cores * math.ceil(stripes / most / cores)
        return spans(stripes, math.ceil(stripes / count)), cores


class FieldBatch(Batch):
    """Queries over the code's own field: lift, then cover."""

    def __init__(self, code: Code, queries: Queries, planner: str, tuning: Tuning) -> None:
        self._prepared = planners.prepare(planner, code, queries.t, tuning)
        super().__init__(code, queries, planner, tuning, code.n)
        self.method = self._prepared.method
        self.needs_every_row = self._prepared.needs_every_row
        self._stripes_at_once = planners.share_size(self._prepared, code, self.t)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_prepared"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._prepared = planners.prepare(self.planner, self.code, self.t, self.tuning)

    @property
    def stripe_nanoseconds(self) -> float:
        """The constants are fitted to uniform queries."""
        planner = self._prepared
        n = self.code.n
        t = self.t
        if planner.plan is None:
            return n * 8 * (1 + t) + 2 * planner.work if self.code.q > 2 else n * (8 + t) + planner.work
        if self.code.q > 2:
            return n * (5 + 6 * t)
        return n * (0.4 + 0.35 * t) if self.method == "table" else n * (1.9 + 0.1 * t) + planner.plan_work / 2

    def stripes_per_share(self) -> int:
        work = self._prepared.plan_work if self._prepared.plan else self._prepared.work
        on_time = max(self._stripes_at_once, int(_NANOSECONDS_PER_SHARE / (work + 1)))
        return min(super().stripes_per_share(), on_time)

    def plan(self, stripes: Array) -> Plan:
        window = self.queries.window(stripes, self._prepared.needs_every_row)
        if self._prepared.plan:
            plan = self._prepared.plan(window.coefficients, window.stripes)
        else:
            parts = spans(len(window.stripes), planners.share_size(self._prepared, self.code, len(window.coefficients)))
            plan = joined([self._cover(window.coefficients, window.stripes, part) for part in parts])
        return plan if window.queries is None else replace(plan, queries=window.queries)

    def check_guarantee(self, most: int) -> None:
        if most > self.mu:
            planners.check_guarantee(self.planner, self.code, self.t, most)

    def compiled(self) -> CompiledPlanning | None:
        coefficients = self.queries.as_one_array()
        if coefficients is None or self._prepared.compiled is None:
            return None
        plan = self._prepared.compiled()
        return CompiledPlanning(coefficients, self.queries.width, plan, plan, self._prepared.plan_work)

    def _cover(self, coefficients: Array, numbers: Array, part: slice) -> Plan:
        width = self.queries.width
        touched, stripes = lift(self.code, coefficients[:, part.start * width : part.stop * width])
        return plan_of(stripes, self._prepared.errors(stripes), numbers[part][touched], len(coefficients))


def field_queries(code: Code, queries: object, records: int) -> Queries:
    """The user's queries on a table of so many records."""
    require_own_shares(queries, code.field)
    check = partial(_symbols, code.field)
    width = code.n - code.k
    if (sparse := as_sparse(queries, records, code.field)) is not None:
        require_shape(sparse.shape, records)
        return sparse_queries(sparse, width, check)
    require_record_order(queries)
    return dense_queries(as_array(code.field, queries, "queries"), records, width, check)


def _symbols(field: Field, coefficients: Array, origin: Origin) -> Array:
    return as_symbols(field, coefficients, "queries", signed=True, origin=origin)
