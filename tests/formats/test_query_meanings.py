"""Lists and sparse queries are read by what they say, or refused. Record i is 10^i, so a sum shows what was read."""

from decimal import Decimal
from pathlib import Path

import galois
import numpy as np
import pandas
import polars
import pyarrow
import pytest
import scipy.sparse

import lqdb

from oracle import DATA
from running import cli, refusal

INPUTS = DATA / "inputs"


@pytest.fixture(autouse=True)
def db():
    with lqdb.create("s.db", [[10**i] for i in range(6)], numeric=True, log=False) as db:
        yield db


def file_of(text):
    if (INPUTS / text).is_file():
        return INPUTS / text
    Path("q").write_text(text)
    return "q"


def answers(file, *options):
    return [Decimal(line) for line in cli("query", "s.db", file, *options, "--out", "-").out.split()]


@pytest.mark.parametrize(
    ("text", "options", "sums"),
    [
        ("swapped.csv", "--sparse", [320, 5000]),
        ("swapped.csv", "--sparse --columns query,record,weight", [320, 5000]),
        ("col_ind,row_ind,data\n1,0,2\n", "--sparse", [20]),
        ("x,y,z\n0,1,2\n", "--sparse", [20]),
        ("i,j,k\n0,1,2\n", "--sparse", [20]),
        ("query,record,w\n0,1,2\n", "--sparse", [20]),
        ("# record query weight\n1,0,2\n3,1,5\n", "--sparse", [20, 5000]),
        ("# columns: record query weight (from 0)\n1\t0\t2\n3\t1\t5\n", "--sparse", [20, 5000]),
        ("record query weight\n1,0,2\n3,1,5\n", "--sparse", [20, 5000]),
        ("# query record time\n0,1,2\n", "--sparse --no-header", [20]),
        ("# columns: query, doc\n0 1\n0 2\n", "--sparse", [110]),
        ("# per-item query weights\n0,1,2\n", "--sparse", [20]),
        ("# 2 queries, 4 records\n0,1,2\n", "--sparse", [20]),
        ("# one record per row\n0,1,2\n", "--sparse", [20]),
        ("row,col,a\n0,1,2\n", "--sparse", [20]),
        ("# date | author\n0,1\n# record, weight\n2\n", "--lists", [11, 100]),
        ("# made by hand, twice\n1,2\n", "--lists", [110]),
        ("user,item,rating\n0,1,2\n", "--sparse", [20]),
        ("0\n[]\n3\n", "--lists", [1, 0, 1000]),
        ("0,1,2\n[3,4]\n[5]\n", "--lists", [111, 11000, 100000]),
        ("alice\t\nbob\t3\n", "--lists --index-column", [0, 1000]),
        ("\t4\t1\t2\n[4, 1, 2]\n", "--lists --index-column", [110, 110]),
        ("value,col,row\n2,1,0\n5,3,1\n", "--sparse", [20, 5000]),
        ("recordId,queryId\n1,0\n3,1\n", "--sparse", [10, 1000]),
        ("row,query\n1,0\n3,1\n", "--sparse", [10, 1000]),
        ("a,b,c\n0,1,2\n1,3,5\n", "--sparse", [20, 5000]),
        ("stamped.csv", "--sparse --columns query_id,record_id", [110, 1000]),
        ("query,record,price\n0,1,2\n", "--sparse --columns query,record,price", [20]),
        ("named-lists.txt", "--lists --index-column", [110, 1001]),
        ("named-lists.txt", "--lists --no-index-column", [10110, 101001]),
        ('first,"1, 2"\nsecond,[3]\n', "--lists --index-column", [110, 1000]),
        ('id,items,when\n4,"[1, 2]",5\n5,3,5\n', "--lists --columns items", [110, 1000]),
        ("ragged.csv", "--lists", [10110, 1000]),
        ("ragged.csv", "", [10110, 1000]),
        ('0\n"[1, 2]"\n[3]\n', "--lists", [110, 1000]),
        (",0,1\n0,1.0,2.0\n1,,\n2,3.0,\n", "--lists --index-column", [110, 0, 1000]),
        ("0,1,2\n1,2,4\n3,,\n", "--lists --no-header", [111, 10110, 1000]),
    ],
)
def test_what_a_file_says_is_followed(text, options, sums):
    assert answers(file_of(text), *options.split()) == sums


