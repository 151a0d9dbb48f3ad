"""Ordinary numbers: a stripe is n records of scaled integers, and their signed sums. See `codes/signed_sums.py`."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.integers import integer_sums, small_multiples
from lqdb.algebra.integers.decimals import Decimals, as_decimal, nearest_floats, powers_of_ten
from lqdb.algebra.integers.integer_sums import PRIME, added, multiplied, narrowed
from lqdb.codes.code import Code
from lqdb.codes.signed_sums import signed_sums
from lqdb.covering.batch.batch import Batch
from lqdb.covering.interface import Tuning
from lqdb.covering.numeric.batch import NumericBatch
from lqdb.covering.numeric.coefficients import taken_apart
from lqdb.covering.numeric.signed_plans import GENERAL, SIGNED
from lqdb.dataset.catalog.numeric_state import CellFormat
from lqdb.dataset.catalog.state import State
from lqdb.dataset.schemes import numeric_repair
from lqdb.dataset.schemes.scheme import Answers, CompiledAdding, Records, Scheme
from lqdb.errors import LimitError
from lqdb.formats.values.block import Block
from lqdb.runtime.bound_kernels import BoundKernel
from lqdb.runtime.jit import kernel


class NumericScheme(Scheme):
    """Cells are added in their own type. The cell format is wide enough that each final value is right."""

    name = "numeric"
    hash_bytes = 8

    def __init__(self, code: Code, cell_format: CellFormat, salt: int, given_bytes: int | None = None) -> None:
        self._given_bytes = given_bytes
        self._code = code
        self._signs = signed_sums(code).signs
        self._salt = salt
        self._dtype = np.dtype(f"<i{cell_format.itemsize}")
        self._format = cell_format
        self.stripe_records = code.n
        self.stripe_cells = signed_sums(code).stripe_cells
        self.record_cells = np.arange(code.n)
        self.cell_bytes = len(cell_format.scales) * cell_format.itemsize
        if cell_format.itemsize < 8:
            add_cells = small_multiples.kernel_for(self._dtype)
            self.compiled_adding = CompiledAdding(add_cells, BoundKernel(integer_sums.add_hashes), self.cell_bytes)

    @cached_property
    def scales(self) -> Array:
        """Not made before it is needed: advice makes many schemes with millions of columns, and never needs it."""
        return np.array(self._format.scales, np.int64)

    def payloads(self, block: Block) -> Array:
        assert block.scales is not None
        more = self.scales - block.scales
        values = multiplied(block.data, powers_of_ten(more)) if more.any() else block.data
        return np.ascontiguousarray(values, self._dtype).view(np.uint8)

    def values(self, payloads: Array) -> Array:
        return payloads.view(self._dtype)

    def decode(self, payloads: Array) -> Records:
        values = self.values(payloads).astype(np.int64)
        return nearest_floats(values, self.scales) if self.scales.any() else values

    def decode_exactly(self, payloads: Array) -> Records:
        return Decimals(self.values(payloads), self.scales).as_objects()

    def encode(self, records: Array) -> Array:
        return _encode(self._signs, np.ascontiguousarray(records).view(self._dtype)).view(np.uint8)

    def changes(self, place: int, old: Array, new: Array) -> Array:
        difference = np.zeros((1, self.stripe_records, len(self.scales)), self._dtype)
        difference[0, place : place + len(new)] = self.values(new) - self.values(old)
        return self.encode(difference.view(np.uint8))[0]

    def apply(self, cells: Array, changes: Array) -> None:
        self.values(cells)[:] += self.values(changes)

    def counted(self, state: State, removed: Array | None, new: Array) -> State:
        assert state.numbers is not None
        return replace(
            state, numbers=state.numbers.changed(None if removed is None else self.values(removed), self.values(new))
        )

    def rebuild(self, cells: Array, bad: dict[int, str], padding: Array) -> list[int] | None:
        return numeric_repair.rebuild(self._signs, self.values(cells), bad, padding)

    def hashes(self, cells: Array) -> Array:
        return integer_sums.hashes(self.values(cells), self._salt).view(np.uint8).reshape(-1, 8)

    def encoded_hashes(self, records: Array, cells: Array) -> Array:
        """The hash is linear, so only the records need hashing."""
        hashes = self.hashes(records.reshape(-1, self.cell_bytes)).view(np.int64).reshape(len(records), -1)
        return _encode_hashes(self._signs, hashes).view(np.uint8).reshape(-1, 8)

    def batch(self, queries: object, records: int, planner: str, tuning: Tuning) -> Batch:
        weights = taken_apart(queries, records, self.stripe_records)
        size = 8 * len(weights.shapes) * len(self.scales)
        limits.require(size, limits.ANSWER_BYTES, "the answers' size in bytes", "split the batch")
        return NumericBatch(self._code, weights, planner, tuning)

    def zero_sums(self, queries: int) -> Array:
        return np.zeros((queries, len(self.scales)), np.int64)

    def combine(self, sums: Array, multiples: Array, addresses: Array) -> Array:
        return added(sums, integer_sums.combination(multiples, addresses, self._dtype, len(self.scales)))

    def added(self, sums: Array, others: Array) -> Array:
        return added(sums, others)

    def sum_hashes(self, sums: Array) -> bytes:
        return integer_sums.hashes(sums, self._salt).tobytes()

    def zero_hashes(self, queries: int) -> Array:
        return np.zeros((queries, 2), np.int64)

    def combined_hashes(self, multiples: Array, hashes: Array) -> Array:
        return integer_sums.combined_hashes(multiples, hashes.view(np.int64).reshape(-1))

    def agrees(self, sums: Array, combined_hashes: Array) -> bool:
        return bool(integer_sums.hashes(sums, self._salt).tolist() == integer_sums.from_halves(combined_hashes))

    def plain_record_bytes(self, state: State) -> int:
        """In the user's own types, or as the narrowest integers that hold the values if those are smaller."""
        assert state.numbers is not None
        as_integers = len(self.scales) * state.numbers.extremes.plain_itemsize
        return min(as_integers, self._given_bytes or as_integers)

    def answers(self, batch: Batch, sums: Array, state: State) -> Answers:
        """Each is base·T + step·m·x, where the sums hold 2·m·x, less the table's total T in the signed form."""
        assert isinstance(batch, NumericBatch) and state.numbers is not None
        totals = state.numbers.totals[None]
        forms = batch.approach.forms[:, None]
        weights = batch.approach.weights
        digits = added(sums, np.where(forms == SIGNED, totals, 0)) // np.where(forms == GENERAL, 1, 2)
        if any(shape.step != 1 for shape in weights.shapes):
            digits = multiplied(digits, np.array([[shape.step] for shape in weights.shapes], object))
        if any(shape.base for shape in weights.shapes):
            digits = added(digits, multiplied(totals, np.array([[shape.base] for shape in weights.shapes], object)))
        places = np.array([[shape.places] for shape in weights.shapes]) + self.scales
        if weights.starts is not None:
            digits = np.add.reduceat(digits.astype(object), weights.starts)
            places = places[weights.starts]
        return _rounded(narrowed(digits), places)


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


@kernel
def _encode(signs: Array, records: Array) -> Array:
    stripes, n, length = records.shape
    cells = np.zeros((stripes, n + len(signs), length), records.dtype)
    for s in range(stripes):
        for i in range(n):
            record = records[s, i]
            own = cells[s, i]
            for x in range(length):
                own[x] = record[x]
            for pair in range(len(signs)):
                total = cells[s, n + pair]
                sign = signs[pair, i]
                for x in range(length):
                    total[x] += record[x] if sign > 0 else -record[x]
    return cells


@kernel
def _encode_hashes(signs: Array, hashes: Array) -> Array:
    stripes, n = hashes.shape
    encoded = np.zeros((stripes, n + len(signs)), np.int64)
    for s in range(stripes):
        for i in range(n):
            encoded[s, i] = hashes[s, i]
            for pair in range(len(signs)):
                encoded[s, n + pair] = (encoded[s, n + pair] + signs[pair, i] * hashes[s, i]) % PRIME
    return encoded
