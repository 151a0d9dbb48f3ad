"""One grammar says what text is a number and what is a missing value, for records, weights and labels alike.

A number may have a decimal point or comma, its digits in groups, and a sign of currency. Only one like 1,200 or 1.200
can mean two things. The other numbers of its column decide, and then those of the file. Failing that, a comma is asked
about, and a point is a decimal point unless something speaks against it.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from lqdb.messages.progress import notes
from lqdb.messages.wording import option

BOOLEANS = {"true": 1, "false": 0}
CURRENCIES = "$€£¥₹₩₽₺₪"

_MISSING = re.compile(r"|n/?a|<na>|#n/a|nan|nat|null|none|\\n", re.I)
_SPACERS = " '’\u00a0\u202f\u2009"
_PLAIN = re.compile(r"([-+]?)(\d*)(?:([.,])(\d*))?([eE][-+]?[0-9]{1,3})?")
_GROUPED = re.compile(
    rf"([-+]?)([1-9][0-9]{{0,2}}(?:([.,{_SPACERS}])(?:[0-9]{{2,3}}\3)*[0-9]{{3}}))(?:([.,])([0-9]+))?"
)
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_CURRENCY = re.compile(f"[{CURRENCIES}]")
_CURRENCY_AT_AN_END = re.compile(rf"(?:^|(?<=^[-+(]))[{CURRENCIES}]\s*|\s*[{CURRENCIES}](?=\)?$)")
_OTHER = {".": ",", ",": "."}
_LONGEST = 1000


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


class NumberReader:
    """A number reader reads one file's numbers, and remembers what they have shown of its decimal mark and currencies.

    Args:
        given: The decimal mark, if the user has named it.
        doubts_points: A point may be a thousands separator, even if nothing shows it.
        is_below_1000: No value can have four digits, so a point is never a thousands separator.
    """

    def __init__(self, given: str | None = None, doubts_points: bool = False, is_below_1000: bool = False) -> None:
        self._given = given
        self._doubts_points = doubts_points
        self._is_below_1000 = is_below_1000
        self._shown: dict[int, set[str]] = defaultdict(set)
        self._assumed: dict[int, str] = {}
        self._has_small_wholes: set[int] = set()
        self._currencies: dict[int, str] = {}

    def learn(self, column: int, texts: Iterable[str]) -> None:
        for text in texts:
            if len(text) >= _LONGEST:
                continue
            digits = _without_currency(text)
            if digits.lstrip("-+").isdecimal():
                if len(digits.lstrip("-+")) < 4:
                    self._has_small_wholes.add(column)
            elif not _EITHER.fullmatch(digits) and (found := _parsed(digits)) and found[1]:
                self._shown[column].add(found[1])

    def shows_comma(self) -> bool:
        return any("," in marks for marks in self._shown.values())

    def saw_whole_numbers(self) -> None:
        """Record that every column has shown whole numbers. Among them, 1.200 may be one too."""
        self._doubts_points = True

    def saw_points(self, column: int) -> None:
        self._shown[column].add(".")

    def number(self, column: int, text: str) -> Decimal | None:
        """Return the number in a text, or None if the text is no number.

        Raise ValueError if it could be two numbers, or is in another currency.
        """
        if len(text) >= _LONGEST:
            return None
        number = self._number(column, _without_currency(text))
        if number is not None and (currency := _CURRENCY.search(text)):
            self._require_one_currency(column, text, currency[0])
        return number

    def _number(self, column: int, text: str) -> Decimal | None:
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
        if inside == "." and self._is_below_1000:
            return "."
        shown = self._shown[column] or set().union(*self._shown.values())
        if not shown and inside == "." and not self._doubts_points and column not in self._has_small_wholes:
            shown = {"."}
        if len(shown) != 1:
            raise ValueError(f"{text!r} may have a thousands separator or a decimal mark; say {_choice()}")
        return self._assumed.setdefault(column, min(shown))

    def _require_one_currency(self, column: int, text: str, currency: str) -> None:
        if column not in self._currencies:
            self._currencies[column] = currency
            notes.info("amounts such as %s are read without the %s, and those in brackets as negative", text, currency)
        if self._currencies[column] != currency:
            raise ValueError(
                f"{text!r} is in {currency}, and earlier amounts are in {self._currencies[column]}; "
                "convert the column to one currency"
            )


def could_be_number(text: str) -> bool:
    """Tell whether a text is a number under either decimal mark."""
    return len(text) < _LONGEST and _parsed(_without_currency(text)) is not None


def may_have_thousands_points(texts: Iterable[str]) -> bool:
    """Tell whether a column has a number like 1.200, and no other that shows what the point means."""
    digits = [_without_currency(text) for text in texts if len(text) < _LONGEST]
    shows_mark = (found[1] for text in digits if not _EITHER.fullmatch(text) and (found := _parsed(text)))
    return any("." in text and _EITHER.fullmatch(text) for text in digits) and not any(shows_mark)


def _choice() -> str:
    return f"{option('decimal', '.')} or {option('decimal', ',')}"


def _without_currency(text: str) -> str:
    """Remove a sign of currency from a number. Brackets mean a minus only around an amount of money.

    >>> _without_currency("($1,200.00)"), _without_currency("−3,5 €"), _without_currency("(3)")
    ('-1,200.00', '-3,5', '(3)')
    """
    text, found = _CURRENCY_AT_AN_END.subn("", text.replace("−", "-"), count=1)
    return f"-{text[1:-1]}" if found and text.startswith("(") and text.endswith(")") else text


def _parsed(text: str) -> tuple[Decimal, str | None] | None:
    """Return the number and the decimal mark that it shows, or None if the text is no number."""
    if (plain := _PLAIN.fullmatch(text)) and (plain[2] or plain[4]):
        return Decimal(text.replace(",", ".")), plain[3]
    grouped = _GROUPED.fullmatch(text)
    if grouped is None or grouped[3] == grouped[4]:
        return None
    sign, whole, separator, mark, fraction = grouped.groups()
    digits = whole.replace(separator, "") + (f".{fraction}" if fraction else "")
    return Decimal(sign + digits), mark or _OTHER.get(separator)
