"""A seeded generator for kernels (Vigna's SplitMix64): the same stream on every machine and thread."""

import numpy as np

from lqdb.algebra.jit import Array, inline, wide


@inline
def below(state: Array, bound: int) -> int:
    """A number in range(bound), bound ≤ 2^32. `state` is one uint64, and is advanced."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return wide(((z >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32))
