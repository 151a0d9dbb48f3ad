"""This module judges whether a condition means what it says, on one version of a column from a text file."""

import re
from decimal import Decimal

from lqdb.formats.labels.conditions import Use
from lqdb.formats.labels.sql_plan import Ordering, SqlPlan
from lqdb.formats.labels.text_types import ISO_DATE, Typing, Version, on_24_hours
from lqdb.formats.values.number_grammar import is_missing

_PLAIN_NUMBER = re.compile(r"[-+]?\d*\.?\d+")
_PART = re.compile(r"^[-<>]+|\d+|[^\W\d]+")  # A sign, a number or a word.
_HALF_DAY = re.compile(r"(?P<hour>\d\d?)(?P<rest>(:\d\d)+) ?(?P<half>[ap]m)")
_CENTURY = re.compile(r"(?<=\d[-/.])(19|20)(?=\d\d\b)")
_YEAR_FIRST = r"\d{4}[-/](0\d|1[0-2])([-/]\d\d)?"
_CLOCK = r"\d\d(:\d\d){0,2}([.,]\d+)?"
# Among texts of one shape, these are in the order of what they stand for.
_SORTS_AS_TEXT = re.compile(rf"\d+|{_YEAR_FIRST}([ T]{_CLOCK}Z?)?|\d\d:{_CLOCK}")


class MisreadError(Exception):
    """A condition can be run, but not on the values that the user wrote."""


def out_of_order(name: str) -> MisreadError:
    """Return the error for ordered categories that would be compared as text."""
    return MisreadError(f"{name} would be compared as text, out of its order; list its values with IN")


def require_same_values(name: str, use: Use, typing: Typing, version: Version) -> None:
    """Refuse a version in which the condition would not find the file's text where it looks for that."""
    spelled = typing.text_version
    is_respelled = spelled is not None and (version.values != spelled.values or version.sql_type == "TIMESTAMPTZ")
    if (use.is_made_text and is_respelled) or (use.goes_into_text and version.gains_digits):
        raise MisreadError(f"{name} as text would not be the file's text; declare it text, and cast it to compute")

    for text in sorted(use.quoted):
        equals_nothing = text in use.sought and text in version.nulls
        fits_only_text = is_missing(text) and not version.is_text
        if equals_nothing or fits_only_text:
            raise MisreadError(f"{text!r} is NULL in {name}; write {name} IS NULL, or IS NOT NULL")

    is_codes_as_numbers = typing.likely[0].is_text and not version.is_text
    if use.quoted and is_codes_as_numbers and len(set(version.values)) < len(set(typing.likely[0].values)):
        raise MisreadError(f"some codes in {name} are one number; cast it where you mean the number")


def is_miscompared(name: str, use: Use, typing: Typing, version: Version, plan: SqlPlan) -> bool:
    """Tell whether text that stands for numbers, dates or times would compare otherwise than they do."""
    if not (version.is_text and typing.why_text):
        return False
    if not all(_is_in_order(ordering, plan) for ordering in plan.orderings[name.lower()]):
        return True
    entries = {text.lower() for text in version.values if text}
    absent = [text for text in use.equated if text.lower() not in entries and not is_missing(text)]
    if version not in typing.likely:  # Its own type did not fit, and might have found 1.5 where the text is 1.50.
        return bool(absent) or use.equals_an_expression
    if typing.doubt:  # Its other likely version will disagree.
        return False
    return bool(absent) and _may_be_respelled(absent, entries)


def _is_in_order(ordering: Ordering, plan: SqlPlan) -> bool:
    first, *others = (plan.texts_of(value) for value in ordering.values)
    rest = [text for texts in others for text in texts]
    if not all(map(_SORTS_AS_TEXT.fullmatch, first + rest)):
        return False
    if first and ordering.is_cut_before:  # 2024 comes just before 2024-01.
        rest = [text for text in rest if not re.match(re.escape(_shape(text)) + r"\D", _shape(first[0]))]
    return len(set(map(_shape, first + rest))) <= 1


def _may_be_respelled(texts: list[str], entries: set[str]) -> bool:
    """Tell whether a text may be an entry spelled otherwise, such as 501 for 00501, or 2024-01-15 for 15/01/24."""
    if any(map(ISO_DATE.match, texts)) and not any(map(ISO_DATE.match, entries)):
        return True
    gists = {_gist(text.lower()) for text in texts if re.search(r"\d", text)}
    return not gists.isdisjoint(map(_gist, entries))


def _shape(text: str) -> str:
    return re.sub(r"\d", "9", text)


def _gist(text: str) -> Decimal | tuple[str, ...]:
    """Return what the spellings of one number, date or time have in common. The text is in lower case."""
    if _PLAIN_NUMBER.fullmatch(text):
        return Decimal(text)
    text = _HALF_DAY.sub(on_24_hours, text)
    text = _CENTURY.sub("", text)
    parts = [part.lstrip("0") for part in _PART.findall(text) if part not in ("t", "z")]
    while parts and not parts[-1]:  # Such as the 00:00 of midnight.
        parts.pop()
    return tuple(parts)
