"""This module list-decodes binary Reed–Muller codes along the (u, u + v) construction, after Dumer and Shabunov.

The walk of `search.py` gains less and less as codes grow. This decoder treats the words as the output of a
noisy channel over GF(2)^t, and passes beliefs down the recursion: first for v from both halves, then for u
given v. It keeps the likeliest few paths, and returns the one that leaves the fewest errors.
"""

import math

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.fields.words import Words
from lqdb.codes.bounds import sphere_covering
from lqdb.codes.code import Code
from lqdb.codes.families.reed_muller import ReedMuller
from lqdb.runtime.jit import inline, kernel

_SHORTEST = 128
_LARGEST_T = 4  # A belief is 2^t numbers.
_STEPS_PER_PATH = 32
_BELIEFS = 2**24  # The most numbers held at the top of the recursion.


def list_size(code: Code, t: int, effort: int) -> int:
    """Return how many paths to keep at this effort, or 0 where list decoding does not apply or does not win."""
    if not isinstance(code, ReedMuller) or code.q != 2 or code.n < _SHORTEST or t > _LARGEST_T or code.r == 0:
        return 0
    return min(-(-effort // _STEPS_PER_PATH), _BELIEFS // (code.n << t))


def work(code: Code, t: int, paths: int) -> float:
    """Estimate the nanoseconds that a stripe takes."""
    return paths * code.n * math.log2(code.n) * 2 ** min(t, _LARGEST_T)


def decode(code: ReedMuller, words: Words, t: int, paths: int) -> Words:
    """Return the errors of the best path, for each stripe."""
    noise = sphere_covering(2, code.n, code.k, t) / code.n  # The share of errors that we can hope for.
    right = np.float32(1 - noise)
    wrong = np.float32(noise / (2**t - 1))
    errors = np.empty_like(words)
    for span in spans(len(words), _BELIEFS // 8 // (paths * code.n << t)):
        block = words[span]
        beliefs = np.where(block == np.arange(2**t)[:, None], right, wrong)
        _, codewords, _ = _cover(beliefs, np.zeros((len(block), 1)), code.r, paths)
        candidates = block ^ codewords.reshape(len(block), -1, code.n)
        best = np.count_nonzero(candidates, axis=2).argmin(axis=1)
        errors[span, 0] = candidates[np.arange(len(block)), best]
    return errors


def _cover(beliefs: Array, scores: Array, r: int, paths: int) -> tuple[Array, Array, Array]:
    """Extend each path by a codeword of RM(r, ·), and return the survivors' parents, codewords and scores.

    `scores` is (stripes, paths) of log-likelihoods, and `beliefs` is (stripes·paths, 2^t, length).
    """
    if r == 0:
        return _choose_constant(beliefs, scores, paths)
    if 1 << r >= beliefs.shape[2]:
        return _choose_freely(beliefs, scores)
    first, v, scores = _cover(_beliefs_of_sum(beliefs), scores, r - 1, paths)
    second, u, scores = _cover(_beliefs_given_sum(beliefs, first, v), scores, r, paths)
    return first[second], np.concatenate((u ^ v[second], u), axis=1), scores


@kernel
def _choose_constant(beliefs: Array, scores: Array, paths: int) -> tuple[Array, Array, Array]:
    """Decode the repetition code: every path branches on every value, and the likeliest survive."""
    stripes, count = scores.shape
    _, values, length = beliefs.shape
    kept = min(paths, count * values)
    parents = np.empty(stripes * kept, np.int64)
    codewords = np.empty((stripes * kept, length), np.uint8)
    survivors = np.empty((stripes, kept))
    totals = np.empty(count * values)
    heap = np.empty(kept, np.int64)
    for s in range(stripes):
        for branch in range(count * values):
            path = branch // values
            total = 0.0
            product = 1.0
            for j in range(length):
                product *= beliefs[s * count + path, branch % values, j]
                if product < 1e-200:
                    total = total + math.log(product)
                    product = 1.0
            totals[branch] = scores[s, path] + total + math.log(product)
        _largest(totals, heap)
        for i in range(kept):
            parents[s * kept + i], survivors[s, i] = s * count + heap[i] // values, totals[heap[i]]
            codewords[s * kept + i] = heap[i] % values
    return parents, codewords, survivors


@inline
def _largest(totals: Array, heap: Array) -> None:
    """Fill `heap` with the indices of the largest totals. The least of them is always at its root."""
    size = len(heap)
    for i in range(len(totals)):
        if i < size:
            at = size - 1 - i
        elif totals[i] > totals[heap[0]]:
            at = 0
        else:
            continue
        while 2 * at + 1 < size:
            child = 2 * at + 1
            if child + 1 < size and totals[heap[child + 1]] < totals[heap[child]]:
                child += 1
            if totals[heap[child]] >= totals[i]:
                break
            heap[at] = heap[child]
            at = child
        heap[at] = i


@kernel
def _choose_freely(beliefs: Array, scores: Array) -> tuple[Array, Array, Array]:
    """Decode the code that is the whole space: each position takes its likeliest value."""
    count, values, length = beliefs.shape
    codewords = np.zeros((count, length), np.uint8)
    totals = scores.copy()
    for path in range(count):
        for j in range(length):
            for a in range(values):
                if beliefs[path, a, j] > beliefs[path, codewords[path, j], j]:
                    codewords[path, j] = a
            totals.flat[path] += math.log(beliefs[path, codewords[path, j], j])
    return np.arange(count), codewords, totals


@kernel
def _beliefs_of_sum(beliefs: Array) -> Array:
    """Return the beliefs about the sum of the two halves."""
    count, values, length = beliefs.shape
    half = length // 2
    result = np.zeros((count, values, half), np.float32)
    for path in range(count):
        for a in range(values):
            for b in range(values):
                for j in range(half):
                    result[path, a, j] += beliefs[path, a ^ b, j] * beliefs[path, b, np.uint64(half + j)]
    return result


@kernel
def _beliefs_given_sum(beliefs: Array, parents: Array, v: Array) -> Array:
    """Return the beliefs about the second half, from both halves, once their sum v is decided."""
    values = beliefs.shape[1]
    half = v.shape[1]
    result = np.empty((len(parents), values, half), np.float32)
    for path in range(len(parents)):
        for j in range(half):
            total = np.float32(0)
            for a in range(values):
                product = beliefs[parents[path], a ^ v[path, j], j] * beliefs[parents[path], a, half + j]
                result[path, a, j] = product + np.float32(1e-15)
                total += result[path, a, j]
            for a in range(values):
                result[path, a, j] /= total
    return result
