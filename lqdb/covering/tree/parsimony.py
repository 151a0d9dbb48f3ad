"""This module chooses the cells to read under a tree code, by giving every node a colour.

The root's parent has colour 0. A cell is read wherever its colour differs from its parent's, with the difference of
the two as its multiples. Any colouring of the nodes then gives the right answers, and every plan is such a colouring.

- The plain plan gives each node colour 0.
- Algorithm 1 takes the rows of Γ from the deepest node up. Its line 6 gives a node the most frequent colour among its
  children, with ties going to zero, and line 7 leaves their differences from it.
- The cheapest plan has the fewest changes of colour. That is the small parsimony problem, which Hartigan (1973) solves
  in one pass up and one down. Here a change has a cost for each level, as in Sankoff (1975).

A node's *gain* from a colour is what its subtree saves if its parent has that colour. A record gains its cost from its
own colour. A node adds up its children's gains; if the best sum beats another by more than the node's own cost, then
it would sooner change colour itself, and the other gains nothing.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.runtime.jit import allocating, inline, kernel, wide

#: A record that is known to be zero, such as a deleted one, suits any colour and is never read.
ANY = -1
_MIXED = -2  # The records under the node have more than one colour.
_SHORT_RUN = 8


class Method(IntEnum):
    CHEAPEST = 0
    ALGORITHM_1 = 1
    PLAIN = 2


class _Stripe(NamedTuple):
    """These arrays are room for the work on one stripe. The first five arrays have an entry for each cell."""

    only: Array  # The one colour under the cell, or ANY, or _MIXED.
    votes: Array  # The colour that Algorithm 1 gives a mixed node.
    best: Array  # The colour that a mixed node changes to, or ANY if a change never pays.
    ends: Array  # Its gains are those from the end of the cell before it to this.
    chosen: Array
    gain_colours: Array
    gains: Array
    seen: Array  # The distinct colours among the children of one node.
    sums: Array  # This has an entry for each colour, and is zero between nodes.


@kernel
def plan_stripes(
    bounds: Array, colours: Array, colour_count: int, stripes: Array, fan: int, costs: Array, method: int
) -> tuple[Array, ...]:
    """Plan the stripes, given runs of colours and the cost of a cell at each level.

    Returns the four counts of a `Plan`, and for each cell that is read its key, its colour and its parent's.
    """
    width = fan ** (len(costs) - 1)
    n = (width * fan - 1) // (fan - 1)
    work = _room(n, width * (len(costs) - 1) + 1, colour_count)
    uniform_gains = costs.copy()
    for level in range(1, len(costs)):
        uniform_gains[level] = min(costs[level], fan * uniform_gains[level - 1])
    root_serves = method == Method.ALGORITHM_1 or (method == Method.CHEAPEST and costs[-1] < fan * uniform_gains[-2])
    counts = np.empty((4, len(stripes)), np.int64)
    read = np.empty((3, 2 * n + len(stripes)), np.int64)
    kept = count = run = 0
    for stripe in stripes:
        start = stripe * width
        run = _run_at(bounds, run, start)
        is_one_run = bounds[run + 1] >= start + width
        if is_one_run and colours[run] <= 0:
            continue
        if count + n >= read.shape[1]:
            read = _doubled(read, count)
        first = count
        if is_one_run and root_serves:
            read[0, count], read[1, count], read[2, count] = stripe * n + n - 1, colours[run], 0
            count, chain_reads, plain_reads = count + 1, 1, width
        else:
            plain_reads = _fill(bounds[run:], colours[run:], start, width, fan, work.only)
            if not plain_reads:
                continue
            chain_reads = _up(work, fan, width, costs, uniform_gains)
            _down(work, fan, width, costs, uniform_gains, method)
            count = _list_changes(work, fan, width, stripe * n, read, count)
        counts[0, kept], counts[1, kept] = stripe, count - first
        counts[2, kept], counts[3, kept] = chain_reads, plain_reads
        kept += 1
    keys, plus, minus = read[0][:count], read[1][:count], read[2][:count]
    return counts[0][:kept], counts[1][:kept], counts[2][:kept], counts[3][:kept], keys, plus, minus


@allocating
def _room(n: int, most_gains: int, colour_count: int) -> _Stripe:
    per_cell = np.empty((4, n), np.int32)
    only = np.empty(n + _SHORT_RUN, np.int32)[:n]
    gain_colours, seen = np.empty(most_gains, np.int32), np.empty(n, np.int32)
    gains, sums = np.empty(most_gains, np.int64), np.zeros(colour_count, np.int64)
    return _Stripe(only, per_cell[0], per_cell[1], per_cell[2], per_cell[3], gain_colours, gains, seen, sums)


@allocating
def _doubled(rows: Array, count: int) -> Array:
    larger = np.empty((len(rows), 2 * rows.shape[1]), np.int64)
    for row in range(len(rows)):
        for i in range(count):
            larger[row, i] = rows[row, i]
    return larger


@inline
def _run_at(bounds: Array, low: int, position: int) -> int:
    """Return the run that contains this position. It is not before the run `low`."""
    high = len(bounds) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if bounds[middle] <= position else (low, middle)
    return low


@inline
def _fill(bounds: Array, colours: Array, start: int, width: int, fan: int, only: Array) -> int:
    """Colour the records of a stripe, and the nodes just above them, and return how many records are used."""
    used = at = 0
    for run in range(len(colours)):
        stop = min(bounds[run + 1] - start, width)
        colour = colours[run]
        for i in range(_SHORT_RUN):  # This may go past the run, but it needs no branch that could be mispredicted.
            only[np.uint64(at + i)] = colour
        for i in range(at + _SHORT_RUN, stop):
            only[np.uint64(i)] = colour
        used += (stop - at) * (colour > 0)
        at = stop
        if at == width:
            break
    for i in range(at, width):
        only[i] = ANY
    for node in range(width // fan):
        only[width + node] = _shared(only, fan * node, fan)
    return used


@inline
def _shared(only: Array, first: int, fan: int) -> int:
    differences = 0
    for child in range(first + 1, first + fan):
        differences |= only[np.uint64(child)] ^ only[np.uint64(first)]
    return _MIXED if differences else only[np.uint64(first)]


@inline
def _up(work: _Stripe, fan: int, width: int, costs: Array, uniform_gains: Array) -> int:
    """Find the gains and the vote of each mixed node, and return how many cells Algorithm 1 reads."""
    only, ends = work.only, work.ends
    root = len(only) - 1
    chain_reads = end = ends[width - 1] = 0
    first, size = width, width // fan
    for level in range(1, len(costs)):
        for node in range(first, first + size):
            children = fan * (node - width)
            if level > 1:
                only[node] = _shared(only, children, fan)
            if only[node] == _MIXED:
                is_counted = level == 1 and node != root  # Then the gains count the children, and give the vote.
                if not is_counted:
                    chain_reads += _vote(work, node, children, fan, node == root)
                count, best, living = _add_gains(work, children, fan, uniform_gains[level - 1])
                top = work.sums[best]
                if is_counted:
                    work.votes[node] = best if top > work.sums[0] else 0
                    chain_reads += living - wide(top / costs[0])
                work.best[node] = best if top > costs[level] else ANY
                end = _keep_gains(work, count, max(0, top - costs[level]), end)
            ends[node] = end
        first, size = first + size, size // fan
    return chain_reads + (_vote_of(work, root) > 0)


@inline
def _vote_of(work: _Stripe, cell: int) -> int:
    return work.votes[cell] if work.only[cell] == _MIXED else work.only[cell]


@inline
def _vote(work: _Stripe, node: int, children: int, fan: int, is_root: bool) -> int:
    """Give a node its colour by line 6 of Algorithm 1, and return how many of its children are read.

    The root's own cell is new in its row too, as a zero.
    """
    sums = work.sums
    best = top = living = 0
    for child in range(children, children + fan):
        colour = _vote_of(work, child)
        if colour != ANY:
            living += 1
            sums[colour] += 1
            if sums[colour] > top:
                best, top = colour, sums[colour]
    work.votes[node] = vote = best if top > sums[0] + is_root else 0
    agreeing = sums[vote]
    for child in range(children, children + fan):
        sums[max(0, _vote_of(work, child))] = 0
    return living - agreeing


@inline
def _add_gains(work: _Stripe, children: int, fan: int, uniform_gain: int) -> tuple[int, int, int]:
    """Add up the gains of a node's children by colour.

    Returns how many colours are `seen`, the first to gain most, and how many children are not `ANY`.
    """
    sums, seen = work.sums, work.seen
    count = best = top = living = 0
    for child in range(children, children + fan):
        colour = work.only[np.uint64(child)]
        living += colour != ANY
        if colour >= 0:
            total = sums[np.uint64(colour)] + uniform_gain
            sums[np.uint64(colour)] = total
            seen[np.uint64(count)] = colour
            count += total == uniform_gain
            best = colour if total > top else best
            top = max(top, total)
        elif colour == _MIXED:
            for entry in range(work.ends[child - 1], work.ends[child]):
                colour = work.gain_colours[entry]
                seen[count] = colour
                count += sums[colour] == 0
                sums[colour] += work.gains[entry]
                best = colour if sums[colour] > top else best
                top = max(top, sums[colour])
    return count, best, living


@inline
def _keep_gains(work: _Stripe, count: int, least: int, end: int) -> int:
    """Keep what the colours that were seen gain beyond `least`, from `end` on, and return the new end."""
    for i in range(count):
        colour = work.seen[i]
        gain = work.sums[np.uint64(colour)] - least
        work.sums[np.uint64(colour)] = 0
        work.gain_colours[np.uint64(end)], work.gains[np.uint64(end)] = colour, gain
        end += gain > 0
    return end


@inline
def _down(work: _Stripe, fan: int, width: int, costs: Array, uniform_gains: Array, method: int) -> None:
    """Give every node its colour."""
    chosen = work.chosen
    root = len(chosen) - 1
    depth = len(costs) - 1
    chosen[root] = _colour_for(work, root, 0, costs[depth] < fan * uniform_gains[depth - 1], method)
    first, size = root, 1
    for level in range(depth - 1, 0, -1):
        change_pays = costs[level] < fan * uniform_gains[level - 1]
        for parent in range(first, first + size):
            for node in range(fan * (parent - width), fan * (parent - width + 1)):
                chosen[np.uint64(node)] = _colour_for(work, node, chosen[parent], change_pays, method)
        first, size = first - size * fan, size * fan


@inline
def _colour_for(work: _Stripe, node: int, of_parent: int, change_pays: bool, method: int) -> int:
    """Return a node's colour, given its parent's. `change_pays` applies to a node with one colour under it."""
    only = work.only[np.uint64(node)]
    if only == ANY or method == Method.PLAIN:
        return of_parent
    if method == Method.ALGORITHM_1:
        return _vote_of(work, node)
    if only != _MIXED:
        return only if change_pays else of_parent
    keeps = work.best[node] == ANY
    for entry in range(work.ends[node - 1], work.ends[node]):
        keeps |= work.gain_colours[np.uint64(entry)] == of_parent
    return of_parent if keeps else work.best[node]


@inline
def _list_changes(work: _Stripe, fan: int, width: int, first_key: int, read: Array, count: int) -> int:
    """List the cells whose colour is not their parent's, from entry `count` on, and return where they end."""
    only, chosen = work.only, work.chosen
    keys, plus, minus = read[0], read[1], read[2]
    for parent in range(width, len(only)):
        of_parent = chosen[parent]
        if only[parent] == of_parent:
            continue
        children = fan * (parent - width)
        colours = only if children < width else chosen
        for cell in range(children, children + fan):  # Each is written, but only those that differ are kept.
            colour = colours[np.uint64(cell)]
            at = np.uint64(count)
            keys[at], plus[at], minus[at] = first_key + cell, colour, of_parent
            count += (colour != of_parent) & (colour != ANY)
    keys[count], plus[count], minus[count] = first_key + len(only) - 1, chosen[-1], 0
    return count + (chosen[-1] != 0)
