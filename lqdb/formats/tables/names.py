"""This module finds columns by name. An exact name wins over one that differs in case, spacing or form."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache

from lqdb import limits
from lqdb.errors import InputError, ReadError

# A header's comment mark, and the apostrophe that keeps a spreadsheet from running an exported name.
_DRESSING = re.compile(r"^#\s*(?=\S)|^'(?=[-=+@\s])")
_LISTED_NAME = re.compile(r'\s*"((?:[^"]|"")*)"\s*(?:,|$)|([^,]*)(?:,|$)')
_MOST_COMMAS = 8


@lru_cache(maxsize=2**10)
def name_key(name: str) -> str:
    return " ".join(_DRESSING.sub("", unicodedata.normalize("NFKC", name)).casefold().split())


class Names:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._exact: dict[str, list[int]] = defaultdict(list)
        self._loose: dict[str, list[int]] = defaultdict(list)
        for position, name in enumerate(names):
            self._exact[name].append(position)
            self._loose[name_key(name)].append(position)

    def matches(self, name: str) -> list[int]:
        return self._exact.get(name) or self._loose.get(name_key(name), [])

    def found(self, wanted: Sequence[str] | str) -> list[int]:
        """Return the positions of the wanted columns that the table has."""
        return [position for name in self.as_names(wanted) for position in self.matches(name)]

    def besides(self, wanted: Sequence[str]) -> list[str]:
        """Return the names that are left once each wanted one has taken a column.

        >>> Names(["a", "b", "b", "C"]).besides(["b", "c"])
        ['a', 'b']
        """
        here, asked = Counter(self._names), Counter(wanted)
        unmet_keys = Counter(map(name_key, (asked - here).elements()))
        left = []
        for name in (here - asked).elements():
            if unmet_keys[name_key(name)]:
                unmet_keys[name_key(name)] -= 1
            else:
                left.append(name)
        return left

    def has(self, wanted: Sequence[str] | str) -> bool:
        return all(map(self.matches, self.as_names(wanted)))

    def positions(self, wanted: Sequence[str] | str, source: str) -> list[int]:
        """Return the wanted columns' positions. One text is a list with commas, in which a name may have commas too.

        >>> Names(["qty", "Price, EUR"]).positions("price, EUR,qty", "t.csv")
        [1, 0]
        """
        positions = []
        for name in self.as_names(wanted):
            found = self.matches(name)
            if len(found) != 1:
                problem = "more than one column" if found else "no column"
                raise ReadError(source, f"there is {problem} named {name!r}; the columns are {listed(self._names, 30)}")
            positions += found
        return positions

    def order_of(self, wanted: Sequence[str]) -> list[int] | None:
        """Return the order that turns these columns into the wanted ones, or None if they are not the same columns."""
        if len(wanted) != len(self._names):
            return None
        if list(wanted) == list(self._names):
            return list(range(len(wanted)))
        found = [self.matches(name) for name in wanted]
        if all(len(positions) == 1 for positions in found) and len({positions[0] for positions in found}) == len(
            wanted
        ):
            return [positions[0] for positions in found]
        return list(range(len(wanted))) if list(map(name_key, wanted)) == list(map(name_key, self._names)) else None

    def as_names(self, wanted: Sequence[str] | str) -> list[str]:
        if not isinstance(wanted, str):
            names = limits.one_or_many(wanted)
            if odd := [name for name in names if not isinstance(name, str)]:
                raise InputError(f"a column is chosen by its name, and {odd[0]!r:.40} is not text")
            return names
        parts = [inner.replace('""', '"') or bare for inner, bare in _LISTED_NAME.findall(wanted)]
        names = []
        start = 0
        while start < len(parts):
            stops = range(start + 1, min(start + 1 + _MOST_COMMAS, len(parts)) + 1)
            stop = next((stop for stop in stops if self.matches(",".join(parts[start:stop]).strip())), start + 1)
            names.append(",".join(parts[start:stop]).strip())
            start = stop
        return [name for name in names if name]


def listed(names: Sequence[str], most: int = 6) -> str:
    return _joined(names, most, shortened)


def quoted(names: Sequence[str]) -> str:
    """List names whole and in quotes, for when they may differ from others by one letter or space."""
    return _joined(names, 30, repr)


def _joined(names: Sequence[str], most: int, shown: Callable[[str], str]) -> str:
    return ", ".join(map(shown, names[:most])) + (", …" if len(names) > most else "")


def shortened(name: str) -> str:
    """Shorten a long name but keep its end, since that is where the names of one table tend to differ."""
    return name if len(name) <= 80 else f"{name[:50]}…{name[-29:]}"
