"""A value does not depend on its container, its neighbours or a null beside it."""

import collections
import gzip
from decimal import Decimal

import dask.array
import numpy as np
import pandas
import polars
import pyarrow
import pyarrow.parquet
import pytest
import scipy.sparse

import lqdb
from lqdb import limits

from running import ROOT, cli, refusal

INPUTS = ROOT / "tests/data/inputs"
TENTHS = [0.1, 0.2, 0.7, None]
MASKED = np.ma.masked_array(np.array([[0.1], [0.2], [0.7], [99]], np.float32), [0, 0, 0, 1])


def numeric(records, **options):
    return lqdb.create(":memory:", records, numeric=True, log=False, **options)


def total(records, **options):
    with numeric(records, **options) as db:
        return db.query(np.ones(db.info()["records"], int)).exact[0]


def arrow(kind):
    return pyarrow.table({"x": pyarrow.array(np.array([0.1, 0.2, 0.7, 0], kind), mask=MASKED.mask[:, 0])})


def as_lists():
    return pyarrow.table({"x": pyarrow.array([[x] for x in TENTHS], pyarrow.list_(pyarrow.float32()))})


def parquet(table):
    pyarrow.parquet.write_table(table, "t.parquet")
    return lqdb.read_records("t.parquet")


CONTAINERS = {
    "masked": lambda: MASKED,
    "masked rows": lambda: list(MASKED),
    "masked scalars": lambda: [list(row) for row in MASKED],
    "masked in Dask": lambda: dask.array.from_array(MASKED, chunks=2),
    "Arrow": lambda: arrow(np.float32),
    "Arrow float16": lambda: arrow(np.float16),
    "Arrow lists": as_lists,
    "polars": lambda: polars.from_arrow(arrow(np.float32)),
    "polars lists": lambda: polars.from_arrow(as_lists()),
    "Parquet": lambda: parquet(arrow(np.float32)),
    "Parquet float16": lambda: parquet(arrow(np.float16)),
    "Parquet lists": lambda: parquet(as_lists()),
    "pandas nullable": lambda: pandas.DataFrame({"x": pandas.array(TENTHS, "Float32")}),
    "pandas on Arrow": lambda: arrow(np.float32).to_pandas(types_mapper=pandas.ArrowDtype),
    "pandas categories": lambda: pandas.DataFrame({"x": pandas.Series(TENTHS, dtype="float32").astype("category")}),
    "pandas rows": lambda: [pandas.Series([x], dtype="float32") for x in TENTHS],
    "masked of no dimension": lambda: [[np.ma.array(np.float32(x or 9), mask=x is None)] for x in TENTHS],
    "beside a float": lambda: [[np.float32(0.1)], [0.2], np.array([0.7], np.float16), [None]],
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_narrow_floats_with_one_missing(container):
    assert total(CONTAINERS[container](), missing="zero") == [1]
    with pytest.raises(lqdb.InputError, match="missing"):
        numeric(CONTAINERS[container]())


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ([np.float32(0.1), 0.2], ["2.1"]),
        (polars.DataFrame({"a": [2**53 + 1], "b": [0.5]}), [2**53 + 6]),
        (pandas.DataFrame({"a": [2**53 + 1], "b": [0.5]}), [2**53 + 6]),
        (pyarrow.table({"a": [2**53 + 1], "b": [0.5]}), [2**53 + 6]),
        (collections.deque([2**53 + 1, 0.5]), [2**53 + 6]),
        ([[2**53 + 1, 0], [0.5, 0.5]], [2**53 + 1, "5.5"]),
        (scipy.sparse.coo_array(([0.1, 0.2], ([0, 0], [1, 1])), (1, 2)), [3]),
        (scipy.sparse.coo_array(([2**62] * 2, ([0, 0], [0, 0])), (1, 2)), [2**63]),
        (pandas.Series([True, False], index=[3, 8]), [1]),
    ],
)
def test_weights_are_exact(weights, expected):
    with numeric([[1], [10]]) as db:
        assert db.query(weights).exact == [[Decimal(value)] for value in expected]


@pytest.mark.parametrize("is_numeric", [True, False])
def test_weights_that_are_hidden_shuffled_or_unsound_are_refused(is_numeric):
    shuffled = pandas.Series([True, False], index=[1, 0])
    unsound = scipy.sparse.csr_array(([1], [-1], [0, 1]), (1, 2))
    cases = [
        ([np.ma.masked_array([1, 1], [0, 1])], "missing"),
        (shuffled, "out of order"),
        ([shuffled], "out of order"),
    ]
    with lqdb.create(":memory:", [[1], [0]], numeric=is_numeric, log=False) as db:
        for weights, problem in [*cases, (unsound, "not a sound sparse")]:
            with pytest.raises(lqdb.InputError, match=problem):
                db.query(weights)


def test_a_sum_past_64_bits_is_exact():
    assert total([[10**18]] * 10) == [10**19]


