"""Timing side by side, and printing the results."""

import json
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import accumulate, chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

import lqdb
from lqdb.simulation.baselines.timing import in_turns, seconds_of

_RUN_SECONDS = 4  # With few turns, the quickest of several rivals is the luckiest.
_LEAST_TURNS = 3
_targets: list[tuple[str, str, str, str]] = []
# A child's peak memory starts from its parent's, so a small process stands in between.
_WATCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def side_by_side(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """The median seconds of each, over so many rounds, once warm."""
    return in_turns([lambda _, work=work: work() for work in works], [None], 2 * rounds)


def in_blocks(*works: Callable[[], object], rounds: int = 15) -> list[float]:
    """The median seconds of each, in turns of four calls.

    The first of a turn does not count: Numba's threads spin for a while after their work, and hold up whatever is next.
    """
    times = [[[seconds_of(work) for _ in range(4)][1:] for work in works] for _ in range(rounds)]
    return np.median(times, axis=(0, 2)).tolist()


def shuffled_turns(works: Sequence[Callable[[Any], object]], inputs: Sequence[Any], warm: int) -> list[float]:
    """The mean seconds of each on all inputs but the first few. Unlike a median, it counts the log's rare merges."""
    times = np.empty((len(inputs), len(works)))
    random = np.random.default_rng(0)
    for row, given in zip(times, inputs, strict=True):
        for i in random.permutation(len(works)):
            row[i] = seconds_of(partial(works[i], given))
    return times[warm:].mean(axis=0).tolist()


def median_of_runs(
    ours: Callable[[Any], object], rivals: Sequence[Sequence[Callable[[Any], object]]], inputs: Sequence[Any]
) -> list[float]:
    """Our seconds, and for each group of rivals its quickest against us, or 0 if it is empty.

    Each figure is the median of three runs. In a run all take turns, in shuffled order, and each has its median.
    """
    works = [ours, *chain.from_iterable(rivals)]
    ends = list(accumulate(map(len, rivals), initial=1))
    random = np.random.default_rng(0)
    runs = []
    for _ in range(3):
        times = []
        deadline = time.perf_counter() + _RUN_SECONDS
        while len(times) < _LEAST_TURNS or time.perf_counter() < deadline:
            given = inputs[len(times) % len(inputs)]
            times.append(np.empty(len(works)))
            for i in random.permutation(len(works)):
                times[-1][i] = seconds_of(partial(works[i], given))
        medians = np.median(times, axis=0)
        ratios = [min(medians[start:stop], default=0) / medians[0] for start, stop in pairwise(ends)]
        runs.append([medians[0], *ratios])
    return np.median(runs, axis=0).tolist()


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)


def peak_megabytes(*arguments: str) -> float:
    """The most resident memory of a Python process with these arguments."""
    return int(subprocess.check_output([sys.executable, "-c", _WATCHER, sys.executable, *arguments])) / 1e6


def peak_private_megabytes(*arguments: str) -> float:
    """The same without the pages of mapped files, by looking at Linux's count every millisecond."""
    most = 0
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            if found := re.search(r"RssAnon:\s*(\d+) kB", Path(f"/proc/{process.pid}/status").read_text()):
                most = max(most, int(found[1]))
            time.sleep(0.001)
    assert process.returncode == 0
    return most * 1024 / 1e6


def uniform(*shape: int, q: int = 2) -> np.ndarray:
    return np.random.default_rng(0).integers(0, q, shape, np.uint8)


def reads_of(code: lqdb.Code, words: np.ndarray, planner: str, effort: int | None = None) -> tuple[np.ndarray, float]:
    """The cells that each stripe reads, and the warm seconds a stripe."""
    lqdb.cover(code, words[:1], planner, effort=effort)
    started = time.perf_counter()
    codewords = lqdb.cover(code, words, planner, effort=effort)
    seconds = (time.perf_counter() - started) / len(words)
    return (words != codewords).any(axis=1).sum(axis=1), seconds


def reference_codes() -> list[dict[str, Any]]:
    return json.loads((Path(__file__).parents[1] / "tests" / "data" / "codes.json").read_text())


def short(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    for row in rows:
        print("| " + " | ".join(short(x) if isinstance(x, float) else str(x) for x in row) + " |", flush=True)


def at_least(what: str, value: float, target: float, unit: str = "×") -> None:
    _targets.append((what, f"≥ {target:,}{unit}", short(value) + unit, "met" if value >= target else "MISSED"))


def at_most(what: str, value: float, target: float, unit: str = "×") -> None:
    _targets.append((what, f"≤ {target:,}{unit}", short(value) + unit, "met" if value <= target else "MISSED"))


def print_targets() -> None:
    print("\n## targets")
    print_table(["what", "target", "measured", ""], _targets)
