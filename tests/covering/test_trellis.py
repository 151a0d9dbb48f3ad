"""Trellis codes and Viterbi's algorithm, against brute force."""

from itertools import product

import galois
import numpy as np
import pytest

import lqdb

GF = galois.GF(2)


def banded(code):
    H = np.zeros((code.n - code.k + code.height, code.n), np.uint8)
    for j, (row, bits) in enumerate(zip(code.first_rows, code.band, strict=True)):
        H[row : row + code.height, j] = bits >> np.arange(code.height) & 1
    return H[: code.n - code.k]


@pytest.mark.parametrize("spec", ["trellis:12,4,3", "trellis:15,3,7,seed=2", "trellis:9,6,2", "trellis:300,100,6"])
def test_the_code_is_that_of_its_band(spec):
    code = lqdb.get_code(spec)
    assert not (GF(banded(code)) @ GF(code.generator).T).any()
    assert np.linalg.matrix_rank(GF(code.generator)) == code.k == len(code.chain)


@pytest.mark.parametrize(
    ("spec", "t"),
    [
        ("trellis:20,10,9", 1),
        ("trellis:40,8,12,seed=5", 1),
        ("trellis:25,5,4", 2),
        ("trellis:13,4,2", 3),
        ("trellis:9,3,3", 4),
    ],
)
def test_exact_finds_the_nearest_codewords(spec, t, random):
    code = lqdb.get_code(spec)
    codewords = np.array(list(product((0, 1), repeat=code.k))) @ code.generator % 2
    tuples = codewords[np.array(list(product(range(len(codewords)), repeat=t)))]
    words = random.integers(0, 2, (20, t, code.n))
    covers = lqdb.cover(code, words, "exact")
    assert not (covers @ banded(code).T % 2).any()
    fewest = [(tuples != word).any(axis=1).sum(axis=1).min() for word in words]
    assert (covers != words).any(axis=1).sum(axis=1).tolist() == fewest


def fewest_by_whole_numbers(code, word):
    """Viterbi's algorithm for t = 1, with a state that shifts and costs that are never lowered."""
    syndrome = banded(code).astype(int) @ word % 2
    states = np.arange(2**code.height)
    costs = np.where(states, code.n, 0)
    for row, digit in enumerate(syndrome):
        for bits in code.band[code.first_rows == row]:
            costs = np.minimum(costs, costs[states ^ bits] + 1)
        costs = np.pad(costs[digit::2], (0, len(states) // 2), constant_values=code.n)
    return costs[0]


@pytest.mark.parametrize("spec", ["trellis:2100,100,8", "trellis:2048,1024,10"])
def test_costs_never_wrap_on_a_long_code(spec, random):
    code = lqdb.get_code(spec)
    word = random.integers(0, 2, code.n)
    assert (lqdb.cover(code, word[None], "exact") != word).sum() == fewest_by_whole_numbers(code, word)


def test_a_store_plans_by_the_trellis_where_it_fits(random):
    records = random.integers(0, 2, (700, 9))
    lqdb.create("s.db", records, "trellis:256,128,5").close()
    with lqdb.open("s.db") as db:
        db.update(3, records[4])
        records[3] = records[4]
        for t in (1, 2, 5):
            queries = random.integers(0, 2, (t, 700))
            result = db.query(queries)
            assert np.array_equal(result.answers, queries @ records % 2) and result.cells_read <= result.chain_reads
            assert t == 5 or result.cells_read == db.query(queries, "exact").cells_read
        with pytest.raises(lqdb.LimitError, match="states"):
            db.query(queries, "exact")
        assert db.verify().ok


@pytest.mark.parametrize(("spec", "t"), [("trellis:512,256,10", 2), ("trellis:512,256,5", 3)])
def test_too_many_queries_for_the_states_read_no_more_than_smaller_batches(spec, t, random):
    records, queries = random.integers(0, 2, (1024, 9)), random.integers(0, 2, (t, 1024))
    with lqdb.create("s.db", records, spec) as db:
        result = db.query(queries)
        assert np.array_equal(result.answers, queries @ records % 2)
        assert result.cells_read < db.query(queries[:-1]).cells_read + db.query(queries[-1]).cells_read


@pytest.mark.parametrize("spec", ["trellis:8,4,1", "trellis:8,4,3,q=3", "trellis:8,9,3", "trellis:64,32,40"])
def test_impossible_ones_are_refused(spec):
    with pytest.raises(lqdb.LqdbError, match="trellis"):
        lqdb.get_code(spec)


@pytest.mark.parametrize("budget", [1.1, 2])
def test_design_gives_one_where_it_reads_least(budget):
    code = lqdb.design(2, 1, budget, effort=1).code
    assert code.name.startswith("trellis") and budget - 0.01 < code.storage <= budget


def test_recommend_chooses_one_only_where_reads_are_dear():
    def best(size, medium):
        return lqdb.recommend(2, 1, 2.1, record_bytes=size, medium=medium, records=8192).ranking[0].code

    assert best(2**18, "cold").startswith("trellis") and best(2**20, "cold").startswith("trellis")
    assert not best(4096, "warm").startswith("trellis")


@pytest.mark.parametrize("spec", ["trellis:256,128,4", "trellis:192,64,4", "trellis:144,16,5"])
def test_a_default_band_wastes_no_cell_on_a_copy(spec):
    inner = lqdb.get_code(spec).parity_check.T[:-20]  # The band is cut short at its end.
    assert len(np.unique(inner, axis=0)) == len(inner)
