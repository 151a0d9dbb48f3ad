"""`advise` on nycflights13: how near the best its order is, how long it takes, and how well it predicts the copy."""

import time
from collections import Counter
from itertools import permutations

import flights
import numpy as np
import pandas as pd

import lqdb
from lqdb.simulation.advice.costs import costs_of
from lqdb.simulation.advice.history import history_of
from lqdb.simulation.advice.ordering import ReadsByOrder

from measure import at_most, print_table

FIVE = ["carrier", "origin", "month", "dest", "hour"]
TWELVE = [*FIVE, "day", "dep_delay", "arr_delay", "distance", "air_time", "minute", "flight"]
FILTERS = 200


def filters(labels: pd.DataFrame, seed: int) -> list[str]:
    """Each has one or two conditions, on the values of a random flight."""
    random = np.random.default_rng(seed)
    complete = labels.dropna()

    def condition(name: str) -> str:
        value = complete[name].iloc[random.integers(len(complete))]
        return f"{name} = '{value}'" if isinstance(value, str) else f"{name} {random.choice(['=', '<=', '>='])} {value}"

    chosen = (random.choice(labels.columns, random.integers(1, 3), replace=False) for _ in range(FILTERS))
    return [" AND ".join(map(condition, names)) for names in chosen]


def against_the_best(db: lqdb.Database, order: list[str], new: list[str]) -> float:
    with lqdb.open(db.location, log="new.duckdb") as other:
        for condition in new:
            other.aggregate(condition)
        history = history_of(other._data, other._log.path)
    scheme = history.layout.scheme
    reads = ReadsByOrder(
        history, scheme, Counter(batch.asked for batch in history.batches), slice(None), lambda _: None
    )
    assert reads.of(tuple(order)) == costs_of(history, scheme, history.sorted_by(order)).reads.sum()
    return reads.of(tuple(order)) / min(map(reads.of, permutations(FIVE)))


def measured(columns: list[str], most_seconds: int) -> list[object]:
    labels = flights.labels(columns)
    logged = filters(labels, 1)
    name = f"{len(columns)} columns"
    table = flights.records(len(labels), 1024)
    with lqdb.create(f"{name}.db", table, numeric=True, labels=labels, segments="cells") as db:
        for condition in logged:
            db.aggregate(condition)
        started = time.perf_counter()
        advice = lqdb.advise(db)
        seconds = time.perf_counter() - started
        with db.copy(f"{name} sorted.db", order_by=advice.order_by, code=advice.code, segments="cells") as copy:
            results = [copy.aggregate(condition) for condition in logged]
        if columns == FIVE:
            at_most(
                "the advised order against the best, on new filters",
                against_the_best(db, advice.order_by, filters(labels, 2)),
                1.2,
            )
    reads = sum(own.cells_read for own in results)
    took = sum(own.filter_seconds + own.plan_seconds + own.read_seconds for own in results)
    at_most(f"advice on {name}", seconds, most_seconds, " s")
    at_most(f"the error in its reads, on {name}", 100 * abs(advice.reads / reads - 1), 10, "%")
    at_most(f"the error in its time, on {name}", 100 * abs(advice.seconds / took - 1), 30, "%")
    counts = [f"{count:,}" for count in (advice.reads_now, advice.reads, reads)]
    return [name, seconds, ", ".join(advice.order_by), advice.code, *counts, advice.seconds_now, advice.seconds, took]


def run() -> None:
    columns = [
        "labels",
        "advising, s",
        "order",
        "code",
        "reads now",
        "predicted",
        "in the copy",
        "s now",
        "predicted",
        "in the copy",
    ]
    print_table(columns, [measured(FIVE, 60), measured(TWELVE, 180)])
