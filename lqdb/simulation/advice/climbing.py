"""This module hill-climbs on the extra columns of H = [I | A], scored by the default planner on a sample of stripes.

Many sizes get one try, the best few climb for a while, and the best of those climbs on. Work is counted in estimated
nanoseconds and never on the clock, so the result depends on the seed alone.
"""

import math
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from lqdb import defaults
from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.fields.field import Field
from lqdb.algebra.fields.linear import scaled, subtract_multiple
from lqdb.algebra.fields.words import pack, weights
from lqdb.codes.code import Code, MatrixCode
from lqdb.codes.staircase import staircase_of_rows
from lqdb.covering import auto, planners
from lqdb.covering.interface import Stripes, Tuning
from lqdb.messages import progress
from lqdb.messages.progress import Advance
from lqdb.runtime import threads
from lqdb.simulation.advice.candidates import LONGEST

_STRIPE_RECORDS = (*range(2, 27), 28, 30, 32, 40, 48, 64, 96, 128, 192, 256)
_SHORT_SIZES = 8
_SAMPLE_RECORDS = 2**17
_NANOSECONDS_PER_TRY = 1e6
_by_reads = attrgetter("reads")
#: How many climbers go on in each round, and the share of the effort by whose end they stop.
_ROUNDS = ((6, 0.65), (2, 0.85), (1, 1.0))
_SURVEY_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class _Sample:
    """A sample has distinct nonzero stripes, (count, t, r), and what one read on each adds to the reads per record."""

    stripes: Array
    importance: Array


@dataclass(frozen=True, eq=False)
class _Climber:
    columns: Array  # Of A, as rows: (k, r).
    sample: _Sample
    reads: float


