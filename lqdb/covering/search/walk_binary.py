"""This is the walk of `search.py` over GF(2), where a set of rows is a bit mask and counting is one instruction."""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.classes import classify
from lqdb.algebra.fields.field import Tables
from lqdb.algebra.fields.words import Words, is_zero, weight
from lqdb.algebra.randomness import below
from lqdb.covering.search.walk import Job, WalkState, begin, keep, make_state
from lqdb.runtime.jit import inline, loop, lowest_bit, popcount


def walk_binary(F: Tables, job: Job, syndromes: Words, errors: Words) -> None:
    """Improve `errors` in place."""
    masks = np.empty((syndromes.shape[2] // 2 + 2, len(job.tableau)), np.int64)
    counts = np.empty((2, len(job.other)), np.int64)
    _walk(F, job, make_state(job, syndromes), syndromes, errors, masks, counts)


@loop
def _walk(F: Tables, job: Job, state: WalkState, syndromes: Words, errors: Words, masks: Array, counts: Array) -> None:
    T = state.tableau
    for s in range(len(errors)):
        least = weight(errors, s)
        goal = begin(F, job, state, syndromes[s], least)
        if least <= goal:
            continue
        _enter(state, errors[s], masks[0])
        changed = True
        cost = 0
        groups = 0
        for step in range(job.steps + 1):
            if changed:
                cost, groups = _group_rows(state, masks)
                if cost < least:
                    least = cost
                    keep(state, errors[s])
            if least <= goal or step == job.steps:
                break
            group, j, gain = _best_move(state, masks, groups, counts)
            # Stuck: take half of the moves that cost nothing, and otherwise a random cell. Mostly it goes
            # on a zero row, which keeps the plan and changes its neighbours. Both shares were measured.
            if gain < 0 or (gain == 0 and below(state.random, 2)):
                j = below(state.random, T.shape[1])
                group = 0 if below(state.random, 4) else -1
            i = -1 if group < 0 else _random_row(state, j, masks[group], False)
            if i < 0:
                i = _random_row(state, j, masks[0], True)
            changed = i >= 0 and _pivot(state, i, j)


@inline
def _enter(state: WalkState, errors: Array, unread: Array) -> None:
    """Bring the cells of the starting plan into the basis, in place of `unread` cells that it does not read."""
    unread[:] = 0
    for i in range(len(state.basic)):
        unread[i >> 6] |= np.int64(is_zero(errors, state.basic[i])) << (i & 63)
    for j in range(len(state.other)):
        i = -1 if is_zero(errors, state.other[j]) else _random_row(state, j, unread, False)
        if i >= 0:
            unread[i >> 6] ^= 1 << (i & 63)
            _pivot(state, i, j)


@inline
def _group_rows(state: WalkState, masks: Array) -> tuple[int, int]:
    """Group the rows by their value of S, and return the cost of the plan and the number of masks.

    masks[0] gets the rows where S is zero, and each further mask two or more rows where S is equal.
    """
    r = state.S.shape[1]
    first = state.classes.first
    size = state.classes.size
    group_of = state.classes.slots
    classify(state.S, r, state.classes)
    masks[0][:] = 0
    cost = 0
    groups = 1
    for i in range(r):
        group = 0
        if first[i] >= 0:
            cost += 1
            if size[first[i]] == 1:
                continue
            if first[i] == i:
                masks[groups][:] = 0
                group_of[i] = groups
                groups += 1
            group = group_of[first[i]]
        masks[group, i >> 6] |= 1 << (i & 63)
    return cost, groups


@inline
def _best_move(state: WalkState, masks: Array, groups: int, counts: Array) -> tuple[int, int, int]:
    """Return the group and column that save the most reads, and that saving.

    Reading column j costs one read, clears the group's rows in it, and spoils the zero rows in it.
    """
    T = state.tableau
    spoiled, gains = counts[0], counts[1]
    k = len(gains)
    best_group = 0
    best = -(1 << 40)
    for j in range(k):
        spoiled[j] = 1 + popcount(T[0, j] & masks[0, 0])
    for x in range(1, len(T)):
        for j in range(k):
            spoiled[j] += popcount(T[x, j] & masks[0, x])
    for group in range(1, groups):
        for j in range(k):
            gains[j] = popcount(T[0, j] & masks[group, 0]) - spoiled[j]
        for x in range(1, len(T)):
            for j in range(k):
                gains[j] += popcount(T[x, j] & masks[group, x])
        top = best
        for j in range(k):  # The column rides in the low bits, so that one maximum finds both.
            top = max(top, (gains[j] << 32) + j)
        if top > best:
            best_group = group
            best = top
    return best_group, best & 0xFFFFFFFF, best >> 32


@inline
def _random_row(state: WalkState, j: int, mask: Array, any_row: bool) -> int:
    """Return a random row where column j is nonzero, within `mask` unless `any_row`, or −1 if there is none."""
    T = state.tableau
    widen = -np.int64(any_row)
    count = 0
    for x in range(len(T)):
        count += popcount(T[x, j] & (mask[x] | widen))
    chosen = below(state.random, count)
    for x in range(len(T)):
        bits = T[x, j] & (mask[x] | widen)
        if chosen < popcount(bits):
            for _ in range(chosen):
                bits &= bits - 1
            return 64 * x + lowest_bit(bits)
        chosen -= popcount(bits)
    return -1


@inline
def _pivot(state: WalkState, i: int, j: int) -> bool:
    """Exchange the cell of row i for the cell of column j, and tell whether S changed."""
    T, S = state.tableau, state.S
    word = i >> 6
    bit = np.int64(1) << (i & 63)
    T[word, j] ^= bit  # Column j without row i is what gets added, and is itself left alone.
    changed = not is_zero(S, i)
    for x in range(len(T)):
        others = T[x, j]
        if x == word:
            for column in range(T.shape[1]):
                T[x, column] ^= others if T[x, column] & bit else 0
        else:
            for column in range(T.shape[1]):
                T[x, column] ^= others if T[word, column] & bit else 0
        while changed and others:
            row = 64 * x + lowest_bit(others)
            for y in range(len(S)):
                S[y, row] ^= S[y, i]
            others &= others - 1
    T[word, j] ^= bit
    state.basic[i], state.other[j] = state.other[j], state.basic[i]
    return changed
