"""Programs and files from released versions keep working. data/README.md says what the fixtures hold."""

import json
import shutil
from decimal import Decimal

import numpy as np
import pytest

import lqdb

import oracle
from surface import surface

RELEASES = sorted(oracle.DATA.glob("surface-*.json"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_parameter_and_flag_is_still_there(release):
    then, now = json.loads(release.read_text()), surface()
    for kind in ("names", "flags"):
        assert {name: sorted(set(old) - set(now[kind][name])) for name, old in then[kind].items()} == {
            name: [] for name in then[kind]
        }
    for name, old in then["parameters"].items():
        new = now["parameters"][name]
        positional = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
        assert [p[:2] for p in new[: len(positional)]] == [p[:2] for p in positional], name
        assert {p[0] for p in old} <= {p[0] for p in new}, name
        assert {p[0] for p in new if not p[2]} <= {p[0] for p in old if not p[2]}, name


def test_a_program_of_the_first_release_gives_the_same_results():
    with lqdb.create("store.db", np.arange(64).reshape(32, 2) // 3 % 2) as db:
        result = db.query(np.arange(64).reshape(2, 32) // 5 % 2, "chain")
        assert (db.code.name, db.info()["format_version"], db.dataset) == ("rm:2,5", 1, "default")
    assert (result.answers.tolist(), result.cells_read, result.plain_reads, result.bound) == (
        [[1, 0], [1, 0]],
        17,
        21,
        30,
    )
    options = {"t": [1], "planners": ["chain"], "workloads": ["sparse"], "stripes": 9, "batches": 2, "seed": 1}
    assert lqdb.sweep(["golay:23"], effort=None, trace=True, **options).tradeoff[0]["reads_per_record"] == 5 / 99


@pytest.fixture
def _formats_2_and_3():
    shutil.copytree(oracle.DATA / "format-3", ".", dirs_exist_ok=True)


@pytest.mark.usefixtures("_formats_2_and_3")
@pytest.mark.parametrize("dataset", ["bytes", "symbols", "numbers", "number-rows"])
def test_a_store_of_format_2_or_3_opens_whole(dataset):
    numbers = [[Decimal(i) / 4, -1000 * i] for i in range(30)]
    records = {"bytes": [f"record {i:02}".encode() for i in range(30)], "symbols": [[i % 9, i // 9] for i in range(30)]}
    expected = records.get(dataset, numbers)
    expected = [expected[1], *expected[1:], expected[2]]
    with lqdb.open("store.db", log=False, dataset=dataset) as db:
        assert db.info()["format_version"] == (2 if dataset in records else 3)
        for _ in range(2):
            assert np.array(db.read(range(31), exact=True)).tolist() == expected and db.verify().ok
            total = db.query([1] * 31)
            assert np.array_equal(total.answers, db.query([1] * 31, "plain").answers)
            assert dataset in records or total.exact == [[Decimal("109.5"), -438_000]]
            db.compact()


@pytest.mark.usefixtures("_formats_2_and_3")
def test_a_log_of_schema_2_opens_whole():
    with lqdb.open("store.db", log="log.duckdb", dataset="numbers") as db:
        db.query([1] * 31)
    rows = lqdb.sql("log.duckdb", "SELECT scheme, plain_reads, simulated FROM batches ORDER BY batch_id")
    real = [("field", 31, False)] * 2 + [("numeric", 31, False)] * 2
    assert [tuple(row.values()) for row in rows] == [*real, ("numeric", 70, True), real[-1]]
    assert len(lqdb.sql("log.duckdb", "FROM writes")) == 12


def test_a_log_of_schema_3_opens_whole():
    shutil.copy(oracle.DATA / "log-3/log.duckdb", ".")
    with lqdb.create(":memory:", [[1], [2]], numeric=True, log="log.duckdb") as db:
        db.query([1, 1], "plain")
    rows = lqdb.sql("log.duckdb", "SELECT method, medium, record_bytes, plain_reads FROM batches ORDER BY batch_id")
    assert [tuple(row.values()) for row in rows] == [
        ("table", None, None, 31),
        ("table", "objects,request_price=0.4", 4096, 14),
        (None, None, None, 2),
    ]
    writes = lqdb.sql("log.duckdb", "SELECT operation FROM writes ORDER BY logged_at")
    assert [row["operation"] for row in writes] == ["encode", "update", "append", "encode"]


@pytest.mark.parametrize("dataset", ["default", "symbols"])
def test_a_store_of_format_4_and_a_log_of_schema_4_open_whole(dataset):
    shutil.copytree(oracle.DATA / "format-4", ".", dirs_exist_ok=True)
    with lqdb.open("store.db", log="log.duckdb", dataset=dataset) as db:
        assert db.info()["format_version"] == 4
        for _ in range(2):
            found = db.aggregate(group_by="kind")
            assert (found.labels, found.counts) == ([{"kind": "even"}, {"kind": "odd"}], [15, 14]) and db.verify().ok
            sums = np.array([[15, sum(range(15)) - 1 + 14], [14, sum(range(15)) - 1]])
            assert np.array_equal(found.answers, sums if dataset == "default" else sums % 17)
            assert db.read(keys=["k2", "k29"]).tolist() == [[1, 14], [1, 14]]
            db.compact()
    assert len(lqdb.sql("log.duckdb", "FROM batches WHERE group_by = ['kind']")) == 4
