"""The short cuts that batches take give what the long way gives."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import lqdb
from lqdb.covering.exact import best_plans
from lqdb.covering.short import tour

import oracle
from running import cli


def explained(spec, queries, planner="auto"):
    with lqdb.create(":memory:", np.zeros((queries.shape[1], 1), int), spec, log=False) as db:
        return db.explain(queries, planner)


@pytest.mark.parametrize(
    ("spec", "t"),
    [("golay:23", 1), ("golay:23", 2), ("hamming:4", 4), ("bch:15,5", 2), ("golay:11", 2), ("rs:7,4,q=8", 2)],
)
def test_a_plan_by_look_up_is_the_plan_by_descent_with_algorithm_1s_count(spec, t, random):
    code = lqdb.get_code(spec)
    r = code.n - code.k
    queries = random.integers(0, code.q, (t, 300 * r)) * (random.random(300 * r) < np.linspace(0, 1, 300 * r))
    assert code.q ** (t * r) <= best_plans.MOST_ENTRIES
    words = np.zeros((300, t, code.n), int)
    words[:, :, code.systematic.record_cells] = queries.reshape(t, 300, r).swapaxes(0, 1)
    best, chain = lqdb.cover(code, words, "exact"), lqdb.cover(code, words, "chain")
    plans = explained(spec, queries, "exact").plans
    assert [plan.stripe for plan in plans] == np.flatnonzero(words.any(axis=(1, 2))).tolist()
    for plan in plans:
        s = plan.stripe
        assert plan.cells == np.flatnonzero((words[s] != best[s]).any(axis=0)).tolist()
        assert plan.chain_reads == oracle.distance(words[s], chain[s])
        assert plan.plain_reads == words[s].any(axis=0).sum()


def test_a_long_plan_fits_in_the_table():
    code = lqdb.Code.from_generator(np.pad([[1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]], ((0, 0), (0, 14))))
    assert len(best_plans.look_up(code, np.ones((1, 18), np.uint8), np.arange(1)).keys) == 16
    assert explained(code, np.ones((1, 18), int), "exact").cells_read == 16


@pytest.mark.parametrize(("spec", "t"), [("bch:15,5", 3), ("rm:1,4", 3), ("rm:1,3", 16)])
def test_the_tour_nearly_always_finds_a_best_plan(spec, t, random):
    code = lqdb.get_code(spec)
    words = random.integers(0, 2, (40, t, code.n))
    codewords = lqdb.cover(code, words, "auto")
    assert tour.steps_for(code, t) and oracle.are_codewords(code, codewords)
    fewest = [oracle.fewest_reads(2, code.generator, stripe) for stripe in words]
    assert oracle.distance(words, codewords).sum() <= sum(fewest) + 2


@pytest.mark.parametrize("form", [scipy.sparse.coo_array, scipy.sparse.csr_matrix, scipy.sparse.dok_array])
@pytest.mark.parametrize(
    ("spec", "t", "planner"),
    [("golay:23", 2, "auto"), ("rm:2,5", 150, "auto"), ("golay:11", 70, "search"), ("rm:1,3", 70, "exact")],
)
def test_sparse_queries_give_what_dense_ones_give(form, spec, t, planner, random):
    q = lqdb.get_code(spec).q
    records = random.integers(0, q, (1001, 2))
    queries = random.integers(1 - q, q, (t, 1001)) * (random.random((t, 1001)) < 0.1 / t)
    with lqdb.create(":memory:", records, spec, log=False) as db:
        db.update(500, records[500] * 0)
        records[500] = 0
        assert db.explain(form(queries), planner).plans == db.explain(queries, planner).plans
        assert np.array_equal(db.query(form(queries), planner).answers, queries @ records % q)


def test_sparse_queries_are_checked_and_their_repeats_add_up():
    with lqdb.create(":memory:", [[1], [2], [3]], "repetition:3,q=7", log=False) as db:
        repeated = scipy.sparse.coo_array(([2, 3], ([0, 0], [1, 1])), (1, 3))
        assert db.query(repeated).answers.tolist() == [[3]] and repeated.nnz == 2
        assert db.query(scipy.sparse.coo_array((2, 3))).answers.tolist() == [[0], [0]]
        with pytest.raises(lqdb.InputError, match=r"row 1, column 2 .* 9 is outside"):
            db.query(scipy.sparse.coo_array(([1, 9], ([0, 1], [0, 2])), (2, 3)))
        with pytest.raises(lqdb.InputError, match="3 records"):
            db.query(scipy.sparse.coo_array((1, 4)))


def test_a_sparse_file_takes_memory_for_its_entries_alone():
    count = 2_000_000
    lqdb.create("store.db", np.ones((count, 1), np.uint8), "hamming:3", log=False, segments="segments").close()
    Path("queries.csv").write_text("query,record,coefficient\n" + "".join(f"{i},{i * 4999},1\n" for i in range(400)))
    cli("query", "store.db", "queries.csv", "--no-log")
    tracemalloc.start()
    result = cli("query", "store.db", "queries.csv", "--no-log", "--json").json
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (result["answers"], result["cells_read"]) == ([[1]] * 400, 400)
    assert peak < 400 * count / 50
