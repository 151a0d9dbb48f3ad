"""Mean cells read in a stripe on uniform queries, by planner, and what the planning costs."""

import numpy as np

import lqdb
from lqdb.codes.bounds import floor_reads, plain_reads

from measure import at_most, print_table, reads_of, reference_codes, short, uniform

TARGETS = {
    ("rm:2,5", 2): 7.6,
    ("rm:2,5", 4): 11.1,
    ("rm:3,6", 2): 9.5,
    ("rm:3,7", 2): 32.5,
    ("rm:3,7", 4): 47,
    ("golay:23", 4): 7.5,
}
HIGH_EFFORT = 16_384
STRIPES = 10_000
HIGH_EFFORT_STRIPES = 2_000


def run() -> None:
    means = []
    costs = []
    for spec, t in [("golay:23", 1), ("golay:23", 2), *TARGETS, ("golay:23", 8), ("rm:5,10", 2)]:
        code = lqdb.get_code(spec)
        words = uniform(STRIPES if code.n <= 128 else 200, t, code.n)
        size = (2, code.n, code.k, t)
        runs = [reads_of(code, words, planner) for planner in ("chain", "auto", "search")]
        if target := TARGETS.get((spec, t)):
            runs.append(reads_of(code, words[:HIGH_EFFORT_STRIPES], "search", HIGH_EFFORT))
            at_most(f"search on {spec}, t = {t}", runs[2][0].mean(), target, " cells")
            at_most(f"high effort on {spec}, t = {t}, over the floor", runs[3][0].mean() / floor_reads(*size), 1.1)
        gap = [""] * (4 - len(runs))
        cells = [f"{reads.mean():.2f}" for reads, _ in runs] + gap
        storage = f"{code.storage:.2f}×"
        plain = f"{plain_reads(*size):.2f}"
        floor = f"{floor_reads(*size):.2f}"
        means.append([spec, storage, t, code.mu(t), plain, *cells, floor])
        costs.append([spec, t, *(short(seconds * 1e6) for _, seconds in runs), *gap])
    planners = ["chain", "auto", "search", f"search, effort {HIGH_EFFORT:,}"]
    print_table(["code", "storage", "t", "μ_t", "plain", *planners, "floor"], means)
    print_table(["code", "t", *(f"{planner}, µs" for planner in planners)], costs)
    histograms()


def histograms() -> None:
    """Plan every possible batch with `exact`."""
    count = wrong = 0
    for entry in reference_codes():
        code = lqdb.Code.from_generator(entry["generator"], q=entry["q"])
        for t, expected in entry["fewest_reads_histogram"].items():
            found = np.zeros(len(expected), int)
            places = code.q ** np.arange(int(t) * (code.n - code.k))
            for start in range(0, sum(expected), 2**18):
                batches = np.arange(start, min(start + 2**18, sum(expected)))[:, None] // places % code.q
                words = np.zeros((len(batches), int(t), code.n), np.uint8)
                words[:, :, code.systematic.record_cells] = batches.reshape(len(batches), int(t), -1)
                found += np.bincount(reads_of(code, words, "exact")[0], minlength=len(expected))
            count = count + 1
            wrong = wrong + (found.tolist() != expected)
    at_most(f"of {count} reference histograms, exact misses", float(wrong), 0, "")
