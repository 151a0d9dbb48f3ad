"""This module chooses codewords for 64 numeric stripes at once: by Algorithm 1, or the best with at most two sums.

`signed_plans.py` explains a choice. A codeword's index is linear in it, so the index of a sum is the XOR of indices.
"""

from functools import lru_cache
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.codes.code import Code
from lqdb.codes.signed_sums import signed_sums
from lqdb.covering.numeric.signed_plans import LOCAL, SIGNED, costs, improve, keep_cheaper, masks_of, plan_of
from lqdb.covering.short import blocks
from lqdb.covering.short.algorithm_1 import Chain, algorithm_1, chain_of, most_frequent
from lqdb.covering.short.blocks import CellLists, cell_lists, nth
from lqdb.runtime import lanes
from lqdb.runtime.bound_kernels import BoundKernel
from lqdb.runtime.jit import inline, kernel, wide
from lqdb.runtime.lanes import WIDTH

_MOST_CANDIDATES = 255  # A candidate's number is a byte.
_MOST_TUPLES = 2**12  # Of codewords, one for each query, for a rare stripe to try them all.
FULL_SEARCH = 2 * _MOST_TUPLES


class _Candidates(NamedTuple):
    """Each candidate lets every query take c, c + d or a complement of either, which needs the sums of c and of c + d.

    Once c is subtracted, that clears the most frequent column where d is 1, and the most frequent where it is 0.
    """

    c: Array
    d: Array
    ones_of_c: CellLists
    ones_of_d: CellLists
    zeros_of_d: CellLists


def by_algorithm_1(code: Code, bits: Array, stripes: int) -> Array:
    """Return Algorithm 1's choice for each stripe, with extra columns at the end.

    `bits` has a row of 0s and 1s for each query, with the stripes side by side.
    """
    return _by_algorithm_1(bits, stripes, np.arange(code.n), chain_of(code), _indices_of_rows(code))


def by_two_sums(code: Code, bits: Array, stripes: int, is_local: bool) -> Array:
    """Return each stripe's best choice that needs at most two sums. The queries must all have one form."""
    return _by_two_sums(bits, stripes, np.arange(code.n), _candidates(code, is_local), is_local)


def enough_reads(code: Code, t: int, is_local: bool) -> int:
    """Return the number of reads above which a stripe is searched in full.

    In the local form, two sums can take one read over t + μ_t.
    """
    can_search = 2 ** (code.k * t) <= _MOST_TUPLES
    return t + code.mu(t) if is_local and can_search else code.n


@lru_cache(maxsize=16)
def two_sums_planner(code: Code, form: int, t: int, present: int) -> BoundKernel:
    """Return a kernel that plans stripes of so many records as `SignedPlanner` does, by the cheaper choice."""
    sums = signed_sums(code)
    forms = np.full(t, form, np.int8)
    return BoundKernel(
        _plan,
        forms,
        sums.words,
        np.arange(code.n),
        chain_of(code),
        _indices_of_rows(code),
        _candidates(code, form == LOCAL),
        sums.stripe_cells,
        present,
        enough_reads(code, t, form == LOCAL),
    )


@lru_cache(maxsize=16)
def _indices_of_rows(code: Code) -> Array:
    masks = code.staircase.generator().astype(np.uint64) @ (np.uint64(1) << np.arange(code.n, dtype=np.uint64))
    return (masks.view(np.int64)[:, None] == signed_sums(code).words).argmax(axis=1).astype(np.int16)


@lru_cache(maxsize=16)
def _candidates(code: Code, is_local: bool) -> _Candidates:
    """List the candidates that need at most two sums.

    The local form reads the stripe's total anyway, so one of its two sums is that of the zero word.
    """
    words = signed_sums(code).words
    firsts = range(0, len(words), 2)
    if is_local:
        listed = [(0, d) for d in firsts]
    else:
        listed = [(c, 0) for c in firsts]
        listed += [(c, c ^ other) for c, other in islice(combinations(firsts, 2), _MOST_CANDIDATES)]
    c, d = np.array(listed[:_MOST_CANDIDATES], np.int16).T.copy()

    def cells(masks: Array) -> CellLists:
        return cell_lists([np.flatnonzero(mask >> np.arange(code.n) & 1) for mask in masks])

    return _Candidates(c, d, cells(words[c]), cells(words[d]), cells(~words[d]))


