"""Inputs that invite a wrong guess. Each is read rightly, or refused with the option that decides."""

import bz2
import gzip
import logging
import lzma
import pickle
import sqlite3
import zipfile
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse
import xlsxwriter

import lqdb
from lqdb.formats.text import delimited

import oracle
from running import cli, refusal

CODE, INPUTS = "repetition:5,q=65537", oracle.DATA / "inputs"
ROWS = [[3, 1200], [14, 25000]]


@pytest.fixture(autouse=True)
def _with_notes(caplog):
    caplog.set_level(logging.INFO, "lqdb")


def stored(records):
    with lqdb.create(":memory:", records, CODE, log=False) as db:
        return db.read(range(len(db))).tolist()


def read(source, **options):
    """`source` is the name of a sample, a path, or the text of a file."""
    if isinstance(source, str) and "\n" in source:
        Path("input").write_text(source, "utf-8")
        source = Path("input")
    return stored(lqdb.read_records(source if isinstance(source, Path) else INPUTS / source, **options))


@pytest.mark.parametrize(
    ("source", "options", "rows", "note"),
    [
        ("open-quote.csv", {"columns": ["units"], "quote": "none"}, [[3], [4], [5], [6]], ""),
        ("ditto.tsv", {"columns": ["units"], "quote": "none"}, [[3], [4], [5], [6]], ""),
        ("ditto.tsv", {"columns": ["units"], "quote": '"'}, [[3], [5], [6]], ""),
        ("keys-in-another-order.json", {}, [[1, 10], [2, 20]], ""),
        ("rows-by-key.json", {}, [*ROWS, [5, 999]], ""),
        ("thousands.csv", {"delimiter": ",", "skip_rows": 1}, [[1, 200], [25, 0]], ""),
        ("short-header.csv", {"index_column": True}, [[5, 6, 0], [7, 8, 0], [9, 9, 0]], ""),
        ("counting-header.csv", {}, [[0, 1], *ROWS], "row 1 counts 0, 1, 2, … and is taken as data"),
        ("counting-header.csv", {"header": True}, ROWS, ""),
        ("row-labels.txt", {"index_column": True}, ROWS, ""),
        ("semicolons-in-text.csv", {"columns": ["units"]}, [[3], [4]], ""),
        ("comments.csv", {"columns": ["y"]}, [[2], [4]], "row 3 is a comment"),
        ("colour,n\n#ff0000,3\nred,4\n#00f,5\n", {"columns": ["n"]}, [[3], [4], [5]], ""),
        ("colour,n\n#ff0000,3\n#00ff00,4\n", {"columns": ["n"]}, [[3], [4]], ""),
        ("#,n\n#1,3\n#2,4\n", {"columns": ["n"]}, [[3], [4]], ""),
        ('# made by "me\n# on Monday, at 9\na,b\n3,1200\n# checked\n14,25000\n', {}, ROWS, "3 rows, from row 1, are"),
        ("# a b\n3.0e+00 1.2e+03\n1.4e+01 2.5e+04\n", {"columns": ["a", "b"]}, ROWS, ""),
        ("% MATLAB\n3 1200\n14 25000\n", {}, ROWS, "comment"),
        (",a,b\n0,3,1200\n1,14,25000\n", {}, ROWS, "column 1 labels the rows"),
        ('"","a","b"\n"x",3,1200\n"y",14,25000\n', {}, ROWS, "labels the rows"),
        ("id,tags,n\n1,a;b;c,3\n2,d;e;f,4\n", {"columns": ["n"]}, [[3], [4]], ""),
        ("name;n\nSmith, Ada;3\nLee, Bo;4\n", {"columns": ["n"]}, [[3], [4]], ""),
        ('name n\n"Ada Smith" 3\nBo 4\n', {"columns": ["n"]}, [[3], [4]], ""),
        ('item,n\n5" nail,3\n"6" bolt,4\n', {"columns": ["n"]}, [[3], [4]], ""),
        ('n,note\n3,"two\nlines, really"\n4,x\n', {"columns": ["n"]}, [[3], [4]], ""),
        ("n,note\n3,'a\n5,b'\n4,x\n", {"columns": ["n"], "quote": "'"}, [[3], [4]], ""),
        ("Sales in 2023\n3,1200,1\n14,25000,2\n", {}, [[3, 1200, 1], [14, 25000, 2]], "row 1 is taken as a title"),
        ("2023\na,b\n3,1200\n14,25000\n", {"skip_rows": 1}, ROWS, ""),
        (",0,1\n0,3,1200\n1,14,25000\n", {}, ROWS, "labels the rows"),
        ("My data\n3,1,2\n4,5,6\n", {}, [[3, 1, 2], [4, 5, 6]], "title"),
        ("a,b\n,\n3,1200\n14,25000\n", {}, ROWS, "row 2"),
        ("path,n\n//srv/a,3\n/home,4\n", {"columns": ["n"]}, [[3], [4]], ""),
        ("1,200\n2,300\n", {}, [[1, 200], [2, 300]], ""),
        ('{"0":{"0":3,"1":1200},"1":{"0":14,"1":25000}}\n', {"orient": "index"}, ROWS, ""),
        ('{"x":{"a":3,"b":1200},"y":{"b":25000,"a":14}}\n', {"columns": ["a", "b"]}, ROWS, ""),
        ('"Price, EUR",n\n3,1200\n14,25000\n', {"columns": "Price, EUR,n"}, ROWS, ""),
        ("n,note\n3," + "x" * 140_000 + '\n4,"' + "y" * 140_000 + '"\n', {"columns": ["n"]}, [[3], [4]], ""),
    ],
    ids=lambda value: str(value)[:30],
)
def test_it_is_read_rightly(source, options, rows, note, caplog):
    assert read(source, **options) == rows
    assert note in caplog.text


