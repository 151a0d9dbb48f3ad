"""This module finds the rows that meet a condition of `lqdb.select`, and the group of each row.

No answer may depend on a guess at a type. So on a text file, a condition is tried under each type that its columns
could have. Stored labels have one type each, and need none of that.
"""

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain, combinations, islice, product
from typing import Any, NamedTuple

import duckdb
import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.errors import AmbiguousInputError, InputError
from lqdb.formats.labels.casts import TOO_MANY_DIGITS, require_exact_casts
from lqdb.formats.labels.conditions import Condition
from lqdb.formats.labels.loading import LoadedLabels
from lqdb.formats.labels.misreads import MisreadError, is_miscompared, out_of_order, require_same_values
from lqdb.formats.labels.sql_plan import SqlPlan
from lqdb.formats.labels.text_types import Typing, Version, past_microseconds
from lqdb.runtime.duckdb_engine import Connection, identifier

_POSITION = '"lqdb record"'
_MOST_ATTEMPTS = 256
_FAILURES = (MisreadError, duckdb.BinderException, duckdb.ConversionException, duckdb.OutOfRangeException)

#: For each column of a condition, the number of a version of it. A typed column has only version 0.
Choice = tuple[tuple[int, int], ...]


class _Outcome(NamedTuple):
    rows: Array
    miscompared: int | None  # A column that is compared as text, though it stands for something else.


def columns_of(condition: Condition, columns: list[str], source: str) -> list[int]:
    """Return the positions of the columns that a condition uses.

    SQL does not tell `a` from `A`, so where a table has both, the spelling must.
    """
    alike = defaultdict(list)
    for position, name in enumerate(columns):
        alike[name.lower()].append(position)
    chosen: dict[str, int] = {}
    for name in sorted(condition.names) + (columns if condition.uses_all else []):
        positions = alike.get(name.lower(), [])
        exact = positions if len(positions) < 2 else [position for position in positions if columns[position] == name]
        if positions and (len(exact) != 1 or chosen.setdefault(name.lower(), exact[0]) != exact[0]):
            clash = " and ".join(repr(columns[position]) for position in positions)
            raise InputError(f"{source}: a condition cannot tell the columns {clash} apart; rename one")
    return sorted(chosen.values())


