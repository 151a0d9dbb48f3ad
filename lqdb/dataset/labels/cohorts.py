"""This module makes one batch of the cohorts that conditions, groups and keys describe."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lqdb import limits
from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.runs import Runs
from lqdb.covering.batch.colouring import Colouring, Palette, coloured
from lqdb.covering.batch.queries import distinct
from lqdb.dataset.labels.expressions import Evaluator
from lqdb.dataset.labels.partitions import partition, ranks
from lqdb.dataset.labels.reading import Labels
from lqdb.errors import InputError
from lqdb.formats.labels.selection import where_heading
from lqdb.formats.tables.names import Names
from lqdb.messages.wording import Caller, caller, option
from lqdb.runtime.clock import starting_up
from lqdb.runtime.duckdb_engine import identifier


@dataclass(frozen=True)
class Request:
    """A request holds the arguments of `Database.aggregate`."""

    where: Sequence[str] = ()
    group_by: Sequence[str] = ()
    keys: object = None
    exclude: object = None

    @staticmethod
    def checked(where: object, group_by: object, keys: object = None, exclude: object = None) -> "Request":
        """Check the arguments, and return a request. An iterator of keys is drawn here, since a batch may restart."""
        texts = [[] if given is None else limits.one_or_many(given) for given in (where, group_by)]
        for name, own in zip(("where", "group_by"), texts, strict=True):
            if not all(isinstance(text, str) and text.strip() for text in own):
                raise InputError(f"{option(name)} takes SQL as text, or a list of such texts")
        lists = [list(given) if isinstance(given, Iterator) else given for given in (keys, exclude)]
        return Request(texts[0], texts[1], *lists)


class Cohorts(NamedTuple):
    """Each cohort is one query of a batch, and query τ sums `counts[τ]` records.

    There may be no query, and then `colouring` has one that is zero.
    """

    colouring: Colouring
    counts: Array
    labels: dict[str, pa.Array]
    named: tuple[int | None, int | None]  # So many keys were given to include, and to exclude.


class _Groups(NamedTuple):
    numbers: Runs  # They count from 1, in order. A slot that is in none has 0.
    size: int
    values: dict[str, pa.Array]
    examples: Array  # This has the row of the values for each group.


def cohorts_of(evaluator: Evaluator, labels: Labels, request: Request) -> Cohorts:
    limits.require(len(request.where), limits.QUERIES, "the number of conditions")
    _start_arrow()
    allowed, named = _by_keys(labels, request)
    masks = [evaluator.matching(labels, text) for text in request.where]
    if allowed is not None:
        masks = [mask.where(allowed, 0) for mask in masks] or [allowed]
    groups = _groups(evaluator, labels, request.group_by, masks)
    members = []  # For each condition: the query of each slot, counting from 1 among its own.
    present = []
    counts = []
    for own in [groups.numbers.where(mask, 0) for mask in masks] or [groups.numbers]:
        sizes = own.counts(groups.size + 1)[1:]
        is_kept = sizes > 0 if request.group_by else np.ones(1, np.bool_)
        members.append(own if is_kept.all() else own.mapped(np.append(0, np.cumsum(is_kept) * is_kept)))
        present.append(np.flatnonzero(is_kept))
        counts.append(sizes[is_kept])
        limits.require(sum(map(len, counts)), limits.QUERIES, "the number of groups", "ask for some of them at a time")
    examples = groups.examples[np.concatenate(present)]
    values = {name: column.take(examples) for name, column in groups.values.items()}
    if request.where:
        conditions = pa.array(request.where, pa.string()).take(np.repeat(np.arange(len(masks)), list(map(len, counts))))
        values = {where_heading(values): conditions} | values
    return Cohorts(_colouring(members, list(map(len, counts))), np.concatenate(counts), values, named)


@cache
def _start_arrow() -> None:
    """Have Arrow make its first array. It imports pandas for that, which would be logged as a slow filter."""
    with starting_up():
        pa.array(np.zeros(0))


def _by_keys(labels: Labels, request: Request) -> tuple[Runs | None, tuple[int | None, int | None]]:
    """Return 1 for each slot that the lists of keys allow, or None if there is no list; and each list's length."""
    included, excluded = (
        None if keys is None else labels.keys().positions_of(keys) for keys in (request.keys, request.exclude)
    )
    allowed = None if included is None else Runs.marking(distinct(np.sort(included)), labels.records)
    if excluded is not None:
        others = Runs.marking(distinct(np.sort(excluded)), labels.records).mapped(np.array([1, 0]))
        allowed = others if allowed is None else allowed.where(others, 0)
    return allowed, (None if included is None else len(included), None if excluded is None else len(excluded))


