"""Encoding and combining, on one core, beside galois's matrix product and a copy of the same records."""

from collections.abc import Iterator

import galois
import numpy as np

import lqdb
from lqdb.algebra.payloads.payload import product, to_symbols
from lqdb.dataset.catalog.layout import Layout

from measure import at_least, print_table, side_by_side, uniform

SIZE = 4096
STRIPES = 64
T = 4


def rows(spec: str) -> Iterator[list[object]]:
    code = lqdb.get_code(spec)
    GF = galois.GF(code.q)
    r = code.n - code.k
    length = SIZE * 8 // code.field.m
    records = uniform(STRIPES * r, SIZE, q=256)
    symbols = GF(to_symbols(code.field, records, length))
    side_to_side = GF(np.hstack(np.split(symbols, STRIPES)))  # All stripes in one product is galois's best case.
    layout = Layout(code, True, SIZE, None, 0)
    queries = uniform(T, len(records), q=code.q)
    transposed = GF(code.parity_check.T)
    target = np.empty_like(records)
    for name, ours, theirs in (
        (
            "encoding",
            lambda: layout.scheme.coding.encode(records.reshape(-1, SIZE))[0][: code.n],
            lambda: transposed @ side_to_side,
        ),
        (f"combining, t = {T}", lambda: product(code.field, queries, records), lambda: GF(queries) @ symbols),
    ):
        assert np.array_equal(to_symbols(code.field, ours(), length), theirs()[:, :length])
        times = side_by_side(ours, theirs, lambda: np.copyto(target, records), rounds=5)
        at_least(f"{name}, GF({code.q}), against galois", times[1] / times[0], 10)
        yield [spec, name, *(records.nbytes / 1e6 / seconds for seconds in times)]


def run() -> None:
    columns = ["code", "work", "lqdb, MB/s", "galois, MB/s", "copy, MB/s"]
    print_table(columns, [*rows("golay:23"), *rows("rs:24,12,q=256")])
