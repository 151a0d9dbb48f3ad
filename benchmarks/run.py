"""Runs the benchmarks, and prints the figures that docs/performance.md draws on.

Usage: python benchmarks/run.py [NAME ...]. Stores go in a temporary folder (TMPDIR), which needs 25 GB.
"""

import contextlib
import importlib
import os
import platform
import sqlite3
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import measure

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # The benchmarks start the same servers as the tests.

NAMES = (
    "cohorts",
    "alternatives",
    "tables",
    "advice",
    "reads",
    "trellis",
    "segments",
    "numeric",
    "breakdown",
    "disk",
    "clock",
    "network",
    "predictions",
    "covering",
    "hierarchy",
    "proofs",
    "design",
    "machines",
    "arithmetic",
    "reading",
    "scale",
    "simulator",
)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"unknown benchmark {min(unknown)!r}; use {', '.join(NAMES)}")
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "galois", "duckdb"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}, {packages}")
    for name in names or NAMES:
        print(f"\n## {name}")
        benchmark = importlib.import_module(name)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            benchmark.run()
    measure.print_targets()


if __name__ == "__main__":
    main(sys.argv[1:])
