"""Finds what a SQL condition does with columns, by DuckDB's own parser."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import duckdb

from lqdb.runtime.duckdb_engine import Connection

#: A node of one of DuckDB's trees, as JSON.
Node = dict[str, Any]

_ORDERINGS = ("COMPARE_GREATERTHAN", "COMPARE_LESSTHAN", "COMPARE_BETWEEN", "COMPARE_NOT_BETWEEN")
_SIDES = ("left", "right", "input", "lower", "upper", "child")
_TEXT_TYPES = ("varchar", "text", "string", "char", "bpchar")
# Functions, by what they do.
_CHOOSERS_BY_ORDER = ("least", "greatest", "min", "max")
_CHOOSERS = ("coalesce", "ifnull", "nullif", *_CHOOSERS_BY_ORDER)
_WRAPPERS = (*_CHOOSERS, "trim", "ltrim", "rtrim", "lower", "upper", "replace", "row", "list_value")
_MAKERS_OF_TEXT = ("||", "concat", "concat_ws", "to_json", "array_to_string")
_READERS_OF_TEXT = ("strptime", "try_strptime", "length", "len")
_LIST_TESTS = ("contains", "list_contains")


@dataclass(frozen=True)
class Condition:
    """All the names but `names` are in lower case."""

    text: str
    names: set[str]  # All that may be the name of a column.
    ordered: set[str]  # Those that it compares as more or less.
    maybe_ordered: set[str]  # Those that it uses in any way to make a value that it so compares.
    texts: dict[str, set[str]]  # The quoted texts that it compares each with.
    made_text: set[str]  # Those that it turns into text.
    maybe_made_text: set[str]  # Those that it uses in any way to make a value that it turns into text.
    uses_all: bool  # As with COLUMNS(*).


def parsed(engine: Connection, text: str) -> Condition:
    duckdb.SQLExpression(text)  # It refuses all but one expression.
    [(tree,)] = engine.execute("SELECT json_serialize_sql(?::VARCHAR)", [f"SELECT {text}\n"]).fetchall()
    nodes = list(nodes_of(json.loads(tree)))
    ordered = [side for node in nodes if _orders(node) for side in _sides(node)]
    made_text = [side for node in nodes if _makes_text(node) for side in _sides(node)]
    texts: dict[str, set[str]] = defaultdict(set)
    for node in nodes:
        if quoted := _compared_texts(node):
            for name in _passed_on(_sides(node)):
                texts[name] |= quoted
    return Condition(
        text,
        names={name for node in nodes if node.get("class") == "COLUMN_REF" for name in node["column_names"]},
        ordered=_passed_on(ordered),
        maybe_ordered=_names_under(ordered, but=lambda node: _compares(node) or _reads_text(node)),
        texts=dict(texts),
        made_text=_passed_on(made_text),
        maybe_made_text=_names_under(made_text, but=_compares),
        uses_all=any(node.get("class") in ("STAR", "POSITIONAL_REFERENCE") or node.get("error") for node in nodes),
    )


def nodes_of(tree: Any, but: Callable[[Node], bool] = lambda _: False) -> Iterator[Node]:
    """It passes over the nodes for which `but` holds, and all under them."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        if isinstance(node, dict) and not but(node):
            yield node
            waiting += node.values()
        elif isinstance(node, list):
            waiting += node


def _compares(node: Node) -> bool:
    return str(node.get("type")).startswith("COMPARE_")


def _orders(node: Node) -> bool:
    return str(node.get("type")).startswith(_ORDERINGS) or node.get("function_name") in _CHOOSERS_BY_ORDER


def _is_cast_to_text(node: Node) -> bool:
    return node.get("class") == "CAST" and str(node["type_expr"].get("type_name")).lower() in _TEXT_TYPES


def _makes_text(node: Node) -> bool:
    return _is_cast_to_text(node) or node.get("function_name") in _MAKERS_OF_TEXT


def _reads_text(node: Node) -> bool:
    """Whether it makes a value of another type out of text."""
    is_other_cast = node.get("class") == "CAST" and not _is_cast_to_text(node)
    return is_other_cast or node.get("function_name") in _READERS_OF_TEXT


def _sides(node: Node) -> list[Node]:
    """What a comparison compares, or a function or a cast is given."""
    arguments = [argument["expression"] for argument in node.get("arguments", [])]
    return [*(node[side] for side in _SIDES if node.get(side)), *node.get("children", []), *arguments]


def _compared_texts(node: Node) -> set[str]:
    """The quoted texts among the sides of a comparison, or in the list that a value is looked for in."""
    if _compares(node) or _orders(node):
        return _quoted(_sides(node))
    if node.get("function_name") in _LIST_TESTS or node.get("subquery_type") == "ANY":
        lists = [inner for inner in nodes_of(node) if inner.get("function_name") == "list_value"]
        return _quoted(member for members in lists for member in _sides(members))
    return set()


def _quoted(nodes: Iterable[Node]) -> set[str]:
    values = [node.get("literal") or {} for node in nodes]
    return {value.get("text", "") for value in values if value.get("kind") == "STRING"}


def _names_under(nodes: list[Node], but: Callable[[Node], bool]) -> set[str]:
    return {node["column_names"][-1].lower() for node in nodes_of(nodes, but) if node.get("class") == "COLUMN_REF"}


def _passed_on(expressions: list[Node]) -> set[str]:
    """The columns whose own values the expressions may give, or much the same text."""
    names = set()
    waiting = list(expressions)
    while waiting:
        node = waiting.pop()
        function = node.get("function_name")
        if node.get("class") == "COLUMN_REF":
            names.add(node["column_names"][-1].lower())
        elif node.get("class") == "CASE":
            waiting += [*(check["then_expr"] for check in node["case_checks"]), node["else_expr"]]
        elif function == "if":
            waiting += _sides(node)[1:]
        elif function in _WRAPPERS or node.get("type") == "OPERATOR_COALESCE" or _is_cast_to_text(node):
            waiting += _sides(node)
    return names
