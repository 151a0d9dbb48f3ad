"""This module finds a good staircase for any code, in polynomial time.

Find a light codeword, make it the next row, puncture its support, and repeat. Light codewords are sought
among the rows of a systematic generator, along a random walk through information sets.
"""

from collections.abc import Iterator

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field, Tables
from lqdb.algebra.fields.linear import pivot, row_reduce
from lqdb.algebra.randomness import below
from lqdb.codes.long_search import long_search
from lqdb.codes.staircase import Staircase, staircase_along
from lqdb.runtime.jit import kernel

_SYMBOL_OPERATIONS = 2**28
_MOST_PIVOTS = 512


def greedy_staircase(field: Field, generator: Array) -> Staircase:
    """Find a good staircase greedily. The same generator always gives the same staircase."""
    k, n = generator.shape
    order = []
    with long_search("greedy staircase", k + 1) as advance:
        for columns in greedy_supports(field, generator):
            order.append(columns)
            advance(1)
        covered = np.concatenate(order)
        return staircase_along(field, generator, np.concatenate([covered, np.setdiff1d(np.arange(n), covered)]))


def greedy_supports(field: Field, generator: Array, seed: int = 0) -> Iterator[Array]:
    """Yield, for each row of the staircase in turn, the columns that it is the first to cover."""
    rows, _ = row_reduce(field, generator)
    k, n = rows.shape
    pivots = min(_MOST_PIVOTS, _SYMBOL_OPERATIONS // (k * k * n))
    state = np.full(1, seed, np.uint64)
    columns = np.arange(n)
    while len(rows):
        weights = np.count_nonzero(rows, axis=1)
        if pivots and weights.min() > 1:
            rows = _lightest_form(field.tables, np.ascontiguousarray(rows), pivots, state)
            weights = np.count_nonzero(rows, axis=1)
        taken = np.flatnonzero(weights == 1) if weights.min() == 1 else [weights.argmin()]
        covered = rows[taken].any(axis=0)
        yield from np.split(columns[covered], len(taken))
        rows = np.delete(rows, taken, axis=0)[:, ~covered]
        columns = columns[~covered]


@kernel
def _lightest_form(F: Tables, rows: Array, pivots: int, state: Array) -> Array:
    """Return the systematic form with the lightest row among those that `pivots` random pivots pass through."""
    k, n = rows.shape
    best = rows
    least = n + 1
    for _ in range(pivots + 1):
        for i in range(k):
            weight = 0
            for j in range(n):
                weight += rows[i, j] != 0
            if weight < least:
                best = rows.copy()
                least = weight
        i, j = below(state, k), below(state, n)
        while rows[i, j] == 0:
            j = (j + 1) % n
        pivot(F, rows, i, j)
    return best
