"""The generalized covering radius R_t: the most cells that the best plan for t queries can need."""

from dataclasses import dataclass

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array, spans
from lqdb.codes.bounds import recursive_bound, sphere_covering
from lqdb.codes.code import Code, FamilyCode
from lqdb.codes.families.reed_muller import ReedMuller
from lqdb.codes.specs import CodeLike, get_code
from lqdb.codes.table import fewest_reads, table_fits
from lqdb.errors import LimitError
from lqdb.wording import action

_SUBADDITIVE_PARTS = 16


@dataclass(frozen=True)
class RadiusProfile:
    """R_t, a batch that attains it, and how hard all the other batches are."""

    radius: int
    histogram: list[int]  #: Entry w counts the batches whose best plan reads w cells.
    witness: Array  #: A worst batch on one stripe, t × (n − k).
    witness_words: Array  #: Its lift, t × n: words that no t codewords cover with fewer columns.

    @property
    def mean(self) -> float:
        """The mean reads of best plans, on uniform queries."""
        return sum(w * count for w, count in enumerate(self.histogram)) / sum(self.histogram)


@dataclass(frozen=True)
class RadiusBounds:
    """A proved interval around R_t, and the argument for each end."""

    lower: int
    lower_by: str
    upper: int
    upper_by: str


def covering_radius(code: CodeLike, t: int) -> int:
    """The true R_t, from a closed form, from bounds that meet, or from the table of all batches.

    >>> covering_radius("golay:23", 2), covering_radius("hamming:9", 4)
    (5, 4)
    """
    code, t = get_code(code), limits.whole_number(t, "t")
    if (radius := code.known_radius(t)) is not None:
        return radius
    if isinstance(code, FamilyCode) and (bounds := radius_bounds(code, t, entries=1)).lower == bounds.upper:
        return bounds.lower
    return radius_profile(code, t).radius


def radius_profile(code: CodeLike, t: int) -> RadiusProfile:
    """Find the best plan of every batch.

    >>> radius_profile("hamming:3", 2).histogram
    [1, 21, 42]
    """
    code, t = get_code(code), limits.whole_number(t, "t")
    r = code.n - code.k
    if not table_fits(code, t):
        raise LimitError(
            f"R_{t} of {code.name} needs a table of {code.q}^{t * r} entries, "
            f"past the limit of {limits.about(limits.TABLE_ENTRIES)}; "
            f"{action('code', 'lqdb.radius_bounds(code, t)')} gives a proved interval"
        )
    table = fewest_reads(code, t)
    worst = int(table.argmax())
    histogram = np.zeros(int(table[worst]) + 1, np.int64)
    for span in spans(len(table), 2**20):
        histogram += np.bincount(table[span], minlength=len(histogram))
    witness = (worst // code.q ** np.arange(r * t) % code.q).reshape(r, t).T
    words = np.zeros((t, code.n), np.int64)
    words[:, code.systematic.record_cells] = witness
    return RadiusProfile(len(histogram) - 1, histogram.tolist(), witness, words)


def radius_bounds(code: CodeLike, t: int, entries: int = 2**24) -> RadiusBounds:
    """The tightest interval at hand, using exact tables of up to `entries` entries for t or less.

    >>> radius_bounds("rm:2,7", 1)
    RadiusBounds(lower=31, lower_by='sphere covering', upper=50, upper_by='recursive bound')
    """
    code, t = get_code(code), limits.whole_number(t, "t")
    entries = min(entries, limits.TABLE_ENTRIES)
    if exact := _exactly(code, t, entries):
        return exact
    known: dict[int, RadiusBounds] = {}
    for s in sorted({*range(1, min(t, _SUBADDITIVE_PARTS) + 1), t}):
        known[s] = _exactly(code, s, entries) or _interval(code, s, known)
    return known[t]


def _exactly(code: Code, t: int, entries: int) -> RadiusBounds | None:
    if (radius := code.known_radius(t)) is not None:
        return RadiusBounds(radius, "closed form", radius, "closed form")
    if table_fits(code, t, entries) and code.k * code.n <= limits.MATRIX_ENTRIES:
        radius = int(fewest_reads(code, t).max())
        return RadiusBounds(radius, "exhaustive table", radius, "exhaustive table")
    return None


def _interval(code: Code, t: int, smaller: dict[int, RadiusBounds]) -> RadiusBounds:
    lower = [(sphere_covering(code.q, code.n, code.k, t), "sphere covering"), (t, "rank")]
    lower += [(bounds.lower, f"R_{s} ≤ R_{t}") for s, bounds in smaller.items()]
    upper = [(code.mu(t), f"μ_{t}")]
    for s, bounds in smaller.items():
        rest = smaller[t % s].upper if t % s else 0
        upper.append((t // s * bounds.upper + rest, "subadditivity"))
    if isinstance(code, ReedMuller) and code.q == 2 and t <= limits.QUERIES:
        upper.append((recursive_bound(code.r, code.m, t), "recursive bound"))
    return RadiusBounds(*max(lower, key=lambda pair: pair[0]), *min(upper, key=lambda pair: pair[0]))
