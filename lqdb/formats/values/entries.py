"""This module tells what an entry looks like, before anyone converts it."""

import re
from dataclasses import dataclass
from typing import Any

from lqdb.formats.values.number_grammar import CURRENCIES

_NUMBER = re.compile(r"[-+−]?(\d+([.,]\d+)*\.?|\.\d+)([eE][-+]?\d+)?|true|false", re.I)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}(?:[ ,.'’\u00a0\u202f]\d{2,3})*[ ,.'’\u00a0\u202f]\d{3}(?:[.,]\d+)?")
_VALUE = re.compile(
    # A number, however it is dressed.
    rf"[-+−({CURRENCIES}<>≤≥~']*\s?[-(]?[\d.,/ %'’_\u00a0\u202f]+(e[-+]?\d+)?[-){CURRENCIES}*?]{{0,2}}"
    r"|0[xb][\da-f]+|true|false|n/?a|<na>|nan|null|none|[-+]?inf|[-?]|#[a-z/0]+[!?]|#n/a"
    r"|\d[\doil]+",  # With a letter typed for a digit.
    re.I,
)


@dataclass(frozen=True)
class Uncalculated:
    """An uncalculated entry is a formula for which its workbook holds no result."""

    formula: str

    def __str__(self) -> str:
        return self.formula


def text_of(entry: object) -> str:
    return "" if entry is None else str(entry).strip().strip("\ufeff\u200b")


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def has_thousands(text: str) -> bool:
    """Tell whether a text could be one number with its digits in groups.

    >>> has_thousands("25,000"), has_thousands("1 200 000,5"), has_thousands("25,00")
    (True, True, False)
    """
    return len(text) < 60 and bool(_GROUPED.fullmatch(text))


def is_value(entry: object) -> bool:
    """Tell whether an entry stands for a value, rightly or not.

    A row with one is no header, unless the user says so.
    """
    return isinstance(entry, Uncalculated) or bool(_VALUE.fullmatch(text_of(entry)))


def are_names(entries: list[Any]) -> bool:
    """Tell whether a row can only be a header. Among other names, a column may be called inf, or Na.

    >>> are_names(["year", "inf"]), are_names(["site", "K", "Na"]), are_names(["north", "NA"]), are_names(["inf"])
    (True, True, False, False)
    """
    values = [text_of(entry) for entry in entries if is_value(entry)]
    is_word = [bool(text_of(entry)) and not is_value(entry) for entry in entries]
    if any(is_word[1:]) and sum(is_word) > len(values):
        return all(map(str.isalpha, values))
    return any(is_word) and all(value.lower() == "inf" for value in values)


def trimmed(entries: list[Any]) -> list[Any]:
    count = len(entries)
    while count and not text_of(entries[count - 1]):
        count -= 1
    return entries[:count]


def counts(labels: list[Any], first: int = 0) -> bool:
    """Tell whether the labels are first, first + 1, and so on."""
    return all(text_of(label) == str(i) for i, label in enumerate(labels, first))