class Filter:
    def __init__(self, engine: Connection, labels: LoadedLabels) -> None:
        self._engine = engine
        self._labels = labels
        self._built: Choice | None = None

    def rows(self, condition: Condition) -> Array:
        """Return the rows that meet a condition, in ascending order."""
        (first, rows), *others = self._sound_results(condition).items()
        for choice, other in others:
            if not np.array_equal(rows, other):
                [(j, _), *_] = set(choice) - set(first)
                raise self._doubt(j, self._labels.typings[j].doubt)
        return rows

    def group_numbers(self, columns: Sequence[int]) -> Array:
        """Return the rank of each row's group."""
        keys = ", ".join(self._key(j) for j in columns)
        ranks = f"SELECT dense_rank() OVER (ORDER BY {keys}) FROM entries ORDER BY entries.rowid"
        return _column(self._engine.sql(ranks))

    def labels_at(self, j: int, rows: Array) -> list[tuple[Any, str | None]]:
        """Return the labels of column j in these rows: each value, and how it is written."""
        self._engine.register("wanted", {"source_row": rows, "number": np.arange(len(rows))})
        typing = self._labels.typings.get(j)
        written = f"c{j}::VARCHAR"
        if typing is not None:
            written = f"CASE WHEN {self._key(j)} NOTNULL THEN {_looked_up(j, 'written')} END"
        value = written if typing and typing.keeps_spelling else self._key(j)
        source = "entries JOIN wanted ON wanted.source_row = entries.rowid"
        kind = str(self._engine.sql(f"SELECT {value} FROM {source}").types[0])
        is_zoned = kind == "TIMESTAMP WITH TIME ZONE"
        if "TIME ZONE" in kind:  # DuckDB would need pytz for it.
            value = f"{value}::TIMESTAMP" if is_zoned else written
        found = self._engine.execute(f"SELECT {value}, {written} FROM {source} ORDER BY wanted.number").fetchall()
        if is_zoned:
            return [(moment and moment.replace(tzinfo=datetime.UTC), text) for moment, text in found]
        if kind.endswith("_NS"):  # Python's own times end at microseconds.
            exact = np.datetime64 if kind == "TIMESTAMP_NS" else str
            return [(exact(text) if text and past_microseconds(text) else value, text) for value, text in found]
        return found if typing is None else [(as_float_if_exact(value), text) for value, text in found]

    def _sound_results(self, condition: Condition) -> dict[Choice, Array]:
        """Return the rows under each choice of types that the condition fits without a misreading.

        There is at least one such choice.
        """
        used = columns_of(condition, self._labels.columns, self._labels.name)
        outcomes, failures = self._tried(condition, used)
        if sound := {choice: rows for choice, (rows, miscompared) in outcomes.items() if miscompared is None}:
            return sound
        failure = _most_telling(failures)
        miscompared = [j for _, j in outcomes.values() if j is not None]
        if not miscompared or isinstance(failure, MisreadError):
            raise self._refusal(failure, used)
        j = miscompared[0]
        cause = f"{problem_of(failure)}, so " if isinstance(failure, duckdb.ConversionException) else ""
        raise self._doubt(j, f"{cause}it would be compared as text: {self._labels.typings[j].why_text}")

    def _tried(self, condition: Condition, used: list[int]) -> tuple[dict[Choice, _Outcome], list[Exception]]:
        """Return the outcomes of the first choice that the condition fits, and of the others with the same fallbacks.

        With them comes what was wrong with each choice that it did not fit.
        """
        outcomes: dict[Choice, _Outcome] = {}
        failures: list[Exception] = []
        for choice in self._choices(used):
            if outcomes and self._fallbacks(choice) != self._fallbacks(next(iter(outcomes))):
                break
            try:
                outcomes[choice] = self._outcome(condition, choice)
            except _FAILURES as error:
                failures.append(error)
        return outcomes, failures

    def _outcome(self, condition: Condition, choice: Choice) -> _Outcome:
        """Run a condition under one choice of types.

        Raise one of `_FAILURES` where DuckDB refuses the condition, or would accept it and change a value.
        """
        names = {j: self._labels.columns[j] for j, _ in choice}
        from_text = self._from_text(choice)
        for j, (typing, version) in from_text.items():
            require_same_values(names[j], condition.use_of(names[j]), typing, version)
        rows = self._matching(condition, choice)
        texts: dict[str, list[str]] = {name.lower(): [] for name in names.values()}
        for j in self._labels.ranked.intersection(names):
            if SqlPlan(self._engine, condition, texts).orders_by_value(names[j]):
                raise out_of_order(names[j])
        if not from_text:  # A typed table gives what DuckDB gives.
            return _Outcome(rows, None)

        for j, (_, version) in from_text.items():
            if version.is_text:
                texts[names[j].lower()] = [text for text in version.values if text]
        plan = SqlPlan(self._engine, condition, texts)
        require_exact_casts(plan)
        for j, (typing, version) in from_text.items():
            if is_miscompared(names[j], condition.use_of(names[j]), typing, version, plan):
                return _Outcome(rows, j)
        return _Outcome(rows, None)

    def _from_text(self, choice: Choice) -> dict[int, tuple[Typing, Version]]:
        typings = self._labels.typings
        return {j: (typings[j], typings[j].versions[number]) for j, number in choice if j in typings}

    def _key(self, j: int) -> str:
        typing = self._labels.typings.get(j)
        if typing is None:
            return f"c{j}"
        if typing.doubt and not typing.keeps_spelling:
            raise self._doubt(j, typing.doubt)
        return _looked_up(j, "written" if typing.doubt else "v0")

    def _choices(self, used: list[int]) -> Iterator[Choice]:
        """Yield the choices of types to try.

        The likely types come first. Then one column falls back, then two, and last every column is text.
        """
        typings = self._labels.typings
        likely = {j: range(len(typings[j].likely) if j in typings else 1) for j in used}
        fallbacks = {j: range(len(likely[j]), len(likely[j]) + len(typings[j].fallbacks)) for j in used if j in typings}
        if math.prod(map(len, likely.values())) > _MOST_ATTEMPTS:
            j = next(j for j in used if len(likely[j]) > 1)
            raise self._doubt(j, typings[j].doubt)
        with_fallbacks = [j for j in fallbacks if fallbacks[j]]
        changes = (
            dict(zip(columns, own, strict=True))
            for count in range(len(with_fallbacks) + 1)
            for columns in combinations(with_fallbacks, count)
            for own in product(*(fallbacks[j] for j in columns))
        )
        for change in chain(islice(changes, _MOST_ATTEMPTS), [{j: fallbacks[j][-1] for j in with_fallbacks}]):
            versions = {j: [change[j]] if j in change else likely[j] for j in used}
            for chosen in product(*versions.values()):
                yield tuple(zip(versions, chosen, strict=True))

    def _fallbacks(self, choice: Choice) -> Choice:
        typings = self._labels.typings
        return tuple((j, version) for j, version in choice if j in typings and version >= len(typings[j].likely))

    def _matching(self, condition: Condition, choice: Choice) -> Array:
        if choice != self._built:
            values = [f"{self._value(j, version)} AS {identifier(self._labels.columns[j])}" for j, version in choice]
            chosen = ", ".join([*values, f"entries.rowid AS {_POSITION}"])
            self._engine.execute(f"CREATE OR REPLACE TABLE labels AS SELECT {chosen} FROM entries")
            self._built = choice
        matching = self._engine.table("labels").filter(duckdb.SQLExpression(condition.text))
        return np.sort(_column(matching.project(_POSITION)))

    def _value(self, j: int, version: int) -> str:
        return _looked_up(j, f"v{version}") if j in self._labels.typings else f"c{j}"

    def _refusal(self, error: Exception | None, used: list[int]) -> InputError:
        labels = self._labels
        problem = problem_of(error)
        if "not found" in problem:
            problem += f". The columns are {', '.join(labels.columns[:30])}"
        for j in used:
            typing = labels.typings.get(j)
            if not (typing and typing.why_text) or isinstance(error, MisreadError):
                continue
            if typing.likely[0].is_text:
                problem += f". Column {labels.columns[j]} is text: {typing.why_text}"
            elif problem.startswith("No function matches") and typing.likely[0].sql_type.partition("(")[0] in problem:
                problem += f". Write {labels.columns[j]}::text where you mean its text"
        return InputError(f"cannot filter {labels.name}: {problem}")

    def _doubt(self, j: int, problem: str) -> AmbiguousInputError:
        return AmbiguousInputError(self._labels.name, f"column {self._labels.columns[j]}: {problem}", ("types",))


def problem_of(error: Exception | None) -> str:
    problem = re.sub(r"^\w[\w ]* Error: ", "", str(error).splitlines()[0]).rstrip(".!")
    is_too_long = problem.startswith("Needed scale") or "decimal with a smaller scale" in problem
    return TOO_MANY_DIGITS if is_too_long else problem


def _most_telling(failures: list[Exception]) -> Exception | None:
    """Return the failure that explains most.

    That is a value that would change; or else an overflow of the roomiest type; or else the fault of the likeliest
    type.
    """
    changes = [failure for failure in failures if isinstance(failure, MisreadError)]
    overflows = [failure for failure in reversed(failures) if isinstance(failure, duckdb.OutOfRangeException)]
    return next(chain(changes, overflows, failures), None)


def _looked_up(j: int, kind: str) -> str:
    return f"getvariable('d{j}_{kind}')[c{j} + 1]"


def _column(rows: duckdb.DuckDBPyRelation) -> Array:
    [values] = rows.fetchnumpy().values()
    return np.asarray(values, np.int64)


def as_float_if_exact(value: Any) -> Any:
    return float(value) if isinstance(value, Decimal) and Decimal(repr(float(value))) == value else value
