"""What a kind of dataset has to provide. All else, from storage to the log, is shared."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.covering.batch.batch import Batch
from lqdb.covering.interface import Tuning
from lqdb.dataset.catalog.state import State
from lqdb.formats.values.block import Block
from lqdb.runtime.bound_kernels import BoundKernel

#: A list of `bytes`, or an array with a row for each record.
Records = list[bytes] | Array


class Answers(NamedTuple):
    """As users hold them. Ordinary numbers are also given exactly, as digits / 10^places."""

    records: Records
    digits: Array | None = None
    places: Array | None = None


class CompiledAdding(NamedTuple):
    """`combine` and `combined_hashes` as kernels, for multiples of one byte and hashes of one word.

    Each adds to its first argument, which is what `zero_sums` or `zero_hashes` gave, seen as bytes.
    """

    add_cells: BoundKernel
    add_hashes: BoundKernel
    cell_bytes: int


class Scheme(ABC):
    """How records become cells, and cells become answers. Payloads, cells and hashes are all rows of bytes."""

    name: str
    stripe_records: int
    stripe_cells: int
    record_cells: Array  #: The cells of a stripe that hold its records as they are.
    cell_bytes: int
    hash_bytes: int  #: A multiple of 8.
    compiled_adding: CompiledAdding | None = None

    @property
    def stripe_bytes(self) -> int:
        return self.stripe_cells * self.cell_bytes

    def stripes_for(self, records: int) -> int:
        return -(-records // self.stripe_records)

    def record_keys(self, indices: Array) -> Array:
        """The cells that hold these records as they are."""
        stripes, places = np.divmod(indices, self.stripe_records)
        return stripes * self.stripe_cells + self.record_cells[places]

    def counted(self, state: State, removed: Array | None, new: Array) -> State:
        """The state once these payloads have gone and those have come, if it keeps any count of them."""
        return state

    def decode_exactly(self, payloads: Array) -> Records:
        """As `decode`, with nothing rounded."""
        return self.decode(payloads)

    def plain_record_bytes(self, state: State) -> int:
        """The size of a record in an uncoded table."""
        return self.cell_bytes

    @abstractmethod
    def payloads(self, block: Block) -> Array:
        """Records that fit the dataset, as payloads."""

    @abstractmethod
    def encode(self, records: Array) -> Array:
        """Payloads (stripes, records, bytes) as cells (stripes, cells, bytes)."""

    @abstractmethod
    def decode(self, payloads: Array) -> Records:
        """Payloads as the records that users hold."""

    @abstractmethod
    def changes(self, place: int, old: Array, new: Array) -> Array:
        """What each cell of a stripe gains when its records from `place` on change from `old` to `new`."""

    @abstractmethod
    def apply(self, cells: Array, changes: Array) -> None:
        """Add changes to cells, row by row."""

    @abstractmethod
    def rebuild(self, cells: Array, bad: dict[int, str], padding: Array) -> list[int] | None:
        """Mend a stripe in place, and return the cells mended; None if the cells that are left contradict each other.

        The cells in `padding` are known to be zero. A cell can pass its check and be stale: when exactly one
        can explain a contradiction, it is added to `bad`.
        """

    @abstractmethod
    def hashes(self, cells: Array) -> Array:
        """A linear hash of each cell."""

    @abstractmethod
    def encoded_hashes(self, records: Array, cells: Array) -> Array:
        """The hashes of `cells`, which are what `records` encode to."""

    @abstractmethod
    def batch(self, queries: object, records: int, planner: str, tuning: Tuning) -> Batch:
        """The user's queries on a table of so many records, ready to be planned."""

    @abstractmethod
    def zero_sums(self, queries: int) -> Array:
        """An array with a row for each query, in which to add up its answer."""

    @abstractmethod
    def combine(self, sums: Array, multiples: Array, addresses: Array) -> Array:
        """sums[τ] + Σ multiples[τ, i] · (the cell at addresses[i]), which may be damaged. `sums` may be used up."""

    @abstractmethod
    def added(self, sums: Array, others: Array) -> Array:
        """sums + others. `sums` may be used up."""

    @abstractmethod
    def sum_hashes(self, sums: Array) -> bytes:
        """The hashes of sums, by which to check them after they have travelled."""

    @abstractmethod
    def zero_hashes(self, queries: int) -> Array:
        """As `zero_sums`, for what `combined_hashes` gives. `added` adds these too."""

    @abstractmethod
    def combined_hashes(self, multiples: Array, hashes: Array) -> Array:
        """For each query, what that combination of the cells with these hashes must hash to."""

    @abstractmethod
    def agrees(self, sums: Array, combined_hashes: Array) -> bool:
        """Whether the sums hash to that."""

    @abstractmethod
    def answers(self, batch: Batch, sums: Array, state: State) -> Answers:
        """What the finished sums come to."""
