"""From advice to a measured gain: one server of a mirror that hands out blocks of libraries privately.

The data is the compiled code of the packages that lqdb installs, some 300 MB. In private retrieval each server sums a
random half of all blocks for every request, so the work is large and uniform, which is where coding pays.
It needs 1 GB in the temporary folder.
"""

import statistics
import tempfile
import time
from importlib.metadata import files
from pathlib import Path

import lqdb
from lqdb.simulation.baselines import flat_file

BLOCK = 2**14
libraries = [
    file.locate()
    for package in ("llvmlite", "duckdb", "scipy", "numpy")
    for file in files(package)
    if {".so", ".dylib", ".dll", ".pyd"} & set(file.suffixes)
]
count = sum(library.stat().st_size for library in libraries) // BLOCK

advice = lqdb.recommend(2, 1, 2.1, "pir", record_bytes=BLOCK, medium="warm", records=count)
print(f"{count:,} blocks of 16 KiB. {advice.verdict}")


def seconds(answer, queries):
    started = time.perf_counter()
    answer(queries)
    return time.perf_counter() - started


with tempfile.TemporaryDirectory() as folder:
    mirror = Path(folder, "mirror")
    content = b"".join(library.read_bytes() for library in libraries)[: count * BLOCK]
    flat_file.write(mirror, [content])
    uncoded = flat_file.mapped(mirror)
    records = lqdb.read_records(mirror, record_bytes=BLOCK)
    with lqdb.create(Path(folder, "mirror.db"), records, advice.ranking[0].code, False, segments=folder) as db:
        requests = lqdb.pir.queries([7], count, servers=2)
        assert lqdb.pir.combine([db.query(own).answers for own in requests]) == [content[7 * BLOCK : 8 * BLOCK]]
        ways = [db.query, lambda queries: flat_file.field_answers(uncoded, 2, BLOCK, queries, shares_per_core=4)]
        turns = [[seconds(way, requests[turn % 2]) for way in ways] for turn in range(30)]

coded, plain = map(statistics.median, zip(*turns, strict=True))
print(f"Measured: {1e3 * coded:.1f} ms against {1e3 * plain:.1f} ms for the uncoded file, or {plain / coded:.2f}×.")
