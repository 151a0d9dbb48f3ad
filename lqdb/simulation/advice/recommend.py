"""Tries the built-in codes that fit a storage budget, and ranks them by the cells that they read."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from lqdb import defaults
from lqdb.algebra.fields.field import get_field
from lqdb.codes.bounds import storage_limit
from lqdb.codes.code import Code
from lqdb.codes.signed_sums import signed_sums
from lqdb.codes.specs import get_code
from lqdb.errors import InputError, LimitError
from lqdb.messages import progress
from lqdb.simulation.sweeps.runners import run_trials
from lqdb.simulation.sweeps.settings import Settings
from lqdb.simulation.sweeps.trial import Trial

LONGEST = 512
#: A code that saves less than this share of the plain table's reads is not worth its storage.
LEAST_SAVING = 0.01


@dataclass(frozen=True)
class Candidate:
    """One built-in code, measured under the default planner.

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

    Examples:
        >>> import lqdb
        >>> lqdb.recommend(2, 1, 2.2, numeric=True).best.cells_per_update
        9.0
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


@dataclass(frozen=True)
class Recommendation:
    """The built-in codes that fit a budget.

    Attributes:
        ranking: Fewest reads first. `pandas.DataFrame(ranking)` makes a table of it.
        best: None when no code beats the plain table.
        command: How to encode with the best.
        verdict: The advice in a sentence.
        limit: The reads per record that no code of this storage can beat; only for uniform queries over a field.

    Examples:
        >>> import lqdb
        >>> lqdb.recommend(2, 1, 1).verdict
        'No built-in code fits in 1× storage. Keep the plain table.'
    """

    ranking: list[Candidate] = field(repr=False)
    best: Candidate | None = field(repr=False)
    command: str | None
    verdict: str
    limit: float | None = None


def recommend(
    q: int, t: int, max_storage: float, workload: str = defaults.WORKLOAD, seed: int = 0, *, numeric: bool = False
) -> Recommendation:
    """Measure every built-in code that fits a budget on the same batches. `lqdb.design` searches for a better one.

    Args:
        q: The size of the field.
        t: The number of queries in a batch.
        max_storage: The budget, in cells stored per record.
        workload: A workload, such as "sparse:0.05" or "replay:queries.csv".
        seed: The seed of the queries.
        numeric: Whether the dataset holds ordinary numbers. Then q is 2.

    Returns:
        The ranking, and what to do.

    Raises:
        InputError: An argument is wrong.

    Examples:
        >>> import lqdb
        >>> lqdb.recommend(2, 1, 2.2, numeric=True).best.code
        'hamming:3'
    """
    get_field(q)
    if numeric and q != 2:
        raise InputError("numeric datasets use binary codes, so q must be 2")
    check_budget(max_storage)
    # The repetition code only lends its settings, so that they are checked even when no code fits.
    settings = Settings.checked(
        f"repetition:2,q={q}", [t], defaults.PLANNER, [workload], batches=4, seed=seed, numeric=numeric
    )
    codes = {code.name: code for code in built_in_codes(q, max_storage) if _storage(code, numeric) <= max_storage}
    rows = _measured(replace(settings, codes=list(codes.values())))
    ranking = [_candidate(codes[name], batches, numeric) for name, batches in rows.items()]
    ranking.sort(key=lambda candidate: (candidate.reads_per_record, candidate.storage, candidate.n, candidate.code))
    if not ranking:
        return Recommendation(
            [], None, None, f"No built-in code fits in {max_storage:g}× storage. Keep the plain table."
        )
    best, has_limit = ranking[0], settings.workloads[0].is_uniform and not numeric
    limit = storage_limit(q, t, max_storage) if has_limit else None
    if best.saving < LEAST_SAVING:
        verdict = (
            f"No code beats the plain table here: the best saves {best.saving:.2%} of its reads. Keep the plain table."
        )
        return Recommendation(ranking, None, None, verdict, limit)
    verdict = (
        f"{best.code} reads {best.saving:.0%} fewer cells than the plain table, for {best.storage:.2f}× the "
        f"storage and {best.cells_per_update:.1f} cells written per update."
    )
    return Recommendation(
        ranking, best, f"lqdb encode INPUT STORE {'--numeric ' * numeric}--code {best.code}", verdict, limit
    )


def check_budget(max_storage: float) -> None:
    if not (isinstance(max_storage, Real) and 1 <= max_storage < math.inf):
        raise InputError(f"the storage budget is cells stored per record, so at least 1, not {max_storage!r}")


def built_in_codes(q: int, max_storage: float) -> Iterator[Code]:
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
