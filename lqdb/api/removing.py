"""This module removes a dataset, or the segments that it no longer needs."""

from contextlib import closing

from lqdb import defaults
from lqdb.dataset.catalog.layout import require_known_format
from lqdb.dataset.ownership import claim, cleaning
from lqdb.dataset.ownership.cleaning import Removal
from lqdb.dataset.ownership.housekeeper import FileChanges, Housekeeper
from lqdb.errors import StoreError
from lqdb.messages.wording import option
from lqdb.storage import CellStore, registry
from lqdb.storage.places.addressing import Finder


def drop(target: registry.Target, *, dataset: str = defaults.DATASET) -> Removal:
    """Remove a dataset, with the segments that are provably its own. The store and its other datasets stay.

    Args:
        target: A path (SQLite), a URL, a SQLAlchemy `Engine` or a `CellStore`.
        dataset: Its name in the store.

    Returns:
        The segments that were removed, and those that were kept because a copy of the store may need them.

    Raises:
        StoreError: There is no such store or dataset, or a newer version of lqdb wrote it.

    Examples:
        >>> import lqdb
        >>> lqdb.create("store.db", [b"one", b"two"], segments="cells").close()
        >>> len(lqdb.drop("store.db").removed)
        1
    """
    with closing(registry.connect(target, dataset, create=False)) as store:
        _require_one_of(store, dataset, ["format_version"])
        changes = FileChanges()
        with Housekeeper(store, Finder(store)).replacing_files(None, changes) as writer:
            claim.clear_all_but_claim(writer)
    return Removal(changes.removed, changes.kept, [])


def clean(
    target: registry.Target, *, dataset: str = defaults.DATASET, dry_run: bool = False, force: bool = False
) -> Removal:
    """Remove the segments that a dataset no longer needs, and that were kept because a copy of its store may.

    Any other catalog that needs them is destroyed, so try `dry_run` first.

    Args:
        target: A path (SQLite), a URL, a SQLAlchemy `Engine` or a `CellStore`.
        dataset: Its name in the store. It may have been dropped.
        dry_run: Only list the files.
        force: Your word that no other catalog needs them. Without it, nothing is removed.

    Returns:
        The segments, and the other catalogs that were last known to use them.

    Raises:
        StoreError: There is no such store or dataset, or there are files to remove and no `force`.
    """
    with closing(registry.connect(target, dataset, create=False)) as store:
        _require_one_of(store, dataset, ["format_version", claim.TEXT])
        return cleaning.clean(store, dry_run, force)


def no_such_dataset(store: CellStore, dataset: str) -> StoreError:
    if names := store.datasets():
        others = ", ".join(map(repr, names))
        return StoreError(
            f"{store.location} has no dataset {dataset!r}, only {others}; {option('dataset')} chooses one"
        )
    return StoreError(f"{store.location} is not an lqdb store: it holds no finished dataset")


def _require_one_of(store: CellStore, dataset: str, texts: list[str]) -> None:
    with store.reading() as reader:
        require_known_format(reader.get_text("format_version"), store.location)
        is_there = any(reader.get_text(name) is not None for name in texts)
    if not is_there:
        raise no_such_dataset(store, dataset)
