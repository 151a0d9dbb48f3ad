"""What the names of a query file's columns say that they hold."""

import re

from lqdb.formats.tables.names import name_key

ROLES = ("query", "record", "coefficient")
_WEIGHTS = "weight wt w value val v x data coef coeff multiple multiplier factor count persampleweight"
#: A role's own name decides before any of the other names that it goes by.
_NAMES = [
    {"query": {"query", "querie"}, "record": {"record"}, "coefficient": {"coefficient"}},
    {"query": {"q", "qid", "bag", "request"}, "record": {"rec", "rid", "item"}, "coefficient": set(_WEIGHTS.split())},
    {"query": {"row", "i"}, "record": {"col", "column", "j", "index", "indice", "idx"}},
]
_TIME_OR_NAME = re.compile(r".*(time|date|stamp).*|(.*[\W_])?(ts|at|id|key|name|label|user|session)")


def places_by_role(names: list[str], surely: bool = False) -> dict[str, int]:
    """The column of each role that just one name stands for. With `surely`, only a role's own name counts."""
    stems = list(map(_stem, names))
    places: dict[str, int] = {}
    for known in _NAMES[: 1 if surely else None]:
        for role, spellings in known.items():
            found = [j for j, stem in enumerate(stems) if stem in spellings and j not in places.values()]
            if role not in places and len(found) == 1:
                places[role] = found[0]
    return places


def is_time_or_name(name: str) -> bool:
    """Whether a column's name says that its numbers are not to be computed with."""
    return bool(_TIME_OR_NAME.fullmatch(name_key(name)))


def _stem(name: str) -> str:
    """
    >>> _stem("Query ID"), _stem("recordIds"), _stem("weights")
    ('query', 'record', 'weight')
    """
    letters = re.sub(r"[\W_]", "", name_key(name)).removesuffix("s")
    return re.sub(r"(?<=\w{3})(id|idx|index|number|no)$", "", letters)
