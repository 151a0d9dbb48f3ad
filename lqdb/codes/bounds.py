"""These bounds need only a code's parameters."""

import math
from functools import cache, lru_cache

import numpy as np

_EXACT_BITS = 2**16
_FLOOR_TERMS = 2**22


def sphere_covering(q: int, n: int, k: int, t: int) -> int:
    """Return a lower bound on R_t: balls of that radius over GF(q^t) must hold all q^(t(n−k)) syndromes.

    >>> sphere_covering(2, 23, 12, 1)
    3
    """
    if t * (n - k) * math.log2(q) > _EXACT_BITS:
        return _by_entropy(q, n, k, t)
    syndromes = q ** (t * (n - k))
    ball = 1
    shell = 1
    radius = 0
    while ball < syndromes:
        shell = shell * (n - radius) * (q**t - 1) // (radius + 1)
        ball = ball + shell
        radius = radius + 1
    return radius


def _by_entropy(q: int, n: int, k: int, t: int) -> int:
    """Return the sphere-covering bound with the ball bounded by Q^(n·H_Q(ρ/n)), Q = q^t, and a margin for rounding."""
    needed = t * (n - k) * math.log(q) * (1 - 1e-12)
    low, high = 0, min(n - k, n - -(-n // q ** min(t, 65)))
    while high - low > 1:  # A ball of radius `low` is too small.
        radius = (low + high) // 2
        rest = n - radius
        entropy = radius * math.log1p(rest / radius) + rest * math.log1p(radius / rest)
        low, high = (radius, high) if entropy + radius * _log_nonzero(q, t) < needed else (low, radius)
    return low + 1


@lru_cache(maxsize=1024)
def floor_reads(q: int, n: int, k: int, t: int) -> float | None:
    """Return the mean reads a stripe, on uniform queries, that no [n, k] code can beat, or None for huge n − k.

    It gives the q^(t(n−k)) batches the lightest error patterns that there are.

    >>> round(floor_reads(2, 32, 16, 2), 2)
    6.82
    """
    if n - k > _FLOOR_TERMS:
        return None
    w = np.arange(1.0, n - k)
    log_shells = np.cumsum(np.log((float(n) + 1 - w) / w) + _log_nonzero(q, t))
    log_balls = np.logaddexp.accumulate(np.append(0.0, log_shells))
    return float(-np.expm1(np.minimum(log_balls - t * (n - k) * math.log(q), 0)).sum())


def storage_limit(q: int, t: int, storage: float) -> float:
    """Return the mean reads per record, on uniform queries, that no code of this storage s can beat: s·H⁻¹(1/s).

    H is the entropy function in base q^t.

    >>> round(storage_limit(2, 1, 3), 3), round(storage_limit(2, 2, 4), 3)
    (0.184, 0.298)
    """
    low, high = 0.0, 1 - float(q) ** -t
    for _ in range(50):
        share = (low + high) / 2
        entropy = share * (_log_nonzero(q, t) - math.log(share)) - (1 - share) * math.log1p(-share)
        low, high = (share, high) if entropy < t * math.log(q) / storage else (low, share)
    return storage * low


def plain_reads(q: int, n: int, k: int, t: int) -> float:
    """Return the mean reads of an uncoded table for n − k records, on uniform queries."""
    return (n - k) * (1 - float(q) ** -t)


@cache
def recursive_bound(r: int, m: int, t: int) -> int:
    """Return the bound U_t(r, m) ≥ R_t of the binary RM(r, m), along the (u, u + v) construction, in exact integers.

    >>> recursive_bound(1, 6, 1), recursive_bound(10, 12, 3)
    (28, 4)
    """
    if r == m:
        return 0
    redundancy = sum(math.comb(m, i) for i in range(r + 1, m + 1))
    if r == m - 2:  # The extended Hamming codes.
        bound = min(t, m) + 1
    elif r == m - 3 and t == 1:  # McLoughlin, 1979.
        bound = m + 2 - m % 2
    elif r == 0:
        bound = 2**m - 2 ** max(m - t, 0)
    elif r == 1:
        scaled = (2**t - 1) << m  # 2^t·U_t = scaled − √scaled
        bound = (scaled - math.isqrt(scaled - 1) - 1) >> t
    else:
        bound = recursive_bound(r, m - 1, t) + recursive_bound(r - 1, m - 1, t)
    return min(bound, redundancy, t * recursive_bound(r, m, 1) if t > 1 else bound)


def _log_nonzero(q: int, t: int) -> float:
    """Return log(q^t − 1)."""
    return t * math.log(q) + math.log1p(-(float(q) ** -t))
