"""Knows which files a dataset made, and removes those that it no longer needs.

Before it writes a segment, a dataset commits a *claim*: a random prefix for the names of its files, and the places
that may hold any. Segments are written only under the write lock. So whoever holds that lock may remove every file
with the prefix that the state does not name, whether a crash left it or a later state replaced it.
"""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from lqdb.dataset.catalog.checksummed_json import sealed, unsealed
from lqdb.dataset.catalog.state import parse_state
from lqdb.dataset.segments.writing import SUFFIX
from lqdb.errors import StoreError
from lqdb.messages.progress import notes
from lqdb.messages.wording import action
from lqdb.storage import CellStore, Reader, Writer
from lqdb.storage.places.addressing import Address, Finder
from lqdb.storage.places.place import Place

_CLAIM = "claim"


@dataclass(frozen=True)
class Claim:
    prefix: str = field(default_factory=lambda: f"lqdb-{secrets.token_hex(8)}-")
    #: Each address, with the path to the store's file, if it has one. From a folder that path is relative.
    places: list[tuple[Address, str | None]] = field(default_factory=list)


class Housekeeper:
    def __init__(self, store: CellStore, finder: Finder) -> None:
        self._store, self._finder = store, finder
        self.removed = 0  #: Files, so far.

    def claim(self, writer: Writer, address: Address, place: Place) -> None:
        """Get ready to write segments in a later transaction, and make room for them."""
        claim = self._read(writer) or Claim()
        if any(self._is_anothers(place, owner) for known, owner in claim.places if known == address):
            claim = Claim()  # This store is a copy that shares the original's folder. It needs names of its own.
        others = [(known, owner) for known, owner in claim.places if known != address]
        text = sealed(asdict(Claim(claim.prefix, [*others, (address, self._path_from(place))])))
        if text != writer.get_text(_CLAIM):
            writer.put_text(_CLAIM, text)
        self.sweep(writer)

    def prefix(self, reader: Reader) -> str:
        """For the names of new segments. A claim that was lost meanwhile only costs the cleaning up."""
        return (self._read(reader) or Claim()).prefix

    def clear(self, writer: Writer) -> bool:
        """Remove the dataset's cells and texts, but not its claim. Returns whether it has one."""
        claim = writer.get_text(_CLAIM)
        writer.clear()
        if claim is not None:
            writer.put_text(_CLAIM, claim)
        return claim is not None

    @contextmanager
    def sweeping_after(self) -> Iterator[None]:
        """However the block ends, it is the committed state that says which files are needed."""
        try:
            yield
        except BaseException:
            with suppress(StoreError):
                self._sweep_now()
            raise
        try:
            self._sweep_now()
        except StoreError as error:
            notes.warning("%s; %s removes the files that are left over", error, action("compact", "db.compact()"))

    def sweep(self, writer: Writer) -> None:
        claim = self._read(writer)
        if claim is None:
            return
        is_finished, needed = writer.get_text("format_version") is not None, set()
        if is_finished:
            try:
                needed = {
                    segment.name for segment in parse_state(writer.get_text("state"), self._store.location).segments
                }
            except StoreError:  # With a damaged state, any file may be needed.
                return
        ours = re.compile(rf"{re.escape(claim.prefix)}[0-9a-f]{{16}}{re.escape(SUFFIX)}")
        for address, owner in claim.places:
            places = self._finder.candidates(address)
            place = next((place for place in places if any(map(ours.fullmatch, place.names()))), places[0])
            if not self._is_anothers(place, owner):
                for name in set(filter(ours.fullmatch, place.names())) - needed:
                    place.remove(name)
                    self.removed += 1

    def _sweep_now(self) -> None:
        with self._store.writing() as writer:
            self.sweep(writer)
            if writer.get_text("format_version") is None:  # A first encoding has failed, and nothing of it is left.
                writer.clear()

    def _read(self, reader: Reader) -> Claim | None:
        text = reader.get_text(_CLAIM)
        with suppress(StoreError):
            return Claim(**unsealed(text, _CLAIM, self._store.location))
        return None

    def _path_from(self, place: Place) -> str | None:
        with suppress(ValueError):
            if place.path and self._finder.store_file:
                return os.path.relpath(self._finder.store_file, place.path.resolve())
        return str(self._finder.store_file) if self._finder.store_file else None

    def _is_anothers(self, place: Place, owner: str | None) -> bool:
        """Whether the store that made the claim is still there, and is not this one."""
        if not (owner and self._finder.store_file):
            return False
        claimant = place.path.resolve() / owner if place.path else Path(owner)
        return claimant.is_file() and not claimant.samefile(self._finder.store_file)
