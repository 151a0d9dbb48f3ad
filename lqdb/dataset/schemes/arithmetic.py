"""What the records of a dataset are, and how they add up."""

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
    """The answers as users hold them. Ordinary numbers are also given exactly, as digits / 10^places."""

    records: Records
    digits: Array | None = None
    places: Array | None = None
    missing: Array | None = None  # This counts the values that were skipped in each sum.
    squares: tuple[Array, Array, int] | None = None  # Sums of squares are low + high·2^bits, at twice the places.


class CompiledAdding(NamedTuple):
    """`combine` and `combined_hashes` as kernels, for multiples of one byte and hashes of one word.

    Each adds to its first argument, which is what `zero_sums` or `zero_hashes` gave, seen as bytes.
    """

    add_first_level: BoundKernel
    add_other_levels: BoundKernel
    add_hashes: BoundKernel


class Arithmetic(ABC):
    """A cell is stored as a *payload*, which is a row of bytes. It is added as a row of *values*."""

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
        """The state once these payloads have gone and those have come, if it keeps any count of them."""
        return state

    def decode_exactly(self, payloads: Array) -> Records:
        """As `decode`, with nothing rounded."""
        return self.decode(payloads)

    def plain_record_bytes(self, state: State) -> int:
        """The size of a record in an uncoded table."""
        return self.cell_bytes(0)

    def first_like(self, level: int) -> int:
        """The first level whose payloads have the same form as this one's."""
        return 0

    def values(self, payloads: Array, level: int) -> Array:
        return payloads

    def packed(self, values: Array, level: int) -> Array:
        """The inverse of `values`."""
        return values

    @abstractmethod
    def cell_bytes(self, level: int) -> int:
        """The size of a payload."""

    @abstractmethod
    def payloads(self, block: Block) -> Array:
        """Records that fit the dataset, as payloads."""

    @abstractmethod
    def block(self, payloads: Array) -> Block:
        """The inverse of `payloads`."""

    @abstractmethod
    def decode(self, payloads: Array) -> Records:
        """Payloads as the records that users hold."""

    @abstractmethod
    def added(self, values: Array, others: Array) -> Array:
        """values + others, for sums and for combined hashes too. `values` may be used up."""

    @abstractmethod
    def difference(self, values: Array, others: Array) -> Array:
        """values − others, as a new array."""

    @abstractmethod
    def run_sums(self, values: Array, starts: Array, level: int | None = None) -> Array:
        """The sum of the rows from each start to the next: as the values of a level, or else as wide as `sum_type`."""

    @abstractmethod
    def hashes(self, values: Array) -> Array:
        """A linear hash of each row, as bytes."""

    @abstractmethod
    def combine(self, sums: Array, multiples: Multiples, addresses: Array, level: int) -> Array:
        """sums[τ] + Σ multiples[τ, i] · (the cell at addresses[i]), which may be damaged. `sums` may be used up."""

    @abstractmethod
    def combined_hashes(self, multiples: Multiples, hashes: Array) -> Array:
        """For each query, what that combination of the cells with these hashes must hash to."""

    @abstractmethod
    def agrees(self, sums: Array, combined_hashes: Array) -> bool:
        """Whether the sums hash to that."""

    @abstractmethod
    def answers(self, batch: Batch, sums: Array, state: State) -> Answers:
        """What the finished sums come to."""
