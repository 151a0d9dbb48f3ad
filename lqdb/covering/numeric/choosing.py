"""This module chooses the strategy for a batch on a numeric table. A planner's name sets only how long it searches.

Every planner that searches makes one promise, as it does over a field: it reads no more cells than the plain table, or
than Algorithm 1. The default planners also read no more bytes than the plain table, and that promise comes first.
"""

from dataclasses import replace

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array, for_a_kernel
from lqdb.algebra.integers.small_multiples import SIGNED_PER_PASS, TWO_VALUED_PER_PASS
from lqdb.codes.code import Code
from lqdb.covering import planners
from lqdb.covering.interface import Tuning
from lqdb.covering.numeric.counting import bytes_at_most, reads_at_most
from lqdb.covering.numeric.signed_planner import SignedPlanner, fits_a_table
from lqdb.covering.numeric.signed_plans import GENERAL, LOCAL
from lqdb.covering.numeric.splitting import split
from lqdb.covering.numeric.strategy import Strategy
from lqdb.covering.numeric.weights import Weights, as_general
from lqdb.covering.search import search
from lqdb.errors import LimitError
from lqdb.runtime.jit import kernel

# A budget counts the codewords that may be tried in a stripe. Most searches end long before it is spent.
_AUTO_BUDGET = 2**14
_BUDGET_PER_STEP = 2**10  # An `effort` counts in these.
_MOST_SIGNED = 2**10  # The signed form needs every query in every stripe, so more would take quadratic time.
_NEARLY_ALL = 0.9  # A query on this share of the records is answered mostly by the stripes' own totals.
_SHARE_FOR_SEARCH = 0.02  # A search saves about this share of the reads of the best plan of two sums.
_NANOSECONDS_PER_UNIT_OF_BUDGET = 2  # This is a guess: about half a try in `signed_planner.py`, as few are spent.


def chosen_strategy(code: Code, weights: Weights, name: str, tuning: Tuning) -> Strategy:
    """Return the strategy by which the named planner answers this batch.

    A sample of the stripes ranks the candidates. All the stripes must then show that one keeps the promises.
    """
    local = _in_local_form(code, weights, name, tuning)
    if name == "plain":
        return _plain(local)
    if local.planner.budget is None:
        return local.in_signed_form()

    candidates = _candidates(local, name)
    if len(candidates) > 1:
        candidates.sort(key=lambda strategy: strategy.estimated_reads)
    if name == "quick" and tuning.effort is None and _should_give_up(candidates[0], local):
        return _plain(local)
    best = next((strategy for strategy in candidates if _reads_few_enough(strategy, local)), None)
    if best is None:  # The counts are cautious, so this is a near tie.
        best = _plain(local) if local.has_base else local
    if name in ("auto", "quick") and best.reads_wider_sums and not bytes_at_most(best, weights.plain_reads):
        return replace(_plain(local), saves_bytes=True)
    return replace(best, chain_reads=local.counted_chain_reads) if best.is_split else best


def _planner(code: Code, name: str, t: int, tuning: Tuning) -> SignedPlanner:
    code.settle_quickly()
    if name == "plain":
        return SignedPlanner.plain(code, tuning)
    if name == "exact":
        tuples = 2 ** min(code.k * t, 1000)
        limits.require(tuples, limits.BRANCH_NODES, f"the search of exact on {code.name} at t = {t}", "use search")
        return SignedPlanner(code, "chain", 2 * tuples, tuning, is_exact=True)
    if name == "quick" and tuning.effort is None and not fits_a_table(code, t):
        budget = int(_SHARE_FOR_SEARCH * code.n * tuning.read_nanoseconds / _NANOSECONDS_PER_UNIT_OF_BUDGET)
        budget = min(budget, _AUTO_BUDGET) if budget >= _BUDGET_PER_STEP else 0
        return SignedPlanner(code, "chain", budget, tuning, tries_two_sums=True)
    if name in ("auto", "quick", "search"):
        steps = search.DEFAULT_EFFORT if name == "search" and tuning.effort is None else tuning.effort
        return SignedPlanner(code, "chain", _AUTO_BUDGET if steps is None else _BUDGET_PER_STEP * steps, tuning)
    planners.prepare(name, code, t, tuning)  # It refuses at once what it cannot do.
    return SignedPlanner(code, name, None, tuning)


def _in_local_form(code: Code, weights: Weights, name: str, tuning: Tuning) -> Strategy:
    forms = np.array([GENERAL if shape.is_general else LOCAL for shape in weights.shapes], np.int8)
    return Strategy(weights, _planner(code, name, len(forms), tuning), forms)