def test_an_export_is_exact_or_says_that_it_is_not(caplog):
    with numeric([[Decimal("1.5e-24"), 2**53 + 1]]) as db:
        db.export("out.parquet")
        assert "rounded" not in caplog.text
        db.export("out.npy")
    assert pandas.read_parquet("out.parquet").iloc[0].tolist() == [Decimal("1.5e-24"), 2**53 + 1]
    assert "rounded" in caplog.text


@pytest.mark.parametrize("segments", [None, "cells"])
def test_a_long_value_that_has_gone_leaves_room(segments):
    with lqdb.create("s.db", [[0.5], [0.25]], numeric=True, segments=segments, log=False) as db:
        db.update(0, [0.1 + 0.2])
        with pytest.raises(lqdb.InputError, match="round the values"):
            db.update(1, [100])
        db.update(0, [0.5])
        db.compact()
        db.update(0, [100])
        assert db.query([1, 1]).exact == [[Decimal("100.25")]]


def test_sizes_are_against_the_users_own_type(random, caplog):
    values = random.standard_normal((700, 4)).astype(np.float32)
    with numeric(values) as db:
        facts = db.info()
        result = db.query(random.integers(0, 2, 700))
    assert facts["storage"] == facts["cells"] * facts["cell_bytes"] / values.nbytes
    assert result.plain_bytes == result.plain_reads * 16 < result.bytes_read
    places = int(caplog.text.partition("decimals=")[2].split()[0])
    assert [numeric(values, decimals=n).info()["cell_bytes"] for n in (places, places + 1)] == [16, 32]


def test_the_value_with_too_many_places_is_the_one_that_is_named():
    with pytest.raises(lqdb.InputError, match="row 2,"):
        numeric([[1.5], [2.5], [1e-20], [3.5]])


@pytest.mark.parametrize("table", ["lqdb_cells", "lqdb_texts"])
def test_verify_finds_and_repairs_a_stale_total(url, execute, table):
    lqdb.create(url, [[1], [2], [3]], numeric=True, log=False).close()
    execute(f"CREATE TABLE saved AS SELECT * FROM {table}")
    with lqdb.open(url, log=False) as db:
        db.update(0, [11])
    execute(f"DELETE FROM {table}")
    execute(f"INSERT INTO {table} SELECT * FROM saved")
    assert "stale total" in cli("verify", url, status=1).out
    with lqdb.open(url, log=False) as db:
        assert db.verify(repair=True).ok and db.verify().problems == []
        assert db.query([3, 3, 3]).answers.item() == 3 * (6 if table == "lqdb_cells" else 16)


def test_a_column_may_be_called_inf_and_amounts_may_have_one_currency(tmp_path):
    assert total(lqdb.read_records(INPUTS / "column-named-inf.csv")) == [3897, 8, Decimal("6.9")]
    stored = cli("encode", INPUTS / "ledger.csv", "s.db", "--numeric", "--columns", "amount", "--no-log")
    assert "without the $" in stored.err
    with lqdb.open("s.db", log=False) as db:
        assert db.query([1, 1, 1]).exact == [[Decimal("1247.25")]]
    (tmp_path / "mixed.csv").write_text("a,b\n$1,1\n2 €,1\n", "utf-8")
    assert "one currency" in refusal("encode", "mixed.csv", "m.db", "--numeric")


@pytest.mark.parametrize("text", ["1 200", "1'200", "1.200,0", "$1,200.00", "1.2e3", "+1200"])
def test_records_weights_and_labels_have_one_grammar(tmp_path, text):
    (tmp_path / "t.csv").write_text(f"a;b\n{text};1\n")
    with lqdb.create(":memory:", lqdb.read_records("t.csv"), "rs:4,2,q=65537", log=False) as db:
        assert db.read(0).tolist() == total(lqdb.read_records("t.csv")) == [1200, 1]
    assert lqdb.read_queries("t.csv", None).tolist() == lqdb.read_queries("t.csv", 65537).tolist() == [[1200, 1]]
    assert lqdb.select("t.csv", "a = 1200").counts == [1]


@pytest.mark.parametrize(
    "content",
    ["\n" * 5000, "1,2\n3,4\n5,6\n" + "\n" * 5000, "1," * 10**5, '1,"' + "\n" * 10**5, "[" + "1," * 10**5 + "1]"],
    ids=["blank", "blank below", "one line", "open quote", "JSON"],
)
def test_text_past_a_limit_is_refused(tmp_path, monkeypatch, content):
    for name, limit in [("LINE_CHARACTERS", 2**17), ("WHOLE_TEXT", 2**17), ("LINES_WITHOUT_DATA", 2**12)]:
        monkeypatch.setattr(limits, name, limit)
    (tmp_path / "t.gz").write_bytes(gzip.compress(content.encode()))
    assert "past the limit" in refusal("encode", "t.gz", "s.db", "--numeric")


def test_a_matrix_that_states_a_huge_size_is_refused(tmp_path):
    (tmp_path / "m.mtx").write_text(
        "%%MatrixMarket matrix coordinate integer general\n99999999999 9999999999 1\n1 1 1\n"
    )
    assert "m.mtx is 2^36.5, past the limit" in refusal("encode", "m.mtx", "s.db")
