"""A sweep of 5 codes × 4 values of t × chain and auto × 10,000 stripes, and the share that logging takes."""

import lqdb

from measure import at_most

CODES = ["rm:1,4", "rm:2,5", "rm:3,6", "rm:3,7", "golay:23"]


def run() -> None:
    settings = {"t": [1, 2, 4, 8], "planners": ["chain", "auto"]}
    lqdb.sweep(CODES, **settings, stripes=1, batches=1, log="warm.duckdb")
    result = lqdb.sweep(CODES, **settings, stripes=1000, batches=10)
    assert result.batches == 400
    at_most("the sweep", result.seconds, 60, " s")
    at_most("logging's share of it", 100 * result.log_seconds / result.seconds, 10, "%")
