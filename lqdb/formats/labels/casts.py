"""This module finds the casts in a condition that would change a value, in the plan that DuckDB makes of it.

DuckDB gives both sides of a comparison one type, and says nothing if a value does not survive that. It casts a quoted
value to the other side's type, so that '5.4' equals the integer 5. And it drops places of a decimal to stay within its
widest type, so that 3.25 can become 3.3.
"""

import re
from decimal import MAX_PREC, Context, Decimal

from lqdb.formats.labels.conditions import Node, nodes_of
from lqdb.formats.labels.misreads import MisreadError
from lqdb.formats.labels.sql_plan import SqlPlan, quoted_text
from lqdb.formats.labels.text_types import MOST_DECIMAL_DIGITS, past_microseconds

TOO_MANY_DIGITS = f"its exact arithmetic needs more than {MOST_DECIMAL_DIGITS} digits; cast a number to DOUBLE"

_DATES_AND_TIMES = ("DATE", "TIME")  # How the names of their types start.
_EXACT_NUMBERS = ("INT", "INTEGER", "DECIMAL")
_NESTED = ("TUPLE", "STRUCT", "LIST")
_SHORT_YEAR = re.compile(r"\s*\d{1,3}[-/. ]\d+[-/. ]\d")  # DuckDB takes the first number of a date for its year.
_TIME_OF_DAY = re.compile(r"(?P<time>\d\d?:[\d:.]+)\s*(?P<zone>.*)")
_UTC = re.compile(r"z?|(utc|gmt)?([-+][0:]+)?", re.I)


def require_exact_casts(plan: SqlPlan) -> None:
    for cast in plan.nodes:
        if cast.get("type") != "OPERATOR_CAST":
            continue
        value, target = cast["children"][0], cast["return_type"]
        source = value["value"]["type"] if value["type"] == "VALUE_CONSTANT" else value["return_type"]
        if source["id"] == "VARCHAR":
            _require_exact_from_text(value, target, plan.is_written(cast), plan)
        elif source["id"] in _NESTED and _count(target, "VARCHAR") > _count(source, "VARCHAR", "NULL"):
            raise MisreadError("a row or a list would be compared as text; compare its members one by one")
        elif _detail(target, "width") == MOST_DECIMAL_DIGITS and _detail(target, "scale") < _detail(source, "scale"):
            raise MisreadError(TOO_MANY_DIGITS)


def _require_exact_from_text(value: Node, target: Node, is_written: bool, plan: SqlPlan) -> None:
    """Refuse a cast from text that would change a value. Whoever writes a cast to a date or a number means to cut."""
    kind = target["id"]
    quote = quoted_text(value)
    if kind.startswith(_DATES_AND_TIMES):
        if quote is None:
            for text in plan.texts_of(value):
                _require_readable_time(text, kind)
        elif _SHORT_YEAR.match(quote):
            raise MisreadError(f"write the date {quote!r} with its year first, as in '2024-03-31'")
        elif not (is_written and kind == "DATE"):
            _require_exact_time(quote, kind)
    elif kind.endswith(_EXACT_NUMBERS) and not is_written:
        advice = "cast it to DOUBLE" if quote is None else "write it without quotes"
        for text in plan.texts_of(value) if quote is None else [quote]:
            if _places_of(text) > _detail(target, "scale"):
                raise MisreadError(f"{text!r} would be rounded to fit what it is compared with; {advice}")


def _require_readable_time(text: str, kind: str) -> None:
    """Refuse a date or time from the file that a cast would misread or cut short."""
    if _SHORT_YEAR.match(text):
        raise MisreadError(f"a cast would misread the date {text!r}; convert it with strptime")
    found = _TIME_OF_DAY.search(text)
    ending = found["zone"].strip().lower() if found else ""
    if ending in ("am", "pm") or not ("TIME ZONE" in kind or _UTC.fullmatch(ending)):
        raise MisreadError(f"a cast would drop the end of {text!r}; convert it with strptime")


def _require_exact_time(text: str, kind: str) -> None:
    """Refuse a quoted date or time that a cast to `kind` would change."""
    found = _TIME_OF_DAY.search(text)
    if found is None:
        return
    if kind == "DATE" and found["time"].strip("0:."):
        raise MisreadError(f"{text!r} would be cut to its date; write TIMESTAMP before it")
    if kind == "TIME" and text[: found.start()].strip():
        raise MisreadError(f"{text!r} would be cut to its time of day")
    if found["zone"].strip().lower() in ("am", "pm"):
        raise MisreadError(f"write {text!r} on the 24-hour clock")
    if "TIME ZONE" not in kind and not _UTC.fullmatch(found["zone"].strip()):
        raise MisreadError(f"{text!r} would lose its zone; if the others are in UTC, write TIMESTAMPTZ before it")
    if kind != "TIMESTAMP_NS" and past_microseconds(found["time"]):
        raise MisreadError(f"{text!r} would be rounded to a microsecond")


def _count(sql_type: Node, *kinds: str) -> int:
    """Count the members of a nested type that are of these kinds."""
    return sum(node.get("id") in kinds for node in nodes_of(sql_type))


def _detail(sql_type: Node, name: str) -> int:
    """Return the width or the scale of a decimal type, or 0 for any other type."""
    return int((sql_type["type_info"] or {}).get(name, 0))


def _places_of(text: str) -> int:
    try:
        exponent = Decimal(text).normalize(Context(prec=MAX_PREC)).as_tuple().exponent
    except ArithmeticError:  # It is no number, and DuckDB refuses it.
        return 0
    return -exponent if isinstance(exponent, int) else 0
