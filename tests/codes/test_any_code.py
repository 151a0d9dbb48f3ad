"""Random matrices, with dependent rows and zero or repeated columns, against brute force."""

import signal
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lqdb
from lqdb.codes.bounds import floor_reads, recursive_bound, sphere_covering
from lqdb.covering.summary import summarize

import oracle
from forked import start

# From Philippe Langevin's table "Covering radius of RM-code in 7-8 variables": (r, m) to (least, most).
PUBLISHED = {
    **{(r, 6): (radius, radius) for r, radius in enumerate([28, 18, 8, 2, 1], 1)},
    **{(r, 7): (radius, radius) for r, radius in enumerate([56, 40, 20, 8, 2], 1)},
    **{(1, 8): (120, 120), (2, 8): (88, 96), (3, 8): (50, 60), (4, 8): (26, 26), (5, 8): (10, 10)},
}


@st.composite
def matrices(draw, longest=10, fields=(2, 2, 3, 4)):
    q, n = draw(st.sampled_from(fields)), draw(st.integers(3, longest))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    G = random.integers(0, q, (random.integers(1, min(n, {2: 8}.get(q, 4)), endpoint=True), n))
    if draw(st.booleans()):
        G[:, random.integers(n)] = G[:, random.integers(n)] * draw(st.integers(0, 1))
    assume(0 < oracle.rank(q, G) < n)
    return q, G


@settings(max_examples=120)
@given(matrices(longest=12))
def test_weights_and_chain_condition(case):
    q, G = case
    code = lqdb.Code.from_generator(G, q=q)
    assert (code.weights, code.is_chained) == oracle.hierarchy(q, G)
    assert (code.chain == code.weights) == code.is_chained
    assert oracle.same_code(q, code.generator, G)


@given(matrices())
def test_wei_duality(case):
    q, G = case
    code, dual = lqdb.Code.from_generator(G, q=q), lqdb.Code.from_parity_check(G, q=q)
    assert sorted(code.weights + [code.n + 1 - d for d in dual.weights]) == list(range(1, code.n + 1))
    assert code.is_chained == dual.is_chained
    assert not oracle.times(q, dual.generator, G.T).any()


@given(matrices(longest=6, fields=(2, 3, 4)), st.integers(1, 2))
def test_radius_histogram_and_witness(case, t):
    q, G = case
    code = lqdb.Code.from_generator(G, q=q)
    r = code.n - code.k
    assume(q ** (t * r) <= 256 and q**code.k <= 64)
    lifted = np.zeros((q ** (t * r), t, code.n), int)
    lifted[:, :, code.systematic.record_cells] = np.reshape(list(product(range(q), repeat=t * r)), (-1, t, r))
    profile = lqdb.radius_profile(code, t)
    assert profile.histogram == np.bincount([oracle.fewest_reads(q, code.generator, V) for V in lifted]).tolist()
    assert oracle.fewest_reads(q, G, profile.witness_words) == profile.radius == lqdb.covering_radius(code, t)
    assert np.array_equal(oracle.times(q, profile.witness_words, code.parity_check.T), profile.witness)
    assert floor_reads(q, code.n, code.k, t) <= profile.mean + 1e-9


@given(matrices(longest=8, fields=(2, 3)))
def test_the_radius_is_monotone_subadditive_and_within_its_bounds(case):
    q, G = case
    code = lqdb.Code.from_generator(G, q=q)
    R = {t: lqdb.radius_profile(code, t).radius for t in range(1, 6) if q ** (t * (code.n - code.k)) <= 2**18}
    assert all(a <= b for a, b in pairwise(R.values()))
    assert all(R[a + b] <= R[a] + R[b] for a in R for b in R if a + b in R)
    for t, radius in R.items():
        bounds = lqdb.radius_bounds(code, t, entries=1)
        assert bounds.lower <= radius <= bounds.upper <= code.mu(t)


