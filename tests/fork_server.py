"""What the process that `forked.py` forks from has done: imports, and loading the commonest kernels."""

# ruff: noqa: F401

import tempfile

import alembic.operations
import alembic.script
import distributed
import fsspec
import psycopg
import pytest
import s3fs
import sqlalchemy.dialects.postgresql
import sqlalchemy.dialects.sqlite

import lqdb.api.opening
import lqdb.cli
import lqdb.formats.read_files
import lqdb.simulation.sweeps.sweep
import lqdb.storage.sql
from lqdb.runtime import threads

from emulator import hasten_new_clients

hasten_new_clients()
fsspec.config.conf.clear()  # It could name another server.

with threads.alone(), tempfile.TemporaryDirectory() as folder:  # A process that forks must have no other thread.
    for number, (records, code) in enumerate([([b"a" * 64] * 12, "golay:23"), ([[1]] * 12, "rs:12,6,q=257")]):
        with lqdb.create(f"{folder}/{number}.db", records, code, log=False, segments=f"{folder}/{number}") as db:
            db.update(0, records[1])
            db.query([1] * 12, "chain")
