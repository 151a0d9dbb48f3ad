"""This module reads DuckDB's plan of a condition. Unlike the parser's tree, the plan has the type of every value."""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import duckdb

from lqdb.formats.labels.conditions import ORDERINGS, Condition, Node, nodes_of, position_of, sql_at
from lqdb.runtime.duckdb_engine import Connection

_ORDERING_FUNCTION = re.compile(r"least|greatest|median|quantile|sort|(^|_|arg)(min|max)(_|$)")


class Ordering(NamedTuple):
    """An ordering holds texts that a condition compares as more or less."""

    values: list[Node]
    is_cut_before: bool  # As by >= and <, which part the first value's texts just before the second's.


class SqlPlan:
    """A SQL plan is what DuckDB makes of a condition, with the type of every value.

    `texts` has every column of the condition, in lower case, with its distinct values if it is a file's text.
    """

    def __init__(self, engine: Connection, condition: Condition, texts: Mapping[str, list[str]]) -> None:
        self._engine = engine
        self._condition = condition
        self._texts = texts
        serialize = "SELECT json_serialize_plan(?::VARCHAR, optimize := false)"
        [(tree,)] = engine.execute(serialize, [condition.statement]).fetchall()
        self.nodes = list(nodes_of(json.loads(tree)))
        if self.nodes[0]["error"]:
            raise duckdb.BinderException(self.nodes[0]["error_message"])

    def is_written(self, cast: Node) -> bool:
        """Tell whether the user wrote a cast.

        DuckDB gives a cast of its own the position of the value that it casts.
        """
        position = cast["query_location"]
        return position in self._condition.written_casts and position != cast["children"][0]["query_location"]

    @cached_property
    def orderings(self) -> dict[str, list[Ordering]]:
        """Each column's name maps to the orderings that its text goes into."""
        found: dict[str, list[Ordering]] = {name: [] for name in self._texts}
        for node in self.nodes:
            values = [value for value in _ordered_by(node) if not _gives_no_text(value)]
            is_cut_before = node.get("type") in ("COMPARE_GREATERTHANOREQUALTO", "COMPARE_LESSTHAN")
            for name in self._columns_in(values):
                found[name].append(Ordering(values, is_cut_before))
        return found

    def orders_by_value(self, name: str) -> bool:
        """Tell whether a column is compared as more or less in any type but an ENUM, which has an order of its own.

        Categories of text count only for as long as they stay text. Those that the plan gives no name may be any
        column's.
        """
        values = [value for node in self.nodes for value in _ordered_by(node) if _type_of(value) != "ENUM"]
        as_text = _references(values, but=_gives_no_words)
        as_others = filter(_gives_no_words, _references(values, but=lambda node: _type_of(node) == "BOOLEAN"))
        return any(
            _name_of(node) == name.lower() or (_type_of(node) == "ENUM" and _name_of(node) not in self._texts)
            for node in (*as_text, *as_others)
        )

    def _columns_in(self, values: list[Node]) -> set[str]:
        """Return the columns whose text goes into the values.

        Text that the plan gives no name, as from a subquery, may be any column's.
        """
        names = set(map(_name_of, _references(values, but=_gives_no_text)))
        return names if all(name in self._texts for name in names) else set(self._texts)

    def texts_of(self, value: Node) -> list[str]:
        """Return all the texts that a value can be, or if it cannot be computed alone, all that it is made of."""
        quoted = [text for node in nodes_of(value, but=_gives_no_text) if (text := quoted_text(node)) is not None]
        texts = self._computed(value)
        if texts is None:
            texts = quoted + [text for name in sorted(self._columns_in([value])) for text in self._texts[name]]
        return [text for text in texts if text or "" not in quoted]  # As in coalesce(x, ''), that stands for NULL.

    def _computed(self, value: Node) -> list[str] | None:
        _, length = position = position_of(value)
        if length and (sql := sql_at(self._engine, self._condition, position)):
            with suppress(duckdb.ProgrammingError, duckdb.NotSupportedError):
                found = self._engine.sql(f"SELECT DISTINCT try({sql}) FROM labels")
                if list(map(str, found.types)) == ["VARCHAR"]:
                    return sorted(text for (text,) in found.fetchall() if text is not None)
        return None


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


def _references(values: list[Node], but: Callable[[Node], bool]) -> list[Node]:
    """Return the references to columns in these values, except those under a node for which `but` holds."""
    return [node for node in nodes_of(values, but) if node.get("type") == "BOUND_REF"]


def _name_of(reference: Node) -> str:
    return str(reference.get("alias", "")).lower()


def _type_of(node: Node) -> str | None:
    return node.get("return_type", {}).get("id")


def _gives_no_text(node: Node) -> bool:
    return _gives_none_of(node, "VARCHAR")


def _gives_no_words(node: Node) -> bool:
    return _gives_none_of(node, "VARCHAR", "ENUM")


def _gives_none_of(node: Node, *types: str) -> bool:
    kind = node["value"]["type"] if node.get("type") == "VALUE_CONSTANT" else node.get("return_type")
    return kind is not None and not any(part.get("id") in types for part in nodes_of(kind))
