"""Everything that lqdb can prove about a code, with each value marked as exact, a bound or unknown."""

from dataclasses import asdict
from typing import Any

from lqdb import limits
from lqdb.codes import hierarchy
from lqdb.codes.bounds import floor_reads, plain_reads
from lqdb.codes.code import Code, FamilyCode
from lqdb.codes.radius import radius_bounds, radius_profile
from lqdb.codes.table import table_fits

_LISTED_LENGTH = 2**20
_QUICK_ENTRIES = 2**22


def summarize(code: Code, t_values: list[int], quick: bool = False) -> dict[str, Any]:
    """None stands for unknown. With `quick`, no search takes more than a second or so."""
    work = hierarchy.QUICK_WORK if quick else limits.HIERARCHY_WORK
    proved = isinstance(code, FamilyCode) or hierarchy.search_work(code.field, code.n, code.k) <= work
    if not proved:
        code.settle_quickly()
    listed = code.n <= _LISTED_LENGTH
    batches = {t: _batches_of(code, t, _QUICK_ENTRIES if quick else limits.TABLE_ENTRIES) for t in t_values}
    return {
        "code": code.name,
        "q": code.q,
        "n": code.n,
        "k": code.k,
        "storage": code.storage,
        "weights": code.weights if proved and listed else None,
        "is_chained": code.is_chained if proved else None,
        "chain": code.chain if listed else None,
        **{key: {t: values[key] for t, values in batches.items()} for key in batches[t_values[0]]},
    }


def _batches_of(code: Code, t: int, entries: int) -> dict[str, Any]:
    bounds = radius_bounds(code, t, entries)
    has_table = table_fits(code, t, entries) and code.k * code.n <= limits.MATRIX_ENTRIES
    # Where a closed form gives the radius, a long wait for the histogram alone is not worth it.
    if has_table and code.known_radius(t) is not None:
        has_table = table_fits(code, t, _QUICK_ENTRIES)
    profile = radius_profile(code, t) if has_table else None
    return {
        "mu": code.mu(t),
        "radius": bounds.lower if bounds.lower == bounds.upper else None,
        "radius_bounds": asdict(bounds),
        "plain_mean": plain_reads(code.q, code.n, code.k, t),
        "best_mean": profile and profile.mean,
        "floor": floor_reads(code.q, code.n, code.k, t),
        "fewest_reads_histogram": profile and profile.histogram,
        "witness": profile and profile.witness.tolist(),
    }
