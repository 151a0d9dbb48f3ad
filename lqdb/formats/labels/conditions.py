"""Finds what a SQL condition does with columns, by DuckDB's own parser."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import duckdb

from lqdb.runtime.duckdb_engine import Connection

#: A node of one of DuckDB's trees, as JSON.
Node = dict[str, Any]

_ORDERINGS = ("COMPARE_GREATERTHAN", "COMPARE_LESSTHAN", "COMPARE_BETWEEN", "COMPARE_NOT_BETWEEN")
_SIDES = ("left", "right", "input", "lower", "upper")
_CHOOSERS_BY_ORDER = ("least", "greatest")
_CHOOSERS = ("coalesce", "ifnull", "nullif", "min", "max", *_CHOOSERS_BY_ORDER)
# Text goes in, and much the same comes out.
_WRAPPERS = (*_CHOOSERS, "trim", "ltrim", "rtrim", "lower", "upper", "row", "list_value")
_TEXT_TYPE = re.compile(r'"(varchar|text|string|char|bpchar)"', re.I)
_MAKERS_OF_TEXT = ("||", "concat", "concat_ws", "to_json", "array_to_string")


@dataclass(frozen=True)
class Condition:
    text: str
    names: set[str]  # All that may be the name of a column.
    ordered: set[str]  # Those that it compares as more or less.
    texts: dict[str, set[str]]  # The quoted texts that it compares each with, by the name in lower case.
    made_text: set[str]  # Those that it turns into text, in lower case.
    uses_all: bool  # As with COLUMNS(*).


def parsed(engine: Connection, text: str) -> Condition:
    duckdb.SQLExpression(text)  # It refuses all but one expression.
    [(tree,)] = engine.execute("SELECT json_serialize_sql(?::VARCHAR)", [f"SELECT {text}\n"]).fetchall()
    nodes = list(nodes_of(json.loads(tree)))
    names = {name for node in nodes if node.get("class") == "COLUMN_REF" for name in node["column_names"]}
    ordered = {name for node in nodes if _orders(node) for side in _sides(node) for name in _passed_on(side)}
    uses_all = any(node.get("class") in ("STAR", "POSITIONAL_REFERENCE") or node.get("error") for node in nodes)
    texts: dict[str, set[str]] = defaultdict(set)
    for node in nodes:
        if _orders(node) or str(node.get("type")).startswith("COMPARE_"):
            sides = _sides(node)
            for name in (name for side in sides for name in _passed_on(side)):
                texts[name.lower()] |= _quoted(sides)
    made_text = {name.lower() for node in nodes if _makes_text(node) for name in _names_under(node, "COMPARE_")}
    return Condition(text, names, ordered, dict(texts), made_text, uses_all)


def nodes_of(tree: Any, but: str | None = None) -> Iterator[Node]:
    """It passes over the nodes whose type begins with `but`, and all under them."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        if isinstance(node, dict) and not (but and str(node.get("type")).startswith(but)):
            yield node
            waiting += node.values()
        elif isinstance(node, list):
            waiting += node


def _quoted(nodes: list[Node]) -> set[str]:
    values = [node.get("literal") or {} for node in nodes]
    return {value.get("text", "") for value in values if value.get("kind") == "STRING"}


def _orders(node: Node) -> bool:
    return str(node.get("type")).startswith(_ORDERINGS) or node.get("function_name") in _CHOOSERS_BY_ORDER


def _sides(node: Node) -> list[Node]:
    """What a comparison compares, or a function is given."""
    arguments = [argument["expression"] for argument in node.get("arguments", [])]
    return [*(node[side] for side in _SIDES if node.get(side)), *node.get("children", []), *arguments]


def _makes_text(node: Node) -> bool:
    if node.get("class") == "CAST":
        return bool(_TEXT_TYPE.search(json.dumps([value for key, value in node.items() if key != "child"])))
    return node.get("function_name") in _MAKERS_OF_TEXT


def _names_under(node: Node, but: str | None = None) -> list[str]:
    columns = (inner for inner in nodes_of(node, but) if inner.get("class") == "COLUMN_REF")
    return [name for column in columns for name in column["column_names"]]


def _passed_on(node: Node) -> list[str]:
    """The columns whose own values the expression may give."""
    if node.get("class") == "COLUMN_REF":
        return list(node["column_names"][-1:])
    if node.get("type") == "OPERATOR_COALESCE" or node.get("function_name") in _WRAPPERS:
        return _names_under(node)
    return []
