"""Simulation on a medium: its counts are a real store's, and a probe measures one."""

from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa

import lqdb
from lqdb.dataset.segments import fetching
from lqdb.simulation.baselines import timing
from lqdb.simulation.prediction import probe, scratch_tables

from running import cli

COUNTS = "SELECT planner, method, cells_read, bytes_read, plain_reads"


@pytest.mark.parametrize("medium", ["warm", "rows", "objects"])
@pytest.mark.parametrize(
    ("code", "numeric"),
    [("golay:23", False), ("rs:6,3,q=256", False), ("hamming:3", True), ("tree:4,3", True), ("tree:3,2", False)],
)
def test_simulated_counts_equal_a_real_stores(request, monkeypatch, random, medium, code, numeric):
    monkeypatch.setattr("lqdb.dataset.segments.writing.SEGMENT_BYTES", 2**21)
    monkeypatch.setattr(fetching, "GAP_BYTES", 2**15)
    segments = {"warm": "cells", "rows": None}[medium] if medium != "objects" else request.getfixturevalue("s3")
    records = random.integers(-(2**20), 2**20, (500, 1024)) if numeric else [random.bytes(4096) for _ in range(500)]
    np.save("q.npy", random.random((6, 500)) < 0.3)
    lqdb.create("s.db", records, code, log=False, numeric=numeric, segments=segments).close()
    cli("query", "s.db", "q.npy", "--t", 3, "--out", "answers.npy")
    lqdb.sweep(code, t=3, workloads="replay:q.npy", numeric=numeric, record_bytes=4096, medium=medium)
    query = (
        COUNTS
        + ", requests, bytes_transferred" * (medium == "objects")
        + " FROM batches WHERE simulated = ? ORDER BY ALL"
    )
    real = lqdb.sql("access.duckdb", query, [False])
    assert len(real) == 2 and real == lqdb.sql("access.duckdb", query, [True])


def test_a_sweep_on_a_medium_is_logged_and_mapped():
    swept = lqdb.sweep(
        "golay:23", t=[1, 4], record_bytes=[64, 65536], medium="warm,time_price=1,storage_price=1", batches=1
    )
    speeds = {(row["t"], row["record_bytes"]): row["speedup"] for row in swept.tradeoff}
    assert speeds[1, 65536] > speeds[4, 65536] > 1 > speeds[4, 64]
    assert all((row["break_even"] is not None) == (row["speedup"] > 1) for row in swept.tradeoff)
    assert lqdb.sweep(**swept.settings).resumed == 4
    assert Path("plots/where-it-pays-uniform.png") in lqdb.report("access.duckdb", "r.html", plots_to="plots")


@pytest.mark.parametrize("kind", ["warm", "cold", "rows", "objects", "postgres"])
def test_a_probe_gives_a_medium_and_leaves_nothing(request, monkeypatch, kind):
    monkeypatch.setattr(probe, "_SECONDS_PER_TABLE", 0.01)
    monkeypatch.setattr(probe, "_PILOT_BYTES", 1)
    monkeypatch.setattr(probe, "_OBJECT_SECONDS", 0)
    monkeypatch.setattr(timing, "_MOST_TURNS", 3)
    monkeypatch.setattr(scratch_tables, "_LEAST_TURNS", 2)
    monkeypatch.setattr(scratch_tables, "_BATCHES_TO_WARM_UP", 1)
    monkeypatch.setattr(scratch_tables, "_CACHE_BYTES", 2**20)
    fixture = {"objects": "s3", "postgres": "postgres"}.get(kind)
    place = request.getfixturevalue(fixture) if fixture else "sqlite:///s.db" if kind == "rows" else "new/cells"
    facts = cli("probe", place, *["--cold"] * (kind == "cold"), "--json").json
    medium = lqdb.Medium.named(facts.pop("spec"))
    assert vars(medium) == facts and medium.kind == kind.replace("postgres", "rows") and not list(Path().iterdir())
    if kind == "objects":
        assert not request.getfixturevalue("emulator").files.find(place)
    if kind == "postgres":
        inspector = sa.inspect(sa.create_engine(place, poolclass=sa.NullPool))
        assert set(inspector.get_schema_names()) == {"public", "information_schema"} and not inspector.get_table_names()
