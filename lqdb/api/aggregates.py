"""This module defines what a database gives back for some cohorts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from lqdb.algebra.arrays import Array
from lqdb.algebra.integers.decimals import powers_of_ten
from lqdb.algebra.integers.integer_sums import largest
from lqdb.api.results import NumericResult, QueryResult, result_fields
from lqdb.dataset.labels.cohorts import Cohorts
from lqdb.dataset.schemes.arithmetic import Answers
from lqdb.errors import InputError
from lqdb.formats.labels.filtering import as_float_if_exact
from lqdb.formats.output.export import python_values
from lqdb.messages.wording import option

_EXACT_IN_A_FLOAT = 2**53


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Aggregate(QueryResult):
    """An aggregate is a `QueryResult` with a query for each cohort. As a table, it has their labels and counts first.

    Attributes:
        counts: How many records each cohort has.
        filter_seconds: The time spent finding those records.
    """

    counts: list[int]
    filter_seconds: float
    _labels: dict[str, pa.Array]
    _from_text: frozenset[str]

    @cached_property
    def labels(self) -> list[dict[str, Any]]:
        """Each cohort's labels give its group under the columns' names, and its condition under "where"."""
        columns = {name: python_values(column) for name, column in self._labels.items()}
        columns |= {name: list(map(as_float_if_exact, columns[name])) for name in self._from_text & columns.keys()}
        rows = zip(*columns.values(), strict=True) if columns else [()] * len(self.counts)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def _first_columns(self) -> dict[str, pa.Array]:
        heading = "count"
        while heading in self._labels or heading in (self.columns or ()):
            heading += "_"
        return self._labels | {heading: pa.array(self.counts, pa.int64())}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NumericAggregate(Aggregate, NumericResult):
    """A numeric dataset's `Aggregate` is also a `NumericResult`. Where a cohort has no values, their sum is 0.

    Examples:
        >>> import lqdb
        >>> db = lqdb.create(":memory:", [[1], [None], [4]], numeric=True, missing="skip", variance=True, log=False)
        >>> found = db.aggregate()
        >>> found.counts, found.present.tolist(), found.means.tolist(), found.variances.tolist()
        ([3], [[2]], [[2.5]], [[4.5]])
    """

    _answers: Answers

    @cached_property
    def present(self) -> Array:
        """This array counts the values that are not skipped, for each cohort and column."""
        counts = np.array(self.counts, np.int64)[:, None]
        missing = self._answers.missing
        return np.broadcast_to(counts, self.digits.shape) if missing is None else counts - missing.astype(np.int64)

    @cached_property
    def means(self) -> Array:
        """These are the floats nearest the exact means, with NaN where there is no value."""
        return _quotients(self.digits, self.present, self.places)

    @cached_property
    def variances(self) -> Array:
        """These are the floats nearest the exact sample variances, with NaN where there are fewer than two values.

        Raises:
            InputError: The dataset was not stored with `variance=True`.
        """
        if self._answers.squares is None:
            raise InputError(f"variances need sums of squares, so store the dataset with {option('variance', True)}")
        low, high, bits = self._answers.squares
        n = self.present
        is_small = (largest(low) + (largest(high) << bits)) * max(1, largest(n)) < 2**63  # Then so is the sum squared.
        low, high, sums = (array.astype(np.int64 if is_small else object) for array in (low, high, self.digits))
        return _quotients(n * (low + (high << bits)) - sums * sums, n * (n - 1), 2 * self.places)

    def statistic(self, stat: str) -> list[bytes] | Array:
        """Return the answers, means or variances, by name.

        Args:
            stat: As for `to_arrow`.
        """
        if stat not in ("sum", "mean", "variance"):
            raise InputError(f"{option('stat')} is sum, mean or variance, not {stat!r}")
        if stat == "sum":
            return self.answers
        return self.means if stat == "mean" else self.variances


def aggregate_of(
    answers: Answers, row: dict[str, Any], columns: list[str] | None, cohorts: Cohorts, from_text: frozenset[str]
) -> Aggregate:
    """Return the `Aggregate` of some cohorts, from their answers and the batch's row of the log.

    `from_text` names the labels whose decimals were a file's text, and are given as floats where that is exact.
    """
    if not len(cohorts.counts):  # No group has a record, and the batch had one query of zeros.
        squares = answers.squares and (answers.squares[0][:0], answers.squares[1][:0], answers.squares[2])
        answers = Answers(*(None if part is None else part[:0] for part in answers[:4]), squares)  # type: ignore
        row = row | {"t": 0}
    fields: dict[str, Any] = result_fields(answers, row, columns) | {
        "counts": cohorts.counts.tolist(),
        "filter_seconds": row["filter_seconds"],
        "_labels": cohorts.labels,
        "_from_text": from_text,
    }
    return Aggregate(**fields) if answers.digits is None else NumericAggregate(**fields, _answers=answers)


def _quotients(digits: Array, counts: Array, places: Array) -> Array:
    """Return digits / (counts · 10^places), rounded once, and NaN where a count is 0."""
    divisors = np.maximum(counts, 1)
    if largest(digits) < _EXACT_IN_A_FLOAT and largest(divisors) * 10 ** largest(places) < _EXACT_IN_A_FLOAT:
        quotients = digits.astype(np.int64) / (divisors * powers_of_ten(places))
    else:
        quotients = digits.astype(object) / (divisors.astype(object) * powers_of_ten(places).astype(object))
    return np.where(counts > 0, quotients.astype(np.float64), np.nan)
