"""Queries with a few distinct weights are split, and covered jointly."""

import decimal
from decimal import Decimal

import numpy as np
import pytest
import scipy.sparse

import lqdb

RECORDS = 7 * 3000


@pytest.fixture(scope="module")
def table():
    values = np.random.default_rng(0).integers(-1000, 1000, (RECORDS, 2))
    with lqdb.create(":memory:", values, numeric=True, log=False) as db:
        yield db, values


@pytest.mark.parametrize("planner", ["auto", "quick"])
@pytest.mark.parametrize(
    ("weights", "saving"),
    [
        ([-1, 0, 1], 0.29),
        ([0, 1, 2], 0.29),
        ([0, 3, 1000], 0.29),
        ([-7, 2, 5], 0.29),
        (range(4), 0.33),
        (range(-8, 8), 0.22),
    ],
)
def test_few_weights_save_reads(table, random, planner, weights, saving):
    db, values = table
    query = random.choice(weights, RECORDS)
    result = db.query(query, planner)
    assert result.answers.tolist() == [(query @ values).tolist()]
    assert result.plain_reads == np.count_nonzero(query) == result.chain_reads and result.t == 1
    assert result.cells_read <= min((1 - saving) * result.plain_reads, result.bound)


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_is_exact_and_reads_no_more_than_plain_or_chain(seed):
    random = np.random.default_rng(seed)
    records = int(random.integers(1, 400))
    values = random.integers(-(10**15), 10**15, (records, 2))
    pools = [[0, 1], [-1, 0, 1], [0, 0, 0, 0, 0, 2, 4, 6], [0.25, 0.5, 0.75], [5, 7, 10**18], range(-4, 4), range(999)]
    rows = [random.choice(pools[i], records).tolist() for i in random.integers(0, len(pools), random.integers(1, 4))]
    code = ["hamming:3", "repetition:5", "rm:1,3"][seed % 3]
    with lqdb.create(":memory:", values, code, numeric=True, log=False) as db, decimal.localcontext(prec=99):
        expected = [
            [sum(Decimal(w) * x for w, x in zip(row, column.tolist(), strict=True)) for column in values.T]
            for row in rows
        ]
        chain = db.query(rows, "chain")
        for planner in ("auto", "quick", "exact"):
            for given in (rows, scipy.sparse.coo_array(np.array(rows, float))):
                result = db.query(given, planner)
                assert result.exact == expected and result.t == len(rows)
                assert result.cells_read <= min(result.plain_reads, result.bound)
                assert result.chain_reads == chain.cells_read


def test_the_workload_of_levels_is_simulated_as_it_is_stored():
    [row] = lqdb.sweep("hamming:3", t=1, planners="auto", workloads="levels:4", numeric=True, batches=2).tradeoff
    assert row["saving"] > 0.33 and row["stripe_bound"] <= 7 and not lqdb.sql("access.duckdb", "FROM bound_violations")
    assert "needs numeric=True" in lqdb.sweep("hamming:3", workloads="levels").skipped[0]["reason"]


def test_exact_still_splits_where_the_parts_are_past_its_reach(random):
    queries = np.repeat(random.integers(0, 4, (4, 100)), 7, axis=1)
    with lqdb.create(":memory:", np.ones((700, 1), int), numeric=True) as db:
        result = db.query(queries, "exact")
    assert result.cells_read <= 101 and result.answers[:, 0].tolist() == queries.sum(axis=1).tolist()
