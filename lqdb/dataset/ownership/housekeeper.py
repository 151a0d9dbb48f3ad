"""A housekeeper keeps a dataset's claim up to date through its writes, and removes provably needless files.

Segments are written only under the write lock, and only after their prefix is committed. So an owner that holds the
lock may remove each file with its prefix that the state does not name, whether a crash left it or a later state
replaced it.
"""

import secrets
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import product

from lqdb.dataset.catalog.state import State, parse_state
from lqdb.dataset.ownership import marks
from lqdb.dataset.ownership.claim import Claim, Inherited, prefix_of, read_claim, write_claim
from lqdb.errors import StoreError
from lqdb.messages.progress import notes
from lqdb.messages.wording import action, counted
from lqdb.storage import CellStore, Reader, Writer
from lqdb.storage.places.addressing import Address, Finder
from lqdb.storage.places.place import Place


@dataclass
class FileChanges:
    """This class tracks the files of one write that may make or replace segments."""

    infix: str = field(default_factory=lambda: f"{secrets.token_hex(4)}-")  # In the name of every file that it makes.
    prefix: str = ""  # Of those names, once the write has begun.
    in_use: frozenset[str] = frozenset()  # Files that it must not remove, whoever owns them.
    removed: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)


def state_in(reader: Reader, location: str) -> State | None:
    """Return the state, or None if there is no finished dataset. Raise `StoreError` if the state is damaged."""
    return None if reader.get_text("format_version") is None else parse_state(reader.get_text("state"), location)


def names_in(state: State | None) -> set[str]:
    return {segment.name for segment in state.segments} if state else set()


