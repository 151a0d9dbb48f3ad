"""This module turns a sheet's entries into blocks of values. Nothing is dropped or reduced: a bad entry is an error."""

import numbers
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.algebra.fields.symbols import as_array, as_symbols, lowest, numeric_hint, problem_with
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.sheet import BYTES, Piece, Sheet, objects
from lqdb.formats.values.block import Block
from lqdb.formats.values.entries import Uncalculated, is_value, text_of
from lqdb.formats.values.number_grammar import BOOLEANS, NumberReader, is_missing
from lqdb.messages.wording import Caller, caller, option

#: Makes the error for a problem with the entry at a row and column of an array.
Blame = Callable[[str, int, int], Exception]


class Domain(ABC):
    """A domain says what values are read as, such as symbols of a field or ordinary numbers."""

    #: The columns of the dataset that the values are for, if it exists and they have names.
    names: Sequence[str] | None = None
    takes_bytes = False

    def for_sheet(self, sheet: Sheet, reading: Reading) -> "Domain":
        """Return the domain in which to read one sheet."""
        return self

    @abstractmethod
    def as_array(self, values: object, name: str) -> Array:
        """Return a user's array or nested lists as an array, with the entries not yet checked."""

    @abstractmethod
    def from_array(self, array: Array, name: str, first: int) -> Block:
        """Convert rows of a user's array to a block. Errors number them from `first` on."""

    @abstractmethod
    def from_parts(self, parts: list[Array], blame: Blame) -> Block:
        """Convert the arrays of a `Piece` to a block."""


@dataclass(frozen=True)
class Symbols(Domain):
    """Symbols are the elements of a field. With `signed`, −a in a prime field means the additive inverse of a."""

    field: Field
    signed: bool = False
    names: Sequence[str] | None = None
    numbers: NumberReader | None = None

    @property
    def takes_bytes(self) -> bool:  # type: ignore[override]
        return not self.signed

    def for_sheet(self, sheet: Sheet, reading: Reading) -> Domain:
        return replace(self, numbers=whole_number_reader(self.field.q, reading.decimal))

    def as_array(self, values: object, name: str) -> Array:
        return as_array(self.field, values, name)

    def from_array(self, array: Array, name: str, first: int) -> Block:
        return Block(as_symbols(self.field, array, name, self.signed, (first,)))

    def from_parts(self, parts: list[Array], blame: Blame) -> Block:
        field = self.field
        values = whole_numbers(parts, blame, self.numbers or whole_number_reader(field.q))
        least, most = int(values.min()), int(values.max())
        if least < lowest(field, self.signed) or most >= field.q:
            i, j = np.argwhere((values < lowest(field, self.signed)) | (values >= field.q))[0].tolist()
            raise blame(problem_with(field, int(values[i, j]), self.signed), i, j)
        return Block((values.astype(np.int64) % field.q if least < 0 else values).astype(field.dtype))


def sheet_blocks(sheet: Sheet, reading: Reading, domain: Domain) -> Iterator[Block]:
    """Yield the chosen columns in blocks.

    A single column of binary values gives records of bytes, and one of lists gives their rows.
    """
    if not sheet.width:
        return
    positions = sheet.chosen(reading)
    domain = domain.for_sheet(sheet, reading)
    names = sheet.names(positions)
    like = None
    for piece in sheet.pieces(positions):
        like = piece.parts[0][0, 0] if like is None else like
        blame = blamer(sheet, piece, positions)
        if len(positions) == 1 and isinstance(like, BYTES) and domain.takes_bytes:
            yield _bytes_block(piece.parts[0][:, 0], len(like), blame)
        elif len(positions) == 1 and isinstance(like, list | tuple | np.ndarray):
            rows = _list_rows(piece.parts[0][:, 0], len(like), blame)
            yield domain.from_parts([rows], lambda problem, i, j, blame=blame: blame(f"entry {j}: {problem}", i, 0))  # type: ignore[misc]
        else:
            yield replace(domain.from_parts(piece.parts, blame), columns=names)


def blamer(sheet: Sheet, piece: Piece, positions: list[int]) -> Blame:
    return lambda problem, i, j: sheet.error(problem, piece.numbers[i], positions[j])


def whole_number_reader(end: int, decimal: str | None = None) -> NumberReader:
    """Return a reader for whole numbers below `end`, among which 1.000 may well be a thousand."""
    return NumberReader(decimal, doubts_points=True, is_below_1000=end <= 1000)


def whole_numbers(parts: list[Array], blame: Blame, reader: NumberReader) -> Array:
    """Convert the entries to integers."""
    converted = []
    start = 0
    for part in parts:
        converted.append(_whole_part(part, start, blame, reader))
        start += part.shape[1]
    return converted[0] if len(converted) == 1 else np.hstack(converted, dtype=np.int64)


