"""Keys, labels and cohorts, as a user meets them in Python."""

from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from statistics import variance
from uuid import UUID

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

import lqdb

STAFF = pd.DataFrame(
    {"id": [30, 10, 20, 40], "team": ["b", "a", "b", "a"], "pay": [40_000, 50_000, 60_000, None], "days": [1, 2, 3, 4]}
)
OPTIONS = {"numeric": True, "labels": ["team"], "key": "id", "order_by": ["team"], "missing": "skip"}


@pytest.fixture
def db():
    with lqdb.create("s.db", STAFF, variance=True, **OPTIONS) as db:
        yield db


def test_a_missing_value_is_left_out_as_in_sql_or_counted_as_zero(db):
    assert db.aggregate().means.tolist() == [[50_000, 2.5]]
    zeros = lqdb.create(":memory:", STAFF, **OPTIONS | {"missing": "zero"})
    assert zeros.aggregate().means.tolist() == [[37_500, 2.5]]
    nobody = db.aggregate("id = 40")
    assert np.isnan(nobody.means[0, 0]) and np.isnan(nobody.variances).all() and nobody.present.tolist() == [[0, 1]]


def test_variances_come_from_exact_sums():
    values = [Decimal("100000000000.01"), Decimal("100000000000.02"), Decimal("100000000000.06")]
    found = lqdb.create(":memory:", [[value] for value in values], numeric=True, variance=True).aggregate()
    assert found.variances[0, 0] == float(variance(map(Fraction, values)))


def test_frames_take_a_result_as_it_is(db):
    found = db.aggregate(group_by="team")
    expected = [
        {"team": "a", "count": 2, "pay": 50_000, "days": 6},
        {"team": "b", "count": 2, "pay": 100_000, "days": 4},
    ]
    assert pa.table(found).to_pylist() == pl.DataFrame(found).to_dicts() == expected
    assert pd.DataFrame(found).to_dict("records") == found.to_pandas().to_dict("records") == expected
    assert duckdb.sql("SELECT sum(pay) FROM found").fetchall() == [(150_000,)]
    assert found.to_pandas("mean")["pay"].tolist() == [50_000, 50_000]
    assert pa.table(db.query([1, 0, 0, 1])).to_pylist() == [{"pay": 40_000, "days": 5}]


def test_a_selection_from_another_table_still_goes_by_number(db):
    found = db.query(lqdb.select(STAFF, group_by="team"))
    assert found.answers.tolist() == db.aggregate(group_by="team").answers.tolist()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda db: db.append(STAFF[1:2]), "id = 10 .*duplicate"),
        (lambda db: db.append(pd.concat([STAFF[:1].assign(id=7)] * 2)), "7"),
        (lambda db: db.append(STAFF[:1].assign(id=None)), "id is missing in row 0"),
        (lambda db: db.append(STAFF[:1].assign(id=7).drop(columns="team")), "team"),
        (lambda db: db.upsert(pd.concat([STAFF[:1]] * 2)), "30"),
        (lambda db: db.upsert(STAFF.assign(team=[1.5] * 4)), "team"),
        (lambda db: db.delete([10, 11]), "11"),
        (lambda db: db.delete(), "keys"),
        (lambda db: db.delete(where="teem = 'a'"), "teem"),
        (lambda db: db.read(keys=[10, 11]), "11"),
        (lambda db: db.aggregate(keys=[11]), "11"),
        (lambda db: db.aggregate(exclude=[10.5]), r"10\.5"),
        (lambda db: db.set_labels(pd.DataFrame({"id": [10, 11], "team": "c"})), "11"),
        (lambda db: db.set_labels(pd.DataFrame({"team": ["c"]})), "id"),
        (lambda db: db.aggregate(group_by="sum(id)"), "cannot filter"),
        (lambda db: db.aggregate(group_by="interval (id) day"), "interval"),
        (lambda db: db.aggregate(group_by="id::bignum"), "one number"),
        (lambda db: db.aggregate(group_by="team COLLATE nocase"), "collation"),
        (lambda db: db.copy("c.db", order_by=[1]), "1 is not text"),
        (lambda db: db.read(keys=["0xA"]), "0xA"),
        (lambda db: db.read(keys=["\udcff"]), "keys"),
        (lambda db: db.set_labels(STAFF[["id", "pay"]]), "pay"),
        (lambda db: db.aggregate().to_pandas("median"), "median"),
        (lambda db: db.copy("c.db", order_by=["pay"]), "pay"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(call, cause, db):
    before = Path("s.db").read_bytes()
    with pytest.raises(lqdb.InputError, match=cause):
        call(db)
    assert Path("s.db").read_bytes() == before and not Path("c.db").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"key": "team", "labels": ["id"]}, "team = 'b'"),
        ({"labels": STAFF[["team"]][:3], "key": None}, "3"),
        ({"order_by": ["town"]}, "town"),
        ({"labels": ["town"]}, "town"),
    ],
)
def test_labels_that_do_not_fit_make_no_store(options, cause):
    with pytest.raises(lqdb.InputError, match=cause):
        lqdb.create("s.db", STAFF if isinstance(options.get("labels", []), list) else [[1]] * 4, **OPTIONS | options)
    assert not Path("s.db").exists()


