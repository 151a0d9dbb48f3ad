"""This module reads ordinary numbers exactly from entries and arrays, as numeric records or the weights of queries."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Number
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.symbols import as_numbers, position_in
from lqdb.algebra.integers.decimals import Decimals, as_decimal, exact, from_floats
from lqdb.algebra.integers.integer_sums import largest, narrowed
from lqdb.errors import InputError
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.sheet import EmptyRows, Sheet
from lqdb.formats.values.block import Block
from lqdb.formats.values.domain import Blame, Domain, plain_integers, refusal_of_text
from lqdb.formats.values.entries import text_of
from lqdb.formats.values.number_grammar import BOOLEANS, NumberReader, is_missing
from lqdb.messages.wording import option

_WIDEST = 8  # Bytes of a value whose type says nothing of its size.


@dataclass(frozen=True)
class OrdinaryNumbers(Domain):
    """This domain reads numbers as integers, with `scales`: the decimal places that they stand for in each column."""

    decimals: int | None = None
    missing: str | None = None
    names: Sequence[str] | None = None
    exists: bool = False  # The dataset does, so its rules can no longer be chosen.
    reader: NumberReader = field(default_factory=NumberReader)

    def for_sheet(self, sheet: Sheet, reading: Reading) -> Domain:
        sheet.empty_rows = EmptyRows.ALL if self.missing else EmptyRows.INNER
        return replace(self, reader=NumberReader(reading.decimal, doubts_points=sheet.delimiter == ";"))

    def as_array(self, values: object, name: str) -> Array:
        return as_numbers(values, name, may_be_missing=True)

    def from_array(self, array: Array, name: str, first: int) -> Block:
        return self.from_parts(
            [array], lambda problem, i, j: InputError(f"{position_in(name, (i, j), (first,))}: {problem}")
        )

    def from_parts(self, parts: list[Array], blame: Blame) -> Block:
        if len(parts) == 1 and parts[0].dtype.kind in "iub" and largest(parts[0]) < 2**63:
            return Block(parts[0], scales=np.zeros(parts[0].shape[1], np.int64), given_bytes=_given_bytes(parts))
        numbers = self._exactly(parts, blame)
        scales = numbers.places.max(axis=0).astype(np.int64)
        scales = scales if self.decimals is None else np.minimum(scales, self.decimals)
        values = narrowed(numbers.at_scale(scales))
        if values.dtype == object:
            i, j = np.argwhere((values < -(2**63)) | (values >= 2**63))[0].tolist()
            number = as_decimal(numbers.digits[i, j], numbers.places[i, j])
            if abs(number) >= 2**63:
                raise blame(too_large(f"{number!s:.40}", 0, self.exists), i, j)
            longest = int(np.argmax(numbers.places[:, j]))  # Its places are what the other has no room for.
            problem = too_large(f"{number!s:.40}", int(scales[j]), self.exists)
            if longest != i:
                culprit = as_decimal(numbers.digits[longest, j], numbers.places[longest, j])
                problem = f"beside {culprit!s:.40}, {problem}"
            raise blame(problem, longest, j)
        missing = np.hstack([_are_missing(part) for part in parts]) if self.missing == "skip" else None
        return Block(values, scales=scales, given_bytes=_given_bytes(parts), missing=missing)

    def _exactly(self, parts: list[Array], blame: Blame) -> Decimals:
        starts = np.cumsum([0, *(part.shape[1] for part in parts)]).tolist()
        for start, part in zip(starts, parts, strict=False):
            self._learn_from(part, start)
        found = [self._part(part, start, blame) for start, part in zip(starts, parts, strict=False)]
        return Decimals(np.hstack([part.digits for part in found]), np.hstack([part.places for part in found]))

    def _learn_from(self, part: Array, start: int) -> None:
        """Show the reader each column's decimal marks, before any number is read."""
        for j, column in enumerate(part.T, start):
            if part.dtype.kind == "f":
                self.reader.saw_points(j)
            elif part.dtype.kind in "OU":
                self.reader.learn(j, {text_of(entry) for entry in column.tolist() if isinstance(entry, str)})

    def _part(self, part: Array, start: int, blame: Blame) -> Decimals:
        if part.dtype.kind in "iub":
            return Decimals(
                narrowed(part.astype(object if part.dtype == np.uint64 else np.int64)), np.zeros(part.shape, np.int16)
            )
        if part.dtype.kind == "f":
            part = np.where(np.isnan(part), 0, part) if self.missing else part
            if np.isfinite(part).all():
                return from_floats(part, self.decimals)
        digits = np.empty(part.shape, object)
        places = np.empty(part.shape, np.int16)
        known: dict[tuple[int, str], tuple[int, int]] = {}
        for (i, j), entry in np.ndenumerate(part):
            try:
                if not isinstance(entry, str):
                    digits[i, j], places[i, j] = self._entry(entry, start + j)
                    continue
                if (j, entry) not in known:
                    known[j, entry] = self._entry(entry, start + j)
                digits[i, j], places[i, j] = known[j, entry]
            except ValueError as error:
                raise blame(str(error), i, start + j) from None
        return Decimals(narrowed(digits), places)

    def _entry(self, entry: Any, column: int) -> tuple[int, int]:
        if isinstance(entry, int):
            return int(entry), 0
        text = text_of(entry)
        if is_missing(text):
            if self.missing:
                return 0, 0
            raise ValueError(self._missing_value(text))
        if isinstance(entry, Number | np.bool_) and not isinstance(entry, np.timedelta64):
            return exact(entry)
        if isinstance(entry, str) and text.lower() in BOOLEANS:
            return BOOLEANS[text.lower()], 0
        number = self.reader.number(column, text) if isinstance(entry, str) else None
        if number is None:
            raise ValueError(refusal_of_text(entry, column, "a number", self._may_get_labels))
        return exact(number)

    @property
    def _may_get_labels(self) -> bool:
        return not self.exists

    def _missing_value(self, text: str) -> str:
        advice = f"{option('missing', 'zero')} counts it as 0, and {option('missing', 'skip')} leaves it out"
        return f"the value is missing{f' ({text})' if text else ''}; {advice}"


