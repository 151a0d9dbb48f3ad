"""0/1 sums over 1 GiB of numeric records in segments, planning, checks and logging included, against a mapped array."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import lqdb
from lqdb.algebra.arrays import spans
from lqdb.algebra.integers import integer_sums
from lqdb.runtime import threads
from lqdb.simulation.demo import flat_table
from lqdb.storage.places.mapping import Mapping

from measure import at_least, once, print_table, shuffled_turns, uniform

WHOLE, COLUMNS = 2**30, 1024
STORE, FOLDER = Path("store.db"), Path("segments")
#: The plain type, and the values. A sum of seven fits the same type in all but the last.
TABLES = [("int32", -(2**27), 2**27), ("int8", -16, 16), ("int8", -128, 128)]
TARGETS = {1: 1.5, 2: 1.25}
WARM_UP, TIMED = 3, 40


def selective(file: Mapping, dtype: np.dtype, shares_a_core: int, queries: np.ndarray) -> np.ndarray:
    """lqdb's own kernel and threads, with no checks and no log."""
    size, count = COLUMNS * dtype.itemsize, queries.shape[1]

    def work(share: slice) -> np.ndarray:
        chosen = np.ascontiguousarray(queries[:, share])
        addresses, multiples = flat_table.select(chosen, file.address + share.start * size, size)
        return integer_sums.combination(multiples.view(np.int8), addresses, dtype, COLUMNS)

    return sum(threads.completed(work, spans(count, -(-count // (shares_a_core * threads.thread_count())))))


def compare(name: str, least: int, stop: int) -> Iterator[list[object]]:
    dtype, random = np.dtype(name), np.random.default_rng(0)
    entries, flat = flat_table.PIECE_BYTES // dtype.itemsize, Path("records")
    flat_table.write(
        flat, (random.integers(least, stop, entries, dtype) for _ in range(WHOLE // flat_table.PIECE_BYTES))
    )
    table, file = np.memmap(flat, dtype, "r").reshape(-1, COLUMNS), flat_table.mapped(flat)
    with lqdb.create(STORE, table, numeric=True, segments=FOLDER) as db:
        for t in (1, 2):
            batches = uniform(WARM_UP + TIMED, t, len(table))
            result, ways = db.query(batches[0]), [partial(selective, file, dtype, shares) for shares in (1, 4, 16)]
            assert all(np.array_equal(way(batches[0]), result.answers) for way in ways)
            coded, *uncoded = shuffled_turns([db.query, *ways], batches, WARM_UP)
            product = once(partial(np.matmul, batches[0] > 0, table))
            if name == "int32":
                at_least(f"numeric, 32 bits, t = {t}, against the mapped array", min(uncoded) / coded, TARGETS[t])
            ratios = (min(uncoded) / coded, result.plain_bytes / result.bytes_read, product / coded)
            values = f"{least:,} to {stop - 1:,}"
            yield [name, values, db.info()["cell_type"], t, 1e3 * coded, *(f"{ratio:.2f}×" for ratio in ratios)]
    STORE.unlink()
    flat.unlink()
    shutil.rmtree(FOLDER)


def run() -> None:
    ratios = ["against selective sums", "bytes allow", "against mask @ X"]
    print_table(["plain", "values", "cells", "t", "lqdb, ms", *ratios], (row for x in TABLES for row in compare(*x)))
