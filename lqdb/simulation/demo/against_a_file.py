"""This part of the demo times segments against an uncoded file."""

import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.api import opening
from lqdb.api.database import Database
from lqdb.errors import InternalError
from lqdb.formats.read_files import read_records
from lqdb.simulation.baselines import flat_file
from lqdb.simulation.baselines.timing import in_turns
from lqdb.storage.places.mapping import fits_in_memory

RECORD_BYTES = 2**16
MOST_BYTES = 2**30

_BATCHES = 3
_TURNS = 30


def room_in(folder: Path) -> int:
    """Return how many bytes of records to time, given the folder's free space and the machine's memory."""
    size = MOST_BYTES
    while size > flat_file.PIECE_BYTES and (8 * size > shutil.disk_usage(folder).free or not fits_in_memory(4 * size)):
        size //= 2
    return size


def timed_batches(folder: Path, code: str, size: int) -> dict[str, Any]:
    """Time batches of 1, 2 and 4 queries on segments and on an uncoded file.

    The files take three times the `size` of the records, and are removed afterwards.
    """
    with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        flat_file.write(scratch / "records", flat_file.random_pieces(size))
        records = read_records(scratch / "records", RECORD_BYTES)
        with opening.create(scratch / "store.db", records, code, scratch / "log", segments=scratch / "segments") as db:
            from_file = partial(flat_file.field_answers, flat_file.mapped(scratch / "records"), 2, RECORD_BYTES)
            times = [_side_by_side(db, from_file, t) for t in (1, 2, 4)]
            return {"records": len(db), "record_bytes": RECORD_BYTES, "times": times}


def _side_by_side(db: Database, from_file: Callable[[Array], list[bytes]], t: int) -> dict[str, Any]:
    batches = list(np.random.default_rng(0).integers(0, 2, (_BATCHES, t, len(db)), np.uint8))
    for queries in batches:
        result = db.query(queries)
        if list(result.answers) != from_file(queries):
            raise InternalError("an answer from the segments is not the one from the uncoded file")
    ours, theirs = in_turns([db.query, from_file], batches, _TURNS)
    return {
        "t": t,
        "uncoded_seconds": theirs,
        "lqdb_seconds": ours,
        "plain_reads": result.plain_reads,
        "cells_read": result.cells_read,
    }
