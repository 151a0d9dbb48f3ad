"""Kernels draw from a seeded generator (Vigna's SplitMix64), whose stream is the same on every machine and thread."""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.runtime.jit import inline, kernel, wide

_STEP = np.uint64(0x9E3779B97F4A7C15)


@inline
def below(state: Array, bound: int) -> int:
    """Draw a number in range(bound), where bound ≤ 2^32. `state` is one uint64, and is advanced."""
    state[0] += _STEP
    return wide(((_stirred(state[0]) >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32))


@inline
def word_at(seed: int, position: int) -> np.uint64:
    """Return word `position` of the stream of `seed`, counting from 0.

    Stored tags depend on it, so it never changes.
    """
    z = _stirred(np.uint64(seed) + np.uint64(position + 1) * _STEP)
    return z ^ (z >> np.uint64(31))


@kernel
def stream(seed: int, start: int, count: int) -> Array:
    """Return `count` words of the stream of `seed`, from word `start` on.

    >>> hex(stream(0, 0, 1)[0])
    '0xe220a8397b1dcdaf'
    """
    words = np.empty(count, np.uint64)
    for i in range(count):
        words[i] = word_at(seed, start + i)
    return words


@inline
def _stirred(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
