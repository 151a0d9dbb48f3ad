"""A real batch and a write, as rows of the log."""

import time
from typing import Any

from lqdb.accesslog.writer import AccessLog
from lqdb.dataset.answering import Answering
from lqdb.dataset.dataset import Dataset
from lqdb.dataset.writes import WriteResult


def log_batch(log: AccessLog | None, data: Dataset, done: Answering, started: float) -> dict[str, Any]:
    """Returns the row."""
    batch = done.batch
    scheme = done.snapshot.layout.scheme
    row = done.tally.row(batch) | (vars(done.traffic) if done.traffic else {})
    row |= {
        "bytes_read": scheme.bytes_read(done.tally.arrays[1], row["cells_read"]),
        "plain_bytes": row["plain_reads"] * scheme.arithmetic.plain_record_bytes(done.snapshot.state),
        "plan_seconds": batch.plan_seconds,
        "read_seconds": max(0.0, time.perf_counter() - started - batch.plan_seconds),
        "simulated": False,
        "workload": "real",
    }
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
        "bytes_written": result.cells_written * data.layout.scheme.cell_bytes,
        "seconds": time.perf_counter() - started,
    }
    _record(log, data, "writes", row)


def _record(log: AccessLog | None, data: Dataset, table: str, row: dict[str, Any]) -> None:
    if log:
        log.add([(table, row | {"store": data.store.location, "dataset": data.name})])
