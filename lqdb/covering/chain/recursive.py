"""The planner `recursive` is COVER of Elimelech, Wei and Schwartz, and `recursive-chain` is the paper's COVER′.

Both cover the t words together and one at a time, and keep the better. RECURSIVE covers one half of a word by
RM(r, m − 1) and what that leaves of the other by RM(r − 1, m − 1). COVER ends in an exact search in RM(1, ·).
COVER′ ends in Algorithm 1, which makes its whole recursion the one in `reed_muller.py`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from lqdb.algebra.fields.words import Words, lighter, pack, unpack
from lqdb.codes.code import Code
from lqdb.codes.families.reed_muller import ReedMuller
from lqdb.covering.exact import exact
from lqdb.covering.interface import Planner, Stripes, Tuning
from lqdb.errors import InputError, LimitError


def prepare(code: Code, t: int, tuning: Tuning) -> Planner:
    code = _binary_reed_muller(code)
    if code.r == 0:
        return prepare_chain(code, t, tuning)
    try:
        together, alone = _recursive(code, t), _recursive(code, 1)
    except LimitError as error:
        raise LimitError(f"recursive cannot cover {code.name}, so use recursive-chain: {error}") from None
    return _cover(code, t, together, alone)


def prepare_chain(code: Code, t: int, tuning: Tuning) -> Planner:
    return _cover(_binary_reed_muller(code), t, Planner(Stripes.chain), Planner(Stripes.chain))


def _cover(code: Code, t: int, together: Planner, alone: Planner) -> Planner:
    def subadditive(words: Words) -> Words:
        rows = pack(code.field, unpack(code.field, words, t).reshape(-1, 1, code.n))
        return pack(code.field, alone.errors(Stripes(code, rows)).reshape(-1, t, code.n))

    def errors(stripes: Stripes) -> Words:
        joint = together.errors(stripes)
        return joint if t == 1 else lighter(joint, subadditive(stripes.words))

    return Planner(errors, together.work + t * (alone.work + 10 * code.n), needs_every_row=True)


def _recursive(code: ReedMuller, t: int) -> Planner:
    bases: dict[int, Callable[[Words], Words]] = {}
    work = 0.0
    for m in range(code.m - code.r + 1, 1, -1):
        base = ReedMuller(code.field, f"rm:1,{m}", 1, m)
        planner = exact.prepare(base, t, Tuning())
        bases[m] = partial(_solve, planner, base)
        work += planner.work

    def recurse(words: Words, r: int, m: int) -> Words:
        if r == m:
            return np.zeros_like(words)
        if r == 1:
            return bases[m](np.ascontiguousarray(words))
        left, right = np.split(words, 2, axis=2)
        right_errors = recurse(right, r, m - 1)
        left_errors = recurse(left ^ right ^ right_errors, r - 1, m - 1)
        return np.concatenate([left_errors, right_errors], axis=2)

    return Planner(lambda stripes: recurse(stripes.words, code.r, code.m), work)


def _solve(planner: Planner, code: Code, words: Words) -> Words:
    return planner.errors(Stripes(code, words))


def _binary_reed_muller(code: Code) -> ReedMuller:
    if not (isinstance(code, ReedMuller) and code.q == 2):
        raise InputError(f"the recursive planners need a binary Reed–Muller code, and {code.name} is not one")
    return code
