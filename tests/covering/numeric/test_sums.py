"""Answers against Python's exact arithmetic, and reads against brute force."""

from decimal import Decimal
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import lqdb
from lqdb.algebra.addresses import addresses_of
from lqdb.algebra.integers import integer_sums

import oracle

CODES = ["hamming:3", "rm:1,3", "rm:1,4", "repetition:9", "bch:15,7", "rm:1,6"]


def numeric(records, code="hamming:3", **options):
    return lqdb.create(":memory:", records, code, log=False, numeric=True, **options)


def sums(weights, records):
    return [
        [
            sum(Fraction(w) * Fraction(x) for w, x in zip(row, column, strict=True))
            for column in zip(*records, strict=True)
        ]
        for row in weights
    ]


def queries_on(count):
    decimals = st.decimals(-1000, 1000, places=3)
    pairs = st.sampled_from([(0, 1), (0, 1), (-1, 1), (0, -3), (5, 5)]) | st.tuples(decimals, decimals)
    two_valued = pairs.flatmap(lambda pair: st.lists(st.sampled_from(pair), min_size=count, max_size=count))
    return st.lists(
        two_valued | two_valued | st.lists(decimals, min_size=count, max_size=count), min_size=1, max_size=4
    )


@pytest.mark.parametrize("spec", CODES)
@settings(max_examples=25)
@given(data=st.data())
def test_answers_are_the_exact_sums_through_any_writes(spec, data):
    code = lqdb.get_code(spec)
    record = st.tuples(st.integers(-9, 9) | st.integers(-(10**11), 10**11), st.decimals(-50, 50, places=2) | st.just(7))
    records = data.draw(st.lists(record, min_size=1, max_size=min(3 * code.n + 1, 70)))
    with numeric(records, code) as db:
        for new in data.draw(st.lists(record, max_size=3)):
            records[index := data.draw(st.integers(0, len(records) - 1))] = new
            db.update(index, new)
            db.append([new[::-1]])
            records.append(new[::-1])
        weights = data.draw(queries_on(len(records)))
        results = {planner: db.query(weights, planner) for planner in ("auto", "chain", "plain", "search")}
        assert db.read(range(len(db)), exact=True).tolist() == list(map(list, records)) and db.verify().ok
    expected, plain = sums(weights, records), sum(map(any, zip(*weights, strict=True)))
    for result in results.values():
        assert [list(map(Fraction, row)) for row in result.exact] == expected
        assert result.answers.tolist() == [
            [x if result.answers.dtype == int else float(x) for x in row] for row in expected
        ]
        assert result.plain_reads == plain
    assert results["auto"].cells_read <= results["plain"].cells_read == plain
    assert results["chain"].cells_read == results["auto"].chain_reads
    if all(len(set(row)) <= 2 for row in weights):
        t, stripes = len(weights), -(-len(records) // code.n)
        assert results["chain"].max_stripe_reads <= t + code.mu(t)
        assert results["chain"].cells_read <= results["chain"].bound == stripes * (t + code.mu(t)) + 1


def test_a_huge_value_that_is_not_selected_spoils_no_sum(random):
    records = [[Decimal("0.01")], [10**16], *([Decimal(i) / 100] for i in range(200))]
    weights = random.integers(0, 2, (2, 202)) * (np.arange(202) != 1)
    with numeric(records) as db:
        result = db.query(weights)
    assert result.cells_read < result.plain_reads
    assert result.answers.tolist() == [[float(x)] for [x] in sums(weights.tolist(), records)]


@pytest.mark.parametrize(
    ("spec", "t", "mean"),
    [
        ("repetition:9", 1, 4.270),
        ("rm:1,3", 1, 2.375),
        ("rm:1,3", 2, 3.855),
        ("rm:1,4", 1, 4.830),
        ("hamming:3", 1, 1.875),
        ("hamming:3", 2, 3.434),
        ("bch:15,7", 1, 3.461),
    ],
)
def test_the_mean_over_every_batch_is_the_least_possible(spec, t, mean):
    n = lqdb.get_code(spec).n
    stripes = 2 ** (n * t)
    weights = (np.arange(stripes)[None, :, None] >> np.arange(n * t).reshape(t, 1, n) & 1).reshape(t, -1)
    records = np.arange(weights.shape[1])[:, None] % 101
    with numeric(records, spec) as db:
        result = db.query(weights)
    assert np.array_equal(result.answers, weights @ records)
    assert (result.cells_read - 1) / stripes <= mean + 0.0005
    assert result.cells_read / stripes > mean - 0.0005 or spec == "repetition:9"  # There the local form reads less.


@pytest.mark.parametrize(("spec", "t"), [("hamming:3", 3), ("rm:1,3", 3), ("rm:1,4", 2), ("repetition:9", 3)])
def test_a_searched_plan_is_as_good_as_brute_force(spec, t, random):
    code = lqdb.get_code(spec)
    weights, words = random.integers(0, 2, (t, 60 * code.n)), oracle.all_codewords(2, code.generator)
    tuples = np.array(list(product(words, repeat=t)))
    pairs = np.array([len({tuple(word ^ word[0]) for word in chosen}) for chosen in tuples])
    fewest = sum(
        min(code.n, (pairs + oracle.distance(stripe, tuples)).min()) for stripe in np.split(weights, 60, axis=1)
    )
    with numeric(np.ones((weights.shape[1], 1), int), code) as db:
        assert db.query(weights, "exact").cells_read <= db.query(weights).cells_read <= fewest + 1


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_a_run_costs_a_cell_a_stripe_and_a_sparse_batch_its_entries(form):
    records, weights = np.arange(7000)[:, None], np.zeros((80, 7000))
    weights[0, 700:1400] = 2.5
    with numeric(records) as db:
        run = db.query(form(weights[:1]))
        weights[np.arange(1, 80), np.arange(1, 80) * 80] = -1
        weights[5, [3, 6999]] = 0.1, 7
        batch = db.query(form(weights))
    assert (run.cells_read, run.answers.tolist()) == (100, [[2.5 * sum(range(700, 1400))]])
    assert batch.cells_read <= 100 + 81 and batch.answers == pytest.approx(weights @ records)


def test_booleans_series_and_floats_are_weights(random):
    table = pd.DataFrame({"a": random.integers(-99, 99, 700), "b": random.integers(0, 9999, 700) / 100})
    odd, floats = table.a % 2 == 1, random.random(700) * 10.0 ** random.integers(-9, 9, 700)
    exact = [(a, Decimal(str(b))) for a, b in table.itertuples(index=False)]
    with numeric(table) as db:
        chosen = db.query(odd)
        assert db.query(floats).answers.tolist() == [list(map(float, sums([list(map(str, floats))], exact)[0]))]
        with pytest.raises(lqdb.InputError, match=r"row 0, column 3 .* not a finite number"):
            db.query(np.where(np.arange(700) == 3, np.nan, 1))
    assert chosen.answers.tolist() == [[table.a[odd].sum(), round(table.b[odd].sum(), 2)]]
    assert chosen.cells_read < 0.6 * chosen.plain_reads


def test_nothing_wraps():
    most = (2**63 - 1) // 7
    with numeric([[most, -most]] * 14) as db:
        assert db.query([[1] * 7 + [0] * 7]).answers.tolist() == [[7 * most, -7 * most]]
        assert db.query([[1] * 7 + [-1] * 7]).answers.tolist() == [[0, 0]]
        assert db.query([[0.5] * 14]).answers.tolist() == [[float(7 * most), float(-7 * most)]]
        assert db.query([[1] * 14]).exact == [[14 * most, -14 * most]]
        for write in (
            lambda: db.update(0, [most + 1, 0]),
            lambda: db.append([[0, 2**70]]),
            lambda: db.update(0, [0.5, 0]),
        ):
            with pytest.raises(lqdb.InputError, match=r"too large|decimals=N"):
                write()
        assert db.read(range(14)).tolist() == [[most, -most]] * 14


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "i8"])
@pytest.mark.parametrize(("t", "count", "length"), [(1, 20_000, 2), (5, 40, 3), (2, 9, 2**14 + 3)])
def test_the_kernels_and_the_hash_agree_with_python(dtype, t, count, length, random):
    rows = random.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, (count, length), dtype, endpoint=True)
    for multiples in (
        random.integers(-2, 3, (t, count), np.int8),
        random.integers(0, 3, (t, count), np.int8),
        random.integers(0, 2, (t, count), np.int8),
        random.integers(0, 2, (t, count), np.int8) * np.int8(2),
        random.integers(-(2**62), 2**62, (t, count)).astype(object) * 999,
    ):
        found = integer_sums.combination(multiples, addresses_of(rows), rows.dtype, length)
        assert np.array_equal(found, multiples.astype(object) @ rows.astype(object))
        assert integer_sums.hashes(found, 9).tolist() == integer_sums.from_halves(
            integer_sums.combined_hashes(multiples, integer_sums.hashes(rows, 9))
        )
    assert len(set(integer_sums.hashes(np.eye(50, dtype=dtype), 9).tolist()) - {0}) == 50


