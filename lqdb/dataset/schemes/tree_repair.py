"""This module rebuilds a stripe's cells under a tree code. Each node is an equation: it is the sum of its children."""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.codes.families.tree import Tree
from lqdb.dataset.schemes.arithmetic import Arithmetic


def rebuild(code: Tree, arithmetic: Arithmetic, values: Array, bad: dict[int, str], held: set[int]) -> list[int] | None:
    """Mend a stripe as `Coding.rebuild` does, given a row of values for each cell: zeros if it is bad or not `held`."""
    mended, rebuilt, wrong = _solved(code, arithmetic, values, set(bad))
    if wrong:
        suspects = [cell for cell in _cells_of(code, wrong[0]) if cell in held and cell not in bad]
        culprits = [cell for cell in suspects if not _solved(code, arithmetic, values, {*bad, cell})[2]]
        if len(culprits) != 1:
            return None
        bad[culprits[0]] = "stale"
        mended, rebuilt, _ = _solved(code, arithmetic, values, set(bad))
    values[:] = mended
    return sorted(rebuilt)


def _solved(code: Tree, arithmetic: Arithmetic, given: Array, lost: set[int]) -> tuple[Array, list[int], list[int]]:
    """Return the mended values, the lost cells that the others determine, and the nodes whose equations fail.

    A cell is in two equations at most, so any that can be found is at some point the only unknown of one.
    """
    values = given.copy()
    values[list(lost)] = 0
    width = code.n - code.k
    unknown = set(lost)
    waiting = list(range(width, code.n))
    while waiting:
        node = waiting.pop()
        cells = _cells_of(code, node)
        if len(missing := unknown.intersection(cells)) != 1:
            continue
        [cell] = missing
        children = arithmetic.run_sums(values[cells[1:]], np.zeros(1, np.int64))
        values[cell] = children[0] if cell == node else arithmetic.difference(values[[node]], children)[0]
        unknown.remove(cell)
        waiting += [other for other in (cell, width + cell // code.fan) if width <= other < code.n]
    sums = arithmetic.run_sums(values[:-1], np.arange(0, code.n - 1, code.fan))
    failing = np.flatnonzero((sums != values[width:]).any(axis=1)) + width
    wrong = [node for node in failing.tolist() if unknown.isdisjoint(_cells_of(code, node))]
    return values, list(lost - unknown), wrong


def _cells_of(code: Tree, node: int) -> list[int]:
    """Return the node, and then its children."""
    first = code.fan * (node - (code.n - code.k))
    return [node, *range(first, first + code.fan)]
