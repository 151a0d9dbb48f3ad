"""This module finds a dataset's logged cohorts again in its stored labels, so that they can be planned in any order."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lqdb import limits
from lqdb.accesslog.reader import sql
from lqdb.algebra.arrays import Array
from lqdb.algebra.runs import Runs
from lqdb.api.log_rows import dataset_id
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.coefficients import Coefficients
from lqdb.covering.batch.colouring import Colouring, Palette
from lqdb.covering.batch.tally import cells_read
from lqdb.covering.media import Medium
from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.catalog.state import State
from lqdb.dataset.dataset import Dataset
from lqdb.dataset.labels.cohorts import Request, cohorts_of
from lqdb.dataset.labels.partitions import ranks
from lqdb.dataset.labels.reading import Labels
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.dataset.snapshot import Snapshot
from lqdb.errors import InputError, LimitError
from lqdb.messages import progress
from lqdb.messages.progress import notes
from lqdb.simulation.prediction.forecast import default_planner

# These are the latest cohorts, and as many batches by weights.
_LATEST = """
SELECT conditions, group_by, keys_included, keys_excluded, t, records, stripes, cells_read, plain_reads,
    filter_seconds, plan_seconds + read_seconds AS other_seconds
FROM batches WHERE dataset_id = ?
QUALIFY row_number() OVER (PARTITION BY conditions IS NULL ORDER BY batch_id DESC) <= ? ORDER BY batch_id DESC
"""
_MOST_ERROR = 0.1  # Random keys stand in for those excluded only if they read within this share of what the log has.


class Asked(NamedTuple):
    """This class holds what one or more batches asked for. `colours` has an entry for each record, by its number."""

    colours: Array
    palette: Palette
    columns: tuple[str, ...]  # These are the labels that it uses.
    conditions: int

    def batch(self, scheme: Scheme, medium: str, arrangement: Array, deleted: Array) -> Batch:
        """Return the batch that a store would plan, if it had the records in this arrangement.

        `deleted` has the slots of the deleted records in that arrangement.
        """
        colouring = Colouring(Runs.of(self.colours[arrangement]), self.palette)
        places = np.zeros(self.palette.t, np.int64)
        coefficients = Coefficients(colouring, scheme.arithmetic.field, places, deleted=deleted)
        return scheme.batch(coefficients, default_planner(Medium.named(medium)), None, 0, medium)


class LoggedBatch(NamedTuple):
    asked: int  # This is its position in `History.asked`.
    filter_seconds: float
    other_seconds: float
    cells_read: int


class LeftOut(NamedTuple):
    """A batch is left out if it cannot be replayed."""

    reason: str
    most_to_lose: int  # In another order it might read so many more cells.


@dataclass(frozen=True)
class History:
    """A history holds a dataset's logged batches, and what it takes to replay them in any order.

    An *arrangement* has the number of the record in each slot.
    """

    layout: Layout
    state: State
    asked: list[Asked]
    batches: list[LoggedBatch]
    left_out: list[LeftOut]
    ranks: dict[str, Array]  #: For each label in use, where each record comes when they are sorted by it.
    is_deleted: Array
    arrangement: Array  #: This is how the store has the records now.

    @property
    def order(self) -> tuple[str, ...]:
        """The order lists the labels that the store is sorted by now."""
        return self.state.labels.order_by if self.state.labels else ()

    def sorted_by(self, order: Sequence[str]) -> Array:
        """Return the arrangement that a copy sorted by these labels would have."""
        if not order:
            return np.arange(self.state.records)
        return np.lexsort([self.ranks[name] for name in reversed(order)])

    def deleted_in(self, arrangement: Array) -> Array:
        return np.flatnonzero(self.is_deleted[arrangement])


def history_of(data: Dataset, log: Path) -> History:
    """Return the history of the latest batches that the limits allow. It reads labels, and no cell."""
    rows = sql(log, _LATEST, [dataset_id(data.layout), limits.ADVISED_BATCHES])
    outcomes: dict[str, int | str] = {}  # For each question: its position in `asked`, or why it has none.
    asked: list[Asked] = []
    batches: list[LoggedBatch] = []
    left_out = []
    with data.reading(all_labels=True) as snapshot, progress.task("replaying the log", len(rows)) as advance:
        labels = snapshot.labels
        slots = labels.slots(np.arange(labels.records))
        for row in rows:
            sql_of = [row[name] for name in ("conditions", "group_by", "keys_included", "keys_excluded")]
            question = json.dumps([*sql_of, row["keys_excluded"] and row["plain_reads"]])
            if question not in outcomes:
                if sum(own.colours.nbytes for own in asked) > limits.ADVISED_BYTES:
                    notes.info("the table is large, so only the latest %d batches are replayed", len(batches))
                    break
                try:
                    asked.append(_asked(data, labels, slots, row))
                    outcomes[question] = len(asked) - 1
                except (InputError, LimitError) as error:
                    outcomes[question] = str(error)
            outcome = outcomes[question]
            if isinstance(outcome, int) and row["keys_excluded"] and not _reads_alike(snapshot, asked[outcome], row):
                outcome = "it excludes keys, the log holds none, and random ones do not read what it read"
            if isinstance(outcome, int):
                batches.append(LoggedBatch(outcome, row["filter_seconds"], row["other_seconds"], row["cells_read"]))
            else:
                left_out.append(LeftOut(outcome, _most_to_lose(row)))
            advance(1)
        used = dict.fromkeys([*labels.state.order_by, *(name for own in asked for name in own.columns)])
        by_label = {name: _narrow(ranks(labels.column(name))[0][slots]) for name in used}
        is_deleted, arrangement = labels.are_deleted(slots), labels.numbers()
        return History(snapshot.layout, snapshot.state, asked, batches, left_out, by_label, is_deleted, arrangement)


def _asked(data: Dataset, labels: Labels, slots: Array, row: dict[str, Any]) -> Asked:
    """Find the cohorts of one row of the log in the stored labels.

    The log has no keys, but it shows how many records of the cohorts were excluded. As many are drawn at random.
    """
    where, group_by = row["conditions"], row["group_by"] or []
    if where is None:
        raise InputError("it gives weights, and the log holds none")
    if None in (*where, *group_by):
        raise InputError("its SQL uses the key, or was kept out of the log on request")
    if row["keys_included"] is not None:
        raise InputError("it names its keys, and the log holds none")
    runs, palette = cohorts_of(data.evaluator, labels, Request.checked(where, group_by)).colouring
    colours = _narrow(runs.toarray())[slots]
    if row["keys_excluded"]:
        members = np.flatnonzero(colours)
        left = round(row["plain_reads"] * labels.records / row["records"])  # The table may have grown since.
        excluded = np.clip(len(members) - left, 0, row["keys_excluded"])
        colours[np.random.default_rng(0).choice(members, excluded, replace=False)] = 0
    columns = dict.fromkeys(name for text in (*where, *group_by) for name in data.evaluator.columns_in(labels, text))
    return Asked(colours, palette, tuple(columns), len(where))


def _reads_alike(snapshot: Snapshot, asked: Asked, row: dict[str, Any]) -> bool:
    """Tell whether random exclusions read about what the real ones did, or are too few to matter."""
    if row["keys_excluded"] <= _MOST_ERROR * row["cells_read"]:
        return True
    labels = snapshot.labels
    batch = asked.batch(snapshot.layout.scheme, snapshot.state.medium, labels.numbers(), labels.deleted())
    logged = row["cells_read"] * labels.records / row["records"]
    return bool(abs(cells_read(batch) - logged) <= _MOST_ERROR * logged)


def _most_to_lose(row: dict[str, Any]) -> int:
    """Return how many more cells a batch might read in the worst order.

    One sum needs no more than its own records, or else the stripes' totals and the other records.
    """
    worst = row["plain_reads"]
    if row["t"] == 1:
        worst = min(worst, row["stripes"] + row["records"] - row["plain_reads"])
    return int(max(0, worst - row["cells_read"]))


def _narrow(values: Array) -> Array:
    """Return the values in the narrowest type that holds them.

    Small numbers take less room, and NumPy sorts those of 16 bits in linear time.
    """
    return values.astype(np.min_scalar_type(values.max(initial=0)))
