"""The probe measures a medium: it times an uncoded table and a small store on it, and fits the model to the times."""

import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lqdb.covering.media import PRESETS, Medium
from lqdb.errors import InputError
from lqdb.input_types import PathLike
from lqdb.messages import progress
from lqdb.messages.wording import option
from lqdb.runtime import threads
from lqdb.runtime.urls import scheme_of
from lqdb.simulation.baselines.timing import seconds_of
from lqdb.simulation.prediction import scratch_tables
from lqdb.simulation.prediction.forecast import common_seconds
from lqdb.simulation.prediction.scratch_tables import ScratchTable, Times
from lqdb.storage.places.addressing import path_in_url
from lqdb.storage.places.objects import ObjectPlace, Traffic, checked_url

_PILOT_BYTES = 2**25
_SECONDS_PER_TABLE = 5  # The tables are as large as can be written and timed in about that.
_FEWEST_RECORDS = 24
_OBJECT_BYTES = 2**24
_OBJECT_SECONDS = 4


class _Equation(NamedTuple):
    """An equation says that so many of three things took so many seconds.

    Its error counts as a share of the `whole` time.
    """

    counts: tuple[float, int, int]
    seconds: float
    whole: float


def probe(place: PathLike, cold: bool = False) -> Medium:
    """Measure what reading costs in a place, for `recommend`, `sweep` and `design`. It leaves nothing behind.

    It takes under half a minute once lqdb's kernels are compiled, and needs room for up to 1.7 GB.

    Args:
        place: A folder or an object store's URL, for segments; or the URL of a SQLite or PostgreSQL store, for rows.
        cold: Measure a folder with its files out of the page cache. That needs Linux.

    Returns:
        The medium, without prices.

    Raises:
        InputError: There is no such folder, or `cold` does not apply.
        StoreError: The place cannot be written or reached.
    """
    scheme = (scheme_of(place) or "file").partition("+")[0]
    if scheme in ("file", "local"):
        folder = path_in_url(str(place)) if scheme_of(place) else place
        with scratch_tables.in_folder(folder, cold) as scratch:
            return _fitted(scratch.kind, _measured(scratch))
    if cold:
        raise InputError(f"{option('cold', True)} is for a folder")
    if scheme in ("sqlite", "postgresql", "postgres"):
        with scratch_tables.in_database(str(place)) as scratch:
            return _fitted(scratch.kind, _measured(scratch))
    return _of_objects(ObjectPlace(checked_url(str(place))))


