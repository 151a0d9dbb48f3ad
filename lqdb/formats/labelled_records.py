"""This module pairs new records with their labels, which come from the records' own table or from a second one."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.containers import library_of
from lqdb.errors import InputError
from lqdb.formats.labels.keys import Keys
from lqdb.formats.labels.label_table import LabelTable, Wanted, label_table
from lqdb.formats.own_labels import OwnLabels
from lqdb.formats.read_options import Reading
from lqdb.formats.record_sources import as_blocks
from lqdb.formats.tables.annotated import with_names_as_key
from lqdb.formats.tables.names import Names
from lqdb.formats.values.block import Block
from lqdb.formats.values.domain import Domain
from lqdb.messages.progress import each_note_once, notes


@dataclass(frozen=True)
class LabelFile:
    """A label file is the path of a table of labels, with the options for reading it."""

    path: str
    reading: Reading


@dataclass(frozen=True)
class Labelling:
    """A labelling holds what the user has said of the labels, and what the dataset has already."""

    given: object = None  # This is a table, a file, or the names of some of the records' columns.
    key: str | None = None
    types: Mapping[str, str] = field(default_factory=dict)
    #: Each stored label has its type in a file, if known.
    stored: Mapping[str, str | None] = field(default_factory=dict)

    @property
    def names(self) -> list[Any] | None:
        """These are the names of the records' columns that are labels, if they are given so: also by a pandas Index."""
        is_index = library_of(self.given) == "pandas" and not hasattr(self.given, "iloc")
        return limits.one_or_many(self.given) if is_index or isinstance(self.given, list | tuple) else None

    @property
    def is_second_table(self) -> bool:
        return self.given is not None and self.names is None

    def wanted(self, names: Sequence[str] | None, optional: Sequence[str] = ()) -> Wanted:
        stored_types = {name: kind for name, kind in self.stored.items() if kind}
        return Wanted(names, optional, self.types, stored_types)

    def second_table(self, rows: int | None) -> LabelTable:
        if isinstance(self.given, LabelFile):
            return label_table(self.given.path, self.wanted(None), self.given.reading, rows)
        return label_table(with_names_as_key(self.given, self.key), self.wanted(None), Reading(), rows)


class LabelledRecords:
    """Labelled records are drawn once, from `blocks`. `labels` may be called after that."""

    def __init__(self, source: object, blocks: Iterator[Block], own: OwnLabels, labelling: Labelling) -> None:
        first = next(blocks, None)
        if first is None:
            raise InputError("there are no records to store")
        self.first = first
        self.blocks = chain([first], blocks)
        self.has_labels = bool(own.columns) or labelling.is_second_table
        self.key = labelling.key or own.key
        self._source = source
        self._own = own
        self._labelling = labelling

    def labels(self, rows: int) -> LabelTable:
        """Return the labels. A second table is matched by key if the records have it too, and otherwise by position."""
        own = self._own.table
        if not self._labelling.is_second_table:
            return own
        own_key = _column(own, self.key)
        second = self._labelling.second_table(None if own_key else rows)
        second_key = _column(second, self.key)
        if own_key and second_key:
            keys = Keys(second[second_key].values, second_key, "the table of labels")
            keys.require_distinct()
            order = keys.positions_of(own[own_key].values)
            second = {name: label.take(order) for name, label in second.items()}
        else:
            _require_same_order(self._source, self._labelling.given)
            if own_key:
                notes.warning("the table of labels lacks the key %s, so its rows are matched by position", own_key)
                second = self._labelling.second_table(rows)
        return {name: label for name, label in own.items() if not _column(second, name)} | second


@contextmanager
def labelled_records(records: object, domain: Domain, labelling: Labelling) -> Iterator[LabelledRecords]:
    key = [labelling.key] if labelling.key else []
    if labelling.is_second_table:
        types = {name: kind for name, kind in labelling.types.items() if name in key}
        wanted = replace(labelling.wanted([], optional=key), types=types)
    elif (names := labelling.names) is not None:
        if not all(isinstance(name, str) for name in names):
            raise InputError("the labels must be a table, or a list of the names of columns")
        wanted = labelling.wanted(names if labelling.key in names else [*key, *names])
    else:
        wanted = labelling.wanted(key or list(labelling.stored), optional=list(labelling.stored))
    own = OwnLabels(wanted)
    with each_note_once(), as_blocks(records, domain, own) as blocks:
        yield LabelledRecords(records, blocks, own, labelling)


def _column(table: LabelTable, name: str | None) -> str | None:
    found = Names(list(table)).matches(name) if name else []
    return list(table)[found[0]] if found else None


def _require_same_order(records: object, labels: object) -> None:
    """Refuse two pandas tables with one index in two orders.

    pandas would match their rows by index, and lqdb matches them by position.
    """
    if library_of(records) != "pandas" or library_of(labels) != "pandas":
        return
    ours, theirs = records.index, labels.index  # type: ignore[attr-defined]
    if len(ours) == len(theirs) and not ours.equals(theirs) and np.all(ours.isin(theirs)):
        raise InputError(
            "the records and the labels have one index in two orders; pass labels.loc[records.index], "
            "or if their rows are in the same order already, labels.reset_index(drop=True)"
        )
