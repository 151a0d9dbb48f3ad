"""Tries the built-in codes that fit a storage budget, and ranks them by the cells that they read."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from lqdb import defaults, progress
from lqdb.algebra.field import get_field
from lqdb.codes.code import Code
from lqdb.codes.signs import signed_sums
from lqdb.codes.specs import get_code
from lqdb.errors import InputError, LimitError
from lqdb.simulation.runners import run_trials
from lqdb.simulation.settings import Settings
from lqdb.simulation.trial import Trial

LONGEST = 512
#: A code that saves less than this share of the plain table's reads is not worth its storage.
LEAST_SAVING = 0.01


@dataclass(frozen=True)
class Candidate:
    code: str
    n: int
    k: int
    storage: float
    reads_per_record: float
    plain_per_record: float
    saving: float
    mu: int  #: The guarantee: the most reads in a stripe.
    plan_seconds_per_record: float
    cells_per_update: float  #: The cells that changing one record rewrites, on average.


@dataclass(frozen=True)
class Recommendation:
    ranking: list[Candidate]  #: Fewest reads first.
    best: Candidate | None  #: None when no code beats the plain table.
    command: str | None
    verdict: str


def recommend(
    q: int, t: int, max_storage: float, workload: str = defaults.WORKLOAD, seed: int = 0, *, numeric: bool = False
) -> Recommendation:
    """Measure every candidate on the same batches, with the default planner."""
    get_field(q)
    if numeric and q != 2:
        raise InputError("numeric datasets use binary codes, so q must be 2")
    if not (isinstance(max_storage, Real) and 1 <= max_storage < math.inf):
        raise InputError(f"the storage budget is cells stored a record, so at least 1, not {max_storage!r}")
    # The repetition code only lends its settings, so that they are checked even when no code fits.
    settings = Settings.checked(f"repetition:2,q={q}", [t], "auto", [workload], batches=4, seed=seed, numeric=numeric)
    codes = {code.name: code for code in _candidates(q, max_storage) if _storage(code, numeric) <= max_storage}
    rows = _measured(replace(settings, codes=list(codes.values())))
    ranking = [_candidate(codes[name], batches, numeric) for name, batches in rows.items()]
    ranking.sort(key=lambda candidate: (candidate.reads_per_record, candidate.storage, candidate.n, candidate.code))
    if not ranking:
        return Recommendation(
            [], None, None, f"No built-in code fits in {max_storage:g}× storage. Keep the plain table."
        )
    best = ranking[0]
    if best.saving < LEAST_SAVING:
        verdict = (
            f"No code beats the plain table here: the best saves {best.saving:.2%} of its reads. Keep the plain table."
        )
        return Recommendation(ranking, None, None, verdict)
    verdict = (
        f"{best.code} reads {best.saving:.0%} fewer cells than the plain table, for {best.storage:.2f}× the "
        f"storage and {best.cells_per_update:.1f} cells written an update."
    )
    return Recommendation(ranking, best, f"lqdb encode INPUT STORE {'--numeric ' * numeric}--code {best.code}", verdict)


def _candidates(q: int, max_storage: float) -> Iterator[Code]:
    """Parity-check codes are left out: they only store copies."""
    specs = [f"repetition:{n}" for n in (3, 4, 5, 7, 9, 13, 17, 25, 33, 65, 129)]
    specs += [f"golay:{n}" for n in (11, 12, 23, 24)]
    specs += [f"{family}:{m}" for family in ("hamming", "simplex") for m in range(2, 10)]
    specs += [f"rm:{r},{m}" for m in range(2, 10) if q**m <= LONGEST for r in range(1, (q - 1) * m - 1)]
    specs += [f"bch:{n},{k}" for n in (15, 31, 63) if q == 2 for k in range(2, n - n.bit_length())]
    for n in sorted({min(q, length) for length in (4, 8, 16, 32, 64)}):
        widest = min(n - 2, math.floor(n - n / max_storage + 1e-9))
        specs += [f"rs:{n},{k}" for k in sorted({widest // 2, widest}) if k > 1]
    for spec in specs:
        with suppress(InputError, LimitError):  # Not every family has every size over every field.
            if (code := get_code(f"{spec},q={q}")).n <= LONGEST:
                yield code


def _storage(code: Code, numeric: bool) -> float:
    """Infinite if the code cannot hold such a dataset."""
    try:
        return signed_sums(code).storage if numeric else code.storage
    except (InputError, LimitError):
        return math.inf


def _measured(settings: Settings) -> dict[str, list[dict[str, Any]]]:
    items = list(settings.trials(separately=False))
    trials = [item for item in items if isinstance(item, Trial)]
    entries = [item for item in items if not isinstance(item, Trial)]
    with progress.task("trying codes", len(trials)) as advance:
        for _, entry in run_trials(trials, None):
            entries.append(entry)
            advance(1)
    rows = defaultdict(list)
    for table, row in entries:
        if table == "skipped":  # All candidates can be planned, so it is t or the workload that is at fault.
            raise InputError(row["reason"])
        rows[row["code"]].append(row)
    return rows


def _candidate(code: Code, rows: list[dict[str, Any]], numeric: bool) -> Candidate:
    records, cells, plain, seconds = (
        sum(row[key] for row in rows) for key in ("records", "cells_read", "plain_reads", "plan_seconds")
    )
    saving = 1 - cells / plain if plain else 0.0
    mixed = len(signed_sums(code).signs) if numeric else np.count_nonzero(code.systematic.mixing) / (code.n - code.k)
    return Candidate(
        code.name,
        code.n,
        code.k,
        _storage(code, numeric),
        cells / records,
        plain / records,
        saving,
        rows[0]["stripe_bound"],
        seconds / records,
        1 + float(mixed),
    )
