"""This module plans a batch under a tree code, over a field or on ordinary numbers."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.runs import Runs
from lqdb.codes.families.tree import Tree
from lqdb.codes.mu_bound import mu_bound
from lqdb.covering import planners
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.coefficients import Coefficients
from lqdb.covering.batch.colouring import Colouring
from lqdb.covering.batch.plan import Plan
from lqdb.covering.batch.queries import Striped, numbers_below
from lqdb.covering.interface import Tuning
from lqdb.covering.sharing import Sharing, equal_shares
from lqdb.covering.tree.parsimony import ANY
from lqdb.covering.tree.planning import TreePlanner, suits_moves
from lqdb.errors import InternalError
from lqdb.runtime.clock import working_seconds

_CELLS_PER_SHARE = 2**18
_MULTIPLES_PER_SHARE = 2**22
_BYTES_PER_SHARE = 2**28
_CELL_OVERHEAD_BYTES = 256  # Planning, finding and checking a cell take about as long as adding so many bytes.
_BYTES_WORTH_A_THREAD = 2**22
# These are fitted to the flights of `benchmarks/cohorts.py`.
_NANOSECONDS_PER_RUN = 20
_NANOSECONDS_PER_CELL_OF_A_MIXED_STRIPE = 1.5


@dataclass(frozen=True)
class _ColouredQueries(Striped):
    t: int
    records: int
    width: int
    colouring: Colouring

    def stripes(self) -> Array:
        return numbers_below(-(-self.records // self.width))

    def between(self, first: int, stop: int) -> "_ColouredQueries":
        runs = self.colouring.runs.between(first * self.width, stop * self.width)
        return replace(self, colouring=self.colouring._replace(runs=runs))


class TreeBatch(Batch):
    code: Tree
    queries: _ColouredQueries
    method = "tree"

    def __init__(self, code: Tree, coefficients: Coefficients, planner: str, tuning: Tuning) -> None:
        started = working_seconds()
        self._planner = TreePlanner(code, planners.check_name(planner), coefficients.t, tuning)
        runs, palette = coefficients.as_colouring()
        if len(coefficients.deleted):
            bounds, colours, is_deleted = runs.beside(Runs.marking(coefficients.deleted, coefficients.records))
            runs = Runs(bounds, np.where(is_deleted, np.int32(ANY), colours))
        queries = _ColouredQueries(coefficients.t, coefficients.records, code.n - code.k, Colouring(runs, palette))
        super().__init__(code, queries, planner, tuning, code.n)
        self._field = coefficients.field
        self._places = coefficients.places
        self.scheme = "field" if coefficients.field else "numeric"
        self.planning_times.append(working_seconds() - started)

    @cached_property
    def stripe_bound(self) -> int:
        """The bound is μ_t over a field, and depends on the number of colours over the integers.

        There Algorithm 1 meets only the colours that the batch has, as it would meet q^t of them.
        """
        if self._field:
            return self.mu
        return max(self.mu, mu_bound(self.queries.colouring.palette.size, self.code.n, self.code.gaps, 1))

    def bound_for(self, most: int) -> int:
        """Return `stripe_bound`, or the records in a stripe if a plan of the fewest bytes has gone past it.

        Where sums are far wider than records, the fewest bytes can be more cells than that bound. It is rare.
        """
        return self.queries.width if most > self.stripe_bound and self._planner.trades_cells else self.stripe_bound

    @property
    def stripe_nanoseconds(self) -> float:
        runs = len(self.queries.colouring.runs.values) / len(self.stripes())
        return runs * _NANOSECONDS_PER_RUN + min(1, runs) * self.code.n * _NANOSECONDS_PER_CELL_OF_A_MIXED_STRIPE

    def plan(self, stripes: Array) -> Plan:
        return self._planner.plan(self.queries.colouring, stripes, self._field)

    def as_logged(self, by_cell: Array) -> Array:
        """Return the reads of each level. A stripe is so long that its positions would name the records asked for."""
        return np.add.reduceat(by_cell, [level.first for level in self.code.levels])

    def finished(self, sums: Array, totals: Array) -> tuple[Array, Array]:
        return sums, self._places

    def check_guarantee(self, most: int) -> None:
        if self.planner != "plain" and most > self.bound_for(most):
            raise InternalError(f"planner {self.planner} planned {most} reads for a stripe, above its bound")

    def stripes_per_share(self) -> int:
        palette = self.queries.colouring.palette
        cells = _CELLS_PER_SHARE
        if not suits_moves(palette, self._field):  # Then a plan has a multiple for each of its queries and cells.
            per_cell = 1 + 2 * len(palette.queries) // palette.size
            cells = min(cells, max(_MULTIPLES_PER_SHARE // self.t, math.isqrt(_MULTIPLES_PER_SHARE // per_cell)))
        return int(cells / self._reads_per_stripe)

    def sharing(self, stripes: int, cell_bytes: int, cores: int) -> Sharing:
        stripe_bytes = self._reads_per_stripe * (cell_bytes + _CELL_OVERHEAD_BYTES)
        most = min(self.stripes_per_share(), int(_BYTES_PER_SHARE / stripe_bytes))
        return equal_shares(stripes, most, stripes * stripe_bytes < _BYTES_WORTH_A_THREAD, cores)

    @cached_property
    def _reads_per_stripe(self) -> float:
        """This is a guess: the end of a long run costs about a quarter of a node's children at each level."""
        runs = len(self.queries.colouring.runs.values) / len(self.stripes())
        reads = self.queries.width if self.planner == "plain" else 1 + runs * self.code.fan * self.code.depth / 4
        return min(self.queries.width, reads)
