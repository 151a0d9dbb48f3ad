"""The best plans of some random batches bound the radius from below: a batch that needs w reads shows that R_t ≥ w."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from lqdb import limits
from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.fields.words import weights
from lqdb.algebra.randomness import stream
from lqdb.codes.code import Code, FamilyCode
from lqdb.codes.families.tree import Tree
from lqdb.codes.radius.intervals import RadiusBounds, exact_radius, interval
from lqdb.codes.radius.profiles import QUICK_BATCHES, out_of_reach
from lqdb.codes.specs import CodeLike, get_code
from lqdb.covering import planners
from lqdb.covering.batch.lifting import lift
from lqdb.covering.exact import exact
from lqdb.covering.interface import Tuning
from lqdb.errors import InputError, LimitError
from lqdb.messages import progress

_NANOSECONDS = 2e9  # This is by the planner's own estimate, so the sample is the same on every machine.
_BRANCHES_CUT = 10  # The estimate of branch and bound is its worst case, and about so many times too high.
_FEWEST_BATCHES = 16
_MOST_BATCHES = 2**10
_MOST_SYMBOLS = 2**22
_MOST_SMALLER_T = 16


class SampledReads(NamedTuple):
    """These figures sum up the fewest reads of some uniform batches on one stripe."""

    most: int
    mean: float
    margin: float  # This is half the mean's 95% interval.
    witness: Array  # This batch, t × (n − k), reads the most.


@lru_cache(maxsize=64)
def sampled(code: Code, t: int) -> SampledReads | None:
    """Return the fewest reads of a sample of uniform batches, or None where `exact` is too slow."""
    with suppress(LimitError):
        limits.require(code.n, limits.STORED_LENGTH, "the length")
        limits.require(t, limits.QUERIES, "t")
        if not isinstance(code, Tree) and exact.without_large_table(code, t) is None:
            return None
        planner = planners.prepare("exact", code, t, Tuning())
        work = planner.work / _BRANCHES_CUT if planner.method == "branch" else planner.work
        count = min(_MOST_BATCHES, int(_NANOSECONDS / (work + 1)), _MOST_SYMBOLS // (t * code.n))
        if count >= _FEWEST_BATCHES:
            symbols = (stream(0, 0, t * count * (code.n - code.k)) >> np.uint64(32)) % np.uint64(code.q)
            batches = symbols.astype(code.field.dtype).reshape(t, count, -1)
            reads = np.zeros(count, np.int64)
            with progress.task(f"best plans of random batches at t = {t}", count) as advance:
                for span in spans(count, count // _FEWEST_BATCHES):
                    touched, stripes = lift(code, batches[:, span].copy().reshape(t, -1))
                    reads[span][touched] = weights(planner.errors(stripes))
                    advance(span.stop - span.start)
            margin = float(stdtrit(count - 1, 0.975) * reads.std(ddof=1)) / count**0.5
            return SampledReads(int(reads.max()), float(reads.mean()), margin, batches[:, reads.argmax()].copy())
    return None


def radius_bounds(code: CodeLike, t: int, entries: int = QUICK_BATCHES) -> RadiusBounds:
    """Return the tightest proved interval for R_t that is at hand.

    Args:
        code: A code or a spec.
        t: The number of queries in a batch.
        entries: The most batches to go through for any one exact value. With fewer than the default, no random
            batches are tried either.

    Returns:
        Both ends, and the argument for each.

    Examples:
        >>> radius_bounds("rm:4,7", 1)
        RadiusBounds(lower=8, lower_by='smaller Reed–Muller codes', upper=8, upper_by='recursive bound')
    """
    if not entries >= 1:
        raise InputError(f"entries must be at least 1, not {entries!r}")
    code, t = get_code(code), limits.whole_number(t, "t")
    bounds = interval(code, t, min(entries, limits.RADIUS_BATCHES))
    if bounds.lower == bounds.upper or entries < QUICK_BATCHES:
        return bounds
    # R_t grows with t, so where `exact` is out of reach, a batch of fewer queries is a witness too.
    samples = (sampled(code, own) for own in (t, *range(min(t - 1, _MOST_SMALLER_T), 0, -1)))
    sample = next(filter(None, samples), None)
    if sample is None or sample.most <= bounds.lower:
        return bounds
    return replace(bounds, lower=sample.most, lower_by="a sampled batch")


def covering_radius(code: CodeLike, t: int) -> int:
    """Return the true R_t, from a closed form, from bounds that meet, or by going through all batches.

    Args:
        code: A code or a spec.
        t: The number of queries in a batch.

    Returns:
        The most cells that a best plan reads in a stripe.

    Raises:
        LimitError: There are too many batches, and the bounds do not meet.

    Examples:
        >>> covering_radius("golay:23", 2), covering_radius("hamming:9", 4)
        (5, 4)
    """
    code = get_code(code)
    t = limits.whole_number(t, "t")
    if isinstance(code, FamilyCode) and (bounds := interval(code, t, 1)).lower == bounds.upper:
        return bounds.lower
    if (radius := exact_radius(code, t, limits.TABLE_ENTRIES)) is not None:
        return radius
    if (bounds := radius_bounds(code, t)).lower == bounds.upper:
        return bounds.lower
    if (radius := exact_radius(code, t, limits.RADIUS_BATCHES)) is not None:
        return radius
    raise out_of_reach(code, t)
