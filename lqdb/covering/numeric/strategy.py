"""A *strategy* answers a batch on a numeric table: it has the queries, perhaps split, their forms and a planner."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.codes.signed_sums import signed_sums
from lqdb.covering.batch.queries import Window, numbers_below
from lqdb.covering.numeric.signed_planner import SignedPlanner
from lqdb.covering.numeric.signed_plans import GENERAL, LOCAL, SIGNED
from lqdb.covering.numeric.weights import Weights
from lqdb.runtime import threads

_SAMPLE_STRIPES = 256
_SYMBOLS_PER_COUNT = 2**18
_FEW_SHARES = 32


@dataclass(frozen=True)
class Strategy:
    weights: Weights
    planner: SignedPlanner
    forms: Array
    chain_reads: int | None = None  # What Algorithm 1 reads, if the plans will not show it.
    saves_bytes: bool = False  # It reads the records, since the cover's sums would have been more bytes.

    @property
    def table_stripes(self) -> int:
        return -(-self.weights.queries.records // self.planner.code.n)

    @cached_property
    def has_base(self) -> bool:
        return any(shape.base for shape in self.weights.shapes)

    @cached_property
    def forms_used(self) -> set[int]:
        return set(self.forms.tolist())

    @property
    def reads_total(self) -> bool:
        return SIGNED in self.forms_used or self.has_base

    @property
    def reads_wider_sums(self) -> bool:
        return max(self.planner.tuning.widths) > 1 and self.forms_used != {GENERAL}

    @property
    def is_split(self) -> bool:
        return self.weights.starts is not None

    @property
    def only_lists_records(self) -> bool:
        """This is true if a plan lists the records of 0/1 queries, with no sum and nothing of Algorithm 1 to count."""
        return self.planner.cover is None and self.forms_used == {LOCAL} and self.chain_reads is not None

    def stripes(self) -> Array:
        """Return the stripes that may have a plan. The signed form reads a cell even where a query is zero."""
        return numbers_below(self.table_stripes) if SIGNED in self.forms_used else self.weights.queries.stripes()

    def in_signed_form(self) -> "Strategy":
        return replace(self, forms=np.maximum(self.forms, SIGNED))

    def by_algorithm_1(self) -> "Strategy":
        planner = SignedPlanner(self.planner.code, "chain", None, self.planner.tuning)
        return replace(self.in_signed_form(), planner=planner)

    @property
    def sample(self) -> Window:
        """The sample has every stripe for `exact`, and a few for the other planners."""
        stripes = self.stripes()
        if self.planner.is_exact or len(stripes) <= _SAMPLE_STRIPES:
            return self.weights.queries.window(stripes, tight=True)
        if len(stripes) not in self.weights.samples:  # Every form that has so many has the same stripes.
            chosen = stripes[_sample(len(stripes), _SAMPLE_STRIPES)]
            self.weights.samples[len(stripes)] = self.weights.queries.window(chosen, tight=True)
        return self.weights.samples[len(stripes)]

    @cached_property
    def estimated_reads(self) -> float:
        sample = self.sample
        reads = self.planner.reads(sample, self.forms, self.weights.queries.records)
        return reads * len(self.stripes()) / len(sample.stripes) + self.reads_total

    @cached_property
    def counted_chain_reads(self) -> int:
        """Algorithm 1 reads so many cells on these queries. The count takes a pass over all of them."""
        if self.forms_used == {GENERAL}:
            return self.weights.plain_reads
        chain = self.by_algorithm_1()
        queries = chain.weights.queries
        stripes = chain.stripes()

        def reads(share: slice) -> int:
            window = queries.window(stripes[share], tight=True)
            return chain.planner.reads(window, chain.forms, queries.records)

        return 1 + sum(self.counted(reads, len(stripes), is_slow=False))

    def counted(self, count: Callable[[slice], int], stripes: int, is_slow: bool) -> Iterator[int]:
        """Count each share of so many stripes, in any order. A few quick counts end before other cores could start."""
        symbols_per_stripe = len(self.forms) * signed_sums(self.planner.code).stripe_cells
        shares = spans(stripes, _SYMBOLS_PER_COUNT // symbols_per_stripe)
        return threads.completed(count, shares) if is_slow or len(shares) > _FEW_SHARES else map(count, shares)


@lru_cache(maxsize=4)
def _sample(count: int, size: int) -> Array:
    """Choose `size` scattered numbers below `count`, since a stride could fall in step with the queries."""
    return np.sort(np.random.default_rng(0).choice(count, size, replace=False))
