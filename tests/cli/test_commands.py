import unicodedata
from pathlib import Path

import numpy as np
import pytest
import typer.main

import lqdb
from lqdb.cli import app
from lqdb.simulation.demo import against_a_file

from running import ROOT, cli, finish, refusal, start

COMMANDS = typer.main.get_command(app).commands


@pytest.fixture
def table(random):
    records, queries = random.integers(0, 3, (23, 4)), random.integers(0, 3, (2, 23))
    np.savetxt("records.csv", records, "%d", ",")
    np.save("queries.npy", queries)
    cli("encode", "records.csv", "store.db", "--code", "golay:11")
    return records, queries


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_an_example_json_and_docs(name):
    shown, manual = cli(name, "--help").out, (ROOT / "docs" / "cli.md").read_text("utf-8")
    assert f"Example: lqdb {name}" in shown and "--json" in shown
    assert f"`lqdb {name}" in manual
    for parameter in COMMANDS[name].params:
        assert parameter.help
        assert parameter.param_type_name == "argument" or parameter.opts[0] in manual


def test_help_imports_nothing_heavy():
    script = """
        import contextlib, sys, lqdb.cli
        for arguments in (["--help"], ["query", "--help"], ["--version"]):
            with contextlib.suppress(SystemExit):
                lqdb.cli.main(arguments)
        print(sorted({"numba", "galois", "numpy", "duckdb", "sqlalchemy"} & set(sys.modules)))
    """
    out = finish(start(script))
    assert out.endswith(f"lqdb {lqdb.__version__}\n[]\n")
    assert "..." not in out.partition("Commands:")[2].partition("Usage:")[0]  # No summary is cut short.


def test_query_prints_answers_and_logs_its_counts(table):
    records, queries = table
    result = cli("query", "store.db", "queries.npy", "--planner", "chain", "--json").json
    assert result["answers"] == (queries @ records % 3).tolist()
    assert result["cells_read"] == result["chain_reads"] <= result["bound"]
    assert cli("query", "store.db", "queries.npy").out.startswith(",".join(map(str, result["answers"][0])))
    explained = cli("query", "store.db", "queries.npy", "--explain", "--json").json
    assert "Would read" in cli("query", "store.db", "queries.npy", "--explain").out
    logged = cli("sql", "access.duckdb", "SELECT cells_read FROM batches ORDER BY batch_id", "--json").json
    assert [row["cells_read"] for row in logged] == [result["cells_read"], explained["cells_read"]]
    cli("query", "store.db", "queries.npy", "--out", "answers.npy", "--no-log")
    assert np.load("answers.npy").tolist() == result["answers"]


def test_update_append_and_export(table):
    cli("update", "store.db", 0, "--values", "2,2,2,2")
    assert cli("append", "store.db", "records.csv", "--json").json["records"] == 23
    text = Path("records.csv").read_text()
    assert cli("export", "store.db", "-").out == "2,2,2,2" + text[7:] + text
    assert cli("info", "store.db", "--json").json["records"] == 46
    assert "are sound" in cli("verify", "store.db").out


