"""The cells of a numeric stripe that a choice of codewords reads, and the search for the best choice.

Let m be a query's 0/1 vector on a stripe x, c a codeword, σ_c the signed sum of c, and S the stripe's total. Then

    2·m·x = S − σ_c + 2·(m − c)·x.

A query is answered in one of two *forms*. In the *local* form each stripe gives all of that: nothing if m is zero, and
one cell if m is all ones. In the *signed* form the stripes leave out S, and the table's total is added once at the end.

All vectors here are bit masks, in arrays (t, stripes). A *choice* is the index of a codeword for each query.
"""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.words import copy
from lqdb.runtime.jit import inline, inner, kernel, lowest_bit, popcount

LOCAL, SIGNED, GENERAL = range(3)
#: The choice that reads all the stripe's records, and no sum.
ALL_RECORDS = -1


@kernel
def masks_of(bits: Array, stripes: int, n: int) -> Array:
    masks = np.zeros((len(bits), stripes), np.int64)
    for query in range(len(bits)):
        for s in range(stripes):
            row = bits[query][s * n : s * n + n]
            for i in range(len(row)):
                masks[query, s] |= np.int64(row[i] != 0) << i
    return masks


@kernel
def costs(masks: Array, forms: Array, valid: Array, words: Array, choices: Array) -> Array:
    """The cells that each stripe reads. `valid` has a bit for each of its records that is not padding."""
    found, uses = np.empty(masks.shape[1], np.int64), np.zeros(len(words) // 2, np.int64)
    for s in range(len(found)):
        found[s] = _cost(masks[:, s], forms, valid[s], words, choices[:, s], uses)
    return found


@kernel
def improve(masks: Array, forms: Array, valid: Array, words: Array, choices: Array, budget: int) -> None:
    """Replace each stripe's choice by the best that is found: the plain plan, the stripe's total, or a search."""
    t = len(masks)
    uses, trial, active = np.zeros(len(words) // 2, np.int64), np.empty(t, np.int16), np.empty(t, np.int64)
    stack = np.empty((3, t + 1), np.int64)
    for s in range(masks.shape[1]):
        m, best = masks[:, s], choices[:, s]
        least = _cost(m, forms, valid[s], words, best, uses)
        for attempt in range(3):
            for query in range(t):
                nearer_all_ones = 2 * popcount(m[query]) > popcount(valid[s])
                trial[query] = 1 if attempt == 1 and nearer_all_ones else 0
                if attempt == 0:
                    trial[query] = ALL_RECORDS
            cost = _cost(m, forms, valid[s], words, trial, uses)
            if cost <= least:
                least = cost
                copy(trial, best)
        forced, count = 0, 0
        for query in range(t):
            trial[query] = 0
            if forms[query] == GENERAL:
                forced |= m[query]
            elif m[query] or forms[query] == SIGNED:
                active[count], count = query, count + 1
        if count:
            _search(m, forms, valid[s], words, active[:count], forced, least, budget, trial, best, uses, stack)


@inner
def _search(
    m: Array,
    forms: Array,
    valid: int,
    words: Array,
    active: Array,
    forced: int,
    least: int,
    budget: int,
    trial: Array,
    best: Array,
    uses: Array,
    stack: Array,
) -> None:
    """Depth first, a query at a time, for `budget` codewords in all. A branch ends at the cost of the best."""
    following, records, sums = stack[0], stack[1], stack[2]
    depth, following[0], records[0], sums[0] = 0, 0, forced, 0
    while depth >= 0:
        query, choice = active[depth], following[depth]
        if choice == len(words) or budget <= 0:
            depth -= 1
            if depth >= 0:
                _use(uses, forms[active[depth]], trial[active[depth]], -1)
            continue
        following[depth], budget = choice + 1, budget - 1
        needed = records[depth] | (m[query] ^ words[choice]) & valid
        if popcount(needed) + sums[depth] >= least:
            continue
        count = sums[depth] + _use(uses, forms[query], choice, 1)
        trial[query] = choice
        if popcount(needed) + count < least and depth + 1 < len(active):
            depth += 1
            following[depth], records[depth], sums[depth] = 0, needed, count
            continue
        if popcount(needed) + count < least:
            least = popcount(needed) + count
            copy(trial, best)
        _use(uses, forms[query], choice, -1)


@inline
def _use(uses: Array, form: int, choice: int, change: int) -> int:
    """Count a query's use of sums in or out. Returns how many of them no other query uses."""
    pair, fresh = choice >> 1, 0
    if form == SIGNED or pair:
        fresh, uses[pair] = uses[pair] == 0, uses[pair] + change
    if form == LOCAL and choice:
        fresh, uses[0] = fresh + (uses[0] == 0), uses[0] + change
    return fresh


@inner
def _cost(m: Array, forms: Array, valid: int, words: Array, choice: Array, uses: Array) -> int:
    records, sums = 0, 0
    for query in range(len(m)):
        records |= _corrections(m[query], forms[query], words, choice[query]) & valid
        if forms[query] != GENERAL and choice[query] != ALL_RECORDS:
            sums += _use(uses, forms[query], choice[query], 1)
    for query in range(len(m)):
        if forms[query] != GENERAL and choice[query] != ALL_RECORDS:
            _use(uses, forms[query], choice[query], -1)
    return popcount(records) + sums


@inline
def _corrections(m: int, form: int, words: Array, choice: int) -> int:
    """The records that one query reads."""
    if form == GENERAL or (form == LOCAL and choice == ALL_RECORDS):
        return m
    return -1 if choice == ALL_RECORDS else m ^ words[choice]


@kernel
def cells_of(
    masks: Array, forms: Array, valid: Array, words: Array, choices: Array, n: int, reads: Array
) -> tuple[Array, Array]:
    """The positions of the cells to read, stripe after stripe, and their multiples. A general query's are left zero."""
    t = len(masks)
    cells, multiples = np.empty(reads.sum(), np.int64), np.zeros((t, reads.sum()), np.int8)
    pairs, count = np.empty(2 * t, np.int64), 0
    for s in range(masks.shape[1]):
        records, used = 0, 0
        for query in range(t):
            form, choice = forms[query], choices[query, s]
            records |= _corrections(masks[query, s], form, words, choice) & valid[s]
            if form != GENERAL and choice != ALL_RECORDS and (form == SIGNED or choice):
                pairs[used], pairs[used + 1], used = choice >> 1, 0 if form == LOCAL else choice >> 1, used + 2
        while records:
            cells[count], records = lowest_bit(records), records & records - 1
            for query in range(t):
                multiples[query, count] = _of_record(
                    masks[query, s], forms[query], words, choices[query, s], cells[count]
                )
            count += 1
        for pair in np.unique(pairs[:used]):
            cells[count] = n + pair
            for query in range(t):
                multiples[query, count] = _of_sum(forms[query], choices[query, s], pair)
            count += 1
    return cells, multiples


@inline
def _of_record(m: int, form: int, words: Array, choice: int, record: int) -> int:
    if form == GENERAL:
        return 0
    if choice == ALL_RECORDS:
        return 2 * (m >> record & 1) - (form == SIGNED)
    return 2 * ((m >> record & 1) - (words[choice] >> record & 1))


@inline
def _of_sum(form: int, choice: int, pair: int) -> int:
    if form == GENERAL or choice == ALL_RECORDS:
        return 0
    return (pair == choice >> 1) * (2 * (choice & 1) - 1) + (form == LOCAL and pair == 0)
