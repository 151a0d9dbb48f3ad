"""This module proves intervals for the generalized Hamming weights where the whole hierarchy is too much to search."""

from collections.abc import Callable
from functools import partial
from itertools import islice

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.algebra.fields.linear import null_space
from lqdb.codes.long_search import long_search
from lqdb.codes.weights import codewords, hierarchy
from lqdb.codes.weights.greedy import greedy_supports

QUICK_WORK = 2**28
_RESTARTS = 200
_RESTART_WORK = 2**32


class Intervals:
    """d_r lies in lower[r − 1] to upper[r − 1]. The methods narrow that, and each keeps what the others found."""

    def __init__(self, field: Field, generator: Array, chain: Array, designed: int, is_cyclic: bool) -> None:
        self._field = field
        self._generator = generator
        self._is_cyclic = is_cyclic
        self.lower = np.arange(designed, designed + len(chain))
        self.upper = chain.copy()
        self._dual: Intervals | None = None
        self._distance_work = 0
        self._spread()

    def is_closed(self, r: int) -> bool:
        return bool(self.lower[r - 1] == self.upper[r - 1])

    def narrow(self, work: int) -> None:
        """Narrow all the intervals by d_1 and the Griesmer bound, on the code and on its dual."""
        self._find_distance(work)
        self._use_dual(work)

    def close(self, r: int) -> None:
        """Try to close the interval of d_r, by the cheapest means first. It may stay open."""
        k = len(self.upper)
        long_search = self._find_distance if 2 * r <= k + 1 else self._use_dual
        steps: list[Callable[[], None]] = [
            partial(self._find_distance, QUICK_WORK),
            partial(self._use_dual, QUICK_WORK),
            partial(self._restart, r),
            partial(self._search_flats, r, hierarchy.QUICK_WORK),
            partial(long_search, limits.CODEWORD_WORK),
            partial(self._search_flats, r, limits.HIERARCHY_WORK),
        ]
        for step in steps:
            if not self.is_closed(r):
                step()

    def _find_distance(self, work: int) -> None:
        field = self._field
        k, n = self._generator.shape
        if self.is_closed(1) or work <= self._distance_work or k * k * n > 64 * work:
            return
        self._distance_work = work
        counting = codewords.distribution_work(field, n, k)
        least, most = int(self.lower[0]), int(self.upper[0])
        least, most = codewords.minimum_distance(
            field, self._generator, least, most, self._is_cyclic, min(work, counting)
        )
        if least < most and counting <= work:
            counts = codewords.weight_distribution(field, self._generator)
            least = most = next(weight for weight, count in enumerate(counts) if weight and count)
        self.lower[0] = least
        self.upper[0] = most
        self._spread()

    def _use_dual(self, work: int) -> None:
        """Narrow the intervals by bounds on the dual's weights. These carry over because Wei's duality keeps order."""
        k, n = self._generator.shape
        if max(k, n - k) ** 2 * n > 64 * work:
            return
        if self._dual is None:
            checks = null_space(self._field, self._generator)
            found = np.cumsum([len(columns) for columns in greedy_supports(self._field, checks)])
            chain = np.minimum(found, hierarchy.wei_dual(self.upper, n))
            self._dual = Intervals(self._field, checks, chain, 1, self._is_cyclic)
        self._dual._find_distance(work)
        self.lower = np.maximum(self.lower, hierarchy.wei_dual(self._dual.lower, n))
        self.upper = np.minimum(self.upper, hierarchy.wei_dual(self._dual.upper, n))
        self._spread()

    def _restart(self, r: int) -> None:
        """Lower the upper bounds by trying other greedy chains, which may have a smaller r-th subcode."""
        k, n = self._generator.shape
        restarts = min(_RESTARTS, _RESTART_WORK // (k * n * (k + 512 * r)))
        with long_search(f"small subcodes for d_{r}", restarts) as advance:
            for seed in range(1, restarts + 1):
                if self.is_closed(r):
                    return
                supports = islice(greedy_supports(self._field, self._generator, seed), r)
                self.upper[:r] = np.minimum(self.upper[:r], np.cumsum([len(columns) for columns in supports]))
                self._spread()
                advance(1)

    def _search_flats(self, r: int, work: int) -> None:
        found = hierarchy.one_weight(self._field, self._generator, r, int(self.upper[r - 1]), work)
        if found is not None:
            self.lower[r - 1] = self.upper[r - 1] = found
            self._spread()

    def _spread(self) -> None:
        """Carry each bound over to the neighbouring weights.

        A subcode's hyperplanes have, on average, the share (q^r − q)/(q^r − 1) of its support (Griesmer).
        """
        q, k = self._field.q, len(self.lower)
        for r in range(2, k + 1):
            size = q ** min(r, 64)
            self.lower[r - 1] = max(self.lower[r - 1], -(-int(self.lower[r - 2]) * (size - 1) // (size - q)))
        for r in range(k, 1, -1):
            size = q ** min(r, 64)
            self.upper[r - 2] = min(self.upper[r - 2], int(self.upper[r - 1]) * (size - q) // (size - 1))
        self.lower[-1] = self.upper[-1] = np.count_nonzero(self._generator.any(axis=0))
