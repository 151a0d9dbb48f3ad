"""This module gives a column of text every type that its values could have, and what to say if the choice matters."""

import datetime
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal

from lqdb.formats.values.number_grammar import BOOLEANS, NumberReader, could_be_number, is_missing
from lqdb.messages.wording import Caller, caller

#: What a user can say that a column is. The last two are dates, by the order of day and month.
TYPES = ("text", "number", "dmy", "mdy")
#: Of DuckDB's widest decimal.
MOST_DECIMAL_DIGITS = 38
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")

_CODE = re.compile(r"[-+]?0\d+")  # Such as 007.
_INFINITY = re.compile(r"[-+]?inf(inity)?", re.I)
_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?:(?:T|,? +)(\d\d?:.*))?")
_TIME = re.compile(
    r"(?P<hour>\d\d?)(?P<rest>:\d\d(:\d\d(\.\d+)?)?) ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[-+]\d\d(:?\d\d)?)?", re.I
)
_PAST_MICROSECONDS = re.compile(r"\.\d{6}(\d+)")
_LIKE_A_DATE = re.compile(
    r"\d[-/.]\d+[-/.]\d|^\d\d?[-/:]\d|(\b|\d)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d", re.I
)
_LIKE_A_NUMBER = re.compile(r"\W{0,2}\d[\d,. ]*(%|\s?[a-z]{1,3})?\)?", re.I)
_NARROW_DECIMAL_DIGITS = 18  # DuckDB keeps the product of two such decimals in 64 bits, where it can overflow.
_FLOAT_DIGITS = 15  # A number with more, which a float holds all the same, was written from one.
_EXTRA_DECIMAL_PLACES = 12


class EntryError(ValueError):
    """The distinct text with this number cannot be read."""

    def __init__(self, problem: str, code: int) -> None:
        super().__init__(problem)
        self.code = code


@dataclass(frozen=True)
class Version:
    """A version is a column's distinct texts as one SQL type, each in the form that DuckDB casts from."""

    sql_type: str
    values: list[str | None]
    gains_digits: bool = False  # DuckDB writes what it computes from them with zeros that the file does not have.
    nulls: frozenset[str] = frozenset()  # The texts that have become NULL.

    @property
    def is_text(self) -> bool:
        return self.sql_type == "VARCHAR"


@dataclass(frozen=True)
class Typing:
    """A typing lists the versions of a column of text.

    A condition must give the same rows on each `likely` version that it fits, or else it tries `fallbacks`.
    """

    likely: list[Version]
    fallbacks: list[Version] = field(default_factory=list)
    doubt: str = ""  # This says why the likely versions may disagree, and what settles it.
    why_text: str = ""  # Set only if its texts stand for something else: what to say if they are miscompared.
    keeps_spelling: bool = False  # A group's label is its text, and not its typed value.
    date_order: str | None = None  # This is dmy or mdy, if its dates can be read only so.

    @property
    def versions(self) -> list[Version]:
        return [*self.likely, *self.fallbacks]

    @property
    def text_version(self) -> Version | None:
        return next((version for version in self.versions if version.is_text), None)


def past_microseconds(time: str) -> str:
    """Return the digits of a time that DuckDB drops, without zeros at their end."""
    return "".join(_PAST_MICROSECONDS.findall(time)).rstrip("0")


