import shlex
from pathlib import Path

import numpy as np
import pytest

import lqdb
from lqdb.simulation.advice.question import Question

from running import cli, refusal


def test_the_ranking_is_by_measured_reads_and_its_command_runs():
    advice = cli("recommend", "--q", 2, "--t", 2, "--max-storage", 2.1, "--json").json
    reads = [candidate["reads_per_record"] for candidate in advice["ranking"]]
    assert reads == sorted(reads) and advice["best"] == advice["ranking"][0]
    assert all(candidate["storage"] <= 2.1 for candidate in advice["ranking"])
    [golay] = [candidate for candidate in advice["ranking"] if candidate["code"] == "golay:23"]
    assert 11 * golay["reads_per_record"] == pytest.approx(4.84, abs=0.03)  # The exhaustive optimum.
    Path("INPUT").write_text("1,0\n" * advice["best"]["n"])
    cli(*advice["command"].split()[1:])
    with lqdb.open("STORE") as db:
        written = [db.update(i, [0, 1]).cells_written for i in range(db.code.n - db.code.k)]
    assert sum(written) / len(written) == pytest.approx(advice["best"]["cells_per_update"])


@pytest.mark.parametrize("options", ["--q 65537 --t 4", "--workload sparse:0.001", "--max-storage 1"])
def test_it_says_when_no_code_beats_the_plain_table(options):
    out = cli("recommend", *options.split()).out
    assert "Keep the plain table" in out and "lqdb encode" not in out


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
    ("workload", "t", "ending"),
    [
        ("sparse:0.0001", 2, "with larger records, or with a larger table, or with smaller batches."),
        ("sparse:0.0001", 1, "with larger records, or with a larger table."),
        ("replay:q.npy", 1, "with larger records. A replay cannot be tried on a larger table, which may pay."),
    ],
)
def test_a_final_no_names_only_what_was_tried(workload, t, ending):
    np.save("q.npy", np.eye(4, 200, dtype=int))
    advice = lqdb.recommend(2, t, 1.1, workload, record_bytes=2**20)
    assert advice.verdict.endswith(f"Nor would the best few codes pay {ending}")


def test_a_no_on_numbers_says_what_its_remedy_assumes():
    verdict = lqdb.recommend(2, 1, 2.2, numeric=True, record_bytes=64, records=1000).verdict
    assert "It would pay" in verdict and "if your values leave room in their type" in verdict


def test_a_no_on_reads_gives_every_figure_as_a_share_of_the_reads():
    asked = {"numeric": True, "record_bytes": 64, "records": 1000, "save": "reads"}
    no, yes = (lqdb.recommend(2, t, 2.2, **asked) for t in (8, 4))
    share = f"{yes.best.reads_per_record / yes.best.plain_per_record:.2f}× the reads"
    assert "a saving under 13% is too little" in no.verdict
    assert f"{share} with {yes.best.code}, if your values leave room" in no.verdict
    assert "does not pay (" in yes.verdict and yes.verdict.endswith("× the reads).")  # Wide sums are not worth reading.


def test_a_gain_just_short_of_the_margin_is_not_shown_as_the_margin(monkeypatch):
    monkeypatch.setattr(Question, "gain", lambda *_: 1.149)
    verdict = lqdb.recommend(2, 1, 1.1, record_bytes=2**23, records=1000).verdict
    assert "would be 1.14× as fast as the best uncoded way: under 1.15×" in verdict


def test_a_no_finds_a_code_that_wins_only_on_larger_records():
    small, large = (lqdb.recommend(2, 1, 1.1, record_bytes=size) for size in (16, 2**20))
    [named] = [
        code for code in large.ranking if small.verdict.endswith(f"1 MiB: {code.speedup:.2f}× with {code.code}.")
    ]
    assert small.best is None and named.speedup >= 1.15 and named.code != small.ranking[0].code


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


def test_numeric_advice_is_true_of_values_that_fill_their_type(random):
    advice = lqdb.recommend(2, 1, 2.2, numeric=True, record_bytes=1024, records=7000, save="bytes")
    records = random.integers(0, 256, (7000, 1024), np.uint8)
    with lqdb.create(":memory:", records, advice.best.code, numeric=True, log=False) as db:
        result = db.query(random.random(7000) < 0.5)
        assert f"{db.info()['storage']:.2f}× the storage, and still pays" in advice.verdict
    share = float(advice.verdict.rpartition("(")[2].removesuffix("× the bytes)."))
    assert share == pytest.approx(result.bytes_read / result.plain_bytes, rel=0.05)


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
