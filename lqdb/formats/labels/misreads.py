"""Judges whether a condition means what it says, on one version of a column from a text file."""

from lqdb.formats.labels.conditions import Use
from lqdb.formats.labels.text_types import Typing, Version, shape_of
from lqdb.formats.values.number_grammar import is_missing


class MisreadError(Exception):
    """A condition can be run, but not on the values that the user wrote."""


def require_same_values(name: str, use: Use, typing: Typing, version: Version) -> None:
    """Refuse a version in which the condition would not find the file's text where it looks for that."""
    spelled = typing.text_version
    is_respelled = spelled is not None and (version.values != spelled.values or version.sql_type == "TIMESTAMPTZ")
    if (use.is_made_text and is_respelled) or (use.goes_into_text and version.gains_digits):
        raise MisreadError(f"{name} as text would not be the file's text; declare it text, and cast it to compute")

    never_found = use.sought & version.nulls if version.is_text else set(filter(is_missing, use.quoted))
    if never_found:
        raise MisreadError(f"{min(never_found)!r} is NULL in {name}; write {name} IS NULL, or IS NOT NULL")

    is_codes_as_numbers = typing.rivals[0].is_text and not version.is_text
    if use.quoted and is_codes_as_numbers and len(set(version.values)) < len(set(typing.rivals[0].values)):
        raise MisreadError(f"some codes in {name} are one number; cast it where you mean the number")


def is_miscompared(use: Use, is_ordered_as_text: bool, typing: Typing, version: Version) -> bool:
    """Whether text that stands for numbers, dates or times would compare otherwise than they do."""
    if not (version.is_text and typing.why_text):
        return False
    is_spare = version not in typing.rivals
    if use.is_ordered:
        has_one_shape = len(typing.shapes | set(map(shape_of, use.quoted))) == 1
        return is_spare or not (typing.sorts_as_text and has_one_shape)
    if is_ordered_as_text and not typing.sorts_as_text:
        return True
    if is_spare:
        return _may_miss_a_value(use, version)
    return not typing.doubt and _is_spelled_otherwise(use, typing)


def _may_miss_a_value(use: Use, version: Version) -> bool:
    """A text that the column does not have may be another spelling of a value that it has: 1.5 for 1.50."""
    spellings = {text.lower() for text in version.values if text}
    return use.meets_an_expression or any(text.lower() not in spellings and not is_missing(text) for text in use.quoted)


def _is_spelled_otherwise(use: Use, typing: Typing) -> bool:
    """Such as 2024-01-15 beside 15/01/24, or 501 beside 00501."""
    return any(shape_of(text) not in typing.shapes for text in use.quoted if any(map(str.isdecimal, text)))
