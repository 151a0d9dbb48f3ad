"""Finds the rows that meet a condition, and the group of each row. No answer may depend on a guess at a type."""

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain, combinations, islice, product
from typing import Any

import duckdb
import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.errors import AmbiguousInputError, InputError
from lqdb.formats.labels.casts import TOO_MANY_DIGITS, ChangedValueError, require_exact_casts
from lqdb.formats.labels.conditions import Condition
from lqdb.formats.labels.loading import Labels
from lqdb.formats.labels.text_types import shape_of
from lqdb.runtime.duckdb_engine import Connection

_PLACE = '"lqdb record"'
_MOST_ATTEMPTS = 256
_MISFITS = (ChangedValueError, duckdb.BinderException, duckdb.ConversionException, duckdb.OutOfRangeException)

#: For each column of a condition, the number of a version of it. A typed column has only version 0.
Choice = tuple[tuple[int, int], ...]


def columns_of(condition: Condition, columns: list[str], source: str) -> list[int]:
    """SQL does not tell `a` from `A`, so where a table has both, the spelling must."""
    alike = defaultdict(list)
    for place, name in enumerate(columns):
        alike[name.lower()].append(place)
    chosen: dict[str, int] = {}
    for name in sorted(condition.names) + (columns if condition.uses_all else []):
        places = alike.get(name.lower(), [])
        exact = places if len(places) < 2 else [place for place in places if columns[place] == name]
        if places and (len(exact) != 1 or chosen.setdefault(name.lower(), exact[0]) != exact[0]):
            clash = " and ".join(repr(columns[place]) for place in places)
            raise InputError(f"{source}: a condition cannot tell the columns {clash} apart; rename one")
    return sorted(chosen.values())