def _groups(evaluator: Evaluator, labels: Labels, terms: Sequence[str], masks: list[Runs]) -> _Groups:
    if not terms:
        return _Groups(labels.living(), 1, {}, np.zeros(1, np.int64))
    known = Names(labels.names)
    columns = {term: labels.names[found[0]] for term in terms if len(found := known.matches(term)) == 1}
    for term in terms:
        if term not in columns and len(names := known.as_names(term)) > 1 and all(map(known.matches, names)):
            advice = f"give {option('group_by')} once for each" if caller() is Caller.COMMAND_LINE else "list them"
            raise InputError(f"the group {term!r} names {len(names)} labels; {advice}")
    headings = list(dict.fromkeys(columns.get(term, term) for term in terms))
    if len(columns) == len(set(terms)):
        parts = evaluator.partition_by(labels, headings)
        return _Groups(parts.parts, parts.size, {name: labels.column(name) for name in headings}, parts.examples)
    texts = [identifier(heading) if heading in labels.state.by_name else heading for heading in headings]
    rows, values = evaluator.computed(
        labels, texts, reduce(_either, masks).where(labels.living(), 0) if masks else None
    )
    if not len(values[0]):
        return _Groups(rows, 0, dict(zip(headings, values, strict=True)), np.zeros(0, np.int64))
    ranked = [(Runs.of(positions), count) for positions, count in map(ranks, values)]
    of_rows = partition(Runs.constant(1, len(values[0])), ranked)
    numbers = rows.mapped(np.append(0, of_rows.parts.toarray()))
    return _Groups(numbers, of_rows.size, dict(zip(headings, values, strict=True)), of_rows.examples)


def _either(first: Runs, second: Runs) -> Runs:
    bounds, ours, theirs = first.beside(second)
    return Runs(bounds, ours | theirs)


def _colouring(members: list[Runs], sizes: list[int]) -> Colouring:
    """Colour the slots by the queries that they are in.

    Under one condition no record is in two queries. Under several, the stretches between all bounds are coloured.
    """
    if len(members) == 1 or not sum(sizes):
        return Colouring(members[0], Palette.of_groups(max(1, sum(sizes))))
    bounds = distinct(np.sort(np.concatenate([own.bounds for own in members]), kind="stable"))
    queries = []
    stretches = []
    for own, first in zip(members, np.cumsum([0, *sizes]).tolist(), strict=False):
        of_stretches = np.repeat(own.values, np.diff(np.searchsorted(bounds, own.bounds)))
        used = np.flatnonzero(of_stretches)
        used = used[np.argsort(of_stretches[used], kind="stable")]
        queries.append(first - 1 + of_stretches[used])
        stretches.append(used)
    row, column = np.concatenate(queries), np.concatenate(stretches)
    runs, palette = coloured(SparseArray((sum(sizes), len(bounds) - 1), row, column, np.ones(len(row), np.uint8)))
    return Colouring(Runs(bounds[runs.bounds], runs.values), palette)


def slots_to_delete(evaluator: Evaluator, labels: Labels, request: Request) -> Array:
    """Return the slots that have one of the keys, if there are keys, and meet the condition, if there is one."""
    if not labels.names:
        raise InputError(
            f"this dataset has no labels to delete rows by; {option('labels')} gives some when it is stored"
        )
    allowed, _ = _by_keys(labels, request)
    chosen = labels.living() if allowed is None else allowed
    for text in request.where:
        chosen = chosen.where(evaluator.matching(labels, text), 0)
    return np.flatnonzero(chosen.toarray())
