"""What a database gives back for a batch."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.decimals import Decimals
from lqdb.covering.plan import Plan
from lqdb.dataset.scheme import Answers


@dataclass(frozen=True, eq=False)
class Counts:
    planner: str
    t: int
    stripes: int  #: The stripes on which some coefficient is not zero.
    cells_read: int
    max_stripe_reads: int
    mu: int
    bound: int  #: μ_t × stripes.
    chain_reads: int  #: What Algorithm 1 reads on this batch.
    plain_reads: int  #: What an uncoded table reads on this batch.


@dataclass(frozen=True, eq=False)
class QueryResult(Counts):
    answers: list[bytes] | Array
    bytes_read: int
    plan_seconds: float
    read_seconds: float
    plain_bytes: int = 0  #: What an uncoded table reads, in its own narrowest type.
    requests: int | None = None
    bytes_transferred: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class NumericResult(QueryResult):
    digits: Array
    places: Array

    @property
    def exact(self) -> list[list[Decimal]]:
        """The answers with nothing rounded."""
        return Decimals(self.digits, self.places).as_objects().tolist()

    def at_common_scales(self) -> tuple[Array, list[int]]:
        """The answers as integers, and for each column the decimal places that they stand for."""
        scales = self.places.max(axis=0)
        return Decimals(self.digits, self.places).at_scale(scales), scales.tolist()


def query_result(answers: Answers, row: dict[str, Any]) -> QueryResult:
    """The answers, with the counts from their row of the log."""
    values: dict[str, Any] = row | {"answers": answers.records}
    shared: list[Any] = [values.get(name) for name in QueryResult.__match_args__]
    if answers.digits is None or answers.places is None:
        return QueryResult(*shared)
    return NumericResult(*shared, digits=answers.digits, places=answers.places)


@dataclass(frozen=True)
class StripePlan:
    """This stripe's share of answer τ is the sum of multiples[τ][i] times cell cells[i]."""

    stripe: int
    cells: list[int]
    multiples: list[list[int]]
    chain_reads: int
    plain_reads: int


@dataclass(frozen=True, eq=False)
class Explanation(Counts):
    """The counts that a batch would have, and the plan of each stripe that it touches."""

    plans: list[StripePlan]


def stripe_plans(plan: Plan, n: int, t: int) -> list[StripePlan]:
    ends, multiples = np.cumsum(plan.reads), plan.all_multiples(t)
    columns = np.column_stack([plan.stripes, ends - plan.reads, ends, plan.chain_reads, plan.plain_reads])
    return [
        StripePlan(stripe, (plan.keys[start:end] % n).tolist(), multiples[:, start:end].tolist(), *others)
        for stripe, start, end, *others in columns.tolist()
    ]
