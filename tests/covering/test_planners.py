from itertools import product

import numba
import numpy as np
import pytest

import lqdb
from lqdb.algebra.fields.words import pack, unpack, weights
from lqdb.codes.bounds import recursive_bound
from lqdb.covering.exact import branch, descent, first_order
from lqdb.covering.interface import Stripes

import oracle


def reads(code, words, planner, **tuning):
    code = lqdb.get_code(code)
    codewords = lqdb.cover(code, words, planner, **tuning)
    assert codewords.shape == words.shape
    assert oracle.are_codewords(code, codewords if code.field.is_prime else codewords[:3, :3])
    return oracle.distance(words, codewords)


@pytest.mark.parametrize("t", [1, 2, 4, 65])
@pytest.mark.parametrize(
    "spec", ["rm:2,5", "rm:3,8", "bch:31,16", "repetition:6", "golay:12", "rm:2,2,q=4", "rs:9,4,q=9", "rs:8,4,q=65537"]
)
def test_search_and_auto_never_read_more_than_chain_or_plain(spec, t, random):
    code = lqdb.get_code(spec)
    words = random.integers(0, min(code.q, 5), (24, t, code.n)) * (
        random.random((24, 1, code.n)) < random.random((24, 1, 1))
    )
    chain = reads(code, words, "chain")
    cheaper = np.minimum(chain, reads(code, words, "plain"))
    assert chain.max() <= code.mu(t)
    assert (reads(code, words, "auto") <= cheaper).all()
    assert (reads(code, words, "search", effort=40) <= cheaper).all()
    assert np.array_equal(reads(code, words, "search", effort=0), cheaper)


@pytest.mark.parametrize("entry", oracle.REFERENCE, ids=oracle.name_of)
def test_exact_reproduces_the_reference_histograms(entry):
    code = lqdb.Code.from_generator(entry["generator"], q=entry["q"])
    for t, histogram in entry["fewest_reads_histogram"].items():
        if sum(histogram) <= 2**17:  # benchmarks/ does the larger ones too.
            batches = np.array(list(product(range(code.q), repeat=int(t) * (code.n - code.k))))
            words = np.zeros((len(batches), int(t), code.n), int)
            words[:, :, code.systematic.record_cells] = batches.reshape(len(batches), int(t), -1)
            assert np.bincount(reads(code, words, "exact")).tolist() == histogram


@pytest.mark.parametrize(
    ("q", "n", "k", "t"),
    [(2, 12, 3, 3), (2, 12, 7, 3), (2, 16, 5, 2), (3, 9, 3, 3), (4, 8, 4, 2), (9, 7, 2, 2), (2, 9, 4, 6)],
)
def test_branch_and_bound_finds_the_minimum_from_either_side(q, n, k, t, random, monkeypatch):
    G = oracle.random_generator(random, q, n, k)
    code, words = lqdb.Code.from_generator(G, q=q), random.integers(0, q, (12, t, n))
    words[0, 1:], words[1] = words[0, 0], 0
    expected = [oracle.fewest_reads(q, G, V) for V in words]
    searcher = branch.search.searcher
    monkeypatch.setattr(branch.search, "searcher", lambda *given, **_: searcher(*given, 0, 0, 0))  # No head start.
    for nodes in (0, 2**99):
        monkeypatch.setattr(branch, "_nodes_by_cells", lambda *_, nodes=nodes: nodes)
        errors = branch.prepare(code, t).errors(Stripes(code, pack(code.field, words)))
        assert weights(errors).tolist() == expected
        assert np.array_equal(
            *(oracle.times(q, np.vstack(V), code.parity_check.T) for V in (unpack(code.field, errors, t), words))
        )


def test_exact_over_a_large_field(random):
    code = lqdb.Code.from_generator(random.integers(0, 3, (3, 7)), q=65537)
    words = random.integers(0, 2, (4, 2, 7))
    for V, count in zip(words, reads(code, words, "exact"), strict=True):
        H = code.parity_check
        assert not oracle.spans_with_fewer(65537, H, oracle.times(65537, V, H.T), count)


