"""A group's expression need only be defined for the selected rows, while its subqueries see every row."""

import duckdb
import pyarrow as pa
import pytest

import lqdb

LABELS = {"id": [1, 2, 3, 4], "kind": list("nntt"), "text": ["1", "4", "x", "y"], "x": [1, 2, 0, 0]}


@pytest.mark.parametrize(
    "group",
    [
        "text::int IN (SELECT id FROM labels)",
        "text::int >= (SELECT count(*) FROM labels)",
        "labels.text::int + (SELECT count(*) FROM labels AS other WHERE other.x < labels.x)",
        "CASE WHEN x > 0 THEN x ELSE error('undefined') END",
    ],
)
def test_groups_are_those_of_sql(group):
    table = pa.table({**LABELS, "value": [1, 20, 300, 4000]})
    with duckdb.connect() as engine:
        engine.register("source", table)
        engine.execute("CREATE TABLE labels AS FROM source")
        expected = engine.execute(
            f"SELECT {group}, count(*) FROM labels WHERE kind = 'n' GROUP BY 1 ORDER BY 1"
        ).fetchall()
    with lqdb.create(":memory:", table, numeric=True, labels=list(LABELS), key="id", log=False) as db:
        for found in (db.aggregate("kind = 'n'", group), db.aggregate(group_by=group, keys=[1, 2])):
            assert list(zip(found.to_arrow()[group].to_pylist(), found.counts, strict=True)) == expected
