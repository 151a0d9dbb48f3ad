"""Trellis codes on a store: what they read, and what planning, encoding and an update cost.

`python benchmarks/trellis.py` searches for their bands, and prints `SEEDS` for lqdb/codes/families/trellis.py.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import lqdb
from lqdb.algebra.fields.words import pack, weights
from lqdb.codes.bounds import storage_limit
from lqdb.covering.exact import viterbi
from lqdb.covering.interface import Stripes
from lqdb.runtime import threads
from lqdb.simulation.baselines.timing import seconds_of

from measure import at_most, print_table, uniform

STRIPE = 1024
STORAGES = (1.25, 1.5, 2, 3, 4)
TARGETS = {1: (0.322, 0.280, 0.241, 0.207, 0.191), 2: (0.542, 0.485, 0.434, 0.384, 0.359)}
RECORDS, RECORD_BYTES = 128 * STRIPE, 256


def spec_of(storage: float, t: int) -> str:
    return f"trellis:{storage * STRIPE:.0f},{(storage - 1) * STRIPE:.0f},{10 // t}"


def best_seed(storage: float, t: int) -> int:
    def reads(stripes: int, seed: int) -> int:
        code = lqdb.get_code(f"{spec_of(storage, t)},seed={seed}")
        words = pack(code.field, np.random.default_rng(stripes).integers(0, 2, (stripes, t, code.n), np.uint8))
        return int(weights(viterbi.prepare(code, t).errors(Stripes(code, words))).sum())

    return min(sorted(range(400), key=partial(reads, 6))[:16], key=partial(reads, 96))


def rows() -> Iterator[list[object]]:
    records = list(map(bytes, uniform(RECORDS, RECORD_BYTES, q=256)))
    for t, targets in TARGETS.items():
        for storage, target in zip(STORAGES, targets, strict=True):
            spec = spec_of(storage, t)
            create = partial(lqdb.create, "store.db", records, spec, segments="cells", force=True)
            lqdb.create(":memory:", records[:1], spec).close()  # This builds its matrices.
            encoding = seconds_of(lambda create=create: create().close())
            with lqdb.open("store.db") as db, threads.alone():
                results = [db.query(queries, "auto") for queries in uniform(5, t, RECORDS)]
                written = np.mean([db.update(i, bytes(RECORD_BYTES)).cells_written for i in range(50, STRIPE, 100)])
            reads = float(np.mean([own.cells_read for own in results])) / RECORDS
            planning = 1e6 * float(np.median([own.plan_seconds for own in results])) / RECORDS
            at_most(f"{spec}, reads for a thousand records at t = {t}", 1000 * reads, round(1000 * target), "")
            at_most(f"{spec}, planning for a record on one core", planning, 1, " µs")
            yield [
                spec,
                t,
                reads,
                storage_limit(2, t, storage),
                planning,
                RECORDS * RECORD_BYTES / 1e6 / encoding,
                written,
            ]


def run() -> None:
    print_table(["code", "t", "reads", "limit", "planning, µs", "encoding, MB/s", "cells an update"], rows())


if __name__ == "__main__":
    print({(storage, 10 // t): best_seed(storage, t) for t in TARGETS for storage in STORAGES})
