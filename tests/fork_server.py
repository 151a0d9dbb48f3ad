"""What the process that `forked.py` forks from has done: imports, and starting Numba."""

# ruff: noqa: F401

import alembic.operations
import alembic.script
import psycopg
import pytest
import sqlalchemy.dialects.postgresql
import sqlalchemy.dialects.sqlite

import lqdb.api.opening
import lqdb.cli
import lqdb.formats.read_files
import lqdb.storage.sql
from lqdb.algebra.randomness import stream

stream(0, 0, 1)
