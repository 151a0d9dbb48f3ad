"""The best uncoded way: a flat file of records, mapped, with lqdb's own kernel and threads, no checks and no log."""

import operator
import os
from collections.abc import Iterable
from functools import reduce
from pathlib import Path

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.algebra.fields.field import get_field
from lqdb.algebra.payloads.combination import combine
from lqdb.runtime import threads
from lqdb.runtime.jit import kernel
from lqdb.storage.places.mapping import Mapping, map_file

#: Written in pieces of this size, a file is cached in large pages, as segments are.
PIECE_BYTES = 2**24


def write(path: Path, pieces: Iterable[bytes | Array]) -> None:
    with path.open("wb") as file:
        for piece in pieces:
            file.write(memoryview(piece))  # type: ignore[arg-type]
        file.flush()
        os.fsync(file.fileno())


def mapped(path: Path) -> Mapping:
    with path.open("rb") as file:
        return map_file(file.fileno(), path.stat().st_size)


def answer(file: Mapping, q: int, size: int, queries: Array, shares_a_core: int = 1) -> list[bytes]:
    """Read each record of `size` bytes that has a nonzero coefficient. q is a power of 2."""

    def work(share: slice) -> Array:
        addresses, multiples = select(np.ascontiguousarray(queries[:, share]), file.address + share.start * size, size)
        sums = np.zeros((len(queries), size), np.uint8)
        combine(get_field(q), sums, multiples, addresses)
        return sums

    count = queries.shape[1]
    return total(threads.completed(work, spans(count, -(-count // (shares_a_core * threads.thread_count())))))


def total(parts: Iterable[Array]) -> list[bytes]:
    return list(map(bytes, reduce(operator.xor, parts)))


@kernel
def select(queries: Array, address: int, size: int) -> tuple[Array, Array]:
    """The addresses and the columns of the records with a nonzero coefficient. No branch depends on the data."""
    t, count = queries.shape
    used = np.zeros(count, queries.dtype)
    for query in range(t):
        for i in range(count):
            used[i] |= queries[query, i] != 0
    chosen, kept = np.empty(count + 1, np.uint64), 0
    for i in range(count):
        chosen[np.uint64(kept)] = i
        kept += used[i] != 0
    multiples = np.empty((t, kept), queries.dtype)
    for query in range(t):
        for i in range(kept):
            multiples[query, i] = queries[query, chosen[i]]
    return address + size * chosen[:kept].view(np.int64), multiples
