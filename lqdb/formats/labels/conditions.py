"""Finds what a SQL condition does with columns, by DuckDB's own parser."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import duckdb

from lqdb.runtime.duckdb_engine import Connection

_ORDERINGS = ("COMPARE_GREATERTHAN", "COMPARE_LESSTHAN", "COMPARE_BETWEEN", "COMPARE_NOT_BETWEEN")
_SIDES = ("left", "right", "input", "lower", "upper")
# Text goes in, and the same comes out.
_WRAPPERS = (
    "coalesce",
    "ifnull",
    "nullif",
    "trim",
    "ltrim",
    "rtrim",
    "lower",
    "upper",
    "min",
    "max",
    "least",
    "greatest",
)
_TEXT_TYPE = re.compile(r'"(varchar|text|string|char|bpchar)"', re.I)
_DATE_TYPE = re.compile(r'"(date|datetime|timestamp[\w ]*)"', re.I)
_MAKERS_OF_DATES = ("date_trunc", "datetrunc", "time_bucket", "last_day", "strptime", "make_date", "+", "-")
_MAKERS_OF_TEXT = ("||", "concat", "concat_ws", "to_json", "array_to_string")
_COMPARERS = ("coalesce", "ifnull", "nullif", "least", "greatest")  # Their arguments get one type.


@dataclass(frozen=True)
class Condition:
    text: str
    names: set[str]  # All that may be the name of a column.
    ordered: set[str]  # Those that it compares as more or less.
    texts: dict[str, set[str]]  # The quoted texts that it compares each with, by the name in lower case.
    made_text: set[str]  # Those that it turns into text, in lower case.
    dates: set[str]  # The quoted texts that it casts to dates, or compares with a date that it makes.
    uses_all: bool  # As with COLUMNS(*).


def parsed(engine: Connection, text: str) -> Condition:
    duckdb.SQLExpression(text)  # It refuses all but one expression.
    [(tree,)] = engine.execute("SELECT json_serialize_sql(?::VARCHAR)", [f"SELECT {text}\n"]).fetchall()
    nodes = list(_nodes(json.loads(tree)))
    names = {name for node in nodes if node.get("class") == "COLUMN_REF" for name in node["column_names"]}
    ordered = {
        name
        for node in nodes
        if str(node.get("type")).startswith(_ORDERINGS)
        for side in _SIDES
        for name in _bare_names(node.get(side) or {})
    }
    uses_all = any(node.get("class") in ("STAR", "POSITIONAL_REFERENCE") or node.get("error") for node in nodes)
    texts: dict[str, set[str]] = defaultdict(set)
    dates = _quoted([node["child"] for node in nodes if _is_cast(node, _DATE_TYPE)])
    for node in nodes:
        if _compares(node):
            arguments = [argument["expression"] for argument in node.get("arguments", [])]
            sides = [*(node.get(side) or {} for side in _SIDES), *node.get("children", []), *arguments]
            for name in (name for side in sides for name in _bare_names(side)):
                texts[name.lower()] |= _quoted(sides)
            if any(_is_cast(side, _DATE_TYPE) or side.get("function_name") in _MAKERS_OF_DATES for side in sides):
                dates |= _quoted(sides)
    made_text = {name.lower() for node in nodes if _makes_text(node) for name in _names_under(node, "COMPARE_")}
    return Condition(text, names, ordered, dict(texts), made_text, dates, uses_all)


def _nodes(tree: Any, but: str | None = None) -> Iterator[dict[str, Any]]:
    """It passes over the nodes whose type begins with `but`, and all under them."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        if isinstance(node, dict) and not (but and str(node.get("type")).startswith(but)):
            yield node
            waiting += node.values()
        elif isinstance(node, list):
            waiting += node


def _quoted(nodes: list[dict[str, Any]]) -> set[str]:
    values = [node.get("literal") or {} for node in nodes]
    return {value.get("text", "") for value in values if value.get("kind") == "STRING"}


def _is_cast(node: dict[str, Any], target: re.Pattern[str]) -> bool:
    if node.get("class") != "CAST":
        return False
    return bool(target.search(json.dumps([value for key, value in node.items() if key != "child"])))


def _compares(node: dict[str, Any]) -> bool:
    kind = str(node.get("type"))
    return kind.startswith("COMPARE_") or kind == "OPERATOR_COALESCE" or node.get("function_name") in _COMPARERS


def _makes_text(node: dict[str, Any]) -> bool:
    return _is_cast(node, _TEXT_TYPE) or node.get("function_name") in _MAKERS_OF_TEXT


def _names_under(node: dict[str, Any], but: str | None = None) -> list[str]:
    columns = (inner for inner in _nodes(node, but) if inner.get("class") == "COLUMN_REF")
    return [name for column in columns for name in column["column_names"]]


def _bare_names(node: dict[str, Any]) -> list[str]:
    if node.get("class") == "COLUMN_REF":
        return list(node["column_names"][-1:])
    if node.get("type") == "OPERATOR_COALESCE" or node.get("function_name") in _WRAPPERS:
        return _names_under(node)
    return []