@pytest.mark.parametrize(
    "text",
    [
        "id IN (SELECT 1 FROM read_text('secret.txt'))",
        "id IN (FROM 'secret.txt')",
        "true); COPY labels TO 'out.csv'; SELECT (1",
        "true) UNION ALL (SELECT 1",
    ],
)
def test_conditions_and_groups_are_confined(text, db):
    Path("secret.txt").write_text("1\n")
    for call in (lambda: db.aggregate(text), lambda: db.aggregate(group_by=text), lambda: db.delete(where=text)):
        with pytest.raises(lqdb.InputError):
            call()
    assert not Path("out.csv").exists() and db.aggregate().counts == [4]


@pytest.mark.parametrize(
    ("condition", "count"),
    [
        ("id > (SELECT avg(id) FROM labels)", 2),
        ("(SELECT count(*) FROM labels) = 4", 4),
        ("TEAM = 'a' -- yes", 2),
        ("team.upper() = 'A'", 2),
        ("labels::text LIKE '%30%'", 1),
    ],
)
def test_a_condition_sees_the_whole_table(condition, count, db):
    assert db.aggregate(condition).counts == [count]


def test_a_second_table_is_matched_by_key_if_the_records_have_it():
    teams = STAFF[["id", "team"]].sort_values("id")
    db = lqdb.create(":memory:", STAFF.drop(columns="team"), **OPTIONS | {"labels": teams})
    assert db.aggregate(group_by="team").answers.tolist() == [[50_000, 6], [100_000, 4]]


def test_frames_with_one_index_in_two_orders_are_not_matched_by_position():
    with pytest.raises(lqdb.InputError, match="two orders"):
        lqdb.create(":memory:", STAFF[["days"]], numeric=True, labels=STAFF[["team"]].sort_values("team"))


def test_a_deleted_key_can_be_used_again_under_a_new_number(db):
    db.delete([10])
    db.append(STAFF[1:2].assign(days=9))
    assert (len(db), db.read(keys=10).tolist(), db.read(4).tolist()) == (5, [50_000, 9], [50_000, 9])


def test_another_handle_sees_new_labels(db):
    assert db.aggregate("team = 'c'").counts == [0]
    with lqdb.open("s.db") as other:
        other.set_labels(pd.DataFrame({"id": [20], "team": ["c"], "since": [pd.Timestamp("2020-01-02")]}))
    assert db.aggregate(["team = 'c'", "year(since) = 2020", "since IS NULL"]).counts == [1, 1, 3]


def test_bytes_are_summed_by_label_over_their_field():
    db = lqdb.create(":memory:", [b"\1", b"\2", b"\5"], labels=pa.table({"kind": ["a", "b", "a"]}), order_by="kind")
    assert db.aggregate(group_by="kind").answers == [b"\4", b"\2"]


class Stream:
    """It has nothing but the protocol."""

    def __arrow_c_stream__(self, requested_schema=None):
        return pa.table(STAFF).__arrow_c_stream__(requested_schema)


@pytest.mark.parametrize(
    "make", [Stream, lambda: duckdb.from_df(STAFF), lambda: pa.table(STAFF).to_reader(2), lambda: pl.from_pandas(STAFF)]
)
def test_any_arrow_stream_is_a_table(make):
    found = lqdb.create(":memory:", make(), **OPTIONS).aggregate(group_by="team")
    assert (found.columns, found.answers.tolist()) == (("pay", "days"), [[50_000, 6], [100_000, 4]])


