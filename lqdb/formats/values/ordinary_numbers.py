"""Ordinary numbers from cells and arrays, exactly: as records of a numeric dataset, or as the weights of queries."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Number
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.symbols import as_numbers, place_in
from lqdb.algebra.integers.decimals import Decimals, as_decimal, exact, from_floats
from lqdb.algebra.integers.integer_sums import largest, narrowed
from lqdb.errors import InputError
from lqdb.formats.reading import Reading
from lqdb.formats.tables.sheet import EmptyRows, Sheet
from lqdb.formats.values.decimal_marks import Marks
from lqdb.formats.values.domain import Blame, Block, Domain, refusal_of_text
from lqdb.formats.values.entries import text_of
from lqdb.messages.wording import option

_MISSING = re.compile(r"|n/?a|<na>|#n/a|nan|nat|null|none|\\n", re.I)
_BOOLEANS = {"true": 1, "false": 0}
_LONGEST = 1000


@dataclass(frozen=True)
class Quantities(Domain):
    """A block has integers, and for each column its `scales`: the decimal places that they stand for."""

    decimals: int | None = None
    missing: str | None = None
    names: Sequence[str] | None = None
    marks: Marks = field(default_factory=Marks)

    def for_sheet(self, sheet: Sheet, reading: Reading) -> Domain:
        sheet.empty_rows = EmptyRows.ALL if self.missing else EmptyRows.INNER
        return replace(self, marks=Marks(reading.decimal, doubts_points=sheet.delimiter == ";"))

    def as_array(self, values: object, name: str) -> Array:
        if isinstance(values, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(values), np.array(None), np.ma.getdata(values).astype(object))
        return as_numbers(values, name)

    def from_array(self, array: Array, name: str, first: int) -> Block:
        return self.from_parts(
            [array], lambda problem, i, j: InputError(f"{place_in(name, (i, j), (first,))}: {problem}")
        )

    def from_parts(self, parts: list[Array], blame: Blame) -> Block:
        if len(parts) == 1 and parts[0].dtype.kind in "iub" and largest(parts[0]) < 2**63:
            return Block(parts[0], scales=np.zeros(parts[0].shape[1], np.int64))
        numbers = self._exactly(parts, blame)
        scales = numbers.places.max(axis=0).astype(np.int64)
        scales = scales if self.decimals is None else np.minimum(scales, self.decimals)
        values = narrowed(numbers.at_scale(scales))
        if values.dtype == object:
            i, j = np.argwhere((values < -(2**63)) | (values >= 2**63))[0].tolist()
            number = as_decimal(numbers.digits[i, j], numbers.places[i, j])
            raise blame(too_large(f"{number!s:.40}", int(scales[j]), abs(number) >= 2**63), i, j)
        return Block(values, scales=scales)

    def _exactly(self, parts: list[Array], blame: Blame) -> Decimals:
        starts = np.cumsum([0, *(part.shape[1] for part in parts)]).tolist()
        for start, part in zip(starts, parts, strict=False):
            for j in range(part.shape[1]) if part.dtype.kind in "OUf" else ():
                if part.dtype.kind == "f":
                    self.marks.saw_points(start + j)
                else:
                    self.marks.learn(start + j, {_plain(cell) for cell in part[:, j].tolist() if isinstance(cell, str)})
        found = [self._part(part, start, blame) for start, part in zip(starts, parts, strict=False)]
        return Decimals(np.hstack([part.digits for part in found]), np.hstack([part.places for part in found]))

    def _part(self, part: Array, start: int, blame: Blame) -> Decimals:
        if part.dtype.kind in "iub":
            return Decimals(
                narrowed(part.astype(object if part.dtype == np.uint64 else np.int64)), np.zeros(part.shape, np.int16)
            )
        if part.dtype.kind == "f":
            part = np.where(np.isnan(part), 0, part) if self.missing else part
            if np.isfinite(part).all():
                return from_floats(part, self.decimals)
        digits, places = np.empty(part.shape, object), np.empty(part.shape, np.int16)
        known: dict[tuple[int, str], tuple[int, int]] = {}
        for (i, j), cell in np.ndenumerate(part):
            try:
                if not isinstance(cell, str):
                    digits[i, j], places[i, j] = self._cell(cell, start + j)
                    continue
                if (j, cell) not in known:
                    known[j, cell] = self._cell(cell, start + j)
                digits[i, j], places[i, j] = known[j, cell]
            except ValueError as error:
                raise blame(str(error), i, start + j) from None
        return Decimals(narrowed(digits), places)

    def _cell(self, cell: Any, column: int) -> tuple[int, int]:
        if isinstance(cell, int):
            return int(cell), 0
        text = _plain(cell)
        if _MISSING.fullmatch(text):
            if self.missing:
                return 0, 0
            raise ValueError(self._missing_value(text))
        if isinstance(cell, Number | np.bool_) and not isinstance(cell, np.timedelta64):
            return exact(cell)
        if isinstance(cell, str) and text.lower() in _BOOLEANS:
            return _BOOLEANS[text.lower()], 0
        number = self.marks.number(column, text) if isinstance(cell, str) and len(text) < _LONGEST else None
        if number is None:
            raise ValueError(refusal_of_text(cell, "a number"))
        return exact(number)

    def _missing_value(self, text: str) -> str:
        return f"the value is missing{f' ({text})' if text else ''}; {option('missing', 'zero')} counts it as 0"


@dataclass(frozen=True)
class QueryWeights(Quantities):
    """A block has the numbers themselves: integers, or else `Decimal`s."""

    def for_sheet(self, sheet: Sheet, reading: Reading) -> Domain:
        return replace(self, marks=Marks(reading.decimal, doubts_points=sheet.delimiter == ";"))

    def from_parts(self, parts: list[Array], blame: Blame) -> Block:
        numbers = self._exactly(parts, blame)
        if not numbers.places.any():
            return Block(numbers.digits)
        return Block(numbers.as_objects())

    def _missing_value(self, text: str) -> str:
        return "the weight is missing"


def too_large(number: str, scale: int, even_if_whole: bool) -> str:
    """Why a value cannot be held."""
    if even_if_whole or not scale:
        return f"{number} is too large: a stripe's sum must fit in 64 bits"
    return (
        f"{number} cannot be held exactly in 64 bits, since its column has {scale} decimal places; "
        f"{option('decimals', 'N').replace(chr(39), '')} rounds to N places"
    )


def _plain(cell: object) -> str:
    return text_of(cell).replace("−", "-")
