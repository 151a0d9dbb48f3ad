"""Reads the plan that DuckDB makes of a condition. Unlike the parser's tree, it has the type of every value."""

import json
import re
from collections.abc import Collection
from typing import NamedTuple

import duckdb

from lqdb.formats.labels.conditions import ORDERINGS, Condition, Node, nodes_of
from lqdb.runtime.duckdb_engine import Connection

_ORDERING_FUNCTION = re.compile(r"least|greatest|median|quantile|sort|(^|_|arg)(min|max)(_|$)")


class Sources(NamedTuple):
    """What some text is made of."""

    columns: set[str]
    quoted: list[str]


def plan_of(engine: Connection, condition: Condition) -> Node:
    serialize = "SELECT json_serialize_plan(?::VARCHAR, optimize := false)"
    [(text,)] = engine.execute(serialize, [condition.statement]).fetchall()
    plan: Node = json.loads(text)
    if plan["error"]:
        raise duckdb.BinderException(plan["error_message"])
    return plan


def ordered_as_text(plan: Node, columns: Collection[str]) -> set[str]:
    """Those of the columns whose text goes, through any function, into text that is compared as more or less."""
    ordered = [value for node in nodes_of(plan) for value in _ordered_by(node)]
    return sources_of(ordered, columns).columns


def sources_of(values: list[Node], columns: Collection[str]) -> Sources:
    """Text whose origin the plan does not name, such as the result of a subquery, may be from any of the columns."""
    sources = Sources(set(), [])
    for node in nodes_of(values, but=_gives_no_text):
        if node.get("type") == "BOUND_REF":
            name = node.get("alias", "").lower()
            sources.columns.update([name] if name in columns else columns)
        elif (text := quoted_text(node)) is not None:
            sources.quoted.append(text)
    return sources


def quoted_text(node: Node) -> str | None:
    is_text = node.get("type") == "VALUE_CONSTANT" and node["value"]["type"]["id"] == "VARCHAR"
    return node["value"].get("value") if is_text else None


def _ordered_by(node: Node) -> list[Node]:
    if str(node.get("comparison")).startswith(ORDERINGS):  # A join with a subquery.
        return [node["left"], node["right"]]
    function = (node.get("qname") or {}).get("path", [""])[-1]
    if str(node.get("type")).startswith(ORDERINGS) or _ORDERING_FUNCTION.search(function):
        return list(node.get("children", []))
    orders = node.get("orders")
    return [order["expression"] for order in orders] if isinstance(orders, list) else []


def _gives_no_text(node: Node) -> bool:
    return "return_type" in node and not any(part.get("id") == "VARCHAR" for part in nodes_of(node["return_type"]))
