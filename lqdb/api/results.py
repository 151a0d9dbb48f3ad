"""This module defines what a database gives back for a batch."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from lqdb.algebra.arrays import Array
from lqdb.algebra.integers.decimals import Decimals
from lqdb.algebra.integers.integer_sums import narrowed
from lqdb.covering.batch.plan import Plan
from lqdb.dataset.schemes.arithmetic import Answers
from lqdb.errors import InputError
from lqdb.formats.output.export import default_columns, python_values, rows_of
from lqdb.formats.output.files import Rows
from lqdb.messages.wording import option


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """The counts say what a batch reads.

    Attributes:
        planner: The planner's name.
        t: The number of queries.
        stripes: The stripes that the batch touches.
        cells_read: The cells that it reads.
        max_stripe_reads: The most of them in one stripe.
        mu: μ_t, the guarantee for a stripe.
        bound: The guarantee for the batch: μ_t × `stripes`, and a little more on a numeric dataset.
        chain_reads: What Algorithm 1 reads on this batch.
        plain_reads: What an uncoded table reads on this batch.
    """

    planner: str
    t: int
    stripes: int
    cells_read: int
    max_stripe_reads: int
    mu: int
    bound: int
    chain_reads: int
    plain_reads: int

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: t = {self.t:,}, {self.cells_read:,} cells in {self.stripes:,} stripes "
            f"with {self.planner}; a plain table reads {self.plain_reads:,}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class QueryResult(Counts):
    """A query result holds the answers to a batch. It has all the fields of `Counts` too.

    pandas, polars, Arrow and DuckDB take it as a table with a row for each query.

    Attributes:
        answers: A list of `bytes`, or a (t, L) array.
        bytes_read: The size of the cells read.
        plan_seconds: The time spent planning, divided among the cores.
        read_seconds: The rest of the time, but for filtering and for compiling kernels.
        plain_bytes: What an uncoded table reads: in the records' own type, or in the narrowest that holds them.
        requests: The requests sent to an object store, with any retries; otherwise None.
        bytes_transferred: What they brought, with tags and the gaps between merged cells.
        columns: The names of the records' columns, if they have any.
    """

    answers: list[bytes] | Array
    bytes_read: int
    plan_seconds: float
    read_seconds: float
    plain_bytes: int = 0
    requests: int | None = None
    bytes_transferred: int | None = None
    columns: tuple[str, ...] | None = None

    def to_arrow(self, stat: str = "sum") -> pa.Table:
        """Return the answers as an Arrow table.

        Args:
            stat: "sum", or for numeric cohorts "mean" or "variance".

        Raises:
            InputError: The result has no such statistic.
        """
        values = self.statistic(stat)
        if isinstance(values, list):
            names, columns = ["answer"], [pa.array(values, pa.binary())]
        else:
            names = list(self.columns or default_columns(values.shape[1], raw=False))
            columns = [pa.array(column, from_pandas=True) for column in self._by_column(values)]
        first = self._first_columns()
        return pa.table([*first.values(), *columns], Rows([*first, *names], []).distinct_columns())

    def to_pandas(self, stat: str = "sum") -> Any:
        """Return the answers as a pandas `DataFrame`.

        Args:
            stat: As for `to_arrow`.
        """
        table = self.to_arrow(stat)
        for j, kind in enumerate(table.schema.types):
            if kind == pa.time64("ns"):  # pandas has no such type.
                table = table.set_column(j, table.column_names[j], pa.array(python_values(table.column(j))))
        frame = table.to_pandas()
        for j, column in enumerate(table.columns):
            if pa.types.is_integer(column.type) and column.null_count:  # As floats, two large labels could become one.
                values, is_null = column.fill_null(0).to_numpy(), column.is_null().to_numpy()
                frame.isetitem(j, sys.modules["pandas"].arrays.IntegerArray(values, is_null, copy=True))
        return frame

    def statistic(self, stat: str) -> list[bytes] | Array:
        """Return the answers, means or variances, by name.

        Args:
            stat: As for `to_arrow`.
        """
        if stat != "sum":
            raise InputError(f"{option('stat', stat)} is unknown here; only numeric cohorts have a mean and a variance")
        return self.answers

    def __arrow_c_stream__(self, requested_schema: object = None) -> Any:
        return self.to_arrow().__arrow_c_stream__(requested_schema)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Iterate over the rows as dictionaries. pandas takes no Arrow stream in its constructor, but it takes rows."""
        table = self.to_arrow()
        return (dict(zip(table.column_names, row, strict=True)) for row in rows_of(table))

    def _first_columns(self) -> dict[str, pa.Array]:
        return {}

    def _by_column(self, values: Array) -> list[Array]:
        return list(np.ascontiguousarray(values.T))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NumericResult(QueryResult):
    """A numeric dataset gives this `QueryResult`. `answers` is int64 if that holds them, or else the nearest floats.

    Attributes:
        digits: Each exact answer, without its decimal point.
        places: How many of those digits lie after the point.

    Examples:
        >>> import lqdb
        >>> lqdb.create(":memory:", [[0.1], [0.2]], numeric=True, log=False).query([1, 1]).exact
        [[Decimal('0.3')]]
    """

    digits: Array
    places: Array

    @property
    def exact(self) -> list[list[Decimal]]:
        """These are the answers as `Decimal`s, with nothing rounded."""
        return Decimals(self.digits, self.places).as_objects().tolist()

    def at_common_scales(self) -> tuple[Array, list[int]]:
        """Return the answers as integers, and for each column the decimal places that they stand for."""
        scales = self.places.max(axis=0, initial=0)
        return Decimals(self.digits, self.places).at_scale(scales), scales.tolist()

    def _by_column(self, values: Array) -> list[Array]:
        """Return the columns. Whole sums stay integers where those hold them, even beside a column of decimals."""
        columns = super()._by_column(values)
        if values is self.answers and values.dtype.kind == "f":
            for j in np.flatnonzero(~self.places.any(axis=0)):
                whole = narrowed(self.digits[:, j])
                columns[j] = columns[j] if whole.dtype == object else whole
        return columns


