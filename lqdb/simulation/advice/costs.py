"""This module finds what a dataset's logged cohorts cost under a code and an order.

The time is fitted to the log's own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from lqdb.algebra.arrays import Array
from lqdb.covering.batch.tally import Tally
from lqdb.covering.media import Medium
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.runtime import threads
from lqdb.simulation.advice.history import Asked, History
from lqdb.simulation.prediction import traffic

# These are from the flights of `benchmarks/advice.py`. They only weigh the parts of the filtering against each other.
_SECONDS_PER_CONDITION = 1e-3
_SECONDS_PER_FILTER = 2e-4
_SECONDS_PER_RUN = 6e-9
_SLOWEST_MACHINE = 3  # Filtering that took longer than this many times the model is taken to be start-up.


class Costs(NamedTuple):
    """Each of these costs has an entry for each logged batch.

    The last two are a model's seconds, which `predicted_seconds` scales.
    """

    reads: Array
    bytes: Array
    filtering: Array
    reading: Array  # This includes planning, and leaves out the fixed work.


def costs_of(history: History, scheme: Scheme, arrangement: Array) -> Costs:
    medium = Medium.named(history.state.medium)
    deleted = history.deleted_in(arrangement)
    changes = {name: np.diff(ranks[arrangement]) != 0 for name, ranks in history.ranks.items()}

    def of_one(asked: Asked) -> Sequence[float]:
        batch = asked.batch(scheme, history.state.medium, arrangement, deleted)
        tally = Tally(batch.stripe_cells, trace=True)
        for plan in batch.plans():
            tally.count(plan)
        reads = tally.counts(batch)["cells_read"]
        size = scheme.bytes_read(tally.arrays[1], reads)
        runs = np.count_nonzero(np.any([changes[name] for name in asked.columns], axis=0))
        filtering = _SECONDS_PER_FILTER + asked.conditions * _SECONDS_PER_CONDITION + runs * _SECONDS_PER_RUN
        planning = len(batch.stripes()) * batch.stripe_nanoseconds / medium.cores / 1e9
        transfer = traffic.of_cells(medium, scheme, history.state.records, tally.trace or [])
        return (
            reads,
            size,
            filtering,
            planning + medium.reading_seconds(*transfer) + medium.overhead_seconds(reads, size),
        )

    by_question = np.array(list(threads.in_order(of_one, history.asked, threads.thread_count())))
    reads, size, *seconds = by_question[[batch.asked for batch in history.batches]].T
    return Costs(reads.astype(np.int64), size.astype(np.int64), *seconds)


def predicted_seconds(history: History, now: Costs, costs: Costs) -> float:
    """Return the seconds that the batches would take in all, at these costs.

    Apart from filtering, a batch's time is fitted as a fixed part and a multiple of the model's. Batches that all cost
    the same cannot tell those two apart, so the medium's own fixed part counts as one more batch that reads nothing.
    A batch may have read more or less than it does `now`, if the table has changed or it chose another planner.
    """
    filtering = np.array([batch.filter_seconds for batch in history.batches])
    others = np.array([batch.other_seconds for batch in history.batches])
    reading = now.reading * np.maximum([batch.cells_read for batch in history.batches], 1) / np.maximum(now.reads, 1)
    slowness = min(filtering.sum() / now.filtering.sum(), _SLOWEST_MACHINE)
    filtering_then = filtering.sum() - slowness * (now.filtering.sum() - costs.filtering.sum())
    times = np.append(np.maximum(others, 1e-6), Medium.named(history.state.medium).batch_seconds)
    terms = np.column_stack([np.ones(len(times)), np.append(reading, 0)])
    (fixed, multiple), _ = nnls(terms / times[:, None], np.ones(len(times)))  # It minimises the relative errors.
    share = (fixed + multiple * costs.reading).sum() / (fixed + multiple * reading).sum()
    return float(filtering_then + share * others.sum())
