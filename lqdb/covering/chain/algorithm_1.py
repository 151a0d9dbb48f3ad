"""This module runs Algorithm 1 of Langton and Raviv, for any staircase Γ. The comments give the paper's line numbers.

Γ is over GF(q), so an element of GF(q^t) is only ever scaled and added: it is a column of t symbols
(line 3 is `words.pack`). What remains of u is returned; line 9's codewords are u_0 − u.

A row's *new* columns are those that no earlier row covers. Two other versions give the same errors, and
`benchmarks/covering.py` shows what each is for: `reed_muller.py` needs no matrix, which a long code has no room for,
and `short/algorithm_1.py` takes 64 stripes of a short binary code at once.
"""

from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.arithmetic import add_row, divide, negative
from lqdb.algebra.fields.classes import Classes, make_classes, most_frequent
from lqdb.algebra.fields.field import Tables
from lqdb.algebra.fields.words import Words
from lqdb.codes.code import Code
from lqdb.runtime.jit import inline, loop


class Scratch(NamedTuple):
    ratios: Array  # (w, the most new columns of any row)
    classes: Classes


def make_scratch(code: Code, words: Words) -> Scratch:
    longest = max(code.gaps)
    return Scratch(np.empty((words.shape[1], longest), np.int64), make_classes(longest))


def algorithm_1(code: Code, words: Words, plain: bool = False) -> Words:
    """Return the errors that Algorithm 1 leaves: at most μ_t nonzero columns in each stripe.

    With `plain`, line 6 clears column d_i whatever that costs, which leaves the plain plan.
    """
    gamma = code.staircase.matrix
    order = code.staircase.order
    in_order = bool((order[1:] > order[:-1]).all())
    u = words.copy() if in_order else words.take(order, axis=2)
    d = np.append(0, code.staircase.chain)
    _algorithm_1(code.field.tables, gamma, code.staircase.starts, d, u, plain, make_scratch(code, words))
    return u if in_order else u.take(np.argsort(order), axis=2)


@loop
def _algorithm_1(
    F: Tables, gamma: Array, starts: Array, d: Array, stripes: Words, plain: bool, scratch: Scratch
) -> None:
    for s in range(len(stripes)):
        for i in range(len(gamma), 0, -1):  # line 4
            row = gamma[i - 1][starts[i - 1] :]  # line 5, without the zeros that it begins with
            subtract_best_multiple(F, stripes[s], row, starts[i - 1], d[i - 1], d[i], plain, scratch)


@inline
def subtract_best_multiple(
    F: Tables, u: Array, row: Array, left: int, start: int, stop: int, plain: bool, scratch: Scratch
) -> None:
    """Run the paper's lines 6 and 7. `row` lies over columns left..stop of u, and its new columns are start..stop."""
    ratios = scratch.ratios
    if plain:
        start = stop - 1
    for x in range(len(u)):
        new = u[x][start:stop]
        divisors = row[start - left :]
        for j in range(len(new)):
            ratios[x, j] = new[j] if F.q == 2 else divide(F, new[j], divisors[j])
    # Line 6: a is the most frequent u_j / r_j. Ties go to zero, so that sparse queries stay sparse.
    a = most_frequent(ratios, stop - start, scratch.classes) if stop - start > 1 else 0
    if a >= 0:
        for x in range(len(u)):  # line 7
            add_row(F, u[x][left:stop], negative(F, ratios[x, a]), row)
