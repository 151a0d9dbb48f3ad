"""This module goes through all codewords for the weight distribution, or the light ones for the minimum distance."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.arithmetic import add_multiple
from lqdb.algebra.fields.field import Field, Tables
from lqdb.algebra.fields.linear import null_space, row_reduce, scaled
from lqdb.algebra.fields.words import copy, height, pack
from lqdb.codes.long_search import long_search
from lqdb.runtime import threads
from lqdb.runtime.jit import inline, kernel, lowest_bit, popcount

_WORK_PER_PART = 2**26
_STEPS_PER_LIGHT_WORD = 4  # This is rough. Going through light words takes more than one step of a Gray code each.


def word_work(field: Field, n: int) -> int:
    """Estimate the nanoseconds that one codeword takes."""
    return height(field, n) * (1 if field.p == 2 else 2)


def distribution_work(field: Field, n: int, k: int) -> int:
    return int(field.q ** min(k, n - k, 200)) * word_work(field, n)


def weight_distribution(field: Field, generator: Array) -> list[int]:
    """Return the weight distribution, by going through the code or its dual, whichever has fewer words."""
    k, n = generator.shape
    if k <= n - k:
        return _counted(field, generator)
    return mac_williams(field.q, _counted(field, null_space(field, generator)))


def mac_williams(q: int, counts: list[int]) -> list[int]:
    """Return the weight distribution of the dual, by the recurrence of the Krawtchouk polynomials.

    >>> mac_williams(2, [1, 0, 0, 0, 7, 0, 0, 0])
    [1, 0, 0, 7, 7, 0, 0, 1]
    """
    n = len(counts) - 1
    totals = [0] * len(counts)
    for weight, count in enumerate(counts):
        earlier = 0
        value = count
        for j in range(n + 1) if count else ():
            totals[j] += value
            later = ((q - 1) * (n - j) + j - q * weight) * value - (q - 1) * (n - j + 1) * earlier
            earlier = value
            value = later // (j + 1)
    size = sum(counts)
    return [total // size for total in totals]


def minimum_distance(
    field: Field, generator: Array, least: int, most: int, is_cyclic: bool, work: int
) -> tuple[int, int]:
    """Narrow the interval of d_1, after Brouwer and Zimmermann. It stays open if closing it takes more than `work`.

    Once every sum of up to w rows has been tried in each of some systematic forms, any other word has more than w
    nonzero symbols in each of their information sets.
    """
    k, n = generator.shape
    forms = list(_systematic_forms(field, generator, 1 if is_cyclic else 16))

    def proved(w: int) -> int:
        if w >= k:
            return n
        return -(-(w + 1) * n // k) if is_cyclic else sum(max(0, w + 1 - shared) for _, shared in forms)

    def cost(w: int) -> int:
        return (
            int(math.comb(k, w) * (field.q - 1) ** (w - 1)) * word_work(field, n) * len(forms) * _STEPS_PER_LIGHT_WORD
        )

    for w in range(1, k + 1):
        last = next(level for level in range(w, k + 1) if proved(level) >= most)
        is_closed = least >= most
        is_too_costly = cost(w) > work
        is_in_vain = cost(w) > _WORK_PER_PART and cost(min(last, k // 2)) > work  # It is long, and cannot close it.
        if is_closed or is_too_costly or is_in_vain:
            break
        starts = [(rows, first) for rows, _ in forms for first in range(k - w + 1)]
        search = partial(_lightest_from, field, w)
        with long_search(f"sums of {w} rows", len(starts)) as advance:
            for weight in threads.completed(search, starts):
                most = min(most, weight)
                advance(1)
        least = max(least, proved(w))
    return min(least, most), most


def _systematic_forms(field: Field, generator: Array, count: int) -> Iterator[tuple[Array, int]]:
    """Yield up to `count` systematic forms, each with the number of information columns it shares with earlier ones."""
    k, n = generator.shape
    used = np.zeros(n, bool)
    for _ in range(count):
        order = np.argsort(used, kind="stable")
        rows, pivots = row_reduce(field, generator[:, order])
        shared = int(used[order[pivots]].sum())
        if 2 * shared > k:
            return
        used[order[pivots]] = True
        yield _packed(field, rows), shared


def _lightest_from(field: Field, w: int, start: tuple[Array, int]) -> int:
    rows, first = start
    return int(_lightest(field.tables, rows[first:], w))


def _packed(field: Field, rows: Array) -> Array:
    return np.ascontiguousarray(pack(field, rows.T[None])[0].T)


def _counted(field: Field, generator: Array) -> list[int]:
    n = generator.shape[1]
    rows = generator.astype(field.dtype)
    basis = _packed(field, np.vstack([scaled(field, field.p**i, rows) for i in range(field.m)]))  # Over GF(p).
    inner = min(len(basis), max(1, int(math.log(_WORK_PER_PART / word_work(field, n), field.p))))
    parts = field.p ** (len(basis) - inner)
    counts = np.zeros(n + 1, np.int64)
    with long_search("weight distribution", parts) as advance:
        for found in threads.completed(partial(_count, field.tables, basis, inner, n), range(parts)):
            counts += found
            advance(1)
    return counts.tolist()


@kernel
def _count(F: Tables, basis: Array, inner: int, n: int, part: int) -> Array:
    """Count the codewords of each weight in one part of the code.

    The digits of `part` weigh the later rows. A Gray code goes through the sums of the first `inner`.
    """
    word = np.zeros(basis.shape[1], np.int64)
    counts = np.zeros(n + 1, np.int64)
    for row in range(inner, len(basis)):
        add_multiple(F, word, part % F.p, basis[row])
        part //= F.p
    counts[_weight(F, word)] += 1
    for step in range(1, F.p**inner):
        row = lowest_bit(step) if F.p == 2 else 0
        weight = 0
        if F.q == 2:
            for x in range(len(word)):
                word[x] ^= basis[row, x]
                weight += popcount(word[x])
        else:
            while F.p > 2 and step % F.p ** (row + 1) == 0:
                row += 1
            add_multiple(F, word, 1, basis[row])
            weight = _weight(F, word)
        counts[weight] += 1
    return counts


@kernel
def _lightest(F: Tables, rows: Array, w: int) -> int:
    """Return the least weight of the first row plus nonzero multiples of w − 1 later ones."""
    sums = np.zeros((w, rows.shape[1]), np.int64)
    chosen = np.zeros(w, np.int64)
    multiple = np.full(w, F.q - 1)
    copy(rows[0], sums[0])
    least = _weight(F, sums[0])
    depth = min(1, w - 1)
    while depth:
        if F.q == 2 and depth == w - 1:
            for i in range(chosen[depth] + 1, len(rows)):
                weight = 0
                for x in range(rows.shape[1]):
                    weight += popcount(sums[depth - 1, x] ^ rows[i, x])
                least = min(least, weight)
            depth -= 1
            continue
        chosen[depth] += multiple[depth] == F.q - 1
        multiple[depth] = multiple[depth] % (F.q - 1) + 1
        if chosen[depth] > len(rows) - w + depth:
            depth -= 1
            continue
        copy(sums[depth - 1], sums[depth])
        add_multiple(F, sums[depth], multiple[depth], rows[chosen[depth]])
        if depth == w - 1:
            least = min(least, _weight(F, sums[depth]))
        else:
            depth += 1
            chosen[depth] = chosen[depth - 1]
            multiple[depth] = F.q - 1
    return least


@inline
def _weight(F: Tables, word: Array) -> int:
    weight = 0
    for x in range(len(word)):
        weight += popcount(word[x]) if F.q == 2 else word[x] != 0
    return weight
