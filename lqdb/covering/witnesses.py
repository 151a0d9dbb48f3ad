"""The best plans of some random batches bound the radius from below: a batch that needs w reads shows that R_t ≥ w."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import spans
from lqdb.algebra.fields.words import weights
from lqdb.algebra.randomness import stream
from lqdb.codes.code import Code
from lqdb.codes.families.tree import Tree
from lqdb.codes.radius.covering_radius import QUICK_BATCHES
from lqdb.codes.radius.intervals import RadiusBounds, interval
from lqdb.codes.specs import CodeLike, get_code
from lqdb.covering import planners
from lqdb.covering.batch.lifting import lift
from lqdb.covering.exact import exact
from lqdb.covering.interface import Tuning
from lqdb.errors import InputError, LimitError
from lqdb.messages import progress

_NANOSECONDS = 2e9  # This is by the planner's own estimate, so the sample is the same on every machine.
_FEWEST_BATCHES = 16
_MOST_BATCHES = 2**10
_MOST_SYMBOLS = 2**22
_MOST_SMALLER_T = 16


class SampledReads(NamedTuple):
    """These figures sum up the fewest reads of some uniform batches on one stripe."""

    most: int
    mean: float
    margin: float  # This is half the mean's 95% interval.


@lru_cache(maxsize=64)
def sampled(code: Code, t: int) -> SampledReads | None:
    """Return the fewest reads of a sample of uniform batches, or None where `exact` is too slow."""
    with suppress(LimitError):
        limits.require(code.n, limits.STORED_LENGTH, "the length")
        limits.require(t, limits.QUERIES, "t")
        if not isinstance(code, Tree) and exact.without_large_table(code, t) is None:
            return None
        planner = planners.prepare("exact", code, t, Tuning())
        count = min(_MOST_BATCHES, int(_NANOSECONDS / (planner.work + 1)), _MOST_SYMBOLS // (t * code.n))
        if count >= _FEWEST_BATCHES:
            symbols = (stream(0, 0, t * count * (code.n - code.k)) >> np.uint64(32)) % np.uint64(code.q)
            batches = symbols.astype(code.field.dtype).reshape(t, count, -1)
            reads = np.zeros(count, np.int64)
            with progress.task(f"best plans of random batches at t = {t}", count) as advance:
                for span in spans(count, count // _FEWEST_BATCHES):
                    touched, stripes = lift(code, batches[:, span].copy().reshape(t, -1))
                    reads[span][touched] = weights(planner.errors(stripes))
                    advance(span.stop - span.start)
            return SampledReads(int(reads.max()), float(reads.mean()), 1.96 * float(reads.std(ddof=1)) / count**0.5)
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