def result_fields(answers: Answers, row: dict[str, Any], columns: list[str] | None) -> dict[str, Any]:
    """Return the fields of a result: the answers, and the counts from their row of the log."""
    fields: dict[str, Any] = {name: row.get(name) for name in QueryResult.__match_args__}
    fields |= {"answers": answers.records, "columns": columns and tuple(columns)}
    return fields if answers.digits is None else fields | {"digits": answers.digits, "places": answers.places}


def query_result(answers: Answers, row: dict[str, Any], columns: list[str] | None) -> QueryResult:
    return (QueryResult if answers.digits is None else NumericResult)(**result_fields(answers, row, columns))


def in_all(results: list[QueryResult]) -> QueryResult:
    """Join the answers of several batches in turn, and add up their counts. t and μ_t are those of the first."""
    first = results[0]
    values = dict(vars(first))
    for name, value in values.items():
        each = [getattr(result, name) for result in results]
        if isinstance(value, np.ndarray):
            values[name] = np.concatenate(each)
        elif isinstance(value, list):
            values[name] = list(chain.from_iterable(each))
        elif name == "max_stripe_reads":
            values[name] = max(each)
        elif value is not None and name not in ("planner", "t", "mu", "columns"):
            values[name] = sum(each)
    return type(first)(**values)


@dataclass(frozen=True)
class StripePlan:
    """This stripe's share of answer τ is the sum of `multiples[τ][i]` times cell `cells[i]`.

    Attributes:
        stripe: Its number.
        cells: The positions of the cells to read.
        multiples: A row for each query, or for each part of one that is split.
        chain_reads: What Algorithm 1 reads in this stripe.
        plain_reads: What an uncoded table reads in it.
    """

    stripe: int
    cells: list[int]
    multiples: list[list[int]]
    chain_reads: int
    plain_reads: int


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Counts):
    """An explanation has the `Counts` that a batch would have.

    Attributes:
        plans: The plan of each stripe that it touches.
    """

    plans: list[StripePlan]


def stripe_plans(plan: Plan, n: int, t: int) -> list[StripePlan]:
    ends = np.cumsum(plan.reads)
    multiples = plan.all_multiples(t)
    columns = np.column_stack([plan.stripes, ends - plan.reads, ends, plan.chain_reads, plan.plain_reads])
    return [
        StripePlan(stripe, (plan.keys[start:end] % n).tolist(), multiples[:, start:end].tolist(), *others)
        for stripe, start, end, *others in columns.tolist()
    ]
