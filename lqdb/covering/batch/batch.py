"""This module plans a batch, a share of its stripes at a time. Stores and simulations both plan through here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

from lqdb.algebra.arrays import Array, spans
from lqdb.codes.code import Code
from lqdb.covering import planners
from lqdb.covering.batch.coefficients import Coefficients, checked_symbols
from lqdb.covering.batch.lifting import lift, plan_of
from lqdb.covering.batch.plan import Plan, joined
from lqdb.covering.batch.queries import Queries, Striped, already_checked, in_stripes
from lqdb.covering.interface import Tuning
from lqdb.covering.sharing import Sharing, equal_shares, shared_out
from lqdb.runtime import threads
from lqdb.runtime.bound_kernels import BoundKernel
from lqdb.runtime.clock import working_seconds

_SYMBOLS_PER_SHARE = 2**20
_NANOSECONDS_PER_SHARE = 5e6
_BYTES_PER_SHARE = 2**28  # Of cells, of which a plan reads a part. With more, cores would end far apart.
_LARGE_CELLS_PER_SHARE = 2**11  # Large cells get larger shares all the same, since a disk idles between two.
_MOST_BYTES_PER_SHARE = 2**31  # Progress, and a worker that is told to stop, wait for the end of a share.
_SYMBOLS_WORTH_A_THREAD = 2**16
_BYTES_WORTH_A_THREAD = 2**23


class CompiledPlanning(NamedTuple):
    """A kernel plans a batch from these. `plan` is like `Planner.plan`, but gives a `Plan`'s arrays as a tuple."""

    coefficients: Array  # (t, records) of integers. They are not yet known to be 0s and 1s.
    width: int
    plan: BoundKernel
    plan_last: BoundKernel  # For the table's last stripe alone, which may be short.
    work: float  # Roughly the nanoseconds for a stripe.


