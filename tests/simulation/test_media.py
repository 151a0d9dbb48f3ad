"""Advice on a medium: its counts are a real store's, its arithmetic holds, and its commands work."""

import shlex
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa

import lqdb
from lqdb.dataset.segments import fetching
from lqdb.simulation.baselines import timing
from lqdb.simulation.prediction import probe, scratch_tables

from running import cli, refusal

COUNTS = "SELECT planner, method, cells_read, bytes_read, plain_reads"


@pytest.mark.parametrize("medium", ["warm", "rows", "objects"])
@pytest.mark.parametrize(("code", "numeric"), [("golay:23", False), ("rs:6,3,q=256", False), ("hamming:3", True)])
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


def test_the_advice_follows_from_the_medium():
    """Only bytes cost anything here, so time and price follow from the reads."""
    medium = lqdb.Medium("warm", 0, 1e3, storage_price=2, transfer_price=5)
    advice = lqdb.recommend(2, 1, 1.3, record_bytes=1000, medium=medium, records=10**6, save="money")
    best = advice.best
    assert best.speedup == pytest.approx(1 / (1 - best.saving), rel=1e-3)
    assert best.bytes == pytest.approx(1000 * best.reads) and best.reads == pytest.approx(10**6 * best.reads_per_record)
    assert best.break_even == pytest.approx((best.storage - 1) * 2 / (5 * best.saving * best.plain_per_record))
    assert [c.price for c in advice.ranking] == sorted(c.price for c in advice.ranking) and "a month" in advice.verdict


def test_the_command_works_and_a_no_says_what_would_change_it():
    asked = ["recommend", "--t", 1, "--max-storage", 1.3, "--records", 20_000, "--record-bytes"]
    command = cli(*asked, 65536).out.splitlines()[-1]
    Path("INPUT").write_bytes(bytes(200_000))
    assert "segments in" in cli(*shlex.split(command)[1:]).out
    advice = cli(*asked, 16, "--json").json
    assert advice["best"] is advice["command"] is None
    assert "fixed work" in advice["verdict"] and "It would pay with records of 64 KiB" in advice["verdict"]


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        (["--medium", "tape"], "unknown medium"),
        (["--medium", "warm,speed=3"], "no setting 'speed'"),
        (["--medium", "warm,in_flight=0"], "whole number above 0"),
        (["--medium", "warm,bytes_per_second=nan"], "at least 1"),
        (["--save", "money"], "takes prices"),
        (["--record-bytes", 0], "at least 1"),
    ],
)
def test_bad_settings_are_refused(options, problem):
    assert problem in refusal("recommend", *options)


def test_the_guarantee_is_never_more_than_the_stripe():
    assert all(c.mu <= c.n for c in lqdb.recommend(2, 32, 1.1, numeric=True, records=500).ranking)


def test_a_sweep_on_a_medium_is_logged_and_mapped():
    swept = lqdb.sweep(
        "golay:23", t=[1, 4], record_bytes=[64, 65536], medium="warm,time_price=1,storage_price=1", batches=1
    )
    speeds = {(row["t"], row["record_bytes"]): row["speedup"] for row in swept.tradeoff}
    assert speeds[1, 65536] > speeds[4, 65536] > 1 > speeds[4, 64]
    assert all((row["break_even"] is not None) == (row["speedup"] > 1) for row in swept.tradeoff)
    assert lqdb.sweep(**swept.settings).resumed == 4
    assert Path("plots/where-it-pays-uniform.png") in lqdb.report("access.duckdb", "r.html", plots_to="plots")


def test_a_design_on_a_medium_is_judged_there():
    found = lqdb.design(2, 1, 1.2, effort=1, record_bytes=8, records=2000)
    assert found.prediction.code == found.code.name and found.verdict.startswith("Keep the plain table")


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


def test_several_codes_make_one_table():
    lines = cli("code", "hamming:3", "golay:23", "--t", "1,2", "--csv").out.splitlines()
    assert lines[0].startswith("code,q,n,k,storage,t,mu,radius_lower,radius_upper") and len(lines) == 5
    assert lines[3].split(",")[5:9] == ["1", "7", "3", "3"]
    assert cli("code", "hamming:3", "golay:23", "--t", 1).out.count("×") == 2


def test_numeric_advice_is_true_of_values_that_fill_their_type(random):
    advice = lqdb.recommend(2, 1, 2.2, numeric=True, record_bytes=1024, records=7000, save="bytes")
    records = random.integers(0, 256, (7000, 1024), np.uint8)
    with lqdb.create(":memory:", records, advice.best.code, numeric=True, log=False) as db:
        result = db.query(random.random(7000) < 0.5)
        assert f"{db.info()['storage']:.2f}× the storage, and does not pay" in advice.verdict
    gain = float(advice.verdict.rpartition("(")[2].removesuffix("×)."))
    assert gain == pytest.approx(result.plain_bytes / result.bytes_read, rel=0.05)


def test_advice_for_a_cold_disk_says_that_it_is_rough():
    advice = lqdb.recommend(2, 1, 1.6, record_bytes=2**20, medium="cold", records=2000)
    assert advice.best and "factor of two" in advice.verdict


def test_small_records_share_cache_lines():
    advice = lqdb.recommend(2, 1, 2.1, record_bytes=8, records=5000, save="bytes")
    assert advice.ranking[0].plain_bytes <= 8 * 5000 and advice.best is None


def test_advice_does_not_depend_on_the_first_number_of_a_query(random, caplog):
    queries, records = np.nonzero(random.random((4, 4000)) < 0.5)
    verdicts = set()
    for first in (0, 50_001):
        np.savetxt("q.csv", np.c_[first + queries, records], "%d", ",", header="query,record", comments="")
        verdicts.add(lqdb.recommend(2, 1, 2.2, "replay:q.csv", numeric=True, record_bytes=2**20, records=4000).verdict)
    [verdict] = verdicts
    assert verdict.startswith("Coding pays") and "50,001 of 50,005 have no row" in caplog.text


@pytest.mark.parametrize("numeric", [[], ["--numeric"]])
def test_pairs_without_a_header_are_replayed_as_the_refusal_advises(numeric):
    Path("q.csv").write_text("0,3\n0,9\n1,4\n")
    sweep = ["sweep", *numeric, "--code", "hamming:3", "--t", 2, "--planner", "plain", "--records", 20, "--workload"]
    assert "say replay:q.csv,sparse" in refusal(*sweep, "replay:q.csv")
    cli(*sweep, "replay:q.csv,sparse")
    assert lqdb.sql("access.duckdb", "SELECT t, cells_read FROM batches") == [{"t": 2, "cells_read": 3}]


@pytest.mark.parametrize("planner", ["auto", "quick", "search"])
@pytest.mark.parametrize("workload", ["levels:3", "uniform", "sparse:0.3"])
def test_a_sweep_guarantees_no_more_than_the_records_of_a_stripe(planner, workload):
    options = ["--code", "hamming:3", "--t", 8, "--records", 700, "--workload", workload, "--planner", planner]
    [row] = [line for line in cli("sweep", "--numeric", *options).out.splitlines() if line.startswith(workload)]
    assert row.split()[-2:] == ["7", "7"]
