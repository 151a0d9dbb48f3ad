"""The protocol: lift, cover, read, log. `lqdb.create` and `lqdb.open` give a `Database`."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

from lqdb import cluster, defaults, progress
from lqdb.accesslog.writer import AccessLog
from lqdb.covering.batch import Batch
from lqdb.covering.interface import Tuning
from lqdb.covering.tally import Tally
from lqdb.dataset import integrity
from lqdb.dataset.answering import Answering
from lqdb.dataset.compaction import Compaction, row_count
from lqdb.dataset.dataset import Dataset
from lqdb.dataset.exporting import exported
from lqdb.dataset.layout import Layout
from lqdb.dataset.records import checked_indices
from lqdb.dataset.remote_answering import RemoteAnswering
from lqdb.dataset.scheme import Records
from lqdb.dataset.snapshot import Snapshot
from lqdb.dataset.writes import WriteResult
from lqdb.formats.blocks import as_blocks, one_record
from lqdb.formats.export import write_records
from lqdb.formats.outputs import check_output
from lqdb.results import Explanation, QueryResult, query_result, stripe_plans
from lqdb.storage import CellStore
from lqdb.storage.addressing import shared_location
from lqdb.urls import as_path


class Database:
    """One dataset in a store. Each call is one transaction, and no lock is held between calls."""

    def __init__(self, store: CellStore, dataset: str, layout: Layout, log: AccessLog | None) -> None:
        self.code, self.dataset, self.location = layout.code, dataset, store.location
        self._data, self._log = Dataset(store, dataset, layout), log

    def query(
        self,
        queries: object,
        planner: str = defaults.PLANNER,
        *,
        effort: int | None = None,
        seed: int = 0,
        trace: bool = False,
        scheduler: str | None = None,
    ) -> QueryResult:
        """Answer t queries jointly. `queries` is (t, number of records). `trace` also logs every cell read."""
        started, tuning = time.perf_counter(), Tuning(effort, seed)

        def answer() -> QueryResult:
            with self._data.reading() as snapshot:
                scheme = snapshot.layout.scheme
                batch = scheme.batch(queries, snapshot.state.records, planner, tuning)
                answering = start_answering(snapshot, batch, trace)
                answering.read_rows()
            answering.read_segments()
            answers = scheme.answers(batch, answering.sums, snapshot.state)
            return query_result(answers, self._log_batch(snapshot, batch, answering, tuning, started))

        with self._answering(scheduler) as start_answering:
            return self._data.restarting(answer)

    def explain(
        self, queries: object, planner: str = defaults.PLANNER, *, effort: int | None = None, seed: int = 0
    ) -> Explanation:
        """The plan that `query` would follow. No cell is read, and nothing is logged."""
        state = self._data.state()
        batch = self._data.layout_in(state).scheme.batch(queries, state.records, planner, Tuning(effort, seed))
        tally, plans = Tally.empty(batch.stripe_cells), []
        for plan in batch.plans():
            tally.count(plan)
            plans += stripe_plans(plan, batch.stripe_cells, batch.t)
        return Explanation(**tally.counts(batch), plans=sorted(plans, key=attrgetter("stripe")))

    def read(self, indices: object, *, exact: bool = False) -> Records | bytes:
        """Records by number, counting from 0, at one cell each. A single number gives a single record."""

        def fetch() -> Records | bytes:
            with self._data.reading() as snapshot:
                scheme, numbers = snapshot.layout.scheme, checked_indices(wanted, snapshot.state.records)
                payloads = snapshot.fetch(scheme.record_keys(numbers.reshape(-1)))
            records = scheme.decode_exactly(payloads) if exact else scheme.decode(payloads)
            return records if numbers.ndim else records[0]

        wanted = list(indices) if isinstance(indices, Iterator) else indices
        return self._data.restarting(fetch)

    def update(self, index: int, record: object) -> WriteResult:
        """Replace one record."""
        started = time.perf_counter()
        result = self._data.update(index, one_record(record, self._data.layout.domain()))
        self._log_write("update", result, started)
        return result

    def append(self, records: object) -> WriteResult:
        """Add records at the end: all of them, or none."""
        started = time.perf_counter()
        with as_blocks(records, self._data.layout.domain()) as blocks:
            first = list(islice(blocks, 1))  # Before the lock is taken: a SQL source is read whole here.
            result = self._data.append(chain(first, blocks))
        self._log_write("append", result, started)
        return result

    def compact(self) -> Compaction:
        """Fold the rows that override segments into new ones, and remove the files that nothing needs."""
        started = time.perf_counter()
        result = self._data.compact()
        if result.cells_written:
            self._log_write("compact", result, started)
        return result

    def verify(self, repair: bool = False) -> integrity.Verification:
        """Check every cell, and with `repair` rebuild those that the others determine."""

        def check() -> integrity.Verification:
            with self._data.reading() as snapshot:
                return integrity.verify(snapshot, None)

        if not repair:
            return self._data.restarting(check, is_sound=bool)
        started = time.perf_counter()
        with self._data.writing() as draft:
            report = integrity.verify(draft, draft.put)
        if repaired := sum(problem.repaired for problem in report.problems):
            self._log_write("repair", WriteResult(0, report.cells, repaired), started)
        return report

    def export(self, output: str | os.PathLike[str], force: bool = False) -> int:
        """Write the records to a file, as exact bytes or in the format that its name implies. Returns how many."""

        def write() -> int:
            with self._data.reading() as snapshot, progress.task("exporting", snapshot.state.records) as advance:
                write_records(output, exported(snapshot, advance))
            return snapshot.state.records

        path = as_path(output, "the output")
        check_output(path, force, spare=self.files())
        is_stream = str(output) == "-" or (path.exists() and not path.is_file())  # What has gone cannot be redone.
        return write() if is_stream else self._data.restarting(write)

    def info(self) -> dict[str, Any]:
        """What `lqdb info` shows."""
        state = self._data.state()
        code, layout, place = self.code, self._data.layout_in(state), self._data.place_of(state)
        scheme = layout.scheme
        stripes = scheme.stripes_for(state.records)
        return {
            "store": self.location,
            "dataset": self.dataset,
            "datasets": self.datasets(),
            "format_version": layout.format_version,
            "code": code.name,
            "q": code.q,
            "n": code.n,
            "k": code.k,
            "records": state.records,
            "record_type": "bytes" if layout.raw else "numbers" if layout.rules else "symbols",
            "record_length": layout.length,
            "columns": layout.columns,
            "stripes": stripes,
            "cells": stripes * scheme.stripe_cells,
            "cell_bytes": scheme.cell_bytes,
            "storage": scheme.stripe_cells / scheme.stripe_records,
            "segments": place and place.location,
            "segment_files": len(state.segments),
            "cells_in_rows": row_count(scheme, state),
        } | _about_numbers(layout)

    def datasets(self) -> list[str]:
        """The names of all the datasets in this store."""
        return self._data.store.datasets()

    def files(self) -> list[Path]:
        """The files that this database uses: its store and its segments, if they are files, and its log."""
        used = [path for path in (self._data.store.path, self._log and self._log.path) if path]
        if self._data.layout.segmented:
            state = self._data.state()
            if (place := self._data.place_of(state)) and place.path:
                used += [place.path / segment.name for segment in state.segments]
        return used

    def close(self) -> None:
        if not self._data.is_closed:
            self._data.close()
            if self._log:
                self._log.close()

    def __len__(self) -> int:
        return self._data.state().records

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _answering(self, scheduler: str | None) -> Iterator[Callable[[Snapshot, Batch, bool], Answering]]:
        if scheduler is None:
            yield Answering
            return
        shared_location(self._data.place_of(self._data.state()))
        with cluster.connected(scheduler, "the batch") as workers:
            yield partial(RemoteAnswering, workers=workers)

    def _log_batch(
        self, snapshot: Snapshot, batch: Batch, answering: Answering, tuning: Tuning, started: float
    ) -> dict[str, Any]:
        """Returns the row."""
        row = answering.tally.row(batch) | (vars(answering.traffic) if answering.traffic else {})
        row |= {
            "bytes_read": row["cells_read"] * snapshot.layout.scheme.cell_bytes,
            "plain_bytes": row["plain_reads"] * snapshot.layout.scheme.plain_record_bytes(snapshot.state),
            "plan_seconds": batch.plan_seconds,
            "read_seconds": max(0.0, time.perf_counter() - started - batch.plan_seconds),
            "effort": tuning.effort,
            "simulated": False,
            "workload": "real",
        }
        _record(self._log, self._data, "batches", row)
        return row

    def _log_write(self, operation: str, result: WriteResult, started: float) -> None:
        log_write(self._log, self._data, operation, result, started)


def _about_numbers(layout: Layout) -> dict[str, Any]:
    if layout.form is None or layout.rules is None:
        return {}
    held = {"cell_type": f"int{8 * layout.form.itemsize}", "decimal_places": list(layout.form.scales)}
    return held | {"rounded_to": layout.rules.decimals, "missing": layout.rules.missing}


def log_write(log: AccessLog | None, data: Dataset, operation: str, result: WriteResult, started: float) -> None:
    row = {
        "operation": operation,
        "code": data.layout.code.name,
        "scheme": data.layout.scheme.name,
        "records": result.records,
        "cells_read": result.cells_read,
        "cells_written": result.cells_written,
        "bytes_written": result.cells_written * data.layout.scheme.cell_bytes,
        "seconds": time.perf_counter() - started,
    }
    _record(log, data, "writes", row)


def _record(log: AccessLog | None, data: Dataset, table: str, row: dict[str, Any]) -> None:
    if log:
        log.add([(table, row | {"store": data.store.location, "dataset": data.name})])