@pytest.mark.parametrize("size", [1, 999, 1000, 12_345])
def test_any_file_comes_back_byte_for_byte(size, random):
    Path("input").write_bytes(content := random.bytes(size - 1) + b"\0")
    cli("encode", "input", "store.db", "--record-bytes", 100)
    cli("export", "store.db", "output")
    assert Path("output").read_bytes() == content


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("encode records.csv store.db --code golay:12", "already holds"),
        ("encode records.csv store.db --force", "outside GF(2)"),
        ("encode records.csv records.csv --force", "named twice"),
        ("encode absent.csv new.db", "cannot read absent.csv"),
        ("encode records.csv absent/new.db --code golay:11", "no folder"),
        ("encode records.csv new.db --record-bytes 99999999999", "limit"),
        ("query store.db records.csv", "4 coefficients, but there are 23 records"),
        ("query records.csv queries.npy", "not an lqdb store"),
        ("query absent.db queries.npy", "no store at absent.db"),
        ("query store.db queries.npy --log records.csv", "records.csv"),
        ("query store.db queries.npy --out store.db --force", "named twice"),
        ("update store.db 23 --values 0,0,0,0", "no record 23"),
        ("update store.db 0 records.csv", "exactly one record"),
        ("append store.db queries.npy", "4 symbols long"),
        ("export store.db store.db --force", "named twice"),
        ("sql absent.duckdb FROM", "SQL"),
        ("code rm:2,5 --t 0", "--t"),
        ("sweep --code rm:2,5 --workload busy", "unknown workload"),
        ("report access.duckdb", "no batches"),
        ("recommend --max-storage 0.5", "at least 1"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(command, cause, table):
    before = {path: path.read_bytes() for path in Path().iterdir() if path.suffix != ".duckdb"}
    assert cause in refusal(*command.split())
    assert {path: path.read_bytes() for path in Path().iterdir() if path.suffix != ".duckdb"} == before


def test_code_tells_proved_values_from_bounds(random):
    facts = cli("code", "golay:23", "--t", "2,4", "--json").json
    assert (facts["mu"], facts["radius"]) == ({"2": 10, "4": 11}, {"2": 5, "4": None})
    assert facts["radius_bounds"]["4"]["upper_by"] == "subadditivity"
    np.save("G.npy", random.integers(0, 2, (50, 100)))
    assert "(proved; d_r lies somewhere in a bracket)" in cli("code", "file:G.npy").out
    assert "too many to list" in cli("code", "rm:32,64").out


def test_the_demo_runs_twice(monkeypatch):
    monkeypatch.setattr(against_a_file, "MOST_BYTES", 2**24)
    monkeypatch.setattr(against_a_file, "_TURNS", 4)
    facts = cli("demo", "--json").json
    assert facts["fetched"] == {character: unicodedata.name(character) for character in facts["fetched"]}
    assert facts["names"] > 130_000
    assert [row["t"] for row in facts["reads"]] == [1, 2, 4]
    assert all(
        row["default_planner"] < row["algorithm_1"] < min(row["plain"], row["mu_bound"]) for row in facts["reads"]
    )
    assert (facts["clock"]["records"], [row["t"] for row in facts["clock"]["times"]]) == (256, [1, 2, 4])
    assert [row["cells_read"] < row["plain_reads"] / 20 for row in facts["cohorts"]["times"]] == [True, True, False]
    shown = cli("demo").out
    assert facts["log"] in shown and "16 MiB of random bytes" in shown
    assert {path.name for path in Path("lqdb-demo").iterdir()} == {"names.db", "access.duckdb"}
    assert len(lqdb.sql(facts["log"], "FROM batches")) == 12


def test_only_the_end_of_a_file_may_be_updated_with_fewer_bytes():
    Path("long").write_bytes(b"hello world")
    Path("short").write_bytes(b"hi")
    cli("encode", "long", "store.db", "--record-bytes", 8)
    assert "8 bytes long, but the new one is 2" in refusal("update", "store.db", 0, "short")
    cli("update", "store.db", 1, "short")
    assert cli("export", "store.db", "-").out == "hello wohi"


@pytest.mark.usefixtures("table")
def test_a_request_that_cannot_be_met_as_typed_is_not_passed_over():
    assert "is written as CSV" in cli("export", "store.db", "copy.xls").err
    assert "is written as CSV" in cli("sql", "access.duckdb", "FROM writes", "--out", "writes.xlsx").err
    assert "named twice" in refusal("export", "store.db", "access.duckdb", "--force")
    assert "named twice" in refusal("encode", "records.csv", "access.duckdb", "--no-log", "--force")
    assert "--explain" in refusal("query", "store.db", "queries.npy", "--explain", "--out", "plan.csv")
    assert "write file:records.csv" in refusal("code", "records.csv")


def test_several_codes_make_one_table():
    lines = cli("code", "hamming:3", "golay:23", "--t", "1,2", "--csv").out.splitlines()
    assert lines[0].startswith("code,q,n,k,storage,t,mu,radius_lower,radius_upper") and len(lines) == 5
    assert lines[3].split(",")[5:9] == ["1", "7", "3", "3"]
    assert cli("code", "hamming:3", "golay:23", "--t", 1).out.count("×") == 2
