import runpy
import sys

import pytest

from running import ROOT, cli

EXAMPLES = ROOT / "examples"
LAST_WORDS = {
    "advice_loop": "in the copy",
    "paper_example": "at distance 1; R_1 = 2.",
    "private_retrieval": "404 Not Found",
    "coding_pays": "Coding pays: golay:23",
    "coding_does_not_pay": "for NumPy alone",
    "permutation_test": "fewer than a plain table",
    "own_code": "t = 3: μ_t = 6, R_t = 5",
}


@pytest.mark.parametrize("program", sorted(EXAMPLES.glob("*.py")), ids=lambda program: program.stem)
def test_a_program_passes_its_own_checks(program, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(program)])
    runpy.run_path(str(program), run_name="__main__")
    assert LAST_WORDS[program.stem] in capsys.readouterr().out


def test_the_sweep_file_and_its_analysis():
    cli("sweep", EXAMPLES / "sweep.toml", "--records", 1000)
    cli(
        "encode",
        EXAMPLES / "meters.csv",
        "m.db",
        "--numeric",
        "--label-columns",
        "meter,town,tariff",
        "--missing",
        "skip",
    )
    cli("query", "m.db", "--group-by", "town")
    tables = cli("sql", "access.duckdb", "--file", EXAMPLES / "analysis.sql").out.split("\n\n")
    assert len(tables) == 6 and all(len(table.splitlines()) > 2 for table in tables)
    assert tables[-1].split()[-1] == "0"