def test_a_stream_needs_no_labels_of_its_own():
    with duckdb.connect() as engine:
        rows = engine.sql("SELECT range AS x FROM range(5000)")
        with pytest.raises(lqdb.InputError, match="typo") as kept:
            lqdb.create(":memory:", rows, numeric=True, labels=["x"], key="typo")
        assert kept and lqdb.create(":memory:", rows, numeric=True).aggregate().answers.tolist() == [[sum(range(5000))]]
        db = lqdb.create(":memory:", rows, numeric=True, labels=pa.table({"id": range(5000)}), key="id")
        db.upsert(engine.sql("SELECT -1 AS x"), pa.table({"id": [3]}))
    assert db.read(keys=[3, 4]).tolist() == [[-1], [4]]


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_matrix, scipy.sparse.csc_matrix])
@pytest.mark.parametrize("is_file", [False, True])
def test_an_anndata_has_its_labels_and_keys(form, is_file):
    anndata = pytest.importorskip("anndata")
    obs = pd.DataFrame({"kind": pd.Categorical(["T", "B", "T"])}, index=["c1", "c2", "c3"])
    cells = anndata.AnnData(form(np.array([[1, 0], [0, 2], [4, 0]], np.float32)), obs, pd.DataFrame(index=["g", "h"]))
    if is_file:
        cells.write_h5ad("cells.h5ad")
    db = lqdb.create(":memory:", lqdb.read_records("cells.h5ad") if is_file else cells, numeric=True, order_by="kind")
    assert pa.table(db.aggregate(group_by="kind", exclude=["c1"])).to_pylist() == [
        {"kind": "B", "count": 1, "g": 0, "h": 2},
        {"kind": "T", "count": 1, "g": 4, "h": 0},
    ]
    db.set_labels(obs.assign(size=[1, 2, 3])[["size"]][::-1])
    assert db.aggregate("size = 3").answers.tolist() == [[4, 0]]


def keyed(**labels):
    return lqdb.create(":memory:", [[10**i] for i in range(2)], numeric=True, labels=pd.DataFrame(labels), key="id")


@pytest.mark.parametrize(
    "keys",
    [
        list(pd.to_datetime(["2024-01-01 00:00:00.000001000", "2024-01-01 00:00:00.000001001"])),
        [UUID(int=1), UUID(int=2)],
        [2**64 - 2, 2**64 - 1],
    ],
    ids=["nanoseconds", "UUID", "uint64"],
)
def test_a_key_finds_its_own_row(keys):
    assert keyed(id=keys).read(keys=keys[1:]).tolist() == [[10]]


def ordered(values, categories):
    return pd.Categorical(values, categories, ordered=True)


def test_ordered_categories_can_grow_and_outlast_their_rows():
    db = keyed(id=[1, 2], size=ordered(["low", "medium"], ["low", "medium"]))
    assert db.aggregate("size > 'low'").counts == [1]
    db.append([[5]], pd.DataFrame({"id": [3], "size": ordered(["high"], ["low", "medium", "high"])}))
    assert [label["size"] for label in db.aggregate(group_by="size").labels] == ["low", "medium", "high"]
    with pytest.raises(lqdb.InputError, match="with IN"):
        db.aggregate("size > 'low'")
    db.delete([2])
    db.append([[7]], pd.DataFrame({"id": [4], "size": ["medium"]}))
    assert db.aggregate(group_by="size").answers.tolist() == [[1], [7], [5]]


def test_a_label_changes_its_type_only_in_every_row():
    db = keyed(id=[1, 2], x=[3, 4])
    with pytest.raises(lqdb.InputError, match="'a'"):
        db.set_labels(pd.DataFrame({"id": [1], "x": ["a"]}))
    db.set_labels(pd.DataFrame({"id": [2, 1], "x": ["a", "b"]}))
    assert db.aggregate("x = 'a'").answers.tolist() == [[10]]


def test_several_labels_in_one_group_are_refused_by_name():
    with lqdb.create(":memory:", STAFF, numeric=True, labels=["id", "team"], missing="skip") as db:
        with pytest.raises(lqdb.InputError, match="'team,id' names 2 labels"):
            db.aggregate(group_by="team,id")
        assert db.aggregate(group_by="greatest(id,30)").counts == [3, 1]


@pytest.mark.parametrize(
    "keys",
    [
        pa.array(["a", "b"], pa.string_view()),
        pa.array([b"a", b"b"], pa.binary(1)),
        pa.array([UUID(int=1), UUID(int=2)]),
    ],
    ids=lambda keys: str(keys.type),
)
def test_the_column_that_gave_the_keys_finds_them(keys):
    db = lqdb.create(":memory:", pa.table({"id": keys, "x": [1, 10]}), numeric=True, key="id")
    assert db.read(keys=keys[1:]).tolist() == [[10]]


