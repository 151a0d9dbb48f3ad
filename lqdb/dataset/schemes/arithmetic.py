"""An arithmetic says what the records of a dataset are, and how they add up."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.plan import Multiples
from lqdb.dataset.catalog.state import State
from lqdb.formats.values.block import Block
from lqdb.runtime.bound_kernels import BoundKernel

#: A list of `bytes`, or an array with a row for each record.
Records = list[bytes] | Array


class Answers(NamedTuple):
    """These are the answers as users hold them. Ordinary numbers are also given exactly, as digits / 10^places."""

    records: Records
    digits: Array | None = None
    places: Array | None = None
    missing: Array | None = None  # This counts the values that were skipped in each sum.
    squares: tuple[Array, Array, int] | None = None  # Sums of squares are low + high·2^bits, at twice the places.


class CompiledAdding(NamedTuple):
    """These kernels do the work of `combine` and `combined_hashes`, for multiples of one byte and hashes of one word.

    Each adds to its first argument, which is what `zero_sums` or `zero_hashes` gave, seen as bytes.
    """

    add_first_level: BoundKernel
    add_other_levels: BoundKernel
    add_hashes: BoundKernel


class Arithmetic(ABC):
    """An arithmetic stores a cell as a *payload*, which is a row of bytes, and adds it as a row of *values*."""

    name: str
    field: Field | None  #: None for ordinary numbers.
    hash_bytes: int  #: A multiple of 8.
    sum_type: tuple[int, type[Any]]  #: The length and the type of a row of sums.
    hash_type: tuple[int, type[Any]]  #: The same for what `combined_hashes` gives.
    compiled_adding: CompiledAdding | None = None

    def zero_sums(self, queries: int) -> Array:
        return np.zeros((queries, self.sum_type[0]), self.sum_type[1])

    def zero_hashes(self, queries: int) -> Array:
        return np.zeros((queries, self.hash_type[0]), self.hash_type[1])

    def counted(self, state: State, removed: Array | None, new: Array) -> State:
        """Return the state once these payloads have gone and those have come, if it keeps any count of them."""
        return state

    def decode_exactly(self, payloads: Array) -> Records:
        """Return the records as `decode` does, but with nothing rounded."""
        return self.decode(payloads)

    def plain_record_bytes(self, state: State) -> int:
        """Return the size of a record in an uncoded table."""
        return self.cell_bytes(0)

    def first_like(self, level: int) -> int:
        """Return the first level whose payloads have the same form as this one's."""
        return 0

    def values(self, payloads: Array, level: int) -> Array:
        return payloads

    def packed(self, values: Array, level: int) -> Array:
        """Return rows of values as the payloads of a level. This is the inverse of `values`."""
        return values

    @abstractmethod
    def cell_bytes(self, level: int) -> int:
        """Return the size of a payload at this level."""

    @abstractmethod
    def payloads(self, block: Block) -> Array:
        """Return the payloads of a block of records that fit the dataset."""

    @abstractmethod
    def block(self, payloads: Array) -> Block:
        """Return payloads as a block of records. This is the inverse of `payloads`."""

    @abstractmethod
    def decode(self, payloads: Array) -> Records:
        """Return payloads as the records that users hold."""

    @abstractmethod
    def added(self, values: Array, others: Array) -> Array:
        """Return values + others, for sums and for combined hashes too. `values` may be used up."""

    @abstractmethod
    def difference(self, values: Array, others: Array) -> Array:
        """Return values − others, as a new array."""

    @abstractmethod
    def run_sums(self, values: Array, starts: Array, level: int | None = None) -> Array:
        """Add up the rows from each start to the next: as the values of a level, or else as wide as `sum_type`."""

    @abstractmethod
    def hashes(self, values: Array) -> Array:
        """Return a linear hash of each row, as bytes."""

    @abstractmethod
    def combine(self, sums: Array, multiples: Multiples, addresses: Array, level: int) -> Array:
        """Return sums[τ] + Σ multiples[τ, i] · (the cell at addresses[i]).

        The cells may be damaged, and `sums` may be used up.
        """

    @abstractmethod
    def combined_hashes(self, multiples: Multiples, hashes: Array) -> Array:
        """Return, for each query, what its combination of the cells with these hashes must hash to."""

    @abstractmethod
    def agrees(self, sums: Array, combined_hashes: Array) -> bool:
        """Tell whether the sums hash to `combined_hashes`."""

    @abstractmethod
    def answers(self, batch: Batch, sums: Array, state: State) -> Answers:
        """Return the answers that the finished sums come to."""
