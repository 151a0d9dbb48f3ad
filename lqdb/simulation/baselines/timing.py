"""This module times ways to answer side by side, for the demo, the probe and the benchmarks."""

import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

Given = TypeVar("Given")

_MOST_TURNS = 60


def seconds_of(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def in_turns(
    ways: Sequence[Callable[[Given], object]],
    inputs: Sequence[Given],
    least_turns: int,
    seconds: float = 0,
    prepare: Callable[[], object] = lambda: None,
) -> list[float]:
    """Return the median seconds of each way. They take turns, so that a slow spell of the machine hits them all.

    The turns go on for about so many `seconds`, and their first half only warms up. `prepare` runs before each timing.
    """
    turns: list[list[float]] = []
    deadline = time.perf_counter() + seconds
    while len(turns) < least_turns or (len(turns) < _MOST_TURNS and time.perf_counter() < deadline):
        given = inputs[len(turns) % len(inputs)]
        turns.append([])
        for way in ways:
            prepare()
            turns[-1].append(seconds_of(partial(way, given)))
    return [statistics.median(times) for times in zip(*turns[len(turns) // 2 :], strict=True)]
