"""This module runs the protocol: lift, cover, read, log. Positional queries and cohorts both take this one path."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from lqdb import defaults
from lqdb.accesslog.writer import AccessLog
from lqdb.algebra.arrays import SparseArray
from lqdb.api.aggregates import Aggregate, aggregate_of
from lqdb.api.log_rows import Stopwatch, checked_tag, log_batch
from lqdb.api.results import Explanation, QueryResult, query_result, stripe_plans
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.coefficients import Coefficients, coefficients_of
from lqdb.covering.batch.tally import Tally
from lqdb.dataset.answering import Answering
from lqdb.dataset.dataset import Dataset
from lqdb.dataset.labels.cohorts import Cohorts, Request, cohorts_of
from lqdb.dataset.remote.answering import RemoteAnswering
from lqdb.dataset.schemes.arithmetic import Answers
from lqdb.dataset.snapshot import Snapshot
from lqdb.runtime import cluster
from lqdb.storage.places.addressing import shared_location

Lifted = TypeVar("Lifted")


@dataclass(frozen=True)
class BatchOptions:
    """These options say how a batch is to be planned and answered. They are the arguments of `Database.query`."""

    planner: str | None = None
    effort: int | None = None
    seed: int = 0
    trace: bool = False
    scheduler: str | None = None
    tag: str | None = None


def query(data: Dataset, log: AccessLog | None, queries: object, settings: BatchOptions) -> QueryResult:
    def lift(snapshot: Snapshot, _: Stopwatch) -> tuple[Coefficients, dict[str, Any], None]:
        return in_slots(snapshot, queries), {}, None

    answers, row, _ = _answered(data, log, lift, settings)
    return query_result(answers, row, data.layout.columns)


def aggregate(data: Dataset, log: AccessLog | None, request: Request, settings: BatchOptions) -> Aggregate:
    def lift(
        snapshot: Snapshot, watch: Stopwatch
    ) -> tuple[Coefficients, dict[str, Any], tuple[Cohorts, frozenset[str]]]:
        with watch.filtering():
            cohorts = cohorts_of(data.evaluator, snapshot.labels, request)
            asked = _as_logged(data, snapshot, request, cohorts, log) if log else {}
        from_text = frozenset(column.name for column in snapshot.labels.state.columns if column.written_as)
        return of_cohorts(snapshot, cohorts), asked, (cohorts, from_text)

    answers, row, (cohorts, from_text) = _answered(data, log, lift, settings)
    return aggregate_of(answers, row, data.layout.columns, cohorts, from_text)


def explain(data: Dataset, queries: object, settings: BatchOptions) -> Explanation:
    """Plan a batch without reading any cell, and return its explanation. The queries may be a `Request`."""

    def lift() -> Batch:
        with data.reading() as snapshot:
            if isinstance(queries, Request):
                coefficients = of_cohorts(snapshot, cohorts_of(data.evaluator, snapshot.labels, queries))
            else:
                coefficients = in_slots(snapshot, queries)
            return _batch(snapshot, coefficients, settings)

    batch = data.restarting(lift)
    tally = Tally(batch.stripe_cells)
    plans = []
    for plan in batch.plans():
        tally.count(plan)
        plans += stripe_plans(plan, batch.stripe_cells, batch.t)
    return Explanation(**tally.counts(batch), plans=sorted(plans, key=attrgetter("stripe")))


def in_slots(snapshot: Snapshot, queries: object) -> Coefficients:
    """Put users' queries, which go by record number, in the order of the slots. A deleted record gets no weight."""
    given = coefficients_of(queries, snapshot.state.records, snapshot.layout.scheme.arithmetic.field)
    if snapshot.state.labels is None or (labels := snapshot.labels).is_plain:
        return given
    matrix = given.checked().matrix
    if isinstance(matrix, SparseArray):
        matrix = matrix._replace(col=labels.slots(matrix.col))
        if len(labels.deleted()):
            kept = labels.living().toarray()[matrix.col] != 0
            matrix = SparseArray(matrix.shape, matrix.row[kept], matrix.col[kept], matrix.data[kept])
    else:
        assert isinstance(matrix, np.ndarray)
        matrix = np.take(matrix, labels.numbers(), axis=1)
        matrix[:, labels.deleted()] = 0
    return replace(given, matrix=matrix, is_checked=True, deleted=labels.deleted())


def of_cohorts(snapshot: Snapshot, cohorts: Cohorts) -> Coefficients:
    places = np.zeros(cohorts.colouring.palette.t, np.int64)
    return Coefficients(
        cohorts.colouring, snapshot.layout.scheme.arithmetic.field, places, True, snapshot.labels.deleted()
    )


def _answered(
    data: Dataset,
    log: AccessLog | None,
    lift: Callable[[Snapshot, Stopwatch], tuple[Coefficients, dict[str, Any], Lifted]],
    settings: BatchOptions,
) -> tuple[Answers, dict[str, Any], Lifted]:
    """Answer and log one batch. Return the answers, the row of the log, and the last thing that `lift` gave.

    `lift` gives the coefficients, some columns for the log, and whatever its caller wants back.
    """
    watch = Stopwatch()
    tag = checked_tag(settings.tag)

    def answer() -> tuple[Answers, dict[str, Any], Lifted]:
        with data.reading() as snapshot:
            coefficients, asked, lifted = lift(snapshot, watch)
            answering = start_answering(snapshot, _batch(snapshot, coefficients, settings), settings.trace)
            answering.read_rows()  # Cover and read, first what needs the transaction.
        answering.read_segments()
        return answering.answers(), log_batch(log, data, answering, watch, asked | {"tag": tag}), lifted

    with _answering(data, settings.scheduler) as start_answering:
        return data.restarting(answer)


def _batch(snapshot: Snapshot, coefficients: Coefficients, settings: BatchOptions) -> Batch:
    state = snapshot.state
    planner = settings.planner
    if planner is None:
        planner = defaults.SEGMENTS_PLANNER if state.place else defaults.PLANNER  # A store in memory has no address.
    return snapshot.layout.scheme.batch(coefficients, planner, settings.effort, settings.seed, state.medium)


@contextmanager
def _answering(data: Dataset, scheduler: str | None) -> Iterator[Callable[[Snapshot, Batch, bool], Answering]]:
    if scheduler is None:
        yield Answering
        return
    shared_location(data.place_of(data.state()))
    with cluster.connected(scheduler, "the batch") as workers:
        yield partial(RemoteAnswering, workers=workers)


def _as_logged(data: Dataset, snapshot: Snapshot, request: Request, cohorts: Cohorts, log: AccessLog) -> dict[str, Any]:
    """Return the log's columns for a request. The log holds no keys, so an expression that uses the key is NULL."""
    labels = snapshot.labels

    def logged(texts: Sequence[str]) -> list[str | None]:
        if not log.has_conditions:
            return [None] * len(texts)
        return [None if data.evaluator.may_name_keys(labels, text) else text for text in texts]

    counts = dict(zip(("keys_included", "keys_excluded"), cohorts.named, strict=True))
    return counts | {"conditions": logged(request.where), "group_by": logged(request.group_by)}