def _measured(scratch: ScratchTable) -> list[Times]:
    """Time a large table for each size of record, and a small one, which shows what a batch costs by itself."""
    middle = scratch.record_sizes[1]
    measured = []
    with progress.task("probing", len(scratch.record_sizes) + 1) as advance:
        few = max(_FEWEST_RECORDS, min(_PILOT_BYTES, scratch.most_bytes // 16) // middle)
        pilot = min(seconds_of(lambda: scratch.times(middle, few, 0)) for _ in range(2))  # The first loads kernels.
        table_bytes = min(scratch.most_bytes, int(few * middle * _SECONDS_PER_TABLE / pilot))
        tables = [(middle, table_bytes // 8), *((size, table_bytes) for size in scratch.record_sizes)]
        for size, whole in tables:
            count = max(_FEWEST_RECORDS, min(scratch.most_records, whole // size))
            measured += scratch.times(size, count, _SECONDS_PER_TABLE / 7)
            advance(1)
    return measured


def _fitted(kind: str, measured: list[Times]) -> Medium:
    """Return the medium that fits the measured times.

    The uncoded ways give the cost of reading. What the store takes beyond that is lqdb's own.
    """
    preset = PRESETS[kind]
    cores = threads.thread_count()
    uncoded = [equation for times in measured for equation in _uncoded_equations(times, cores)]
    per_request, per_scanned_record, per_byte = _fit(uncoded)
    medium = replace(
        preset,
        request_seconds=per_request * preset.in_flight,
        bytes_per_second=1 / max(per_byte, 2e-12),
        scan_seconds=per_scanned_record,
        cores=cores,
    )
    per_batch, per_cell, per_cell_byte = _fit([_coded_equation(times, medium) for times in measured])
    return _rounded(
        replace(medium, batch_seconds=per_batch, cell_seconds=per_cell, gigabyte_seconds=1e9 * per_cell_byte)
    )


def _uncoded_equations(times: Times, cores: int) -> Iterator[_Equation]:
    """Yield an equation for each uncoded way that was timed, in requests, records of a scan, and bytes."""
    reading = times.selective - common_seconds(times.t * times.plain_reads, cores)
    yield _Equation((times.plain_requests, 0, times.plain_reads * times.size), reading, times.selective)
    if times.scan:
        reading = times.scan - common_seconds(times.t * times.records, cores)
        yield _Equation((0, times.records, times.records * times.size), reading, times.scan)


def _coded_equation(times: Times, medium: Medium) -> _Equation:
    """Return the equation for lqdb's own time, in batches, cells, and their bytes."""

    def modelled(reads: int, requests: int) -> float:
        return common_seconds(times.t * reads, medium.cores) + medium.reading_seconds(requests, reads * times.size)

    # The medium's speed drifts from table to table, so lqdb's time is taken in proportion to the uncoded way's.
    # A batch's fixed work does not drift with it.
    correction = modelled(times.plain_reads, times.plain_requests) / times.selective
    whole = times.coded * correction
    known = modelled(times.cells, times.requests) + times.planning / medium.cores
    return _Equation((correction, times.cells, times.cells * times.size), whole - known, whole)


def _fit(equations: list[_Equation]) -> list[float]:
    """Fit the seconds for one of each of the three things by least squares, with none below 0."""
    from scipy.optimize import nnls

    counts = np.array([np.array(equation.counts) / equation.whole for equation in equations])
    seconds = np.array([equation.seconds / equation.whole for equation in equations])
    units = np.maximum(counts.max(axis=0), 1)
    return list(map(float, nnls(counts / units, seconds)[0] / units))


def _of_objects(place: ObjectPlace) -> Medium:
    preset = PRESETS["objects"]
    with _scratch_object(place) as read, ThreadPoolExecutor(preset.in_flight) as pool:
        read(0, 1)
        latency = float(np.median([seconds_of(lambda: read(0, 1)) for _ in range(5)]))

        def together(count: int, size: int) -> float:
            starts = np.arange(count) * size % _OBJECT_BYTES
            return seconds_of(lambda: list(pool.map(lambda start: read(start, start + size), starts.tolist())))

        count = max(2, min(2 * preset.in_flight, int(_OBJECT_SECONDS / latency)))
        per_request = together(count, 1) / count
        first = together(1, 2**20)
        count = max(2, min(2 * preset.in_flight, int(_OBJECT_SECONDS / first / 4)))
        large = together(count, 2**22) / count
    in_flight = max(1, min(preset.in_flight, round(latency / per_request)))
    medium = replace(
        preset,
        request_seconds=per_request * in_flight,
        bytes_per_second=2**22 / max(large - per_request, large / 10),
        in_flight=in_flight,
        batch_seconds=latency,  # The tags come before the cells.
        cores=threads.thread_count(),
    )
    return _rounded(medium)


@contextmanager
def _scratch_object(place: ObjectPlace) -> Iterator[Callable[[int, int], Any]]:
    name = f"lqdb-probe-{secrets.token_hex(8)}"
    content = np.frombuffer(np.random.default_rng(0).bytes(_OBJECT_BYTES), np.uint8)
    with place.creating(name, 0, _OBJECT_BYTES) as file:
        file.extend(content)
        file.set_front(content[:0])
    try:
        yield lambda start, stop: place.read(name, start, stop, Traffic())
    finally:
        place.remove(name)


def _rounded(medium: Medium) -> Medium:
    """Round a medium's figures to three digits, since a timer supports no more."""
    figures = {name: float(f"{value:.3g}") for name, value in vars(medium).items() if isinstance(value, float)}
    return Medium.named(medium, **figures)
