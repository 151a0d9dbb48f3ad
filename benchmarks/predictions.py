"""Does the advice come true? The predicted speed against the measured one, on media that `lqdb.probe` has measured.

The probe fits its figures to golay:23 at t = 1 and 4, on records of 256 B, 4 KiB and 64 KiB.
No setting here is one of those.
"""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import psycopg

import lqdb
from lqdb.simulation.advice.question import LEAST_GAIN
from lqdb.simulation.baselines import cold_file, flat_file, sql_table
from lqdb.simulation.baselines.timing import in_turns, seconds_of
from lqdb.simulation.prediction.scratch_tables import warm_up

import relay
from local_postgres import running_postgres
from measure import at_least, at_most, print_table, uniform

MIB = 2**20
NUMBERS = "numbers, hamming:3"
#: For each medium: the code, the size of a record, that of the table, and the values of t.
SETTINGS = {
    "warm": [
        ("golay:24", 256, 320 * MIB, (1, 2, 3)),
        ("rm:2,5", 640, 480 * MIB, (1, 2, 7)),
        ("bch:31,16", 2560, 320 * MIB, (1, 3)),
        ("golay:23", 10_240, 640 * MIB, (1, 3, 6)),
        ("bch:15,7", 40_960, 160 * MIB, (1, 2)),
        ("rm:1,4", 163_840, 480 * MIB, (2, 8)),
        ("golay:24", MIB, 896 * MIB, (1, 4)),
        ("rs:20,10,q=256", 20_480, 480 * MIB, (1, 4)),
        (NUMBERS, 2560, 480 * MIB, (1, 3)),
        (NUMBERS, 20_480, 640 * MIB, (1, 2, 4)),
    ],
    "SQLite": [
        ("bch:31,16", 640, 80 * MIB, (1, 2)),
        ("golay:24", 2560, 80 * MIB, (1, 4)),
        ("rm:1,4", 20_480, 160 * MIB, (1, 3, 8)),
        ("rm:2,5", 81_920, 160 * MIB, (1, 2)),
    ],
    "PostgreSQL": [
        ("golay:24", 2048, 32 * MIB, (1, 2)),
        ("rm:2,5", 8192, 48 * MIB, (1, 3, 6)),
        ("bch:31,16", 2**17, 64 * MIB, (1, 4)),
    ],
    "cold": [
        ("bch:31,16", 20_480, 320 * MIB, (1, 2)),
        ("golay:24", 163_840, 480 * MIB, (1, 3)),
        ("rm:2,5", MIB, 768 * MIB, (1, 2)),
    ],
}
SECONDS_PER_SETTING = 1.5
FLAT = Path("flat")
STORE = Path("store.db")
CELLS = Path("cells")

Way = Callable[[np.ndarray], object]


@dataclass
class Outcome:
    medium: str
    row: list[object]
    predicted: float
    measured: float

    @property
    def is_close(self) -> bool:
        return abs(self.predicted / self.measured - 1) <= 0.2


def speed(ours: Way, others: list[Way], batches: np.ndarray, prepare: Callable[[], object]) -> float:
    """The quickest other way against ours."""
    coded, *uncoded = in_turns([ours, *others], batches, 8, SECONDS_PER_SETTING, prepare)
    return min(uncoded) / coded


