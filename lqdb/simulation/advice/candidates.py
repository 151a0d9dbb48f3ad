"""This module lists the built-in codes, and sums up what a simulation says of each."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.codes.code import Code
from lqdb.codes.families.tree import Tree
from lqdb.codes.signed_sums import signed_sums
from lqdb.codes.specs import get_code
from lqdb.errors import InputError, LimitError
from lqdb.messages import progress
from lqdb.simulation.guarantees import stripe_guarantee
from lqdb.simulation.sweeps.runners import run_trials
from lqdb.simulation.sweeps.settings import Settings
from lqdb.simulation.sweeps.trial import Trial

LONGEST = 512
TREES = ("tree:16,3", "tree:8,4", "tree:4,5", "tree:2,10")  # They are planned in linear time, so they may be longer.
_MOST_REPLAYED_BATCHES = 64
_TRELLIS_RECORDS = 1024
_FEWEST_TRELLIS_RECORDS = 64
_MOST_TRELLIS_STORAGE = 8  # With more, Viterbi's algorithm would not fit the budget of `auto`.


@dataclass(frozen=True)
class Candidate:
    """A candidate is one code, simulated under a store's default planner.

    From `reads` on, the figures are a batch's, on a medium.

    Attributes:
        code: Its spec.
        n: Its length.
        k: Its dimension.
        storage: Cells stored per record.
        reads_per_record: The mean.
        plain_per_record: The same for an uncoded table.
        saving: The share of those reads that it avoids.
        mu: The guarantee: the most reads in a stripe.
        plan_seconds_per_record: Without the tables that are built once.
        cells_per_update: The cells that changing one record rewrites, on average.
        reads: The cells read.
        bytes: What the medium delivers for them, with whole pages and the gaps in merged ranges.
        requests: For those bytes.
        seconds: The predicted time.
        plain_bytes: The same for the uncoded way that is best at what is to be saved. It may be a scan.
        plain_requests: Likewise.
        plain_seconds: The time of the quickest uncoded way.
        speedup: `plain_seconds` / `seconds`.
        price: Of a batch, if the medium has prices.
        plain_price: The same for the cheapest uncoded way.
        break_even: The batches a month from which the extra storage pays for itself. None if it never does,
            or if storage has no price.
        stripe_records: The records in a stripe.
    """

    code: str
    n: int
    k: int
    storage: float
    reads_per_record: float
    plain_per_record: float
    saving: float
    mu: int
    plan_seconds_per_record: float
    cells_per_update: float
    reads: float | None = None
    bytes: float | None = None
    requests: float | None = None
    seconds: float | None = None
    plain_bytes: float | None = None
    plain_requests: float | None = None
    plain_seconds: float | None = None
    speedup: float | None = None
    price: float | None = None
    plain_price: float | None = None
    break_even: float | None = None
    stripe_records: int = 0


def built_in_codes(q: int, max_storage: float, numeric: bool = False) -> Iterator[Code]:
    """Yield the built-in codes within the budget. Parity-check codes are left out: they only store copies."""
    specs = [f"repetition:{n}" for n in (3, 4, 5, 7, 9, 13, 17, 25, 33, 65, 129)]
    specs += [f"golay:{n}" for n in (11, 12, 23, 24)]
    specs += [f"{family}:{m}" for family in ("hamming", "simplex") for m in range(2, 10)]
    specs += [f"rm:{r},{m}" for m in range(2, 10) if q**m <= LONGEST for r in range(1, (q - 1) * m - 1)]
    specs += [f"bch:{n},{k}" for n in (15, 31, 63) if q == 2 for k in range(2, n - n.bit_length())]
    for n in sorted({min(q, length) for length in (4, 8, 16, 32, 64)}):
        widest = min(n - 2, math.floor(n - n / max_storage + 1e-9))
        specs += [f"rs:{n},{k}" for k in sorted({widest // 2, widest}) if k > 1]
    for spec in (*specs, *TREES):
        with suppress(InputError, LimitError):  # Not every family has every size, nor holds numbers.
            code = get_code(f"{spec},q={q}")
            if (code.n <= LONGEST or spec in TREES) and _storage(code, numeric) <= max_storage:
                yield code


def trellis_codes(q: int, t: int, max_storage: float, record_bytes: int | None) -> list[Code]:
    """Return the trellis codes of about 1,024 states that nearly fill the budget.

    One fills it to the last cell. Another has whole eighths, and perhaps a band that was searched for.
    """
    if q != 2 or t > 2:
        return []
    storage = min(max_storage, _MOST_TRELLIS_STORAGE)
    records = _TRELLIS_RECORDS
    while records > _FEWEST_TRELLIS_RECORDS and records * storage * (record_bytes or 1) > limits.STRIPE_BYTES:
        records //= 2
    lengths = sorted({math.floor(storage * 8) * records // 8, math.floor(storage * records)})
    return [get_code(f"trellis:{n},{n - records},{10 // t}") for n in lengths if n > records]


def simulated(settings: Settings, scale: float, goal: str, widening: int) -> list[Candidate]:
    """Simulate each code of the settings, and return its figures for a table `scale` times as large."""
    items = list(settings.trials(separately=False, most_replayed=_MOST_REPLAYED_BATCHES))
    trials = [
        replace(item, scale=scale, scenario=item.scenario and replace(item.scenario, goal=goal, widening=widening))
        for item in items
        if isinstance(item, Trial)
    ]
    entries = [item for item in items if not isinstance(item, Trial)]
    with progress.task("trying codes", len(trials)) as advance:
        for _, entry in run_trials(trials, None):
            entries.append(entry)
            advance(1)
    rows = defaultdict(list)
    for table, row in entries:
        if table == "batches":
            rows[row["code"]].append(row)
    if entries and not rows:  # Then it is t, the workload or the size that is at fault.
        raise InputError(entries[0][1]["reason"])
    codes = {code.name: code for code in settings.codes}
    return [_candidate(codes[name], batches, settings.numeric, scale) for name, batches in rows.items()]


def _storage(code: Code, numeric: bool) -> float:
    return signed_sums(code).storage if numeric and not isinstance(code, Tree) else code.storage


def _sums_per_record(code: Code, numeric: bool) -> float:
    if isinstance(code, Tree):
        return code.depth
    return len(signed_sums(code).signs) if numeric else np.count_nonzero(code.systematic.mixing) / (code.n - code.k)


def _candidate(code: Code, rows: list[dict[str, Any]], numeric: bool, scale: float) -> Candidate:
    def total(key: str) -> Any:
        return sum(row[key] for row in rows)

    def mean(key: str) -> float:
        return fmean(row[key] for row in rows)

    candidate = Candidate(
        code=code.name,
        n=code.n,
        k=code.k,
        storage=_storage(code, numeric),
        reads_per_record=total("cells_read") / total("records"),
        plain_per_record=total("plain_reads") / total("records"),
        saving=1 - total("cells_read") / total("plain_reads") if total("plain_reads") else 0.0,
        mu=max(map(stripe_guarantee, rows)),
        plan_seconds_per_record=total("plan_seconds") / total("records"),
        cells_per_update=1 + float(_sums_per_record(code, numeric)),
        stripe_records=rows[0]["stripe_records"],
    )
    if "medium" not in rows[0]:
        return candidate
    candidate = replace(
        candidate,
        reads=scale * mean("cells_read"),
        bytes=scale * mean("bytes_transferred"),
        requests=scale * mean("requests"),
        seconds=mean("predicted_seconds"),
        plain_bytes=scale * mean("plain_bytes_transferred"),
        plain_requests=scale * mean("plain_requests"),
        plain_seconds=mean("plain_seconds"),
        speedup=mean("plain_seconds") / mean("predicted_seconds"),
    )
    if "batch_price" not in rows[0]:
        return candidate
    saved = mean("plain_price") - mean("batch_price")
    break_even = mean("extra_storage_price") / saved if saved > 0 and rows[0]["extra_storage_price"] else None
    return replace(candidate, price=mean("batch_price"), plain_price=mean("plain_price"), break_even=break_even)
