"""The protocol: lift, cover, read, log. `lqdb.create` and `lqdb.open` give a `Database`."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from itertools import chain, islice
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

import numpy as np

from lqdb import limits, progress
from lqdb.accesslog.writer import AccessLog
from lqdb.algebra.jit import Array
from lqdb.algebra.payload import accumulate
from lqdb.algebra.symbols import as_array
from lqdb.algebra.threads import spans
from lqdb.covering.batch import plan_batch
from lqdb.covering.interface import Tuning
from lqdb.covering.tally import Tally
from lqdb.dataset import cells, integrity, writes
from lqdb.dataset.layout import FORMAT_VERSION, Layout, State, read_state
from lqdb.dataset.records import Records, checked_indices, record_keys, records_of
from lqdb.errors import InputError, StoreError
from lqdb.formats.blocks import as_blocks, one_record
from lqdb.formats.export import Export, write_records
from lqdb.formats.outputs import check_output
from lqdb.results import Explanation, QueryResult, stripe_plans
from lqdb.storage import CellStore
from lqdb.urls import as_path


class Database:
    """One dataset in a store. Each call is one transaction, and no lock is held between calls."""

    def __init__(self, store: CellStore, dataset: str, layout: Layout, log: AccessLog | None) -> None:
        self.code, self.dataset, self.location = layout.code, dataset, store.location
        self._store, self._layout, self._log, self._closed = store, layout, log, False

    def query(
        self, queries: object, planner: str = "auto", *, effort: int | None = None, seed: int = 0, trace: bool = False
    ) -> QueryResult:
        """Answer t queries jointly. `queries` is (t, number of records). `trace` also logs every cell read."""
        code, layout, tuning, size = self.code, self._layout, Tuning(effort, seed), self._layout.cell_bytes
        with self._transaction() as (reader, state):
            started = time.perf_counter()
            batch = self._batch(queries, state)
            limits.require(len(batch) * size, limits.ANSWER_BYTES, "the answers' size in bytes", "split the batch")
            sums = np.zeros((1, len(batch), size), np.uint8)
            tally = Tally(code, len(batch), planner, state.records, trace)
            for plan in plan_batch(code, batch, planner, tuning):  # Lift and cover.
                arrived = 0
                for span, rows in cells.blocks(reader, layout, plan.keys):  # Read: E·Y = S·X.
                    accumulate(code.field, sums, plan.multiples[:, span], rows[None], size)
                    arrived += len(rows)
                tally.add_plan(plan)
                tally.add_reads(plan.keys[:arrived])
        counts = tally.counts()
        costs: dict[str, Any] = {
            "bytes_read": counts["cells_read"] * size,
            "plan_seconds": tally.plan_seconds,
            "read_seconds": time.perf_counter() - started - tally.plan_seconds,
        }
        self._record("batches", tally.row() | costs | {"effort": tuning.effort, "simulated": False, "workload": "real"})
        return QueryResult(planner, len(batch), **counts, answers=records_of(layout, sums[0]), **costs)

    def explain(
        self, queries: object, planner: str = "auto", *, effort: int | None = None, seed: int = 0
    ) -> Explanation:
        """The plan that `query` would follow. No cell is read, and nothing is logged."""
        state = self._state()
        batch, plans = self._batch(queries, state), []
        tally = Tally(self.code, len(batch), planner, state.records)
        for plan in plan_batch(self.code, batch, planner, Tuning(effort, seed)):
            tally.add_plan(plan)
            tally.add_reads(plan.keys)
            plans += stripe_plans(plan, self.code.n)
        return Explanation(planner, len(batch), **tally.counts(), plans=sorted(plans, key=attrgetter("stripe")))

    def read(self, indices: object) -> Records | bytes:
        """Records by number, counting from 0, at one cell each. A single number gives a single record."""
        with self._transaction() as (reader, state):
            numbers = checked_indices(indices, state.records)
            payloads = cells.fetch(reader, self._layout, record_keys(self.code, numbers.reshape(-1)))
        records = records_of(self._layout, payloads)
        return records if numbers.ndim else records[0]

    def update(self, index: int, record: object) -> writes.WriteResult:
        """Replace one record."""
        started, block = time.perf_counter(), one_record(record, self.code.field)
        with self._transaction(write=True) as (writer, state):
            [number] = checked_indices([index], state.records).tolist()
            result = writes.update(writer, self._layout, state, number, block)
        return self._written("update", result, started)

    def append(self, records: object) -> writes.WriteResult:
        """Add records at the end: all of them, or none."""
        started = time.perf_counter()
        with as_blocks(records, self.code.field) as blocks:
            first = list(islice(blocks, 1))  # Before the lock is taken: a SQL source is read whole here.
            with self._transaction(write=True) as (writer, state):
                result = writes.append(writer, self._layout, state, chain(first, blocks))
        return self._written("append", result, started)

    def verify(self, repair: bool = False) -> integrity.Verification:
        """Check every cell, and with `repair` rebuild those that the others determine."""
        started = time.perf_counter()
        with self._transaction(write=repair) as (access, state):
            put = partial(cells.put, access, self._layout) if repair else None
            report = integrity.verify(access, self._layout, state, put)
        if repaired := sum(problem.repaired for problem in report.problems):
            self._written("repair", writes.WriteResult(0, report.cells, repaired), started)
        return report

    def export(self, output: str | os.PathLike[str], force: bool = False) -> int:
        """Write the records to a file, as exact bytes or in the format that its name implies. Returns how many."""
        check_output(as_path(output, "the output"), force, spare=self.files())
        layout = self._layout
        with self._transaction() as (reader, state), progress.task("exporting", state.records) as advance:

            def pieces() -> Iterator[Records]:
                for span in spans(state.records, cells.stripes_a_call(layout)):
                    keys = record_keys(self.code, np.arange(span.start, span.stop))
                    yield records_of(layout, cells.fetch(reader, layout, keys))
                    advance(len(keys))

            shape = (state.records, layout.length)
            write_records(output, Export(pieces(), shape, layout.raw, layout.columns, state.padding))
        return state.records

    def info(self) -> dict[str, Any]:
        """What `lqdb info` shows."""
        code, layout, records = self.code, self._layout, len(self)
        stripes = -(-records // (code.n - code.k))
        return {
            "store": self.location,
            "dataset": self.dataset,
            "datasets": self.datasets(),
            "format_version": FORMAT_VERSION,
            "code": code.name,
            "q": code.q,
            "n": code.n,
            "k": code.k,
            "records": records,
            "record_type": "bytes" if layout.raw else "symbols",
            "record_length": layout.length,
            "columns": layout.columns,
            "stripes": stripes,
            "cells": stripes * code.n,
            "cell_bytes": layout.cell_bytes,
            "storage": code.storage,
        }

    def datasets(self) -> list[str]:
        """The names of all the datasets in this store."""
        return self._store.datasets()

    def files(self) -> list[Path]:
        """The files that this database uses: its store, if that is a file, and its log."""
        return [path for path in (self._store.path, self._log and self._log.path) if path]

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._store.close()
            if self._log:
                self._log.close()

    def __len__(self) -> int:
        return self._state().records

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _transaction(self, write: bool = False) -> Iterator[tuple[Any, State]]:
        if self._closed:
            raise StoreError(f"this database on {self.location} is closed")
        with self._store.writing() if write else self._store.reading() as access:
            yield access, read_state(access, self._layout, self.location)

    def _state(self) -> State:
        with self._transaction() as (_, state):
            return state

    def _batch(self, queries: object, state: State) -> Array:
        batch = as_array(self.code.field, queries, "queries")
        if batch.ndim not in (1, 2) or batch.size == 0 or batch.shape[-1] != state.records:
            raise InputError(
                f"queries must have one row a query and one coefficient for each of the {state.records} "
                f"records, but their shape is {batch.shape}"
            )
        return np.atleast_2d(batch)

    def _written(self, operation: str, result: writes.WriteResult, started: float) -> writes.WriteResult:
        costs = {
            "bytes_written": result.cells_written * self._layout.cell_bytes,
            "seconds": time.perf_counter() - started,
        }
        self._record("writes", asdict(result) | costs | {"operation": operation, "code": self.code.name})
        return result

    def _record(self, table: str, row: dict[str, Any]) -> None:
        if self._log:
            self._log.add([(table, row | {"store": self.location, "dataset": self.dataset})])