@kernel
def _plan(
    bits: Array,
    stripes: Array,
    forms: Array,
    words: Array,
    cells: Array,
    chain: Chain,
    of_rows: Array,
    candidates: _Candidates,
    stripe_cells: int,
    present: int,
    enough: int,
) -> tuple[Array, ...]:
    masks = masks_of(bits, len(stripes), len(cells))
    valid = np.full(len(stripes), np.int64(~np.uint64(0) >> np.uint64(64 - present)))
    choices = _by_algorithm_1(bits, len(stripes), cells, chain, of_rows)
    chain_reads = costs(masks, np.full(len(forms), SIGNED, np.int8), valid, words, choices, wide(1))
    others = _by_two_sums(bits, len(stripes), cells, candidates, forms[0] == LOCAL)
    keep_cheaper(masks, forms, valid, words, choices, others)
    if enough < len(cells):
        improve(masks, forms, valid, words, choices, FULL_SEARCH, enough)
    return plan_of(masks, forms, valid, words, choices, len(cells), stripes, stripe_cells, chain_reads)


@kernel
def _by_algorithm_1(bits: Array, stripes: int, cells: Array, chain: Chain, of_rows: Array) -> Array:
    block = blocks.empty(len(cells), len(bits))
    multiples = blocks.empty(len(of_rows), len(bits))
    packed = np.empty(len(cells) * WIDTH, np.uint8)
    choices = np.zeros((len(bits), stripes + WIDTH), np.int16)
    for first in range(0, stripes, WIDTH):
        blocks.fill(block, bits, first * len(cells), cells, packed)
        algorithm_1(chain, block, multiples)
        _add_rows(choices, first, multiples, of_rows)
    return choices


@inline
def _add_rows(choices: Array, first: int, multiples: Array, of_rows: Array) -> None:
    for query in range(len(choices)):
        own = choices[query][first:]
        for i in range(len(of_rows)):
            plane = multiples[i, query // 8]
            index = of_rows[i]
            for s in range(WIDTH):
                own[s] ^= index if plane[s] & np.uint8(1 << query % 8) else np.int16(0)


@kernel
def _by_two_sums(bits: Array, stripes: int, cells: Array, candidates: _Candidates, is_local: bool) -> Array:
    t = len(bits)
    block = blocks.empty(len(cells), t)
    found = blocks.empty(2, t)
    best = blocks.empty(2, t)
    all_ones = blocks.empty(1, t)[0]
    for x in range(len(all_ones)):
        all_ones[x][:] = (1 << min(8, t - 8 * x)) - 1
    packed = np.empty(len(cells) * WIDTH, np.uint8)
    numbers = np.empty(WIDTH, np.uint8)
    choices = np.empty((t, stripes + WIDTH), np.int16)
    for first in range(0, stripes, WIDTH):
        blocks.fill(block, bits, first * len(cells), cells, packed)
        _try_candidates(block, candidates, is_local, all_ones, found, best, numbers)
        _write_choices(choices, first, candidates, numbers, best)
    return choices


@inline
def _try_candidates(
    block: Array, candidates: _Candidates, is_local: bool, all_ones: Array, found: Array, best: Array, numbers: Array
) -> None:
    """Leave the best candidate's number in `numbers`, and its two columns in `best`. Zeros are the plain plan."""
    fewest = blocks.weight(block) if is_local else lanes.every(255)
    chosen = lanes.every(0)
    for plane in blocks.planes_of(best):
        lanes.store(plane, lanes.every(0))
    for i in range(len(candidates.c)):
        blocks.add_column(all_ones, block, nth(candidates.ones_of_c, i))
        reads = lanes.every(len(block) + 1 + (candidates.d[i] != 0))
        reads -= most_frequent(block, nth(candidates.ones_of_d, i), found[0])
        reads -= most_frequent(block, nth(candidates.zeros_of_d, i), found[1])
        blocks.add_column(all_ones, block, nth(candidates.ones_of_c, i))
        is_better = reads < fewest
        fewest = lanes.where(is_better, reads, fewest)
        chosen = lanes.where(is_better, lanes.every(i), chosen)
        blocks.take_where(is_better, blocks.planes_of(found), blocks.planes_of(best))
    lanes.store(numbers, chosen)


@inline
def _write_choices(choices: Array, first: int, candidates: _Candidates, numbers: Array, best: Array) -> None:
    for query in range(len(choices)):
        own = choices[query][first:]
        on_ones, on_zeros = best[0, query // 8], best[1, query // 8]
        for s in range(WIDTH):
            d = candidates.d[numbers[s]]
            takes_d = on_ones[s] >> query % 8 & 1
            takes_complement = on_zeros[s] >> query % 8 & 1
            own[s] = candidates.c[numbers[s]] ^ (d * takes_d) ^ ((d ^ 1) * takes_complement)