@dataclass(frozen=True)
class TextColumn:
    """A text column holds a column's distinct texts. `known` has the value of each that was a number in its file."""

    name: str
    position: int
    texts: list[str]
    known: dict[str, Decimal]

    def typing(self, reader: NumberReader, declared: str | None) -> Typing:
        if declared == "text":
            return Typing([self._as_text()])
        present = {code: text for code, text in enumerate(self.texts) if not is_missing(text)}
        if declared == "number":
            numbers, *roomier = self._as_numbers(present, reader)
            return Typing([numbers], roomier)
        if declared is not None:
            dates = [self._as_dates(present, declared)]
            return Typing(dates, _as_midnights(dates), keeps_spelling=True, date_order=declared)
        return self._found_typing(present, reader)

    def _found_typing(self, present: dict[int, str], reader: NumberReader) -> Typing:
        if present and all(text.lower() in BOOLEANS for text in present.values()):
            return Typing(
                [self._version("BOOLEAN", present)], [self._version("VARCHAR", present)], why_text=self._advice("text")
            )
        if present and all(map(self._is_number, present.values())):
            return self._number_typing(present, reader)
        return self._date_typing(present) or self._time_typing(present) or self._text_typing(present)

    def _number_typing(self, present: dict[int, str], reader: NumberReader) -> Typing:
        either = self._advice("number", "text")
        if code := next((text for text in present.values() if _CODE.fullmatch(text)), None):
            typing = Typing([self._as_text()], why_text=f"{code!r} looks like a code; {either}")
            with suppress(EntryError):
                return replace(typing, fallbacks=self._as_numbers(present, reader))
            return typing
        numbers, *others = self._as_numbers(present, reader)
        exact = {Decimal(value) for value in numbers.values if value}
        if numbers.sql_type == "DOUBLE" and len(set(map(float, exact))) < len(exact):
            return Typing([self._as_text()], [numbers], why_text=f"its numbers have too many digits; {either}")
        spellings: dict[Decimal, str] = {}
        for code_number, text in present.items():
            other = spellings.setdefault(Decimal(numbers.values[code_number] or 0), text)
            if other != text and not (text in self.known and other in self.known):
                doubt = f"{other!r} and {text!r} are one number, but two texts; {either}"
                return Typing([numbers, self._as_text()], others, doubt, why_text=either)
        return Typing([numbers], [*others, self._version("VARCHAR", present)], why_text=f"it holds numbers; {either}")

    def _date_typing(self, present: dict[int, str]) -> Typing | None:
        if not present:
            return None
        by_order = {}
        for order in ("dmy", "mdy"):
            with suppress(EntryError):
                by_order[order] = self._as_dates(present, order)
        versions = list(by_order.values())
        versions = versions[:1] if versions[:1] == versions[1:] else versions
        if not versions:
            return None
        doubt = f"its dates may have the day or the month first; {self._advice('dmy', 'mdy')}" if versions[1:] else ""
        is_iso = all(map(ISO_DATE.match, present.values()))
        why_text = "it holds dates, so compare it with one such as DATE '2024-03-31'"
        is_plain_iso = is_iso and versions[0].sql_type != "TIMESTAMPTZ"
        fallbacks = [*_as_midnights(versions), self._version("VARCHAR", present)]
        only_order = min(by_order) if len(by_order) == 1 else None
        return Typing(versions, fallbacks, doubt, why_text, not is_plain_iso, only_order)

    def _time_typing(self, present: dict[int, str]) -> Typing | None:
        times = {code: time for code, text in present.items() if (time := _as_time_of_day(text))}
        # 3:45 beside 1:02:03 is more likely minutes and seconds.
        colons = {text.count(":") for text in present.values() if not text.lower().endswith("m")}
        if not times or len(times) < len(present) or len(colons) > 1:
            return None
        why_text = f"it holds times, so compare it with one such as TIME '14:30', or {self._advice('text')}"
        fallbacks = [self._version("VARCHAR", present)]
        return Typing([self._version("TIME", times)], fallbacks, why_text=why_text, keeps_spelling=True)

    def _text_typing(self, present: dict[int, str]) -> Typing:
        texts = list(present.values())
        dates = [text for text in texts if _LIKE_A_DATE.search(text)]
        numbers = [text for text in texts if self._is_number(text) or _LIKE_A_NUMBER.fullmatch(text)]
        why_text = ""
        if dates and 2 * len(dates) >= len(texts):
            odd = next((text for text in texts if not (_as_date(text, "dmy") or _as_date(text, "mdy"))), None)
            problem = self._why_no_dates(present) if odd is None else f"{odd[:40]!r} is not a date that lqdb reads"
            why_text = f"{problem}; convert it with strptime, or {self._advice('text')}"
        elif numbers and 2 * len(numbers) >= len(texts):
            odd = next(text for text in texts if not self._is_number(text))
            why_text = f"{odd[:40]!r} is not a number; cast the entries that are, or {self._advice('text')}"
        if texts and all(re.fullmatch(r"\d{4}-\d\d|\d\d:\d\d(:\d\d)?", text) for text in texts):
            has_one_form = len(set(map(len, texts))) == 1
            advice = f"write the value as the file does, such as {texts[0]!r}" if has_one_form else "cast it"
            why_text = f"{advice}, or {self._advice('text')}"
        return Typing([self._as_text()], why_text=why_text)

    def _why_no_dates(self, present: dict[int, str]) -> str:
        """Say why texts that are each a date do not make a column of dates."""
        for order in ("dmy", "mdy"):
            if all(_as_date(text, order) for text in present.values()):
                return "some of its times differ by less than a microsecond"
        return "some of its dates have the day first, and some the month"

    def _is_number(self, text: str) -> bool:
        return text in self.known or could_be_number(text) or bool(_INFINITY.fullmatch(text))

    def _as_text(self) -> Version:
        return self._version("VARCHAR", {code: text for code, text in enumerate(self.texts) if text})

    def _as_numbers(self, present: dict[int, str], reader: NumberReader) -> list[Version]:
        """Return the column's versions as numbers, exact if a type allows.

        Later types leave more room, for arithmetic that overflows the first.
        """
        numbers = {code: self._number(code, text, reader) for code, text in present.items()}
        plain = {code: f"{number:f}" for code, number in numbers.items()}
        floats = self._version("DOUBLE", plain)
        if not all(number.is_finite() for number in numbers.values()):
            return [floats]
        whole = max((len(text.lstrip("-").partition(".")[0]) for text in plain.values()), default=1)
        places = max((len(text.partition(".")[2]) for text in plain.values()), default=0)
        if whole + places > MOST_DECIMAL_DIGITS:
            return [floats]
        if places:  # The extra decimal places are for a quoted number, which DuckDB casts to the type of the column.
            scale = min(places + _EXTRA_DECIMAL_PLACES, MOST_DECIMAL_DIGITS - whole)
            width = max(whole + places, _NARROW_DECIMAL_DIGITS + 1)
            types = [f"DECIMAL({whole + scale}, {scale})", f"DECIMAL({width}, {places})"]
            if _were_floats(numbers.values()):
                types.append("DOUBLE")
        else:
            types = ["BIGINT", "HUGEINT"] if whole <= 18 else ["HUGEINT"]
        return [self._version(sql_type, plain) for sql_type in types]

    def _number(self, code: int, text: str, reader: NumberReader) -> Decimal:
        if text in self.known:
            return self.known[text]
        if _INFINITY.fullmatch(text):
            return Decimal(text)
        try:
            number = reader.number(self.position, text)
        except ValueError as error:
            raise EntryError(f"{error}, or {_setting(self.name, 'text')}", code) from None
        if number is None:
            raise EntryError(f"{text[:40]!r} is not a number", code)
        return number

    def _as_dates(self, present: dict[int, str], order: str) -> Version:
        dates = {}
        nanoseconds: dict[datetime.datetime, str] = {}  # The digits that DuckDB drops, by the time that it keeps.
        for code, text in present.items():
            if (date := _as_date(text, order)) is None:
                raise EntryError(f"{text[:40]!r} is not a date in the order {order}", code)
            dates[code] = date
            dropped = past_microseconds(text)
            moment = datetime.datetime.fromisoformat(date[0])
            if nanoseconds.setdefault(moment.replace(tzinfo=moment.tzinfo or datetime.UTC), dropped) != dropped:
                raise EntryError(f"{text[:40]!r} differs from another time by less than a microsecond", code)
        kinds = {kind for _, kind in dates.values()}
        sql_type = next((kind for kind in ("TIMESTAMPTZ", "TIMESTAMP") if kind in kinds), "DATE")
        return self._version(sql_type, {code: text for code, (text, _) in dates.items()})

    def _version(self, sql_type: str, values: dict[int, str]) -> Version:
        return Version(
            sql_type,
            [values.get(code) for code in range(len(self.texts))],
            gains_digits=sql_type.startswith(("DECIMAL", "DOUBLE")),
            nulls=frozenset(text for code, text in enumerate(self.texts) if code not in values),
        )

    def _advice(self, *kinds: str) -> str:
        return "say " + " or ".join(_setting(self.name, kind) for kind in kinds)


