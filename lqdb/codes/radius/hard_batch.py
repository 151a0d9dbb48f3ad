"""This module bounds R_t from below for a code with few words, by climbing away from all of them at once."""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.payloads.payload import product, to_payloads, to_symbols
from lqdb.algebra.randomness import below
from lqdb.codes.code import Code
from lqdb.runtime.jit import kernel, wide

_MOST_SYMBOLS = 2**23
_WORK = 2**28
_MOST_STEPS = 2**15
# These only steer the climb. Whatever they are, the distance that it reports is exact.
_NEARER = 3.0  # A codeword counts so many times as much as one that is a column farther away.
_FARTHEST = 60  # Beyond so many more columns than the nearest has, all count alike.
_TOLERANCE = 1.05  # A change may raise the sum so much, and the climb can then leave a local peak.


def hard_batch_reads(code: Code, t: int) -> int:
    """Return the exact cost of the hardest batch found, or 0 if the code has too many words."""
    field = code.field
    q = code.q
    n = code.n
    k = code.k
    if t * k > 32 or q ** (t * k) * n > _MOST_SYMBOLS:
        return 0
    messages = (np.arange(q**k)[:, None] // q ** np.arange(k) % q).astype(field.dtype)
    rows = to_payloads(field, code.generator.astype(field.dtype))
    words = to_symbols(field, product(field, messages, rows), n).T.astype(np.int32)
    columns = words  # For each position, its symbols in every t codewords, as one number.
    for _ in range(t - 1):
        columns = (q * columns[:, :, None] + words[:, None, :]).reshape(n, -1)
    all_ones = np.count_nonzero(columns != 1, axis=0).min()  # Often hardest, where it is no codeword.
    return int(max(all_ones, _climb(np.ascontiguousarray(columns), q**t, min(_MOST_STEPS, _WORK // columns.shape[1]))))


@kernel
def _climb(columns: Array, values: int, steps: int) -> int:
    """Climb away from the codewords, and return the greatest distance reached from the nearest one.

    A change of one column is kept unless it raises a sum in which near codewords count most.
    """
    n, count = columns.shape
    state = np.zeros(1, np.uint64)
    batch = np.zeros(n, np.int64)
    distances = np.zeros(count, np.int64)
    for j in range(n):
        batch[j] = below(state, values)
        distances += columns[j] != batch[j]
    best = 0
    nearest = distances.min()
    pressure = np.inf
    closeness = _NEARER ** (1 - np.minimum(np.arange(n + 2), _FARTHEST))
    for _ in range(steps):
        j = below(state, n)
        value = below(state, values)
        total = 0.0
        for c in range(count):
            total += closeness[
                distances[c] + wide(columns[j, c] == batch[j]) - wide(columns[j, c] == value) - nearest + 1
            ]
        if total <= _TOLERANCE * pressure:
            for c in range(count):
                distances[c] += wide(columns[j, c] == batch[j]) - wide(columns[j, c] == value)
            batch[j], earlier, nearest = value, nearest, distances.min()
            pressure = total * _NEARER ** (nearest - earlier)
        best = max(best, nearest)
    return best
