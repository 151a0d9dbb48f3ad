"""This part of the demo times cohorts on a made-up table of meters.

The table is under the default tree, and is compared with an uncoded file in the same order.
"""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from lqdb.api import opening
from lqdb.errors import InternalError
from lqdb.simulation.baselines import flat_file
from lqdb.simulation.baselines.timing import in_turns

READINGS = 1024
_TURNS = 20


def timed_cohorts(folder: Path, size: int) -> dict[str, Any]:
    """Time the sums of three cohorts on `size` bytes of records, in lqdb and from an uncoded file.

    The uncoded side is given each cohort's rows, where lqdb must find them.
    """
    random = np.random.default_rng(0)
    count = size // (2 * READINGS)
    region, rooms = np.sort(random.integers(0, 4, count)), random.integers(1, 7, count)
    is_faulty = random.random(count) < 0.01
    masks = {"region < 3": region < 3, "region < 3 AND NOT faulty": (region < 3) & ~is_faulty, "rooms > 3": rooms > 3}
    labels = pa.table({"region": region, "rooms": rooms, "faulty": is_faulty})
    times = []
    with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as name:
        store, log, cells, flat = (Path(name, own) for own in ("store.db", "log", "segments", "records"))
        flat_file.write(flat, flat_file.random_pieces(size))
        records = np.memmap(flat, np.int16, "r").reshape(count, READINGS)
        from_file = partial(flat_file.numeric_answers, flat_file.mapped(flat), "int16", READINGS)
        with opening.create(
            store, records, log=log, segments=cells, numeric=True, labels=labels, order_by="region"
        ) as db:
            for condition, mask in masks.items():
                weights = mask[None].view(np.uint8)
                found = db.aggregate(condition)
                if not np.array_equal(found.answers, from_file(weights)):
                    raise InternalError("a cohort's sum is not the one from the uncoded file")
                ours, theirs = in_turns(
                    [lambda pair: db.aggregate(pair[0]), lambda pair: from_file(pair[1])],
                    [(condition, weights)],
                    _TURNS,
                )
                counts = {"plain_reads": found.plain_reads, "cells_read": found.cells_read}
                times.append({"where": condition, "uncoded_seconds": theirs, "lqdb_seconds": ours} | counts)
            return {"records": count, "code": db.code.name, "storage": db.info()["storage"], "times": times}
