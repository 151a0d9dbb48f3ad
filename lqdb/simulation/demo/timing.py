"""The demo's timed part: segments against an uncoded file, on the bytes of the libraries that lqdb runs on."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.api import opening
from lqdb.api.database import Database
from lqdb.errors import InternalError
from lqdb.formats.inputs import read_records
from lqdb.simulation.demo import flat_table

RECORD_BYTES = 2**16
MOST_BYTES = 2**29

_LIBRARIES = ("llvmlite", "_duckdb", "scipy", "numpy", "numba", "matplotlib")
_WARM_UP, _TIMED = 3, 25


def run_race(folder: Path, code: str) -> dict[str, Any]:
    """The files take three times the size of the records, and are removed afterwards."""
    with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        flat_table.write(scratch / "records", _library_bytes())
        records = read_records(scratch / "records", RECORD_BYTES)
        with opening.create(scratch / "store.db", records, code, scratch / "log", segments=scratch / "segments") as db:
            uncoded = partial(flat_table.answer, flat_table.mapped(scratch / "records"), 2, RECORD_BYTES)
            return {"records": len(db), "record_bytes": RECORD_BYTES, "times": [_race(db, uncoded, t) for t in (1, 2)]}


def _library_bytes() -> Iterator[bytes]:
    held, count = b"", 0
    for path in _library_files():
        with path.open("rb") as file:
            while more := file.read(flat_table.PIECE_BYTES - len(held)):
                held += more
                if len(held) == flat_table.PIECE_BYTES:
                    yield held
                    held, count = b"", count + 1
                if count * flat_table.PIECE_BYTES >= MOST_BYTES:
                    return


def _library_files() -> Iterator[Path]:
    """Only the large ones, which are nearly all compiled code."""
    for spec in filter(None, map(find_spec, _LIBRARIES)):
        files = [Path(spec.origin or "")]
        for home in spec.submodule_search_locations or ():
            files += [*Path(home).rglob("*"), *Path(f"{home}.libs").glob("*")]
        yield from (file for file in sorted(files) if file.is_file() and file.stat().st_size >= 2**18)


def _race(db: Database, uncoded: Callable[[Array], list[bytes]], t: int) -> dict[str, Any]:
    """The two sides take turns on the same uniform batches."""
    ours, theirs = [], []
    for queries in np.random.default_rng(0).integers(0, 2, (_WARM_UP + _TIMED, t, len(db)), np.uint8):
        started = time.perf_counter()
        result = db.query(queries)
        between = time.perf_counter()
        expected = uncoded(queries)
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
