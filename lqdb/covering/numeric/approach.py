"""Chooses how a batch on a numeric table is answered: whether its queries are split, and the form of each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array, spans
from lqdb.codes.code import Code
from lqdb.codes.signed_sums import signed_sums
from lqdb.covering import planners
from lqdb.covering.batch.queries import Window, numbers_below
from lqdb.covering.interface import Tuning
from lqdb.covering.numeric.coefficients import Weights, as_general
from lqdb.covering.numeric.signed_planner import SignedPlanner, fits_a_table
from lqdb.covering.numeric.signed_plans import GENERAL, LOCAL, SIGNED
from lqdb.covering.numeric.splitting import split
from lqdb.covering.search import search
from lqdb.errors import LimitError
from lqdb.runtime import threads

_AUTO_BUDGET = 2**14
_BUDGET_PER_STEP = 2**10
_SAMPLE_STRIPES = 256
_MOST_SIGNED = 2**10  # The signed form needs every query in every stripe, so more would take quadratic time.
_SYMBOLS_PER_COUNT = 2**18
_SHARE_FOR_SEARCH = 0.02  # Of a stripe's reading: about what a search saves on the best plan of two sums.
_NANOSECONDS_PER_TRY = 2


@dataclass(frozen=True)
class Approach:
    weights: Weights
    planner: SignedPlanner
    forms: Array
    chain_reads: int | None = None  # What Algorithm 1 reads, if the plans will not show it.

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

    def stripes(self) -> Array:
        """The signed form reads a cell even where a query is zero."""
        return numbers_below(self.table_stripes) if SIGNED in self.forms_used else self.weights.queries.stripes()


def chosen_approach(code: Code, weights: Weights, name: str, tuning: Tuning) -> Approach:
    """A planner that searches takes what reads least. The others cover in the signed form, or not at all."""
    local = _local(code, weights, name, tuning)
    if name == "plain":
        return _uncovered(local) if local.has_base else local
    if local.planner.budget is None:
        return replace(local, forms=np.maximum(local.forms, SIGNED))
    whole = _with_best_forms(local)
    if whole.has_base and not _reads_less(whole, weights.plain_reads):
        whole = _uncovered(local)
    if (parts := split(weights)) is None:
        return whole
    try:
        in_parts = _with_best_forms(_local(code, parts, name, tuning))
    except LimitError:  # So many parts are past the reach of this planner.
        return whole
    chain_reads = _chain_reads(local)
    is_better = _estimate(in_parts) < _estimate(whole) and _reads_less(in_parts, min(weights.plain_reads, chain_reads))
    return replace(in_parts, chain_reads=chain_reads) if is_better else whole


def _local(code: Code, weights: Weights, name: str, tuning: Tuning) -> Approach:
    forms = np.array([GENERAL if shape.is_general else LOCAL for shape in weights.shapes], np.int8)
    return Approach(weights, _planner(code, name, len(forms), tuning), forms)


def _uncovered(local: Approach) -> Approach:
    forms = np.full(len(local.forms), GENERAL, np.int8)
    return Approach(as_general(local.weights), local.planner, forms, _chain_reads(local))


def _chain_reads(local: Approach) -> int:
    if LOCAL not in local.forms_used:
        return local.weights.plain_reads
    planner = SignedPlanner(local.planner.code, "chain", None, local.planner.tuning)
    signed = Approach(local.weights, planner, np.maximum(local.forms, SIGNED))
    queries = signed.weights.queries
    stripes = signed.stripes()
    windows = (queries.window(stripes[share], tight=True) for share in _shares(signed, len(stripes)))
    return 1 + sum(len(planner.plan(window, signed.forms, queries.records).keys) for window in windows)


def _with_best_forms(local: Approach) -> Approach:
    """A sample of the stripes chooses, and all of them must then show that the plain table reads no less."""
    plain_reads = local.weights.plain_reads
    if LOCAL not in local.forms_used or plain_reads <= local.table_stripes or len(local.forms) > _MOST_SIGNED:
        return local
    sample = _sample_of(local, local.table_stripes)
    window = local.weights.queries.window(sample, tight=True)
    all_signed = np.maximum(local.forms, SIGNED)
    choices = [local.forms, all_signed]
    if len(local.forms) > 1:
        choices.append(np.where(_is_spread(window, local.planner.code.n), all_signed, local.forms))
    distinct = {forms.tobytes(): replace(local, forms=forms) for forms in choices}.values()
    best = min(distinct, key=lambda approach: _scaled_reads(approach, window, local.table_stripes))
    return best if SIGNED not in best.forms_used or _reads_less(best, plain_reads) else local


def _is_spread(window: Window, n: int) -> Array:
    """For each query, whether it uses most stripes, but not nearly all records. The signed form suits those."""
    is_used = window.coefficients != 0
    stripes = len(window.stripes)
    stripes_used = np.logical_or.reduceat(is_used, np.arange(0, stripes * n, n), axis=1).sum(axis=1)
    return np.asarray((2 * stripes_used > stripes) & (is_used.sum(axis=1) < 0.9 * stripes * n))


def _estimate(approach: Approach) -> float:
    """The cells read, from a sample of the stripes that it touches."""
    stripes = approach.stripes()
    sample = stripes[_sample_of(approach, len(stripes))]
    return _scaled_reads(approach, approach.weights.queries.window(sample, tight=True), len(stripes))


def _scaled_reads(approach: Approach, sample: Window, stripes: int) -> float:
    reads = approach.planner.reads(sample, approach.forms, approach.weights.queries.records)
    return reads * stripes / len(sample.stripes) + approach.reads_total


def _reads_less(approach: Approach, limit: int) -> bool:
    """Whether it reads no more than `limit` cells, with the table's total. A hasty plan mostly tells."""
    planner = approach.planner
    if _counts_less(approach, limit, planner.hasty_reads, is_slow=False):
        return True
    can_do_better = not planner.has_table(approach.forms) and bool(planner.budget or planner.tries_two_sums)
    return can_do_better and _counts_less(approach, limit, planner.reads, is_slow=True)


