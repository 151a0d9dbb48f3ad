"""This module runs codes × t × planners × workloads with the real planners and no data.

The rows go into the same log as real queries.
"""

import json
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Never

import lqdb
from lqdb import defaults
from lqdb.accesslog.file import LogBusyError
from lqdb.accesslog.pending import Entry
from lqdb.accesslog.reader import select
from lqdb.accesslog.writer import AccessLog, LogPath
from lqdb.codes.specs import CodeLike
from lqdb.covering.media import Medium
from lqdb.messages import progress
from lqdb.messages.progress import notes
from lqdb.simulation.sweeps.runners import run_trials
from lqdb.simulation.sweeps.settings import Settings
from lqdb.simulation.sweeps.trial import Trial

_FLUSH_SECONDS = 1  # A killed sweep loses about this much work.


@dataclass(frozen=True)
class SweepResult:
    """A sweep's result says what it ran.

    Attributes:
        run_id: Its name in the log.
        settings: Its settings, with the defaults filled in.
        batches: The batches that it simulated.
        resumed: Those that were in the log already, and were not run again.
        skipped: The combinations that cannot run, each with its reason.
        seconds: The time that it took.
        log_seconds: The part of that spent on the log.
        tradeoff: That view's rows for its settings, ready for `pandas.DataFrame`; none while the log is held.
    """

    run_id: str
    settings: dict[str, Any]
    batches: int
    resumed: int
    skipped: list[dict[str, Any]]
    seconds: float
    log_seconds: float
    tradeoff: list[dict[str, Any]]

    def __repr__(self) -> str:
        counts = f"{self.batches:,} batches run, {self.resumed:,} resumed, {len(self.skipped):,} combinations skipped"
        return f"<SweepResult: {counts}; {len(self.tradeoff):,} rows in tradeoff>"


def sweep(
    codes: CodeLike | Iterable[CodeLike],
    *,
    t: int | Iterable[int] = defaults.SWEEP_T,
    planners: str | Iterable[str] | None = None,
    workloads: str | Iterable[str] = defaults.WORKLOAD,
    records: int | None = None,
    stripes: int | None = None,
    batches: int | None = None,
    seed: int = 0,
    effort: int | None = None,
    trace: bool = False,
    numeric: bool = False,
    record_bytes: int | Iterable[int] | None = None,
    medium: str | Medium | None = None,
    log: LogPath = defaults.LOG,
    scheduler: str | None = None,
    **unknown: Never,
) -> SweepResult:
    """Simulate every combination of codes, t, planners and workloads, with no data, and log each batch.

    Batches that the log already has are not run again, so an interrupted sweep resumes.

    Args:
        codes: One code or several.
        t: The numbers of queries in a batch.
        planners: The planners to compare: by default chain and auto, or on a medium, a store's own.
        workloads: Such as "uniform", "sparse:0.05" or "replay:FILE".
        records: The size of the table; 10,000 unless `stripes` or a replayed file gives it.
        stripes: The size of the table in stripes of each code.
        batches: How many to run for each combination: by default 10, or all of a replayed file.
        seed: Of the workloads.
        effort: Steps of search in a stripe, or None for the planner's own.
        trace: Also log every cell read.
        numeric: Simulate numeric datasets, under 0/1 weights.
        record_bytes: Sizes of record, for which to predict time, traffic and price. By default 256 B to 1 MiB.
        medium: Where they lie, as for `lqdb.recommend`. Without this or a size, only cells are counted.
        log: The access log.
        scheduler: The address of a Dask scheduler to run on.
        **unknown: Any other keyword is refused, with the list of the right ones.

    Returns:
        What was run, and its rows of the view `tradeoff`.

    Raises:
        InputError: A setting is wrong. A combination that cannot run is only listed as skipped.
        LimitError: The sweep has too many batches.

    Examples:
        >>> import lqdb
        >>> [row] = lqdb.sweep("golay:23", t=2, planners="auto", batches=3).tradeoff
        >>> round(row["saving"], 2)
        0.41
    """
    started = time.perf_counter()
    checked = Settings.checked(
        codes,
        t,
        planners,
        workloads,
        records,
        stripes,
        batches,
        seed,
        effort,
        trace,
        numeric,
        record_bytes,
        medium,
        **unknown,
    )
    items = list(checked.trials())
    trials = {item.uid(): item for item in items if isinstance(item, Trial)}
    run = _Run(log, checked)
    uids = [uid for uid in trials if uid not in run.finished]
    try:
        for item in items:
            if not isinstance(item, Trial):
                run.add(item)
        with progress.task("simulating", len(uids)) as advance:
            for index, entry in run_trials([trials[uid] for uid in uids], scheduler):
                run.add(entry, uids[index])
                advance(1)
    finally:
        run.flush()
        run.log.close()
    seconds = time.perf_counter() - started
    resumed = len(trials) - len(uids)
    if untraced := len(run.untraced & trials.keys()):
        notes.warning("%d batches are in the log already, without a trace; use another seed or log", untraced)
    rows = _tradeoff(log, trials)
    return SweepResult(run.id, checked.described(), run.batches, resumed, run.skipped, seconds, run.seconds, rows)


def _tradeoff(log: LogPath, uids: Iterable[str]) -> list[dict[str, Any]]:
    query = """
        SELECT * FROM tradeoff
        WHERE setting IN (SELECT setting FROM batch_settings WHERE uid IN (SELECT unnest(string_split(?, ' '))))
        ORDER BY workload, storage, code, t, record_bytes, reads_per_record DESC, planner
    """
    with suppress(LogBusyError):
        return select(log, query, [" ".join(uids)]).records()
    return []


class _Run:
    """A run collects the rows of one sweep, and writes them in bulk."""

    def __init__(self, log: LogPath, settings: Settings) -> None:
        started = time.perf_counter()
        self.id = uuid.uuid4().hex[:12]
        self.log = AccessLog(log)
        self.batches = 0
        self.skipped: list[dict[str, Any]] = []
        self.finished: set[str] = set()
        self.untraced: set[str] = set()  # Looked up only when this run wants a trace.
        with suppress(LogBusyError):  # Then everything runs, and merging drops what the log already has.
            self.finished = {uid for (uid,) in select(log, "SELECT uid FROM batches WHERE simulated").rows}
            if settings.trace:
                query = "SELECT uid FROM batches JOIN batch_details USING (batch_id) WHERE simulated AND trace IS NULL"
                self.untraced = {uid for (uid,) in select(log, query).rows}
        row = {"seed": settings.seed, "parameters": json.dumps(settings.described()), "lqdb_version": lqdb.__version__}
        self._held: list[Entry] = [("runs", row | {"run_id": self.id})]
        self._flushed = time.perf_counter()
        self.seconds = self._flushed - started

    def add(self, entry: Entry, uid: str | None = None) -> None:
        table, row = entry
        if table == "batches":
            self.batches += 1
            self._held.append((table, row | {"run_id": self.id, "uid": uid}))
        elif row not in self.skipped:
            self.skipped.append(row)
            self._held.append((table, row | {"run_id": self.id}))
        if time.perf_counter() - self._flushed > _FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        started = time.perf_counter()
        if self._held:
            self.log.add(self._held)
        self._held = []
        self._flushed = time.perf_counter()
        self.seconds += self._flushed - started
