"""Finds the casts in a condition that would change a value, in the plan that DuckDB makes of it.

DuckDB gives both sides of a comparison one type, and says nothing if a value does not survive that. It casts a quoted
value to the other side's type, so that '5.4' equals the integer 5. And it drops places of a decimal to stay within its
widest type, so that 3.25 can become 3.3.
"""

import json
import re
from decimal import MAX_PREC, Context, Decimal

import duckdb

from lqdb.formats.labels.conditions import Node, nodes_of
from lqdb.formats.labels.text_types import MOST_DECIMAL_DIGITS, past_microseconds
from lqdb.runtime.duckdb_engine import Connection

TOO_MANY_DIGITS = f"its exact arithmetic needs more than {MOST_DECIMAL_DIGITS} digits; cast a number to DOUBLE"

_TIMES = ("DATE", "TIMESTAMP")
_NESTED = ("TUPLE", "STRUCT", "LIST")
_SHORT_YEAR = re.compile(r"\s*\d{1,3}[-/. ]\d+[-/. ]\d")  # DuckDB takes the first number of a date for its year.
_TIME_OF_DAY = re.compile(r"(?P<time>\d\d?:[\d:.]+)\s*(?P<zone>.*)")
_UTC = re.compile(r"z?|(utc|gmt)?([-+][0:]+)?", re.I)


class ChangedValueError(Exception):
    """A condition can be run, but not on the values that the user wrote."""


def require_exact_casts(engine: Connection, table: str, condition: str) -> None:
    statement = f"SELECT 1 FROM {table} WHERE {condition}\n"
    [(text,)] = engine.execute("SELECT json_serialize_plan(?::VARCHAR, optimize := false)", [statement]).fetchall()
    plan = json.loads(text)
    if plan["error"]:
        raise duckdb.BinderException(plan["error_message"])
    for node in nodes_of(plan):
        if node.get("type") == "OPERATOR_CAST":
            _require_exact(node)


def _require_exact(cast: Node) -> None:
    value, target = cast["children"][0], cast["return_type"]
    constant = value.get("value") or {}
    source = constant.get("type") or value["return_type"]
    if source["id"] == "VARCHAR" and "value" in constant:
        text = constant["value"]
        if target["id"].startswith(_TIMES) and _SHORT_YEAR.match(text):
            raise ChangedValueError(f"write the date {text!r} with its year first, as in '2024-03-31'")
        is_written = cast["query_location"] != value["query_location"]
        if not is_written or target["id"].startswith("TIMESTAMP"):  # Whoever casts to a date or a number means to cut.
            _require_exact_text(text, target)
    elif source["id"] in _NESTED and _count(target, "VARCHAR") > _count(source, "VARCHAR", "NULL"):
        raise ChangedValueError("a row or a list would be compared as text; compare its members one by one")
    elif _detail(target, "width") == MOST_DECIMAL_DIGITS and _detail(target, "scale") < _detail(source, "scale"):
        raise ChangedValueError(TOO_MANY_DIGITS)


def _require_exact_text(text: str, target: Node) -> None:
    kind = target["id"]
    if kind.startswith(_TIMES):
        _require_exact_time(text, kind)
    elif kind.endswith(("INT", "INTEGER", "DECIMAL")) and _places_of(text) > _detail(target, "scale"):
        raise ChangedValueError(f"{text!r} would be rounded to fit what it is compared with; write it without quotes")


def _require_exact_time(text: str, kind: str) -> None:
    found = _TIME_OF_DAY.search(text)
    if found is None:
        return
    if kind == "DATE" and found["time"].strip("0:."):
        raise ChangedValueError(f"{text!r} would be cut to its date; write TIMESTAMP before it")
    if found["zone"].strip().lower() in ("am", "pm"):
        raise ChangedValueError(f"write {text!r} on the 24-hour clock")
    if "TIME ZONE" not in kind and not _UTC.fullmatch(found["zone"].strip()):
        raise ChangedValueError(f"{text!r} would lose its zone; if the others are in UTC, write TIMESTAMPTZ before it")
    if kind != "TIMESTAMP_NS" and past_microseconds(found["time"]):
        raise ChangedValueError(f"{text!r} would be rounded to a microsecond")


def _count(sql_type: Node, *kinds: str) -> int:
    """Of the members of a nested type."""
    return sum(node.get("id") in kinds for node in nodes_of(sql_type))


def _detail(sql_type: Node, name: str) -> int:
    """The width or the scale of a decimal type, and 0 of any other."""
    return int((sql_type["type_info"] or {}).get(name, 0))


def _places_of(text: str) -> int:
    try:
        exponent = Decimal(text).normalize(Context(prec=MAX_PREC)).as_tuple().exponent
    except ArithmeticError:  # It is no number, and DuckDB refuses it.
        return 0
    return -exponent if isinstance(exponent, int) else 0