FINE_TIMES = pd.to_datetime(["2024-01-01 00:00:00.123456789", "2024-01-02 00:00:00.9876543"])


@pytest.mark.parametrize("keys", [FINE_TIMES, FINE_TIMES.tz_localize("UTC"), np.float32([0.1, 0.2])])
def test_keys_stay_the_same_through_a_csv(keys):
    db = keyed(id=keys)
    db.export("t.csv")
    db.upsert(lqdb.read_records("t.csv"))
    assert len(db) == 2


def test_frames_keep_whole_sums_and_labels_exact():
    table = pa.table(
        {
            "g": [2**53, 2**53 + 1, None],
            "x": [2**49 + 1] * 3,
            "y": [0.5] * 3,
            "at": pa.array([1, 2, 3], pa.time64("ns")),
        }
    )
    db = lqdb.create(":memory:", table, numeric=True, labels=["g", "at"])
    assert db.aggregate(group_by="g").to_pandas()["g"].tolist() == [2**53, 2**53 + 1, pd.NA]
    assert db.aggregate(group_by="at").to_pandas()["at"].nunique() == 3
    assert pa.table(db.query([101, 0, 0])).to_pylist() == [{"x": 101 * (2**49 + 1), "y": 50.5}]


def test_a_pandas_index_can_name_the_labels():
    db = lqdb.create(":memory:", STAFF, **OPTIONS | {"labels": STAFF.columns[:2]})
    assert db.info()["labels"] == ["id", "team"]


@pytest.mark.parametrize("value", [987654.32, -987654.32])
def test_the_largest_value_goes_with_its_row(value):
    with lqdb.create("s.db", pd.DataFrame({"id": [1, 2], "x": [100, value]}), numeric=True, key="id") as db:
        db.delete([2])
        db.compact()
    assert b"98765432" not in Path("s.db").read_bytes()


def test_an_upsert_warns_of_a_label_that_is_also_a_column(caplog):
    table = pd.DataFrame({"id": [1, 2], "x": [1, 2]})
    db = lqdb.create(":memory:", table, numeric=True, labels=table, key="id")
    db.upsert(table.assign(x=100), table[["id"]])
    assert "'x' is a label too" in caplog.text


@pytest.mark.parametrize("code", ["tree:8,4", "hamming:3"])
@pytest.mark.parametrize("values", [np.arange(256, dtype="u1"), np.int16([-32768, 5, 32767] * 9)], ids=["u1", "i2"])
def test_records_that_fill_their_type_keep_its_width_until_a_value_is_missing(values, code):
    labels = pa.table({"id": range(len(values))})
    db = lqdb.create(":memory:", values[:, None], code, numeric=True, labels=labels, key="id", missing="skip")
    found = db.aggregate("id % 2 = 0")
    assert found.bytes_read <= found.plain_bytes and found.means.tolist() == [[values[::2].mean()]]
    assert db.aggregate().present.tolist() == [[len(values)]] and db.read(range(len(db)))[:, 0].tolist() == list(values)
    db.upsert([[None]], labels[1:2])
    assert db.aggregate().means.tolist() == [[np.delete(values, 1).mean()]] and db.verify().ok


def test_labels_that_seldom_repeat_give_what_duckdb_gives(random):
    count = 20_000
    columns = {
        "id": np.arange(count),
        "x": random.random(count),
        "k": random.integers(0, 9, count),
        "v": np.arange(count) % 7,
    }
    table = pa.table(columns)
    db = lqdb.create(":memory:", table, numeric=True, labels=["x", "k"], key="id", order_by="k", log=False)
    asked = [
        ("x < 0.3", "k"),
        ("id < 40", "floor(x * 5)"),
        ("#3 = 2 AND x > 0.5", "id % 3"),
        ("k > 0", "6 // k + id % 2"),
    ]
    for _ in range(2):
        for condition, group in asked:
            expected = duckdb.sql(f'SELECT sum(v) FROM "table" WHERE {condition} GROUP BY {group} ORDER BY {group}')
            assert db.aggregate(condition, group).answers.tolist() == list(map(list, expected.fetchall()))
        db.delete([table["id"][5].as_py()])
        table = pa.concat_tables([table[:5], table[6:]])
