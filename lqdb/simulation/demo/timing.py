"""The demo's timed part: segments against an uncoded file."""

import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.api import opening
from lqdb.api.database import Database
from lqdb.errors import InternalError
from lqdb.formats.inputs import read_records
from lqdb.simulation.baselines import flat_file
from lqdb.storage.places.mapping import fits_in_memory

RECORD_BYTES = 2**16
MOST_BYTES = 2**30

_WARM_UP = 3
_TIMED = 21


def timed_batches(folder: Path, code: str) -> dict[str, Any]:
    """The files take three times the size of the records, and are removed afterwards."""
    size = MOST_BYTES
    while size > flat_file.PIECE_BYTES and (8 * size > shutil.disk_usage(folder).free or not fits_in_memory(4 * size)):
        size //= 2
    with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        flat_file.write(scratch / "records", flat_file.random_pieces(size))
        records = read_records(scratch / "records", RECORD_BYTES)
        with opening.create(scratch / "store.db", records, code, scratch / "log", segments=scratch / "segments") as db:
            from_file = partial(flat_file.field_answers, flat_file.mapped(scratch / "records"), 2, RECORD_BYTES)
            times = [_side_by_side(db, from_file, t) for t in (1, 2, 4)]
            return {"records": len(db), "record_bytes": RECORD_BYTES, "times": times}


def _side_by_side(db: Database, from_file: Callable[[Array], list[bytes]], t: int) -> dict[str, Any]:
    """The two sides take turns on the same uniform batches."""
    ours = []
    theirs = []
    for queries in np.random.default_rng(0).integers(0, 2, (_WARM_UP + _TIMED, t, len(db)), np.uint8):
        started = time.perf_counter()
        result = db.query(queries)
        between = time.perf_counter()
        expected = from_file(queries)
        ours.append(between - started)
        theirs.append(time.perf_counter() - between)
        if list(result.answers) != expected:
            raise InternalError("an answer from the segments is not the one from the uncoded file")
    return {
        "t": t,
        "uncoded_seconds": statistics.median(theirs[_WARM_UP:]),
        "lqdb_seconds": statistics.median(ours[_WARM_UP:]),
        "plain_reads": result.plain_reads,
        "cells_read": result.cells_read,
    }
