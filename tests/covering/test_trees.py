"""Tree codes against brute force, and against Algorithm 1 on their dense matrices."""

from itertools import product

import galois
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import lqdb
from lqdb.algebra.fields.words import pack, weights
from lqdb.covering.chain.algorithm_1 import algorithm_1

SMALL = [(2, 1), (3, 1), (5, 1), (2, 2), (3, 2), (4, 2), (2, 3)]


def cheapest(fan, depth, columns, costs):
    """The least cost of any colouring of the nodes. A column of None is a record that is not there."""
    width = fan**depth
    levels = [level for level in range(depth + 1) for _ in range(fan ** (depth - level))]
    zero = (0,) * len(next(filter(None, columns)))
    least = np.inf
    for nodes in product({zero, *filter(None, columns)}, repeat=len(levels) - width):
        cells = [*columns, *nodes, zero]
        changes = [
            cell for cell, own in enumerate(cells[:-1]) if own and own != cells[min(width + cell // fan, len(levels))]
        ]
        least = min(least, sum(costs[levels[cell]] for cell in changes))
    return least


@pytest.mark.parametrize("q", [2, 3])
@pytest.mark.parametrize(("fan", "depth"), SMALL[:-2] + SMALL[-1:])
def test_a_search_finds_the_weights_and_the_chain_of_a_tree(fan, depth, q):
    code = lqdb.get_code(f"tree:{fan},{depth},q={q}")
    searched = lqdb.Code.from_parity_check(code.parity_check, q)
    assert code.weights == searched.weights == [fan * r + 1 for r in range(1, code.k + 1)] and searched.is_chained
    assert not (code.generator @ code.parity_check.T % q).any()
    assert [code.mu(t) for t in (1, 2, 3)] == [searched.mu(t) for t in (1, 2, 3)]


@pytest.mark.parametrize("spec", ["tree:2,2", "tree:3,2", "tree:2,3", "tree:2,2,q=3", "tree:2,2,q=4"])
@pytest.mark.parametrize("t", [1, 2])
def test_exact_covers_any_words_as_well_as_any_codewords_do(spec, t, random):
    code = lqdb.get_code(spec)
    field = galois.GF(code.q)
    codewords = np.asarray(field(list(product(range(code.q), repeat=code.k))) @ field(code.generator))
    words = random.integers(0, code.q, (20, t, code.n))
    found = lqdb.cover(code, words, "exact")
    assert not (field(found.reshape(-1, code.n)) @ field(code.parity_check).T).any()
    for own, cover in zip(words, found, strict=True):
        differences = codewords[:, None] != own
        union = differences[:, 0] if t == 1 else differences[:, None, 0] | differences[None, :, 1]
        assert (cover != own).any(axis=0).sum() == union.sum(axis=-1).min()


@pytest.mark.parametrize("spec", ["tree:2,4", "tree:3,3", "tree:8,2", "tree:5,1", "tree:4,2,q=3", "tree:3,2,q=4"])
@pytest.mark.parametrize("t", [1, 2, 5])
def test_chain_is_algorithm_1_on_the_dense_matrix(spec, t, random):
    code = lqdb.get_code(spec)
    width = code.n - code.k
    queries = random.integers(0, code.q, (t, 40 * width // 2)).repeat(random.integers(2, 5, 20 * width), axis=1)
    queries = queries[:, : 40 * width]
    words = np.zeros((40, t, code.n), code.field.dtype)
    words[:, :, :width] = queries.reshape(t, 40, width).transpose(1, 0, 2)
    expected = weights(algorithm_1(code, pack(code.field, words)))
    with lqdb.create(":memory:", np.ones((40 * width, 1), int), code, log=False) as db:
        chain, exact = db.explain(queries, "chain"), db.explain(queries, "exact")
    assert [len(plan.cells) for plan in chain.plans] == expected[expected > 0].tolist()
    assert exact.cells_read <= exact.chain_reads == chain.cells_read and chain.max_stripe_reads <= code.mu(t)


@settings(max_examples=120)
@given(st.sampled_from(SMALL), st.sampled_from([1, 100, 30_000]), st.data())
def test_planners_read_the_fewest_cells_or_bytes_that_any_plan_does(shape, most, data):
    fan, depth = shape
    count = data.draw(st.integers(1, fan**depth))
    choices = data.draw(
        st.lists(st.tuples(st.integers(-2, 2), st.sampled_from([0, 1, 10**20])), min_size=2, max_size=2)
    )
    columns = data.draw(st.lists(st.sampled_from([(0, 0), *choices]), min_size=count, max_size=count))
    queries = np.array(columns, object).T
    records = np.arange(count)[:, None] % 3 * most // 2 - most // 2
    with lqdb.create(":memory:", records, f"tree:{fan},{depth}", log=False, numeric=True) as db:
        results = {planner: db.query(queries, planner) for planner in ("exact", "auto", "chain", "plain")}
        sizes = db._data.layout.scheme.level_bytes
    for result in results.values():
        assert result.digits.tolist() == (queries @ records.astype(object)).tolist()
    padded = columns + [None] * (fan**depth - count)
    assert results["exact"].cells_read == cheapest(fan, depth, padded, [1] * (depth + 1))
    assert results["auto"].bytes_read == cheapest(fan, depth, padded, sizes) <= results["plain"].bytes_read
    assert results["chain"].cells_read == results["auto"].chain_reads <= results["chain"].bound


@pytest.mark.parametrize("q", [None, 2, 5])
@pytest.mark.parametrize("shape", ["groups", "overlapping", "weighted"])
def test_many_sparse_queries(q, shape, random):
    records = random.integers(0, q or 2**40, (700, 3))
    queries = np.equal.outer(np.arange(150), np.sort(random.integers(0, 160, 700))).astype(int)
    if shape != "groups":
        queries += (random.random(queries.shape) < 0.03) & (queries == 0)
    if shape == "weighted":
        queries *= random.integers(1, q or 1000, queries.shape)
    with lqdb.create(":memory:", records, f"tree:4,3,q={q or 2}", log=False, numeric=not q) as db:
        dense, sparse = db.query(queries), db.query(scipy.sparse.csr_array(queries))
        plans = db.explain(queries).plans
    expected = queries @ records % q if q else queries @ records
    assert dense.answers.tolist() == sparse.answers.tolist() == expected.tolist()
    assert dense.cells_read == sparse.cells_read == sum(len(plan.cells) for plan in plans) <= dense.plain_reads


@pytest.mark.parametrize("q", [2, 3, 4, 9, 101, 256, 65537, 2**16])
@pytest.mark.parametrize("segments", [None, "cells"])
def test_many_groups_are_summed_over_any_field(q, segments, random):
    field = galois.GF(q)
    records, groups = field.Random((300, 5), seed=q), np.repeat(random.permutation(150) % 20, 2)
    queries = (groups == np.arange(20)[:, None]).astype(int)
    with lqdb.create("s.db", np.asarray(records), f"tree:2,5,q={q}", log=False, segments=segments) as db:
        assert db.query(queries).answers.tolist() == [records[groups == i].sum(axis=0).tolist() for i in range(20)]
        first = db.explain(queries).plans[0]
    assert np.array_equal(field(first.multiples) @ field(db.code.parity_check).T[first.cells], queries[:, :32])
