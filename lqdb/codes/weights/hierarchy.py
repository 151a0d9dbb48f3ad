"""This module finds the exact generalized Hamming weights of any code, and whether a chain attains them.

A subcode of dimension r is zero on a flat of rank k − r of the generator, so d_r is n less the largest such
flat. The code is chained when largest flats of all ranks can be nested. By Wei duality both questions can
be put to the dual code instead, and they are put to whichever has the smaller dimension.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field, Tables
from lqdb.algebra.fields.flats import NEVER, Walk, most_flats, next_flat, start_walk
from lqdb.algebra.fields.linear import null_space
from lqdb.algebra.fields.words import height, is_zero
from lqdb.codes.long_search import long_search
from lqdb.codes.staircase import Staircase, staircase_along
from lqdb.runtime import threads
from lqdb.runtime.jit import kernel

#: Searches up to this size take about a second at most. Only these run when data is being stored.
QUICK_WORK = 2**33
_WORK_PER_PART = 2**28

Found = TypeVar("Found")


@dataclass(frozen=True)
class Hierarchy:
    weights: Array
    chained: Staircase | None


def search_work(field: Field, n: int, k: int) -> int:
    """Bound the number of machine words that the search touches. A product outside GF(2) counts as eight."""
    rank = min(k, n - k)
    return _walk_work(field, n, rank, rank - 1)


def require_reach(field: Field, n: int, k: int) -> None:
    """Refuse a search that is past the limit."""
    limits.require(
        search_work(field, n, k),
        limits.HIERARCHY_WORK,
        f"the search for the weights of a [{n}, {k}] code over {field}",
        "use code.weight(r) for one of them, "
        "code.chain, which bounds them from above, and code.mu(t), which holds regardless",
    )


def wei_dual(weights: Array, n: int) -> Array:
    """Return the weights of the dual code: 1..n less every n + 1 − d_r (Wei, 1991).

    >>> wei_dual(np.array([3, 5, 6, 7]), 7).tolist()
    [4, 6, 7]
    """
    return np.setdiff1d(np.arange(1, n + 1), n + 1 - weights)


def find_hierarchy(field: Field, guess: Staircase) -> Hierarchy:
    """Search exhaustively for the weights, and for a chain that attains them.

    The better the staircase `guess`, the more of the search is cut off.
    """
    generator = guess.generator()
    k, n = generator.shape
    dual = n - k < k
    matrix = null_space(field, generator) if dual else generator
    largest = np.append(n - (wei_dual(guess.chain, n) if dual else guess.chain)[::-1], n)
    label = "analysing the code"
    for sizes in _in_parts(field, matrix, label, lambda walk: _largest(field.tables, walk, largest.copy())):
        np.maximum(largest, sizes, out=largest)
    weights = n - largest[-2::-1]
    weights = wei_dual(weights, n) if dual else weights
    if np.array_equal(weights, guess.chain):
        return Hierarchy(weights, guess)
    order = _nested_order(field, matrix, largest)
    if order is None:
        return Hierarchy(weights, None)
    return Hierarchy(weights, staircase_along(field, generator, order if dual else order[::-1]))


def one_weight(field: Field, generator: Array, r: int, upper: int, work: int) -> int | None:
    """Return d_r, given that it is at most `upper`, or None if that takes more than `work`.

    Only flats of low rank count.

    Among the columns of H, d_r is j + r for the least j such that some flat of rank j has that many members.
    """
    k, n = generator.shape
    if upper == r:
        return r
    on_generator, on_checks = _walk_work(field, n, k, k - r), _walk_work(field, n, n - k, upper - r - 1)
    if min(on_generator, on_checks) > work:
        return None
    if on_generator <= on_checks:
        matrix = generator
        depth = k - r
        sizes = np.append(np.full(depth, NEVER), n - upper)
    else:
        matrix = null_space(field, generator)
        depth = upper - r - 1
        sizes = np.arange(depth + 1) + r - 1
    sizes[0] = np.count_nonzero(~matrix.any(axis=0))
    for found in _in_parts(field, matrix, f"d_{r}", lambda walk: _largest(field.tables, walk, sizes.copy()), depth):
        np.maximum(sizes, found, out=sizes)
    if matrix is generator:
        return n - int(sizes[depth])
    return next((j + r for j, size in enumerate(sizes) if size >= j + r), upper)


def _walk_work(field: Field, n: int, rank: int, depth: int) -> int:
    return most_flats(field.q, n, rank, depth) * n * height(field, rank) * (1 if field.q == 2 else 8)


def _in_parts(
    field: Field, matrix: Array, label: str, search: Callable[[Walk], Found], depth: int | None = None
) -> Iterator[Found]:
    rank, n = matrix.shape
    depth = rank - 1 if depth is None else depth
    parts = 1 + _walk_work(field, n, rank, depth) // _WORK_PER_PART

    def work(part: int) -> Found:
        return search(start_walk(field, matrix, depth, rank, part, parts))

    with long_search(label, parts) as advance:
        for found in threads.completed(work, range(parts)):
            advance(1)
            yield found


def _nested_order(field: Field, matrix: Array, largest: Array) -> Array | None:
    """Return a column order in which a largest flat of every rank comes first, or None if there is none.

    Where the largest size grows by just one, any extension of a largest flat is again a largest one. So
    only the ranks where it jumps have to be nested.
    """
    rank, n = matrix.shape
    jumps = [j for j in range(1, rank) if largest[j] > largest[j - 1] + 1]
    wanted = np.full(rank + 1, NEVER)
    wanted[jumps] = largest[jumps]

    def collect(walk: Walk) -> list[Array]:
        found = []
        members = np.empty((4096, n), np.bool_)
        while count := _collect(field.tables, walk, wanted, members):
            found.append(np.packbits(members[:count], axis=1))
        return found

    found = [block for blocks in _in_parts(field, matrix, "chain condition", collect) for block in blocks]
    flats = np.unique(np.concatenate([np.zeros((0, -(-n // 8)), np.uint8), *found]), axis=0)
    sizes = np.bitwise_count(flats).sum(axis=1)
    nest = _nest([flats[sizes == largest[j]] for j in reversed(jumps)], np.packbits(np.ones(n, bool)))
    if nest is None:
        return None
    depth = sum((np.unpackbits(flat, count=n) for flat in nest), (~matrix.any(axis=0)).astype(int))
    return np.argsort(-depth, kind="stable")


def _nest(levels: list[Array], outer: Array) -> list[Array] | None:
    """Return one flat of each level, each inside the one before, or None.

    Flats that lead nowhere are struck from `levels`.
    """
    if not levels:
        return []
    inside = ~(levels[0] & ~outer).any(axis=1)
    below = levels[1:]
    for flat in levels[0][inside]:
        if (rest := _nest(below, flat)) is not None:
            return [flat, *rest]
    levels[:] = [levels[0][~inside], *below]
    return None


@kernel
def _largest(F: Tables, walk: Walk, sizes: Array) -> Array:
    """Raise sizes[rank] to the largest flat of each rank on the walk."""
    wanted = sizes + 1
    while True:
        rank = next_flat(F, walk, wanted)
        if rank < 0:
            return sizes
        sizes[rank] = walk.size[rank]
        wanted[rank] = sizes[rank] + 1


@kernel
def _collect(F: Tables, walk: Walk, wanted: Array, members: Array) -> int:
    """Fill rows of `members` with the next wanted flats, and return how many."""
    for count in range(len(members)):
        rank = next_flat(F, walk, wanted)
        if rank < 0:
            return count
        for j in range(members.shape[1]):
            members[count, j] = is_zero(walk.columns[rank], j)
    return len(members)