@pytest.mark.parametrize("t", [2, 3, 8])
def test_stripes_that_read_their_own_totals_stay_within_the_bound(t, random):
    code = lqdb.get_code("hamming:4")
    records = random.integers(0, 1000, (100_000, 1))
    weights = random.random((t, len(records))) < np.linspace(0.1, 0.9, len(records))
    weights &= np.arange(len(records)) // code.n % 4 == 0  # So that the local form is the better.
    with lqdb.create("s.db", records, code, numeric=True, segments="cells") as db:
        result = db.query(weights)
    assert (result.answers == weights @ records).all()
    assert result.max_stripe_reads <= t + code.mu(t) + 1
    assert not lqdb.sql("access.duckdb", "SELECT * FROM bound_violations")


def test_ctrl_c_inside_a_kernel_is_an_interrupt(monkeypatch):
    def interrupted(*_):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr("lqdb.covering.numeric.batch.chosen_strategy", interrupted)
    with numeric([[1], [2]]) as db, pytest.raises(KeyboardInterrupt):
        db.query([1, 1])


@pytest.mark.parametrize("trace", [False, True])
def test_quick_mends_the_rare_stripe_that_two_sums_leave_above_the_bound(trace, random):
    records = random.integers(0, 1000, (700_000, 1))
    weights = random.random((3, len(records))) < 0.5
    weights &= np.arange(len(records)) // 7 % 4 == 0
    with lqdb.create("s.db", records, numeric=True, segments="cells", log=False) as db:
        result = db.query(weights, trace=trace)
    assert (result.answers == weights @ records).all() and result.max_stripe_reads == 3 + db.code.mu(3) == 6