@pytest.mark.parametrize(
    ("text", "option", "settled_by"),
    [
        ("stamped.csv", "--sparse", "'timestamp' may not be a coefficient; --columns"),
        ("user,movie,created_at\n0,1,2\n", "--sparse", "--columns"),
        ("# query record timestamp\n0,1,1700000000\n", "--sparse", "'timestamp' may not be"),
        ("query,record,t\n0,1,1700000000\n", "--sparse", "'t' may not be"),
        ("n,query,record\n0,0,1\n", "--sparse", "'n' may not be"),
        ("# name\trecords\n4\t1\n5\t3\n", "--lists", "--index-column"),
        ("# record,weight\n1,2\n", "--lists", "--columns"),
        ('4,"1,2"\n', "--lists", "--index-column"),
        ('{"id":4,"records":[1,2]}\n', "--lists", "--columns"),
        ("1,,2\n", "--lists", "is empty"),
        ("weight,a,b\n2,0,1\n", "--sparse", "--columns"),
        ("record,weight\n1,2\n", "--sparse", "column of queries"),
        ("named-lists.txt", "--lists", "--index-column"),
        ("1 2;4\n", "--lists", "--index-column"),
        ("first\t1\t2\n", "--lists", "--index-column"),
        ("id,a,b\n4,1,2\n", "--lists", "--index-column"),
        ("item,weight\n4,2\n", "--lists", "--columns"),
        (",0,1\n0,1.0,2.0\n", "--lists", "--index-column"),
        ("0,1,2\n1,2,4\n3,,\n", "--lists", "--no-header"),
        ("query,timestamp\n0,1\n", "--sparse", "--columns"),
        ("swapped.csv", "--sparse --columns record,query,weight", "against their names"),
        ("query record\n0 1\n", "--lists", "--sparse"),
        ("# query,record\n0,1\n", "--lists", "--sparse"),
        ("user items\n4 1 2\n", "--lists", "--index-column"),
        ("1 1.0 2 3.0\n", "--lists", "'1.0' is not"),
        ("1.5,2\n", "--lists", "'1.5' is not"),
    ],
)
def test_a_file_in_doubt_is_refused(text, option, settled_by):
    assert settled_by in refusal("query", "s.db", file_of(text), *option.split())


@pytest.mark.parametrize("names", [["query", "record", "weight"], ["row", "col", "data"], ["user", "item", "n"]])
@pytest.mark.parametrize("options", [[], ["--no-index-column"]])
def test_a_named_pandas_index_is_a_column_of_sparse_rows(names, options):
    rows = pandas.DataFrame([[0, 1, 2], [0, 2, 3], [1, 3, 5]], columns=names)
    rows.set_index(names[0]).to_parquet("q.parquet")
    assert answers("q.parquet", "--sparse", *options) == [320, 5000]


@pytest.mark.parametrize("name", [None, "id", "row"])
@pytest.mark.parametrize("columns", [["query", "record"], ["a", "b"], ["user", "item"]])
def test_an_index_that_only_labels_sparse_rows_is_left_out(name, columns):
    pandas.DataFrame([[0, 1], [0, 2], [1, 3]], pandas.Index([7, 5, 9], name=name), columns).to_parquet("q.parquet")
    assert answers("q.parquet", "--sparse") == [110, 1000]


def test_a_blank_line_among_lists_is_a_warning(caplog):
    assert len(lqdb.read_queries(INPUTS / "blank-line.txt", None, 6, lists=True)) == 2
    [warning] = caplog.records
    assert warning.levelname == "WARNING" and "row 2" in warning.message and "[]" in warning.message


