"""A workload gives seeded batches of queries.

They depend on the field but not on the code, so all codes face the same ones.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from xxhash import xxh3_64, xxh3_64_intdigest

from lqdb.algebra.arrays import Array, SparseArray
from lqdb.algebra.fields.field import Field
from lqdb.algebra.payloads.payload import product, to_payloads, to_symbols
from lqdb.errors import InputError, ReadError
from lqdb.formats.opening import open_bytes
from lqdb.formats.queries.query_files import Declared, queries_in
from lqdb.formats.read_options import Reading
from lqdb.messages.progress import notes
from lqdb.messages.wording import action, option

Random = np.random.Generator
Shape = tuple[int, int]

_SUFFIXES = {Declared.LISTS: ",lists", Declared.SPARSE: ",sparse"}


def _uniform(random: Random, field: Field, shape: Shape, _: float = 0) -> Array:
    return random.integers(0, field.q, shape, field.dtype)


def _sparse(random: Random, field: Field, shape: Shape, density: float | Array) -> Array:
    """Draw queries in which each coefficient is nonzero with probability `density`."""
    return random.integers(1, field.q, shape, field.dtype) * (random.random(shape, np.float32) < density)


def _zipf(random: Random, field: Field, shape: Shape, exponent: float) -> Array:
    """Draw queries that favour the first records, by Zipf's law.

    Each query makes N/4 draws, and record i is drawn in proportion to (i + 1)^−exponent.
    """
    popularity = np.arange(1.0, shape[1] + 1) ** -exponent
    return _sparse(random, field, shape, -np.expm1(-shape[1] / 4 * popularity / popularity.sum()))


def _range(random: Random, field: Field, shape: Shape, longest: float) -> Array:
    """Draw queries that each sum a run of records, up to the share `longest` of the table."""
    queries = np.zeros(shape, field.dtype)
    for query in queries:
        length = random.integers(1, max(1, round(longest * shape[1])), endpoint=True)
        start = random.integers(0, shape[1] - length, endpoint=True)
        query[start : start + length] = 1
    return queries


def _cohorts(random: Random, field: Field, shape: Shape, exceptions: float) -> Array:
    """Draw queries that each sum a run of records, less the share `exceptions` of them."""
    return _range(random, field, shape, 1) * (random.random(shape, np.float32) >= exceptions)


def _correlated(random: Random, field: Field, shape: Shape, rank: float) -> Array:
    """Draw `rank` uniform queries, and fill the batch with random combinations of them."""
    t, records = shape
    basis = _uniform(random, field, (min(t, int(rank)), records))
    mixed = product(field, _uniform(random, field, (t - len(basis), len(basis))), to_payloads(field, basis))
    return np.vstack([basis, to_symbols(field, mixed, records)])


def _private(random: Random, field: Field, shape: Shape, _: float) -> Array:
    """Draw what private retrieval asks the second of two servers: a random mask, changed at the wanted record."""
    queries = _uniform(random, field, shape)
    wanted = np.arange(shape[0]), random.integers(0, shape[1], shape[0])
    masks = queries[wanted].astype(np.int64)
    queries[wanted] = masks - masks % field.p + (masks + 1) % field.p
    return queries


def _levels(random: Random, _: Field, shape: Shape, count: float) -> Array:
    """Draw numeric weights, uniform among `count` whole numbers around zero: −1 to 1, −2 to 1, and so on."""
    return random.integers(-(int(count) // 2), int(count) - int(count) // 2, shape, np.int16)


@dataclass(frozen=True)
class _Kind:
    draw: Callable[[Random, Field, Shape, float], Array]
    default: float | None = None
    allows: Callable[[float], bool] = bool
    rule: str = ""


_KINDS = {
    "uniform": _Kind(_uniform),
    "sparse": _Kind(_sparse, 0.05, lambda x: 0 < x <= 1, "a density above 0 and at most 1"),
    "zipf": _Kind(_zipf, 1, lambda x: 0 <= x <= 16, "an exponent from 0 to 16"),
    "range": _Kind(_range, 1, lambda x: 0 < x <= 1, "a share of the table above 0 and at most 1"),
    "cohorts": _Kind(_cohorts, 0.01, lambda x: 0 <= x < 1, "a share of exceptions from 0 to below 1"),
    "correlated": _Kind(_correlated, 1, lambda x: x >= 1 and x.is_integer(), "a whole rank of at least 1"),
    "pir": _Kind(_private),
    "levels": _Kind(_levels, 3, lambda x: 2 <= x <= 256 and x.is_integer(), "a whole number of weights from 2 to 256"),
}


@dataclass(frozen=True)
class Workload:
    """A workload is a kind of batch, or with `path` the queries of a file.

    >>> Workload.parse("sparse").name
    'sparse:0.05'
    """

    kind: str
    parameter: float | None = None
    path: str | None = None
    digest: str = ""  # Of the file, so that two files of one name stay apart.
    declared: Declared = Declared.NOTHING

    @staticmethod
    def parse(spec: str) -> "Workload":
        name, _, argument = str(spec).strip().partition(":")
        if name == "replay":
            return _replay(argument)
        if name not in _KINDS:
            raise InputError(f"unknown workload {spec!r}; use {', '.join(_KINDS)} or replay:PATH")
        kind = _KINDS[name]
        if not argument:
            return Workload(name, kind.default)
        with suppress(ValueError):
            if kind.default is not None and kind.allows(float(argument)):
                return Workload(name, float(argument))
        raise InputError(f"the workload {name} takes {kind.rule or 'no parameter'}, not {argument!r}")

    @property
    def name(self) -> str:
        if self.path:
            return f"replay:{Path(self.path).name}#{self.digest}{self._suffix}"
        return self.kind if self.parameter is None else f"{self.kind}:{self.parameter:.12g}"

    @property
    def is_uniform(self) -> bool:
        """The floor applies if the queries are uniform. One server's private queries are: that is the privacy."""
        return self.kind in ("uniform", "pir")

    @property
    def spec(self) -> str:
        """The spec is the text from which `parse` would make this workload again."""
        return f"replay:{self.path}{self._suffix}" if self.path else self.name

    @property
    def _suffix(self) -> str:
        return _SUFFIXES.get(self.declared, "")

    def replayed(self, field: Field | None, records: int | None) -> Array | SparseArray:
        """Return the queries of the workload's file. `field` is None for numeric weights."""
        assert self.path is not None
        try:
            queries = queries_in(self.path, field, records, self.declared, Reading())
        except ReadError as error:
            problem = str(error)
            for suffix in _SUFFIXES.values():  # It advises the options of `query`.
                problem = problem.replace(option(suffix[1:], True), f"replay:{self.path}{suffix}")
            raise InputError(problem) from None
        if records is None:
            message = "%s: the table is taken to have %d records; %s gives its true size"
            if not isinstance(queries, SparseArray):
                message = "%s: each row is taken as coefficients on %d records; if it lists records, give %s"
            notes.info(message, self.path, queries.shape[1], option("records"))
        return queries

    def draw(self, field: Field, t: int, records: int, seed: int, batch: int) -> Array:
        random = np.random.default_rng([seed, xxh3_64_intdigest(self.name.encode()), field.q, t, batch])
        return _KINDS[self.kind].draw(random, field, (t, records), self.parameter or 0)


def _replay(argument: str) -> Workload:
    path = argument
    declared = Declared.NOTHING
    for layout, suffix in _SUFFIXES.items():
        if argument.endswith(suffix) and not os.path.isfile(argument):
            path = argument.removesuffix(suffix)
            declared = layout
    if not os.path.isfile(os.path.expanduser(path)):
        raise InputError(f"replay:PATH needs a file of queries, and {path!r} is not one")
    with open_bytes(path) as file:
        digest = xxh3_64(start := file.read(12))
        if start[8:] == b"DUCK":
            raise InputError(
                f"{path} is a log, which holds no weights to replay; "
                f"{action('advise STORE', 'lqdb.advise(db)')} replays its cohorts on the store's labels"
            )
        while piece := file.read(2**20):
            digest.update(piece)
    return Workload("replay", path=path, digest=digest.hexdigest()[:8], declared=declared)
