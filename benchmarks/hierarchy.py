"""Weights, chains and radii from a bare generator, with warm kernels and nothing else kept."""

from functools import partial

import numpy as np

import lqdb
from lqdb.simulation.baselines.timing import seconds_of

from measure import at_most, reference_codes


def solve(generator: object, q: int = 2) -> list[int]:
    code = lqdb.Code.from_generator(generator, q=q)
    assert code.is_chained == (code.chain == code.weights)
    return code.weights


def solve_references() -> None:
    assert all(solve(entry["generator"], entry["q"]) == entry["weights"] for entry in reference_codes())


def run() -> None:
    solve_references()
    lqdb.radius_profile("hamming:3", 2)
    at_most("hierarchy and chain of all 34 reference codes", seconds_of(solve_references), 10, " s")
    generators = np.random.default_rng(0).integers(0, 2, (10, 14, 28))
    at_most(
        "the slowest of ten random binary [28, 14] codes",
        max(seconds_of(partial(solve, G)) for G in generators),
        10,
        " s",
    )
    # Shuffled, so that no table of an earlier benchmark can serve.
    golay = lqdb.Code.from_generator(np.random.default_rng(0).permutation(lqdb.get_code("golay:24").generator, axis=1))
    at_most("R_2 of golay:24", seconds_of(lambda: lqdb.radius_profile(golay, 2)), 5, " s")
