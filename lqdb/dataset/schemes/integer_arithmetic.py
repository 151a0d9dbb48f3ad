"""Ordinary numbers are held as scaled integers. Each level of cells has its own type, in which no sum can wrap.

A record's payload is only its own values. Its row of values may be longer: then come a 1 for each value that is
missing, and the low and the high part of each square. Sums store that whole row, and hashes are of it too.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from lqdb.algebra.addresses import addresses_of, copied
from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.integers import integer_sums, small_multiples
from lqdb.algebra.integers.decimals import Decimals, as_decimal, nearest_floats, powers_of_ten
from lqdb.algebra.integers.integer_sums import added, multiplied, narrowed, shifted
from lqdb.algebra.integers.moves import Moves, add_moves, moved_words, weighted_sums
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.plan import Multiples
from lqdb.dataset.catalog.cell_format import CellFormat, missing_mark
from lqdb.dataset.catalog.state import State
from lqdb.dataset.schemes.arithmetic import Answers, Arithmetic, CompiledAdding, Records
from lqdb.errors import LimitError
from lqdb.formats.values.block import Block
from lqdb.runtime.bound_kernels import BoundKernel
from lqdb.runtime.jit import high_product, loop, wide

_NO_VALUE = -(2**63)  # No record has it, since no sum would have room for it.
_EXPANDED_ENTRIES = 2**19  # Records are expanded so many values at a time, which stay in the cache.


class IntegerArithmetic(Arithmetic):
    name = "numeric"
    field = None
    hash_bytes = 8
    hash_type = 2, np.int64

    def __init__(self, cell_format: CellFormat, salt: int, given_bytes: int | None = None) -> None:
        self._format = cell_format
        self._salt = salt
        self._given_bytes = given_bytes
        self._types = [np.dtype(f"<{name}") for name in cell_format.types]
        self._length = len(cell_format.scales)
        self._is_expanded = cell_format.parts > 1
        self.sum_type = self._length * cell_format.parts, np.int64
        if len(self._types) <= 2 and self._types[-1].itemsize < 8 and not self._is_expanded:
            of_records, of_sums = (small_multiples.kernel_for(self._types[level]) for level in (0, -1))
            self.compiled_adding = CompiledAdding(of_records, of_sums, BoundKernel(integer_sums.add_hashes))

    @cached_property
    def scales(self) -> Array:
        """The scales are made lazily: advice makes many schemes with millions of columns, and never needs them."""
        return np.array(self._format.scales, np.int64)

    def cell_bytes(self, level: int) -> int:
        return self._types[level].itemsize * (self.sum_type[0] if level else self._length)

    def first_like(self, level: int) -> int:
        return self._types.index(self._types[level], 1 if level and self._is_expanded else 0)

    def plain_record_bytes(self, state: State) -> int:
        """Return a record's size in the user's own types, or in the narrowest integers that hold it if that is less."""
        extremes = state.numbers and state.numbers.extremes
        as_integers = self._length * extremes.plain_itemsize if extremes else self.cell_bytes(0)
        return min(as_integers, self._given_bytes or as_integers)

    def payloads(self, block: Block) -> Array:
        assert block.scales is not None
        more = self.scales - block.scales
        values = multiplied(block.data, powers_of_ten(more)) if more.any() else block.data
        records = np.ascontiguousarray(values, self._types[0])
        if block.missing is not None:
            records = np.where(block.missing, missing_mark(self._types[0]), records)
        return np.ascontiguousarray(records).view(np.uint8)

    def block(self, payloads: Array) -> Block:
        values = payloads.view(self._types[0])
        missing = values == missing_mark(values.dtype) if self._format.marks_missing else None
        if missing is None or not missing.any():
            return Block(values, scales=self.scales)
        return Block(np.where(missing, 0, values), scales=self.scales, missing=missing)

    def decode(self, payloads: Array) -> Records:
        block = self.block(payloads)
        values = block.data.astype(np.int64)
        if block.missing is not None:
            return np.where(block.missing, np.nan, nearest_floats(values, self.scales))
        return nearest_floats(values, self.scales) if self.scales.any() else values

    def decode_exactly(self, payloads: Array) -> Records:
        block = self.block(payloads)
        decimals = Decimals(block.data, self.scales).as_objects()
        if block.missing is not None:
            decimals[block.missing] = None
        return decimals

    def values(self, payloads: Array, level: int) -> Array:
        stored = payloads.view(self._types[level])
        if level or not self._is_expanded:
            return stored
        values = np.empty((len(stored), self.sum_type[0]), self._types[1])
        mark = int(missing_mark(stored.dtype)) if self._format.marks_missing else _NO_VALUE
        _expand(np.ascontiguousarray(stored), self._format.counts_missing, mark, self._format.square_bits, values)
        return values

    def packed(self, values: Array, level: int) -> Array:
        if level or not self._is_expanded:
            return np.ascontiguousarray(values, self._types[level]).view(np.uint8)
        missing = values[:, self._length : 2 * self._length] != 0 if self._format.counts_missing else None
        return self.payloads(Block(values[:, : self._length], scales=self.scales, missing=missing))

    def counted(self, state: State, removed: Array | None, new: Array) -> State:
        assert state.numbers is not None
        gone = None if removed is None else self.values(removed, 0)
        return replace(state, numbers=state.numbers.changed(gone, self.values(new, 0)))

    def added(self, values: Array, others: Array) -> Array:
        return added(values, others)

    def difference(self, values: Array, others: Array) -> Array:
        return values.astype(np.int64) - others

    def run_sums(self, values: Array, starts: Array, level: int | None = None) -> Array:
        sums = np.zeros((len(starts), values.shape[1]), np.int64 if level is None else self._types[level])
        _add_runs(np.ascontiguousarray(values), starts, sums)
        return sums

    def hashes(self, values: Array) -> Array:
        return integer_sums.hashes(values, self._salt).view(np.uint8).reshape(-1, 8)

    def combine(self, sums: Array, multiples: Multiples, addresses: Array, level: int) -> Array:
        dtype = self._types[1 if self._is_expanded and not level else level]
        if not isinstance(multiples, Moves):
            for span, rows in self._as_values(addresses, level):
                sums = added(sums, integer_sums.combination(multiples[:, span], rows, dtype, self.sum_type[0]))
            return sums
        parts = ((multiples.of_rows(span), rows) for span, rows in self._as_values(addresses, level))
        if multiples.weights is not None:
            for own, rows in parts:
                sums = added(sums, weighted_sums(own, rows, dtype, self.sum_type[0]))
            return sums
        is_safe_in_place = self._types[-1].itemsize < 8  # Then no sum of moves comes near 64 bits.
        low = sums if is_safe_in_place else np.zeros(sums.shape, np.int64)
        high = np.zeros(sums.shape, np.int64) if dtype.itemsize == 8 else low
        for own, rows in parts:
            add_moves(low, high, own, rows, dtype)
        if is_safe_in_place:
            return sums
        return added(sums, low if high is low else narrowed(added(low, shifted(high, 32))))

    def combined_hashes(self, multiples: Multiples, hashes: Array) -> Array:
        words = hashes.view(np.int64).reshape(-1)
        if isinstance(multiples, Moves):
            return moved_words(multiples, words)
        return integer_sums.combined_hashes(multiples, words)

    def agrees(self, sums: Array, combined_hashes: Array) -> bool:
        return bool(integer_sums.hashes(sums, self._salt).tolist() == integer_sums.from_halves(combined_hashes))

    def answers(self, batch: Batch, sums: Array, state: State) -> Answers:
        assert state.numbers is not None
        whole, of_weights = batch.finished(sums, state.numbers.totals)
        digits, *others = (whole[:, span] for span in spans(whole.shape[1], self._length))
        answers = _rounded(narrowed(digits), of_weights[:, None] + self.scales)
        missing = others.pop(0) if self._format.counts_missing else None
        squares = (others[0], others[1], self._format.square_bits) if others else None
        return answers._replace(missing=missing, squares=squares)

    def _as_values(self, addresses: Array, level: int) -> Iterator[tuple[slice, Array]]:
        """Yield some of the cells at a time, with the addresses of their values."""
        if level or not self._is_expanded:
            yield slice(None), addresses
            return
        for span in spans(len(addresses), _EXPANDED_ENTRIES // self.sum_type[0]):
            values = self.values(copied(addresses[span], self.cell_bytes(0)), 0)
            yield span, addresses_of(values)


def _rounded(digits: Array, places: Array) -> Answers:
    try:
        if places.any() or digits.dtype == object:
            return Answers(nearest_floats(digits, places), digits, places)
        return Answers(digits.astype(np.int64), digits, places)
    except OverflowError:
        query, column = np.unravel_index(np.argmax(abs(digits) // powers_of_ten(places).astype(object)), digits.shape)
        raise LimitError(
            f"the sum of query {query} in column {column} (counting from 0) is about "
            f"{as_decimal(digits[query, column], places[query, column]):.3e}, which is past the largest float"
        ) from None


@loop
def _expand(records: Array, counts_missing: bool, mark: int, square_bits: int, values: Array) -> None:
    length = records.shape[1]
    bits = np.uint64(square_bits)
    for i in range(len(records)):
        record, row = records[i], values[i]
        for x in range(length):
            row[x] = 0 if counts_missing and record[x] == mark else record[x]
        for x in range(length if counts_missing else 0):
            row[length + x] = record[x] == mark
        lows, highs = row[len(row) - 2 * length :], row[len(row) - length :]
        for x in range(length if square_bits else 0):
            size = np.uint64(abs(wide(row[x])))
            lows[x] = wide(size * size & (np.uint64(1) << bits) - np.uint64(1))
            highs[x] = wide(size * size >> bits | high_product(size, size) << np.uint64(64) - bits)


@loop
def _add_runs(values: Array, starts: Array, sums: Array) -> None:
    for run in range(len(starts)):
        total = sums[run]
        for i in range(starts[run], starts[run + 1] if run + 1 < len(starts) else len(values)):
            row = values[i]
            for x in range(len(row)):
                total[x] += row[x]
