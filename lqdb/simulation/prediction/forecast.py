"""The time and the price of a planned batch on a medium, beside those of the best uncoded way."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lqdb import defaults, limits
from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.payloads.payload import SYMBOLS_PER_BYTE
from lqdb.codes.code import Code
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.tally import Tally
from lqdb.covering.interface import Tuning
from lqdb.covering.media import Medium
from lqdb.dataset.catalog.numeric_state import Form
from lqdb.dataset.schemes.numeric_store import NumericScheme
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.dataset.schemes.syndrome_store import FieldScheme
from lqdb.errors import InputError
from lqdb.messages.wording import option
from lqdb.simulation.prediction import traffic

_BATCH_SECONDS = 2e-4  # To start threads, or a statement.
_NUMERIC_BATCH_SECONDS = 5e-4  # To choose the forms.
_NANOSECONDS_PER_MULTIPLE = 2
_NANOSECONDS_PER_ANSWER_BYTE = 1  # To join the sums of the cores, and hash them.
_NANOSECONDS_PER_WEIGHT = 1  # On one core, to find the distinct ones.
_NANOSECONDS_PER_CELL_IN_PYTHON = 30  # Where a batch cannot stay inside one kernel.
_NANOSECONDS_PER_SPARSE_ENTRY = 100  # On one core, to sort and group them.


@dataclass(frozen=True)
class Site:
    """Records of one size on one medium. `cores` are this machine's, among which a store would share its requests."""

    medium: Medium
    record_bytes: int
    cores: int
    goal: str = "time"  # It decides which uncoded way's traffic is reported.

    def tuning(self, effort: int | None) -> Tuning:
        """A store's. It plans for a folder as if it were warm."""
        return Tuning(effort, 0, self.record_bytes, "warm" if self.medium.kind == "cold" else self.medium.kind)

    def scheme(self, code: Code, numeric: bool) -> Scheme:
        """With cells as large as the records."""
        if numeric:
            itemsize = math.gcd(self.record_bytes, 4)
            scheme: Scheme = NumericScheme(code, Form(itemsize, (0,) * (self.record_bytes // itemsize)), salt=0)
        elif code.q in SYMBOLS_PER_BYTE:
            scheme = FieldScheme(code, True, self.record_bytes, salt=0)
        else:
            symbols, odd = divmod(self.record_bytes, np.dtype(code.field.dtype).itemsize)
            if odd:
                raise InputError(
                    f"{option('record_bytes', self.record_bytes)} is no whole number of symbols of {code.field}"
                )
            scheme = FieldScheme(code, False, symbols, salt=0)
        limits.require(scheme.stripe_bytes, limits.STRIPE_BYTES, f"the size of a stripe of {code.name} in bytes")
        return scheme


def default_planner(medium: Medium) -> str:
    """A store's, there."""
    return defaults.PLANNER if medium.kind == "rows" else defaults.SEGMENTS_PLANNER


def shared_seconds(multiples: float, cores: int) -> float:
    """What a batch costs with a code or without, if its queries have so many multiples of what it reads."""
    return _BATCH_SECONDS + multiples * _NANOSECONDS_PER_MULTIPLE / cores / 1e9


def planned(batch: Batch, site: Site, trace: bool) -> tuple[Tally, list[Array]]:
    """The counts, and the keys of each share that a store would read."""
    tally = Tally(batch.stripe_cells, trace)
    stripes = batch.stripes()
    keys = []
    if not len(stripes):
        return tally, []
    for share in batch.shares(len(stripes), 0, cores=1)[0]:
        plan = batch.timed_plan(stripes[share], cores=1)
        tally.count(plan)
        keys.append(plan.keys)
    every = np.concatenate(keys)
    firsts = [share.start for share in batch.shares(len(stripes), site.record_bytes, site.cores)[0]]
    return tally, np.split(every, np.searchsorted(every, stripes[firsts[1:]] * batch.stripe_cells))


def forecast(
    batch: Batch, keys: list[Array], row: dict[str, Any], queries: Array | SparseArray, site: Site, scale: float
) -> dict[str, Any]:
    """More columns for a batch's row of the log. Times and prices are for a table `scale` times as large."""
    medium = site.medium
    size = site.record_bytes
    coded = traffic.of_cells(medium, site.scheme(batch.code, batch.scheme == "numeric"), keys)
    cells = sum(map(len, keys))
    is_sparse = isinstance(queries, SparseArray)
    planning = row["stripes"] * batch.stripe_nanoseconds / medium.cores
    if is_sparse or not batch.is_compiled:
        planning += cells * _NANOSECONDS_PER_CELL_IN_PYTHON / medium.cores
    if isinstance(queries, SparseArray):
        planning += len(queries.data) * _NANOSECONDS_PER_SPARSE_ENTRY
    is_numeric = batch.scheme == "numeric"
    if is_numeric and not is_sparse:
        planning += batch.asked * row["records"] * _NANOSECONDS_PER_WEIGHT
    checking = size * (1 + batch.t / 3) * _NANOSECONDS_PER_ANSWER_BYTE / 1e9
    reading = medium.reading_seconds(*coded) + medium.overhead_seconds(cells, cells * size)
    latency = medium.request_seconds * (1 - 1 / medium.in_flight)  # Nothing overlaps the wait for the first request.
    adding = latency + shared_seconds(0 if is_sparse else scale * cells * batch.t, medium.cores)
    seconds = (
        adding
        + checking
        + medium.batch_seconds
        + is_numeric * _NUMERIC_BATCH_SECONDS
        + scale * (planning / 1e9 + reading)
    )

    def uncoded_seconds(way: traffic.Traffic, records: int, each: float) -> float:
        own = shared_seconds(0 if is_sparse else scale * records * batch.asked, medium.cores)
        return latency + own + scale * (medium.reading_seconds(*way) + records * each)

    used = np.unique(queries.col) if isinstance(queries, SparseArray) else np.flatnonzero((queries != 0).any(axis=0))
    ways = {way: uncoded_seconds(way, len(used), 0) for way in traffic.of_records(medium, used, size)}
    if medium.kind != "warm":  # In memory, a scan has no advantage.
        scan = traffic.of_scan(medium, row["records"], size)
        ways.setdefault(scan, uncoded_seconds(scan, row["records"], medium.scan_seconds))

    def price(way: traffic.Traffic, own_seconds: float) -> float:
        return medium.price(scale * way.requests, scale * way.size, own_seconds)

    costs: dict[str, Callable[[traffic.Traffic], float]] = {
        "money": lambda way: price(way, ways[way]),
        "bytes": lambda way: way.size,
    }
    best = min(ways, key=costs.get(site.goal, ways.__getitem__))
    extra_bytes = scale * row["records"] * size * (batch.stripe_cells / batch.queries.width - 1)
    prices = {
        "batch_price": price(coded, seconds),
        "plain_price": min(price(*way) for way in ways.items()),
        "extra_storage_price": extra_bytes / 1e9 * medium.storage_price if medium.storage_price else None,
    }
    return (prices if medium.has_prices else {}) | {
        "medium": medium.spec,
        "record_bytes": size,
        "bytes_read": row["cells_read"] * size,
        "plain_bytes": row["plain_reads"] * size,
        "requests": coded.requests,
        "bytes_transferred": coded.size,
        "plain_requests": best.requests,
        "plain_bytes_transferred": best.size,
        "predicted_seconds": seconds,
        "plain_seconds": min(ways.values()),
    }
