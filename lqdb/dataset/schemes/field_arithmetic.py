"""This module adds up records over GF(q). Every cell has one width, and its values are its payload."""

from functools import cached_property

import numpy as np

from lqdb.algebra.addresses import addresses_of
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.algebra.integers.moves import Moves
from lqdb.algebra.payloads import buckets
from lqdb.algebra.payloads.combination import add_moves, combine, xor_chosen
from lqdb.algebra.payloads.hashing import LinearHash
from lqdb.algebra.payloads.payload import SYMBOLS_PER_BYTE, accumulate, payload_bytes, to_payloads, to_symbols
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.plan import Multiples
from lqdb.dataset.catalog.state import State
from lqdb.dataset.schemes.arithmetic import Answers, Arithmetic, CompiledAdding, Records
from lqdb.formats.values.block import Block
from lqdb.runtime.bound_kernels import BoundKernel


class FieldArithmetic(Arithmetic):
    """This arithmetic is for records of `length` bytes if `raw`, and otherwise of `length` symbols."""

    name = "field"
    field: Field

    def __init__(self, field: Field, raw: bool, length: int, salt: int) -> None:
        self.field = field
        self._raw = raw
        self._length = length
        self._salt = salt
        self._size = length if raw else payload_bytes(field, length)
        self.hash_bytes = LinearHash.size_over(field)
        self.sum_type = self._size, np.uint8
        self.hash_type = self.hash_bytes, np.uint8
        if field.q == 2:
            add_cells = buckets.kernel_for(field)
            self.compiled_adding = CompiledAdding(add_cells, add_cells, BoundKernel(xor_chosen))

    def cell_bytes(self, level: int) -> int:
        return self._size

    def payloads(self, block: Block) -> Array:
        return block.data if block.raw else to_payloads(self.field, block.data)

    def block(self, payloads: Array) -> Block:
        return Block(payloads, raw=True) if self._raw else Block(to_symbols(self.field, payloads, self._length))

    def decode(self, payloads: Array) -> Records:
        if self._raw:
            return list(map(np.ndarray.tobytes, payloads))
        return to_symbols(self.field, payloads, self._length).astype(np.int64)

    def added(self, values: Array, others: Array) -> Array:
        return self._plus_multiple(values, 1, others)

    def difference(self, values: Array, others: Array) -> Array:
        return self._plus_multiple(values.copy(), self.field.p - 1, others)

    def run_sums(self, values: Array, starts: Array, level: int | None = None) -> Array:
        lengths = np.diff(starts, append=len(values))
        sums = values[starts]
        for step in range(1, lengths.max(initial=0)):
            longer = np.flatnonzero(lengths > step)
            sums[longer] = self.added(sums[longer], values[starts[longer] + step])
        return sums

    def hashes(self, values: Array) -> Array:
        hashes = self._hash(values)
        if self.field.q not in SYMBOLS_PER_BYTE:  # What is no symbol must not pass for the one that it reduces to.
            hashes[values.view(self.field.dtype).max(axis=1, initial=0) >= self.field.q] = 0xFF
        return hashes

    def combine(self, sums: Array, multiples: Multiples, addresses: Array, level: int) -> Array:
        if isinstance(multiples, Moves):
            add_moves(self.field, sums, multiples, addresses)
        else:
            combine(self.field, sums, multiples, addresses)
        return sums

    def combined_hashes(self, multiples: Multiples, hashes: Array) -> Array:
        combined = self.zero_hashes(multiples.t if isinstance(multiples, Moves) else len(multiples))
        if self.field.q == 2 and not isinstance(multiples, Moves):
            xor_chosen(combined, np.ascontiguousarray(multiples), hashes.view(np.uint64).reshape(-1))
            return combined
        return self.combine(combined, multiples, addresses_of(hashes), 0)

    def agrees(self, sums: Array, combined_hashes: Array) -> bool:
        return self.hashes(sums).tobytes() == combined_hashes.tobytes()

    def answers(self, batch: Batch, sums: Array, state: State) -> Answers:
        return Answers(self.decode(sums))

    def _plus_multiple(self, values: Array, multiple: int, others: Array) -> Array:
        if self.field.p == 2:
            values ^= others
        else:
            accumulate(self.field, values[:, None], np.array([[multiple]]), others[:, None], values.shape[1])
        return values

    @cached_property
    def _hash(self) -> LinearHash:
        return LinearHash(self.field, self._size, self._salt)
