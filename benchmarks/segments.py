"""A batch on 1 GiB of records in warm segments, with planning, checks and logging, against a flat uncoded file."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import lqdb
from lqdb.simulation.baselines import flat_file

import native
from measure import at_least, median_of_runs, print_table, uniform

WHOLE = 2**30
FLAT = Path("records")
STORE = Path("store.db")
FOLDER = Path("segments")
#: For each code and size of record, each t with its target, if it has one.
SETTINGS = {
    ("golay:23", 65_536): {1: 1.7, 2: 1.5, 3: 1.35, 4: 1.25, 8: 1.05},
    ("golay:23", 4096): {1: 1.6, 2: 1.4, 3: 1.2, 4: 1.15, 6: None, 8: 0.95, 9: None},
    ("golay:23", 1024): {1: None, 2: None, 4: None},
    ("golay:23", 256): {1: 1.4, 2: 1.1, 3: 0.75, 4: 0.75, 8: 0.75},
    ("rm:2,5", 4096): {1: 1.45, 2: 1.3, 4: None, 16: 0.9, 64: 0.9},
    ("rs:24,12,q=256", 65_536): {1: 0.9, 2: 0.9, 4: 0.9, 8: 0.9},
}


def write_both(size: int, code: str = "golay:23") -> None:
    """Both afresh, so that the page cache holds them in the same way."""
    FLAT.unlink(missing_ok=True)
    flat_file.write(FLAT, flat_file.random_pieces(WHOLE))
    store(size, code)


def store(size: int, code: str = "golay:23") -> None:
    STORE.unlink(missing_ok=True)
    shutil.rmtree(FOLDER, ignore_errors=True)
    lqdb.create(STORE, lqdb.read_records(FLAT, size), code, segments=FOLDER).close()


def rows(code: str, size: int, targets: dict[int, float | None]) -> Iterator[list[object]]:
    write_both(size, code)
    file = flat_file.mapped(FLAT)
    with lqdb.open(STORE) as db:
        q = db.code.q
        for t, target in targets.items():
            own = [partial(flat_file.field_answers, file, q, size, shares_per_core=count) for count in (1, 4, 16)]
            if q == 256:
                others = [partial(native.by_isa_l, file, size, sources) for sources in (8, 16, 32)]
            else:
                others = [partial(native.by_c, file, size)] * (t <= 8)
            batches = uniform(2, t, len(db), q=q)
            result = db.query(batches[0])
            assert all(way(batches[0]) == result.answers for way in own + others)
            seconds, against_own, against_others = median_of_runs(db.query, [own, others], batches)
            if target:
                ratio = against_others if q == 256 else min(against_own, against_others or against_own)
                at_least(
                    f"{code}, {size:,} B, t = {t}, against {'ISA-L' if q == 256 else 'a flat file'}", ratio, target
                )
            ratios = (against_own, against_others, result.plain_reads / result.cells_read)
            planning = f"{db.query(batches[1]).plan_seconds / seconds:.0%}"
            yield [code, f"{size:,} B", t, 1e3 * seconds, *(f"{x:.2f}×" if x else "" for x in ratios), planning]


def run() -> None:
    ratios = ["against the same kernel", "against C or ISA-L", "reads allow"]
    found = (row for setting, targets in SETTINGS.items() for row in rows(*setting, targets))
    print_table(["code", "record", "t", "lqdb, ms", *ratios, "planning"], found)
