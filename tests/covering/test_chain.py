import numpy as np
import pytest

import lqdb
from lqdb.algebra.fields.words import pack
from lqdb.covering import planners
from lqdb.covering.chain.algorithm_1 import algorithm_1
from lqdb.covering.chain.reed_muller import algorithm_1_recursively
from lqdb.covering.interface import Planner, Stripes

import oracle


def test_the_appendix_example():
    code = lqdb.get_code("rm:1,3")
    gamma = ["11110000", "11001100", "10101010", "11111111"]
    assert code.chained_matrix.tolist() == [list(map(int, row)) for row in gamma]
    assert (code.weights, code.mu(1)) == ([4, 6, 7, 8], 3)
    # Both ties go to zero. The paper breaks them otherwise, and its two codewords differ from this by g_2 and g_1.
    [codeword] = lqdb.cover(code, [[1, 0, 0, 1, 1, 1, 0, 1]])
    assert (codeword ^ code.chained_matrix[1]).tolist() == [1, 0, 0, 1, 1, 0, 0, 1]
    assert (codeword ^ code.chained_matrix[0]).tolist() == [1, 0, 1, 0, 0, 1, 0, 1]


@pytest.mark.parametrize("t", [1, 2, 5, 11, 66])
@pytest.mark.parametrize(
    "spec", ["rm:2,4", "golay:23", "bch:15,7", "rm:2,2,q=3", "golay:11", "rm:2,2,q=4", "rs:8,3,q=9", "rs:5,2,q=65537"]
)
def test_chain_is_algorithm_1_exactly(spec, t, random):
    code = lqdb.get_code(spec)
    order = code.column_order
    for words in random.integers(0, min(code.q, 4), (1 if t > 5 else 4, t, code.n)):
        expected = oracle.algorithm_1(code.q, code.chained_matrix, code.chain, words[:, order])
        assert np.array_equal(lqdb.cover(code, words, "chain")[:, order], expected)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    ("q", "m", "t"), [(2, 1, 1), (2, 6, 1), (2, 6, 3), (2, 4, 70), (3, 3, 2), (4, 3, 1), (5, 2, 2), (9, 2, 1)]
)
def test_the_reed_muller_recursion_equals_the_general_kernel(q, m, t, plain, random):
    for r in range((q - 1) * m):
        code = lqdb.get_code(f"rm:{r},{m},q={q}")
        words = pack(code.field, random.integers(0, q, (20, t, code.n), code.field.dtype))
        assert np.array_equal(algorithm_1_recursively(code, words, plain), algorithm_1(code, words, plain))


def test_length_2_to_the_20_needs_no_matrix(random):
    code, words = lqdb.get_code("rm:9,20"), random.integers(0, 2, (2, 2**20), np.uint8)
    codewords = lqdb.cover(code, words)
    assert oracle.distance(words, codewords) <= code.mu(2)
    coefficients = codewords[:, ::-1].copy()  # The Möbius transform gives each word's polynomial.
    for i in range(20):
        halves = coefficients.reshape(2, -1, 2, 2**i)
        halves[:, :, 1] ^= halves[:, :, 0]
    assert np.bitwise_count(np.flatnonzero(coefficients.any(axis=0))).max() == 9


def test_a_plan_above_mu_is_a_loud_error(monkeypatch):
    monkeypatch.setattr(planners, "_prepared", planners._prepared.__wrapped__)  # Other tests' planners are cached.
    monkeypatch.setitem(planners.PLANNERS, "chain", lambda *_: Planner(Stripes.plain))
    with lqdb.create(":memory:", np.ones((11, 1), int), "golay:23", log=False) as db:
        with pytest.raises(lqdb.InternalError, match="μ_1 = 7"):
            db.query(np.ones((1, 11), int), "chain")
        with pytest.raises(lqdb.InternalError, match="μ_1 = 7"):
            lqdb.cover(db.code, np.isin(np.arange(23), db.code.systematic.record_cells))
