"""This module removes the files that were kept in doubt, on the user's word that no other catalog needs them."""

from dataclasses import dataclass, replace

from lqdb.dataset.catalog.state import State
from lqdb.dataset.ownership import marks
from lqdb.dataset.ownership.claim import Claim, Inherited, prefix_of, read_claim, write_claim
from lqdb.dataset.ownership.housekeeper import names_in, state_in
from lqdb.errors import StoreError
from lqdb.messages.progress import notes
from lqdb.messages.wording import counted, option
from lqdb.storage import CellStore
from lqdb.storage.places.addressing import Finder
from lqdb.storage.places.place import Place


@dataclass(frozen=True)
class Removal:
    """A removal says what `lqdb.clean` or `lqdb.drop` did with a dataset's segments.

    Attributes:
        removed: The names of the segments that it removed, or on a dry run would remove.
        kept: The segments that the dataset no longer needs, and that it left.
        others: The catalogs that were last known to use some of them.
    """

    removed: list[str]
    kept: list[str]
    others: list[str]


@dataclass(frozen=True)
class _Listing:
    """A listing has the files of one prefix in one place."""

    source: Inherited
    place: Place
    names: list[str]  # With the marks and holds.
    needless: list[str]  # The segments that the state does not name.

    def holds(self) -> dict[str, marks.Hold]:
        return {
            name: marks.read_hold(self.place, name) for name in self.names if marks.is_hold(name, self.source.prefix)
        }

    def users(self) -> list[str]:
        users = [self.source.maker, *(hold.catalog for hold in self.holds().values())]
        return [user for user in users if user]


def clean(store: CellStore, dry_run: bool, force: bool) -> Removal:
    finder = Finder(store)
    if force and not dry_run:
        with store.writing() as writer:  # An older client's last commit may not be on the disk yet. This puts it there.
            if claim := read_claim(writer, store.location):
                write_claim(writer, claim)
    with store.writing() as writer:
        state = state_in(writer, store.location)
        claim = read_claim(writer, store.location) or Claim(None, None)
        sources = claim.every_source()
        listings = [listing for source in sources if (listing := _listing(source, finder, names_in(state)))]
        needless = {name for listing in listings for name in listing.needless}
        users = {user for listing in listings if listing.needless for user in listing.users()}
        removal = Removal(sorted(needless), [], sorted(users - {finder.catalog}))
        if dry_run:
            return removal
        if needless and not force:
            raise _not_forced(removal)
        emptied = [listing.source for listing in listings if _remove(listing, claim, state)]
        if state is None and len(emptied) == len(sources):
            writer.clear()
        elif sources:
            inherited = tuple(entry for entry in claim.inherited if entry not in emptied)
            write_claim(writer, replace(claim, inherited=inherited))
    return removal


def _listing(source: Inherited, finder: Finder, needed: set[str]) -> _Listing | None:
    """List the files of a source, or return None if its place cannot be listed."""
    try:
        place = finder.nearest(source.address)
        names = [name for name in place.names() if name.startswith(source.prefix)]
    except StoreError as error:
        notes.warning("%s", error)
        return None
    return _Listing(source, place, names, sorted(set(filter(prefix_of, names)) - needed))


def _remove(listing: _Listing, claim: Claim, state: State | None) -> bool:
    """Remove the listing's needless files, and tell whether nothing of the prefix is left."""
    prefix = listing.source.prefix
    if not listing.needless and any(map(prefix_of, listing.names)):
        return False  # Other catalogs' holds on these files stand.
    is_in_use = prefix in map(prefix_of, names_in(state)) or (state is not None and prefix == claim.prefix)
    # The user's word is for the needless segments. A hold on any other stands.
    spent_holds = [name for name, hold in listing.holds().items() if names_in(state).isdisjoint(hold.segments)]
    unwanted = [*listing.needless, *spent_holds] if is_in_use else listing.names
    for name in unwanted:
        listing.place.remove(name)
    return not is_in_use


def _not_forced(removal: Removal) -> StoreError:
    known = f" {', '.join(removal.others)} was last known to use some." if removal.others else ""
    return StoreError(
        f"{counted(len(removal.removed), 'segment')} may be needed by a copy of this store, or by its original, and "
        f"removing them would destroy that.{known} If none needs them, {option('force', True)} removes them"
    )
