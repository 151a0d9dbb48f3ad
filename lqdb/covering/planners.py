"""This module finds the planners by name, and holds them to the guarantee."""

from collections.abc import Callable
from functools import lru_cache

from lqdb import limits
from lqdb.algebra.fields.words import height
from lqdb.codes.code import Code, MatrixCode
from lqdb.codes.families.tree import Tree
from lqdb.covering import auto, quick
from lqdb.covering.chain import recursive
from lqdb.covering.exact import exact
from lqdb.covering.interface import Planner, Tuning
from lqdb.covering.search import search
from lqdb.covering.short import planning
from lqdb.covering.short.planning import Start
from lqdb.covering.tree import planning as tree_planning
from lqdb.errors import InputError, InternalError

PLANNERS: dict[str, Callable[[Code, int, Tuning], Planner]] = {
    "auto": auto.prepare,
    "quick": quick.prepare,
    "chain": lambda code, t, _: planning.planner(code, t, Start.CHAIN),
    "plain": lambda code, t, _: planning.planner(code, t, Start.PLAIN),
    "search": search.prepare,
    "exact": exact.prepare,
    "recursive": recursive.prepare,
    "recursive-chain": recursive.prepare_chain,
}

_WORDS_PER_CALL = 2**16  # Small enough to stay in a core's cache.
_MOST_WORDS = 2**18
_STRIPES_PER_CALL = 64
_NANOSECONDS_PER_CALL = 2e7
_MOST_NANOSECONDS = 4e8


def check_name(name: object) -> str:
    if not isinstance(name, str) or name not in PLANNERS:
        raise InputError(f"unknown planner {name!r}; use one of {', '.join(PLANNERS)}")
    return name


def prepare(name: str, code: Code, t: int, tuning: Tuning) -> Planner:
    """Make a planner ready, or refuse at once."""
    return _prepared(check_name(name), code, t, tuning)


@lru_cache(maxsize=32)
def _prepared(name: str, code: Code, t: int, tuning: Tuning) -> Planner:
    limits.require(t, limits.QUERIES, "t, the number of queries in a batch,", "split the batch")
    limits.require(code.n, limits.WORD_LENGTH, f"the length of {code.name}")
    limits.require(t * code.n, limits.STRIPE_SYMBOLS, "t × n", "split the batch")
    if isinstance(code, MatrixCode):
        code.settle_quickly()  # Here, and not in a worker.
    if isinstance(code, Tree):
        return tree_planning.prepare(name, code, t, tuning)
    return PLANNERS[name](code, t, tuning)


def stripes_per_call(planner: Planner, code: Code, t: int, direct: bool = False) -> int:
    """Return how many stripes a planner should be given at a time."""
    words = code.n * height(code.field, t)
    if direct:  # It keeps a symbol in a byte, not in a machine word.
        words = -(-words // 8)
    in_cache = _WORDS_PER_CALL // words
    on_time = int(_NANOSECONDS_PER_CALL // (planner.work + 1))
    # Long codes have a fixed cost for each call, which a few stripes can share.
    worth_a_call = min(_STRIPES_PER_CALL, _MOST_WORDS // words)
    interruptible = int(_MOST_NANOSECONDS // (planner.work + 1))
    wanted = max(min(in_cache, on_time), worth_a_call)
    return max(1, min(wanted, interruptible))


def check_guarantee(name: str, code: Code, t: int, most: int) -> None:
    """Check that any plan but the plain one stays within μ_t. `most` is the most reads planned in any stripe."""
    if name != "plain" and most > code.mu(t):
        raise InternalError(
            f"planner {name} planned {most} reads for a stripe of {code.name}, above "
            f"μ_{t} = {code.mu(t)}. This is a bug in lqdb; please report it"
        )
