"""The nearest codeword in the binary RM(1, m) is the affine map to GF(2)^t that the words agree with most often.

Guess the coefficient of one variable, and fold the two halves of the table of votes onto each other. After m
folds the votes are for the constant term. For t = 1 this is the fast Hadamard transform.
"""

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.words import Words
from lqdb.codes.code import Code
from lqdb.codes.families.reed_muller import ReedMuller
from lqdb.covering.interface import Planner
from lqdb.runtime.jit import inline, kernel


def codewords(code: Code, t: int) -> int | None:
    """Return the size of the search, or None where this method does not apply or is past its limit."""
    if not (isinstance(code, ReedMuller) and code.q == 2 and code.r == 1):
        return None
    size: int = 2 ** (t * code.k)
    return size if size <= limits.FIRST_ORDER_CODEWORDS else None


def prepare(code: Code, t: int) -> Planner:
    return Planner(lambda stripes: _nearest(stripes.words, code.k - 1, 2**t), 2.0 ** (t * code.k))


@kernel
def _nearest(words: Words, m: int, values: int) -> Words:
    n = 1 << m
    votes = np.empty((2 * n, values), np.int32)  # With v variables left, rows 2^v to 2^(v+1).
    guess = np.empty(m + 1, np.int64)
    best = np.zeros(m + 1, np.int64)
    errors = np.empty_like(words)
    for s in range(len(words)):
        votes[n:] = 0
        for x in range(n):
            votes[n + x, words[s, 0, x]] = 1
        most = 0
        v = m - 1
        guess[v] = -1
        while v < m:
            guess[v] += 1
            if guess[v] == values:
                v += 1
                continue
            possible = _fold(votes, 1 << v, guess[v])
            if possible > most and v > 0:
                v -= 1
                guess[v] = -1
            elif possible > most:
                most = possible
                guess[m] = votes[1].argmax()
                for i in range(m + 1):
                    best[i] = guess[i]
        for x in range(n):
            value = best[m]
            for i in range(m):
                value ^= best[i] if (x >> i) & 1 else 0
            errors[s, 0, x] = words[s, 0, x] ^ value
    return errors


@inline
def _fold(votes: Array, half: int, a: int) -> int:
    """Fold the votes on the guess `a`, and return the most agreements that any further guesses could reach."""
    possible = 0
    for x in range(half):
        top = 0
        for value in range(votes.shape[1]):
            votes[half + x, value] = votes[2 * half + x, value] + votes[3 * half + x, value ^ a]
            top = max(top, votes[half + x, value])
        possible += top
    return possible
