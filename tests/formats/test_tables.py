import csv
import io
import json
import pickle
import sys
from pathlib import Path

import duckdb
import numpy as np
import openpyxl
import pytest

import lqdb

from running import cli, refusal

ROWS = [[1, 0, 3], [4, 2, 0], [0, 0, 1]]
CLEAN = "1,0,3\n4,2,0\n0,0,1\n"
NAMED = "é,b,c\n" + CLEAN
TEXTS = {
    "clean": CLEAN.encode(),
    "header": NAMED.encode(),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": NAMED.encode("utf-16"),
    "UTF-16 without a mark": NAMED.encode("utf-16-le"),
    "code page": NAMED.encode("cp1252"),
    "semicolons": b"a;b;c\n1,0;0,0;3,0\n4;2;0\n0;0;1\n",
    "tabs": NAMED.replace(",", "\t").encode(),
    "sep line": b"sep=|\n" + NAMED.replace(",", "|").encode(),
    "CRLF": NAMED.replace("\n", "\r\n").encode(),
    "CR": NAMED.replace("\n", "\r").encode(),
    "spaces": b" 1 , 0 , 3 \n4, 2, 0\n0, 0, 1",
    "only spaces": b"1 0  3\n4 2  0\n0 0  1\n",
    "blank rows": b"\n1,0,3\n\n,,\n4,2,0\n0,0,1\n\n",
    "title": b"Sales in 2023\n\n" + NAMED.encode(),
    "padded title": b"Sales,,\n" + NAMED.encode(),
    "floats": b'1.0,0.0,3.0\n4e0,"2",0\n0,0,1.000000000000000000e+00\n',
    "JSON": json.dumps(ROWS).encode(),
    "JSON objects": json.dumps([dict(zip("abc", row, strict=True)) for row in ROWS], indent=1).encode("utf-16"),
    "JSON lines": "\n".join(map(json.dumps, ROWS)).encode(),
    "JSON columns": b'{"a": [1, 4, 0], "b": [0, 2, 0], "c": [3.0, 0, 1]}',
}


def stored(source, **options):
    with lqdb.create(":memory:", lqdb.read_records(source, **options), "rs:5,2,q=5", log=False) as db:
        return db.read(range(len(db))).tolist()


@pytest.mark.parametrize("form", TEXTS)
def test_text_as_people_save_it(form):
    Path("table").write_bytes(TEXTS[form])
    assert stored("table") == ROWS
    assert lqdb.read_queries("table", 5, 3).tolist() == ROWS


def test_binary_formats():
    np.save("floats.npy", np.asfortranarray(ROWS, ">f4"))
    duckdb.sql("FROM (VALUES (1, 0.0, 3), (4, 2.0, 0), (0, 0.0, 1))").write_parquet("table[1].parquet")
    book = openpyxl.Workbook()
    for row in (["A title"], [], [None, "a", "b", "c"], *([None, *row] for row in ROWS)):
        book.active.append([None, *row] if row == ["A title"] else row)
    book.save("table.xlsx")
    for name in ("floats.npy", "table[1].parquet", "table.xlsx"):
        assert stored(name) == lqdb.read_queries(name, 5).tolist() == ROWS


def test_a_sheet_of_notes_is_passed_over():
    book = openpyxl.Workbook()
    book.active.append(["Exported on 2017-11-02"])
    sheet = book.create_sheet("data")
    for row in ROWS:
        sheet.append(row)
    book.save("table.xlsx")
    assert stored("table.xlsx") == ROWS


def test_a_single_column_under_a_title():
    Path("table.csv").write_text('Sales report\n""\nunits\n1\n4\n')
    assert stored("table.csv") == [[1], [4]]


def test_a_total_row_is_stored_with_a_warning(caplog):
    Path("table.csv").write_text("name,units\nAda,1\nBo,2\nTotal,3\n")
    assert stored("table.csv", columns=["units"]) == [[1], [2], [3]]
    assert "row 4 looks like a total" in caplog.text


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXTS["UTF-16"])))
    assert stored("-") == ROWS


