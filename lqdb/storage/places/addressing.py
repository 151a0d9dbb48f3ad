"""A store remembers where its segments are by an address, and finds them again after a move.

An *address* has a `relative` path from the store's own folder, or an `absolute` one, or both; or else a `url`.
Where links make it differ, `spelled` is the relative path as the user wrote it. An empty address is the store's own
place.
"""

import os
import re
from contextlib import suppress
from functools import lru_cache
from itertools import chain, product
from pathlib import Path
from urllib.parse import unquote

from lqdb.errors import InputError, StoreError
from lqdb.messages.wording import option
from lqdb.runtime.urls import as_path, redacted, scheme_of
from lqdb.storage.interface import CellStore
from lqdb.storage.places.objects import ObjectPlace, checked_url
from lqdb.storage.places.place import Folder, Place

Address = dict[str, str]


def address_of(segments: object, store: CellStore) -> Address | None:
    """Return the address of the place that a user names, or None if the cells are to be rows."""
    if segments is None:
        return None if store.own_place is None else {}
    if scheme_of(segments) in ("file", "local") or str(segments).startswith("file:/"):
        segments = path_in_url(str(segments))
    if scheme_of(segments):
        return {"url": checked_url(str(segments))}
    if "://" in str(segments):
        raise InputError(f"segments need a folder or a plain URL, not {redacted(str(segments))}")
    given = as_path(segments, "the folder for segments")
    in_the_way = next(filter(os.path.isfile, (given, *given.parents)), None)
    if in_the_way or given.resolve() == (store.path and store.path.resolve()):
        raise InputError(f"the segments need a folder, but {in_the_way or given} is a file")
    address = {}
    if store.path:
        with suppress(ValueError):  # Windows has no path from one drive to another.
            address["relative"] = Path(os.path.relpath(given.resolve(), store.path.resolve().parent)).as_posix()
            spelled = Path(os.path.relpath(given, store.path.absolute().parent)).as_posix()
            if spelled != address["relative"] and os.path.realpath(os.path.abspath(given)) == str(given.resolve()):
                address["spelled"] = spelled
    if given.is_absolute() or not address:
        address["absolute"] = os.path.abspath(given)
    return address


def is_in_memory(address: Address | None) -> bool:
    """Tell whether the address is a memory:// URL, whose segments end with this process."""
    return address is not None and scheme_of(address.get("url")) == "memory"


def path_in_url(url: str) -> str:
    """Return the path that a file URL names.

    As in fsspec, file://name/… is a relative path. A folder that exists is taken as it is written.
    """
    path = re.sub(r"(?i)^\w+:(//localhost(?=/)|//)?", "", url)
    return path if os.path.exists(path) else unquote(path)


def shared_location(place: Place | None) -> str:
    """Return the location by which other machines can find a place."""
    if place is None or not (place.path or isinstance(place, ObjectPlace)):
        raise InputError(
            f"{option('scheduler')} needs a dataset whose segments the workers can see; "
            f"encode it with {option('segments')} and a shared folder or a URL"
        )
    return place.location


def place_at(location: str) -> Place:
    """Return the place at a location. This is the inverse of `shared_location`."""
    return _object_place(location) if scheme_of(location) else Folder(Path(location))


@lru_cache(maxsize=4)
def _object_place(url: str) -> Place:
    """Return the cached place for a URL, so that a worker keeps its connections from one task to the next."""
    return ObjectPlace(url)


class Finder:
    """A finder locates the places of one store.

    It gives the same `Place` each time, with the files that it has open.
    """

    def __init__(self, store: CellStore) -> None:
        self._store = store
        self._places: dict[tuple[tuple[str, str], ...], list[Place]] = {}
        self.store_file = store.path and store.path.resolve()  # Now, before the working folder can change.
        self.catalog = str(self.store_file or store.location)  #: How claims and holds name the store.
        self._as_named = store.path and store.path.absolute()

    def find(self, address: Address, names: list[str]) -> Place:
        """Return the place that has any of these files, or else the first candidate.

        The folder beside the store wins, since the two move together.
        """
        places = self.candidates(address)
        if len(places) == 1:
            return places[0]
        for place in places:
            if any(os.path.exists(os.path.join(place.location, name)) for name in names):
                return place
        return places[0]

    def nearest(self, address: Address) -> Place:
        """Return the first of an address's folders that exists, or else its first candidate.

        A later folder is never chosen: that is where a copy came from.
        """
        places = self.candidates(address)
        return next((place for place in places if place.path and place.path.is_dir()), places[0])

    def narrowed(self, address: Address) -> Address:
        """Return the address without its absolute path, if a nearer folder exists.

        A copy's address then never leads to the original's folder.
        """
        if "absolute" not in address or self.nearest(address).is_same(Folder(Path(address["absolute"]))):
            return address
        return {kind: path for kind, path in address.items() if kind != "absolute"}

    def keep_open(self, names: set[str]) -> None:
        for place in chain.from_iterable(self._places.values()):
            place.keep_open(names)

    def candidates(self, address: Address) -> list[Place]:
        key = tuple(address.items())
        if key not in self._places:
            self._places[key] = self._candidates(address)
        return self._places[key]

    def _candidates(self, address: Address) -> list[Place]:
        if not address and self._store.own_place:
            return [self._store.own_place]
        if "url" in address:
            return [ObjectPlace(address["url"])]
        paths = []
        for file, kind in product((self.store_file, self._as_named), ("relative", "spelled")):
            if file and kind in address:
                paths.append(Path(os.path.normpath(file.parent / address[kind])))
        if "absolute" in address:
            paths.append(Path(address["absolute"]))
        if not paths:
            raise StoreError(f"the segments of {self._store.location} lie beside the store's file, and it has none")
        return [Folder(path) for path in dict.fromkeys(paths)]
