"""This module adds up rows of integers for many queries at once, with no multiple for each query and row.

A *colour* stands for a set of queries. Each row *moves* from one colour to another: it is added to the queries of
the one, and subtracted from those of the other. So a row of a group-by is in two sums at most, whatever the groups.
"""

from typing import Any, NamedTuple

import numpy as np

from lqdb.algebra.addresses import GROUP, addresses_of, group_of, prefetch, view
from lqdb.algebra.arrays import Array, expanded, spans
from lqdb.algebra.integers.integer_sums import PRIME, ROWS_PER_CALL, added, limbs_of, shifted
from lqdb.runtime.jit import inline, kernel, loop, wide

_LOW_HALF = 0xFFFFFFFF
_ROWS_AHEAD, _BYTES_AHEAD = 16, 256


class Moves(NamedTuple):
    """Row i moves to the colour `plus[i]` from `minus[i]`. Colour c has `queries[starts[c] : starts[c + 1]]`."""

    plus: Array
    minus: Array
    starts: Array
    queries: Array
    t: int
    weights: Array | None = None  # These are beside `queries`. It is None if all are 1.
    modulus: int = 0  # Over a field, this is its characteristic, and there are no weights.

    def of_rows(self, which: Any) -> "Moves":
        return self._replace(plus=self.plus[which], minus=self.minus[which])

    def toarray(self) -> Array:
        """Return the multiples as a dense (t, rows) array."""
        multiples = np.zeros((self.t, len(self.plus)), np.int8 if self.weights is None else object)
        for sign, colours in ((1, self.plus), (-1, self.minus)):
            rows, entries = expanded(self.starts, colours)
            multiples[self.queries[entries], rows] += (
                sign if self.weights is None else sign * self.weights[entries].astype(object)
            )
        return multiples.astype(np.int64) % self.modulus if self.modulus else multiples


def add_moves(low: Array, high: Array, moves: Moves, addresses: Array, dtype: np.dtype[Any]) -> None:
    """Add the rows at these addresses to `low`. Of rows of 64 bits, the upper halves go to `high`."""
    _add_moves(low, high, *moves[:4], addresses, np.zeros(low.shape[1], dtype))


def weighted_sums(moves: Moves, addresses: Array, dtype: np.dtype[Any], length: int) -> Array:
    """Return the exact sums of moves that have weights."""
    assert moves.weights is not None
    sums = np.zeros((moves.t, length), np.int64)
    for shift, limbs in limbs_of(moves.weights):
        for span in spans(len(addresses), ROWS_PER_CALL):
            low, high = np.zeros((2, moves.t, length), np.int64)
            _add_weighted(low, high, *moves.of_rows(span)[:4], limbs, addresses[span], np.empty(0, dtype))
            sums = added(sums, shifted(low if dtype.itemsize < 8 else added(low, shifted(high, 32)), shift))
    return sums


def moved_words(moves: Moves, words: Array) -> Array:
    """Return, for each query, the sum of the low halves of its words, and that of their high halves."""
    halves = np.zeros((moves.t, 2), np.int64)
    if moves.weights is not None:
        halves[:, :1] = weighted_sums(moves, addresses_of(words.reshape(-1, 1)), words.dtype, 1) % PRIME
        return halves
    _move_words(halves, *moves[:4], words)
    return halves


@kernel
def _add_moves(
    low: Array, high: Array, plus: Array, minus: Array, starts: Array, queries: Array, addresses: Array, zeros: Array
) -> None:
    """Add each row to the sums of its `plus` colour, and subtract it from those of its `minus` colour.

    Rows wait by query and sign until there are eight, so that a sum is loaded and stored once for them all.
    """
    waiting = np.empty((2 * len(low), GROUP), np.int64)
    counts = np.zeros(2 * len(low), np.uint8)
    for i in range(len(addresses)):
        for offset in range(0, _BYTES_AHEAD, 64):  # The processor fetches the rest of a row by itself.
            prefetch(addresses[min(i + _ROWS_AHEAD, len(addresses) - 1)] + offset)
        for is_minus in range(2):
            colour = minus[i] if is_minus else plus[i]
            for entry in range(starts[colour], starts[colour + 1]):
                line = 2 * queries[entry] + is_minus
                waiting[line, counts[line]] = addresses[i]
                counts[line] += 1
                if counts[line] == GROUP:
                    _add_group(low, high, line, waiting[line], zeros)
                    counts[line] = 0
    for line in range(len(counts)):
        if counts[line]:
            _add_group(low, high, line, waiting[line][: counts[line]], zeros)


@inline
def _add_group(low: Array, high: Array, line: int, addresses: Array, zeros: Array) -> None:
    a, b, c, d, e, f, g, h = group_of(addresses, 0, zeros)
    sums = low[line >> 1]
    flip = -(line & 1)  # (x ^ flip) − flip is −x if the line subtracts, and otherwise x.
    if zeros.itemsize <= 2:
        for x in range(len(sums)):
            total = wide(a[x]) + wide(b[x]) + wide(c[x]) + wide(d[x]) + wide(e[x]) + wide(f[x]) + wide(g[x])
            sums[x] += np.int32(((total + wide(h[x])) ^ flip) - flip)  # So the compiler adds in 32 bits.
    elif zeros.itemsize == 4:
        for x in range(len(sums)):
            total = wide(a[x]) + wide(b[x]) + wide(c[x]) + wide(d[x]) + wide(e[x]) + wide(f[x]) + wide(g[x])
            sums[x] += ((total + wide(h[x])) ^ flip) - flip
    else:
        highs = high[line >> 1]
        for row in (a, b, c, d, e, f, g, h):
            for x in range(len(sums)):
                sums[x] += ((wide(row[x]) & _LOW_HALF) ^ flip) - flip
                highs[x] += ((wide(row[x]) >> 32) ^ flip) - flip


@kernel
def _add_weighted(
    low: Array,
    high: Array,
    plus: Array,
    minus: Array,
    starts: Array,
    queries: Array,
    limbs: Array,
    addresses: Array,
    like: Array,
) -> None:
    for i in range(len(addresses)):
        row = view(addresses[i], low.shape[1], like.dtype)
        for sign, colour in ((1, plus[i]), (-1, minus[i])):
            for entry in range(starts[colour], starts[colour + 1]):
                weight, lows, highs = sign * wide(limbs[entry]), low[queries[entry]], high[queries[entry]]
                for x in range(len(row)):
                    lows[x] += weight * (wide(row[x]) if like.itemsize < 8 else wide(row[x]) & _LOW_HALF)
                for x in range(len(row) if like.itemsize == 8 else 0):
                    highs[x] += weight * (wide(row[x]) >> 32)


@loop
def _move_words(halves: Array, plus: Array, minus: Array, starts: Array, queries: Array, words: Array) -> None:
    for i in range(len(words)):
        low, high = words[i] & _LOW_HALF, words[i] >> 32
        for entry in range(starts[plus[i]], starts[plus[i] + 1]):
            halves[queries[entry], 0] += low
            halves[queries[entry], 1] += high
        for entry in range(starts[minus[i]], starts[minus[i] + 1]):
            halves[queries[entry], 0] -= low
            halves[queries[entry], 1] -= high
