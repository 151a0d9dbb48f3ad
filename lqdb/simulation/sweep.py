"""Runs codes × t × planners × workloads with the real planners and no data, into the same log as real queries."""

import json
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import lqdb
from lqdb import progress
from lqdb.accesslog.file import LogBusyError
from lqdb.accesslog.reader import select
from lqdb.accesslog.writer import DEFAULT_LOG, AccessLog, Entry, LogPath
from lqdb.codes.specs import CodeLike
from lqdb.progress import notes
from lqdb.simulation.runners import run_trials
from lqdb.simulation.settings import Settings
from lqdb.simulation.trial import Trial

_FLUSH_SECONDS = 1  # A killed sweep loses about this much work.


@dataclass(frozen=True)
class SweepResult:
    run_id: str
    settings: dict[str, Any]
    batches: int  #: Simulated by this run.
    resumed: int  #: Found in the log already, and not run again.
    skipped: list[dict[str, Any]]  #: The combinations that cannot run, each with its reason.
    seconds: float
    log_seconds: float
    tradeoff: list[dict[str, Any]]  #: That view's rows for this sweep's settings; none while the log is held.


def sweep(codes: CodeLike, *, log: LogPath = DEFAULT_LOG, scheduler: str | None = None, **settings: Any) -> SweepResult:
    """Simulate, and log. Batches that the log already has are not run again, so an interrupted sweep resumes.

    The other keywords are `t`, `planners`, `workloads`, `records` or `stripes`, `batches`, `seed`, `effort`
    and `trace`; docs/simulator.md explains them. `scheduler` is the address of a Dask scheduler.
    """
    started, checked = time.perf_counter(), Settings.checked(codes, **settings)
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
    seconds, resumed = time.perf_counter() - started, len(trials) - len(uids)
    if untraced := len(run.untraced & trials.keys()):
        notes.warning("%d batches are in the log already, without a trace; use another seed or log", untraced)
    rows = _tradeoff(log, trials)
    return SweepResult(run.id, checked.described(), run.batches, resumed, run.skipped, seconds, run.seconds, rows)


def _tradeoff(log: LogPath, uids: Iterable[str]) -> list[dict[str, Any]]:
    query = """
        SELECT * FROM tradeoff
        WHERE setting IN (SELECT setting FROM batch_settings WHERE uid IN (SELECT unnest(string_split(?, ' '))))
        ORDER BY workload, storage, code, t, reads_per_record DESC, planner
    """
    with suppress(LogBusyError):
        return select(log, query, [" ".join(uids)]).records()
    return []


class _Run:
    """Collects one run's rows, and writes them in bulk."""

    def __init__(self, log: LogPath, settings: Settings) -> None:
        started = time.perf_counter()
        self.id, self.log, self.batches = uuid.uuid4().hex[:12], AccessLog(log), 0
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
        self._held, self._flushed = [], time.perf_counter()
        self.seconds += self._flushed - started
