"""This module finds what a SQL condition does with columns, by DuckDB's own parser."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import duckdb

from lqdb.runtime.duckdb_engine import Connection

#: A node of one of DuckDB's trees, as JSON.
Node = dict[str, Any]

FILTER_PREFIX = "SELECT 1 FROM labels WHERE "
ORDERINGS = ("COMPARE_GREATERTHAN", "COMPARE_LESSTHAN", "COMPARE_BETWEEN", "COMPARE_NOT_BETWEEN")
_SIDES = ("left", "right", "input", "lower", "upper", "child")
_IS_NULL = "OPERATOR_IS_NULL"
_TEXT_TYPES = ("varchar", "text", "string", "char", "bpchar")
# Functions, by what they do.
_CHOOSERS_BY_ORDER = ("least", "greatest", "min", "max")
_CHOOSERS = ("coalesce", "ifnull", "nullif", *_CHOOSERS_BY_ORDER)
_WRAPPERS = (*_CHOOSERS, "trim", "ltrim", "rtrim", "lower", "upper", "row", "list_value")
_MAKERS_OF_TEXT = ("||", "concat", "concat_ws", "to_json", "array_to_string")
_LIST_TESTS = ("contains", "list_contains")


@dataclass
class Use:
    """A use records what a condition does with one column."""

    quoted: set[str] = field(default_factory=set)  # The quoted texts that they are compared with.
    equated: set[str] = field(default_factory=set)  # Those of them that are compared for equality.
    sought: set[str] = field(default_factory=set)  # Those that it must equal, if it is never tested for NULL.
    equals_an_expression: bool = False  # They are compared for equality with something that is not written out.
    is_made_text: bool = False  # They are turned into text.
    goes_into_text: bool = False  # Anything that is computed from them is turned into text.


@dataclass(frozen=True)
class Condition:
    text: str
    statement: str  # A query on the table `labels`, with the condition as its filter.
    names: set[str]  # All that may be the name of a column.
    uses: dict[str, Use]  # By name, in lower case.
    uses_all: bool  # As with COLUMNS(*).
    written_casts: set[int]  # Where each cast to a type other than text is in the statement.
    tree: Node  # Of the statement.
    parts: dict[tuple[int, int], Node]  # The outermost expression at each position in it.

    def use_of(self, column: str) -> Use:
        return self.uses.get(column.lower(), Use())


def parsed(engine: Connection, text: str) -> Condition:
    duckdb.SQLExpression(text)  # It refuses all but one expression.
    statement = f"{FILTER_PREFIX}{text}\n"
    [(serialized,)] = engine.execute("SELECT json_serialize_sql(?::VARCHAR)", [statement]).fetchall()
    tree = json.loads(serialized)
    nodes = list(nodes_of(tree))
    casts = [node for node in nodes if node.get("class") == "CAST" and not _is_cast_to_text(node)]
    references = [node["column_names"] for node in nodes if node.get("class") == "COLUMN_REF"]
    receivers = {node["schema"] for node in nodes if node.get("class") == "FUNCTION" and node["schema"]}  # x.upper()
    is_whole_row = any([name.lower() for name in names] == ["labels"] for names in references)
    return Condition(
        text,
        statement,
        names={name for names in references for name in names} | receivers,
        uses=_uses(nodes),
        uses_all=is_whole_row
        or any(node.get("class") in ("STAR", "POSITIONAL_REFERENCE") or node.get("error") for node in nodes),
        written_casts={cast["query_location"] for cast in casts},
        tree=tree,
        parts={position_of(node): node for node in reversed(nodes) if "class" in node},
    )


def sql_at(engine: Connection, condition: Condition, position: tuple[int, int]) -> str | None:
    """Return the SQL of the part of a condition that DuckDB gives this start and length, or None.

    The condition's text at that position may be less: [1] for x[1].
    """
    part = condition.parts.get(position)
    if part is None:
        return None
    [statement] = condition.tree["statements"]
    query = statement["node"] | {"select_list": [part], "where_clause": None}
    tree = condition.tree | {"statements": [statement | {"node": query}]}
    [(sql,)] = engine.execute("SELECT json_deserialize_sql(?::JSON)", [json.dumps(tree)]).fetchall()
    return str(sql).removeprefix("SELECT ").removesuffix(" FROM labels")


def position_of(node: Node) -> tuple[int, int]:
    """Return a node's start and length in the statement. The length is 0 if the node stands nowhere in it."""
    return node.get("query_location", 0), node.get("query_location_length", 0)