def _counts_less(approach: Approach, limit: int, reads: Callable[[Window, Array, int], int], is_slow: bool) -> bool:
    """Stripes are counted until even the worst plans for the rest would leave the batch below the limit."""
    queries = approach.weights.queries
    stripes = approach.stripes()
    most = approach.planner.most_reads(approach.forms)
    bound = most * len(stripes)
    if bound < limit:
        return True

    def below_the_most(share: slice) -> int:
        window = queries.window(stripes[share], tight=True)
        return most * (share.stop - share.start) - reads(window, approach.forms, queries.records)

    shares = _shares(approach, len(stripes))
    savings = threads.completed(below_the_most, shares) if is_slow else map(below_the_most, shares)
    for saving in savings:
        bound -= saving
        if bound < limit:
            return True
    return False


def _shares(approach: Approach, stripes: int) -> list[slice]:
    return spans(stripes, _SYMBOLS_PER_COUNT // (len(approach.forms) * signed_sums(approach.planner.code).stripe_cells))


def _sample_of(approach: Approach, count: int) -> Array:
    return _sample(count, count if approach.planner.is_exact else min(count, _SAMPLE_STRIPES))


@lru_cache(maxsize=4)
def _sample(count: int, size: int) -> Array:
    """Scattered, since a stride could fall in step with the queries."""
    return np.sort(np.random.default_rng(0).choice(count, size, replace=False))


def _planner(code: Code, name: str, t: int, tuning: Tuning) -> SignedPlanner:
    code.settle_quickly()
    if name == "plain":
        return SignedPlanner(code, None, None, tuning)
    if name == "exact":
        tuples = 2 ** min(code.k * t, 1000)
        limits.require(tuples, limits.BRANCH_NODES, f"the search of exact on {code.name} at t = {t}", "use search")
        return SignedPlanner(code, "chain", 2 * tuples, tuning, is_exact=True)
    if name == "quick" and tuning.effort is None and not fits_a_table(code, t):
        budget = int(_SHARE_FOR_SEARCH * code.n * tuning.read_nanoseconds / _NANOSECONDS_PER_TRY)
        budget = min(budget, _AUTO_BUDGET) if budget >= _BUDGET_PER_STEP else 0
        return SignedPlanner(code, "chain", budget, tuning, tries_two_sums=True)
    if name in ("auto", "quick", "search"):
        steps = search.DEFAULT_EFFORT if name == "search" and tuning.effort is None else tuning.effort
        return SignedPlanner(code, "chain", _AUTO_BUDGET if steps is None else _BUDGET_PER_STEP * steps, tuning)
    planners.prepare(name, code, t, tuning)  # It refuses at once what it cannot do.
    return SignedPlanner(code, name, None, tuning)
