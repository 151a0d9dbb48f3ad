"""Decides, at each write, whether a claim's files are still this catalog's own."""

import os
import re
import secrets
import sqlite3
from contextlib import closing, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from lqdb.dataset.ownership import marks
from lqdb.dataset.ownership.claim import Claim, Owned, is_later
from lqdb.errors import StoreError
from lqdb.runtime.file_identity import lasting_identity
from lqdb.storage.places.addressing import Address, Finder
from lqdb.storage.places.place import Place

_SMALLEST_PAGE = 512
_MOST_FILES = 2**16  # Among more, a twin is not looked for, and is taken to exist.


def proved(claim: Claim, identity: str | None, finder: Finder) -> Claim | None:
    """The claim as this catalog may go on with it, or None in any doubt."""
    try:
        places = [marked_place(claim, owned.address, finder) for owned in claim.owned]
        # A folder that is restored over the live one gets its old mark back, and keeps the later files.
        if any(is_later(name, claim) for place in places if place and place.path for name in place.names()):
            return None
    except StoreError:
        return None
    found = [place for place in places if place is not None]
    if identity is None or len(found) < len(places):
        return None
    if identity == claim.owner:
        return claim
    came_along = [_came_along(claim, owned, place, finder) for owned, place in zip(claim.owned, found, strict=True)]
    if came_along and all(came_along) and not _has_twin(finder.store_file, claim):
        return replace(claim, owner=identity, lineage=secrets.token_hex(8))
    return None


def marked_place(claim: Claim, address: Address, finder: Finder) -> Place | None:
    """The place at this address, if its mark is one that the catalog knows."""
    for place in finder.candidates(address):
        mark = marks.read_mark(place, claim)
        if mark is not None:
            return place if marks.is_known(mark, claim) else None
    return None


def described(address: Address, place: Place | None, finder: Finder) -> Owned:
    if place and place.path and finder.store_file:
        with suppress(ValueError):  # Windows has no path from one drive to another.
            path_to_catalog = os.path.relpath(finder.store_file, place.path.resolve())
            return Owned(address, lasting_identity(place.path), path_to_catalog)
    return Owned(address)


def _came_along(claim: Claim, owned: Owned, place: Place, finder: Finder) -> bool:
    """Whether the folder was copied together with the catalog, as by a move to another disk. Then its files are new."""
    if place.path and os.path.realpath(place.path) in _where_others_look(claim, owned.address, finder):
        return False
    now = described(owned.address, place, finder)
    return (
        None not in (owned.folder, now.folder)
        and now.folder != owned.folder
        and now.path_to_catalog == owned.path_to_catalog
    )


def _where_others_look(claim: Claim, address: Address, finder: Finder) -> set[str]:
    """The folders that another catalog may reach: the absolute path, and the relative ones from the original."""
    paths = [address["absolute"]] if "absolute" in address else []
    if claim.location and os.path.realpath(claim.location) != str(finder.store_file):
        beside = os.path.dirname(claim.location)
        paths += [os.path.join(beside, address[kind]) for kind in ("relative", "spelled") if kind in address]
    return set(map(os.path.realpath, paths))


def _has_twin(catalog: Path | None, claim: Claim) -> bool:
    """Whether a copy of the same catalog lies where its addresses lead to the same folders, or may."""
    if catalog is None:
        return True
    try:
        files = list(catalog.parent.iterdir())
        for owned in claim.owned:
            steps_up = owned.address.get("relative", "").split("/").count("..")
            if 0 < steps_up < len(catalog.parents):  # Then the folders next to the catalog's lead there too.
                cousins = catalog.parents[steps_up].glob("*/" * steps_up + "*")
                files += islice((file for file in cousins if file.suffix != ".seg"), _MOST_FILES)
        itself = os.path.realpath(catalog)
        others = (file for file in files if os.path.realpath(file) != itself)
        return len(files) >= _MOST_FILES or any(_knows(file, claim) for file in others)
    except OSError:
        return True


def _knows(file: Path, claim: Claim) -> bool:
    """Only SQLite opens the file: closing a handle of our own would drop any lock that this process has on it."""
    if not file.is_file() or file.suffix in (".seg", ".duckdb") or file.stat().st_size % _SMALLEST_PAGE:
        return False
    try:
        with closing(sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True, timeout=1)) as connection:
            select = "SELECT 1 FROM lqdb_texts WHERE name = 'claim' AND instr(value, ?)"
            return bool(connection.execute(select, [claim.lineage]).fetchall())
    except sqlite3.Error as error:
        return not re.search("no such table|not a database", str(error))