def _uses(nodes: list[Node]) -> dict[str, Use]:
    uses: dict[str, Use] = defaultdict(Use)
    tested_for_null = _passed_on([side for node in nodes if node.get("type") == _IS_NULL for side in _sides(node)])
    for node in nodes:
        subjects, others = _compared(node)
        expressions = [side for side in subjects + others if side.get("class") != "CONSTANT"]
        quoted = _quoted(subjects + others)
        for name in _passed_on(subjects):
            uses[name].quoted |= quoted
            if not _orders(node):
                uses[name].equated |= quoted
                uses[name].equals_an_expression |= len(expressions) > 1
        if _makes_text(node):
            for name in _passed_on(_sides(node)):
                uses[name].is_made_text = True
            for name in _columns_among(nodes_of(_sides(node), but=_compares)):
                uses[name].goes_into_text = True
    for node in nodes_of(nodes[0], but=lambda node: node.get("type") == "OPERATOR_NOT"):
        if node.get("type") in ("COMPARE_EQUAL", "COMPARE_IN"):
            for name in _columns_among(_sides(node)) - tested_for_null:
                uses[name].sought |= _quoted(_sides(node))
    return dict(uses)


def nodes_of(tree: Any, but: Callable[[Node], bool] = lambda _: False) -> Iterator[Node]:
    """Yield the nodes of a tree, except those for which `but` holds and all under them."""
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
    return str(node.get("type")).startswith(ORDERINGS) or node.get("function_name") in _CHOOSERS_BY_ORDER


def _is_cast_to_text(node: Node) -> bool:
    return node.get("class") == "CAST" and str(node["type_expr"].get("type_name")).lower() in _TEXT_TYPES


def _makes_text(node: Node) -> bool:
    return _is_cast_to_text(node) or node.get("function_name") in _MAKERS_OF_TEXT


def _sides(node: Node) -> list[Node]:
    """Return what a comparison compares, or what a function or a cast is given."""
    arguments = [argument["expression"] for argument in node.get("arguments", [])]
    return [*(node[side] for side in _SIDES if node.get(side)), *node.get("children", []), *arguments]


def _compared(node: Node) -> tuple[list[Node], list[Node]]:
    """Return the sides of a comparison; or a value that is looked for, and the members of the list that is searched."""
    if _compares(node) or _orders(node):
        return _sides(node), []
    if node.get("function_name") in _LIST_TESTS:
        return _sides(node)[1:], _members(_sides(node)[0])
    if node.get("subquery_type") == "ANY":
        return [node["child"]], _members(node["subquery"])
    return [], []


def _members(searched: Node) -> list[Node]:
    """Return the members of the lists that are written out in an expression, or else the expression itself."""
    lists = [node for node in nodes_of(searched) if node.get("function_name") == "list_value"]
    return [member for members in lists for member in _sides(members)] or [searched]


def _quoted(nodes: Iterable[Node]) -> set[str]:
    values = [node.get("literal") or {} for node in nodes]
    return {value.get("text", "") for value in values if value.get("kind") == "STRING"}


def _columns_among(nodes: Iterable[Node]) -> set[str]:
    return {node["column_names"][-1].lower() for node in nodes if node.get("class") == "COLUMN_REF"}


def _passed_on(expressions: list[Node]) -> set[str]:
    """Return the columns whose own values, or much the same text, the expressions may give."""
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
