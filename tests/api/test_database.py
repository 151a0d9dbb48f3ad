import sqlite3
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st

import lqdb
from lqdb.covering.batch import batch
from lqdb.dataset.catalog import cell_rows

import oracle

CODES = {
    2: ["rm:2,5", "golay:23", "hamming:4", "repetition:4", "rm:3,7", "bch:15,5"],
    3: ["golay:11", "rm:2,2,q=3", "simplex:3,q=3"],
    4: ["rm:2,2,q=4", "hamming:2,q=4"],
    5: ["rm:2,2,q=5", "parity:4,q=5"],
    8: ["rs:7,4,q=8", "hamming:2,q=8"],
    9: ["rs:9,3,q=9", "rm:4,1,q=9"],
    256: ["rs:12,5,q=256", "repetition:6,q=256"],
    65537: ["rs:10,4,q=65537", "repetition:5,q=65537"],
}


@pytest.mark.parametrize("q", CODES)
@settings(max_examples=25)
@given(data=st.data())
def test_answers_are_right_and_no_stripe_exceeds_mu(q, data):
    code = lqdb.get_code(data.draw(st.sampled_from(CODES[q])))
    t, r = data.draw(st.sampled_from([1, 2, 3, 5, 64, 65, 70])), code.n - code.k
    count, length = data.draw(st.integers(1, 3 * r + 1)), data.draw(st.integers(1, 3))
    random = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    records = random.integers(0, q, (count, length))
    queries = random.integers(0, q, (t, count)) * (random.random((t, count)) < data.draw(st.sampled_from([1, 0.1, 0])))
    if dependent := data.draw(st.booleans()):
        queries = oracle.times(q, random.integers(0, q, (t, 1)), queries[:1])
    expected = oracle.times(q, queries, records)
    touched = np.flatnonzero(queries.any(axis=0))
    with lqdb.create(":memory:", records, code, log=False) as db:
        results = {planner: db.query(queries, planner) for planner in ("plain", "chain", "auto", "search")}
    for planner, result in results.items():
        assert np.array_equal(result.answers, expected)
        assert result.bound == code.mu(t) * len(set(touched // r))
        assert (result.plain_reads, result.chain_reads) == (len(touched), results["chain"].cells_read)
        if planner != "plain":
            assert result.max_stripe_reads <= code.mu(1 if dependent else t)
    assert results["plain"].cells_read == len(touched)
    assert results["auto"].cells_read <= min(len(touched), results["chain"].cells_read)


@pytest.mark.parametrize("spec", ["golay:23", "rm:1,2,q=4", "rs:9,4,q=16", "rs:9,4,q=256"])
def test_bytes_are_vectors_of_symbols(spec, random):
    q, records = lqdb.get_code(spec).q, [random.bytes(5) for _ in range(30)]
    bits = q.bit_length() - 1

    def symbols(rows):
        unpacked = np.unpackbits(np.frombuffer(b"".join(rows), np.uint8)).reshape(len(rows), -1, bits)
        return unpacked @ (1 << np.arange(bits)[::-1])

    queries = random.integers(0, q, (3, 30))
    with lqdb.create("store.db", iter(records), spec, log=False) as db:
        assert np.array_equal(symbols(db.query(queries).answers), oracle.times(q, queries, symbols(records)))
        assert (db.read([29, 0, 0]), db.read(7)) == ([records[29], records[0], records[0]], records[7])


@pytest.mark.parametrize("planner", ["chain", "plain", "exact", "search", "auto", "recursive", "recursive-chain"])
def test_cells_read_is_the_rows_that_sqlite_returns(planner, random):
    returned = []

    def connect():
        connection = sqlite3.connect("store.db")
        connection.row_factory = lambda _, row: returned.append(row) or row
        return connection

    records, queries = random.integers(0, 2, (500, 9)), random.integers(0, 2, (2, 500))
    with lqdb.create(sa.create_engine("sqlite://", creator=connect), records, "rm:1,4", log=False) as db:
        returned.clear()
        plans = db.explain(queries, planner)
        assert not any(isinstance(row[0], bytes) for row in returned)
        result = db.query(queries, planner)
    assert result.cells_read == plans.cells_read == sum(isinstance(row[0], bytes) for row in returned) > 0
    assert np.array_equal(result.answers, queries @ records % 2)


def test_an_explained_plan_adds_up_to_the_queries(random):
    queries = random.integers(0, 3, (2, 15))
    with lqdb.create(":memory:", np.ones((15, 1), int), "golay:11", log=False) as db:
        plans = db.explain(queries).plans
    H = db.code.parity_check
    assert np.array_equal(np.hstack([oracle.times(3, p.multiples, H[:, p.cells].T) for p in plans]), queries)


def test_a_negative_coefficient_is_the_inverse_in_a_prime_field():
    with lqdb.create(":memory:", [[3], [5]], "repetition:3,q=7", log=False) as db:
        assert db.query([[1, -1]]).answers.tolist() == [[5]]
    with lqdb.create(":memory:", [[3], [5]], "repetition:3,q=8", log=False) as db, pytest.raises(lqdb.InputError):
        db.query([[1, -1]])


def test_the_largest_prime_does_not_overflow():
    p = 2**31 - 1
    with lqdb.create(":memory:", np.full((50, 2), p - 1), f"rs:9,3,q={p}", log=False) as db:
        assert db.query(np.full((1, 50), p - 2), "chain").answers.tolist() == [[100, 100]]


def test_memory_does_not_grow_with_the_store(monkeypatch):
    monkeypatch.setattr(cell_rows, "CALL_BYTES", 2**18)
    monkeypatch.setattr(batch, "_SYMBOLS_PER_SHARE", 2**10)

    def peak(count):
        queries, records = np.ones((1, count), np.uint8), (i.to_bytes(4096) for i in range(count))
        tracemalloc.start()
        with lqdb.create(f"{count}.db", records, log=False) as db:
            assert db.query(queries, "plain").answers == [bytes(4096)]
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(4)
    assert peak(8000) < 1.5 * peak(1000)


@pytest.mark.parametrize(
    ("records", "spec", "cause"),
    [
        ([], "rm:1,3", "no records"),
        ([[0, 1], [1, 2]], "rm:1,3", "row 1, column 1"),
        ([[0, 1], [1]], "rm:1,3", "record 1"),
        ([b"ab", b"c"], "rm:1,3", "record 1"),
        ([b"ab"], "golay:11", r"not over GF\(3\)"),
        (["ab"], "rm:1,3", "not str"),
        ([[1]], "rm:3,3", "n = k"),
        ([[1]], "rm:7,20", "limit"),
    ],
)
def test_bad_records_leave_no_store(records, spec, cause):
    with pytest.raises(lqdb.LqdbError, match=cause):
        lqdb.create("store.db", records, spec, log=False)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda db: db.query([[1, 0]]), "3 records"),
        (lambda db: db.query([[1, 0, 2]]), "column 2"),
        (lambda db: db.query([[1, 0, 0.5]]), "whole number"),
        (lambda db: db.query(np.zeros((0, 3))), "shape"),
        (lambda db: db.query(np.zeros((2**16 + 1, 3), np.uint8)), "split the batch"),
        (lambda db: db.query([[1, 0, 1]], "best"), "unknown planner"),
        (lambda db: db.read([3]), "no record 3"),
        (lambda db: db.update(-1, [0, 0]), "at least 0"),
        (lambda db: db.update(0, [0, 0, 1]), "2 symbols long"),
        (lambda db: db.append([b"ab"]), "2 symbols long"),
        (lambda db: db.append([]), "no records"),
    ],
)
def test_a_bad_call_names_its_cause_and_changes_nothing(call, cause):
    records = [[1, 0], [0, 1], [1, 1]]
    with lqdb.create(":memory:", records, "hamming:3", log=False) as db:
        with pytest.raises(lqdb.LqdbError, match=cause):
            call(db)
        assert db.read(range(len(db))).tolist() == records


