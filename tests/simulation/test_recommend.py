from pathlib import Path

import pytest

import lqdb

from running import cli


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
