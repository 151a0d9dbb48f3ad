"""Each way to a weight or a radius, on codes small enough for another way to check it."""

import numpy as np
import pytest

import lqdb
from lqdb import build
from lqdb.codes.radius import balls
from lqdb.codes.radius.fewest_reads import fewest_reads
from lqdb.codes.weights import codewords, hierarchy
from lqdb.codes.weights.intervals import Intervals

import oracle

SHAPES = [(2, 14, 6), (2, 16, 10), (2, 70, 5), (3, 10, 4), (3, 9, 6), (4, 8, 3), (5, 7, 4), (9, 6, 2)]


def random_codes(random, q, n, k, count=4):
    for _ in range(count):
        rows = random.integers(0, q, (k, n)) * (random.random((k, n)) < random.choice([0.4, 1]))
        yield lqdb.Code.from_generator(rows, q)


@pytest.mark.parametrize(("q", "n", "k"), SHAPES)
def test_weights_by_every_method(q, n, k, random):
    for code in random_codes(random, q, n, k):
        G, field, weights = code.generator, code.field, code.weights
        counts = np.bincount(np.count_nonzero(oracle.all_codewords(q, G), axis=1), minlength=n + 1)
        assert code.weight_distribution() == counts.tolist()
        assert codewords.minimum_distance(field, G, 1, n, False, 2**30) == (weights[0], weights[0])
        found = Intervals(field, G, np.arange(n - code.k + 1, n + 1), 1, False)
        found.narrow(2**30)
        assert (found.lower <= weights).all() and (found.upper >= weights).all()
        for r, weight in enumerate(weights, 1):
            for upper in (weight, n - code.k + r):
                assert hierarchy.one_weight(field, G, r, upper, 2**40) == weight
            found.close(r)
        assert found.lower.tolist() == found.upper.tolist() == weights


@pytest.mark.parametrize("spec", ["bch:31,16", "qr:23", "cyclic:21,zeros=1,3", "bch:13,d=4,q=3", "qr:17"])
def test_the_bounds_for_cyclic_codes(spec):
    code = lqdb.get_code(spec)
    distance = next(weight for weight, count in enumerate(code.weight_distribution()) if weight and count)
    assert codewords.minimum_distance(code.field, code.generator, 1, code.n, True, 2**30) == (distance, distance)
    assert 3 <= code.designed_distance() <= distance


def test_a_weight_that_is_out_of_reach_gives_its_interval():
    code = build.random(400, 200)
    with pytest.raises(lqdb.LimitError, match=r"d_1 of random:400,200,seed=0 lies in \d+ to \d+"):
        code.weight(1)
    with pytest.raises(lqdb.InputError, match="no d_201"):
        code.weight(201)
    with pytest.raises(lqdb.LimitError, match="count the words"):
        code.weight_distribution()


@pytest.mark.parametrize(
    ("q", "n", "k", "t"),
    [
        (2, 30, 10, 1),
        (2, 20, 11, 2),
        (2, 5, 3, 2),
        (3, 20, 8, 1),
        (3, 9, 4, 2),
        (4, 9, 4, 2),
        (5, 9, 2, 1),
        (23, 7, 3, 1),
    ],
)
def test_bit_sets_agree_with_the_table_of_bytes(q, n, k, t, random):
    for code in random_codes(random, q, n, k, count=2):
        table = fewest_reads(code, t)
        assert balls.balls(code.field, code.parity_check, t) == balls.Balls(np.bincount(table).tolist(), table.argmax())


def test_a_large_prime_takes_the_table_of_bytes():
    assert lqdb.radius_profile("rs:5,3,q=67", 1).histogram == [1, 5 * 66, 67**2 - 1 - 5 * 66]


@pytest.mark.parametrize("t", [1, 2])
@pytest.mark.parametrize(
    "spec",
    ["rm:1,4", "bch:15,5", "simplex:4", "random:14,3", "random:22,11", "random:9,3,q=3", "sum(golay:23;parity:3)"],
)
def test_an_interval_holds_the_radius(spec, t):
    radius = lqdb.radius_profile(spec, t).radius
    for entries in (2**4, 2**7, 2**9):
        bounds = lqdb.radius_bounds(spec, t, entries)
        assert bounds.lower <= radius <= bounds.upper


@pytest.mark.parametrize(
    ("spec", "end", "value", "reason"),
    [
        ("sum(rm:2,5;sum(golay:23;golay:24))", "lower", 13, "direct sum"),
        ("bch:255,223", "lower", 5, "sphere covering"),
        ("rm:4,7", "upper", 8, "recursive bound"),
        ("bch:127,99", "upper", 11, "Delsarte"),
        ("rm:1,7", "lower", 56, "a hard batch"),
        ("simplex:5", "lower", 15, "a hard batch"),
    ],
)
def test_which_argument_gives_an_end(spec, end, value, reason):
    bounds = vars(lqdb.radius_bounds(spec, 1))
    assert (bounds[end], bounds[f"{end}_by"]) == (value, reason)


def test_a_radius_starts_no_search_for_weights(monkeypatch):
    monkeypatch.delattr(hierarchy, "find_hierarchy")
    code = build.bch(63, 5)
    assert lqdb.covering_radius(code, 1) == 3 and not code.is_settled


def test_bounds_on_a_very_long_code_need_no_matrix():
    bounds = lqdb.radius_bounds("rm:10,30", 2)
    assert 2**26 < bounds.lower < bounds.upper <= lqdb.get_code("rm:10,30").mu(2)


def test_a_long_search_says_how_far_it_is(random, monkeypatch, caplog):
    [quick, slow] = random_codes(random, 2, 24, 12, count=2)
    quick.mu(1)
    assert not caplog.text
    monkeypatch.setattr("lqdb.codes.long_search._QUIET_SECONDS", -1)
    slow.mu(1)
    assert "100% after" in caplog.text