def _plain(local: Strategy) -> Strategy:
    """Return the strategy that reads each record with a nonzero weight, and no sum."""
    if local.has_base:
        forms = np.full(len(local.forms), GENERAL, np.int8)
        return Strategy(as_general(local.weights), local.planner, forms, local.counted_chain_reads)
    if local.planner.cover is None:
        return local
    planner = SignedPlanner.plain(local.planner.code, local.planner.tuning)
    return Strategy(local.weights, planner, local.forms, local.counted_chain_reads)


def _candidates(local: Strategy, name: str) -> list[Strategy]:
    """List the queries as they are, and split into parts, in each form that may suit them."""
    candidates = _in_each_form(local)
    if parts := split(local.weights):
        code, tuning = local.planner.code, local.planner.tuning
        try:
            in_parts = _in_local_form(code, parts, name, tuning)
        except LimitError:  # So many parts are past the reach of `exact`, and a search still beats not splitting.
            in_parts = _in_local_form(code, parts, "search", tuning)
        candidates += _in_each_form(in_parts)
    return candidates


def _in_each_form(local: Strategy) -> list[Strategy]:
    if not _may_be_signed(local):
        return [local]
    signed = local.in_signed_form()
    if len(local.forms) > 1:
        mixed = np.where(_are_spread(signed), signed.forms, local.forms)
        if mixed.tolist() not in (local.forms.tolist(), signed.forms.tolist()):
            return [local, signed, replace(local, forms=mixed)]
    return [local, signed]


def _may_be_signed(local: Strategy) -> bool:
    """Tell whether the signed form is worth trying on this batch.

    It reads a cell of every stripe, as Algorithm 1 does, so a sparse batch is better off without it.
    """
    is_sparse = local.weights.plain_reads <= local.table_stripes
    return LOCAL in local.forms_used and not is_sparse and len(local.forms) <= _MOST_SIGNED


def _are_spread(strategy: Strategy) -> Array:
    """Mark the queries that use most stripes, but not nearly all records. The signed form suits those."""
    sample = strategy.sample
    return _mark_spread(for_a_kernel(sample.coefficients != 0), len(sample.stripes), strategy.planner.code.n)


@kernel
def _mark_spread(is_used: Array, stripes: int, n: int) -> Array:
    are_spread = np.empty(len(is_used), np.bool_)
    for query, row in enumerate(is_used):
        stripes_used = records_used = 0
        for first in range(0, len(row), n):
            in_stripe = 0
            for i in range(first, min(first + n, len(row))):
                in_stripe += row[i]
            stripes_used += in_stripe > 0
            records_used += in_stripe
        are_spread[query] = 2 * stripes_used > stripes and records_used < _NEARLY_ALL * stripes * n
    return are_spread


def _reads_few_enough(strategy: Strategy, local: Strategy) -> bool:
    """Tell whether the strategy is shown to read no more cells than the plain plan, or than Algorithm 1.

    Only the table's total can take a plan past the plain one, and only a change of form past Algorithm 1's.
    """
    most = []
    if strategy.reads_total:
        most.append(local.weights.plain_reads)
    if strategy.is_split or (LOCAL in strategy.forms_used and _may_be_signed(local)):
        most.append(local.counted_chain_reads)
    return not most or reads_at_most(strategy, min(most))


def _should_give_up(best: Strategy, local: Strategy) -> bool:
    """Tell whether the plain plan of 0/1 queries takes less time than the best cover, and keeps every promise."""
    code, t, plain_reads = local.planner.code, len(local.forms), local.weights.plain_reads
    has_only_zeros_and_ones = GENERAL not in local.forms_used and not local.has_base
    is_within_bound = code.n <= t + code.mu(t)
    if local.planner.has_table(local.forms) or not (has_only_zeros_and_ones and is_within_bound):
        return False
    if not _may_be_signed(local):
        return False
    plain = replace(local, planner=SignedPlanner.plain(code, local.planner.tuning))
    covering = _nanoseconds(local, best.estimated_reads, SIGNED_PER_PASS)
    if _nanoseconds(plain, plain_reads, TWO_VALUED_PER_PASS) >= covering:
        return False
    # The estimate comes first, since it mostly saves the count.
    return plain_reads <= local.by_algorithm_1().estimated_reads and plain_reads <= local.counted_chain_reads


def _nanoseconds(strategy: Strategy, reads: float, queries_per_pass: int) -> float:
    """Estimate the time to plan a batch by this strategy, and to read so many cells.

    A cover takes time to find, and its signed multiples take more passes to add up.
    """
    tuning = strategy.planner.tuning
    more_passes = (len(strategy.forms) - 1) // queries_per_pass
    planning = strategy.table_stripes * strategy.planner.stripe_nanoseconds(strategy.forms)
    return planning + reads * (tuning.read_nanoseconds + more_passes * replace(tuning, medium="warm").read_nanoseconds)
