"""Reading a clean CSV beside DuckDB's `read_csv`, and the slowest of many damaged inputs."""

import runpy
from contextlib import suppress
from functools import partial
from pathlib import Path
from random import Random

import duckdb
import numpy as np

import lqdb
from lqdb.algebra.fields.field import get_field
from lqdb.formats.matrices.code_matrix import read_matrix
from lqdb.formats.read_options import Reading
from lqdb.formats.values.domain import Symbols
from lqdb.simulation.baselines.timing import seconds_of

from measure import at_most, peak_megabytes, print_table, side_by_side

Q = 65537
ROWS = 1_000_000
DAMAGED = 10_000
TESTS = Path(__file__).parents[1] / "tests"
READ = f"""
import sys, lqdb
from lqdb.algebra.fields.field import get_field
from lqdb.formats.values.domain import Symbols
for block in lqdb.read_records(sys.argv[1]).blocks(Symbols(get_field({Q}))): pass
"""


def total(path: str) -> int:
    return sum(int(block.data.sum()) for block in lqdb.read_records(path).blocks(Symbols(get_field(Q))))


def slowest_damaged() -> float:
    mutated = runpy.run_path(str(TESTS / "mutation.py"))["mutated"]
    samples = [path.read_text("utf-8") for path in sorted((TESTS / "data" / "inputs").iterdir())]

    def attempt(read: partial) -> None:
        with suppress(lqdb.LqdbError):
            read()

    readers = [partial(total, "damaged"), partial(read_matrix, "damaged", get_field(2), Reading(), None)]
    slowest = 0.0
    for random in map(Random, range(DAMAGED)):
        Path("damaged").write_text(mutated(random, random.choice(samples)), "utf-8")
        slowest = max(slowest, *(seconds_of(partial(attempt, read)) for read in readers))
    return slowest


def run() -> None:
    table = np.random.default_rng(0).integers(0, Q, (ROWS, 8))
    np.savetxt("table.csv", table, "%d", ",", header="a,b,c,d,e,f,g,h", comments="")
    assert total("table.csv") == table.sum()
    ours, theirs = side_by_side(partial(total, "table.csv"), lambda: duckdb.read_csv("table.csv").fetchnumpy())
    at_most("reading 1,000,000 × 8 numbers, against DuckDB's read_csv", ours / theirs, 3)
    header, body = Path("table.csv").read_text().split("\n", 1)
    Path("long.csv").write_text(f"{header}\n{body * 10}")
    memory = [peak_megabytes("-c", READ, name) for name in ("table.csv", "long.csv")]
    at_most("memory to read ten times the rows", memory[1] / memory[0], 1.1)
    print_table(["lqdb, s", "DuckDB, s", "memory, MB", "memory at ten times the rows, MB"], [[ours, theirs, *memory]])
    at_most(f"the slowest of {DAMAGED:,} damaged inputs", slowest_damaged(), 1, " s")
