"""What sampled batches show of a code's radius and mean."""

import pytest

import lqdb
from lqdb.covering.witnesses import sampled

from running import cli


@pytest.mark.parametrize(("t", "least"), [(3, 7), (4, 8)])
def test_a_sampled_batch_raises_the_lower_bound(t, least):
    assert lqdb.radius_bounds("golay:23", t).lower == least


@pytest.mark.parametrize(("spec", "t"), [("golay:23", 2), ("rm:1,4", 1), ("golay:11", 2), ("tree:2,3", 2)])
def test_a_sample_agrees_with_all_the_batches(spec, t):
    sample, truth = sampled(lqdb.get_code(spec), t), lqdb.radius_profile(spec, t)
    assert sample.most <= truth.radius
    assert abs(sample.mean - truth.mean) < 2 * sample.margin < 0.2


def test_a_sampled_mean_stands_where_the_best_is_unknown():
    facts = cli("code", "golay:23", "--t", "1,4", "--json").json
    assert (facts["sampled_mean"]["1"], facts["best_mean"]["4"]) == (None, None)
    assert facts["floor"]["4"] < facts["sampled_mean"]["4"] < facts["plain_mean"]["4"]
    assert cli("code", "golay:23", "--t", "1,4").out.count("±") == 1


def test_no_large_table_is_built_for_a_sample():
    assert sampled(lqdb.get_code("bch:127,99"), 1) is None


def test_a_witness_carries_over_to_a_larger_t():
    code = lqdb.get_code("trellis:64,44,5")
    assert sampled(code, 4) is None and lqdb.radius_bounds(code, 4).lower >= sampled(code, 3).most


def test_a_witness_that_meets_the_upper_bound_gives_the_radius():
    assert lqdb.covering_radius("golay:12", 4) == 6


def test_a_sampled_witness_needs_the_reads_that_it_claims():
    witness = cli("code", "golay:23", "--t", 3, "--json").json["sampled_witness"]["3"]
    db = lqdb.create(":memory:", [[0]] * 11, "golay:23", log=False)
    assert db.query(witness["batch"], "exact").cells_read == witness["reads"] == 7
    assert "needs 7 reads" in cli("code", "golay:23", "--t", 3, "--witness").out


def test_branch_and_bound_is_sampled_though_its_worst_case_is_slow():
    assert 6.82 < sampled(lqdb.get_code("rm:2,5"), 2).mean < 8
