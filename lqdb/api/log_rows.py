"""This module records real batches and writes as rows of the log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from xxhash import xxh3_64_hexdigest

from lqdb.accesslog.writer import AccessLog
from lqdb.dataset.answering import Answering
from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.dataset import Dataset
from lqdb.dataset.writes import WriteResult
from lqdb.errors import InputError
from lqdb.messages.wording import option
from lqdb.runtime.clock import compiling_seconds, working_seconds


class Stopwatch:
    """A stopwatch divides the time of one batch into filtering, planning, reading and compiling."""

    def __init__(self) -> None:
        self._started = working_seconds()
        self._compiled = compiling_seconds()
        self.filter_seconds = 0.0

    @contextmanager
    def filtering(self) -> Iterator[None]:
        started = working_seconds()
        try:
            yield
        finally:
            self.filter_seconds += working_seconds() - started

    def parts(self, plan_seconds: float) -> dict[str, float]:
        return {
            "filter_seconds": self.filter_seconds,
            "plan_seconds": plan_seconds,
            "read_seconds": max(0.0, working_seconds() - self._started - self.filter_seconds - plan_seconds),
            "compile_seconds": compiling_seconds() - self._compiled,
        }


def checked_tag(tag: object) -> str | None:
    if tag is not None and not isinstance(tag, str):
        raise InputError(f"{option('tag')} takes text, not {type(tag).__name__}")
    return tag


def dataset_id(layout: Layout) -> str:
    """Return the dataset's identifier in the log.

    It is the same under any spelling of the store, and after a move. A copy gets a new one.
    """
    return xxh3_64_hexdigest(str(layout.salt).encode())


def log_batch(
    log: AccessLog | None, data: Dataset, done: Answering, watch: Stopwatch, asked: dict[str, Any]
) -> dict[str, Any]:
    """Log a finished batch, and return its row. `asked` has the columns that say what the batch was."""
    batch = done.batch
    scheme = done.snapshot.layout.scheme
    row = done.tally.row(batch) | (vars(done.traffic) if done.traffic else {})
    row |= {
        "bytes_read": scheme.bytes_read(done.tally.arrays[1], row["cells_read"]),
        "plain_bytes": row["plain_reads"] * scheme.arithmetic.plain_record_bytes(done.snapshot.state),
        "simulated": False,
        "workload": "real",
        "dataset_id": dataset_id(data.layout),
    }
    row |= asked | watch.parts(batch.plan_seconds)
    _record(log, data, "batches", row)
    return row


def log_write(log: AccessLog | None, data: Dataset, operation: str, result: WriteResult, started: float) -> None:
    row = {
        "operation": operation,
        "code": data.layout.code.name,
        "scheme": data.layout.scheme.arithmetic.name,
        "records": result.records,
        "cells_read": result.cells_read,
        "cells_written": result.cells_written,
        "bytes_written": result.bytes_written,
        "seconds": time.perf_counter() - started,
    }
    _record(log, data, "writes", row)


def _record(log: AccessLog | None, data: Dataset, table: str, row: dict[str, Any]) -> None:
    if log:
        log.add([(table, row | {"store": data.store.location, "dataset": data.name})])
