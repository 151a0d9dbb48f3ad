"""A scheme is a coding together with its arithmetic. The key and the size of every cell follow from the two."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.coefficients import Coefficients
from lqdb.covering.batch.plan import Multiples, of_cells
from lqdb.covering.batches import batch_for
from lqdb.covering.interface import Tuning
from lqdb.dataset.catalog.state import State
from lqdb.dataset.schemes.coding import Cells, Coding
from lqdb.runtime.jit import loop, wide

# These are the columns of `Scheme.cell_table`.
LEVEL, POSITION, LEVEL_SIZE, BYTES, LIKE = range(5)


class Scheme:
    """A scheme numbers and sizes the cells. A cell's *key* is stripe × `stripe_cells` + its position in the stripe."""

    def __init__(self, coding: Coding) -> None:
        self.coding = coding
        self.arithmetic = arithmetic = coding.arithmetic
        self.levels = coding.levels
        self.stripe_records = coding.stripe_records
        self.stripe_cells = coding.stripe_cells
        self.hash_bytes = arithmetic.hash_bytes
        self.level_bytes = [arithmetic.cell_bytes(level) for level in range(len(self.levels))]
        self.cell_bytes = self.level_bytes[0]  #: Of a record's own cell.
        self.stripe_bytes = self.bytes_for(self.stripe_records)
        self._widths = tuple(-(-size // self.cell_bytes) for size in self.level_bytes)
        self._likes = sorted(set(map(arithmetic.first_like, range(len(self.levels)))))

    @cached_property
    def cell_table(self) -> Array:
        """This table has a row for each cell of a stripe.

        The columns are its level, its position there, that level's size, its bytes and `first_like`.
        """
        rows = [
            (number, level.first, level.size, self.level_bytes[number], self.arithmetic.first_like(number))
            for number, level in enumerate(self.levels)
        ]
        table = np.repeat(np.array(rows, np.int32), [level.size for level in self.levels], axis=0)
        table[:, POSITION] = np.arange(len(table)) - table[:, POSITION]
        return table

    def stripes_for(self, records: int) -> int:
        return -(-records // self.stripe_records)

    def cells_for(self, records: int) -> int:
        return sum(self.coding.held(records))

    def bytes_for(self, records: int) -> int:
        return sum(count * size for count, size in zip(self.coding.held(records), self.level_bytes, strict=True))

    def storage(self, state: State) -> float:
        """Return the bytes of cells for each byte of an uncoded table. Zeros that fill up a stripe are left out."""
        records = self.stripe_records if self.cells_for(1) == self.stripe_cells else state.records
        return self.bytes_for(records) / (records * self.arithmetic.plain_record_bytes(state))

    def bytes_read(self, by_cell: Array, cells: int) -> int:
        """Return the size in bytes of the cells that a batch has read.

        `by_cell` counts the reads of each cell of a stripe. Any more `cells` are the table's total, a sum.
        """
        if len(self._likes) == 1:
            return cells * self.cell_bytes
        by_level = np.add.reduceat(by_cell, [level.first for level in self.levels]).tolist()
        by_level[-1] += cells - sum(by_level)
        return sum(count * size for count, size in zip(by_level, self.level_bytes, strict=True))

    def record_keys(self, slots: Array) -> Array:
        """Return the keys of the cells that hold the records in these slots as they are."""
        stripes, positions = np.divmod(slots, self.stripe_records)
        return stripes * self.stripe_cells + self.coding.record_cells[positions]

    def keys_from(self, stripe: int, records: int) -> list[Array]:
        """Return the keys of the `Cells` of so many records, from this stripe on."""
        keys = []
        for level, count in zip(self.levels, self.coding.held(records), strict=True):
            stripes, positions = np.divmod(np.arange(count), level.size)
            keys.append((stripe + stripes) * self.stripe_cells + level.first + positions)
        return keys

    def records_in(self, cells: Cells, records: int) -> Array:
        """Return the payloads of the first so many records in these cells."""
        stripes, positions = np.divmod(np.arange(records), self.stripe_records)
        return cells[0][stripes * self.levels[0].size + self.coding.record_cells[positions]]

    def stripes_that_differ(self, keys: list[Array], cells: Cells, records: Array) -> set[int]:
        """Return the stripes in which the cells with these keys are not what the records encode to."""
        levels = zip(keys, cells, self.coding.encode(records), strict=True)
        wrong = np.concatenate([own[(stored != right).any(axis=1)] for own, stored, right in levels])
        return set((wrong // self.stripe_cells).tolist())

    def are_held(self, keys: Array, records: int) -> Array:
        """Tell whether a table of so many records has each of these cells."""
        stripes, cells = np.divmod(keys, self.stripe_cells)
        about = self.cell_table[cells]
        return (
            stripes * about[:, LEVEL_SIZE] + about[:, POSITION] < np.array(self.coding.held(records))[about[:, LEVEL]]
        )

    def sizes_of(self, keys: Array) -> Array:
        return self.cell_table[keys % self.stripe_cells, BYTES].astype(np.int64)

    def by_form(self, keys: Array) -> Iterator[tuple[int, Any]]:
        """Group the keys by the form of their payloads. Yield a level of each form, and an index into `keys`."""
        if len(self._likes) == 1:
            yield 0, slice(None)
            return
        for level in self._likes:
            found = np.empty(len(keys) + 1, np.int64)
            if count := find_like(self.cell_table, keys, level, found):
                yield level, found[:count]

    def batch(self, coefficients: Coefficients, planner: str, effort: int | None, seed: int, medium: str) -> Batch:
        """Return a batch that is ready to be planned, from queries in the order of the slots."""
        length, kind = self.arithmetic.sum_type
        size = coefficients.t * length * np.dtype(kind).itemsize
        limits.require(size, limits.ANSWER_BYTES, "the answers' size in bytes", "split the batch")
        return batch_for(self.coding.code, coefficients, planner, self.tuning(effort, seed, medium))

    def tuning(self, effort: int | None, seed: int, medium: str) -> Tuning:
        return Tuning(effort, seed, self.cell_bytes, medium, self._widths)

    def combine(self, sums: Array, multiples: Multiples, keys: Array, addresses: Array) -> Array:
        """Add multiples of cells to the sums as `Arithmetic.combine` does, but for cells of any level."""
        for level, own in self.by_form(keys):
            sums = self.arithmetic.combine(sums, of_cells(multiples, own), addresses[own], level)
        return sums


@loop
def find_like(cell_table: Array, keys: Array, level: int, found: Array) -> int:
    """List in `found` the indices of the keys whose cells are like this level's, and return how many there are.

    `found` must have one entry more than `keys`.
    """
    n = len(cell_table)
    reciprocal = 1 / n  # This is far quicker than a division, and exact for keys below 2^40.
    count = 0
    for i in range(len(keys)):
        found[np.uint64(count)] = i
        count += cell_table[np.uint64(keys[i] - n * wide((keys[i] + 0.5) * reciprocal)), LIKE] == level
    return count
