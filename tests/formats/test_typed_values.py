"""A typed value keeps its meaning, or is refused."""

from decimal import Decimal

import numpy as np
import pandas
import polars
import pyarrow
import pyarrow.parquet
import pytest

import lqdb

LEVELS = ["low", "mid", "high"]
BY_ORDER = [
    "x >= 'mid'",
    "'mid' < X",
    "x BETWEEN 'mid' AND 'high'",
    "greatest(x, 'mid') = 'high'",
    "x <= ANY(['low'])",
    "x >= ALL(SELECT 'mid')",
    "COLUMNS('x') >= 'mid'",
    "#1 >= 'mid'",
    "(SELECT x) > 'mid'",
    "list_filter([x], lambda a: a > 'mid') = []",
]
NANOSECONDS = pandas.Series(pandas.to_datetime([1, 2, 3], unit="ns"))


def in_every_container(column):
    frame = pandas.DataFrame({"x": column})
    frame.to_parquet("t.parquet")
    return [frame, pyarrow.table(frame), "t.parquet"]


def test_a_decimal_too_wide_for_parquets_reader_is_refused_where_it_is_used():
    wide = pyarrow.array([Decimal("0.07"), Decimal("0.01")], pyarrow.decimal256(76, 38))
    pyarrow.parquet.write_table(table := pyarrow.table({"x": wide, "y": [1, 2]}), "t.parquet")
    for use in (
        lambda: lqdb.create(":memory:", lqdb.read_records("t.parquet"), numeric=True),
        lambda: lqdb.read_queries("t.parquet", None),
        lambda: lqdb.select("t.parquet", "x = 0.07"),
    ):
        with pytest.raises(lqdb.ReadError, match=r"column 1 \(x\).* 76 digits"):
            use()
    assert lqdb.select("t.parquet", ["y = 2", "true"]).counts == [1, 2]
    assert lqdb.create(":memory:", table, numeric=True).query([1, 1]).exact == [[Decimal("0.08"), 3]]


def test_ordered_categories_are_never_compared_as_text():
    enum = polars.DataFrame({"x": polars.Series(LEVELS[::-1], dtype=polars.Enum(LEVELS))})
    enum.write_parquet("enum.parquet")
    for table in [*in_every_container(pandas.Categorical(LEVELS[::-1], LEVELS, ordered=True)), enum, "enum.parquet"]:
        for condition in BY_ORDER:
            with pytest.raises(lqdb.InputError, match="with IN"):
                lqdb.select(table, condition)
        assert lqdb.select(table, ["x IN ('mid', 'high')", "x = 'low'", "length(x) > 3"]).counts == [2, 1, 1]
        assert [label["x"] for label in lqdb.select(table, group_by="x").labels] == LEVELS


def test_stored_categories_keep_their_order_through_parquet_and_guard_a_deletion():
    table = pandas.DataFrame({"x": pandas.Categorical(LEVELS, LEVELS, ordered=True), "value": [1, 10, 100]})
    lqdb.create(":memory:", table, numeric=True, labels=["x"]).export("t.parquet")
    db = lqdb.create(":memory:", lqdb.read_records("t.parquet"), numeric=True, labels=["x"])
    for condition in BY_ORDER:
        with pytest.raises(lqdb.InputError, match="with IN"):
            db.delete(where=condition)
    assert db.aggregate(group_by="x").answers.tolist() == [[1], [10], [100]]


def test_ordered_categories_inside_a_struct_or_a_list_are_not_compared_as_text():
    table = polars.DataFrame({"x": polars.Series(LEVELS, dtype=polars.Enum(LEVELS)), "y": [1, 2, 3]})
    table = table.select(s=polars.struct("x", "y"), l=polars.concat_list("x"))
    for condition in ("s.x >= 'mid'", "l[1] >= 'mid'"):
        with pytest.raises(lqdb.InputError, match="with IN"):
            lqdb.select(table, condition)
    assert lqdb.select(table, ["s.y > 1", "l[1] = 'mid'"]).counts == [2, 1]


def test_labels_that_sql_would_round_are_refused():
    wide = pyarrow.table({"x": pyarrow.array([Decimal("0.07"), Decimal("12.5")], pyarrow.decimal256(76, 38))})
    for table in (wide, wide.to_pandas(), NANOSECONDS[:1].astype(object).to_frame("x")):
        with pytest.raises(lqdb.ReadError, match=r"\(x\)"):
            lqdb.select(table, group_by="x")


def test_categories_that_ascend_can_be_compared_and_others_not():
    for table in in_every_container(pandas.Categorical(["a", "b", "c"], ordered=True)):
        assert lqdb.select(table, "x >= 'b'").counts == [2]
    with pytest.raises(lqdb.InputError, match="with IN"):
        lqdb.select(pandas.DataFrame({"x": pandas.Categorical([1, 2, 3], [3, 1, 2], ordered=True)}), "x > 1")


def test_times_a_nanosecond_apart_are_three_groups():
    for table in in_every_container(NANOSECONDS):
        assert [label["x"] for label in lqdb.select(table, group_by="x").labels] == list(np.array(NANOSECONDS))
    for table in in_every_container(NANOSECONDS.dt.tz_localize("UTC")):
        assert lqdb.select(table, ["year(x) = 1970", "x > '1970-01-01'"]).counts == [3, 3]
        assert len({label["x"] for label in lqdb.select(table, group_by="x").labels}) == 3


@pytest.mark.parametrize("column", [NANOSECONDS.astype(object), NANOSECONDS - NANOSECONDS[0]])
def test_values_that_sql_would_merge_are_refused(column):
    for table in [column.to_frame("x"), pandas.DataFrame({"x": column.astype(object)})]:
        with pytest.raises(lqdb.ReadError, match=r"\(x\).*microsecond"):
            lqdb.select(table, group_by="x")
