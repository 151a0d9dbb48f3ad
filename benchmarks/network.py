"""The row store on PostgreSQL against an uncoded table, both behind one relay of 1 Gbit/s."""

from contextlib import ExitStack
from functools import partial

import lqdb
from lqdb.simulation.baselines.timing import seconds_of

import relay
import uncoded_tables
from clock import RECORDS, records_of
from local_postgres import running_postgres
from measure import at_least, print_table, shuffled_turns, uniform

SIZE = 4096
T = 2
WARM = 2
TIMED = 10


def run() -> None:
    with running_postgres() as direct, ExitStack() as stack:
        url = stack.enter_context(relay.to_postgres(direct, 1e9))
        lqdb.create(direct, records_of(SIZE), "golay:23").close()
        ways = uncoded_tables.on_postgresql(url, partial(records_of, SIZE), SIZE, stack)
        batches = uniform(WARM + TIMED, T, RECORDS[SIZE])
        db = stack.enter_context(lqdb.open(url))
        trial = {name: min(seconds_of(partial(way, batches[0])) for _ in range(2)) for name, way in ways.items()}
        best = min(trial, key=trial.__getitem__)
        result = db.query(batches[0])
        assert ways[best](batches[0]) == result.answers
        coded, plain = shuffled_turns([db.query, ways[best]], batches, WARM)
    at_least("PostgreSQL at 1 Gbit/s, 4 KiB records, t = 2, against the uncoded table", plain / coded, 1.4)
    row = [1e3 * coded, 1e3 * plain, f"{plain / coded:.2f}×", f"{result.plain_reads / result.cells_read:.2f}×", best]
    print_table(["lqdb, ms", "uncoded, ms", "ratio", "reads allow", "the best uncoded way"], [row])
