"""This module predicts the time and the price of a planned batch on a medium, and those of the best uncoded way."""

import math
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from lqdb import defaults, limits
from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.payloads.payload import SYMBOLS_PER_BYTE
from lqdb.codes.code import Code
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.tally import Tally
from lqdb.covering.interface import Tuning
from lqdb.covering.media import Medium
from lqdb.dataset.catalog.cell_format import CellFormat
from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.catalog.numeric_state import Rules
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.errors import InputError
from lqdb.messages.wording import option
from lqdb.simulation.prediction import traffic
from lqdb.simulation.prediction.traffic import Transfer

# These are fitted to the settings of `benchmarks/predictions.py`.
_BATCH_SECONDS = 2e-4  # To start threads, or a statement.
_NUMERIC_BATCH_SECONDS = 5e-4  # To choose the forms.
_NANOSECONDS_PER_MULTIPLE = 2
_NANOSECONDS_PER_ANSWER_BYTE = 1  # To join the sums of the cores, and hash them.
_ANSWERS_PER_FIRST_ANSWER = 3  # So many further answers take as long as the first.
_NANOSECONDS_PER_WEIGHT = 1  # On one core, to find the distinct ones.
_NANOSECONDS_PER_CELL_IN_PYTHON = 30  # Where a batch cannot stay inside one kernel.
_NANOSECONDS_PER_SPARSE_ENTRY = 100  # On one core, to sort and group them.


