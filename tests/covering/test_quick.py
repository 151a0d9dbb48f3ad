"""The planner `quick`, and the block kernels that it shares with `plain`, `chain` and `auto`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lqdb

import oracle


def stored(code, count, record_bytes=8, **options):
    return lqdb.create("store.db", [bytes(record_bytes)] * count, code, force=True, **options)


@settings(max_examples=40)
@given(st.integers(2, 70), st.integers(1, 69), st.sampled_from([1, 2, 3, 8, 9, 20]), st.integers(0, 2**32))
def test_on_any_short_code_the_plans_are_right_and_within_every_bound(n, k, t, seed):
    random = np.random.default_rng(seed)
    r = 1 + k % (n - 1)
    code = lqdb.Code.from_parity_check(np.hstack([np.eye(r, dtype=int), random.integers(0, 2, (r, n - r))]))
    t = 23 // r + 1 if 14 < t * r <= 22 else t  # The largest tables take a second to build.
    queries = random.random((t, 67 * r - 1)) < random.random(67 * r - 1)
    with lqdb.create(":memory:", [bytes(4096)] * queries.shape[1], code, log=False) as db:
        quick, chain, plain = (db.explain(queries, planner).plans for planner in ("quick", "chain", "plain"))
    syndromes = np.pad(queries, ((0, 0), (0, 1))).reshape(t, 67, r).swapaxes(0, 1)
    words = np.zeros((67, t, n), int)
    words[:, :, code.systematic.record_cells] = syndromes
    by_words = oracle.distance(words, lqdb.cover(code, words, "chain"))
    for ours, of_chain, of_plain in zip(quick, chain, plain, strict=True):
        for plan in (ours, of_chain, of_plain):
            assert np.array_equal(plan.multiples @ code.parity_check[:, plan.cells].T % 2, syndromes[plan.stripe])
        assert ours.chain_reads == len(of_chain.cells) == by_words[ours.stripe] <= code.mu(t)
        assert ours.plain_reads == len(of_plain.cells) == syndromes[ours.stripe].any(axis=0).sum()
        assert len(ours.cells) <= min(ours.chain_reads, ours.plain_reads)


@pytest.mark.parametrize(("spec", "t"), [("golay:23", 3), ("rm:2,5", 11), ("repetition:9", 2)])
def test_the_chain_of_a_block_is_the_papers_algorithm(spec, t, random):
    code = lqdb.get_code(spec)
    queries = random.integers(0, 2, (t, 5 * (code.n - code.k)))
    with stored(code, queries.shape[1]) as db:
        plans = db.explain(queries, "chain").plans
    for plan, syndromes in zip(plans, np.split(queries, 5, axis=1), strict=True):
        words = np.zeros((t, code.n), int)
        words[:, code.systematic.record_cells] = syndromes
        errors = words ^ oracle.algorithm_1(2, code.chained_matrix, code.chain, words)
        assert plan.multiples == errors[:, errors.any(axis=0)].tolist()


def test_it_is_the_default_on_segments_alone():
    for options, planner in [({"segments": "cells"}, "quick"), ({}, "auto")]:
        with stored("hamming:3", 3, **options) as db:
            assert db.query([1, 1, 1]).planner == db.explain([1, 1, 1]).planner == planner
    assert lqdb.create(":memory:", [[1]], log=False).query([1]).planner == "auto"


def test_it_plans_longer_for_larger_cells_and_the_log_says_how(random):
    queries, reads = random.integers(0, 2, (4, 330)), []
    for size in (64, 4096, 65_536):
        with stored("golay:23", 330, size, segments="cells") as db:
            reads.append(db.query(queries).cells_read)
    with stored("golay:23", 330, segments="cells") as db:
        db.query(queries[:1]), db.query(queries, "auto")
    *tours, table, of_auto = (row["method"] for row in lqdb.sql("access.duckdb", "FROM batches ORDER BY batch_id"))
    steps = [int(method.removeprefix("tour:")) for method in tours]
    assert steps[0] < steps[1] < steps[2] and reads[0] > reads[1] > reads[2]
    assert (table, of_auto) == ("table", None)


@pytest.mark.parametrize(("spec", "t"), [("golay:23", 4), ("rm:3,7", 2), ("rs:24,12,q=256", 1)])
def test_a_stripes_plan_does_not_depend_on_its_neighbours(spec, t, random):
    code = lqdb.get_code(spec)
    r = code.n - code.k
    queries = random.integers(0, code.q, (t, 70 * r))
    with stored(code, 70 * r, 1024, segments="cells") as db:
        among_others = db.explain(queries).plans[66]
        assert db.explain(queries * (np.arange(70 * r) // r == 66)).plans == [among_others]


def test_a_simulation_plans_as_a_store_of_4_kib_records_does(random):
    queries = random.integers(0, 2, (3, 200))
    np.save("queries.npy", queries)
    with stored("golay:23", 200, 4096, segments="cells") as db:
        real = db.query(queries)
    [row] = lqdb.sweep("golay:23", t=3, planners="quick", workloads="replay:queries.npy").tradeoff
    assert row["reads_per_record"] == real.cells_read / 200


@pytest.mark.parametrize(("spec", "t"), [("hamming:3", 3), ("hamming:3", 4), ("hamming:3", 9), ("rm:1,4", 2)])
@pytest.mark.parametrize("density", [0.03, 0.5, 0.97])
def test_numeric_plans_are_exact_and_nearly_as_short_as_autos(spec, t, density, random):
    records, weights = random.integers(-99, 99, (1000, 2)), (random.random((t, 1000)) < density).astype(int)
    with lqdb.create("store.db", records, spec, log=False, numeric=True, segments="cells") as db:
        quick, auto, chain = (db.query(weights, planner) for planner in (None, "auto", "chain"))
    assert np.array_equal(quick.answers, weights @ records)
    assert quick.chain_reads == chain.cells_read
    assert quick.cells_read <= min(quick.plain_reads, 1.04 * auto.cells_read)
    assert quick.bytes_read <= quick.plain_bytes
    assert quick.cells_read <= quick.chain_reads or quick.bytes_read == quick.plain_bytes < chain.bytes_read
