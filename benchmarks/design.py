"""`lqdb design` at its default effort: what a designed code gains."""

import time

import lqdb

from measure import at_most, print_table

TARGETS = {(1, 1.5): 0.313, (1, 3): 0.230, (2, 3): 0.415, (2, 4): 0.385}
SETTINGS = [
    *(("uniform", t, storage) for t in (1, 2) for storage in (1.5, 3, 4)),
    *((workload, 2, 3) for workload in ("sparse:0.05", "zipf:1", "range:1")),
]


def row(workload: str, t: int, storage: float) -> list[object]:
    started = time.perf_counter()
    found = lqdb.design(2, t, storage, workload)
    if workload == "uniform" and (t, storage) in TARGETS:
        at_most(
            f"reads per record, designed for t = {t} and {storage}×", found.reads_per_record, TARGETS[t, storage], ""
        )
    return [
        *(workload, t, f"{storage}×", f"{found.plain_per_record:.4f}"),
        *(f"{found.built_in_per_record:.4f} ({found.built_in})", f"{found.reads_per_record:.4f}"),
        *(f"[{found.code.n}, {found.code.k}]", f"{1 - found.reads_per_record / found.built_in_per_record:.1%}"),
        *(f"{found.limit:.3f}" if found.limit else "", time.perf_counter() - started),
    ]


def run() -> None:
    columns = ["workload", "t", "storage", "plain", "best built-in", "designed", "[n, k]", "gain", "limit", "s"]
    print_table(columns, (row(*setting) for setting in SETTINGS))
