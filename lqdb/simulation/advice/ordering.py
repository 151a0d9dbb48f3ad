"""This module searches the orders of some labels for the one under which a dataset's logged cohorts read least."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.messages import progress
from lqdb.runtime import threads
from lqdb.simulation.advice.history import History

Order = tuple[str, ...]

_SAMPLED_RECORDS = 2**17
_MOST_ORDERS = 400
_FINALISTS = 4
_NEGLIGIBLE = 1.01


def best_order(history: History, scheme: Scheme, repeats: Counter[int], start: Order = ()) -> Order:
    """Return the best order of labels that the search finds. `repeats` says how often each of `history.asked` counts.

    The order is built from `start` on, a label at a time, and then single labels are moved for as long as that helps.
    Those steps count the reads in a sample of the stripes. The best few orders are then counted in full.
    """
    used = list(dict.fromkeys(name for position in repeats for name in history.asked[position].columns))
    now = history.order
    with progress.task("trying orders", None) as advance:
        sampled = ReadsByOrder(history, scheme, repeats, _sample(history.state.records, scheme.stripe_records), advance)
        order = start
        while not set(used) <= set(order):
            order = min(((*order, name) for name in used if name not in order), key=sampled.of)
        order = min(order, (*now, *(name for name in order if name not in now)), key=sampled.of)
        while better := next((own for own in _moves(order) if sampled.improves(own, order)), None):
            order = better
        exact = ReadsByOrder(history, scheme, repeats, slice(None), advance)
        order = min([now, *sorted(sampled.known, key=sampled.of)[:_FINALISTS]], key=exact.of)
        least = exact.of(order)
        while len(order) > 1 and exact.of(order[:-1]) <= _NEGLIGIBLE * least:
            order = order[:-1]
    return order


class ReadsByOrder:
    """This class counts the cells that the planner reads in some of the slots, and remembers that for each order."""

    def __init__(
        self, history: History, scheme: Scheme, repeats: Counter[int], slots: Array | slice, advance: progress.Advance
    ) -> None:
        self.known: dict[Order, int] = {}
        self._history = history
        self._scheme = scheme
        self._repeats = repeats
        self._slots = slots
        self._advance = advance

    def of(self, order: Order) -> int:
        if order not in self.known:
            self.known[order] = self._counted(self._history.sorted_by(order)[self._slots])
            self._advance(1)
        return self.known[order]

    def improves(self, order: Order, on: Order) -> bool:
        return len(self.known) < _MOST_ORDERS and _NEGLIGIBLE * self.of(order) < self.of(on)

    def _counted(self, arrangement: Array) -> int:
        history = self._history
        deleted = history.deleted_in(arrangement)

        def reads(position: int) -> int:
            batch = history.asked[position].batch(self._scheme, history.state.medium, arrangement, deleted)
            return self._repeats[position] * len(batch.plan(batch.stripes()).keys)

        return sum(threads.completed(reads, list(self._repeats)))


def _sample(records: int, width: int) -> Array | slice:
    """Return the slots of some whole stripes, evenly spread, or all slots if the table is small."""
    if records <= _SAMPLED_RECORDS + width:
        return slice(None)
    stripes = np.linspace(0, records // width - 1, max(1, _SAMPLED_RECORDS // width)).astype(np.int64)
    return (stripes[:, None] * width + np.arange(width)).reshape(-1)


def _moves(order: Order) -> Iterator[Order]:
    """Yield each order that has one label in another position.

    Changes near the front come first, since they matter most.
    """
    for front in range(len(order)):
        for back in range(front + 1, len(order)):
            before, between, after = order[:front], order[front + 1 : back], order[back + 1 :]
            yield (*before, order[back], order[front], *between, *after)
            yield (*before, *between, order[back], order[front], *after)