def refusal_of_text(entry: object, column: int, wanted: str, may_be_a_label: bool = False) -> str:
    """Say why an entry that is no number at all is refused."""
    if isinstance(entry, Uncalculated):
        return f"the formula {entry.formula[:40]} has no stored result; open the workbook in a spreadsheet and save it"
    text = text_of(entry)
    hints = [] if is_value(text) else [f"{option('header', True)} marks a header"]
    if hints and caller() is not Caller.SPEC:
        hints.insert(0, f"{option('columns')} leaves a column out")
        if column == 0:
            hints[0] += f", {option('index_column', True)} takes the first for the rows' names"
        if may_be_a_label:
            labels = option("label_columns" if caller() is Caller.COMMAND_LINE else "labels")
            hints[0] = f"{option('key')} or {labels} stores a column as a label, {hints[0]}"
    if caller() is Caller.SPEC and re.match(r"(0\*)?Z\(|[a-z]\^\d|[wz]\d*$", text):
        hints = ["if it is an element of a field, name the field with ,q=Q"]
    if hints and text.startswith("#"):
        hints = [f"{option('comments', True)} skips such rows"]
    return f"{text[:40]!r} is not {wanted}" + (f"; {', and '.join(hints)}" if hints else "")


def _whole_part(part: Array, start: int, blame: Blame, reader: NumberReader) -> Array:
    kind = part.dtype.kind
    if kind in "ib" or (kind == "u" and part.dtype.itemsize < 8):
        return part
    if kind in "fu":
        wide = part.astype(np.float64)
        if ((wide == np.floor(wide)) & (np.abs(wide) < 2**62)).all():
            return part.astype(np.int64)
    entries = list(part.reshape(-1)) if kind != "O" else part.reshape(-1).tolist()
    if (integers := plain_integers(entries)) is not None:
        return integers.reshape(part.shape)
    for j, column in enumerate(part.T.tolist(), start):
        reader.learn(j, {text_of(entry) for entry in column if isinstance(entry, str)})
    known: dict[tuple[int, str], int] = {}
    for position, entry in enumerate(entries):
        i, j = divmod(position, part.shape[1])
        try:
            if type(entry) is not str:
                entries[position] = _whole_number(entry, start + j, reader)
                continue
            if (j, entry) not in known:
                known[j, entry] = _whole_number(entry, start + j, reader)
            entries[position] = known[j, entry]
        except ValueError as error:
            raise blame(str(error), i, start + j) from None
    return np.array(entries, np.int64).reshape(part.shape)


def plain_integers(entries: list[Any]) -> Array | None:
    """Convert entries quickly if all are integers, or texts of only digits and a sign. Otherwise return None."""
    with suppress(ValueError, OverflowError):
        kinds = set(map(type, entries))
        if kinds == {int} or (kinds == {str} and "_" not in "".join(entries)):
            return np.array(list(map(int, entries)), np.int64)
    return None


def _whole_number(entry: Any, column: int, reader: NumberReader) -> int:
    number = typed_number(entry)
    if number is None:
        text = text_of(entry)
        if is_missing(text):
            raise ValueError(f"the value is missing ({text})" if text else "the entry is empty")
        if text.lower() in BOOLEANS:
            return BOOLEANS[text.lower()]
        number = reader.number(column, text) if isinstance(entry, str) else None
        if number is None:
            raise ValueError(refusal_of_text(entry, column, "a whole number"))
    if number.is_finite() and number.adjusted() > 17 and number:
        raise ValueError(f"{text_of(number)[:40]} is outside every field{numeric_hint()}")
    if not number.is_finite() or number != number.to_integral_value():
        raise ValueError(f"{text_of(entry)[:40]} is not a whole number{numeric_hint()}")
    return int(number)


def typed_number(entry: object) -> Decimal | None:
    """Return an entry's value if its type is a number's, or None. A float is the shortest decimal that rounds to it."""
    if isinstance(entry, Decimal):
        return entry
    if isinstance(entry, float | np.floating):
        return Decimal(str(entry))
    if isinstance(entry, numbers.Integral | np.bool_) and not isinstance(entry, np.timedelta64):
        return Decimal(int(entry))
    return None


def _bytes_block(entries: Array, size: int, blame: Blame) -> Block:
    for i, entry in enumerate(entries):
        if not isinstance(entry, BYTES) or len(entry) != size:
            found = f"has {len(entry)}" if isinstance(entry, BYTES) else "is empty or not binary"
            raise blame(f"the first record has {size} bytes, and this {found}", i, 0)
    return Block(np.frombuffer(b"".join(entries), np.uint8).reshape(len(entries), size), raw=True)


def _list_rows(entries: Array, length: int, blame: Blame) -> Array:
    for i, entry in enumerate(entries):
        if not isinstance(entry, list | tuple | np.ndarray) or len(entry) != length or not length:
            found = f"has {len(entry)}" if isinstance(entry, list | tuple | np.ndarray) else "is no list"
            raise blame(f"the first list has {length} values, and this {found}", i, 0)
    return objects((None if value is np.ma.masked else value for entry in entries for value in entry), length)
