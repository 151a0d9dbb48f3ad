"""This module adds up rows of integers whose multiples lie in −2 to 2, as those of a covered query do.

Rows with the same multiples in several queries share a *bucket*. A bucket's rows are added once, for all those queries.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lqdb.algebra.addresses import GROUP, group_of, prefetch_after
from lqdb.algebra.arrays import Array
from lqdb.runtime.bound_kernels import BoundKernel
from lqdb.runtime.jit import inline, kernel, wide

#: The queries that one pass over the rows can serve: with 0 and one other multiple, and with any from −2 to 2.
TWO_VALUED_PER_PASS = 8
SIGNED_PER_PASS = 5

_LEAST_PER_PASS = 4
_ROWS_PER_BUCKET = 4  # With fewer, the buckets cost more than another pass would.
_MOST_BUCKETS = 5**SIGNED_PER_PASS
_ROWS_AT_ONCE = 2**14  # Then 32 bits hold a bucket's sum of 16-bit entries.
_TILE_BYTES = 2**14


@cache
def kernel_for(dtype: np.dtype[Any]) -> BoundKernel:
    """Return a kernel that adds an `integer_sums.combination` to int64 sums, for rows narrower than 64 bits.

    The kernel takes both the sums and the multiples as bytes.
    """
    return BoundKernel(_by_buckets, np.empty(0, dtype), np.empty(0, np.int64 if dtype.itemsize == 4 else np.int32))


class _Digits(NamedTuple):
    """A row's multiples are written as the digits of one number. Each multiple is `least + digit · step`."""

    base: int
    least: int
    step: int


@kernel
def _by_buckets(sum_bytes: Array, multiple_bytes: Array, addresses: Array, like: Array, like_total: Array) -> None:
    sums = sum_bytes.view(np.int64)
    multiples = multiple_bytes.view(np.int8)
    bucket = np.empty(min(sums.shape[1], _TILE_BYTES // like.itemsize), like_total.dtype)
    t, count = multiples.shape
    digits = _digits_of(multiples)
    together = _per_pass(t, count, digits.base)
    columns = np.empty(_ROWS_AT_ONCE, np.uint16)
    ordered = np.empty(_ROWS_AT_ONCE, np.int64)
    room_for_ends = np.empty(_MOST_BUCKETS + 1, np.int64)
    zeros = np.zeros(len(bucket), like.dtype)
    for start in range(0, count, _ROWS_AT_ONCE):
        members = addresses[start : start + _ROWS_AT_ONCE]
        for first in range(0, t, together):
            stop = min(first + together, t)
            ends = room_for_ends[: digits.base ** (stop - first) + 1]
            _sort(multiples[first:stop], digits, start, members, columns, ordered, ends)
            for offset in range(0, sums.shape[1], len(bucket)):
                total = bucket[: sums.shape[1] - offset]
                _add_buckets(sums[first:stop], digits, offset, ordered[: len(members)], ends, total, zeros)


@inline
def _digits_of(multiples: Array) -> _Digits:
    """Choose how to write the multiples as digits. Their OR is 1, or 2, just when that is the only one other than 0."""
    seen = np.int8(0)
    for row in multiples:
        for i in range(len(row)):
            seen = np.int8(seen | row[i])
    return _Digits(2, 0, wide(seen)) if 1 <= seen <= 2 else _Digits(5, -2, 1)


@inline
def _per_pass(t: int, rows: int, base: int) -> int:
    """Return how many queries each pass over the rows serves. Of five signed multiples, about three are common."""
    most = TWO_VALUED_PER_PASS if base == 2 else SIGNED_PER_PASS
    while most > _LEAST_PER_PASS and _ROWS_PER_BUCKET * min(base, 3) ** most > rows:
        most -= 1
    passes = -(-t // most)
    return -(-t // passes)


@inline
def _sort(
    multiples: Array, digits: _Digits, start: int, addresses: Array, columns: Array, ordered: Array, ends: Array
) -> None:
    columns[: len(addresses)] = 0
    ends[:] = 0
    for query in range(len(multiples) - 1, -1, -1):
        row = multiples[query][start:]
        for i in range(len(addresses)):
            digit = (row[i] != 0) if digits.base == 2 else row[i] + 2
            columns[i] = digits.base * columns[i] + digit
    for i in range(len(addresses)):
        ends[columns[i] + np.uint16(1)] += 1
    for column in range(len(ends) - 1):
        ends[column + 1] += ends[column]
    for i in range(len(addresses)):
        ordered[np.uint64(ends[columns[i]])] = addresses[i]
        ends[columns[i]] += 1


@inline
def _add_buckets(
    sums: Array, digits: _Digits, offset: int, ordered: Array, ends: Array, total: Array, zeros: Array
) -> None:
    buckets = len(ends) - 1
    all_zeros = 0 if digits.base == 2 else buckets // 2  # In base 5, the digit of 0 is the middle one.
    for column in range(buckets):
        start = ends[column - 1] if column else 0
        stop = ends[column]
        if start == stop or column == all_zeros:
            continue
        total[:] = 0
        for i in range(start, stop, GROUP):
            prefetch_after(ordered, i, stop, offset * zeros.itemsize, len(total) * zeros.itemsize)
            a, b, c, d, e, f, g, h = group_of(ordered[i:stop], offset, zeros)
            for x in range(len(total)):
                first_half = wide(a[x]) + wide(b[x]) + wide(c[x]) + wide(d[x])
                total[x] += first_half + wide(e[x]) + wide(f[x]) + wide(g[x]) + wide(h[x])
        left = column
        for query in range(len(sums)):
            add_multiple(sums[query][offset:], digits.least + left % digits.base * digits.step, total)
            left //= digits.base


@inline
def add_multiple(total: Array, c: int, row: Array) -> None:
    if c:
        for x in range(len(row)):
            total[x] += c * wide(row[x])
