"""Answers that owe nothing to lqdb: galois arithmetic, brute force, and the reference values."""

import json
from collections import Counter
from functools import cache
from itertools import combinations, product
from pathlib import Path

import galois
import numpy as np

DATA = Path(__file__).parent / "data"
REFERENCE = json.loads((DATA / "codes.json").read_text())


def name_of(entry):
    return entry.get("spec") or entry["name"]


@cache
def _field(q):
    [p], _ = galois.factors(q)
    galois.GF(p, compile="python-calculate")  # Or making GF(q) would compile its prime field.
    return galois.GF(q, compile="python-calculate")


def GF(q):
    """Small inputs are over before galois could compile. Its classes are shared, so others may have set them to."""
    if _field(q).ufunc_mode != "python-calculate":
        _field(q).compile("python-calculate")
    return _field(q)


def times(q, a, b):
    """The matrix product over GF(q), as integers."""
    a, b = np.asarray(a, np.int64), np.asarray(b, np.int64)
    if q < 2**20 and galois.is_prime(q):
        return a @ b % q
    if q > 256 or a.ndim != 2 or b.ndim != 2:
        return np.asarray(GF(q)(a) @ GF(q)(b), np.int64)
    sums, products = _tables(q)
    total = np.zeros((len(a), b.shape[1]), np.int64)
    for column, row in zip(a.T, b, strict=True):
        total = sums[total, products[column[:, None], row]]
    return total


@cache
def _tables(q):
    """All of galois's sums and products, so that it works each out once."""
    elements = GF(q).elements
    return np.asarray(elements[:, None] + elements, np.int64), np.asarray(elements[:, None] * elements, np.int64)


def rank(q, matrix):
    return int(np.linalg.matrix_rank(GF(q)(np.asarray(matrix, np.int64)))) if np.size(matrix) else 0


def same_code(q, a, b):
    return rank(q, a) == rank(q, b) == rank(q, np.vstack([a, b]))


def are_codewords(code, words):
    return not times(code.q, np.reshape(words, (-1, code.n)), code.parity_check.T).any()


def distance(words, codewords):
    """The columns in which t words differ from t codewords, for each stripe."""
    return (np.asarray(words) != np.asarray(codewords)).any(axis=-2).sum(axis=-1)


def random_generator(random, q, n, k):
    while rank(q, G := random.integers(0, q, (k, n))) < k:
        pass
    return G


def all_codewords(q, G):
    return times(q, list(product(range(q), repeat=len(G))), G)


def subcode_dimensions(q, G):
    """For each set of columns, as a bit mask, the dimension of the subcode inside it."""
    n = G.shape[1]
    supports = (all_codewords(q, G) != 0) @ (1 << np.arange(n))
    counts = ((supports & ~np.arange(2**n)[:, None]) == 0).sum(axis=1)
    return np.round(np.log(counts / counts[0]) / np.log(q)).astype(int)


def hierarchy(q, G):
    """The weights, and whether a chain attains them, from every set of columns."""
    dimensions = subcode_dimensions(q, G)
    sizes = np.bitwise_count(np.arange(len(dimensions)))
    weights = [int(sizes[dimensions >= r].min()) for r in range(1, dimensions.max() + 1)]
    reached = [0]
    for r, d in enumerate(weights, 1):
        best = np.flatnonzero((dimensions == r) & (sizes == d)).tolist()
        reached = [outer for outer in best if any(inner & ~outer == 0 for inner in reached)]
    return weights, bool(reached)


def fewest_reads(q, G, words):
    """The distance of t words from the nearest t codewords, by trying them all."""
    bits = 1 << np.arange(G.shape[1])
    codewords, unions = all_codewords(q, G), np.zeros(1, np.int64)
    for word in words:
        unions = np.unique(unions[:, None] | np.unique((codewords != word) @ bits))
    return int(np.bitwise_count(unions).min())


def spans_with_fewer(q, H, S, reads):
    """Whether fewer than `reads` columns of H span the rows of S."""
    return reads > 0 and any(
        rank(q, H[:, cells]) == rank(q, np.hstack([H[:, cells], S.T]))
        for cells in map(list, combinations(range(H.shape[1]), reads - 1))
    )


def algorithm_1(q, gamma, d, words):
    """The paper's Algorithm 1, line by line. Zero wins a tie, and then the value that got there first."""
    field = GF(q)
    gamma, u0 = field(gamma), field(np.asarray(words, np.int64))
    u, d = u0.copy(), [0, *d]
    for i in range(len(gamma), 0, -1):
        row, segment = gamma[i - 1], slice(d[i - 1], d[i])
        ratios = list(map(tuple, (u[:, segment] / row[segment]).T.tolist()))
        a = zero = (0,) * len(u)
        counts = Counter({zero: ratios.count(zero)})
        for ratio in ratios:
            counts[ratio] += ratio != zero
            a = ratio if counts[ratio] > counts[a] else a
        u -= field(a)[:, None] * row
    return np.asarray(u0 - u)
