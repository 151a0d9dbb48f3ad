"""This module reads files that name a dataset's rows: lists of keys, and tables of labels that are not stored."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from lqdb.algebra.arrays import Array, SparseArray
from lqdb.api.database import Database
from lqdb.dataset.labels import blobs
from lqdb.errors import InputError
from lqdb.formats.labelled_records import Labelling
from lqdb.formats.labels.keys import Keys
from lqdb.formats.labels.label_table import label_table
from lqdb.formats.labels.selection import Selection, SelectRequest, selection
from lqdb.formats.opening import Opened, open_table
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.names import Names
from lqdb.messages.progress import each_note_once, notes, without_notes


def keys_in_file(db: Database, source: str) -> pa.Array | list[str]:
    """Return the keys in a file: the key's column if it is a table, and otherwise one key from each line."""
    with open_table(source, Reading()) as file:
        lines = (
            [line.strip() for line in file.whole_text().splitlines() if line.strip()] if file.kind == "text" else None
        )
        key = db.info().get("key")
        if lines is not None and not (key and lines and _is_header_with(key, lines[0])):
            return lines
        with without_notes():
            column = _key_column(db, file, Reading())
        if column is None and lines is None:
            raise InputError(f"{file.name} has no column of the dataset's key")
        return lines or [] if column is None else column


def _is_header_with(name: str, line: str) -> bool:
    return Names([field.strip(' "') for field in re.split(r"[\t,;|]", line)]).has([name])


@each_note_once()
def selection_from(db: Database, source: str, request: SelectRequest) -> Selection:
    """Make a batch of queries on the dataset from a file of labels.

    A table that has the dataset's key is matched by it, and any other by position. Deleted rows are in no query.
    """
    with open_table(source, request.reading) as file:
        keys = _key_column(db, file, request.reading)
        found = selection(file, replace(request, records=len(db) if keys is None else len(keys)))

    def matched() -> tuple[Array, Array]:
        """Return the number of each row's record, and whether that is deleted."""
        with db._data.reading() as snapshot:
            labels = snapshot.labels
            slots = labels.slots(np.arange(labels.records)) if keys is None else labels.keys().positions_of(keys)
            return labels.numbers()[slots], labels.are_deleted(slots)

    key = db.info().get("key")
    if key and keys is not None:
        Keys(keys, key, file.name).require_distinct()
        notes.info("%s: its rows are matched to the records by the key %s", file.name, key)
    elif key:
        notes.warning("%s lacks the key %s, so its rows are matched to the records by position", file.name, key)
    numbers, is_deleted = db._data.restarting(matched)
    shape, query, row, ones = found.queries
    kept = ~is_deleted[row]
    queries = SparseArray((shape[0], len(db)), query[kept], numbers[row[kept]], ones[kept])
    return replace(found, queries=queries, counts=np.bincount(queries.row, minlength=shape[0]).tolist())


def _key_column(db: Database, file: Opened, reading: Reading) -> pa.Array | None:
    labels = db._data.state().labels
    if labels is None or labels.key is None:
        return None
    wanted = Labelling(stored=blobs.file_types(labels)).wanted([], optional=[labels.key])
    table = label_table(file, wanted, replace(reading, columns=None))
    return next((label.values for label in table.values()), None)