@dataclass(frozen=True)
class QueryWeights(OrdinaryNumbers):
    """This domain reads the weights of queries as the numbers themselves: integers, or else `Decimal`s."""

    _may_get_labels = False

    def for_sheet(self, sheet: Sheet, reading: Reading) -> Domain:
        return replace(self, reader=NumberReader(reading.decimal, doubts_points=sheet.delimiter == ";"))

    def from_parts(self, parts: list[Array], blame: Blame) -> Block:
        if len(parts) == 1 and parts[0].dtype == np.int64:
            return Block(parts[0])
        if (
            len(parts) == 1
            and parts[0].dtype == object
            and (integers := plain_integers(parts[0].ravel().tolist())) is not None
        ):
            self.reader.saw_whole_numbers()
            return Block(integers.reshape(parts[0].shape))
        numbers = self._exactly(parts, blame)
        return Block(numbers.as_objects() if numbers.places.any() else numbers.digits)

    def _missing_value(self, text: str) -> str:
        return "the weight is missing"


def too_large(number: str, scale: int, exists: bool) -> str:
    """Say why a value cannot be held: with its column's `scale` decimal places, or if that is 0, even as an integer."""
    if not scale:
        return f"{number} is too large: a stripe's sum must fit in 64 bits"
    advice = f"{option('decimals', 'N').replace(chr(39), '')} rounds to N places"
    if exists:
        advice = f"round the values that have so many, or export the dataset and store it anew, where {advice}"
    return f"{number} cannot be held exactly in 64 bits, since its column has {scale} decimal places; {advice}"


def _are_missing(part: Array) -> Array:
    if part.dtype.kind in "iubf":
        return np.isnan(part)
    return np.array([not isinstance(entry, int) and is_missing(text_of(entry)) for entry in part.flat]).reshape(
        part.shape
    )


def _given_bytes(parts: list[Array]) -> int:
    """Return the size of a record in the user's own types."""
    total = 0
    for part in parts:
        if part.dtype.kind in "iufb":
            total += part.itemsize * part.shape[1]
            continue
        for column in part.T:
            first = next((entry for entry in column if entry is not None), None)
            total += first.itemsize if isinstance(first, np.number) else _WIDEST
    return total
