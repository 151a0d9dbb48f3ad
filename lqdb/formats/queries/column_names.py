"""This module tells from their names what the columns of a query file hold."""

import re

from lqdb.formats.tables.names import name_key

ROLES = ("query", "record", "coefficient")
_WEIGHTS = "weight wt value val data entry coef coeff multiple multiplier factor count amount quantity qty score rating"
#: A role's own name decides before any of the other names that it goes by.
_NAMES = [
    {"query": {"query", "querie"}, "record": {"record"}, "coefficient": {"coefficient"}},
    {
        "query": {"q", "qid", "bag", "request"},
        "record": {"rec", "rid", "item"},
        "coefficient": {*_WEIGHTS.split(), "persampleweight"},
    },
    {"query": {"row", "i"}, "record": {"col", "column", "j", "index", "indice", "idx"}},
]
_TIME = re.compile(r".*(time|date|stamp).*|(.*[\W_])?(ts|at)")
_NAME = re.compile(r"(.*[\W_])?(id|key|name|label|user|session)")
_ONLY_NAMES = re.compile(r"[#%/ ]*+([\w ]++:)? *+(?P<names>[^\W\d]\w*+([\s,;|]++[^\W\d]\w*+)++) *+(\(.*\))?")


def positions_by_role(names: list[str], surely: bool = False) -> dict[str, int]:
    """Return the column of each role that just one name stands for. With `surely`, only a role's own name counts."""
    stems = list(map(_stem, names))
    positions: dict[str, int] = {}
    for known in _NAMES[: 1 if surely else None]:
        for role, spellings in known.items():
            found = [j for j, stem in enumerate(stems) if stem in spellings and j not in positions.values()]
            if role not in positions and len(found) == 1:
                positions[role] = found[0]
    return positions


def names_in_comment(line: str) -> list[str]:
    """Return the names in a comment or a title that is nothing but a list of names, and otherwise none.

    >>> names_in_comment("# columns: record, query (from 0)"), names_in_comment("# 2 queries, 4 records")
    (['record', 'query'], [])
    """
    found = _ONLY_NAMES.fullmatch(line.strip())
    return re.findall(r"\w+", found["names"]) if found else []


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(name_key(name)))


def is_time_or_name(name: str) -> bool:
    """Tell whether a column's name says that its numbers are not to be computed with."""
    return is_time(name) or bool(_NAME.fullmatch(name_key(name)))


def _stem(name: str) -> str:
    """Reduce a column's name to its stem, without a plural or an ending such as "id".

    >>> _stem("Query ID"), _stem("recordIds"), _stem("weights")
    ('query', 'record', 'weight')
    """
    letters = re.sub(r"[\W_]", "", name_key(name)).removesuffix("s")
    return re.sub(r"(?<=\w{3})(id|idx|ind|index|num|number|no)$", "", letters)
