"""This module runs the walk of `search.py` over any field, and has the parts that the binary walk shares."""

from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.arithmetic import add, add_multiple, divide, multiply, negative
from lqdb.algebra.fields.classes import Classes, classify, make_classes
from lqdb.algebra.fields.field import Tables
from lqdb.algebra.fields.words import Words, copy, is_zero, lead, rank, weight
from lqdb.algebra.randomness import below
from lqdb.runtime.jit import inline, loop


class Job(NamedTuple):
    tableau: Array  # the part of H that is not the identity: (n − k, k), over GF(2) with packed columns
    basic: Array  # the cell of each row
    other: Array  # the cell of each column
    t: int
    steps: int
    seed: int
    enough: int  # a plan this small is not searched


class WalkState(NamedTuple):
    """The state holds [H | S] as the walk has left it, and scratch space."""

    tableau: Array
    basic: Array
    other: Array
    S: Array  # (w, n − k)
    classes: Classes
    basis: Array
    random: Array


def make_state(job: Job, syndromes: Words) -> WalkState:
    _, w, r = syndromes.shape
    S = np.empty((w, r), np.int64)
    basis = np.empty((min(job.t, r), w), np.int64)
    tableau = np.empty_like(job.tableau)
    random = np.empty(1, np.uint64)
    return WalkState(tableau, job.basic.copy(), job.other.copy(), S, make_classes(r), basis, random)


@inline
def begin(F: Tables, job: Job, state: WalkState, S: Array, cost: int) -> int:
    """Set the state to the plain plan, and return the cost at which to stop: no plan is below the rank of S."""
    if cost <= job.enough:
        return cost
    for i in range(len(job.tableau)):
        copy(job.tableau[i], state.tableau[i])
    for x in range(len(S)):
        copy(S[x], state.S[x])
    copy(job.basic, state.basic)
    copy(job.other, state.other)
    state.random[0] = job.seed
    return max(job.enough, rank(F, S, state.basis))


@inline
def keep(state: WalkState, errors: Array) -> None:
    """Write the current plan to the (w, n) array `errors`."""
    for x in range(len(errors)):
        errors[x][:] = 0
        for i in range(len(state.basic)):
            errors[x, state.basic[i]] = state.S[x, i]


def walk_symbols(F: Tables, job: Job, syndromes: Words, errors: Words) -> None:
    """Improve `errors` in place."""
    _, w, r = syndromes.shape
    scratch = np.empty((w + 2, r), np.int64)
    _walk(F, job, make_state(job, syndromes), syndromes, errors, scratch, make_classes(r))


@loop
def _walk(
    F: Tables, job: Job, state: WalkState, syndromes: Words, errors: Words, scratch: Array, votes: Classes
) -> None:
    T, S = state.tableau, state.S
    r, k = T.shape
    for s in range(len(errors)):
        least = weight(errors, s)
        goal = begin(F, job, state, syndromes[s], least)
        if least <= goal:
            continue
        for j in range(k):  # Bring the cells of the starting plan into the basis.
            for i in range(r):
                if T[i, j] and not is_zero(errors[s], state.other[j]) and is_zero(errors[s], state.basic[i]):
                    _pivot(F, state, i, j)
                    break
        for step in range(job.steps + 1):
            cost = 0
            for i in range(r):
                cost += not is_zero(S, i)
            if cost < least:
                least = cost
                keep(state, errors[s])
            if least <= goal or step == job.steps:
                break
            i, j = _best_pivot(F, state, scratch, votes)
            if i < 0:
                i, j = below(state.random, r), below(state.random, k)
                for _ in range(r):
                    i = i if T[i, j] else (i + 1) % r
            if T[i, j]:
                _pivot(F, state, i, j)


@inline
def _best_pivot(F: Tables, state: WalkState, scratch: Array, votes: Classes) -> tuple[int, int]:
    """Return the pivot that saves the most reads, or (−1, −1).

    S_i / T_ij is equal on two rows when S points the same way on both, and the ratios of the leading symbols
    agree. So the vote is over pairs (direction, ratio), whatever t is.
    """
    T, S = state.tableau, state.S
    w, r = S.shape
    directions = scratch[:w]
    leads = scratch[w]
    ballots = scratch[w + 1 :]
    for i in range(r):
        x = lead(F, S[:, i])
        leads[i] = S[x, i] if x >= 0 else 1
        for x in range(w):
            directions[x, i] = divide(F, S[x, i], leads[i])
    classify(directions, r, state.classes)
    direction = state.classes.first
    size = state.classes.size
    best_i = -1
    best_j = -1
    best_gain = 0
    for j in range(T.shape[1]):
        spoiled = 0
        count = 0
        for i in range(r):
            if T[i, j] and direction[i] < 0:
                spoiled += 1
            elif T[i, j] and size[direction[i]] > 1:
                ballots[0, count] = (np.int64(direction[i]) << 32) + divide(F, leads[i], T[i, j])
                count += 1
        if count - spoiled - 1 > best_gain:
            winner = classify(ballots, count, votes)
            gain = votes.size[votes.first[winner]] - spoiled - 1
            if gain > best_gain:
                best_j = j
                best_gain = gain
                for i in range(r):
                    if T[i, j] and (np.int64(direction[i]) << 32) + divide(F, leads[i], T[i, j]) == ballots[0, winner]:
                        best_i = i
    return best_i, best_j


@inline
def _pivot(F: Tables, state: WalkState, i: int, j: int) -> None:
    """Exchange the cell of row i for the cell of column j."""
    T, S = state.tableau, state.S
    scale = divide(F, 1, T[i, j])
    T[i, j] = 1
    for column in range(T.shape[1]):
        T[i, column] = multiply(F, scale, T[i, column])
    for x in range(len(S)):
        S[x, i] = multiply(F, scale, S[x, i])
    for row in range(len(T)):
        if row != i and T[row, j]:
            c = negative(F, T[row, j])
            T[row, j] = 0
            add_multiple(F, T[row], c, T[i])
            for x in range(len(S)):
                S[x, row] = add(F, S[x, row], multiply(F, c, S[x, i]))
    state.basic[i], state.other[j] = state.other[j], state.basic[i]