class Batch(ABC):
    """A batch holds queries, and a planner made ready for them. A stripe's plan does not depend on its share."""

    scheme = "field"
    method: str  #: How the planner goes about it, such as "tour:256".

    def __init__(self, code: Code, queries: Striped, planner: str, tuning: Tuning, stripe_cells: int) -> None:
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
        """No planner but `plain` reads more cells than this in a stripe."""
        return self.mu

    def bound_for(self, most: int) -> int:
        """Return the `stripe_bound` to report, once the most reads in any stripe are known."""
        return self.stripe_bound

    @property
    @abstractmethod
    def stripe_nanoseconds(self) -> float:
        """Planning a stripe takes roughly this long on one core. It is estimated, and never measured."""

    def stripes(self) -> Array:
        """Return the stripes that may have a plan, ascending."""
        return self.queries.stripes()

    def between(self, first: int, stop: int) -> Self:
        """Return the batch on only the stripes from `first` to `stop`, to be pickled and planned elsewhere."""
        part = copy(self)
        part.queries = self.queries.between(first, stop)
        part.planning_times = []
        return part

    def completed(self, counts: dict[str, Any]) -> dict[str, Any]:
        """Return the counts of the batch, given the sums of those of its stripes."""
        return counts

    def as_logged(self, by_cell: Array) -> Array:
        """Return the counts for the log, given the reads of each cell of a stripe."""
        return by_cell

    def finished(self, sums: Array, totals: Array) -> tuple[Array, Array]:
        """Return ordinary sums and the weights' decimal places, from the plans' sums and the table's totals."""
        raise NotImplementedError("sums over a field are finished as they are")

    @abstractmethod
    def plan(self, stripes: Array) -> Plan:
        """Return the plan for some of `stripes()`, at least one, in ascending order."""

    @abstractmethod
    def stripes_per_share(self) -> int:
        """Return the most stripes that one core should plan before it hands the plan on."""

    @abstractmethod
    def check_guarantee(self, most: int) -> None:
        """Raise an error if `most`, the most reads planned in any stripe, breaks the guarantee."""

    def compiled(self) -> CompiledPlanning | None:
        """Return what a kernel needs to plan this batch, or None if no kernel can."""
        return None

    def timed_plan(self, stripes: Array, cores: int) -> Plan:
        """Plan these stripes, record the time and check the guarantee. `cores` is how many cores are planning."""
        started = working_seconds()
        plan = self.plan(stripes)
        self.planning_times.append((working_seconds() - started) / max(cores, 1))
        self.check_guarantee(plan.reads.max(initial=0))
        return plan

    def plans(self, stripes: Array | None = None) -> Iterator[Plan]:
        """Yield the plans for these stripes, or for all, in any order."""
        wanted = self.stripes() if stripes is None else stripes
        sharing = self.sharing(len(wanted), 0, threads.thread_count())
        return shared_out(
            lambda share: self.timed_plan(wanted[share], sharing.cores), sharing, "answering", in_rounds=True
        )

    def plan_and_read(self, stripes: Array, read: Callable[[Plan], None], cell_bytes: int) -> None:
        """Plan these stripes on all cores, and `read` each plan on the core that made it."""
        sharing = self.sharing(len(stripes), cell_bytes, threads.thread_count())
        for _ in shared_out(lambda share: read(self.timed_plan(stripes[share], sharing.cores)), sharing, "answering"):
            pass

    def sharing(self, stripes: int, cell_bytes: int, cores: int) -> Sharing:
        """Decide how so many stripes are shared out. `cell_bytes` is 0 if no cell is to be read."""
        stripe_bytes = self.stripe_cells * cell_bytes
        share_bytes = min(max(_BYTES_PER_SHARE, _LARGE_CELLS_PER_SHARE * cell_bytes), _MOST_BYTES_PER_SHARE)
        most = min(self.stripes_per_share(), share_bytes // (stripe_bytes + 1))
        has_few_symbols = stripes * self.t * self.stripe_cells < _SYMBOLS_WORTH_A_THREAD
        has_few_bytes = stripes * stripe_bytes < _BYTES_WORTH_A_THREAD
        return equal_shares(stripes, most, has_few_symbols and has_few_bytes, cores)


class WindowedBatch(Batch):
    """A windowed batch is planned from the coefficients on a few stripes at a time."""

    queries: Queries
    needs_every_row: bool  #: Whether a window must have the queries that are zero on it.

    def stripes_per_share(self) -> int:
        symbols = _SYMBOLS_PER_SHARE * self.queries.width // self.stripe_cells
        return self.queries.stripes_within(symbols, self.needs_every_row)


class FieldBatch(WindowedBatch):
    """These queries are over the code's own field. They are lifted to words, which are then covered."""

    def __init__(self, code: Code, coefficients: Coefficients, planner: str, tuning: Tuning) -> None:
        check = already_checked if coefficients.is_checked else partial(checked_symbols, code.field)
        queries = in_stripes(coefficients.as_matrix(), code.n - code.k, check)
        self._prepared = planners.prepare(planner, code, queries.t, tuning)
        super().__init__(code, queries, planner, tuning, code.n)
        self.method = self._prepared.method
        self.needs_every_row = self._prepared.needs_every_row

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_prepared"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._prepared = planners.prepare(self.planner, self.code, self.t, self.tuning)

    @property
    def stripe_nanoseconds(self) -> float:
        return self._prepared.stripe_nanoseconds(self.code, self.t)

    def stripes_per_share(self) -> int:
        work = self._prepared.plan_work if self._prepared.plan else self._prepared.work
        on_time = max(
            planners.stripes_per_call(self._prepared, self.code, self.t), int(_NANOSECONDS_PER_SHARE / (work + 1))
        )
        return min(super().stripes_per_share(), on_time)

    def plan(self, stripes: Array) -> Plan:
        window = self.queries.window(stripes, self.needs_every_row)
        if self._prepared.plan:
            plan = self._prepared.plan(window.coefficients, window.stripes)
        else:
            at_a_time = planners.stripes_per_call(self._prepared, self.code, len(window.coefficients))
            parts = spans(len(window.stripes), at_a_time)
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
