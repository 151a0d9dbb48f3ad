"""Plans stripes of a numeric table, once each query has its form. `signed_plans.py` has the mathematics."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.fields.words import pack, unpack
from lqdb.codes.code import Code
from lqdb.codes.signed_sums import signed_sums
from lqdb.covering import planners
from lqdb.covering.batch.plan import Plan, joined
from lqdb.covering.batch.queries import Window
from lqdb.covering.exact.patterns import binary_indices
from lqdb.covering.interface import Stripes, Tuning
from lqdb.covering.numeric import signed_plans
from lqdb.covering.numeric.signed_plans import ALL_RECORDS, GENERAL, SIGNED
from lqdb.runtime.jit import kernel

TABLE_BITS = 16
_SYMBOLS_AT_ONCE = 2**16


@dataclass(frozen=True)
class SignedPlanner:
    """It starts from the codewords of the planner `cover`, and then tries up to `budget` others in each stripe.

    With no `cover` it reads the plain plan, and with no `budget` it keeps the cover as it is.
    """

    code: Code
    cover: str | None
    budget: int | None
    tuning: Tuning

    def has_table(self, forms: Array) -> bool:
        return self.code.n * len(forms) <= TABLE_BITS and GENERAL not in forms

    def most_reads(self, forms: Array) -> int:
        """A bound on the reads of any stripe."""
        return _table(self, forms.tobytes()).keys.shape[1] if self.has_table(forms) else self.code.n + len(forms)

    def plan(self, window: Window, forms: Array, records: int) -> Plan:
        """`records` is the size of the table. A stripe on which nothing is read is left out."""
        n, stripes = self.code.n, window.stripes
        forms = forms if window.queries is None else forms[window.queries]
        whole = len(stripes) - (int(stripes[-1]) * n + n > records) if self.has_table(forms) else 0
        plans = [self._look_up(window.coefficients[:, : whole * n], stripes[:whole], forms)] if whole else []
        for span in spans(len(stripes) - whole, _SYMBOLS_AT_ONCE // (n * len(forms))):
            part = slice(whole + span.start, whole + span.stop)
            plans.append(
                self._work_out(window.coefficients[:, part.start * n : part.stop * n], stripes[part], forms, records)
            )
        return replace(joined(plans), queries=window.queries)

    def reads(self, window: Window, forms: Array, records: int) -> int:
        """What `plan` would read. With a table, a short last stripe counts as if it were whole, which is no less."""
        if window.queries is not None or not self.has_table(forms):
            return len(self.plan(window, forms, records).keys)
        indices = binary_indices(window.coefficients, window.stripes, self.code.n, keeps_zeros=True)[0]
        return int(_table(self, forms.tobytes()).reads.take(indices).sum())

    def _look_up(self, bits: Array, stripes: Array, forms: Array) -> Plan:
        table = _table(self, forms.tobytes())
        indices, stripes, plain_reads = binary_indices(bits, stripes, self.code.n, keeps_zeros=SIGNED in forms)
        reads, chain_reads, keys, multiples = _copy_plans(
            indices,
            stripes,
            signed_sums(self.code).stripe_cells,
            table.reads,
            table.chain_reads,
            table.keys,
            table.multiples,
        )
        return Plan(stripes, reads, chain_reads, plain_reads, keys, multiples)

    def _work_out(self, coefficients: Array, stripes: Array, forms: Array, records: int) -> Plan:
        n, sums = self.code.n, signed_sums(self.code)
        masks = signed_plans.masks_of(np.ascontiguousarray(coefficients != 0), len(stripes), n)
        used = np.bitwise_or.reduce(masks, axis=0)
        slots = np.arange(len(stripes)) if SIGNED in forms else np.flatnonzero(used)
        masks, stripes = np.ascontiguousarray(masks[:, slots]), stripes[slots]
        valid = (np.uint64(2**64 - 1) >> (64 - np.minimum(records - stripes * n, n)).astype(np.uint64)).view(np.int64)
        chain = self._covered(masks, forms, "chain")
        chain_reads = signed_plans.costs(masks, np.maximum(forms, SIGNED), valid, sums.words, chain)
        if self.cover is None:
            choices = np.full(masks.shape, ALL_RECORDS, np.int16)
        else:
            choices = chain if self.cover == "chain" else self._covered(masks, forms, self.cover)
        if self.budget is not None:
            signed_plans.improve(masks, forms, valid, sums.words, choices, self.budget)
        reads = signed_plans.costs(masks, forms, valid, sums.words, choices)
        cells, multiples = signed_plans.cells_of(masks, forms, valid, sums.words, choices, n, reads)
        if GENERAL in forms:
            general, is_record = np.flatnonzero(forms == GENERAL)[:, None], np.flatnonzero(cells < n)
            multiples = multiples.astype(coefficients.dtype)
            multiples[general, is_record] = coefficients[general, (np.repeat(slots, reads) * n + cells)[is_record]]
        plain_reads = np.bitwise_count(used[slots].view(np.uint64)).astype(np.int64)
        return Plan(
            stripes, reads, chain_reads, plain_reads, np.repeat(stripes, reads) * sums.stripe_cells + cells, multiples
        )

    def _covered(self, masks: Array, forms: Array, name: str) -> Array:
        """The choice of one of the planners for finite fields."""
        code, rows, choices = self.code, np.flatnonzero(forms != GENERAL), np.zeros(masks.shape, np.int16)
        if len(rows) and masks.size:
            symbols = (masks[rows].T[:, :, None] >> np.arange(code.n) & 1).astype(np.uint8)
            planner = planners.prepare(name, code, len(rows), self.tuning)
            errors = unpack(code.field, planner.errors(Stripes(code, pack(code.field, symbols))), len(rows))
            words = signed_sums(code).words
            order, found = np.argsort(words), masks[rows] ^ (errors.astype(np.int64) @ (1 << np.arange(code.n))).T
            choices[rows] = order[np.searchsorted(words, found, sorter=order)]
        return choices


@lru_cache(maxsize=32)
def _table(planner: SignedPlanner, forms: bytes) -> Plan:
    """The plan of every batch on a stripe, by index. Its keys and multiples have a row of one length for each."""
    n, t, size = planner.code.n, len(forms), signed_sums(planner.code).stripe_cells
    indices = np.arange(1 << n * t)
    bits = (indices[None, :, None] >> (n * np.arange(t)[:, None, None] + np.arange(n)) & 1).astype(np.uint8)
    plan = planner._work_out(bits.reshape(t, -1), indices, np.frombuffer(forms, np.int8).copy(), n * len(indices))
    reads, chain_reads = np.zeros(len(indices), np.int16), np.zeros(len(indices), np.int16)
    reads[plan.stripes], chain_reads[plan.stripes] = plan.reads, plan.chain_reads
    filled = np.arange(reads.max()) < reads[:, None]
    cells, multiples = np.zeros(filled.shape, np.int16), np.zeros((t, *filled.shape), np.int8)
    cells[filled], multiples[:, filled] = plan.keys % size, plan.multiples
    return Plan(indices, reads, chain_reads, reads, cells, multiples)


@kernel
def _copy_plans(
    indices: Array, stripes: Array, size: int, of_reads: Array, of_chain: Array, of_cells: Array, of_multiples: Array
) -> tuple[Array, Array, Array, Array]:
    """Every stripe writes as many cells as the longest plan has, so no branch depends on the data."""
    reads, chain_reads, count, most = np.empty_like(indices), np.empty_like(indices), 0, of_cells.shape[1]
    for s in range(len(indices)):
        reads[s], chain_reads[s] = of_reads[np.uint64(indices[s])], of_chain[np.uint64(indices[s])]
    total, t = reads.sum(), len(of_multiples)
    keys, entries = np.empty(total + most, np.int64), np.empty(total + most, np.int64)
    for s in range(len(indices)):
        for i in range(0, most, 2):  # Two at a time, or the compiler sets up vector code for so few.
            entries[np.uint64(count + i)], keys[np.uint64(count + i)] = indices[s] * most + i, stripes[s] * size
            j = min(i + 1, most - 1)
            entries[np.uint64(count + j)], keys[np.uint64(count + j)] = indices[s] * most + j, stripes[s] * size
        count += reads[s]
    cells, multiples = of_cells.reshape(-1), np.empty((t, total), np.int8)
    for i in range(total):
        keys[i] += cells[np.uint64(entries[i])]
    for query in range(t):
        source, target = of_multiples[query].reshape(-1), multiples[query]
        for i in range(total):
            target[i] = source[np.uint64(entries[i])]
    return reads, chain_reads, keys[:total], multiples