@pytest.mark.parametrize(("m", "t"), [(3, 3), (4, 2), (5, 1), (5, 2)])
def test_the_first_order_search_finds_the_minimum(m, t, random):
    code, words = lqdb.get_code(f"rm:1,{m}"), random.integers(0, 2, (20, t, 2**m))
    errors = first_order.prepare(code, t).errors(Stripes(code, pack(code.field, words)))
    assert weights(errors).tolist() == [oracle.fewest_reads(2, code.generator, V) for V in words]
    assert oracle.are_codewords(code, words ^ unpack(code.field, errors, t))


@pytest.mark.parametrize("spec", ["hamming:3", "golay:23", "rm:2,5", "bch:63,51", "rm:4,6"])
def test_coset_leaders_give_the_plans_of_the_table(spec, random):
    code = lqdb.get_code(spec)
    code.settle_quickly()
    words, planner = random.integers(0, 2, (12_001, 1, code.n)), descent.prepare(code, 1)
    assert planner.direct
    assert np.array_equal(lqdb.cover(code, words, "exact"), words ^ planner.errors(Stripes(code, words)))


def test_exact_refuses_what_is_out_of_reach():
    with pytest.raises(lqdb.LimitError, match=r"2\^256 entries.*use search"):
        lqdb.cover("rm:3,7", np.ones((4, 128), int), "exact")


@pytest.mark.parametrize(("spec", "t"), [("golay:23", 2), ("golay:11", 2), ("rm:2,2,q=4", 1)])
def test_search_comes_close_to_exact(spec, t, random):
    code = lqdb.get_code(spec)
    words = random.integers(0, code.q, (300, t, code.n))
    searched, best = reads(code, words, "search"), reads(code, words, "exact")
    assert (searched >= best).all()
    assert searched.mean() <= 1.02 * best.mean()


def test_list_decoding_beats_algorithm_1_on_a_long_code(random):
    words = random.integers(0, 2, (4, 2, 1024))
    assert reads("rm:5,10", words, "auto").sum() < 0.8 * reads("rm:5,10", words, "chain").sum()


@pytest.mark.parametrize("spec", ["rm:3,7", "rm:2,3,q=3"])
def test_a_plan_depends_on_the_seed_and_on_nothing_else(spec, random, monkeypatch):
    code = lqdb.get_code(spec)
    words = random.integers(0, code.q, (400, 2, code.n))
    first = lqdb.cover(code, words, "search", seed=1)
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        assert np.array_equal(lqdb.cover(code, words[::-1], "search", seed=1)[::-1], first)
    assert not np.array_equal(lqdb.cover(code, words, "search", seed=2), first)


def by_halves(r, m, t):
    """COVER goes down to first order, and knows none of the bound's other cases."""
    return recursive_bound(r, m, t) if r in (0, 1, m) else by_halves(r, m - 1, t) + by_halves(r - 1, m - 1, t)


@pytest.mark.parametrize(("r", "m", "t"), [(0, 3, 2), (1, 4, 2), (2, 5, 1), (2, 5, 3), (3, 7, 2), (5, 6, 2)])
def test_the_recursive_planners_keep_their_bounds(r, m, t, random):
    code, words = lqdb.get_code(f"rm:{r},{m}"), random.integers(0, 2, (60, t, 2**m))
    cover, modified = reads(code, words, "recursive"), reads(code, words, "recursive-chain")
    assert cover.max() <= min(code.mu(t), by_halves(r, m, t))
    assert (modified <= reads(code, words, "chain")).all()
    assert cover.sum() <= modified.sum()


def test_a_galois_array_gives_a_galois_array():
    words = oracle.GF(9).Random((2, 8), seed=1)
    assert type(lqdb.cover("rs:8,3,q=9", words)) is type(words)
    with pytest.raises(lqdb.InputError, match=r"GF\(9\).*GF\(2\)"):
        lqdb.cover("rm:1,3", words)


@pytest.mark.parametrize(
    ("spec", "words", "options", "cause"),
    [
        ("rm:1,3", [[1, 0]], {}, r"\(t, 8\)"),
        ("rm:1,3", [[0] * 7 + [2]], {}, "column 7"),
        ("rm:1,3", [[0] * 8], {"planner": "best"}, "unknown planner"),
        ("rm:1,3", [[0] * 8], {"planner": "search", "effort": -1}, "effort"),
        ("hamming:3", [[0] * 7], {"planner": "recursive"}, "binary Reed–Muller"),
    ],
)
def test_bad_input_names_its_cause(spec, words, options, cause):
    with pytest.raises(lqdb.InputError, match=cause):
        lqdb.cover(spec, words, **options)
