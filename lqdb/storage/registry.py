"""This module finds the store for a target. A URL's scheme names an entry point in the group `lqdb.stores`."""

import os
from collections.abc import Callable
from importlib import import_module
from typing import Any

from lqdb.errors import InputError
from lqdb.runtime.urls import scheme_of
from lqdb.storage.interface import CellStore
from lqdb.storage.memory import with_segments

#: A path, a URL, a SQLAlchemy `Engine` or a `CellStore`.
Target = str | os.PathLike[str] | CellStore | Any
#: What an entry point loads: (url, dataset, create) -> store.
Connect = Callable[[str, str, bool], CellStore]

GROUP = "lqdb.stores"
# Also registered as entry points. Naming them here saves scanning every installed package at start-up.
_BUILT_IN = {"memory": "memory", "postgres": "sql", "postgresql": "sql", "sqlite": "sql"}


def connect(target: Target, dataset: str, create: bool) -> CellStore:
    """Return the store for one dataset at `target`. Only with `create` may anything be made there."""
    if not (isinstance(dataset, str) and dataset.isprintable() and 0 < len(dataset) <= 200):
        raise InputError(f"a dataset's name must be 1 to 200 printable characters, not {dataset!r}")
    if isinstance(target, CellStore):
        return target
    if isinstance(target, str) and target == ":memory:":
        return with_segments(target)
    return _connector(scheme_of(target) or "sqlite")(target, dataset, create)


def _connector(scheme: str) -> Callable[[Any, str, bool], CellStore]:
    if scheme in _BUILT_IN:
        return import_module(f"lqdb.storage.{_BUILT_IN[scheme]}").connect
    from importlib.metadata import entry_points

    installed = entry_points(group=GROUP)
    if scheme not in installed.names:
        known = ", ".join(f"{name}://" for name in sorted(installed.names))
        raise InputError(f"no cell store is installed for {scheme}://; use a path or one of {known}")
    return installed[scheme].load()
