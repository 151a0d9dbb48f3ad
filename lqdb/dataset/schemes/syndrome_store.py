"""Records over GF(q): a stripe X of n − k records is stored as the n cells Y = HᵀX."""

from functools import cached_property

import numpy as np

from lqdb import limits
from lqdb.algebra.addresses import addresses_of
from lqdb.algebra.arrays import Array
from lqdb.algebra.payloads import buckets
from lqdb.algebra.payloads.combination import combine, xor_chosen
from lqdb.algebra.payloads.hashing import LinearHash
from lqdb.algebra.payloads.payload import SYMBOLS_PER_BYTE, accumulate, payload_bytes, product, to_payloads, to_symbols
from lqdb.codes.code import Code
from lqdb.covering.batch.batch import Batch, FieldBatch, field_queries
from lqdb.covering.interface import Tuning
from lqdb.dataset.catalog.state import State
from lqdb.dataset.schemes import syndrome_repair
from lqdb.dataset.schemes.scheme import Answers, CompiledAdding, Records, Scheme
from lqdb.formats.values.block import Block
from lqdb.runtime.bound_kernels import BoundKernel


class FieldScheme(Scheme):
    """For records of `length` bytes if `raw`, and otherwise of `length` symbols."""

    name = "field"

    def __init__(self, code: Code, raw: bool, length: int, salt: int) -> None:
        self._code = code
        self._field = code.field
        self._raw = raw
        self._length = length
        self._salt = salt
        self.stripe_records = code.n - code.k
        self.stripe_cells = code.n
        self.record_cells = code.systematic.record_cells
        self.cell_bytes = length if raw else payload_bytes(code.field, length)
        self.hash_bytes = LinearHash.size_over(code.field)
        if code.q == 2:
            self.compiled_adding = CompiledAdding(
                buckets.kernel_for(code.field), BoundKernel(xor_chosen), self.cell_bytes
            )

    def payloads(self, block: Block) -> Array:
        return block.data if block.raw else to_payloads(self._field, block.data)

    def encode(self, records: Array) -> Array:
        stripes, _, size = records.shape
        cells = np.zeros((stripes, self.stripe_cells, size), np.uint8)
        accumulate(self._field, cells, self._code.systematic.matrix().T, records, size)
        return cells

    def decode(self, payloads: Array) -> Records:
        if self._raw:
            return list(map(np.ndarray.tobytes, payloads))
        return to_symbols(self._field, payloads, self._length).astype(np.int64)

    def changes(self, place: int, old: Array, new: Array) -> Array:
        difference = new.copy()
        accumulate(self._field, difference[:, None], np.array([[self._field.p - 1]]), old[:, None], self.cell_bytes)
        return product(self._field, self._code.systematic.matrix()[place : place + len(new)].T, difference)

    def apply(self, cells: Array, changes: Array) -> None:
        accumulate(self._field, cells[:, None], np.ones((1, 1)), changes[:, None], cells.shape[1])

    def rebuild(self, cells: Array, bad: dict[int, str], padding: Array) -> list[int] | None:
        return syndrome_repair.rebuild(self._code, cells, bad, padding)

    def hashes(self, cells: Array) -> Array:
        hashes = self._hash(cells)
        if self._field.q not in SYMBOLS_PER_BYTE:  # What is no symbol must not pass for the one that it reduces to.
            hashes[cells.view(self._field.dtype).max(axis=1, initial=0) >= self._field.q] = 0xFF
        return hashes

    def encoded_hashes(self, records: Array, cells: Array) -> Array:
        """The hash is linear, so only the records need hashing."""
        hashes = self._hash(records.reshape(-1, self.cell_bytes))
        return self.encode(hashes.reshape(len(records), -1, self.hash_bytes)).reshape(-1, self.hash_bytes)

    def batch(self, queries: object, records: int, planner: str, tuning: Tuning) -> Batch:
        checked = field_queries(self._code, queries, records)
        limits.require(
            checked.t * self.cell_bytes, limits.ANSWER_BYTES, "the answers' size in bytes", "split the batch"
        )
        return FieldBatch(self._code, checked, planner, tuning)

    def zero_sums(self, queries: int) -> Array:
        return np.zeros((queries, self.cell_bytes), np.uint8)

    def combine(self, sums: Array, multiples: Array, addresses: Array) -> Array:
        combine(self._field, sums, multiples, addresses)
        return sums

    def added(self, sums: Array, others: Array) -> Array:
        if self._field.p == 2:
            sums ^= others
        else:
            self.apply(sums, others)
        return sums

    def sum_hashes(self, sums: Array) -> bytes:
        return self.hashes(sums).tobytes()

    def zero_hashes(self, queries: int) -> Array:
        return np.zeros((queries, self.hash_bytes), np.uint8)

    def combined_hashes(self, multiples: Array, hashes: Array) -> Array:
        combined = self.zero_hashes(len(multiples))
        if self._field.q == 2:
            xor_chosen(combined, np.ascontiguousarray(multiples), hashes.view(np.uint64).reshape(-1))
            return combined
        return self.combine(combined, multiples, addresses_of(hashes))

    def agrees(self, sums: Array, combined_hashes: Array) -> bool:
        return self.sum_hashes(sums) == combined_hashes.tobytes()

    def answers(self, batch: Batch, sums: Array, state: State) -> Answers:
        return Answers(self.decode(sums))

    @cached_property
    def _hash(self) -> LinearHash:
        return LinearHash(self._field, self.cell_bytes, self._salt)
