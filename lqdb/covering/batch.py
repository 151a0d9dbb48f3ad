"""Lifts a batch of queries stripe by stripe, and covers it. Stores and simulations both plan through here."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lqdb import progress
from lqdb.algebra.jit import Array, loop
from lqdb.algebra.symbols import as_symbols
from lqdb.algebra.threads import spans
from lqdb.algebra.words import Words, is_zero, pack, unpack, weights
from lqdb.codes.code import Code
from lqdb.covering import planners
from lqdb.covering.interface import Stripes, Tuning

_SYMBOLS_A_ROUND = 2**21  # Plans are made and used a round at a time, so memory does not grow with the store.


@dataclass(frozen=True)
class Plan:
    """The plan for some of the stripes that a batch touches. The first four arrays have one entry each."""

    stripes: Array
    reads: Array
    chain_reads: Array
    plain_reads: Array
    keys: Array  #: The cells to read, as stripe·n + cell, ascending.
    multiples: Array  #: (t, cells): answer τ is the sum of multiples[τ, i] times cell keys[i].
    seconds: float = 0  #: How long the caller waited for this plan.


def plan_batch(code: Code, queries: Array, name: str, tuning: Tuning) -> Iterator[Plan]:
    """Plan the (t, N) array `queries`, whose entries are checked on the way.

    Plans come in any order, each as soon as it is ready, so that reading one overlaps with making the next.
    """
    t, r = len(queries), code.n - code.k
    started = time.perf_counter()
    planner = planners.prepare(name, code, t, tuning)
    total = -(-queries.shape[1] // r)
    with progress.task("answering", total) as advance:
        for span in spans(total, _SYMBOLS_A_ROUND // (t * code.n)):
            first = span.start * r
            block = as_symbols(code.field, queries[:, first : span.stop * r], "queries", True, (0, first))

            def work(share: slice, block: Array = block, offset: int = span.start) -> Plan:
                touched, words = _lift(code, block[:, share.start * r : share.stop * r])
                stripes = Stripes(code, words, lifted=True)
                return _summary(stripes, planner.errors(stripes), touched + offset + share.start, t)

            for plan in planners.in_shares(planner, code, t, span.stop - span.start, work):
                planners.check_guarantee(name, code, t, plan.reads.max(initial=0))
                yield replace(plan, seconds=time.perf_counter() - started)
                started = time.perf_counter()
            advance(span.stop - span.start)


def _lift(code: Code, queries: Array) -> tuple[Array, Words]:
    """The stripes on which S is not zero, and words V with V·Hᵀ = S. H is systematic, so this is a scatter."""
    cells = code.systematic.record_cells
    syndromes = pack(code.field, queries[None])[0]
    count = -(-queries.shape[1] // len(cells))
    touched, words = np.empty(count, np.int64), np.zeros((count, len(syndromes), code.n), np.int64)
    count = _scatter(syndromes, cells, touched, words)
    return touched[:count], words[:count]


@loop
def _scatter(syndromes: Array, cells: Array, touched: Array, words: Words) -> int:
    count, r = 0, len(cells)
    for s in range(len(words)):
        bits = 0
        for x in range(len(syndromes)):
            for i in range(min(r, syndromes.shape[1] - s * r)):
                words[count, x, cells[i]] = syndromes[x, s * r + i]
                bits |= syndromes[x, s * r + i]
        touched[count] = s
        count += bits != 0
    return count


def _summary(stripes: Stripes, errors: Words, numbers: Array, t: int) -> Plan:
    reads = weights(errors)
    keys, columns = (np.empty(reads.sum() + 1, np.int64), np.empty((errors.shape[1], reads.sum() + 1), np.int64))
    _gather(errors, numbers, keys, columns)
    multiples = unpack(stripes.code.field, columns[None, :, :-1], t)[0]
    return Plan(numbers, reads, weights(stripes.chain()), weights(stripes.plain()), keys[:-1], multiples)


@loop
def _gather(errors: Words, numbers: Array, keys: Array, columns: Array) -> None:
    """Writes every column and keeps the nonzero ones, so it needs no branch, and one spare entry."""
    count, n = 0, errors.shape[2]
    for s in range(len(errors)):
        for j in range(n):
            keys[count] = numbers[s] * n + j
            for x in range(len(columns)):
                columns[x, count] = errors[s, x, j]
            count += not is_zero(errors[s], j)
