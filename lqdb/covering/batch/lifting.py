"""This module turns a window of queries into words, and the words' errors into a plan."""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.words import Words, is_zero, pack, unpack, weights
from lqdb.codes.code import Code
from lqdb.covering.batch.plan import Plan
from lqdb.covering.interface import Stripes
from lqdb.runtime.jit import loop


def lift(code: Code, queries: Array) -> tuple[Array, Stripes]:
    """Return the stripes on which S is not zero, and words V with V·Hᵀ = S. H is systematic, so this is a scatter."""
    cells = code.systematic.record_cells
    syndromes = pack(code.field, queries[None])[0]
    count = -(-queries.shape[1] // len(cells))
    touched = np.empty(count, np.int64)
    words = np.zeros((count, len(syndromes), code.n), np.int64)
    count = _scatter(syndromes, cells, touched, words)
    return touched[:count], Stripes(code, words[:count], lifted=True)


def plan_of(stripes: Stripes, errors: Words, numbers: Array, t: int) -> Plan:
    """Return the plan that reads the cells at the nonzero columns of the errors. `numbers` names the stripes."""
    reads = weights(errors)
    room = reads.sum() + 1
    keys = np.empty(room, np.int64)
    columns = np.empty((errors.shape[1], room), np.int64)
    _gather(errors, numbers, keys, columns)
    multiples = unpack(stripes.code.field, columns[None, :, :-1], t)[0]
    return Plan(numbers, reads, weights(stripes.chain()), weights(stripes.plain()), keys[:-1], multiples)


@loop
def _scatter(syndromes: Array, cells: Array, touched: Array, words: Words) -> int:
    count = 0
    r = len(cells)
    for s in range(len(words)):
        bits = 0
        for x in range(len(syndromes)):
            for i in range(min(r, syndromes.shape[1] - s * r)):
                words[count, x, cells[i]] = syndromes[x, s * r + i]
                bits |= syndromes[x, s * r + i]
        touched[count] = s
        count += bits != 0
    return count


@loop
def _gather(errors: Words, numbers: Array, keys: Array, columns: Array) -> None:
    """Copy out the nonzero columns of the errors, and their keys.

    It writes every column and keeps the nonzero ones, so it needs no branch, and one extra entry.
    """
    count = 0
    n = errors.shape[2]
    for s in range(len(errors)):
        for j in range(n):
            keys[count] = numbers[s] * n + j
            for x in range(len(columns)):
                columns[x, count] = errors[s, x, j]
            count += not is_zero(errors[s], j)
