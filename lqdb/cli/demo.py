"""This module defines `lqdb demo`, and prints its outcome."""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from lqdb.cli.options import Force, Json
from lqdb.cli.terminal import print_json, print_table, printable


def demo(
    folder: Annotated[Path, Option("--dir", metavar="DIR", help="Where the store and log go.")] = Path("lqdb-demo"),
    force: Force = False,
    json: Json = False,
) -> None:
    """Fetch records privately, and time dense queries and cohorts.

    Example: lqdb demo
    """
    from lqdb.simulation.demo.private_names import run_demo

    if not json:
        print("Storing and querying; a first run also compiles lqdb's kernels.", file=sys.stderr)
    outcome = run_demo(folder, force)
    if json:
        return print_json(outcome)
    records = f"{outcome['records']:,} records of {outcome['record_bytes']:,} bytes"
    print(f"{outcome['names']:,} character names are packed into {records}, and stored with {outcome['code']}.")
    print("Looked up by two-server private retrieval, and equal to the originals:\n")
    for character, name in outcome["fetched"].items():
        print(f"  U+{ord(character):04X}\t{name}")
    print("\nCells that one server reads for t queries answered jointly, by SQL on the log:\n")
    rows = [
        (t, *(f"{n:,}" for n in reads), f"{saving:.0%}", f"{storage:.2f}×")
        for t, *reads, saving, storage in map(dict.values, outcome["reads"])
    ]
    print_table(["t", "plain table", "Algorithm 1", "default planner", "floor", "μ_t bound", "saving", "storage"], rows)
    print("\nThe floor is the mean that no code of this size can beat; a single batch may fall just below it.")
    _print_times(**outcome["clock"])
    _print_cohorts(**outcome["cohorts"])
    print(f"\nStore: {printable(outcome['store'])}\nLog:   {printable(outcome['log'])}")
    print(f'Next:  lqdb sql {printable(shlex.quote(outcome["log"]))} "SELECT t, cells_read, plain_reads FROM batches"')


def _print_times(records: int, record_bytes: int, times: list[dict[str, Any]]) -> None:
    print(
        f"\nOn the clock: {records * record_bytes >> 20} MiB of random bytes, in records of "
        f"{record_bytes >> 10} KiB. The uncoded file is mapped\nand uses the same kernel and cores; "
        "lqdb also plans, checks and logs.\n"
    )
    _print_race("t", times)


def _print_cohorts(records: int, code: str, storage: float, times: list[dict[str, Any]]) -> None:
    print(
        f"\nCohorts of {records:,} made-up meters, sorted by region, under {code} at {storage:.2f}× the storage.\n"
        "The uncoded file is given each cohort's rows; lqdb also runs the SQL. The order does not suit the last.\n"
    )
    _print_race("where", times)


def _print_race(heading: str, times: list[dict[str, Any]]) -> None:
    rows = [
        (
            row[heading],
            f"{1e3 * row['uncoded_seconds']:.1f}",
            f"{1e3 * row['lqdb_seconds']:.1f}",
            f"{row['uncoded_seconds'] / row['lqdb_seconds']:.2f}×",
            f"{row['plain_reads'] / row['cells_read']:,.2f}×",
        )
        for row in times
    ]
    print_table([heading, "uncoded file, ms", "segments, ms", "speed-up", "reads allow"], rows)
