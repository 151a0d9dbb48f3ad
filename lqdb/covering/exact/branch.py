"""Branch and bound finds the best plans for short codes, from either side. `search` gives the plan to beat.

Choosing cells: S has some rank ρ, so a plan of ρ + x cells has rank x modulo S. Walk the flats of H modulo
S, up to the rank that would still be an improvement. This side is quick when t is large or k is.

Choosing codewords: k columns on which the words are left alone fix the codewords. Walk the flats of the
generator with the words stacked below it. This side is quick when k is small.
"""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Tables
from lqdb.algebra.fields.flats import NEVER, Walk, most_flats, next_flat, start_walk
from lqdb.algebra.fields.linear import row_reduce
from lqdb.algebra.fields.words import Words, height, is_zero, pack, rank, unpack, weights
from lqdb.codes.code import Code
from lqdb.covering.interface import Planner, Stripes
from lqdb.covering.search import search
from lqdb.runtime.jit import kernel


def nodes(code: Code, t: int) -> int:
    """Return a bound on the nodes that one stripe can take, each counted by the height of its columns."""
    return min(_nodes_by_cells(code, t), _nodes_by_codewords(code, t))


def _most_reads(code: Code, t: int) -> int:
    return code.known_radius(t) or code.mu(t)


def _nodes_by_cells(code: Code, t: int) -> int:
    r = code.n - code.k
    depth = max(_most_reads(code, rho) - rho for rho in range(1, min(t, r, 64) + 1))
    return most_flats(code.q, code.n, r - 1, min(depth, r - 1)) * height(code.field, r)


def _nodes_by_codewords(code: Code, t: int) -> int:
    rows = code.k + min(t, code.n - code.k)
    return most_flats(code.q, code.n, rows, code.k) * height(code.field, rows)


def prepare(code: Code, t: int) -> Planner:
    field = code.field
    H = code.systematic.matrix()
    start = search.searcher(code, t, steps=64, paths=0, seed=0)
    by_cells = _nodes_by_cells(code, t) <= _nodes_by_codewords(code, t)
    packed_H = pack(field, H[None])[0]

    def fewer_cells(S: Array, reads: int) -> Array | None:
        """Return cells that span S if fewer than `reads` can, or else None."""
        reduced, pivots = row_reduce(field, np.hstack([S.T, H]))
        rho = int(np.searchsorted(pivots, t))
        if reads == rho:
            return None
        most = min(reads - 1, _most_reads(code, rho))
        cells = np.zeros(code.n, np.bool_)
        if by_cells:
            walk = start_walk(field, reduced[rho:, t:], most - rho, len(H))
            _choose_cells(field.tables, walk, packed_H, rho, cells)
        else:
            words = np.zeros((rho, code.n), field.dtype)
            words[:, code.systematic.record_cells] = row_reduce(field, S)[0]
            walk = start_walk(field, np.vstack([code.staircase.generator(), words]), code.k, code.k)
            _choose_codewords(field.tables, walk, code.n - most, cells)
        return np.flatnonzero(cells) if cells.any() else None

    def errors(stripes: Stripes) -> Words:
        best = start.errors(stripes)
        syndromes = unpack(field, stripes.syndromes(), t)
        for s, reads in enumerate(weights(best).tolist()):
            if reads > 1 and (cells := fewer_cells(syndromes[s], reads)) is not None:
                solved, pivots = row_reduce(field, np.hstack([H[:, cells], syndromes[s].T]))
                best[s] = 0
                best[s][:, cells[pivots]] = pack(field, solved[None, :, len(cells) :].transpose(0, 2, 1))[0]
        return best

    return Planner(errors, 1e5 + nodes(code, t), needs_every_row=True, method="branch")


@kernel
def _choose_cells(F: Tables, walk: Walk, H: Array, rho: int, cells: Array) -> None:
    """Mark a flat of the lowest rank x whose columns have rank ρ + x in H itself, and so span S."""
    w, n = H.shape
    wanted = rho + np.arange(len(walk.size))
    members = np.empty((w, n), np.int64)
    basis = np.empty((rho + len(wanted), w), np.int64)
    x = 0
    while x >= 0:
        count = 0
        for j in range(n):
            if is_zero(walk.columns[x], j):
                for y in range(w):
                    members[y, count] = H[y, j]
                count += 1
        if rank(F, members[:, :count], basis) == rho + x:
            for j in range(n):
                cells[j] = is_zero(walk.columns[x], j)
            wanted[x:] = NEVER
        x = next_flat(F, walk, wanted)


@kernel
def _choose_codewords(F: Tables, walk: Walk, zeros: int, cells: Array) -> None:
    """Mark the errors of the codewords that agree with the words most often, and at least `zeros` times."""
    k = len(walk.size) - 1
    wanted = np.full(k + 1, NEVER)
    wanted[k] = zeros
    while next_flat(F, walk, wanted) >= 0:
        wanted[k] = walk.size[k] + 1
        for j in range(len(cells)):
            cells[j] = not is_zero(walk.columns[k], j)