class _Search:
    def __init__(self, field: Field, seed: int, advance: Advance) -> None:
        self._field = field
        self._random = np.random.default_rng(seed)
        self._advance = advance
        self.spent = 0.0

    def sample(self, batches: list[Array], r: int) -> _Sample:
        t = len(batches[0])
        records = sum(batch.shape[1] for batch in batches)
        padded = [np.pad(batch, ((0, 0), (0, -batch.shape[1] % r))) for batch in batches]
        stripes = np.hstack(padded).reshape(t, -1, r).transpose(1, 0, 2)
        stripes = np.ascontiguousarray(stripes[stripes.any(axis=(1, 2))])
        kept = self._random.permutation(len(stripes))[: _SAMPLE_RECORDS // r]
        whole = stripes[kept].reshape(len(kept), t * r).view(f"V{t * r * stripes.itemsize}")[:, 0]
        _, first, counts = np.unique(whole, return_index=True, return_counts=True)
        return _Sample(stripes[kept[first]], counts * len(stripes) / max(1, len(kept)) / records)

    def starts(self, sample: _Sample, k: int, is_uniform: bool) -> list[Array]:
        """Return the sets of columns to start a climb from.

        One is random. Unless the queries are uniform, the commonest queries and short runs of records give two more.
        """
        r = sample.stripes.shape[2]
        field = self._field
        dense = self._random.integers(0, field.q, (k, r), field.dtype)
        if is_uniform:
            return [dense]
        rows, which = np.unique(sample.stripes.reshape(-1, r), axis=0, return_inverse=True)
        use = np.bincount(which.reshape(-1), np.repeat(sample.importance, sample.stripes.shape[1]))
        savings = use * (np.count_nonzero(rows, axis=1) - 1)
        common = rows[np.lexsort((self._random.random(len(rows)), -savings))[:k]]
        prefixes = (np.arange(r) < np.ceil(r * np.arange(1, k + 1) / k)[:, None]).astype(field.dtype)
        return [dense, np.vstack([common, dense[len(common) :]]), prefixes]

    def scored(self, columns: Array, sample: _Sample) -> _Climber:
        code = code_of(self._field, columns)
        count, t, _ = sample.stripes.shape
        planner = planners.prepare(defaults.PLANNER, code, t, Tuning())

        def reads(piece: slice) -> float:
            words = pack(code.field, np.pad(sample.stripes[piece], ((0, 0), (0, 0), (0, code.k))))
            found = weights(planner.errors(Stripes(code, words, lifted=True)))
            return math.fsum(found * sample.importance[piece])

        # The pieces do not depend on the number of cores, so neither does the rounding of the sum.
        pieces = spans(count, planners.stripes_per_call(planner, code, t, direct=planner.direct is not None))
        total = math.fsum(threads.completed(reads, pieces))
        work = _NANOSECONDS_PER_TRY + count * (planner.work + code.k * code.n * t) + auto.table_work(code, t)
        self._advance(int((self.spent + work) // 1e6 - self.spent // 1e6))
        self.spent += work
        return _Climber(columns, sample, total)

    def climbed(self, climber: _Climber, until: float) -> _Climber:
        while self.spent < until:
            other = self.scored(self._changed(climber), climber.sample)
            climber = other if other.reads <= climber.reads else climber
        return climber

    def _changed(self, climber: _Climber) -> Array:
        """Return a copy of the climber's columns with one random change.

        One column becomes a query of the sample, or takes in another column, or changes in one position.
        """
        field = self._field
        random = self._random
        columns = climber.columns.copy()
        j, other = random.integers(len(columns), size=2)
        kind = random.integers(3)
        if kind == 0:
            stripe = climber.sample.stripes[random.integers(len(climber.sample.stripes))]
            columns[j] = stripe[random.integers(len(stripe))]
        elif kind == 1 and j != other:
            columns[j] = subtract_multiple(field, columns[j], int(random.integers(1, field.q)), columns[other])
        else:
            position = random.integers(columns.shape[1])
            columns[j, position] = (int(columns[j, position]) + random.integers(1, field.q)) % field.q
        return columns


def climb(field: Field, batches: list[Array], storage: float, is_uniform: bool, seed: int, effort: int) -> Code | None:
    """Return the best code that hill-climbing finds, or None if nothing fits the budget or the queries are all zero."""
    budget = effort * 1e9
    judged = list[_Climber]()
    # A code can learn its sample by heart, so codes are compared on other batches than they learn from.
    to_learn = batches[::2]
    to_judge = batches[1::2] or batches
    with progress.task("designing", effort * 1000) as advance:
        search = _Search(field, seed, advance)
        for r, k in _sizes(field, storage, is_uniform):
            lesson = search.sample(to_learn, r)
            test = search.sample(to_judge, r)
            if len(lesson.stripes):
                tries = [search.scored(columns, test) for columns in search.starts(lesson, k, is_uniform)]
                judged.append(min(tries, key=_by_reads))
            if search.spent > _SURVEY_SHARE * budget:
                break
        for count, share in _ROUNDS:
            judged = sorted(judged, key=_by_reads)[:count]
            for i, before in enumerate(judged):
                until = search.spent + (share * budget - search.spent) / (len(judged) - i)
                lesson = search.sample(to_learn, before.columns.shape[1])
                found = search.climbed(search.scored(before.columns, lesson), until)
                judged[i] = min(before, search.scored(found.columns, before.sample), key=_by_reads)
    return code_of(field, judged[0].columns) if judged else None


def code_of(field: Field, columns: Array) -> Code:
    """Return the code whose first cells are the records, and whose others are these combinations of them."""
    rows = np.hstack([scaled(field, field.p - 1, columns), np.eye(len(columns), dtype=field.dtype)])
    return MatrixCode(field, rows, staircase=staircase_of_rows(rows))


def _sizes(field: Field, storage: float, is_uniform: bool) -> list[tuple[int, int]]:
    """Return the pairs (n − k, k) to try, with the short ones first, since they cost little.

    Any first part of the rest is spread out.
    """
    sizes = []
    for r in _STRIPE_RECORDS:
        k = min(math.floor(storage * r + 1e-9), LONGEST, (field.q**r - 1) // (field.q - 1)) - r
        if k > 0 and (r + k) / r <= storage and not (is_uniform and r > 64 and k > 32):
            sizes.append((r, k))
    short, rest = sizes[:_SHORT_SIZES], sizes[_SHORT_SIZES:]
    return short + rest[::4] + rest[2::4] + rest[1::2]
