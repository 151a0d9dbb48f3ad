"""Covering one short binary word at a time is plain syndrome decoding: look up the coset leader, and add it."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.codes.code import Code
from lqdb.covering.batch.plan_table import MOVES, READS
from lqdb.covering.exact import best_plans
from lqdb.runtime.jit import inline, loop, popcount, wide

LONGEST = 64


@lru_cache(maxsize=4)
def decoder(code: Code) -> Callable[[Array, Array], int]:
    """Build a `Planner.direct` from the table of best plans. At t = 1, a batch's index is its syndrome."""
    H = code.parity_check
    table = best_plans.table_of(code, 1)
    r, n = H.shape
    columns = np.pad(H.T @ (1 << np.arange(r)), (0, LONGEST - n)).reshape(-1, 8, 1)
    bits = np.arange(256) >> np.arange(8)[:, None] & 1
    by_byte = np.bitwise_xor.reduce(columns * bits, axis=1).astype(np.uint32)  # The syndrome of each byte of a word.
    is_move = np.arange(table.most) < table.rows[:, READS, None]
    masks = (is_move << table.cells[table.rows[:, MOVES : MOVES + table.most]]).sum(axis=1).view(np.uint64)

    def decode(words: Array, codewords: Array) -> int:
        packed = np.packbits(words, bitorder="little")
        stream = np.concatenate([packed, np.zeros(16 - len(packed) % 8, np.uint8)])
        errors = np.zeros_like(stream)
        most = _look_up(stream.view("<u8"), len(words), n, by_byte, masks, errors.view("<u8"))
        flips = np.unpackbits(errors, count=words.size, bitorder="little")
        np.bitwise_xor(words, flips.reshape(words.shape), out=codewords)
        return most

    return decode


@loop
def _look_up(stream: Array, count: int, n: int, by_byte: Array, masks: Array, errors: Array) -> int:
    """Write each word's coset leader to `errors`, and return the greatest weight of any.

    `stream` and `errors` hold the words' bits end to end. Bits past a word's end add nothing to its syndrome.
    """
    most = 0
    one = np.uint64(1)
    for s in range(count):
        at = np.uint64(s * n >> 6)
        shift = np.uint64(s * n & 63)
        rest = np.uint64(~(s * n) & 63)
        word = wide(stream[at] >> shift | stream[at + one] << one << rest)
        syndrome = _half_syndrome(by_byte, word, 0)
        if n > 32:
            syndrome ^= _half_syndrome(by_byte, word, 4)
        mask = masks[np.uint64(syndrome)]
        errors[at] |= mask << shift
        errors[at + one] = mask >> one >> rest
        most = max(most, popcount(wide(mask)))
    return most


@inline
def _half_syndrome(by_byte: Array, word: int, first: int) -> int:
    syndrome = 0
    for i in range(first, first + 4):
        syndrome ^= by_byte[i, word >> 8 * i & 255]
    return syndrome
