import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest

import lqdb
from lqdb.algebra.fields.field import get_field
from lqdb.runtime import cluster
from lqdb.simulation.reporting.report import read_settings
from lqdb.simulation.sweeps import runners
from lqdb.simulation.workloads import Workload

import forked
import oracle
from running import cli, refusal, wait_until

WORKLOADS = ["uniform", "sparse:0.1", "zipf:1.2", "range", "cohorts", "correlated:2", "pir"]
COUNTS = "code, t, planner, stripes, cells_read, max_stripe_reads, bound, chain_reads, plain_reads, by_reads, by_cell"


def counts(log, where="true"):
    return lqdb.sql(log, f"SELECT {COUNTS} FROM batches JOIN batch_details USING (batch_id) WHERE {where} ORDER BY ALL")


@pytest.mark.parametrize("spec", ["rm:2,5", "bch:31,16", "rm:2,2,q=4"])
def test_a_simulation_counts_what_a_real_store_reads(spec):
    planners, code = ["chain", "auto", "search", "plain"], lqdb.get_code(spec)
    lqdb.sweep(spec, t=3, planners=planners, workloads=WORKLOADS, records=101, batches=1, seed=5)
    with lqdb.create("store.db", np.ones((101, 1), int), spec) as db:
        for workload in WORKLOADS:
            queries = Workload.parse(workload).draw(code.field, 3, 101, 5, 0)
            for planner in planners:
                db.query(queries, planner)
        alone = sum(db.explain(query).cells_read for query in Workload.parse("pir").draw(code.field, 3, 101, 5, 0))
    assert len(simulated := counts("access.duckdb", "simulated")) == 4 * len(WORKLOADS)
    assert simulated == counts("access.duckdb", "NOT simulated")
    separate = "SELECT separate_reads FROM batches WHERE workload = 'pir' AND planner = 'auto'"
    assert lqdb.sql("access.duckdb", separate) == [{"separate_reads": alone}]


def test_workloads_have_the_shape_that_they_claim():
    def draw(spec, records=4000):
        return Workload.parse(spec).draw(get_field(5), 6, records, 0, 0)

    for spec in ("uniform", "pir"):
        assert np.bincount(draw(spec).reshape(-1)) / 24_000 == pytest.approx([0.2] * 5, abs=0.015)
    assert (draw("sparse:0.1") != 0).mean() == pytest.approx(0.1, abs=0.01)
    assert (draw("zipf:1")[:, :40] != 0).mean() > 10 * (draw("zipf:1")[:, -2000:] != 0).mean()
    assert (np.count_nonzero(np.diff(draw("range:0.1"), prepend=0, append=0), axis=1) == 2).all()
    assert draw("range:0.1").sum(axis=1).max() <= 400
    assert oracle.rank(5, draw("correlated:2", 30)) == 2


def test_the_seed_fixes_the_counts_and_is_recorded():
    for log, seed in (("a.duckdb", 1), ("b.duckdb", 1), ("c.duckdb", 2)):
        lqdb.sweep(["rm:2,5", "golay:11"], t=[1, 3], workloads=WORKLOADS, records=200, batches=2, seed=seed, log=log)
    assert counts("a.duckdb") == counts("b.duckdb") != counts("c.duckdb")
    [run] = lqdb.sql("c.duckdb", "FROM runs")
    assert (run["seed"], run["lqdb_version"]) == (2, lqdb.__version__)
    assert lqdb.sweep(**json.loads(run["parameters"]), log="c.duckdb").resumed == 16 * len(WORKLOADS)


def test_a_sweep_file_replays_a_users_queries(random):
    Path("mine").mkdir()
    np.savetxt("mine/queries.csv", queries := random.integers(0, 2, (4, 50)), "%d", ",")
    Path("mine/sweep.toml").write_text('codes = ["rm:1,4"]\nt = [1]\nworkloads = ["replay:queries.csv"]\n')
    cli("sweep", "mine/sweep.toml", "--t", 2, "--planner", "plain")
    expected = sorted(queries.reshape(2, 2, 50).any(axis=1).sum(axis=1))
    assert sorted(row["cells_read"] for row in counts("access.duckdb")) == expected
    Path("mine/sweep.toml").write_text('cods = ["rm:1,4"]\n')
    assert "unknown key 'cods'" in refusal("sweep", "mine/sweep.toml")