@dataclass(frozen=True)
class Scenario:
    """A scenario puts records of one size on one medium.

    `cores` are this machine's, among which a store would share its requests.
    """

    medium: Medium
    record_bytes: int
    cores: int
    goal: str = "time"  # It decides which uncoded way's traffic is reported.
    widening: int = 1  # How many times as large as a record a numeric sum is.

    def tuning(self, scheme: Scheme, effort: int | None) -> Tuning:
        """Return the tuning that a store would use on this medium. A store plans for a folder as if it were warm."""
        return scheme.tuning(effort, 0, "warm" if self.medium.kind == "cold" else self.medium.kind)

    def scheme(self, code: Code, numeric: bool) -> Scheme:
        if numeric:
            itemsize = math.gcd(self.record_bytes, 4)
            layout = Layout(code, False, self.record_bytes // itemsize, None, 0, rules=Rules())
            types = f"i{itemsize}", *[f"i{itemsize * self.widening}"] * (len(layout.needs.levels) - 1)
            scheme = replace(layout, cell_format=CellFormat(types, (0,) * layout.length)).scheme
        elif code.q in SYMBOLS_PER_BYTE:
            scheme = Layout(code, True, self.record_bytes, None, salt=0).scheme
        else:
            symbols, odd = divmod(self.record_bytes, np.dtype(code.field.dtype).itemsize)
            if odd:
                raise InputError(
                    f"{option('record_bytes', self.record_bytes)} is no whole number of symbols of {code.field}"
                )
            scheme = Layout(code, False, symbols, None, salt=0).scheme
        limits.require(scheme.stripe_bytes, limits.STRIPE_BYTES, f"the size of a stripe of {code.name} in bytes")
        return scheme


class _Way(NamedTuple):
    """A way to answer a batch, coded or not, has a transfer, a time and a price."""

    transfer: Transfer
    seconds: float
    price: float


def default_planner(medium: Medium) -> str:
    """Return the planner that a store uses by default on this medium."""
    return defaults.PLANNER if medium.kind == "rows" else defaults.SEGMENTS_PLANNER


def common_seconds(multiples: float, cores: int) -> float:
    """Return the seconds that a batch takes with a code or without, to add so many multiples of what it reads."""
    return _BATCH_SECONDS + multiples * _NANOSECONDS_PER_MULTIPLE / cores / 1e9


def planned(batch: Batch, scenario: Scenario, trace: bool) -> tuple[Tally, list[Array]]:
    """Plan a batch, and return its counts and the keys of each share that a store would read."""
    tally = Tally(batch.stripe_cells, trace)
    stripes = batch.stripes()
    keys = []
    if not len(stripes):
        return tally, []
    for share in batch.sharing(len(stripes), 0, cores=1).shares:
        plan = batch.timed_plan(stripes[share], cores=1)
        tally.count(plan)
        keys.append(plan.keys)
    every = np.concatenate(keys)
    firsts = [share.start for share in batch.sharing(len(stripes), scenario.record_bytes, scenario.cores).shares]
    return tally, np.split(every, np.searchsorted(every, stripes[firsts[1:]] * batch.stripe_cells))


def forecast(
    batch: Batch,
    scheme: Scheme,
    keys: list[Array],
    row: dict[str, Any],
    queries: Array | SparseArray,
    scenario: Scenario,
    scale: float,
) -> dict[str, Any]:
    """Return the predicted columns for a batch's row of the log.

    Times and prices are for a table `scale` times as large.
    """
    medium = scenario.medium
    size = scenario.record_bytes
    transfer = traffic.of_cells(medium, scheme, row["records"], keys)
    seconds = _coded_seconds(batch, row, transfer, queries, scenario, scale)
    coded = _way(transfer, seconds, medium, scale)
    uncoded = _uncoded_ways(queries, scenario, scale)
    cost = attrgetter({"money": "price", "bytes": "transfer.size"}.get(scenario.goal, "seconds"))
    best = min(uncoded, key=cost)
    columns = {
        "medium": medium.spec,
        "record_bytes": size,
        "plain_bytes": row["plain_reads"] * size,
        "requests": coded.transfer.requests,
        "bytes_transferred": coded.transfer.size,
        "plain_requests": best.transfer.requests,
        "plain_bytes_transferred": best.transfer.size,
        "predicted_seconds": coded.seconds,
        "plain_seconds": min(way.seconds for way in uncoded),
    }
    if not medium.has_prices:
        return columns
    extra_bytes = scale * row["records"] * (scheme.stripe_bytes / scheme.stripe_records - size)
    return columns | {
        "batch_price": coded.price,
        "plain_price": min(way.price for way in uncoded),
        "extra_storage_price": extra_bytes / 1e9 * medium.storage_price if medium.storage_price else None,
    }


def _way(transfer: Transfer, seconds: float, medium: Medium, scale: float) -> _Way:
    return _Way(transfer, seconds, medium.price(scale * transfer.requests, scale * transfer.size, seconds))


def _coded_seconds(
    batch: Batch,
    row: dict[str, Any],
    transfer: Transfer,
    queries: Array | SparseArray,
    scenario: Scenario,
    scale: float,
) -> float:
    medium = scenario.medium
    cells = row["cells_read"]
    planning = _planning_nanoseconds(batch, row["stripes"], cells, queries, medium.cores) / 1e9
    reading = medium.reading_seconds(*transfer) + medium.overhead_seconds(cells, row["bytes_read"])
    checking = scenario.record_bytes * (1 + batch.t / _ANSWERS_PER_FIRST_ANSWER) * _NANOSECONDS_PER_ANSWER_BYTE / 1e9
    fixed = medium.batch_seconds + (_NUMERIC_BATCH_SECONDS if batch.scheme == "numeric" else 0)
    multiples = 0 if isinstance(queries, SparseArray) else scale * cells * batch.t
    return _latency(medium) + common_seconds(multiples, medium.cores) + fixed + checking + scale * (planning + reading)


def _planning_nanoseconds(batch: Batch, stripes: int, cells: int, queries: Array | SparseArray, cores: int) -> float:
    on_all_cores = stripes * batch.stripe_nanoseconds
    if isinstance(queries, SparseArray) or batch.compiled() is None:
        on_all_cores += cells * _NANOSECONDS_PER_CELL_IN_PYTHON
    if isinstance(queries, SparseArray):
        on_one_core = len(queries.data) * _NANOSECONDS_PER_SPARSE_ENTRY
    else:
        on_one_core = queries.size * _NANOSECONDS_PER_WEIGHT if batch.scheme == "numeric" else 0
    return on_one_core + on_all_cores / cores


def _uncoded_ways(queries: Array | SparseArray, scenario: Scenario, scale: float) -> list[_Way]:
    """Return the uncoded ways to answer: reading just the records that are used, and a scan where it may help."""
    medium = scenario.medium
    t, records = queries.shape

    def way(transfer: Transfer, records_read: int, seconds_each: float) -> _Way:
        multiples = 0 if isinstance(queries, SparseArray) else scale * records_read * t
        reading = medium.reading_seconds(*transfer) + records_read * seconds_each
        return _way(
            transfer, _latency(medium) + common_seconds(multiples, medium.cores) + scale * reading, medium, scale
        )

    used = np.unique(queries.col) if isinstance(queries, SparseArray) else np.flatnonzero((queries != 0).any(axis=0))
    selective = traffic.of_records(medium, used, scenario.record_bytes)
    ways = [way(transfer, len(used), 0) for transfer in selective]
    scan = traffic.of_scan(medium, records, scenario.record_bytes)
    if medium.kind != "warm" and scan not in selective:  # In memory, a scan has no advantage.
        ways.append(way(scan, records, medium.scan_seconds))
    return ways


def _latency(medium: Medium) -> float:
    """Return the seconds to add for the first request, since nothing overlaps the wait for it."""
    return medium.request_seconds * (1 - 1 / medium.in_flight)
