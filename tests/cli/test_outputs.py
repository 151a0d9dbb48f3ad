"""No command writes over a segment, and a path or a disk that fails gives a plain error."""

from pathlib import Path

import pytest

import lqdb

from running import cli, refusal

WRITERS = [
    "copy s.db {} --force",
    "copy s.db sqlite:///{} --force",
    "copy s.db sqlite:///file:{}?uri=true --force",
    "encode t.csv {} --force",
    "encode t.csv new.db --log {}",
    "export s.db {} --force",
    "query s.db q.csv --out {} --force",
    "query s.db q.csv --log {}",
    "sql access.duckdb FROM\twrites --out {} --force",
    "report access.duckdb --out {} --force",
    "code hamming:3 --out {} --force",
    "design --out {} --force",
]


@pytest.fixture(autouse=True)
def _stores():
    Path("t.csv").write_text("1,0\n0,1\n")
    Path("q.csv").write_text("1,1\n")
    for name in ("s", "other"):
        cli("encode", "t.csv", f"{name}.db", "--segments", f"{name}-cells", "--code", "hamming:3")


@pytest.mark.parametrize("command", WRITERS)
def test_no_spelling_of_a_segment_is_written_over(command):
    files = {path: path.read_bytes() for path in Path().glob("*-cells/*")}
    for i, path in enumerate(files):
        Path(f"link{i}").symlink_to(path)
        for spelling in (path, f"link{i}"):
            assert "in use" in refusal(*command.format(spelling).split(" "))
    assert len(files) == 4 and {path: path.read_bytes() for path in Path().glob("*-cells/*")} == files


@pytest.mark.parametrize("command", [*WRITERS, "encode t.csv new.db --segments {}", "figures --out {}", "info {}"])
@pytest.mark.parametrize("path", ["loop", "loop/inside"])
def test_a_loop_of_links_is_named(command, path):
    Path("loop").symlink_to("loop")
    assert "symbolic links" in refusal(*command.format(path).split(" "))


def test_json_has_every_digit_of_a_record():
    Path("n.csv").write_text("1234567890123456.78,3\n")
    cli("encode", "n.csv", "n.db", "--numeric", "--code", "repetition:3")
    assert cli("read", "n.db", 0, "--json").out == '{"indices": [0], "records": [[1234567890123456.78, 3]]}\n'
    Path("one.csv").write_text("1\n")
    assert '"answers": [[1234567890123456.78, 3]]' in cli("query", "n.db", "one.csv", "--json").out
    assert "0.12345678901234567890" in cli("sql", "access.duckdb", "SELECT 0.12345678901234567890", "--json").out


def test_a_note_about_a_file_is_given_once(caplog):
    Path("labels.csv").write_text("shop\nnorth\nsouth\neast\n")
    assert refusal("query", "s.db", "labels.csv", "--group-by", "shop").count("taken as a header") == 1
    Path("labels.csv").write_text("shop,size\nnorth,1.200\nsouth,2.500\n")
    caplog.clear()
    with caplog.at_level("INFO", "lqdb"):
        lqdb.select("labels.csv", group_by="size")
    assert caplog.text.count("taken as a header") == 1
