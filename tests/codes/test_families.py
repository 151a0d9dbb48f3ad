from itertools import product

import galois
import numpy as np
import pytest

import lqdb

from oracle import GF, rank, same_code, times

SPECS = [
    *("rm:0,3", "rm:1,4", "rm:2,4", "rm:3,4", "rm:2,2,q=3", "rm:3,2,q=3", "rm:1,3,q=3", "rm:2,2,q=4", "rm:4,2,q=4"),
    *("rm:1,2,q=5", "rm:3,1,q=9", "hamming:2", "hamming:4", "hamming:3,q=3", "hamming:2,q=8", "simplex:4"),
    *("simplex:3,q=3", "simplex:2,q=9", "golay:11", "golay:12", "golay:23", "golay:24", "rs:7,4,q=8", "rs:9,2,q=9"),
    *("rs:6,3,q=65537", "rs:6,3,q=65536", "repetition:5,q=7", "parity:6,q=9", "bch:15,5", "bch:13,7,q=3"),
]


@pytest.mark.parametrize("spec", SPECS)
def test_the_chained_matrix_is_a_staircase_that_attains_the_weights(spec):
    code = lqdb.get_code(spec)
    covered = np.logical_or.accumulate(code.chained_matrix != 0)
    assert np.array_equal(covered, np.arange(code.n) < np.array(code.chain)[:, None])
    assert rank(code.q, code.generator) + rank(code.q, code.parity_check) == code.n
    assert not times(code.q, code.generator, code.parity_check.T).any()
    searched = lqdb.Code.from_generator(code.generator, q=code.q)
    assert code.weights == code.chain == searched.weights
    assert [code.mu(t) for t in range(1, 6)] == [searched.mu(t) for t in range(1, 6)]


@pytest.mark.parametrize(("r", "m", "q"), [(2, 4, 2), (2, 2, 3), (3, 3, 3), (3, 2, 4), (5, 2, 5), (2, 2, 9)])
def test_reed_muller_is_the_span_of_the_monomials(r, m, q):
    points = GF(q)(list(product(range(q - 1, -1, -1), repeat=m)))
    exponents = [e for e in product(range(q), repeat=m) if sum(e) <= r]
    monomials = [np.prod(points ** np.array(e), axis=1) for e in exponents]
    assert same_code(q, lqdb.get_code(f"rm:{r},{m},q={q}").generator, np.array(monomials))


@pytest.mark.parametrize(("r", "m", "q"), [(3, 9, 2), (8, 14, 2), (5, 6, 3), (7, 4, 4), (9, 3, 7)])
def test_reed_muller_mu_needs_no_list_of_weights(r, m, q):
    code = lqdb.get_code(f"rm:{r},{m},q={q}")
    gaps = np.diff(code.weights, prepend=0)
    for t in (1, 2, 3, 7):
        assert code.mu(t) == code.n - (-(-gaps // q**t)).sum()


def test_mu_at_length_2_to_the_64():
    # The gaps of RM(1, m) are 2^(m−1), …, 2, 1, 1.
    assert lqdb.get_code("rm:1,64").mu(1) == 2**64 - (2**63 - 1) - 2
    assert (code := lqdb.get_code("rm:32,64")).mu(40) == code.n - code.k


def test_galois_objects_keep_their_columns():
    for given in galois.BCH(15, 7, field=GF(2), extension_field=GF(16)), galois.ReedSolomon(7, 3, field=GF(8)):
        code = lqdb.get_code(given)
        assert same_code(code.q, code.generator, given.G)
        assert code.weights[0] == given.d
    assert code.weights == [5, 6, 7]


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("turbo:3", "unknown code family"),
        ("rm:2", "write rm:R,M"),
        ("rm:-1,3", "whole numbers"),
        ("rm:5,3", "impossible"),
        ("rm:3,3", "n = k"),
        ("rm:1,3,q=6", "no field with 6"),
        ("rm:1,65", "limit"),
        ("rs:9,4,q=8", "n ≤ q"),
        ("golay:22", "23 or 24"),
        ("bch:15,8", "11, 7, 5, 1"),
        ("repetition:1", "n = k"),
        ("file:absent.csv", "absent.csv"),
        ([[1, 1]], "from_generator"),
    ],
)
def test_bad_specs_name_their_cause(spec, cause):
    with pytest.raises(lqdb.LqdbError, match=cause):
        lqdb.get_code(spec)
