"""Chooses how a batch on a numeric table is answered: whether its queries are split, and the form of each."""

from dataclasses import replace

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.integers.small_multiples import SIGNED_PER_PASS, TWO_VALUED_PER_PASS
from lqdb.codes.code import Code
from lqdb.covering import planners
from lqdb.covering.batch.queries import Window
from lqdb.covering.interface import Tuning
from lqdb.covering.numeric.approach import (
    Approach,
    by_algorithm_1,
    bytes_at_most,
    estimated_reads,
    reads_at_most,
    sample_of,
    scaled_reads,
)
from lqdb.covering.numeric.signed_planner import SignedPlanner, fits_a_table
from lqdb.covering.numeric.signed_plans import GENERAL, LOCAL, SIGNED
from lqdb.covering.numeric.splitting import split
from lqdb.covering.numeric.weights import Weights, as_general
from lqdb.covering.search import search
from lqdb.errors import LimitError

_AUTO_BUDGET = 2**14
_BUDGET_PER_STEP = 2**10
_MOST_SIGNED = 2**10  # The signed form needs every query in every stripe, so more would take quadratic time.
_SHARE_FOR_SEARCH = 0.02  # Of a stripe's reading: about what a search saves on the best plan of two sums.
_NANOSECONDS_PER_TRY = 2


def chosen_approach(code: Code, weights: Weights, name: str, tuning: Tuning) -> Approach:
    """The default planners give up a cover whose sums would come to more bytes than the plain table reads."""
    local = _local(code, weights, name, tuning)
    best = _fewest_cells(local, name)
    reads_sums = best.planner.cover is not None and best.forms_used != {GENERAL}
    if name not in ("auto", "quick") or max(tuning.widths) == 1 or not reads_sums:
        return best
    if bytes_at_most(best, weights.plain_reads):
        return best
    if local.has_base:
        return replace(_uncovered(local), saves_bytes=True)
    return replace(_plainly_planned(local), chain_reads=local.counted_chain_reads, saves_bytes=True)


def _fewest_cells(local: Approach, name: str) -> Approach:
    """A planner that searches takes what reads least. The others cover in the signed form, or not at all."""
    code, weights, tuning = local.planner.code, local.weights, local.planner.tuning
    if name == "plain":
        return _uncovered(local) if local.has_base else local
    if local.planner.budget is None:
        return replace(local, forms=np.maximum(local.forms, SIGNED))
    whole = _best(local, is_quick=name == "quick" and tuning.effort is None)
    if whole.has_base and not reads_at_most(whole, weights.plain_reads):
        whole = _uncovered(local)
    if (parts := split(weights)) is None:
        return whole
    try:
        in_parts = _best(_local(code, parts, name, tuning), is_quick=False)
    except LimitError:  # So many parts are past the reach of this planner.
        return whole
    chain_reads = local.counted_chain_reads
    most_reads = min(weights.plain_reads, chain_reads)
    is_better = estimated_reads(in_parts) < estimated_reads(whole) and reads_at_most(in_parts, most_reads)
    return replace(in_parts, chain_reads=chain_reads) if is_better else whole


def _local(code: Code, weights: Weights, name: str, tuning: Tuning) -> Approach:
    forms = np.array([GENERAL if shape.is_general else LOCAL for shape in weights.shapes], np.int8)
    return Approach(weights, _planner(code, name, len(forms), tuning), forms)


def _uncovered(local: Approach) -> Approach:
    """Reads each record with a nonzero weight, and multiplies it by that weight. It needs no total."""
    forms = np.full(len(local.forms), GENERAL, np.int8)
    return Approach(as_general(local.weights), local.planner, forms, local.counted_chain_reads)


def _plainly_planned(local: Approach) -> Approach:
    """Reads the records where a query's 0/1 vector is 1, and no sum."""
    return replace(local, planner=SignedPlanner.plain(local.planner.code, local.planner.tuning))


def _best(local: Approach, is_quick: bool) -> Approach:
    """A sample of the stripes chooses, and all of them must then show that the choice keeps the planner's promises."""
    plain_reads = local.weights.plain_reads
    if LOCAL not in local.forms_used or plain_reads <= local.table_stripes or len(local.forms) > _MOST_SIGNED:
        return local
    sample = sample_of(local, local.table_stripes)
    window = local.weights.queries.window(sample, tight=True)
    all_signed = np.maximum(local.forms, SIGNED)
    choices = [local.forms, all_signed]
    if len(local.forms) > 1:
        choices.append(np.where(_is_spread(window, local.planner.code.n), all_signed, local.forms))
    distinct = [replace(local, forms=forms) for forms in {forms.tobytes(): forms for forms in choices}.values()]
    estimates = [scaled_reads(approach, window, local.table_stripes) for approach in distinct]
    best = distinct[estimates.index(min(estimates))]
    if is_quick:
        if _is_plain_quicker(local, min(estimates)) and (plain := _promised_plain(local, window)):
            return plain
        if LOCAL in best.forms_used and not reads_at_most(best, local.counted_chain_reads):
            best = replace(local, forms=all_signed)  # Then no stripe reads more than Algorithm 1 does.
    return best if SIGNED not in best.forms_used or reads_at_most(best, plain_reads) else local


def _is_plain_quicker(local: Approach, covered_reads: float) -> bool:
    """A cover takes time to find, and its signed multiples take more passes to add up."""
    planner = local.planner
    has_only_zeros_and_ones = GENERAL not in local.forms_used and not local.has_base
    if planner.has_table(local.forms) or not has_only_zeros_and_ones:
        return False
    from_memory = replace(planner.tuning, medium="warm").read_nanoseconds

    def nanoseconds(approach: Approach, reads: float, queries_per_pass: int) -> float:
        more_passes = (len(approach.forms) - 1) // queries_per_pass
        planning = approach.table_stripes * approach.planner.stripe_nanoseconds(approach.forms)
        return planning + reads * (planner.tuning.read_nanoseconds + more_passes * from_memory)

    plainly = nanoseconds(_plainly_planned(local), local.weights.plain_reads, TWO_VALUED_PER_PASS)
    return plainly < nanoseconds(local, covered_reads, SIGNED_PER_PASS)


def _promised_plain(local: Approach, sample: Window) -> Approach | None:
    """The plain plan, if it is within t + μ_t and reads no more than Algorithm 1."""
    code = local.planner.code
    t = len(local.forms)
    plain_reads = local.weights.plain_reads
    if t + code.mu(t) < code.n:
        return None
    if scaled_reads(by_algorithm_1(local), sample, local.table_stripes) < plain_reads:  # That saves the count.
        return None
    chain_reads = local.counted_chain_reads
    return replace(_plainly_planned(local), chain_reads=chain_reads) if plain_reads <= chain_reads else None


def _is_spread(window: Window, n: int) -> Array:
    """For each query, whether it uses most stripes, but not nearly all records. The signed form suits those."""
    is_used = window.coefficients != 0
    stripes = len(window.stripes)
    stripes_used = np.logical_or.reduceat(is_used, np.arange(0, stripes * n, n), axis=1).sum(axis=1)
    return np.asarray((2 * stripes_used > stripes) & (is_used.sum(axis=1) < 0.9 * stripes * n))


def _planner(code: Code, name: str, t: int, tuning: Tuning) -> SignedPlanner:
    code.settle_quickly()
    if name == "plain":
        return SignedPlanner.plain(code, tuning)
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
