"""This module defines what a planner is, and what every planner is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from lqdb import defaults, limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.words import Words, lighter
from lqdb.codes.code import Code
from lqdb.codes.families.reed_muller import ReedMuller
from lqdb.covering import media
from lqdb.covering.batch.plan import Plan
from lqdb.covering.chain.algorithm_1 import algorithm_1
from lqdb.covering.chain.reed_muller import algorithm_1_recursively
from lqdb.runtime.bound_kernels import BoundKernel


class CellCost(NamedTuple):
    """Planning takes so many nanoseconds for each cell of a stripe, on one core."""

    fixed: float
    per_query: float

    def of(self, cells: int, t: int) -> float:
        return cells * (self.fixed + self.per_query * t)


# These are fitted to timings of uniform queries, such as `benchmarks/reads.py` prints.
_BINARY_LIFTING = CellCost(8, per_query=1)
_LIFTING = CellCost(8, per_query=8)
_BINARY_TABLE = CellCost(0.4, per_query=0.35)
_TABLE = CellCost(5, per_query=6)
_SHORT_CODE = CellCost(1.9, per_query=0.1)
_SEARCH_SLOWDOWN = 2  # Over other fields, a step takes so many times its estimate for bits.


@dataclass(frozen=True)
class Tuning:
    """A tuning holds the settings of a planner.

    `effort` is the number of steps that a search takes in a stripe; None leaves it to the planner.
    Only `quick` looks at what a read costs.
    """

    effort: int | None = None
    seed: int = 0
    cell_bytes: int = defaults.RECORD_BYTES
    medium: str = "warm"
    widths: tuple[int, ...] = (1,)  # A cell of each level is so many times as wide as a record.

    @property
    def read_nanoseconds(self) -> float:
        """This much planning, counted on one core, takes as long as reading a cell does."""
        medium = media.PRESETS[self.medium]
        size = max(self.cell_bytes, medium.smallest_read)
        return 1e9 * medium.cores * (medium.reading_seconds(1, size) + medium.overhead_seconds(1, size))

    def __post_init__(self) -> None:
        if self.effort is not None:
            object.__setattr__(self, "effort", limits.whole_number(self.effort, "effort", 0, limits.EFFORT))
        object.__setattr__(self, "seed", limits.whole_number(self.seed, "seed", 0, 2**63 - 1))


class Stripes:
    """This class holds words to cover, and the two covers that are always at hand. Each is worked out at most once.

    `lifted` promises that the words are zero outside the record cells, so they are their own plain plan.
    """

    def __init__(self, code: Code, words: Words, lifted: bool = False) -> None:
        self.code = code
        self.words = words
        self._plain = words if lifted else None
        self._chain: Words | None = None

    def plain(self) -> Words:
        if self._plain is None:
            self._plain = self._reduce(plain=True)
        return self._plain

    def syndromes(self) -> Words:
        """Return S = V·Hᵀ, which is the plain plan on the record cells."""
        return self.plain().take(self.code.systematic.record_cells, axis=2)

    def chain(self) -> Words:
        if self._chain is None:
            self._chain = self._reduce(plain=False)
        return self._chain

    def cheaper(self) -> Words:
        return lighter(self.plain(), self.chain())

    def _reduce(self, plain: bool) -> Words:
        if isinstance(self.code, ReedMuller):
            return algorithm_1_recursively(self.code, self.words, plain)
        return algorithm_1(self.code, self.words, plain)


@dataclass(frozen=True)
class Planner:
    """A planner is made ready for one code and one t by the `prepare` function of its module.

    A stripe's errors depend on that stripe alone, so neither threads nor batching can change a plan.

    Attributes:
        errors: Covers some stripes.
        work: Roughly the nanoseconds that its steps take for a stripe.
        start_work: The same for what a search does before its first step.
        direct: A short cut for `cover`. It takes symbols (stripes, t, n), fills an array like them with the codewords
            that `errors` would give, and returns the most columns changed in a stripe.
        plan: A short cut for batches. It takes the coefficients on some stripes, and their numbers, and gives the plan
            that `errors` would.
        plan_work: As `work`, for `plan`.
        compiled: Gives `plan` as a kernel, which returns the plan's arrays as a tuple.
        needs_every_row: False if `errors` also takes fewer than t words, and plans as if the rest were zero.
        method: For the log, such as "tour:256".
    """

    errors: Callable[[Stripes], Words]
    work: float = 0
    start_work: float = 0
    direct: Callable[[Array, Array], int] | None = None
    plan: Callable[[Array, Array], Plan] | None = None
    plan_work: float = 0
    compiled: Callable[[], BoundKernel] | None = None
    needs_every_row: bool = False
    method: str = ""

    def stripe_nanoseconds(self, code: Code, t: int) -> float:
        """Estimate the planning of a batch's stripe on one core."""
        searching = self.start_work + self.work
        if self.plan is None and code.q == 2:
            return _BINARY_LIFTING.of(code.n, t) + searching
        if self.plan is None:
            return _LIFTING.of(code.n, t) + _SEARCH_SLOWDOWN * searching
        if code.q > 2:
            return _TABLE.of(code.n, t)
        if self.method == "table":
            return _BINARY_TABLE.of(code.n, t)
        return _SHORT_CODE.of(code.n, t) + self.plan_work