def test_columns_are_chosen_by_name_and_a_header_is_announced():
    Path("people.csv").write_text("name,Age,rooms\nAda,4,1\nBo,2,3\n")
    assert stored("people.csv", columns=["rooms", "age"]) == [[1, 4], [3, 2]]
    assert (
        "row 1 is taken as a header"
        in cli("encode", "people.csv", "s.db", "--code", "rs:5,2,q=5", "--columns", "Age").err
    )
    assert "no column named 'height'" in refusal("encode", "people.csv", "t.db", "--columns", "height")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("1,0,3\n4,,0\n", "row 2, column 2: the entry is empty"),
        (",0,3\n4,2,0\n", "row 1, column 1: the entry is empty"),
        ("1,0,\n4,2,0\n", "row 1, column 3: the entry is empty"),
        ("a,b\n1,0\n\n2.5,1\n", r"row 4, column 1 \(a\): 2.5 is not a whole number"),
        ("1,0,3\n4,2\n0,0,1\n", "row 2, column 3: the row has 2 values"),
        ("1,0\n4,2,1\n0,0\n", "row 2, column 3: the row has 3 values"),
        ("1,0,3\n4,5,0\n", r"row 2, column 2: 5 is outside GF\(5\)"),
        ("1,0,3\n4,-1,0\n", r"row 2, column 2: -1 is outside GF\(5\)"),
        ("1,x,3\n4,2,0\n", "row 1, column 2: 'x'"),
        ("1,0\n1,1_0\n", "row 2, column 2"),
        ("[[1, 0], [1, null]]", "row 2, column 2: the entry is empty"),
        ("[[1, 0], [1, 0]", "not JSON"),
        ("```\n1,0\n```\n", "Markdown fence"),
        ("// saved today\n[[1, 0]]", "comment"),
        ('unit price\n""\n1\n', r"row 2, column 1 \(unit price\): the entry is empty"),
        ('unit price\n""\n1\nx\n2\n', r"row 2, column 1 \(unit price\): the entry is empty"),
        ("a,b\n", "no records"),
        ("", "no records"),
    ],
)
def test_a_bad_cell_is_an_error_that_names_its_place(text, complaint):
    Path("table").write_text(text)
    with pytest.raises(lqdb.InputError, match=complaint):
        stored("table")


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_nothing_is_unpickled():
    np.save("objects.npy", np.array([[Trap()]]), allow_pickle=True)
    Path("pickle.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("objects.npy", "pickle.npy"):
        assert "never unpickles" in refusal("encode", name, "store.db")
    assert not Path("sprung").exists()


def test_sparse_queries():
    Path("named.csv").write_text("Record;Query;Coefficient\n3;0;-1\n0;1;2\n")
    Path("bare.csv").write_text("0,3,4\n1,0,2\n")
    expected = [[0, 0, 0, 4, 0], [2, 0, 0, 0, 0]]
    assert lqdb.read_queries("named.csv", 5, 5).tolist() == expected
    assert lqdb.read_queries("bare.csv", 5, 5, sparse=True).tolist() == expected
    with pytest.raises(lqdb.InputError, match="sparse=True"):
        lqdb.read_queries("bare.csv", 5, 5)
    with pytest.raises(lqdb.InputError, match=r"row 2, column 1 .*no record 3"):
        lqdb.read_queries("named.csv", 5, 3)
    Path("bare.csv").write_text("0,3,4\n0,3,1\n")
    with pytest.raises(lqdb.InputError, match=r"row 2: .*already"):
        lqdb.read_queries("bare.csv", 5, 5, sparse=True)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "npy", "json", "parquet", "xlsx"])
def test_an_export_reads_back_the_same(suffix):
    Path("table.csv").write_text(NAMED, "utf-8")
    cli("encode", "table.csv", "store.db", "--code", "rs:5,2,q=5")
    cli("export", "store.db", f"copy.{suffix}")
    assert stored(f"copy.{suffix}") == ROWS
    assert "--force" in refusal("export", "store.db", f"copy.{suffix}")


def test_a_name_never_becomes_a_formula():
    Path("table.csv").write_text("=A1,b\n1,0\n")
    cli("encode", "table.csv", "store.db")
    cli("export", "store.db", "copy.xlsx")
    assert openpyxl.load_workbook("copy.xlsx").active["A1"].data_type == "s"
    assert cli("export", "store.db", "-").out == "'=A1,b\n1,0\n"


def test_a_blank_row_between_data_is_announced():
    Path("table.csv").write_text("a,b\n1,0\n,\n0,1\n\n")
    assert "row 3 is blank" in cli("encode", "table.csv", "s.db").err
    Path("table.csv").write_text('a,b\n1,x\n0,"two\nlines"\n\n')
    assert "blank" not in cli("encode", "table.csv", "t.db", "--columns", "a").err


def test_a_carriage_return_cannot_start_a_formula():
    Path("table.json").write_text(json.dumps([{"a\r=1+1": 1, "b": 0}]))
    cli("encode", "table.json", "s.db")
    for command in (("export", "s.db", "-"), ("sql", "access.duckdb", 'SELECT 1 "a\r=1+1", 0 b', "--format", "csv")):
        assert list(csv.reader(io.StringIO(cli(*command).out, newline=""))) == [["a\r=1+1", "b"], ["1", "0"]]
