"""This module plans a batch on a numeric table, and counts what it costs beyond its stripes."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.integers.integer_sums import added, multiplied
from lqdb.codes.code import Code
from lqdb.codes.signed_sums import signed_sums
from lqdb.covering import planners
from lqdb.covering.batch.batch import CompiledPlanning, WindowedBatch
from lqdb.covering.batch.coefficients import Coefficients
from lqdb.covering.batch.plan import Plan
from lqdb.covering.interface import Tuning
from lqdb.covering.numeric import plain_plans
from lqdb.covering.numeric.choosing import chosen_strategy
from lqdb.covering.numeric.signed_plans import GENERAL, LOCAL, SIGNED
from lqdb.covering.numeric.weights import taken_apart
from lqdb.errors import InternalError
from lqdb.runtime.clock import working_seconds


class NumericBatch(WindowedBatch):
    """A numeric batch's `queries` are those that are covered, so they are more than the user's if some are split."""

    scheme = "numeric"

    def __init__(self, code: Code, coefficients: Coefficients, planner: str, tuning: Tuning) -> None:
        started = working_seconds()
        weights = taken_apart(coefficients, code.n)
        strategy = chosen_strategy(code, weights, planners.check_name(planner), tuning)
        super().__init__(code, strategy.weights.queries, planner, tuning, signed_sums(code).stripe_cells)
        self.asked = len(weights.shapes)
        self.mu = code.mu(self.asked)
        self.strategy = strategy
        self.needs_every_row = SIGNED in strategy.forms_used
        self.method = strategy.planner.method(strategy.forms)
        self._can_cover = not all(shape.is_general for shape in weights.shapes)
        self.planning_times.append(working_seconds() - started)

    @cached_property
    def stripe_bound(self) -> int:
        """The bound allows for a general query to need every record, and for the others to need a sum each."""
        if self.strategy.saves_bytes:
            return self.code.n
        bound = self.t + (self.code.n if GENERAL in self.strategy.forms_used else self.code.mu(self.t))
        return min(bound, self.code.n) if self.t > self.asked else bound

    def bound_for(self, most: int) -> int:
        """Return `stripe_bound`, plus one if a stripe in the local form has gone past it.

        In the local form a stripe may need its own total too. That counts only in a batch where one does.
        """
        needs_a_total = most > self.stripe_bound and LOCAL in self.strategy.forms_used
        return self.stripe_bound + needs_a_total

    @property
    def stripe_nanoseconds(self) -> float:
        return self.strategy.planner.stripe_nanoseconds(self.strategy.forms)

    def stripes(self) -> Array:
        return self.strategy.stripes()

    def between(self, first: int, stop: int) -> Self:
        part = super().between(first, stop)
        part.strategy = replace(self.strategy, weights=replace(self.strategy.weights, queries=part.queries))
        return part

    def plan(self, stripes: Array) -> Plan:
        forms = self.strategy.forms
        window = self.queries.window(stripes, self.needs_every_row)
        plan = self.strategy.planner.plan(window, forms, self.queries.records)
        if self.needs_every_row and len(window.stripes) > len(stripes):  # Here even a stripe of zeros has a plan.
            plan = plan.only(np.isin(plan.stripes, stripes))
        return plan

    def check_guarantee(self, most: int) -> None:
        if self.planner != "plain" and most > self.bound_for(most):
            raise InternalError(f"planner {self.planner} planned {most} reads for a stripe, above its bound")

    def compiled(self) -> CompiledPlanning | None:
        n = self.code.n
        planner = self.strategy.planner
        forms = self.strategy.forms
        coefficients = self.queries.as_one_array()
        if coefficients is None:
            return None
        if self.strategy.only_lists_records:
            plain = plain_plans.planner(n, self.stripe_cells)
            return CompiledPlanning(coefficients, n, plain, plain, work=0)
        plan = planner.compiled(forms, n)
        if plan is None:
            return None
        plan_last = planner.compiled(forms, self.queries.records % n or n)
        return CompiledPlanning(coefficients, n, plan, plan_last or plan, work=0)

    def finished(self, sums: Array, totals: Array) -> tuple[Array, Array]:
        """Return the answers, and the decimal places of their weights.

        Each is base·T + step·m·x, where the sums hold 2·m·x, less the table's total T in the signed form.
        """
        forms = self.strategy.forms[:, None]
        weights = self.strategy.weights
        digits = added(sums, np.where(forms == SIGNED, totals, 0)) // np.where(forms == GENERAL, 1, 2)
        if any(shape.step != 1 for shape in weights.shapes):
            digits = multiplied(digits, np.array([[shape.step] for shape in weights.shapes], object))
        if any(shape.base for shape in weights.shapes):
            bases = np.array([[shape.base] for shape in weights.shapes], object)
            digits = added(digits, multiplied(totals[None], bases))
        places = np.array([shape.places for shape in weights.shapes])
        if weights.starts is None:
            return digits, places
        return np.add.reduceat(digits.astype(object), weights.starts), places[weights.starts]

    def completed(self, counts: dict[str, Any]) -> dict[str, Any]:
        """Return the counts of the batch, with the reads that no stripe's plan shows.

        Algorithm 1 reads the table's total, and a sum in each stripe that this plan passes over.
        """
        strategy = self.strategy
        beyond_the_plans = strategy.table_stripes - counts["stripes"] + 1 if self._can_cover else 0
        return counts | {
            "cells_read": counts["cells_read"] + strategy.reads_total,
            "bound": counts["bound"] + strategy.reads_total,
            "chain_reads": strategy.chain_reads or counts["chain_reads"] + beyond_the_plans,
            "plain_reads": strategy.weights.plain_reads,
        }
