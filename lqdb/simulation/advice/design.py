"""This module searches for the code that reads least on a workload.

It measures that code on queries that the search did not see.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from lqdb import defaults, limits
from lqdb.algebra.arrays import Array, SparseArray, in_batches
from lqdb.algebra.fields.field import Field, get_field
from lqdb.codes.bounds import storage_limit
from lqdb.codes.code import Code
from lqdb.covering.batch.coefficients import coefficients_of
from lqdb.covering.batch.tally import cells_read
from lqdb.covering.batches import batch_for
from lqdb.covering.interface import Tuning
from lqdb.covering.media import Medium
from lqdb.errors import InputError
from lqdb.messages import progress
from lqdb.messages.wording import percent
from lqdb.simulation.advice.candidates import Candidate, built_in_codes, trellis_codes
from lqdb.simulation.advice.climbing import climb
from lqdb.simulation.advice.question import LEAST_SAVING, Question, check_budget
from lqdb.simulation.advice.verdicts import verdict_against, verdict_for
from lqdb.simulation.workloads import Workload

_SEARCHED_BATCHES = 32
_UNSEEN_BATCHES = 48
_FIRST_LOOK = 4
_FIRST_OWN_BATCH = 2**20  # Past those of any sweep, so that a sweep's batches are unseen too.
_FINALISTS = 3


@dataclass(frozen=True)
class Design:
    """A design holds the best code found.

    All figures are from queries that the search did not see, under the default planner.

    Attributes:
        code: The designed code, or the best built-in one if that reads no more.
        reads_per_record: Its mean reads per record.
        plain_per_record: The same for an uncoded table.
        built_in: The spec of the best built-in code, or None if none fits the budget.
        built_in_per_record: The same for that code.
        limit: What no code of this storage can beat. None unless the queries are uniform.
        mu: The guarantee: the most cells read in a stripe.
        verdict: All that in a sentence.
        prediction: The code's figures on the medium, if one was given. If any pays there, `code` is the best.
    """

    code: Code
    reads_per_record: float
    plain_per_record: float
    built_in: str | None
    built_in_per_record: float | None
    limit: float | None
    mu: int
    verdict: str = field(repr=False)
    prediction: Candidate | None = field(default=None, repr=False)


def design(
    q: int,
    t: int,
    max_storage: float,
    workload: str = defaults.WORKLOAD,
    seed: int = 0,
    *,
    effort: int = defaults.DESIGN_EFFORT,
    record_bytes: int | None = None,
    medium: str | Medium | None = None,
    records: int | None = None,
    save: str | None = None,
) -> Design:
    """Search for the code with the fewest reads. The same arguments always give the same code.

    Args:
        q: The size of the field.
        t: The number of queries in a batch.
        max_storage: The budget, in cells stored for each record.
        workload: A workload, such as "sparse:0.05" or "replay:queries.csv". A third of a file's batches is held back.
        seed: The seed of the search and of the queries.
        effort: Roughly the seconds to search for.
        record_bytes: As for `recommend`. The search is still for reads, and its code must then win on the medium.
        medium: Likewise.
        records: Likewise.
        save: Likewise.

    Returns:
        The code, which is never worse than the best built-in one, and its figures.

    Raises:
        InputError: No code fits the budget, or a file has fewer than two batches.

    Examples:
        >>> import lqdb
        >>> found = lqdb.design(2, 1, 1.2, effort=1)
        >>> found.code.storage <= 1.2, found.limit < found.reads_per_record <= found.built_in_per_record
        (True, True)
    """
    gf = get_field(q)
    kind = Workload.parse(workload)
    t = limits.whole_number(t, "t", 1, limits.DESIGN_QUERIES)
    seed = Tuning(None, seed).seed
    effort = limits.whole_number(effort, "effort", 1, limits.EFFORT)
    check_budget(max_storage)
    question = Question.checked(gf.q, t, workload, seed, False, record_bytes, medium, records, save)
    seen, unseen = _batches(gf, t, kind, seed, records)
    built_in = [*built_in_codes(gf.q, max_storage), *trellis_codes(gf.q, t, max_storage, question.record_bytes)]
    reads = {code: _reads(code, unseen) for code in _finalists(built_in, seen)}
    best_built_in = min(reads, key=reads.__getitem__, default=None)
    if found := climb(gf, seen, max_storage, kind.is_uniform, seed, effort):
        found.name = f"designed[{found.n},{found.k}]{gf.in_spec}#{str(found.digest)[:8]}"
        reads[found] = _reads(found, unseen)
    if not reads:
        raise InputError(f"no code of a length worth trying fits in {max_storage:g}× storage; keep the plain table")
    best = min(reads, key=reads.__getitem__)
    plain = sum(np.count_nonzero(batch.any(axis=0)) for batch in unseen) / sum(batch.shape[1] for batch in unseen)
    verdict = _verdict(best, best_built_in, reads, plain)
    prediction = None
    if question.medium:
        codes = {code.name: code for code in (*built_in, *reads)}
        ranking = question.ranked(codes.values())
        pays = question.pays(ranking[0])
        prediction = ranking[0] if pays else next((own for own in ranking if own.code == best.name), ranking[0])
        best = codes[prediction.code]
        reads[best] = _reads(best, unseen)
        verdict = verdict_for(question, prediction) if pays else verdict_against(question, ranking, [*codes.values()])
    return Design(
        code=best,
        reads_per_record=reads[best],
        plain_per_record=float(plain),
        built_in=best_built_in.name if best_built_in else None,
        built_in_per_record=reads[best_built_in] if best_built_in else None,
        limit=storage_limit(gf.q, t, max_storage) if kind.is_uniform else None,
        mu=best.mu(t),
        verdict=verdict,
        prediction=prediction,
    )


def _batches(gf: Field, t: int, workload: Workload, seed: int, records: int | None) -> tuple[list[Array], list[Array]]:
    """Return the batches for the search, and the batches that are held back to measure its result."""
    if workload.kind == "levels":
        raise InputError("the workload levels is of ordinary numbers, and design is for finite fields")
    if workload.path is None:
        numbers = range(_FIRST_OWN_BATCH, _FIRST_OWN_BATCH + _SEARCHED_BATCHES + _UNSEEN_BATCHES)
        batches = [workload.draw(gf, t, defaults.SWEEP_RECORDS, seed, number) for number in numbers]
        return batches[:_SEARCHED_BATCHES], batches[_SEARCHED_BATCHES:]
    queries = workload.replayed(gf, records)
    count = queries.shape[0] // t
    if count < 2:
        raise InputError(
            f"{workload.path} has {queries.shape[0]} queries; it takes two batches of {t}, to hold one back"
        )
    fitting = limits.SIMULATED_COEFFICIENTS // (t * queries.shape[1])
    limits.require(2 * t * queries.shape[1], limits.SIMULATED_COEFFICIENTS, "t × records, for two batches,")
    in_order = list(in_batches(queries, t))
    chosen = (in_order[i] for i in np.random.default_rng(seed).permutation(count)[:fitting])
    batches = [_dense(rows, gf) for rows in chosen]
    held = math.ceil(len(batches) / 3)
    return batches[held:], batches[:held]


def _dense(rows: Array | SparseArray, gf: Field) -> Array:
    if isinstance(rows, SparseArray):
        return rows._replace(data=rows.data.astype(gf.dtype)).toarray()
    return rows.astype(gf.dtype)


def _reads(code: Code, batches: list[Array]) -> float:
    """Return a code's reads per record on these batches, planned just as a store would."""
    cells = 0
    for rows in batches:
        cells += cells_read(
            batch_for(code, coefficients_of(rows, rows.shape[1], code.field), defaults.PLANNER, Tuning())
        )
    return cells / sum(rows.shape[1] for rows in batches)


def _finalists(built_in: list[Code], batches: list[Array]) -> list[Code]:
    """Return the few codes that read least on the first few batches."""
    reads = {}
    with progress.task("trying built-in codes", len(built_in)) as advance:
        for code in built_in:
            reads[code] = _reads(code, batches[:_FIRST_LOOK])
            advance(1)
    return sorted(built_in, key=reads.__getitem__)[:_FINALISTS]


def _verdict(best: Code, best_built_in: Code | None, reads: dict[Code, float], plain: float) -> str:
    saving = 1 - reads[best] / plain if plain else 0
    if saving < LEAST_SAVING:
        return f"No code found beats the plain table: the best saves {saving:.2%} of its reads. Keep the plain table."
    cost = f"{percent(saving)} fewer cells than the plain table, for {best.storage:.2f}× the storage"
    if best is best_built_in:
        return f"The search found nothing better than {best.name}, which reads {cost}."
    gain = (
        f", and {1 - reads[best] / reads[best_built_in]:.1%} fewer than {best_built_in.name}" if best_built_in else ""
    )
    return f"The designed [{best.n}, {best.k}] code reads {cost}{gain}."
