"""This kernel makes the plain plan of 0/1 queries in the local form: each record that a query has, and no sum.

A record's multiple is 2, since every plan adds up to twice the answer (see `signed_plans.py`).
"""

from functools import lru_cache

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.runtime.bound_kernels import BoundKernel
from lqdb.runtime.jit import kernel


@lru_cache(maxsize=16)
def planner(n: int, stripe_cells: int) -> BoundKernel:
    """Return the planning kernel. It gives 0 for Algorithm 1's reads, so the caller must have counted them."""
    return BoundKernel(_plan, n, stripe_cells)


@kernel
def _plan(bits: Array, stripes: Array, n: int, stripe_cells: int) -> tuple[Array, ...]:
    """Return the arrays of the plain `Plan`. The rows of `bits` end early if the last stripe is short."""
    is_used = np.zeros(len(stripes) * n, np.uint8)
    for row in bits:
        for i in range(len(row)):
            is_used[i] |= row[i]
    positions = np.empty(len(is_used) + 1, np.uint32)
    keys = np.empty(len(is_used) + 1, np.int64)
    touched = np.empty(len(stripes), np.int64)
    reads = np.empty(len(stripes), np.int64)
    kept = count = 0
    for s in range(len(stripes)):
        first = count
        for record in range(n):  # Each is written, but only those that are used are kept.
            positions[np.uint64(count)] = s * n + record
            keys[np.uint64(count)] = stripes[s] * stripe_cells + record
            count += is_used[np.uint64(s * n + record)]
        touched[kept] = stripes[s]
        reads[kept] = count - first
        kept += count > first
    multiples = np.empty((len(bits), count), np.uint8)
    for query in range(len(bits)):
        source = bits[query]
        target = multiples[query]
        for i in range(count):
            target[i] = 2 * source[positions[i]]
    return touched[:kept], reads[:kept], np.zeros(kept, np.int64), reads[:kept], keys[:count], multiples
