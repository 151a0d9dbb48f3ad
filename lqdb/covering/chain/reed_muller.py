"""This module runs Algorithm 1 on a Reed–Muller code without its matrix, in O(t·n·log n) for a fixed q.

Block (e, α) of Γ is N_e(α)·Γ(r − e, m − 1), and is zero for the e points below α_e. So, for e = 0, 1, …:
cover the block at α_e by RM(r − e, m − 1), and subtract that codeword, scaled, from the blocks to its left.
The codeword is the block before less the block after, so the work is done in place.
"""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.arithmetic import add_multiple, negative
from lqdb.algebra.fields.field import Tables
from lqdb.algebra.fields.words import Words
from lqdb.codes.families.reed_muller import ReedMuller
from lqdb.covering.chain.algorithm_1 import Scratch, make_scratch, subtract_best_multiple
from lqdb.runtime.jit import inline, loop


def algorithm_1_recursively(code: ReedMuller, words: Words, plain: bool = False) -> Words:
    """Return the same errors as `algorithm_1`, without the code's matrix."""
    u = words.copy()
    calls = np.empty((code.m + 1, 4), np.int64)
    row = np.ones(max(code.gaps), np.int64)
    _recurse(code.field.tables, code.blocks, code.r, code.m, u, plain, make_scratch(code, words), calls, row)
    return u


@loop
def _recurse(
    F: Tables, blocks: Array, r: int, m: int, stripes: Words, plain: bool, scratch: Scratch, calls: Array, row: Array
) -> None:
    """Reduce each stripe to its errors in place, with `calls` as the stack of the recursion.

    calls[v] is the call in progress on v variables: (first column, order, next e, block length).
    """
    q = F.q
    for s in range(len(stripes)):
        u, v = stripes[s], m
        calls[m, 0], calls[m, 1], calls[m, 2], calls[m, 3] = 0, r, 0, u.shape[1] // q
        while v <= m:
            left = calls[v, 0]
            order = calls[v, 1]
            e = calls[v, 2]
            size = calls[v, 3]
            if e > 0:  # Back from covering the block at α_{e−1}.
                _spread(F, u, blocks[e - 1], left, size, q - e, False)
            if e == q:
                v += 1
            elif e == order:  # Γ(0, ·) is one row of ones, so the blocks that are left share one row.
                stop = left + (q - e) * size
                if q > 2:
                    for b in range(q - e):
                        row[b * size : (b + 1) * size] = blocks[e, b]
                subtract_best_multiple(F, u, row, left, left, stop, plain, scratch)
                v += 1
            else:
                calls[v, 2] += 1
                b = q - 1 - e
                _spread(F, u, blocks[e], left, size, b, True)
                if order - e >= (q - 1) * (v - 1):  # Every word is a codeword.
                    for x in range(len(u)):
                        u[x][left + b * size : left + (b + 1) * size] = 0
                else:
                    v -= 1
                    calls[v, 0] = left + b * size
                    calls[v, 1] = order - e
                    calls[v, 2] = 0
                    calls[v, 3] = size // q


@inline
def _spread(F: Tables, u: Array, scalars: Array, left: int, size: int, source: int, subtract: bool) -> None:
    """Add or subtract the scaled block `source` to each block before it."""
    for b in range(source):
        c = negative(F, scalars[b]) if subtract else scalars[b]
        for x in range(len(u)):
            add_multiple(F, u[x][left + b * size : left + (b + 1) * size], c, u[x][left + source * size :])
