"""A summary has everything that lqdb can prove about a code, with each value marked as exact, a bound or unknown."""

from dataclasses import asdict
from typing import Any

from lqdb import limits
from lqdb.codes.bounds import floor_reads, plain_reads
from lqdb.codes.code import Code, FamilyCode
from lqdb.codes.radius.fewest_reads import table_fits
from lqdb.codes.radius.intervals import is_in_reach
from lqdb.codes.radius.profiles import QUICK_BATCHES, radius_profile
from lqdb.codes.weights import hierarchy
from lqdb.codes.weights.codewords import distribution_work
from lqdb.covering.witnesses import radius_bounds, sampled
from lqdb.messages.progress import notes
from lqdb.messages.wording import option

_LISTED_LENGTH = 2**20
_QUICK_ENTRIES = 2**22
_USUAL_ENTRIES = 2**30
_COUNTED_LENGTH = 2**10
_COUNTING_WORK = 2**28
_LONG_SEARCH = 2**36


def summarize(code: Code, t_values: list[int], quick: bool = False, radii: bool = False) -> dict[str, Any]:
    """Return the summary of a code, in which None stands for unknown.

    With `quick` no search is long, and with `radii` only those for radii are.
    """
    search = 0 if isinstance(code, FamilyCode) else hierarchy.search_work(code.field, code.n, code.k)
    proved = search <= (hierarchy.QUICK_WORK if quick or radii else limits.HIERARCHY_WORK)
    if proved and search > _LONG_SEARCH:
        notes.info("the search for all weights may take minutes; %s skips it", option("radii", True))
    if proved:
        _ = code.is_chained  # Before the chain is settled, so that it is the proved one.
    if not code.is_settled:  # A family knows its chain, and may be too long for a matrix.
        code.settle_quickly()
    listed = code.n <= _LISTED_LENGTH
    entries = limits.RADIUS_BATCHES if radii else _USUAL_ENTRIES
    if quick:
        entries = _QUICK_ENTRIES
    batches = {t: _batches_of(code, t, entries) for t in t_values}
    is_countable = code.n <= _COUNTED_LENGTH and distribution_work(code.field, code.n, code.k) <= _COUNTING_WORK
    return {
        "code": code.name,
        "q": code.q,
        "n": code.n,
        "k": code.k,
        "storage": code.storage,
        "weights": code.weights if proved and listed else None,
        "weight_bounds": code.weight_bounds() if listed else None,
        "weight_distribution": code.weight_distribution() if is_countable else None,
        "is_chained": code.is_chained if proved else None,
        "chain": code.chain if listed else None,
        **{key: {t: values[key] for t, values in batches.items()} for key in batches[t_values[0]]},
    }


def _batches_of(code: Code, t: int, entries: int) -> dict[str, Any]:
    bounds = radius_bounds(code, t, entries)
    has_table = is_in_reach(code, t, entries)
    # Where a closed form gives the radius, a long wait for the histogram alone is not worth it.
    if has_table and code.known_radius(t) is not None:
        has_table = table_fits(code, t, _QUICK_ENTRIES)
    profile = radius_profile(code, t) if has_table else None
    sample = None if has_table or entries < QUICK_BATCHES else sampled(code, t)
    return {
        "mu": code.mu(t),
        "radius": bounds.lower if bounds.lower == bounds.upper else None,
        "radius_bounds": asdict(bounds),
        "plain_mean": plain_reads(code.q, code.n, code.k, t),
        "best_mean": profile and profile.mean,
        "sampled_mean": sample and sample.mean,
        "sampled_margin": sample and sample.margin,
        "floor": floor_reads(code.q, code.n, code.k, t),
        "fewest_reads_histogram": profile and profile.histogram,
        "witness": profile and profile.witness.tolist(),
        "sampled_witness": sample and {"reads": sample.most, "batch": sample.witness.tolist()},
    }
