"""This module plans stripes of a numeric table, once each query has its form. `signed_plans.py` has the mathematics."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from lqdb.algebra.arrays import Array, for_a_kernel
from lqdb.algebra.fields.words import pack, unpack
from lqdb.codes.code import Code
from lqdb.codes.signed_sums import signed_sums
from lqdb.covering import planners
from lqdb.covering.batch.plan import Plan, joined
from lqdb.covering.batch.plan_table import PlanTable, binary_cost, tabulated
from lqdb.covering.batch.queries import Window
from lqdb.covering.interface import CellCost, Stripes, Tuning
from lqdb.covering.numeric import block_choices, signed_plans
from lqdb.covering.numeric.signed_plans import ALL_RECORDS, GENERAL, LOCAL, SIGNED
from lqdb.runtime.bound_kernels import BoundKernel

_TABLE_BITS = 16

# These are fitted to timings of uniform queries, such as the log's `plan_seconds`.
_BY_TABLE = CellCost(1.2, per_query=0.9)
_PLAIN = CellCost(3, per_query=1.3)
_BY_ALGORITHM_1 = CellCost(6, per_query=2.6)
_NANOSECONDS_TO_START_A_QUERY = 50
_NANOSECONDS_PER_TRY = 4.5
_SHARE_OF_WORDS_TRIED = 0.55  # This is at t = 1. Most branches end early, so the tries grow as a power of t.
_POWER_OF_T = 3.2


class _Chosen(NamedTuple):
    """These are the codewords chosen for some stripes. `signed_plans.py` explains each array."""

    masks: Array
    choices: Array
    chain_reads: Array


class _Costs(NamedTuple):
    """These are the reads of each plan in a table, and the most of them."""

    by_row: Array
    most: int


@dataclass(frozen=True)
class SignedPlanner:
    """This planner starts from the codewords of the planner `cover`, and tries up to `budget` others in each stripe.

    With no `cover` it reads the plain plan. With a `budget` of None it keeps the cover as it is, and with 0 it tries
    only the plain plan and the stripe's total. With `tries_two_sums`, it first looks for the best plan that reads at
    most two sums, which takes far less time than a search.
    """

    code: Code
    cover: str | None
    budget: int | None
    tuning: Tuning
    tries_two_sums: bool = False
    is_exact: bool = False  # The budget is enough for every choice.
    sum_width: int = 1  # Its counts of reads take a sum for so many cells. Its plans do not depend on that.

    @classmethod
    def plain(cls, code: Code, tuning: Tuning) -> Self:
        return cls(code, cover=None, budget=None, tuning=tuning)

    def has_table(self, forms: Array) -> bool:
        return fits_a_table(self.code, len(forms)) and GENERAL not in forms.tolist()

    def method(self, forms: Array) -> str:
        """Return the name of the method, for the log."""
        if self.has_table(forms):
            return "table"
        if self.cover is None:
            return "plain"
        return "two-sums" if self.tries_two_sums and not self.budget else f"search:{self.budget}"

    def stripe_nanoseconds(self, forms: Array) -> float:
        """Estimate the planning of a stripe on one core."""
        n, t = self.code.n, len(forms)
        if self.has_table(forms):
            return _BY_TABLE.of(n, t)
        if self.cover is None:
            return _PLAIN.of(n, t)
        if not self.budget:
            return _BY_ALGORITHM_1.of(n, t)
        tries = min(self.budget, _SHARE_OF_WORDS_TRIED * len(signed_sums(self.code).words) * t**_POWER_OF_T)
        return _BY_ALGORITHM_1.of(n, t) + _NANOSECONDS_TO_START_A_QUERY * t + _NANOSECONDS_PER_TRY * tries

    def most_reads(self, forms: Array) -> int:
        """Bound the reads of any stripe, for a planner with a budget. The planner can always read all the records."""
        if self.has_table(forms):
            return _costs(self, forms.tobytes(), self.code.n).most
        most_sums = min(2 * len(forms), len(signed_sums(self.code).signs), self.code.n)
        return self.code.n + (self.sum_width - 1) * most_sums

    def plan(self, window: Window, forms: Array, records: int) -> Plan:
        """Return the plan for the window's stripes.

        `records` is the size of the table. A stripe on which nothing is read is left out.
        """
        stripes = window.stripes
        forms = forms if window.queries is None else forms[window.queries]
        n = self.code.n
        if not self.has_table(forms):
            valid = signed_plans.valid_records(stripes, n, records)
            return replace(self._work_out(window.coefficients, stripes, forms, valid), queries=window.queries)
        in_last = min(n, records - int(stripes[-1]) * n)
        whole = len(stripes) - (in_last < n)
        plans = [_table(self, forms.tobytes(), n).plan(window.coefficients[:, : whole * n], stripes[:whole])]
        if in_last < n:
            last = window.coefficients[:, whole * n : whole * n + in_last]
            plans.append(_table(self, forms.tobytes(), in_last).plan(last, stripes[whole:]))
        return replace(joined(plans), queries=window.queries)

    def compiled(self, forms: Array, present: int) -> BoundKernel | None:
        """Return `plan` as a kernel for stripes with so many records, or None if there is no such kernel.

        Only one stripe at a time may have fewer than n.
        """
        if self.has_table(forms):
            return _table(self, forms.tobytes(), present).kernel
        if self._uses_two_sums(forms) and not self.budget:
            return block_choices.two_sums_planner(self.code, int(forms[0]), len(forms), present)
        return None

    def reads(self, window: Window, forms: Array, records: int) -> int:
        """Count what `plan` would read."""
        if self.has_table(forms):
            n = self.code.n
            in_last = min(n, records - int(window.stripes[-1]) * n)
            whole, last = (_costs(self, forms.tobytes(), present).by_row for present in (n, in_last))
            return binary_cost(for_a_kernel(window.coefficients), window.stripes, n, whole, in_last, last)
        valid = signed_plans.valid_records(window.stripes, self.code.n, records)
        chosen = self._choose(window.coefficients, valid, forms)
        words = signed_sums(self.code).words
        return int(signed_plans.costs(chosen.masks, forms, valid, words, chosen.choices, self.sum_width).sum())

    def rough_reads(self, window: Window, forms: Array, records: int) -> int:
        """Return a count that is no less than `reads`, and is found sooner."""
        if self.has_table(forms):
            return self.reads(window, forms, records)
        if not self._uses_two_sums(forms):
            return replace(self, budget=0).reads(window, forms, records)
        valid = signed_plans.valid_records(window.stripes, self.code.n, records)
        bits = for_a_kernel(window.coefficients.astype(np.uint8, copy=False))
        masks = signed_plans.masks_of(bits, len(valid), self.code.n)
        choices = block_choices.by_two_sums(self.code, bits, len(valid), bool(forms[0] == LOCAL))
        costs = signed_plans.costs(masks, forms, valid, signed_sums(self.code).words, choices, 1)
        return int(costs.sum())

    def _uses_two_sums(self, forms: Array) -> bool:
        """Tell whether the best plan of two sums is tried. That needs one form for all the queries."""
        return self.tries_two_sums and set(forms.tolist()) in ({LOCAL}, {SIGNED})

    def _work_out(self, coefficients: Array, stripes: Array, forms: Array, valid: Array) -> Plan:
        n = self.code.n
        sums = signed_sums(self.code)
        masks, choices, chain_reads = self._choose(coefficients, valid, forms)
        *counts, keys, unsigned = signed_plans.plan_of(
            masks, forms, valid, sums.words, choices, n, stripes, sums.stripe_cells, chain_reads
        )
        multiples = unsigned.view(np.int8)
        if GENERAL in forms:
            general = np.flatnonzero(forms == GENERAL)[:, None]
            numbers, cells = np.divmod(keys, sums.stripe_cells)
            of_records = np.flatnonzero(cells < n)
            positions = np.searchsorted(stripes, numbers) * n + cells
            multiples = multiples.astype(coefficients.dtype)
            multiples[general, of_records] = coefficients[general, positions[of_records]]
        return Plan(*counts, keys, multiples)  # type: ignore[call-arg]

    def _choose(self, coefficients: Array, valid: Array, forms: Array) -> _Chosen:
        n = self.code.n
        words = signed_sums(self.code).words
        bits = np.ascontiguousarray(coefficients != 0).view(np.uint8)
        masks = signed_plans.masks_of(bits, len(valid), n)
        covered = np.flatnonzero(forms != GENERAL)
        choices = np.zeros(masks.shape, np.int16)
        if len(covered):
            choices[covered] = block_choices.by_algorithm_1(self.code, bits[covered], len(valid))[:, : len(valid)]
        chain_reads = signed_plans.costs(masks, np.maximum(forms, SIGNED), valid, words, choices, 1)
        if self.cover is None:
            choices[:] = ALL_RECORDS
        elif self.cover != "chain" and len(covered):
            choices[covered] = self._by_planner(masks[covered], self.cover)
        if self._uses_two_sums(forms):
            others = block_choices.by_two_sums(self.code, bits, len(valid), bool(forms[0] == LOCAL))
            signed_plans.keep_cheaper(masks, forms, valid, words, choices, others)
        is_settled = self.budget == 0 and self._uses_two_sums(forms)  # That has tried what a budget of 0 would.
        if self.budget is not None and not is_settled:
            signed_plans.improve(masks, forms, valid, words, choices, self.budget, 0)
        enough = block_choices.enough_reads(self.code, len(forms), LOCAL in forms.tolist())
        if self.tries_two_sums and enough < n:
            signed_plans.improve(masks, forms, valid, words, choices, block_choices.FULL_SEARCH, enough)
        return _Chosen(masks, choices, chain_reads)

    def _by_planner(self, masks: Array, name: str) -> Array:
        """Return the choices that one of the planners for finite fields makes."""
        code = self.code
        symbols = (masks.T[:, :, None] >> np.arange(code.n) & 1).astype(np.uint8)
        planner = planners.prepare(name, code, len(masks), self.tuning)
        errors = unpack(code.field, planner.errors(Stripes(code, pack(code.field, symbols))), len(masks))
        codewords = masks ^ (errors.astype(np.int64) @ (1 << np.arange(code.n))).T
        words = signed_sums(code).words
        order = np.argsort(words)
        return order[np.searchsorted(words, codewords, sorter=order)]


def fits_a_table(code: Code, t: int) -> bool:
    return code.n * t <= _TABLE_BITS


@lru_cache(maxsize=32)
def _table(planner: SignedPlanner, forms: bytes, present: int) -> PlanTable:
    """Return the table of plans for stripes with so many records, and padding after them."""
    if planner.cover in (None, "chain"):  # These covers ignore the tuning, so one table serves every tuning.
        planner = replace(planner, tuning=Tuning())
    return _built_table(replace(planner, sum_width=1), forms, present)


@lru_cache(maxsize=32)
def _costs(planner: SignedPlanner, forms: bytes, present: int) -> _Costs:
    table = _table(planner, forms, present)
    by_row = table.costs(np.where(np.arange(table.stripe_cells) < planner.code.n, 1, planner.sum_width))
    return _Costs(by_row, int(by_row.max()))


@lru_cache(maxsize=32)
def _built_table(planner: SignedPlanner, forms: bytes, present: int) -> PlanTable:
    n, t = planner.code.n, len(forms)
    indices = np.arange(1 << present * t)
    bits = np.zeros((t, len(indices), n), np.uint8)
    bits[:, :, :present] = indices[:, None] >> (present * np.arange(t)[:, None, None] + np.arange(present)) & 1
    valid = np.full(len(indices), (1 << present) - 1)
    plan = planner._work_out(bits.reshape(t, -1), indices, np.frombuffer(forms, np.int8).copy(), valid)
    return tabulated(plan, len(indices), signed_sums(planner.code).stripe_cells, present, SIGNED in forms)