@pytest.mark.parametrize(
    "spec", ["hamming:3,q=3", "rm:2,4", "rm:3,5", "rm:1,4", "rs:6,3,q=7", "rm:2,1,q=5", "repetition:7", "parity:4,q=3"]
)
def test_closed_forms_agree_with_the_table(spec):
    code = lqdb.get_code(spec)
    for t in range(1, 7):
        if code.q ** (t * (code.n - code.k)) <= 2**22:
            assert lqdb.covering_radius(code, t) == lqdb.radius_profile(code, t).radius


@pytest.mark.parametrize(("r", "m"), PUBLISHED)
def test_bounds_respect_the_published_radii(r, m):
    least, most = PUBLISHED[r, m]
    code, bounds = lqdb.get_code(f"rm:{r},{m}"), lqdb.radius_bounds(f"rm:{r},{m}", 1)
    assert max(bounds.lower, sphere_covering(2, code.n, code.k, 1)) <= most
    assert min(bounds.upper, code.mu(1), recursive_bound(r, m, 1)) >= least


@pytest.mark.parametrize(("n", "k", "t", "floor"), [(16, 5, 1, 3.58), (64, 42, 2, 7.92), (128, 64, 4, 37.94)])
def test_the_floor(n, k, t, floor):
    assert floor_reads(2, n, k, t) == pytest.approx(floor, abs=0.005)


def test_a_code_too_large_to_decide_is_marked_so_and_still_stores_data(random):
    code = lqdb.Code.from_generator(random.integers(0, 2, (60, 120)))
    with pytest.raises(lqdb.LimitError, match=r"2\^\d+.*code.chain"):
        _ = code.weights
    with pytest.raises(lqdb.LimitError, match="radius_bounds"):
        lqdb.covering_radius(code, 2)
    facts = summarize(code, [1])
    assert (facts["weights"], facts["is_chained"], facts["radius"]) == (None, None, {1: None})
    records, queries = random.integers(0, 2, (200, 3)), random.integers(0, 2, (1, 200))
    with lqdb.create(":memory:", records, code, log=False) as db:
        result = db.query(queries, "chain")
    assert np.array_equal(result.answers, queries @ records % 2)
    assert result.max_stripe_reads <= code.mu(1) < 60


def test_ctrl_c_stops_a_long_search(random):
    np.save("G.npy", random.integers(0, 2, (18, 36)))
    process = start(
        """
        import contextlib, signal, lqdb.cli
        signal.signal(signal.SIGINT, signal.default_int_handler)
        lqdb.cli.progress_bar = lambda *_: contextlib.nullcontext(lambda _: print("searching"))
        lqdb.cli.main(["code", "file:G.npy"])
        """
    )
    assert process.stdout.readline() == "searching\n"
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "Traceback" not in err and "weights" not in out


@pytest.mark.parametrize(
    ("G", "cause"),
    [
        ([[1, 0], [0, 1]], "n = k"),
        ([[0, 0, 0]], "k = 0"),
        ([[1, 0, 2]], "row 0, column 2"),
        ([[1, 0, 0.5]], "not a whole number"),
        ([[1, 0, 1], [1, 1]], "row 1 has 2"),
        ([], "at least one row"),
    ],
)
def test_bad_matrices_name_their_cause(G, cause):
    with pytest.raises(lqdb.InputError, match=cause):
        lqdb.Code.from_generator(G, q=2)


@pytest.mark.parametrize(
    ("r", "m", "t"), [*((m - 2, m, t) for m in (3, 4, 5) for t in (1, 2, 3, 4)), *((m - 3, m, 1) for m in (3, 4, 5, 6))]
)
def test_the_known_cases_of_the_recursive_bound_are_the_true_radii(r, m, t):
    unnamed = lqdb.Code.from_generator(lqdb.get_code(f"rm:{r},{m}").generator)  # It has no closed form to go by.
    assert recursive_bound(r, m, t) == lqdb.radius_profile(unnamed, t).radius
