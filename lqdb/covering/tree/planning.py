"""This module turns a colouring into a plan under a tree code."""

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.algebra.fields.linear import subtract_multiple
from lqdb.algebra.fields.words import Words, pack, unpack
from lqdb.algebra.integers.integer_sums import SAFE, largest
from lqdb.algebra.integers.moves import Moves
from lqdb.codes.families.tree import Tree
from lqdb.covering.batch.colouring import Colouring, Palette, coloured
from lqdb.covering.batch.plan import Plan
from lqdb.covering.chain import recursive
from lqdb.covering.interface import Planner, Stripes, Tuning
from lqdb.covering.tree.parsimony import Method, plan_stripes
from lqdb.runtime.jit import loop

_QUERIES_PER_MOVE = 8
_FEW_MOVES = 2
_FEW_QUERIES = 64  # With more, a plan leaves out the queries that are zero on it.
_NANOSECONDS_PER_CELL = 10  # This is rough: it only sizes the calls, and a sample.


class TreePlanner:
    """`exact` and `search` read the fewest cells. `auto` and `quick` read the fewest bytes, and then cells."""

    def __init__(self, code: Tree, name: str, t: int, tuning: Tuning) -> None:
        if name.startswith("recursive"):
            recursive.prepare(code, t, tuning)  # It refuses every code but Reed and Muller's.
        self.code = code
        self.method = {"chain": Method.ALGORITHM_1, "plain": Method.PLAIN}.get(name, Method.CHEAPEST)
        self.trades_cells = name in ("auto", "quick") and max(tuning.widths) > 1
        self._costs = np.ones(code.depth + 1, np.int64)
        if self.trades_cells:
            self._costs += code.n * np.array(tuning.widths, np.int64)

    def plan(self, colouring: Colouring, stripes: Array, field: Field | None) -> Plan:
        """Return the plan for these stripes. The weights are ordinary integers if `field` is None."""
        palette = colouring.palette
        *counts, keys, plus, minus = plan_stripes(
            *colouring.runs, palette.size, stripes, self.code.fan, self._costs, int(self.method)
        )
        if suits_moves(palette, field):
            moves = Moves(
                plus, minus, palette.starts, palette.queries, palette.t, palette.weights, field.p if field else 0
            )
            return Plan(*counts, keys, moves)  # type: ignore[call-arg]
        return Plan(*counts, keys, *_multiples(palette, plus, minus, field))  # type: ignore[call-arg]


def suits_moves(palette: Palette, field: Field | None) -> bool:
    """Tell whether a plan with this palette is cheaper as moves than as an array of multiples.

    Moves cost by the queries that a colour has, and an array by all of them, at far less for each.
    """
    if field and (palette.weights is not None or palette.t <= _QUERIES_PER_MOVE):
        return False
    per_colour = len(palette.queries) / palette.size
    return _QUERIES_PER_MOVE * per_colour <= palette.t or (palette.weights is None and per_colour <= _FEW_MOVES)


def prepare(name: str, code: Tree, t: int, tuning: Tuning) -> Planner:
    """Return the planner that `lqdb.cover` uses under a tree code. Words become queries by their syndromes."""
    planner = TreePlanner(code, name, t, tuning)
    field = code.field
    width = code.n - code.k

    def errors(stripes: Stripes) -> Words:
        words = unpack(field, stripes.words, t)
        for level, below in zip(code.levels[:0:-1], code.levels[-2::-1], strict=True):  # Each node goes to its records.
            nodes = np.repeat(words[:, :, level.first : level.first + level.size], code.fan, axis=2)
            children = slice(below.first, level.first)
            words[:, :, children] = subtract_multiple(field, words[:, :, children], field.p - 1, nodes)
        queries = words[:, :, :width].transpose(1, 0, 2).reshape(t, -1)
        plan = planner.plan(coloured(queries), np.arange(len(words)), field)
        found = np.zeros(words.shape, field.dtype)
        found[plan.keys // code.n, :, plan.keys % code.n] = plan.all_multiples(t).T
        return pack(field, found)

    return Planner(errors, work=_NANOSECONDS_PER_CELL * code.n * t, needs_every_row=True, method="tree")


def _multiples(palette: Palette, plus: Array, minus: Array, field: Field | None) -> tuple[Array, Array | None]:
    """Return the differences of the colours' weights, and the queries of their rows unless those are all."""
    rows = np.arange(palette.t)
    queries = None
    if palette.t > _FEW_QUERIES and len(plus):
        is_used = np.zeros(palette.t, np.bool_)
        _mark_queries(palette.starts, palette.queries, np.concatenate([plus, minus]), is_used)
        queries, rows = np.flatnonzero(is_used), np.cumsum(is_used) - 1

    def weights_of(colours: Array) -> Array:
        entries = np.full((palette.t if queries is None else len(queries), len(colours)), -1, np.int32)
        _find_entries(palette.starts, palette.queries, rows, colours, entries)
        if palette.weights is None:
            return (entries >= 0).view(np.int8)
        return np.where(entries >= 0, palette.weights[entries], 0)

    added, subtracted = weights_of(plus), weights_of(minus)
    if field is not None:
        return subtract_multiple(field, added.astype(field.dtype), 1, subtracted.astype(field.dtype)), queries
    most = max(largest(added), largest(subtracted))
    if most >= SAFE:
        return added.astype(object) - subtracted.astype(object), queries
    kind = np.int8 if most <= 1 else np.int64
    return added.astype(kind, copy=False) - subtracted.astype(kind, copy=False), queries


@loop
def _mark_queries(starts: Array, queries: Array, colours: Array, is_used: Array) -> None:
    for colour in colours:
        for entry in range(starts[colour], starts[colour + 1]):
            is_used[queries[entry]] = True


@loop
def _find_entries(starts: Array, queries: Array, rows: Array, colours: Array, entries: Array) -> None:
    for i in range(len(colours)):
        for entry in range(starts[colours[i]], starts[colours[i] + 1]):
            entries[rows[queries[entry]], i] = entry
