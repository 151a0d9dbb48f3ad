"""This baseline maps an uncoded flat file of records, and reads it with lqdb's own kernels and threads.

It plans nothing, checks nothing and logs nothing.
"""

import operator
import os
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from pathlib import Path

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.fields.field import get_field
from lqdb.algebra.integers import integer_sums
from lqdb.algebra.payloads.combination import combine
from lqdb.runtime import threads
from lqdb.runtime.jit import kernel
from lqdb.storage.places.mapping import Mapping, map_file

#: Written in pieces of this size, a file is cached in large pages, as segments are.
PIECE_BYTES = 2**24


def random_pieces(size: int) -> Iterator[bytes]:
    """Return `size` random bytes, in pieces for `write`."""
    random = np.random.default_rng(0)
    return (random.bytes(span.stop - span.start) for span in spans(size, PIECE_BYTES))


def write(path: Path, pieces: Iterable[bytes | Array]) -> None:
    with path.open("wb") as file:
        for piece in pieces:
            file.write(memoryview(piece))  # type: ignore[arg-type]
        file.flush()
        os.fsync(file.fileno())


def mapped(path: Path) -> Mapping:
    with path.open("rb") as file:
        return map_file(file.fileno(), path.stat().st_size)


def field_answers(file: Mapping, q: int, size: int, queries: Array, shares_per_core: int = 1) -> list[bytes]:
    """Answer queries over GF(q) from a file of records of `size` bytes. q is a power of 2."""

    def add_up(multiples: Array, addresses: Array) -> Array:
        sums = np.zeros((len(queries), size), np.uint8)
        combine(get_field(q), sums, multiples, addresses)
        return sums

    return xor_of(_in_shares(file, size, queries, shares_per_core, add_up))


def numeric_answers(file: Mapping, dtype: str, columns: int, queries: Array, shares_per_core: int = 1) -> Array:
    """Answer queries with weights of 0 and 1 from a file of records of `columns` integers."""
    kind = np.dtype(dtype)

    def add_up(multiples: Array, addresses: Array) -> Array:
        return integer_sums.combination(multiples.view(np.int8), addresses, kind, columns)

    return reduce(operator.add, _in_shares(file, columns * kind.itemsize, queries, shares_per_core, add_up))


def xor_of(parts: Iterable[Array]) -> list[bytes]:
    return list(map(bytes, reduce(operator.xor, parts)))


def _in_shares(
    file: Mapping, size: int, queries: Array, shares_per_core: int, add_up: Callable[[Array, Array], Array]
) -> Iterator[Array]:
    def work(share: slice) -> Array:
        addresses, multiples = select(np.ascontiguousarray(queries[:, share]), file.address + share.start * size, size)
        return add_up(multiples, addresses)

    count = queries.shape[1]
    return threads.completed(work, spans(count, -(-count // (shares_per_core * threads.thread_count()))))


@kernel
def select(queries: Array, address: int, size: int) -> tuple[Array, Array]:
    """Return the addresses and the query columns of the records with a nonzero coefficient.

    No branch depends on the data.
    """
    t, count = queries.shape
    used = np.zeros(count, queries.dtype)
    for query in range(t):
        for i in range(count):
            used[i] |= queries[query, i] != 0
    chosen = np.empty(count + 1, np.uint64)
    kept = 0
    for i in range(count):
        chosen[np.uint64(kept)] = i
        kept += used[i] != 0
    multiples = np.empty((t, kept), queries.dtype)
    for query in range(t):
        for i in range(kept):
            multiples[query, i] = queries[query, chosen[i]]
    return address + size * chosen[:kept].view(np.int64), multiples
