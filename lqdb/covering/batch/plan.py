"""A plan gives the cells to read in some stripes, and the multiple of each in every answer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.integers.moves import Moves

#: A (queries, cells) array, whose row τ gives the multiple of each cell in answer τ. Or the same as moves.
Multiples = Array | Moves


def of_cells(multiples: Multiples, which: Any) -> Multiples:
    """Return the multiples of the cells that `which` selects."""
    return multiples.of_rows(which) if isinstance(multiples, Moves) else multiples[:, which]


@dataclass(frozen=True)
class Plan:
    """A plan lists the cells to read, and their multiples.

    The first four arrays have an entry for each stripe that the batch touches.
    """

    stripes: Array
    reads: Array
    chain_reads: Array
    plain_reads: Array
    keys: Array  #: The cells to read, as stripe·n + cell, ascending.
    multiples: Multiples
    queries: Array | None = None  #: Which queries the rows of `multiples` are, if zero ones are left out.

    def only(self, kept: Array) -> "Plan":
        """Return the plan for the stripes that `kept` marks."""
        cells = np.repeat(kept, self.reads)
        return Plan(
            self.stripes[kept],
            self.reads[kept],
            self.chain_reads[kept],
            self.plain_reads[kept],
            self.keys[cells],
            of_cells(self.multiples, cells),
            self.queries,
        )

    def all_multiples(self, t: int) -> Array:
        """Return `multiples` with a row for every query."""
        if isinstance(self.multiples, Moves):
            return self.multiples.toarray()
        if self.queries is None:
            return self.multiples
        multiples = np.zeros((t, len(self.keys)), self.multiples.dtype)
        multiples[self.queries] = self.multiples
        return multiples


def joined(plans: list[Plan]) -> Plan:
    """Join the plans of consecutive runs of stripes, for the same queries, into one."""
    if len(plans) == 1:
        return plans[0]
    return Plan(
        np.concatenate([plan.stripes for plan in plans]),
        np.concatenate([plan.reads for plan in plans]),
        np.concatenate([plan.chain_reads for plan in plans]),
        np.concatenate([plan.plain_reads for plan in plans]),
        np.concatenate([plan.keys for plan in plans]),
        np.concatenate([plan.multiples for plan in plans], axis=1),
    )
