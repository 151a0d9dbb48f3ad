"""The planner `search` walks through information sets, from the cheaper of Algorithm 1 and the plain plan.

[H | S] is kept in systematic form. The rows on which S is nonzero are a plan: read the basic cell of each.
A step tries every other cell with its best multiple, and pivots on the one that saves most. When none
saves anything, it pivots at random. The best plan seen is kept. Long binary Reed–Muller codes
are list-decoded first.
"""

from lqdb import limits
from lqdb.algebra.fields.words import Words, height, lighter, pack
from lqdb.codes.code import Code
from lqdb.codes.families.reed_muller import ReedMuller
from lqdb.covering.interface import Planner, Stripes, Tuning
from lqdb.covering.search import list_decoding
from lqdb.covering.search.walk import Job, walk_symbols
from lqdb.covering.search.walk_binary import walk_binary
from lqdb.covering.short import planning
from lqdb.covering.short.planning import Start

DEFAULT_EFFORT = 256

# These are fitted to timings of uniform queries, such as `benchmarks/reads.py` prints.
_NANOSECONDS_PER_STEP = 100
_NANOSECONDS_PER_WORD = 3
_NANOSECONDS_PER_PRODUCT = 4.0
_ROWS_PER_CLASS = 4


def prepare(code: Code, t: int, tuning: Tuning) -> Planner:
    effort = DEFAULT_EFFORT if tuning.effort is None else tuning.effort
    paths = list_decoding.list_size(code, t, effort)
    walks = has_matrices(code) or not paths  # List decoding alone needs no matrix.
    return searcher(code, t, effort if walks else 0, paths, tuning.seed)


def searcher(code: Code, t: int, steps: int, paths: int, seed: int) -> Planner:
    """Return a planner that list-decodes with `paths` paths, and then walks `steps` steps. Either may be 0."""
    if not steps and not paths:
        return planning.planner(code, t, Start.CHEAPER)
    job = _job(code, t, steps, seed) if steps else None

    def errors(stripes: Stripes) -> Words:
        best = stripes.cheaper()
        if paths and isinstance(code, ReedMuller):
            best = lighter(best, list_decoding.decode(code, stripes.words, t, paths))
        if job is not None:
            (walk_binary if code.q == 2 else walk_symbols)(code.field.tables, job, stripes.syndromes(), best)
        return best

    return Planner(
        errors,
        work=steps * step_work(code, t) + list_decoding.work(code, t, paths),
        start_work=20 * code.n + step_work(code, t) * (code.n - code.k) / 4 if steps else 0,
        method=f"search:{steps}",
    )


def _job(code: Code, t: int, steps: int, seed: int) -> Job:
    entries = max(code.k, code.n - code.k) * code.n
    limits.require(entries, limits.MATRIX_ENTRIES, f"the matrix that search needs for {code.name}", "use auto")
    systematic = code.systematic
    tableau = pack(code.field, systematic.mixing[None])[0] if code.q == 2 else systematic.mixing
    # A plan of at most half the minimum distance is a best one.
    return Job(tableau, systematic.record_cells, systematic.mixed_cells, t, steps, seed, code.chain[0] // 2)


def has_matrices(code: Code) -> bool:
    return max(code.k, code.n - code.k) * code.n <= limits.MATRIX_ENTRIES


def step_work(code: Code, t: int) -> float:
    """Estimate the nanoseconds that one step takes."""
    r, w = code.n - code.k, height(code.field, t)
    if code.q == 2:
        classes = min(2 ** min(t, 32), r / _ROWS_PER_CLASS)  # A column is scored once for each class of equal rows.
        return _NANOSECONDS_PER_STEP + _NANOSECONDS_PER_WORD * r * w + code.k * height(code.field, r) * classes
    return _NANOSECONDS_PER_PRODUCT * r * (code.k + w)
