"""A batch on a numeric table: which form each query takes, and what the batch costs beyond its stripes."""

import time
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array, spans
from lqdb.codes.code import Code
from lqdb.codes.signed_sums import signed_sums
from lqdb.covering import planners
from lqdb.covering.batch.batch import Batch, CompiledPlanning
from lqdb.covering.batch.plan import Plan
from lqdb.covering.interface import Tuning
from lqdb.covering.numeric.coefficients import Weights, as_general
from lqdb.covering.numeric.signed_planner import SignedPlanner, fits_a_table
from lqdb.covering.numeric.signed_plans import GENERAL, LOCAL, SIGNED
from lqdb.covering.search import search
from lqdb.errors import InternalError
from lqdb.runtime import threads

_AUTO_BUDGET, _BUDGET_A_STEP = 2**14, 2**10
_SAMPLE_STRIPES = 256
_SHARE_FOR_SEARCH = 0.02  # Of a stripe's reading: about what a search saves on the best plan of two sums.
_NANOSECONDS_PER_TRY = 2


class NumericBatch(Batch):
    """`auto`, `quick`, `search` and `exact` take the forms that read least. The others cover in the signed form."""

    scheme = "numeric"

    def __init__(self, code: Code, weights: Weights, planner: str, tuning: Tuning) -> None:
        super().__init__(code, weights.queries, planners.check_name(planner), tuning, signed_sums(code).stripe_cells)
        started, self._plain_reads = time.perf_counter(), weights.plain_reads
        self._table_stripes = -(-self.queries.records // code.n)
        self._planner = _planner(code, planner, self.t, tuning)
        self.shapes, self._has_base = weights.shapes, any(shape.base for shape in weights.shapes)
        self.forms = np.array([GENERAL if shape.is_general else LOCAL for shape in self.shapes], np.int8)
        self._can_cover = LOCAL in self.forms
        self._chain_reads: int | None = None  # Known ahead only if the plans will not show it.
        if self._planner.budget is not None:
            self.forms = self._best_forms()
        elif planner != "plain":
            self.forms = np.maximum(self.forms, SIGNED)
        if self._has_base and (
            planner == "plain" or (self._planner.budget is not None and not self._is_safe(self.forms))
        ):
            self._chain_reads = self._count_chain(tuning) if self._can_cover else None
            plain = as_general(weights)
            self.queries, self.shapes, self.forms = plain.queries, plain.shapes, np.full(self.t, GENERAL, np.int8)
        self.method = self._planner.method(self.forms)
        self.reads_total = SIGNED in self.forms or any(shape.base for shape in self.shapes)
        self.planning_times.append(time.perf_counter() - started)

    @property
    def stripe_bound(self) -> int:
        """A general query may need every record, and the others a sum each."""
        return self.t + (self.code.n if GENERAL in self.forms else self.mu)

    def stripes(self) -> Array:
        return self._stripes_for(self.forms)

    def plan(self, stripes: Array) -> Plan:
        window = self.queries.window(stripes, every_row=SIGNED in self.forms)
        plan = self._planner.plan(window, self.forms, self.queries.records)
        if SIGNED in self.forms and len(window.stripes) > len(stripes):  # Here even a stripe of zeros has a plan.
            plan = plan.only(np.isin(plan.stripes, stripes))
        return plan

    def check_guarantee(self, most: int) -> None:
        if self.planner != "plain" and most > self.stripe_bound:
            raise InternalError(f"planner {self.planner} planned {most} reads for a stripe, above t + μ_t")

    def compiled(self) -> CompiledPlanning | None:
        n = self.code.n
        coefficients = self.queries.as_one_array()
        plan = None if coefficients is None else self._planner.compiled(self.forms, n)
        if coefficients is None or plan is None:
            return None
        plan_last = self._planner.compiled(self.forms, self.queries.records % n or n)
        return CompiledPlanning(coefficients, n, plan, plan_last or plan, work=0)

    def completed(self, counts: dict[str, Any]) -> dict[str, Any]:
        """Algorithm 1 reads the table's total, and a sum in each stripe that this plan passes over."""
        passed_over = self._table_stripes - counts["stripes"]
        return counts | {
            "cells_read": counts["cells_read"] + self.reads_total,
            "bound": counts["bound"] + self.reads_total,
            "chain_reads": self._chain_reads or counts["chain_reads"] + (passed_over + 1 if self._can_cover else 0),
            "plain_reads": self._plain_reads,
        }

    def _count_chain(self, tuning: Tuning) -> int:
        planner, forms = SignedPlanner(self.code, "chain", None, tuning), np.maximum(self.forms, SIGNED)
        stripes = self._stripes_for(forms)
        windows = (
            self.queries.window(stripes[share], tight=True) for share in spans(len(stripes), self.stripes_a_share())
        )
        return 1 + sum(len(planner.plan(window, forms, self.queries.records).keys) for window in windows)

    def _stripes_for(self, forms: Array) -> Array:
        return np.arange(self._table_stripes) if SIGNED in forms else self.queries.stripes()

    def _best_forms(self) -> Array:
        """A sample of the stripes chooses, and all of them must then show that the plain table reads no less."""
        local, count = self.forms, self._table_stripes
        if not self._can_cover or self._plain_reads <= count:  # The signed form reads a cell in every stripe.
            return local
        size = count if self.planner == "exact" else min(count, _SAMPLE_STRIPES)
        sample = _sample(count, size)
        window = self.queries.window(sample, tight=True)
        ones = np.count_nonzero(window.coefficients, axis=1)
        stripes_with_ones = np.logical_or.reduceat(window.coefficients != 0, np.arange(size) * self.code.n, axis=1)
        is_spread = (2 * stripes_with_ones.sum(axis=1) > size) & (ones < 0.9 * size * self.code.n)
        candidates = {
            forms.tobytes(): forms for forms in (local, np.maximum(local, SIGNED), np.maximum(local, is_spread))
        }

        def estimate(forms: Array) -> float:
            reads_total = SIGNED in forms or self._has_base
            return self._planner.reads(window, forms, self.queries.records) * count / size + reads_total

        best = min(candidates.values(), key=estimate)
        return best if SIGNED not in best or self._is_safe(best) else local

    def _is_safe(self, forms: Array) -> bool:
        """Whether these forms and the table's total read no more than the plain table. A hasty plan mostly tells."""
        hasty = self._planner if self._planner.has_table(forms) else replace(self._planner, budget=0)
        return any(self._reads_less(planner, forms) for planner in dict.fromkeys([hasty, self._planner]))

    def _reads_less(self, planner: SignedPlanner, forms: Array) -> bool:
        """Stripes are counted until even the worst plans for the rest would leave the batch below the plain table."""
        stripes = self._stripes_for(forms)
        most = planner.most_reads(forms)
        bound = most * len(stripes)
        if bound < self._plain_reads:
            return True

        def below_the_most(share: slice) -> int:
            window = self.queries.window(stripes[share])
            return most * (share.stop - share.start) - planner.reads(window, forms, self.queries.records)

        shares = spans(len(stripes), self.stripes_a_share() // 4)
        is_slow = planner.budget and not planner.has_table(forms)
        for saving in threads.completed(below_the_most, shares) if is_slow else map(below_the_most, shares):
            bound -= saving
            if bound < self._plain_reads:
                return True
        return False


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
        return SignedPlanner(code, "chain", 2 * tuples, tuning)
    if name == "quick" and tuning.effort is None and not fits_a_table(code, t):
        budget = int(_SHARE_FOR_SEARCH * code.n * tuning.read_nanoseconds / _NANOSECONDS_PER_TRY)
        budget = min(budget, _AUTO_BUDGET) if budget >= _BUDGET_A_STEP else 0
        return SignedPlanner(code, "chain", budget, tuning, tries_two_sums=True)
    if name in ("auto", "quick", "search"):
        steps = search.DEFAULT_EFFORT if name == "search" and tuning.effort is None else tuning.effort
        return SignedPlanner(code, "chain", _AUTO_BUDGET if steps is None else _BUDGET_A_STEP * steps, tuning)
    planners.prepare(name, code, t, tuning)  # It refuses at once what it cannot do.
    return SignedPlanner(code, name, None, tuning)