def _as_midnights(dates: list[Version]) -> list[Version]:
    """Return unambiguous dates as midnights, a fallback on which they can be compared with a time of day."""
    is_plain = len(dates) == 1 and dates[0].sql_type == "DATE"
    return [Version("TIMESTAMP", dates[0].values, gains_digits=True)] if is_plain else []


def _were_floats(numbers: Collection[Decimal]) -> bool:
    is_long = any(len(number.normalize().as_tuple().digits) > _FLOAT_DIGITS for number in numbers)
    return is_long and all(Decimal(repr(float(number))) == number for number in numbers)


def _setting(column: str, kind: str) -> str:
    if caller() is Caller.PYTHON:
        return f"types={ {column: kind} }"
    return f"--type {column}={kind}" if column.isidentifier() else f"--type {f'{column}={kind}'!r}"


def _as_date(text: str, order: str) -> tuple[str, str] | None:
    """Return a date in ISO form and its SQL type, or None if the text is no date.

    A year of four digits comes first or last; a shorter one would be a guess.
    """
    date = _DATE.fullmatch(text)
    if date is None:
        return None
    first, _, second, third, rest = date.groups()
    if len(first) == 4:
        year = first
        month = second
        day = third
    elif len(third) == 4:
        year, month, day = (third, second, first) if order == "dmy" else (third, first, second)
    else:
        return None
    try:
        iso = datetime.date(int(year), int(month), int(day)).isoformat()
        if rest is None:
            return iso, "DATE"
        if (time := _TIME.fullmatch(rest)) is None:
            return None
        zone = time["zone"]
        offset = "+00:00" if zone and zone.isalpha() else zone or ""
        moment = datetime.datetime.fromisoformat(f"{iso} {on_24_hours(time)}{offset}")
    except ValueError:
        return None
    return moment.isoformat(" "), "TIMESTAMPTZ" if zone else "TIMESTAMP"


def _as_time_of_day(text: str) -> str | None:
    """Return a time of day in ISO form, or None if the text is none that DuckDB's TIME holds exactly."""
    time = _TIME.fullmatch(text)
    if time is None or time["zone"] or past_microseconds(text):
        return None
    try:
        return datetime.time.fromisoformat(on_24_hours(time)).isoformat()
    except ValueError:
        return None


def on_24_hours(time: re.Match[str]) -> str:
    """Write a time on the 24-hour clock. The match has the groups hour, rest and half."""
    hour = int(time["hour"])
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"].lower() == "pm")
    return f"{hour:02}{time['rest']}"
