"""One way to answer a batch on a numeric table, and what it would read: estimated from a sample, or counted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.codes.signed_sums import signed_sums
from lqdb.covering.batch.queries import Window, numbers_below
from lqdb.covering.numeric.signed_planner import SignedPlanner
from lqdb.covering.numeric.signed_plans import LOCAL, SIGNED
from lqdb.covering.numeric.weights import Weights
from lqdb.runtime import threads

_SAMPLE_STRIPES = 256
_SYMBOLS_PER_COUNT = 2**18
_FEW_SHARES = 32


@dataclass(frozen=True)
class Approach:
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

    @cached_property
    def counted_chain_reads(self) -> int:
        """What Algorithm 1 reads on these queries. It takes a pass over all of them."""
        return _count_chain_reads(self)

    @property
    def only_lists_records(self) -> bool:
        """Whether a plan is the records that 0/1 queries have, with no sum, and nothing of Algorithm 1 to count."""
        return self.planner.cover is None and self.forms_used == {LOCAL} and self.chain_reads is not None

    def stripes(self) -> Array:
        """The signed form reads a cell even where a query is zero."""
        return numbers_below(self.table_stripes) if SIGNED in self.forms_used else self.weights.queries.stripes()


def by_algorithm_1(local: Approach) -> Approach:
    planner = SignedPlanner(local.planner.code, "chain", None, local.planner.tuning)
    return Approach(local.weights, planner, np.maximum(local.forms, SIGNED))


def _count_chain_reads(local: Approach) -> int:
    if LOCAL not in local.forms_used:
        return local.weights.plain_reads
    chain = by_algorithm_1(local)
    queries = chain.weights.queries
    stripes = chain.stripes()

    def reads(share: slice) -> int:
        window = queries.window(stripes[share], tight=True)
        if chain.planner.has_table(chain.forms):  # There, `reads` is not exact on a short last stripe.
            return len(chain.planner.plan(window, chain.forms, queries.records).keys)
        return chain.planner.reads(window, chain.forms, queries.records)

    return 1 + sum(_counted(reads, _shares(chain, len(stripes)), is_slow=False))


def estimated_reads(approach: Approach) -> float:
    """The cells read, from a sample of the stripes that it touches."""
    stripes = approach.stripes()
    sample = stripes[sample_of(approach, len(stripes))]
    return scaled_reads(approach, approach.weights.queries.window(sample, tight=True), len(stripes))


def scaled_reads(approach: Approach, sample: Window, stripes: int) -> float:
    reads = approach.planner.reads(sample, approach.forms, approach.weights.queries.records)
    return reads * stripes / len(sample.stripes) + approach.reads_total


def reads_at_most(approach: Approach, limit: int) -> bool:
    """Whether it reads no more than `limit` cells, with the table's total. A hasty plan mostly tells."""
    planner = approach.planner
    if _counts_below(approach, limit, planner.hasty_reads, is_slow=False):
        return True
    can_do_better = not planner.has_table(approach.forms) and bool(planner.budget or planner.tries_two_sums)
    return can_do_better and _counts_below(approach, limit, planner.reads, is_slow=True)


def bytes_at_most(approach: Approach, records: int) -> bool:
    """Whether it reads no more bytes than so many records have. A hasty plan cannot tell: it may have fewer sums."""
    sum_width = approach.planner.tuning.widths[-1]
    weighed = replace(approach, planner=replace(approach.planner, sum_width=sum_width))
    limit = records + 1 - sum_width * approach.reads_total
    return _counts_below(weighed, limit, weighed.planner.reads, is_slow=not weighed.planner.has_table(weighed.forms))


def _counts_below(approach: Approach, limit: int, reads: Callable[[Window, Array, int], int], is_slow: bool) -> bool:
    """Stripes are counted until even the worst plans for the rest would leave the batch below the limit.

    Below it, there is room for the table's total too.
    """
    queries = approach.weights.queries
    stripes = approach.stripes()
    most = approach.planner.most_reads(approach.forms)
    bound = 0
    if approach.planner.sum_width > 1 and len(stripes) and queries.records % queries.width:
        # A short last stripe can read more sums than a whole one.
        bound, stripes = reads(queries.window(stripes[-1:], tight=True), approach.forms, queries.records), stripes[:-1]
    bound += most * len(stripes)
    if bound < limit:
        return True

    def below_the_most(share: slice) -> int:
        window = queries.window(stripes[share], tight=True)
        return most * (share.stop - share.start) - reads(window, approach.forms, queries.records)

    for saving in _counted(below_the_most, _shares(approach, len(stripes)), is_slow):
        bound -= saving
        if bound < limit:
            return True
    return False


def _counted(count: Callable[[slice], int], shares: list[slice], is_slow: bool) -> Iterator[int]:
    """In any order. A few quick counts are done before other cores could start."""
    if is_slow or len(shares) > _FEW_SHARES:
        return threads.completed(count, shares)
    return map(count, shares)


def _shares(approach: Approach, stripes: int) -> list[slice]:
    return spans(stripes, _SYMBOLS_PER_COUNT // (len(approach.forms) * signed_sums(approach.planner.code).stripe_cells))


def sample_of(approach: Approach, count: int) -> Array:
    return _sample(count, count if approach.planner.is_exact else min(count, _SAMPLE_STRIPES))


@lru_cache(maxsize=4)
def _sample(count: int, size: int) -> Array:
    """Scattered, since a stride could fall in step with the queries."""
    return np.sort(np.random.default_rng(0).choice(count, size, replace=False))