def test_every_array_of_an_npz_counts():
    arrays = {"indices": [1, 2, 3], "offsets": [0, 2]}
    np.savez("q.npz", **arrays, per_sample_weights=[2, 3, 5])
    assert answers("q.npz") == answers("q.npz", "--sparse") == [320, 5000]
    np.savez("q.npz", indices=[1, 2, 3], offsets=[0, 2, 3], weights=np.float32([0.1, 3, 5]), include_last_offset=False)
    assert answers("q.npz") == [301, 5000, 0]
    np.savez("q.npz", **arrays, scale=[2, 3, 5])
    assert "'scale'" in refusal("query", "s.db", "q.npz")
    scipy.sparse.save_npz("q.npz", scipy.sparse.csr_array(np.eye(6)))
    assert len(answers("q.npz")) == 6
    np.savez("more.npz", **np.load("q.npz"), weights=np.ones(6))
    assert "'weights'" in refusal("query", "s.db", "more.npz")


@pytest.mark.parametrize("q", [2, 5, 8, 9])
def test_the_weights_of_a_repeated_record_add_up_in_the_field(q, random):
    field = galois.GF(q)
    records, indices, weights = field.Random((6, 3), seed=q), random.integers(0, 6, 30), field.Random(30, seed=1)
    with lqdb.create(":memory:", np.asarray(records), f"repetition:3,q={q}", log=False) as db:
        found = db.query(lqdb.record_lists(indices, [0, 20], np.asarray(weights))).answers
    assert found.tolist() == [(weights[own] @ records[indices[own]]).tolist() for own in (slice(20), slice(20, 30))]


def test_weights_come_in_the_shape_of_the_lists(db):
    lists = lqdb.record_lists([[1, 1, 2], [], [3]], weights=[[0.1, Decimal("0.2"), -1], [], [5]])
    assert db.query(lists).exact == [[-97], [0], [5000]]
    for wrong in ([[1, 1], [1], [5]], [1, 1, 1, 5], [[1, 1, None], [], [5]], [["a", "b", "c"], [], ["d"]]):
        with pytest.raises(lqdb.InputError, match="weights"):
            lqdb.record_lists([[1, 1, 2], [], [3]], weights=wrong)


@pytest.mark.parametrize(("include", "sums"), [(None, [110, 1000]), (True, [110, 1000]), (False, [110, 1000, 0])])
def test_the_last_offset(db, caplog, include, sums):
    assert db.query(lqdb.record_lists([1, 2, 3], [0, 2, 3], include_last_offset=include)).answers.T.tolist() == [sums]
    assert ("include_last_offset" in caplog.text) == (include is None)


def test_a_sliced_arrow_list_array_is_read(db):
    whole = pyarrow.array([[0], [1, 2, 4], [3], [5]])
    part = whole[1:3]
    for given in ([part], [pyarrow.chunked_array([part])], [part.values, part.offsets], [part.flatten(), part.offsets]):
        assert db.query(lqdb.record_lists(*given)).answers.tolist() == [[10110], [1000]]
    assert len(lqdb.record_lists(whole[:2].values, whole[:2].offsets, include_last_offset=True)) == 2


@pytest.mark.parametrize("table", [polars.DataFrame, pandas.DataFrame, pyarrow.table])
def test_a_whole_table_is_no_list_of_lists(table):
    with pytest.raises(lqdb.InputError, match="whole table"):
        lqdb.record_lists(table({"a": [1, 2], "b": [3, 4]}))


def test_quotes_that_would_swallow_records_stop_the_reading():
    encode = ["encode", INPUTS / "vectors.txt", "v.db", "--numeric", "--json"]
    assert "--index-column" in refusal(*encode)
    assert "--quote none" in refusal(*encode, "--index-column")
    assert cli(*encode, "--index-column", "--quote", "none").json["records"] == 5
