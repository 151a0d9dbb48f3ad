"""Numbers in text, with decimal points or commas and with their digits in groups.

Only a number like 1,200 or 1.200 can mean two things. The other numbers of its column decide, and then those of
the file. Failing that, a comma is asked about, and a point is a decimal point unless something speaks against it.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from lqdb.messages.wording import option

_SPACERS = " '’\u00a0\u202f\u2009"
_PLAIN = re.compile(r"([-+]?)([0-9]*)(?:([.,])([0-9]*))?([eE][-+]?[0-9]{1,3})?")
_GROUPED = re.compile(
    rf"([-+]?)([1-9][0-9]{{0,2}}(?:([.,{_SPACERS}])(?:[0-9]{{2,3}}\3)*[0-9]{{3}}))(?:([.,])([0-9]+))?"
)
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_OTHER = {".": ",", ",": "."}


class Marks:
    """What one file has shown of its decimal mark. `given` is the user's word."""

    def __init__(self, given: str | None = None, doubts_points: bool = False) -> None:
        self._given, self._doubts_points = given, doubts_points
        self._shown: dict[int, set[str]] = defaultdict(set)
        self._assumed: dict[int, str] = {}
        self._has_small_wholes: set[int] = set()

    def learn(self, column: int, texts: Iterable[str]) -> None:
        for text in texts:
            if text.lstrip("-+").isdecimal():
                if len(text.lstrip("-+")) < 4:
                    self._has_small_wholes.add(column)
            elif not _EITHER.fullmatch(text) and (found := _parsed(text)) and found[1]:
                self._shown[column].add(found[1])

    def saw_points(self, column: int) -> None:
        self._shown[column].add(".")

    def number(self, column: int, text: str) -> Decimal | None:
        """None if the text is no number. Raises ValueError if it could be two."""
        if either := _EITHER.fullmatch(text):
            is_decimal = self._mark(column, text, either[1]) == either[1]
            return Decimal(text.replace(either[1], "." if is_decimal else ""))
        found = _parsed(text)
        if found is None:
            return None
        number, mark = found
        expected = self._given or self._assumed.get(column)
        if mark and expected and mark != expected:
            earlier = "" if self._given else f", as earlier numbers were read; say {_choice()}"
            raise ValueError(f"{text!r} does not have {expected!r} for its decimal mark{earlier}")
        return number

    def _mark(self, column: int, text: str, inside: str) -> str:
        if self._given:
            return self._given
        shown = self._shown[column] or set().union(*self._shown.values())
        if not shown and inside == "." and not self._doubts_points and column not in self._has_small_wholes:
            shown = {"."}
        if len(shown) != 1:
            raise ValueError(f"{text!r} may have a thousands separator or a decimal mark; say {_choice()}")
        return self._assumed.setdefault(column, min(shown))


def _choice() -> str:
    return f"{option('decimal', '.')} or {option('decimal', ',')}"


def _parsed(text: str) -> tuple[Decimal, str | None] | None:
    """The number, and the decimal mark that it shows."""
    if (plain := _PLAIN.fullmatch(text)) and (plain[2] or plain[4]):
        return Decimal(text.replace(",", ".")), plain[3]
    grouped = _GROUPED.fullmatch(text)
    if grouped is None or grouped[3] == grouped[4]:
        return None
    sign, whole, separator, mark, fraction = grouped.groups()
    return Decimal(f"{sign}{whole.replace(separator, '')}.{fraction or 0}"), mark or _OTHER.get(separator)