class Housekeeper:
    def __init__(self, store: CellStore, finder: Finder) -> None:
        self._store = store
        self._finder = finder

    @contextmanager
    def writing(
        self, target: tuple[Address, Place] | None = None, changes: FileChanges | None = None
    ) -> Iterator[Writer]:
        """Run a transaction that counts as a write. It may make segments at `target`, named by `changes.prefix`."""
        with self._store.writing() as writer:
            state = self._readable_state(writer)
            before = read_claim(writer, self._store.location)
            if before is None and target is None and not names_in(state):
                yield writer
                return
            claim, places = self._next_claim(writer, before, state, target)
            write_claim(writer, claim)
            if changes:
                changes.prefix = f"{claim.prefix}{claim.writes - 1}-{changes.infix}"  # That count is committed.
            yield writer
        for place in places:
            with suppress(StoreError):  # Without its mark, the next write will keep the files.
                marks.leave_mark(place, claim)
        if any(prefix_of(name) != claim.prefix for name in names_in(state)):
            self._hold_inherited(claim, state)

    @contextmanager
    def replacing_files(self, target: tuple[Address, Place] | None, changes: FileChanges) -> Iterator[Writer]:
        """Write as `writing` does, and then remove what is needless: after a failure, only what this write made."""
        is_begun = False
        try:
            if target is not None:
                with self.writing(target):
                    pass  # The prefix is committed first, so that a crash cannot leave files that nobody knows of.
            with self.writing(target, changes) as writer:
                is_begun = True
                before = self._readable_state(writer)
                has_claim = read_claim(writer, self._store.location) is not None
                yield writer
        except BaseException:
            if is_begun and target is not None:
                with suppress(StoreError), self._store.writing() as writer:
                    self._undo(writer, target[1], changes)
            raise
        if not has_claim:
            return
        try:
            with self._store.writing() as writer:
                self._sweep(writer, before, changes)
        except StoreError as error:
            notes.warning("%s; %s removes the files that are left over", error, action("compact", "db.compact()"))

    def _next_claim(
        self, writer: Writer, before: Claim | None, state: State | None, target: tuple[Address, Place] | None
    ) -> tuple[Claim, list[Place]]:
        """Return the claim that counts this write, and the places that get its mark."""
        identity = self._store.identity(writer)
        places = []
        if before and self._is_still_ours(before, identity, target):
            claim = before
            places = [(address, marks.marked_place(claim, address, self._finder)) for address in claim.owned]
        else:
            claim = self._new_claim(identity, before, state)
        if target:
            places = [(address, place) for address, place in places if address != target[0]]
            places.append(target)
        owned = tuple(address for address, _ in places)
        claim = replace(claim, location=self._finder.catalog, writes=claim.writes + 1, owned=owned)
        return claim, [place for _, place in places if place]

    def _is_still_ours(self, claim: Claim, identity: str | None, target: tuple[Address, Place] | None) -> bool:
        """Tell whether this catalog may go on with the claim. Otherwise it needs a new one."""
        if identity is None:  # A store that cannot tell who it is never removes a file, so one prefix will do.
            return claim.owner is None and claim.location is not None
        if identity != claim.owner or not marks.is_up_to_date(claim, self._finder):
            return False
        if target is None or target[0] in claim.owned:
            return True
        mark = marks.read_mark(target[1], claim)  # A copy of this catalog may have written to the new place already.
        return mark is None or marks.is_known(mark, claim)

    def _new_claim(self, identity: str | None, before: Claim | None, state: State | None) -> Claim:
        inherited = list(before.every_source()) if before else []
        if state and state.place is not None:
            prefixes = {prefix_of(name) for name in names_in(state)} - {entry.prefix for entry in inherited}
            inherited += [Inherited(prefix, state.place) for prefix in sorted(filter(None, prefixes))]
        inherited = [replace(entry, address=self._finder.narrowed(entry.address)) for entry in inherited]
        if before and before.owned:
            notes.warning(
                "%s may be a copy or a restored backup, so only %s removes the segments that it had",
                self._store.location,
                action("clean", "lqdb.clean"),
            )
        return Claim(identity, self._finder.catalog, inherited=tuple(inherited))

    def _hold_inherited(self, claim: Claim, state: State | None) -> None:
        if state is None or state.place is None:
            return
        by_prefix = defaultdict(list)
        for name in sorted(names_in(state)):
            by_prefix[prefix_of(name)].append(name)
        try:
            place = self._finder.find(state.place, list(names_in(state)))
            for prefix, names in by_prefix.items():
                if prefix and prefix != claim.prefix and place.size(names[0]) is not None:
                    marks.leave_hold(place, prefix, claim, marks.Hold(self._finder.catalog, names))
        except StoreError as error:
            notes.warning(
                "%s; so the store that made the segments of %s may remove them. %s gives it segments of its own",
                error,
                self._store.location,
                action("copy", "db.copy"),
            )

    def _sweep(self, writer: Writer, before: State | None, changes: FileChanges) -> None:
        location = self._store.location
        had = names_in(before)
        state = state_in(writer, location)
        needed = names_in(state)
        claim = read_claim(writer, location)
        if claim and claim.owner is not None and claim.owner == self._store.identity(writer):
            owned = [address for address in claim.owned if self._sweep_place(claim, address, state, changes)]
            self._release_holds(claim, before, needed)
            write_claim(writer, replace(claim, owned=tuple(owned)))
            if state is None and not owned and not claim.inherited:
                writer.clear()
        changes.kept = sorted(self._still_there(before, had - needed - set(changes.removed)))
        if changes.kept:
            notes.warning(
                "%s keeps %s that it no longer needs, since a copy of it may; %s lists them",
                location,
                counted(len(changes.kept), "segment"),
                action("clean STORE --dry-run", "lqdb.clean(STORE, dry_run=True)"),
            )

    def _still_there(self, state: State | None, names: set[str]) -> set[str]:
        """Return the names among these whose segments have not been lost, or all of them if there is any doubt."""
        if names and state is not None and state.place is not None:
            with suppress(StoreError):
                return names & set(self._finder.find(state.place, list(names)).names())
        return names

    def _sweep_place(self, claim: Claim, address: Address, state: State | None, changes: FileChanges) -> bool:
        """Remove the claim's needless files from one place, and tell whether it may still have files of the claim."""
        try:
            place = marks.marked_place(claim, address, self._finder)
            names = place.names() if place else []
            if place is None or any(marks.is_hold(name, claim.prefix) for name in names):
                return True
            ours = {name for name in names if prefix_of(name) == claim.prefix}
            for name in sorted(ours - names_in(state) - changes.in_use):
                place.remove(name)
                changes.removed.append(name)
            if ours - set(changes.removed) or (state and state.place == address):
                return True
            if not self._is_place_of(state, place):  # One folder can have two addresses.
                place.remove(marks.mark_name(claim.prefix))
        except StoreError as error:
            notes.warning("%s; a later %s tries again", error, action("compact", "db.compact()"))
            return True
        return False

    def _is_place_of(self, state: State | None, place: Place) -> bool:
        if state is None or state.place is None:
            return False
        return self._finder.find(state.place, list(names_in(state))).is_same(place)

    def _release_holds(self, claim: Claim, before: State | None, needed: set[str]) -> None:
        if before is None or before.place is None:
            return
        released = set(map(prefix_of, names_in(before))) - set(map(prefix_of, needed)) - {claim.prefix}
        with suppress(StoreError):
            for prefix, place in product(filter(None, released), self._finder.candidates(before.place)):
                name = marks.hold_name(prefix, claim.prefix)
                if marks.read_hold(place, name).catalog == self._finder.catalog:
                    place.remove(name)

    def _undo(self, writer: Writer, place: Place, changes: FileChanges) -> None:
        """Remove the files that a failed write made, unless the committed state names them.

        That state says what is needed, since a write can fail after its commit.
        """
        state = state_in(writer, self._store.location)
        for name in set(place.names()) - names_in(state):
            if name.startswith(changes.prefix):
                place.remove(name)
        claim = read_claim(writer, self._store.location)
        is_first = state is None and claim is not None and len(claim.owned) == 1 and not claim.inherited
        if claim and is_first and not any(prefix_of(name) == claim.prefix for name in place.names()):
            place.remove(marks.mark_name(claim.prefix))
            writer.clear()

    def _readable_state(self, reader: Reader) -> State | None:
        with suppress(StoreError):
            return state_in(reader, self._store.location)
        return None
