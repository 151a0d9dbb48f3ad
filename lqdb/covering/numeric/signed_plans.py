"""This module finds the cells of a numeric stripe that a choice of codewords reads, and searches for the best choice.

Let m be a query's 0/1 vector on a stripe x, c a codeword, σ_c the signed sum of c, and S the stripe's total. Then

    2·m·x = S − σ_c + 2·(m − c)·x.

A query is answered in one of two *forms*. In the *local* form each stripe gives all of that: nothing if m is zero, and
one cell if m is all ones. In the *signed* form the stripes leave out S, and the table's total is added once at the end.

All vectors here are bit masks, in arrays (t, stripes). A *choice* is the index of a codeword for each query. `valid`
has a bit for each record of a stripe that is not padding.
"""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.words import copy
from lqdb.covering.batch.plan_table import bits_at, pack_bits
from lqdb.runtime.jit import allocating, inline, kernel, lowest_bit, popcount, wide

LOCAL, SIGNED, GENERAL = range(3)
#: The choice that reads all the stripe's records, and no sum.
ALL_RECORDS = -1

# What `improve` tries for all the queries of a stripe, before it searches.
_ONLY_RECORDS, _NEARER_CONSTANT, _ZERO_WORD = range(3)


@kernel
def masks_of(bits: Array, stripes: int, n: int) -> Array:
    masks = np.empty((len(bits), stripes), np.int64)
    stream = np.empty(stripes * n // 64 + 2, np.uint64)
    for query in range(len(bits)):
        pack_bits(bits[query], stream)
        for s in range(stripes):
            masks[query, s] = bits_at(stream, s * n, n)
    return masks


def valid_records(stripes: Array, n: int, records: int) -> Array:
    """Return a mask for each of these ascending stripes, with a bit for each of its records that is not padding."""
    valid = np.full(len(stripes), (1 << n) - 1, np.uint64)
    valid[-1] = (1 << min(n, records - int(stripes[-1]) * n)) - 1
    return valid.view(np.int64)


@kernel
def costs(masks: Array, forms: Array, valid: Array, words: Array, choices: Array, sum_width: int) -> Array:
    """Count the cells that each stripe reads. A sum counts as `sum_width` of them."""
    records, sums = _cells_read(masks, forms, valid, words, choices)
    found = np.empty(len(records), np.int64)
    for s in range(len(found)):
        found[s] = popcount(records[s])
    for row in sums:
        for s in range(len(found)):
            found[s] += sum_width * popcount(row[s])
    return found


@allocating
def _cells_read(masks: Array, forms: Array, valid: Array, words: Array, choices: Array) -> tuple[Array, Array]:
    """Return bit masks of the cells that each stripe reads: one of its records, and one for every 64 of its sums."""
    records = np.zeros(masks.shape[1], np.int64)
    sums = np.zeros(((len(words) // 2 + 63) // 64, masks.shape[1]), np.int64)
    for query in range(len(masks)):
        form = forms[query]
        own = masks[query]
        chosen = choices[query]
        for s in range(len(records)):
            records[s] |= _corrections(own[s], form, words, chosen[s]) & valid[s]
        for x in range(len(sums) if form != GENERAL else 0):
            row = sums[x]
            least = 0 if form == SIGNED else 1  # The zero word needs no sum in the local form.
            total = wide(form == LOCAL and x == 0)
            for s in range(len(records)):
                pair = wide(chosen[s]) >> 1
                row[s] |= (wide(pair >> 6 == x) << (pair & 63) | total) if chosen[s] >= least else 0
    return records, sums


@kernel
def keep_cheaper(masks: Array, forms: Array, valid: Array, words: Array, choices: Array, others: Array) -> None:
    """Take the other choice in each stripe where it reads no more."""
    ours = costs(masks, forms, valid, words, choices, wide(1))
    theirs = costs(masks, forms, valid, words, others, wide(1))
    for query in range(len(masks)):
        own = choices[query]
        other = others[query]
        for s in range(len(ours)):
            own[s] = other[s] if theirs[s] <= ours[s] else own[s]


@kernel
def improve(masks: Array, forms: Array, valid: Array, words: Array, choices: Array, budget: int, enough: int) -> None:
    """Where a stripe reads more than `enough`, take the best of the plain plan, the stripe's total and a search."""
    before = costs(masks, forms, valid, words, choices, wide(1))
    t = len(masks)
    uses = np.zeros(len(words) // 2, np.int64)
    trial = np.empty(t, np.int16)
    active = np.empty(t, np.int64)
    stack = np.empty((3, t + 1), np.int64)
    for s in range(masks.shape[1]):
        least = before[s]
        if least <= enough:
            continue
        m = masks[:, s]
        best = choices[:, s]
        for attempt in (_ONLY_RECORDS, _NEARER_CONSTANT, _ZERO_WORD):
            for query in range(t):
                nearer_all_ones = 2 * popcount(m[query]) > popcount(valid[s])
                trial[query] = 1 if attempt == _NEARER_CONSTANT and nearer_all_ones else 0
                if attempt == _ONLY_RECORDS:
                    trial[query] = ALL_RECORDS
            cost = _cost(m, forms, valid[s], words, trial, uses)
            if cost <= least:
                least = cost
                copy(trial, best)
        forced = 0
        count = 0
        for query in range(t):
            trial[query] = 0
            if forms[query] == GENERAL:
                forced |= m[query]
            elif m[query] or forms[query] == SIGNED:
                active[count] = query
                count = count + 1
        if count:
            _search(m, forms, valid[s], words, active[:count], forced, least, budget, trial, best, uses, stack)


@inline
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
    """Search depth first, a query at a time, for `budget` codewords in all. A branch ends at the cost of the best."""
    following = stack[0]
    records = stack[1]
    sums = stack[2]
    depth = 0
    following[0] = 0
    records[0] = forced
    sums[0] = 0
    while depth >= 0:
        query = active[depth]
        choice = following[depth]
        if choice == len(words) or budget <= 0:
            depth -= 1
            if depth >= 0:
                _use(uses, forms[active[depth]], trial[active[depth]], -1)
            continue
        following[depth] = choice + 1
        budget = budget - 1
        needed = records[depth] | (m[query] ^ words[choice]) & valid
        if popcount(needed) + sums[depth] >= least:
            continue
        count = sums[depth] + _use(uses, forms[query], choice, 1)
        trial[query] = choice
        if popcount(needed) + count < least and depth + 1 < len(active):
            depth += 1
            following[depth] = 0
            records[depth] = needed
            sums[depth] = count
            continue
        if popcount(needed) + count < least:
            least = popcount(needed) + count
            copy(trial, best)
        _use(uses, forms[query], choice, -1)


@inline
def _use(uses: Array, form: int, choice: int, change: int) -> int:
    """Count a query's use of sums in or out, and return how many of them no other query uses."""
    pair = choice >> 1
    fresh = 0
    if form == SIGNED or pair:
        fresh = uses[pair] == 0
        uses[pair] = uses[pair] + change
    if form == LOCAL and choice:
        fresh = fresh + (uses[0] == 0)
        uses[0] = uses[0] + change
    return fresh


@inline
def _cost(m: Array, forms: Array, valid: int, words: Array, choice: Array, uses: Array) -> int:
    records = 0
    sums = 0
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
    """Return the mask of the records that one query reads."""
    if form == GENERAL or (form == LOCAL and choice == ALL_RECORDS):
        return m
    return -1 if choice == ALL_RECORDS else m ^ words[np.uint64(max(choice, 0))]


@kernel
def plan_of(
    masks: Array,
    forms: Array,
    valid: Array,
    words: Array,
    choices: Array,
    n: int,
    stripes: Array,
    stripe_cells: int,
    chain_reads: Array,
) -> tuple[Array, ...]:
    """Return the arrays of a `Plan`. The multiples are int8, seen as uint8, and a general query's are left zero."""
    records, sums = _cells_read(masks, forms, valid, words, choices)
    most = len(records) * (n + min(2 * len(masks), len(words) // 2)) + 1  # `_list_cells` writes one ahead.
    slots = np.empty(most, np.uint32)
    cells = np.empty(most, np.uint16)
    counts = np.empty((4, len(records)), np.int64)
    keeps_zeros = False
    for form in forms:
        keeps_zeros |= form == SIGNED
    kept = count = 0
    for s in range(len(records)):
        first = count
        count = _list_cells(s, records[s], sums, n, slots, cells, count)
        used = 0
        for query in range(len(masks)):
            used |= masks[query, s]
        if used or keeps_zeros:
            counts[0, kept] = stripes[s]
            counts[1, kept] = count - first
            counts[2, kept], counts[3, kept] = chain_reads[s], popcount(used)
            kept += 1
    keys = np.empty(count, np.int64)
    for i in range(count):
        keys[i] = stripes[slots[i]] * stripe_cells + cells[i]
    multiples = np.zeros((len(masks), count), np.uint8)
    for query in range(len(masks)):
        if forms[query] != GENERAL:
            _fill_multiples(masks[query], forms[query], words, choices[query], n, slots, cells, multiples[query])
    return counts[0][:kept], counts[1][:kept], counts[2][:kept], counts[3][:kept], keys[:count], multiples


@inline
def _list_cells(s: int, records: int, sums: Array, n: int, slots: Array, cells: Array, count: int) -> int:
    """List the cells of stripe s from entry `count` on, and return where they end."""
    for record in range(n):  # Each is written, but only those that are read are kept. A branch would take longer.
        slots[np.uint64(count)] = s
        cells[np.uint64(count)] = record
        count += records >> record & 1
    for x in range(len(sums)):
        left = sums[x, s]
        while left:
            slots[np.uint64(count)] = s
            cells[np.uint64(count)] = n + 64 * x + lowest_bit(left)
            left &= left - 1
            count += 1
    return count


@allocating
def _fill_multiples(
    masks: Array, form: int, words: Array, choices: Array, n: int, slots: Array, cells: Array, multiples: Array
) -> None:
    """Fill in one query's multiple of each cell.

    Each cell first gets a copy of what its stripe has, so that the arithmetic runs on vectors.
    """
    codewords = np.empty(len(masks), np.int64)
    for s in range(len(masks)):
        codewords[s] = words[np.uint64(max(choices[s], 0))]
    own_masks = np.empty(len(multiples), np.int64)
    own_codewords = np.empty(len(multiples), np.int64)
    own_choices = np.empty(len(multiples), np.int16)
    for i in range(len(multiples)):
        s = slots[i]
        own_masks[i] = masks[s]
        own_codewords[i] = codewords[s]
        own_choices[i] = choices[s]
    for i in range(len(multiples)):
        of_record = _of_record(own_masks[i], form, own_codewords[i], own_choices[i], cells[i] & 63)
        of_sum = _of_sum(form, own_choices[i], cells[i] - n)
        multiples[i] = of_record if cells[i] < n else of_sum


@inline
def _of_record(m: int, form: int, codeword: int, choice: int, record: int) -> int:
    """Return a record's multiple in one query. With `ALL_RECORDS`, the codeword is zero."""
    return 2 * (m >> record & 1) - 2 * (codeword >> record & 1) - ((form == SIGNED) & (choice == ALL_RECORDS))


@inline
def _of_sum(form: int, choice: int, pair: int) -> int:
    multiple = (pair == choice >> 1) * (2 * (choice & 1) - 1) + ((form == LOCAL) & (pair == 0))
    return multiple * (choice != ALL_RECORDS)