class Filter:
    def __init__(self, engine: Connection, labels: Labels) -> None:
        self._engine = engine
        self._labels = labels
        self._built: Choice | None = None

    def rows(self, condition: Condition) -> Array:
        """Those that meet it, ascending."""
        (first, rows), *others = self._sound_results(condition).items()
        for choice, other in others:
            if not np.array_equal(rows, other):
                [(j, _), *_] = set(choice) - set(first)
                raise self._doubt(j, self._labels.typings[j].doubt)
        return rows

    def group_numbers(self, columns: Sequence[int]) -> Array:
        """For each row, the rank of its group."""
        keys = ", ".join(self._key(j) for j in columns)
        ranks = f"SELECT dense_rank() OVER (ORDER BY {keys}) FROM entries ORDER BY entries.rowid"
        return _column(self._engine.sql(ranks))

    def labels_at(self, j: int, rows: Array) -> list[tuple[Any, str | None]]:
        """Column j in these rows: each value, and how it is written."""
        self._engine.register("wanted", {"place": rows, "number": np.arange(len(rows))})
        typing = self._labels.typings.get(j)
        written = f"c{j}::VARCHAR"
        if typing is not None:
            written = f"CASE WHEN {self._key(j)} NOTNULL THEN {_looked_up(j, 'written')} END"
        value = written if typing and typing.keeps_spelling else self._key(j)
        source = "entries JOIN wanted ON wanted.place = entries.rowid"
        kind = str(self._engine.sql(f"SELECT {value} FROM {source}").types[0])
        is_zoned = kind == "TIMESTAMP WITH TIME ZONE"
        if "TIME ZONE" in kind:  # DuckDB would need pytz for it.
            value = f"{value}::TIMESTAMP" if is_zoned else written
        found = self._engine.execute(f"SELECT {value}, {written} FROM {source} ORDER BY wanted.number").fetchall()
        if is_zoned:
            return [(moment and moment.replace(tzinfo=datetime.UTC), text) for moment, text in found]
        return found if typing is None else [(_as_float_if_exact(value), text) for value, text in found]

    def _sound_results(self, condition: Condition) -> dict[Choice, Array]:
        """The rows under each choice that the condition fits without a misreading. There is at least one."""
        used = columns_of(condition, self._labels.columns, self._labels.name)
        results, misfits = self._tried(condition, used)
        misfit = _most_telling(misfits)
        would_change_a_value = isinstance(misfit, ChangedValueError)
        ordered = condition.ordered
        if would_change_a_value:  # Text fits wherever the column's own type did, but has another order.
            ordered = ordered | (condition.maybe_ordered & self._with_spare_text(used))
        faults = {choice: self._miscompared(ordered, condition.texts, choice) for choice in results}
        if sound := {choice: rows for choice, rows in results.items() if faults[choice] is None}:
            return sound
        j = next(iter(faults.values()), None)
        if j is None or would_change_a_value:
            raise self._refusal(misfit, used)
        raise self._doubt(j, f"it would be compared as text: {self._labels.typings[j].why_text}")

    def _tried(self, condition: Condition, used: list[int]) -> tuple[dict[Choice, Array], list[Exception]]:
        """The rows under the first choice that the condition fits, and under the others with the same spares.

        With them comes what was wrong with each choice that it did not fit.
        """
        results: dict[Choice, Array] = {}
        misfits: list[Exception] = []
        for choice in self._choices(used):
            if results and self._spares(choice) != self._spares(next(iter(results))):
                break
            try:
                self._require_fit(condition, choice)
                results[choice] = self._matching(condition, choice)
            except _MISFITS as error:
                misfits.append(error)
        return results, misfits

    def _require_fit(self, condition: Condition, choice: Choice) -> None:
        """Refuse what DuckDB would accept, and then misread."""
        for j, version in choice:
            name = self._labels.columns[j]
            if j in self._labels.bins and name.lower() in condition.ordered:
                raise duckdb.BinderException(f"the bins of {name} would be compared as text; list them with IN")
            typing = self._labels.typings.get(j)
            if typing is None:
                continue
            is_padded = typing.versions[version].is_padded and name.lower() in condition.maybe_made_text
            if is_padded or (name.lower() in condition.made_text and typing.is_respelled(version)):
                raise ChangedValueError(
                    f"{name} as text would not be the file's text; declare it text, and cast it to compute"
                )

    def _key(self, j: int) -> str:
        typing = self._labels.typings.get(j)
        if typing is None:
            return f"c{j}"
        if typing.doubt and not typing.keeps_spelling:
            raise self._doubt(j, typing.doubt)
        return _looked_up(j, "written" if typing.doubt else "v0")

    def _choices(self, used: list[int]) -> Iterator[Choice]:
        """Those with the fewest spares first, and those with the same spares together. Last, every column as text."""
        typings = self._labels.typings
        rivals = {j: range(len(typings[j].rivals) if j in typings else 1) for j in used}
        spares = {j: range(len(rivals[j]), len(rivals[j]) + len(typings[j].spares)) for j in used if j in typings}
        if math.prod(map(len, rivals.values())) > _MOST_ATTEMPTS:
            j = next(j for j in used if len(rivals[j]) > 1)
            raise self._doubt(j, typings[j].doubt)
        with_spares = [j for j in spares if spares[j]]
        changes = (
            dict(zip(columns, own, strict=True))
            for count in range(len(with_spares) + 1)
            for columns in combinations(with_spares, count)
            for own in product(*(spares[j] for j in columns))
        )
        for change in chain(islice(changes, _MOST_ATTEMPTS), [{j: spares[j][-1] for j in with_spares}]):
            versions = {j: [change[j]] if j in change else rivals[j] for j in used}
            for chosen in product(*versions.values()):
                yield tuple(zip(versions, chosen, strict=True))

    def _spares(self, choice: Choice) -> Choice:
        typings = self._labels.typings
        return tuple((j, version) for j, version in choice if j in typings and version >= len(typings[j].rivals))

    def _with_spare_text(self, used: list[int]) -> set[str]:
        """The columns that are text only if nothing else fits, in lower case."""
        typings = self._labels.typings
        return {self._labels.columns[j].lower() for j in used if j in typings and typings[j].spare_text}

    def _miscompared(self, ordered: set[str], texts: dict[str, set[str]], choice: Choice) -> int | None:
        """A column that this choice compares as text, though it stands for something that compares otherwise."""
        for j, version in choice:
            typing = self._labels.typings.get(j)
            if not (typing and typing.why_text and typing.versions[version].sql_type == "VARCHAR"):
                continue
            name = self._labels.columns[j].lower()
            odd = {shape_of(text) for text in texts.get(name, ())} - typing.shapes
            if name in ordered:
                is_fair = all(len(shape) >= 4 and any(own.startswith(shape) for own in typing.shapes) for shape in odd)
                if not (typing.sorts_as_text and is_fair):
                    return j
            elif odd and (version >= len(typing.rivals) or (typing.sorts_as_text and not typing.spares)):
                return j  # The quoted text may be another spelling of one of its values, and would match none.
        return None

    def _matching(self, condition: Condition, choice: Choice) -> Array:
        if choice != self._built:
            values = [f"{self._value(j, version)} AS {_identifier(self._labels.columns[j])}" for j, version in choice]
            chosen = ", ".join([*values, f"entries.rowid AS {_PLACE}"])
            self._engine.execute(f"CREATE OR REPLACE TABLE labels AS SELECT {chosen} FROM entries")
            self._built = choice
        matching = self._engine.table("labels").filter(duckdb.SQLExpression(condition.text))
        rows = np.sort(_column(matching.project(_PLACE)))
        if any(j in self._labels.typings for j, _ in choice):  # A typed table gives what DuckDB gives.
            require_exact_casts(self._engine, "labels", condition.text)
        return rows

    def _value(self, j: int, version: int) -> str:
        return _looked_up(j, f"v{version}") if j in self._labels.typings else f"c{j}"

    def _refusal(self, error: Exception | None, used: list[int]) -> InputError:
        labels = self._labels
        problem = re.sub(r"^\w[\w ]* Error: ", "", str(error).splitlines()[0])
        if problem.startswith("Needed scale") or "decimal with a smaller scale" in problem:
            problem = TOO_MANY_DIGITS
        if "not found" in problem:
            problem += f" The columns are {', '.join(labels.columns[:30])}"
        for j in used:
            typing = labels.typings.get(j)
            if typing and typing.why_text and typing.rivals[0].sql_type == "VARCHAR":
                problem += f". Column {labels.columns[j]} is text: {typing.why_text}, and convert it with try_cast"
        return InputError(f"cannot filter {labels.name}: {problem}")

    def _doubt(self, j: int, problem: str) -> AmbiguousInputError:
        return AmbiguousInputError(self._labels.name, f"column {self._labels.columns[j]}: {problem}", ("types",))


def _most_telling(misfits: list[Exception]) -> Exception | None:
    """A value that would change; or else an overflow of the roomiest type; or else the fault of the likeliest type."""
    changes = [misfit for misfit in misfits if isinstance(misfit, ChangedValueError)]
    overflows = [misfit for misfit in reversed(misfits) if isinstance(misfit, duckdb.OutOfRangeException)]
    return next(chain(changes, overflows, misfits), None)


def _looked_up(j: int, kind: str) -> str:
    return f"getvariable('d{j}_{kind}')[c{j} + 1]"


def _column(rows: duckdb.DuckDBPyRelation) -> Array:
    [values] = rows.fetchnumpy().values()
    return np.asarray(values, np.int64)


def _as_float_if_exact(value: Any) -> Any:
    return float(value) if isinstance(value, Decimal) and Decimal(repr(float(value))) == value else value


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
