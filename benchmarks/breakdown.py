"""Where a warm batch's time goes: on one thread, in the loop on all cores, and of that in adding up the cells."""

import shutil
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from unittest.mock import patch

import numeric
import numpy as np
import pyarrow as pa

import lqdb
from lqdb.api.log_rows import Stopwatch, log_batch
from lqdb.covering.batch.coefficients import coefficients_of
from lqdb.covering.batch.plan import Plan
from lqdb.dataset.answering import Answering
from lqdb.dataset.segments.extents import find_cells, find_hashes
from lqdb.dataset.segments.warm_loop import WarmLoop
from lqdb.runtime import threads
from lqdb.simulation.baselines import flat_file
from lqdb.simulation.baselines.timing import in_turns, seconds_of
from lqdb.storage.places import mapping

import segments
from measure import print_table, side_by_side, uniform

FIELD_SETTINGS = {
    ("golay:23", 65_536): (1, 4, 8),
    ("golay:23", 4096): (1, 4),
    ("golay:23", 256): (1,),
    ("rm:2,5", 4096): (1, 16),
}
NUMERIC_T = (1, 4)
TURNS = 60


def reading_alone(db: lqdb.Database, queries: np.ndarray, with_tags: bool) -> Callable[[object], object]:
    """Adds up the cells of a plan that was made beforehand, and may fetch their tags. Nothing else is done."""
    with db._data.reading() as snapshot:
        scheme = snapshot.layout.scheme
        extents = snapshot.segments.extents
        batch = scheme.batch(coefficients_of(queries, len(db), scheme.arithmetic.field), "quick", None, 0, "warm")
        parts = []
        for stripes in np.array_split(batch.stripes(), 4 * threads.thread_count()):
            plan = batch.plan(stripes)
            addresses, tags = np.empty((2, len(plan.keys)), np.int64)
            find_cells(extents, scheme.cell_table, scheme.hash_bytes, plan.keys, addresses, tags)
            parts.append((plan, addresses, tags, np.empty((len(plan.keys), 1), np.uint64)))

    def read(part: tuple[Plan, np.ndarray, np.ndarray, np.ndarray]) -> object:
        plan, addresses, tags, hashes = part
        if with_tags:
            find_hashes(extents, plan.keys, addresses, tags, hashes)
        return scheme.combine(scheme.arithmetic.zero_sums(batch.t), plan.multiples, plan.keys, addresses)

    return lambda _: list(threads.completed(read, parts))


def bare_steps(db: lqdb.Database, queries: np.ndarray) -> Callable[[object], object]:
    """What no batch can skip, with nothing in between, on one stripe.

    It reads the catalog, looks at the files, wakes the cores inside the guard, checks the sums, and logs a row.
    """
    data = db._data
    with data.reading() as snapshot:
        scheme = snapshot.layout.scheme
        batch = scheme.batch(coefficients_of(queries, len(db), scheme.arithmetic.field), "quick", None, 0, "warm")
    answering = Answering(snapshot, batch, trace=False)
    answering.read_segments()
    logged = log_batch(None, data, answering, Stopwatch(), {"store": db.location, "dataset": db.dataset})
    parts = [answering._zero_sums() for _ in range(threads.thread_count())]
    loop = WarmLoop(batch.compiled(), scheme, snapshot.segments, range(1), len(parts))
    together = threads.together

    def run(_: object) -> None:
        for segment in data.state().segments:
            snapshot.place.open(segment.name)
        with mapping.guarded():
            together(loop.run, parts)
        scheme.arithmetic.agrees(parts[0].cells, parts[0].hashes)
        db._log.add([("batches", logged)])

    return run


def row(name: str, db: lqdb.Database, uncoded: Callable[..., object], t: int) -> list[object]:
    queries = uniform(t, len(db))
    in_loop = []
    planning = []
    together = threads.together

    def timed_together(work: Callable[[object], object], items: list[object]) -> list[object]:
        results = []
        in_loop.append(seconds_of(lambda: results.extend(together(work, items))))
        return results

    ways = [
        lambda given: planning.append(db.query(given).plan_seconds),
        reading_alone(db, queries, with_tags=True),
        bare_steps(db, queries),
        reading_alone(db, queries, with_tags=False),
        *(partial(uncoded, shares_per_core=count) for count in (1, 4)),
    ]
    with patch.object(threads, "together", timed_together):
        whole, with_tags, bare, cells, *rivals = in_turns(ways, [queries], TURNS)
    loop = median(in_loop[TURNS // 2 :])
    times = (min(rivals), whole, whole - loop, bare, loop, median(planning[TURNS // 2 :]), with_tags, cells)
    ratios = (f"{min(rivals) / seconds:.2f}×" for seconds in (whole, loop, with_tags, cells))
    return [name, t, *(f"{1e3 * seconds:.2f}" for seconds in times), *ratios]


def rows() -> Iterator[list[object]]:
    for (code, size), t_values in FIELD_SETTINGS.items():
        segments.write_both(size, code)
        uncoded = partial(flat_file.field_answers, flat_file.mapped(segments.FLAT), 2, size)
        with lqdb.open(segments.STORE) as db:
            yield from (row(f"{code}, {size:,} B", db, uncoded, t) for t in t_values)
    segments.STORE.unlink()
    segments.FLAT.unlink()
    shutil.rmtree(segments.FOLDER)
    table = numeric.write_table(*numeric.TABLES[0])
    uncoded = partial(flat_file.numeric_answers, flat_file.mapped(segments.FLAT), "int32", numeric.COLUMNS)
    with lqdb.create(segments.STORE, table, numeric=True, segments=segments.FOLDER) as db:
        yield from (row("int32, 4,096 B", db, uncoded, t) for t in NUMERIC_T)


def fixed_work() -> Iterator[list[object]]:
    """A batch that has next to nothing to read, with the processor's caches as cold as a large batch leaves them."""
    table = uniform(2200, 16, q=100)
    queries = uniform(2, len(table))
    labels = pa.table({"group": table[:, 0] % 16})
    kinds = {
        "bytes": (list(map(bytes, table)), {"code": "golay:23"}),
        "numbers": (table, {"numeric": True}),
        "cohorts": (table, {"numeric": True, "labels": labels, "order_by": "group"}),
    }
    large = np.zeros(2**24, np.int64)

    def cold(work: Callable[[], object]) -> float:
        np.add(large, 1, out=large)
        return seconds_of(work)

    for name, (records, options) in kinds.items():
        with lqdb.create(f"{name}.db", records, segments=name, **options) as db, lqdb.open(db.location, False) as quiet:
            whole, unlogged = (
                partial(own.aggregate, group_by="group") if name == "cohorts" else partial(own.query, queries)
                for own in (db, quiet)
            )
            times = [[cold(work) for work in (whole, unlogged, db._data.state)] for _ in range(TURNS)]
            whole_ms, unlogged_ms, state_ms = 1e3 * np.median(times, axis=0)
            yield [name, whole_ms, whole_ms - unlogged_ms, state_ms, 1e3 * side_by_side(whole, rounds=200)[0]]


def run() -> None:
    print_table(["fixed work", "ms", "of which the log", "the store's state", "ms with warm caches"], fixed_work())
    times = [
        "uncoded, ms",
        "lqdb, ms",
        "on one thread",
        "its bare steps",
        "in the loop",
        "planning",
        "cells and tags",
        "cells alone",
    ]
    ratios = ["ratio", "of the loop", "of cells and tags", "of cells alone"]
    print_table(["setting", "t", *times, *ratios], rows())