def test_what_cannot_run_is_recorded_and_stops_nothing():
    lqdb.sweep(["rm:3,7", "hamming:3", "rm:10,30"], t=4, planners=["exact", "recursive-chain"], records=64, batches=2)
    ran = {(row["code"], row["planner"]) for row in counts("access.duckdb")}
    assert ran == {("rm:3,7", "recursive-chain"), ("hamming:3", "exact")}
    reasons = [row["reason"] for row in lqdb.sql("access.duckdb", "FROM skipped ORDER BY code, planner")]
    for reason, cause in zip(reasons, ["Reed–Muller", "limit", "limit", "out of reach"], strict=True):
        assert cause in reason


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_sweep_resumes(stop):
    sweep = ["sweep", "--code", "rm:2,5", "--t", "2", "--planner", "auto", "--stripes", "30", "--batches", "9"]
    script = """
        import signal, sys, time, lqdb.cli
        from lqdb.simulation.sweeps import runners
        from lqdb.simulation.sweeps import sweep
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sweep._FLUSH_SECONDS = 0
        runners.run_trial = lambda trial, run=runners.run_trial: run(trial) if trial.batch < 4 else time.sleep(600)
        lqdb.cli.main()
    """
    with forked.start(script, *sweep) as process:
        wait_until(lambda: Path("access.duckdb").exists() and len(counts("access.duckdb")) == 4)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate()[1]
    result = cli(*sweep, "--json").json
    assert (result["resumed"], result["batches"]) == (4, 5)
    cli(*sweep, "--log", "whole.duckdb")
    assert counts("access.duckdb") == counts("whole.duckdb")


def test_dask_gives_the_same_counts_though_a_worker_is_killed(monkeypatch):
    def kill_one_part_way(*arguments, run=runners._on_cluster):
        for i, result in enumerate(run(*arguments)):
            if i == 5:
                os.kill(victim, signal.SIGKILL)
            yield result

    monkeypatch.setattr(runners, "_on_cluster", kill_one_part_way)
    settings = {"codes": ["rm:2,5", "bch:15,7"], "t": [1, 3], "records": 20_000, "batches": 12}
    lqdb.sweep(**settings, log="local.duckdb")
    with forked.dask_client() as client:
        victim = min(client.run(os.getpid).values())
        assert lqdb.sweep(**settings, log="dask.duckdb", scheduler=client.scheduler.address).batches == 96
        assert victim not in client.run(os.getpid).values()
    assert counts("dask.duckdb") == counts("local.duckdb")


def test_a_scheduler_without_lqdb_is_a_clear_error(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(cluster, "_VERSION", cluster._VERSION.replace("lqdb", "not_installed"))
    options = {
        "n_workers": 0,
        "processes": False,
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as local, pytest.raises(lqdb.LqdbError, match=r"scheduler.*lqdb"):
        lqdb.sweep("rm:1,3", scheduler=local.scheduler_address)


@pytest.mark.usefixtures("page_without_pictures")
def test_the_two_schemes_are_kept_apart():
    for numeric in ("--numeric", "--trace"):
        cli(
            "sweep",
            "--code",
            "hamming:3",
            "--code",
            "simplex:3",
            "--t",
            1,
            "--planner",
            "auto",
            "--batches",
            3,
            numeric,
        )
    rows = lqdb.sql("access.duckdb", "FROM tradeoff WHERE code = 'hamming:3' ORDER BY scheme")
    assert [(row["scheme"], row["storage"]) for row in rows] == [("field", 7 / 3), ("numeric", 15 / 7)]
    assert [row["mean_stripe_reads"] for row in rows] == pytest.approx([1, 1.875], abs=0.02)
    assert "all-ones word" in lqdb.sql("access.duckdb", "FROM skipped")[0]["reason"]
    assert lqdb.sql("access.duckdb", "FROM bound_violations") == []
    assert "tradeoff-uniform-numeric.png" in cli("report", "access.duckdb", "--plots", "plots", "--numeric").out
    advice = cli("recommend", "--numeric", "--t", 1, "--max-storage", 2.2, "--json").json
    assert advice["command"].endswith("--numeric --code hamming:3")


def test_an_edited_file_or_another_size_is_another_setting():
    def swept(**settings):
        [row] = lqdb.sweep("file:G.txt", t=2, planners="auto", batches=2, **settings).tradeoff
        return row

    Path("G.txt").write_text("1000110\n0100101\n0010011\n0001111\n")
    rows = [swept(records=99)]
    Path("G.txt").write_text("1100000\n0011000\n0000110\n0000001\n")
    rows += [swept(records=99), swept(records=30)]
    assert [(row["batches"], row["saving"] > 0.1) for row in rows] == [(2, True), (2, False), (2, False)]
    assert len({setting["label"] for setting in read_settings("access.duckdb")}) == 3
    for text in ("111\n101\n", "100\n000\n"):
        Path("queries.txt").write_text(text)
        assert swept(workloads="replay:queries.txt")["batches"] == 1


def test_asking_for_a_trace_does_not_count_a_batch_twice(caplog):
    for trace in (False, True):
        [row] = lqdb.sweep("rm:1,3", t=2, planners="auto", batches=3, records=100, trace=trace).tradeoff
        assert row["batches"] == 3
    assert "3 batches are in the log already, without a trace" in caplog.text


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
