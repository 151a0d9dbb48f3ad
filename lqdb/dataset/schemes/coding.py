"""A coding says which sums of its records a dataset stores."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.codes.code import Code
from lqdb.codes.levels import Level
from lqdb.dataset.schemes.arithmetic import Arithmetic

#: The payloads of some consecutive stripes: an array for each level, with the cells of one stripe after another.
Cells = list[Array]


class Coding(ABC):
    """A coding encodes, updates and mends the cells of a stripe.

    A record's *slot* is stripe × `stripe_records` + its position in the stripe.
    """

    code: Code
    arithmetic: Arithmetic
    levels: tuple[Level, ...]
    record_cells: Array  #: The cells of a stripe that hold its records as they are. All are in the first level.

    @property
    def stripe_records(self) -> int:
        return len(self.record_cells)

    @property
    def stripe_cells(self) -> int:
        return self.levels[-1].first + self.levels[-1].size

    @property
    def most_changed(self) -> int:
        """One record is part of at most this many cells."""
        return self.stripe_cells

    def held(self, records: int) -> list[int]:
        """Return how many cells of each level so many records have. By default, zeros fill up the last stripe."""
        return [-(-records // self.stripe_records) * level.size for level in self.levels]

    def hashes(self, records: Array, cells: Cells) -> list[Array]:
        """Return the hashes of `cells`, which are what `records` encode to."""
        return [self.arithmetic.hashes(self.arithmetic.values(own, level)) for level, own in enumerate(cells)]

    @abstractmethod
    def encode(self, records: Array) -> Cells:
        """Return the cells of some payloads, which begin a stripe."""

    @abstractmethod
    def changes(self, slots: Array, differences: Array) -> tuple[Array, Array]:
        """Return some cells' keys, and what their values gain when the records in ascending slots gain so much."""

    @abstractmethod
    def rebuild(self, cells: Cells, bad: dict[int, str], records: int) -> list[int] | None:
        """Mend a stripe of so many records in place, and return the cells mended, or None if the rest disagree.

        A cell can pass its check and be stale. When exactly one can explain a contradiction, it is added to `bad`.
        """

    def _as_stripes(self, records: Array) -> Array:
        """Return rows in the shape (stripes, records, ·), with zeros to fill up the last stripe."""
        if missing := -len(records) % self.stripe_records:
            records = np.pad(records, ((0, missing), (0, 0)))
        return np.ascontiguousarray(records).reshape(-1, self.stripe_records, records.shape[1])

    def _by_stripe(self, slots: Array, rows: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield, for each stripe of these ascending slots, all its keys, the positions of the slots, and their rows."""
        stripes, positions = np.divmod(slots, self.stripe_records)
        distinct, starts = np.unique(stripes, return_index=True)
        for stripe, (start, stop) in zip(distinct, pairwise([*starts, len(slots)]), strict=True):
            yield stripe * self.stripe_cells + np.arange(self.stripe_cells), positions[start:stop], rows[start:stop]

    def _put_back(self, values: Array, cells: Cells) -> bool:
        """Store the values of one stripe in its cells, unless some cell cannot hold its own."""
        by_level = np.split(values, np.cumsum(list(map(len, cells)))[:-1])
        packed = [self.arithmetic.packed(own, level) for level, own in enumerate(by_level)]
        if not all(np.array_equal(self.arithmetic.values(packed[i], i), by_level[i]) for i in range(len(cells))):
            return False
        for target, payloads in zip(cells, packed, strict=True):
            target[:] = payloads
        return True
