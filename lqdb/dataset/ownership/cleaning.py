"""Removes the files that were kept in doubt, on the user's word that no other catalog needs them."""

from dataclasses import dataclass, replace

from lqdb.dataset.ownership import marks
from lqdb.dataset.ownership.claim import Claim, Inherited, prefix_of, read_claim, write_claim
from lqdb.dataset.ownership.housekeeper import names_in, state_in
from lqdb.errors import StoreError
from lqdb.messages.progress import notes
from lqdb.messages.wording import option
from lqdb.storage import CellStore
from lqdb.storage.places.addressing import Finder
from lqdb.storage.places.place import Place


@dataclass(frozen=True)
class Removal:
    """What `lqdb.clean` or `lqdb.drop` did with a dataset's segments.

    Attributes:
        removed: The names of those that it removed, or on a dry run would remove.
        kept: Those that the dataset no longer needs, and that it left.
        others: The catalogs that were last known to use some of them.
    """

    removed: list[str]
    kept: list[str]
    others: list[str]


def clean(store: CellStore, dry_run: bool, force: bool) -> Removal:
    finder = Finder(store)
    with store.writing() as writer:
        state = state_in(writer, store.location)
        claim = read_claim(writer, store.location) or Claim(None, None)
        sources = [*claim.inherited, *(Inherited(claim.prefix, own.address, claim.location) for own in claim.owned)]
        found = {i: listing for i, source in enumerate(sources) if (listing := _listed(source, finder))}
        needless = {i: sorted(set(filter(prefix_of, names)) - names_in(state)) for i, (_, names) in found.items()}
        others = {
            other
            for i, (place, names) in found.items()
            if needless[i]
            for other in _users(sources[i], place, names)
            if other != str(finder.store_file or store.location)
        }
        removal = Removal(sorted({name for names in needless.values() for name in names}), [], sorted(others))
        if dry_run:
            return removal
        if removal.removed and not force:
            known = f" {', '.join(removal.others)} was last known to use some." if removal.others else ""
            raise StoreError(
                f"{len(removal.removed):,} segment(s) may be needed by a copy of this store, or by its original, and "
                f"removing them would destroy that.{known} If none needs them, {option('force', True)} removes them"
            )
        gone = []
        for i, (place, names) in found.items():
            prefix = sources[i].prefix
            if not needless[i] and any(map(prefix_of, names)):
                continue  # Other catalogs' holds on these files stand.
            is_needed = any(prefix_of(name) == prefix for name in names_in(state))
            holds = [
                name for name in names if marks.is_hold(name, prefix) and name != marks.hold_name(prefix, claim.prefix)
            ]
            is_in_use = is_needed or (state is not None and prefix == claim.prefix)
            for name in [*needless[i], *holds] if is_in_use else names:
                place.remove(name)
            if not is_in_use:
                gone.append(sources[i])
        if state is None and len(gone) == len(sources):
            writer.clear()
        elif sources:
            write_claim(
                writer, replace(claim, inherited=tuple(entry for entry in claim.inherited if entry not in gone))
            )
    return removal


def _listed(source: Inherited, finder: Finder) -> tuple[Place, list[str]] | None:
    """The place, and its files with the prefix. None if it cannot be listed."""
    try:
        place = finder.candidates(source.address)[0]
        for candidate in finder.candidates(source.address):
            if candidate.path and candidate.path.is_dir():  # Never a later one: that is where a copy came from.
                place = candidate
                break
        return place, [name for name in place.names() if name.startswith(source.prefix)]
    except StoreError as error:
        notes.warning("%s", error)
        return None


def _users(source: Inherited, place: Place, names: list[str]) -> list[str]:
    holders = [place.read_text(name) for name in names if marks.is_hold(name, source.prefix)]
    return [user for user in [source.maker, *holders] if user]
