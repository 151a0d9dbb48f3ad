"""How many cells Algorithm 1 reads for every possible batch on a stripe of a short binary code.

A word is one machine word here, and each step runs on many stripes at once, so millions of batches take a moment.
"""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.codes.code import Code
from lqdb.runtime.jit import inner, kernel, popcount

_LONGEST = 56  # A count of columns goes in the bits above.
_MOST_QUERIES = 4  # Each of the 2^t multiples is tried.
_BATCHES_AT_ONCE = 256


def every_chain_count(code: Code, t: int) -> Array | None:
    """Entry Σ S_τ·2^(τ(n−k)) is for the queries whose bits are those of S_0, S_1, …; None for other codes."""
    if code.q != 2 or code.n > _LONGEST or t > _MOST_QUERIES:
        return None
    staircase, lifted = code.staircase, np.zeros(1, np.int64)
    for column in np.argsort(staircase.order)[code.systematic.record_cells].tolist():
        lifted = np.concatenate([lifted, lifted | 1 << column])
    return _count(lifted, t, code.n - code.k, staircase.matrix @ (1 << np.arange(code.n)), staircase.chain)


@kernel
def _count(lifted: Array, t: int, r: int, rows: Array, d: Array) -> Array:
    reads = np.empty(1 << t * r, np.uint8)
    size = min(len(reads), _BATCHES_AT_ONCE)
    u = np.empty((t, size), np.int64)
    scratch = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    for start in range(0, len(reads), size):
        for query in range(t):
            for s in range(size):
                u[query, s] = lifted[np.uint64(start + s >> query * r & (1 << r) - 1)]
        for i in range(len(rows) - 1, -1, -1):
            segment = (1 << d[i]) - (1 << (d[i - 1] if i else 0))
            _subtract_best_multiple(u, rows[i], segment, scratch)
        left = scratch[0]
        left[:] = 0
        for query in range(t):
            for s in range(size):
                left[s] |= u[query, s]
        for s in range(size):
            reads[np.uint64(start + s)] = popcount(left[s])
    return reads


@inner
def _subtract_best_multiple(u: Array, row: int, segment: int, scratch: tuple[Array, Array, Array]) -> None:
    """Lines 6 and 7, with the ties of `chain.py`: zero wins, and then the value whose last column comes first."""
    t, count = u.shape
    if popcount(segment) == 1:
        for query in range(t):
            for s in range(count):
                u[query, s] ^= row if u[query, s] & segment else 0
        return
    equal, best_score, best = scratch
    for a in range(1 << t):
        equal[:] = segment
        for query in range(t):
            flip = (a >> query & 1) - 1
            for s in range(count):
                equal[s] &= u[query, s] ^ flip
        if a == 0:
            for s in range(count):
                best_score[s], best[s] = popcount(equal[s]) << _LONGEST, 0
            continue
        for s in range(count):
            score = (popcount(equal[s]) << _LONGEST) - equal[s]
            best_score[s], best[s] = max(score, best_score[s]), a if score > best_score[s] else best[s]
    for query in range(t):
        for s in range(count):
            u[query, s] ^= row & -(best[s] >> query & 1)
