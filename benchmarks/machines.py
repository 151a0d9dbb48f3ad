"""A batch over S3 against an uncoded object, and a batch on one Dask worker against two. All on loopback."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from distributed import LocalCluster

import lqdb
from lqdb.algebra.addresses import addresses_of
from lqdb.algebra.arrays import spans
from lqdb.algebra.fields.field import get_field
from lqdb.algebra.payloads.combination import combine
from lqdb.dataset.segments.fetching import CONCURRENT_REQUESTS, REQUEST_BYTES, merged
from lqdb.simulation.baselines.timing import seconds_of

from emulator import running_emulator
from measure import at_least, print_table, side_by_side, uniform

SIZE = 2**20
RECORDS = 110
BATCHES = 6


def uncoded(files, scan: bool, queries: np.ndarray) -> list[bytes]:
    """Neighbouring records share a request, and as many requests run at once as for lqdb."""
    wanted = np.flatnonzero(queries.any(axis=0) | scan)
    selective = [slice(start, stop) for start, stop in pairwise(merged(wanted * SIZE, SIZE))]
    runs = spans(RECORDS, REQUEST_BYTES // SIZE) if scan else selective

    def fetch(run: slice) -> tuple[np.ndarray, bytes]:
        own = wanted[run]
        return own, files.cat_file("bucket/plain", start=int(own[0]) * SIZE, end=int(own[-1] + 1) * SIZE)

    sums = np.zeros((len(queries), SIZE), np.uint8)
    with ThreadPoolExecutor(2 * CONCURRENT_REQUESTS) as pool:
        for own, body in pool.map(fetch, runs):
            combine(get_field(2), sums, queries[:, own], addresses_of(np.frombuffer(body, np.uint8).reshape(-1, SIZE)))
    return list(map(bytes, sums))


def over_s3() -> None:
    Path("records").write_bytes(np.random.default_rng(0).bytes(RECORDS * SIZE))
    records = lqdb.read_records("records", SIZE)
    with running_emulator() as server, lqdb.create("s3.db", records, "golay:23", segments="s3://bucket/cells") as db:
        server.files.put_file("records", "bucket/plain")
        ways = {
            "lqdb": lambda queries: db.query(queries).answers,
            "uncoded, selective": partial(uncoded, server.files, False),
            "uncoded, scan": partial(uncoded, server.files, True),
        }
        db.query(uniform(2, RECORDS))
        costs = {name: np.zeros(3) for name in ways}
        for queries in uniform(BATCHES, 2, RECORDS):
            answers = []
            for name, way in ways.items():
                server.requests = server.bytes_sent = 0
                seconds = seconds_of(lambda: answers.append(way(queries)))  # noqa: B023 (it is called at once)
                costs[name] += np.array([server.bytes_sent / 2**20, server.requests, seconds]) / BATCHES
            assert answers[0] == answers[1] == answers[2]
    print_table(["way", "MiB a batch", "requests", "seconds"], [[name, *cost.tolist()] for name, cost in costs.items()])
    fewest = min(cost[0] for name, cost in costs.items() if name != "lqdb")
    at_least("bytes over S3, 1 MiB records, t = 2: uncoded against lqdb", fewest / costs["lqdb"][0], 1.6)


def on_workers() -> None:
    count = 2**21
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    records = np.random.default_rng(0).integers(0, 256, (count, 256), np.uint8).view("S256")[:, 0]
    with ExitStack() as stack:
        db = stack.enter_context(lqdb.create("store.db", records, "golay:23", segments="cells"))
        clusters = [stack.enter_context(LocalCluster(n_workers=workers, **options)) for workers in (1, 2)]
        query = partial(db.query, uniform(4, count), "search")
        one, two = side_by_side(*(partial(query, scheduler=each.scheduler_address) for each in clusters), rounds=3)
        [empty] = side_by_side(
            partial(db.query, np.eye(1, count, dtype=np.uint8), scheduler=clusters[1].scheduler_address)
        )
    print_table(["one worker, s", "two workers, s", "a batch that reads one cell, s"], [[one, two, empty]])
    at_least("two one-thread workers against one", one / two, 1.6)


def run() -> None:
    over_s3()
    on_workers()