def write_flat(code: str, whole: int) -> None:
    FLAT.unlink(missing_ok=True)
    random = np.random.default_rng(0)
    numbers = (random.integers(-(2**27), 2**27, MIB * 4, np.int32) for _ in range(whole // (16 * MIB)))
    flat_file.write(FLAT, numbers if code == NUMBERS else flat_file.random_pieces(whole))


def uncoded_ways(medium: str, url: str, code: str, size: int, stack: ExitStack) -> list[Way]:
    if medium == "cold":
        return [partial(cold_file.answers, FLAT, size, scan) for scan in (False, True)]
    if medium == "warm":
        file = flat_file.mapped(FLAT)
        answers = (
            partial(flat_file.numeric_answers, file, "int32", size // 4)
            if code == NUMBERS
            else partial(flat_file.field_answers, file, lqdb.get_code(code).q, size)
        )
        return [partial(answers, shares_per_core=count) for count in (1, 4)]
    records = map(bytes, np.memmap(FLAT, np.uint8, "r").reshape(-1, size))
    if medium == "SQLite":
        folder = stack.enter_context(tempfile.TemporaryDirectory(dir="."))
        fetch = stack.enter_context(sql_table.on_sqlite(Path(folder, "plain.db"), records))
    else:
        connection = stack.enter_context(psycopg.connect(url, autocommit=True))
        fetch = stack.enter_context(sql_table.on_postgresql(connection, records))
    return [partial(sql_table.answers, fetch, size, scan) for scan in (False, True)]


def outcomes(name: str, medium: lqdb.Medium, url: str, setting: tuple) -> Iterator[Outcome]:
    code, size, whole, ts = setting
    is_numeric = code == NUMBERS
    spec = code.rpartition(" ")[2]
    write_flat(code, whole)
    records = np.memmap(FLAT, np.int32, "r").reshape(-1, size // 4) if is_numeric else lqdb.read_records(FLAT, size)
    lqdb.create(
        url, records, spec, numeric=is_numeric, segments=None if medium.kind == "rows" else CELLS, force=True
    ).close()
    with ExitStack() as stack, ExitStack() as opened:
        others = uncoded_ways(name, url, code, size, stack)
        os.sync()
        current = [opened.enter_context(lqdb.open(url))]
        warm_up(current[0])

        def prepare() -> None:
            if name == "cold":
                opened.close()
                current[0] = opened.enter_context(lqdb.open(url))
                cold_file.drop_from_cache(FLAT, *CELLS.iterdir())

        for t in ts:
            options = {"records": whole // size, "record_bytes": size, "medium": medium, "numeric": is_numeric}
            [row] = lqdb.sweep(spec, t=t, batches=4, log="simulated.duckdb", **options).tradeoff
            batches = uniform(4, t, whole // size, q=current[0].code.q)
            measured = speed(lambda queries: current[0].query(queries), others, batches, prepare)
            shown = [name, code, f"{size:,} B", f"{whole // MIB} MiB", t, f"{row['speedup']:.2f}×", f"{measured:.2f}×"]
            yield Outcome(name, shown, row["speedup"], measured)
    STORE.unlink(missing_ok=True)
    shutil.rmtree(CELLS, ignore_errors=True)


def every_outcome(names: list[str]) -> Iterator[Outcome]:
    with running_postgres() as direct, relay.to_postgres(direct, 1e9) as relayed:
        for name in names:
            place = {"SQLite": f"sqlite:///{STORE}", "PostgreSQL": relayed}.get(name, ".")
            found: list[lqdb.Medium] = []
            seconds = seconds_of(lambda p=place, n=name, f=found: f.append(lqdb.probe(p, cold=n == "cold")))
            at_most(f"the probe of {name}: {found[0].spec}", seconds, 30, " s")
            for setting in SETTINGS[name]:
                yield from outcomes(name, found[0], relayed if name == "PostgreSQL" else str(STORE), setting)


def run(names: tuple[str, ...] = tuple(SETTINGS)) -> None:
    found = list(every_outcome(list(names)))
    print_table(["medium", "code", "record", "table", "t", "predicted", "measured"], (one.row for one in found))
    judged = [one for one in found if one.medium != "cold"]
    close = sum(one.is_close for one in judged)
    at_least(f"predictions within 20%: {close} of {len(judged)}", 100 * close / len(judged), 90, "%")
    at_least(
        "the slowest setting that is recommended", min(o.measured for o in judged if o.predicted >= LEAST_GAIN), 0.95
    )
    for medium in ("warm", "objects"):
        seconds = seconds_of(partial(lqdb.recommend, 2, 4, 3, record_bytes=1024, medium=medium, records=10**7))
        at_most(f"recommend on {medium}", seconds, 60, " s")
