"""What every planner is given, and what it is."""

from collections.abc import Callable
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Tuning:
    """`effort` is the number of steps that a search takes in a stripe; None leaves it to the planner.

    Only `quick` looks at the size of a cell and at where it lies.
    """

    effort: int | None = None
    seed: int = 0
    cell_bytes: int = defaults.RECORD_BYTES
    medium: str = "warm"

    @property
    def read_nanoseconds(self) -> float:
        """The planning, on one core, that takes as long as reading a cell does."""
        medium = media.PRESETS[self.medium]
        size = max(self.cell_bytes, medium.smallest_read)
        return 1e9 * medium.cores * (medium.reading_seconds(1, size) + medium.overhead_seconds(1, size))

    def __post_init__(self) -> None:
        if self.effort is not None:
            object.__setattr__(self, "effort", limits.whole_number(self.effort, "effort", 0, limits.EFFORT))
        object.__setattr__(self, "seed", limits.whole_number(self.seed, "seed", 0, 2**63 - 1))


class Stripes:
    """Words to cover, and the two covers that are always at hand. Each is worked out at most once.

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
        """S = V·Hᵀ, which is the plain plan on the record cells."""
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
    """A planner, made ready for one code and one t by the `prepare` function of its module.

    A stripe's errors depend on that stripe alone, so neither threads nor batching can change a plan.
    `work` is roughly the nanoseconds that a stripe takes. It only decides how stripes are shared out.
    `direct`, where there is one, is a short cut for `cover`. It takes symbols (stripes, t, n), fills an array
    like them with the codewords that `errors` would give, and returns the most columns changed in a stripe.
    `plan` is a short cut for batches. It takes the coefficients on some stripes, and their numbers, and gives the
    plan that `errors` would, in about `plan_work` nanoseconds for a stripe.
    `compiled` gives the same as a kernel, which returns the plan's arrays as a tuple.
    `needs_every_row` is False if `errors` also takes fewer than t words, and plans as if the rest were zero.
    """

    errors: Callable[[Stripes], Words]
    work: float = 0
    direct: Callable[[Array, Array], int] | None = None
    plan: Callable[[Array, Array], Plan] | None = None
    plan_work: float = 0
    compiled: Callable[[], BoundKernel] | None = None
    needs_every_row: bool = False
    method: str = ""  # For the log, such as "tour:256".