@pytest.mark.parametrize("dtype", [np.int16, np.int32])
@pytest.mark.parametrize("t", [5, 7, 8, 9, 17])
@pytest.mark.parametrize("values", [[0, 1], [0, 2], [0, -1], [-2, -1, 0, 1, 2]])
def test_many_rows_share_wider_buckets(values, t, dtype, random):
    rows = random.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, (20_000, 3), dtype, endpoint=True)
    multiples = random.choice(np.array(values, np.int8), (t, len(rows)))
    found = integer_sums.combination(multiples, addresses_of(rows), rows.dtype, 3)
    assert np.array_equal(found, multiples.astype(np.int64) @ rows)


@pytest.mark.parametrize("trace", [False, True])
def test_quick_reads_plainly_only_where_that_is_quicker_and_keeps_its_promises(trace, random):
    records = random.integers(0, 1000, (30_003, 128))
    uniform = random.integers(0, 2, (8, len(records)))
    uniform[:, 700:770] = 0
    runs = np.arange(len(records)) < random.integers(20_000, 30_000, (8, 1))
    with lqdb.create("s.db", records, numeric=True, segments="cells") as db:
        results = [db.query(weights, trace=trace) for weights in (uniform, uniform[:4], runs)]
        assert results[0].cells_read == results[0].plain_reads == uniform.any(axis=0).sum()
        assert results[0].chain_reads == db.explain(uniform, "chain").cells_read
        explained = db.explain(uniform)
        assert (results[0].stripes, results[0].bound) == (explained.stripes, explained.bound)
    for weights, result in zip((uniform, uniform[:4], runs), results, strict=True):
        assert (result.answers == weights @ records).all()
        assert result.cells_read <= min(result.chain_reads, result.plain_reads)
    methods = lqdb.sql("access.duckdb", "SELECT method FROM batches ORDER BY batch_id")
    assert [row["method"] for row in methods] == ["plain", "two-sums", "two-sums"]


def test_quick_reads_no_more_than_algorithm_1_though_its_sample_misleads(random):
    """A stripe of zeros is cheaper in the local form, and a codeword in the signed one. Here they nearly tie."""
    records = random.integers(0, 1000, (7 * 4000, 1))
    with numeric(records) as db:
        codeword = next(row for row in np.asarray(db.code.generator) if not row.all())
        for _ in range(20):
            weights = np.outer(random.random(4000) < 0.52, codeword).reshape(-1)
            result = db.query(weights, "quick")
            assert (result.answers == weights @ records).all()
            assert result.cells_read <= min(result.chain_reads, result.plain_reads)