@pytest.mark.parametrize("buffer", [bytearray(2), memoryview(bytearray(2)), np.zeros(2, int), [0, 0]])
def test_a_generator_may_reuse_its_buffer(buffer):
    def records():
        for value in range(4):
            buffer[0], buffer[1] = value, 3 - value
            yield buffer

    with lqdb.create(":memory:", records(), "hamming:2,q=4", log=False) as db:
        assert list(map(list, db.read(range(4)))) == [[0, 3], [1, 2], [2, 1], [3, 0]]


@pytest.mark.parametrize("target", ["access.duckdb", "sqlite:///access.duckdb"])
def test_force_never_replaces_the_log_in_use(target):
    lqdb.create("first.db", [[1]]).close()
    with pytest.raises(lqdb.InputError, match="named twice"):
        lqdb.create(target, [[1]], force=True)
    assert len(lqdb.sql("access.duckdb", "FROM writes")) == 1


def test_an_export_never_replaces_its_store():
    lqdb.create("store.db", [[1]], log=False).close()
    with lqdb.open("sqlite:///file:store.db?mode=ro&uri=true", log=False) as db:
        with pytest.raises(lqdb.InputError, match="named twice"):
            db.export("store.db", force=True)
        assert db.read(0).tolist() == [1]


@pytest.mark.parametrize(
    "call",
    [
        lambda _: lqdb.open(np.zeros((2, 2))),
        lambda _: lqdb.open("x" * 300),
        lambda db: db.read(slice(0, 3, 0)),
        lambda db: db.export(None),
        lambda _: lqdb.sql("access.duckdb", "SELECT ?", 5),
        lambda _: lqdb.sql("access.duckdb", "SELECT '\udce9'"),
        lambda _: lqdb.sql("access.duckdb", "SELECT INTERVAL 1000000000 DAY"),
        lambda _: lqdb.open("store.db", log="~no-such-user/log"),
        lambda _: lqdb.report("access.duckdb", "page.html", plots_to="store.db"),
        lambda _: lqdb.sweep("golay:23", planner="auto"),
    ],
)
def test_odd_arguments_raise_lqdbs_own_errors(call):
    with lqdb.create("store.db", [[1]]) as db:
        db.query([[1]])
        with pytest.raises(lqdb.LqdbError):
            call(db)