@pytest.mark.parametrize(
    ("source", "options", "row", "deciding"),
    [
        ("open-quote.csv", {"columns": ["units"]}, 3, "quote"),
        ('n,note\n3,"a\n4,b\n5,"c" d\n6,e\n', {"columns": ["n"]}, 2, "quote"),
        ("n,note\n3,'a\n5,b'\n", {"columns": ["n"]}, 2, "quote"),
        ('n,note\n3,"a\\"\n5,b"\n', {"columns": ["n"]}, 2, "quote"),
        ("thousands.csv", {}, 2, "delimiter"),
        ("# amount\n1,200\n1,300\n", {}, 2, "delimiter"),
        (",0\n0,1\n1,1\n", {}, 1, "index_column"),
        ("id a b\n\n1 5 6 0\n2 7 8 0\n", {"header": True}, 3, "index_column"),
        ('{"2020":{"0":3,"2":14},"2021":{"0":1200,"2":25000}}\n', {}, None, "orient"),
        ("1,200\n25,000\n", {}, 1, "delimiter"),
        ("amount\n1 200\n1 300\n", {}, 2, "delimiter"),
        ("price\n1,5\n1,25\n", {}, 2, "delimiter"),
        ("short-header.csv", {"header": True}, 2, "index_column"),
        ("short-header.csv", {}, 2, "index_column"),
        ("row-labels.txt", {}, 1, "index_column"),
        (",a,b\n7,3,1200\n9,14,25000\n", {}, 1, "index_column"),
        ("x,y\n1,2\n#9,9\n3,4\n", {"columns": ["y"]}, 3, "comments"),
        ("#tag,n\n#a,3\nb,4\n", {"columns": ["n"]}, 2, "comments"),
        ("7,8\na,b\n1,2\n", {"columns": ["a"]}, 1, "skip_rows"),
        ('{"0":{"0":3,"1":1200},"1":{"0":14,"1":25000}}\n', {}, None, "orient"),
        ('{"x":{"a":3,"b":1200},"y":{"a":14,"b":25000}}\n', {}, None, "orient"),
        ('{"0":3,"1":14}\n', {}, None, "orient"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_two_readings_stop_with_the_option_that_decides(source, options, row, deciding):
    with pytest.raises(lqdb.AmbiguousInputError) as caught:
        read(source, **options)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.row == row and deciding in error.options
    assert f"{deciding}=" in str(error) and "--" not in str(error)


@pytest.mark.parametrize(
    ("source", "options", "place"),
    [
        ('{"a":{"0":1,"1":2},"b":{"0":10,"2":20}}\n', {}, (None, None)),
        ("id\n1,5,6\n2,7,8\n", {"header": True}, (2, 1)),
        ("1;2;3\n4,5,6\n7,8,9\n", {}, (2, 2)),
        ("x 1 2\n3 4\n5 6\n", {}, (2, 3)),
        ("n\n1\n#####\n2\n", {}, (3, 1)),
        ("5%\n6\n7\n", {}, (1, 1)),
        ("1\t\t3\n4\t\t6\n", {}, (1, 2)),
        ("n\n1\n#N/A\n2\n", {}, (3, 1)),
        ("n\n1\u00a020\n", {}, (2, 1)),
        ("[[1, " + "9" * 5000 + "]]\n", {}, (1, 2)),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_fault_carries_its_place(source, options, place):
    with pytest.raises(lqdb.ReadError) as caught:
        read(source, **options)
    assert (caught.value.row, caught.value.column) == place


def test_the_command_line_is_told_about_flags():
    encode = ["encode", INPUTS / "row-labels.txt", "store.db", "--code", CODE]
    assert "Say --skip-rows 1 or --index-column" in refusal(*encode)
    cli(*encode, "--index-column", "--delimiter", "space")
    assert cli("export", "store.db", "-").out == "units,amount\n3,1200\n14,25000\n"


def test_queries_with_an_index_or_a_commented_header():
    assert lqdb.read_queries(INPUTS / "queries-with-index.csv", 65537, 4).tolist() == [
        [1, 1, 65536, 0],
        [2, 1500, 0, 1],
    ]
    lqdb.create("store.db", [[1], [2], [3]], CODE).close()
    assert cli("query", "store.db", INPUTS / "sparse-savetxt.csv", "--out", "-").out == "4\n"
    assert not Path("-").exists()
    Path("near.csv").write_text("row,col,value\n0,0,1\n0,2,1\n")
    assert "--sparse" in refusal("query", "store.db", "near.csv")
    Path("long.txt").write_text("01" * 70_000 + "\n")
    assert lqdb.read_queries("long.txt", 2).tolist() == [[0, 1] * 70_000]


@pytest.mark.parametrize("late", ["7,x", "7,8,9", '7,"8', "#7,8"])
def test_a_fault_far_down_a_plain_file_is_found_in_its_row(late, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 100)
    assert read("a,b\n" + "1,2\n" * 900 + '"3",4.0\n' + "5,6\n" * 99) == [[1, 2]] * 900 + [[3, 4]] + [[5, 6]] * 99
    with pytest.raises(lqdb.ReadError) as caught:
        read("a,b\n" + "1,2\n" * 900 + f"{late}\n" + "5,6\n" * 99)
    assert caught.value.row == 902


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_frames_columns_are_matched_by_name(frame):
    with lqdb.create(":memory:", frame({"a": [1], "b": [10.0]}), CODE, log=False) as db:
        db.append(frame({"b": [20, 30], "a": [2, 3]}))
        db.append([{"a": 4, "b": 40}, {"b": 50, "a": 5}])
        db.update(0, pd.Series({"b": 60, "a": 6}))
        db.update(1, frame({"b": [70], "a": [7]}))
        assert db.info()["columns"] == ["a", "b"]
        renamed = "a, b.*a, c.*'c' .* 'b'$"
        with pytest.raises(lqdb.InputError, match=renamed):
            db.append(frame({"a": [1], "c": [2]}))
        with pytest.raises(lqdb.InputError, match=r"leave out 'c'$"):
            db.append(frame({"a": [1], "b": [2], "c": [3]}))
        with pytest.raises(lqdb.InputError, match=r"lack 'b'$"):
            db.append(frame({"a": [1]}))
        with pytest.raises(lqdb.InputError, match=r"'y', 'z' .* 'b'$"):
            db.append(frame({"a": [1], "y": [2], "z": [3]}))
        with pytest.raises(lqdb.ReadError, match=r"row 1, column 1 \(b\)"):
            db.append(frame({"a": [1, 2], "b": [2, None]}))
        assert db.read(range(5)).tolist() == [[6, 60], [7, 70], [3, 30], [4, 40], [5, 50]]


def test_a_refusal_names_the_one_column_of_many_that_differs():
    record = {f"c{place}": 1 for place in range(40)}
    with lqdb.create(":memory:", [record], CODE, log=False) as db:
        record["last"] = record.pop("c39")
        with pytest.raises(lqdb.InputError, match=r"'last' .* 'c39'$"):
            db.append([record])


LONG = "How satisfied were you with the service that you received in {} from the staff at the front desk"


@pytest.mark.parametrize(
    ("stored", "new", "ending"),
    [
        ("a,b", "a,b,A", "leave out 'A', by naming the others in --columns"),
        ("a,b", "a,b,b,c", "they have 'b', 'c' as well"),
        ("a,b,b", "a,b", "they lack 'b'"),
        ("a,b,b", "a,b,c", "they have 'c' in place of 'b'"),
        ("a,b,b", "b,b,a", "where a name is repeated, the order must be the same"),
        ("a,A", "a", "they lack 'A'"),
        ("a,A", "a,a,a", "they have 'a' as well"),
        ("a,b", "a,A", "they have 'A' in place of 'b'"),
        (LONG.format(2023), LONG.format(2024), f"'{LONG.format(2024)}' in place of '{LONG.format(2023)}'"),
    ],
    ids=lambda text: text[:20],
)
def test_a_refusal_tells_apart_names_that_look_alike(stored, new, ending):
    for file, header in [("first.csv", stored), ("more.csv", new)]:
        Path(file).write_text(f"{header}\n{','.join('1' for _ in header.split(','))}\n")
    cli("encode", "first.csv", "s.db", "--code", CODE, "--no-log")
    assert refusal("append", "s.db", "more.csv", "--no-log").strip().endswith(ending)


def test_a_surplus_column_is_left_out_as_the_refusal_advises():
    Path("first.csv").write_text("a,b\n1,2\n")
    Path("more.csv").write_text("b,c,a\n4,5,3\n")
    cli("encode", "first.csv", "s.db", "--code", CODE, "--no-log")
    assert "leave out 'c', by naming the others in --columns" in refusal("append", "s.db", "more.csv", "--no-log")
    cli("append", "s.db", "more.csv", "--columns", "a,b", "--no-log")
    with lqdb.open("s.db", log=False) as db:
        assert db.read(range(2)).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("table", [pd.DataFrame({"a": [1, 2]}), pd.Series([1, 2]), np.eye(2)])
def test_a_table_in_memory_is_no_file(table):
    with pytest.raises(lqdb.InputError, match="must be a path, not"):
        stored(lqdb.read_records(table))
    with pytest.raises(lqdb.InputError, match="must be a path, not"):
        lqdb.read_queries(table, 2)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_date_is_no_number(frame):
    with pytest.raises(lqdb.ReadError, match=r"\(day\): '1970-01-05' is not"):
        stored(frame({"n": [1], "day": [date(1970, 1, 5)]}))


def test_dates_in_arrays_and_in_queries_are_refused():
    with pytest.raises(lqdb.InputError, match="dates or durations"):
        stored(np.array([[5]], "timedelta64[ns]"))
    with lqdb.create(":memory:", [[1], [2]], CODE, log=False) as db, pytest.raises(lqdb.InputError, match="dates"):
        db.query(pl.DataFrame({"n": [1], "day": [date(1970, 1, 5)]}))


def test_a_pandas_index_is_left_out_of_parquet_and_arrow(caplog):
    frame = pd.DataFrame(ROWS, pd.Index([7, 9], name="id"), ["a", "A"])
    frame.to_parquet("table.parquet")
    assert read(Path("table.parquet")) == stored(pa.table(frame)) == ROWS
    assert "id labels the rows, and is left out" in caplog.text
    assert read(Path("table.parquet"), columns=["A", "id"]) == [[1200, 7], [25000, 9]]
    cli("encode", "table.parquet", "store.db", "--code", CODE)
    assert "differ by more than case" in refusal("export", "store.db", "copy.parquet")


def test_a_parquet_list_column_can_be_chosen_beside_one_that_cannot_be_converted():
    pl.DataFrame({"when": pl.Series([2**62] * 2).cast(pl.Datetime("us", "UTC")), "v": ROWS}).write_parquet("t.parquet")
    assert read(Path("t.parquet"), columns=["v"]) == ROWS


def test_a_column_that_is_left_out_of_a_table_is_never_converted(postgres, caplog):
    select = "SELECT 'infinity'::date AS until, 3 AS n"
    assert stored(lqdb.sql_records(postgres, select=select, columns=["n"])) == [[3]]
    assert "no ORDER BY" in caplog.text
    caplog.clear()
    with closing(sqlite3.connect("app.db")) as app:
        app.executescript("CREATE TABLE t (n, note); INSERT INTO t VALUES (3, CAST(x'ff' AS TEXT))")
    assert stored(lqdb.sql_records("app.db", select="SELECT * FROM t ORDER BY n", columns=["n"])) == [[3]]
    assert "no ORDER BY" not in caplog.text


def test_a_formula_without_a_result_is_an_error():
    with xlsxwriter.Workbook("table.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["=1+1", "=2+2"])
        sheet.write_row(1, 0, [3, 4])
    with pytest.raises(lqdb.ReadError, match=r"row 1, column 1.*formula =1\+1"):
        read(Path("table.xlsx"))


def test_a_hidden_sheet_is_read_only_by_name():
    book = openpyxl.Workbook()
    book.active.append([9, 9])
    book.create_sheet("shown").append([3, 4])
    book["Sheet"].sheet_state = "hidden"
    book.save("table.xlsx")
    assert (read(Path("table.xlsx")), read(Path("table.xlsx"), sheet="Sheet")) == ([[3, 4]], [[9, 9]])


@pytest.mark.parametrize("names", [["-2σ", "=a"], ["2019", "2020"]])
def test_an_export_can_be_appended_again(names):
    lqdb.create("store.db", pd.DataFrame(ROWS, columns=names), CODE).close()
    cli("export", "store.db", "copy.csv")
    cli("append", "store.db", "copy.csv")
    assert cli("export", "store.db", "-").out.splitlines()[1:] == ["3,1200", "14,25000"] * 2


def test_packed_and_sparse_inputs():
    text, sparse = b"a,b\n3,1200\n14,25000\n", scipy.sparse.csr_array(ROWS)
    for name, pack in {"t.csv.gz": gzip.compress, "t.bz2": bz2.compress, "t.xz": lzma.compress}.items():
        Path(name).write_bytes(pack(text))
    with zipfile.ZipFile("t.zip", "w") as archive:
        archive.writestr("data/t.csv", text)
    np.savez_compressed("t.npz", ROWS)
    scipy.sparse.save_npz("t.sparse.npz", sparse)
    scipy.io.mmwrite("t.mtx", sparse)
    scipy.io.mmwrite("t.dense.mtx", np.array(ROWS, float))
    files = list(Path().glob("t.*"))
    assert len(files) == 8 and stored(sparse) == ROWS
    for file in files:
        assert read(file) == lqdb.read_queries(file, 65537, 2).tolist() == ROWS
    np.savez("two.npz", x=ROWS, y=[[1]])
    assert read(Path("two.npz"), sheet="y") == [[1]]
    assert "--sheet chooses one" in refusal("encode", "two.npz", "store.db")
    Path("cut.gz").write_bytes(gzip.compress(text)[:-9])
    assert "cannot be unpacked" in refusal("encode", "cut.gz", "store.db")


def test_choosing_columns_looks_at_each_name_a_few_times(monkeypatch):
    from lqdb.formats.tables import names

    looks, original, wanted = [], names.name_key, [f"c{i}" for i in range(3000)]
    monkeypatch.setattr(names, "name_key", lambda name: looks.append(name) or original(name))
    text = ",".join(wanted).upper() + "\n" + ",".join(map(str, range(3000))) + "\n"
    assert read(text, columns=wanted[::-1]) == [list(range(3000))[::-1]]
    assert len(looks) < 50 * 3000


@pytest.mark.parametrize("orient", ["columns", "index", "records", "split", "table", "values"])
def test_each_json_that_pandas_writes(orient):
    Path("t.json").write_text(pd.DataFrame(ROWS, columns=["a", "b"]).to_json(orient=orient))
    assert read(Path("t.json")) == ROWS


@pytest.mark.parametrize("options", [{"encoding": "idna"}, {"encoding": "hex"}, {"skip_rows": 10**30}])
def test_an_impossible_option_is_refused(options):
    with pytest.raises(lqdb.LqdbError, match=r"encoding|skip_rows"):
        read("1,2\n", **options)


def test_sparse_queries_as_numpy_saves_them():
    np.savetxt("queries.txt", [[0, 1, 5], [1, 2, 7]], header="query, record, coefficient")
    assert np.asarray(lqdb.read_queries("queries.txt", 11, 3)).tolist() == [[0, 5, 0], [0, 0, 7]]
