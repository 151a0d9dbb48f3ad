"""Values from the literature. tests/data/README.md gives their origin."""

import json
import math

import pytest

import lqdb

import oracle

PUBLISHED = json.loads((oracle.DATA / "published.json").read_text())
#: Radii of more batches than this take many seconds each, and `benchmarks/proofs.py` checks them.
QUICK_BITS = 25


def code_of(entry):
    if "spec" in entry:
        return lqdb.get_code(entry["spec"])
    rows = [list(map(int, row)) for row in entry.get("generator") or entry["parity_check"]]
    return (lqdb.Code.from_generator if "generator" in entry else lqdb.Code.from_parity_check)(rows, entry["q"])


@pytest.mark.parametrize("entry", PUBLISHED, ids=lambda entry: entry["name"])
def test_a_published_value(entry):
    code = code_of(entry)
    weights = entry.get("partial_weights") or dict(enumerate(entry.get("weights", []), 1))
    assert {r: code.weight(int(r)) for r in weights} == weights
    for t, radius in entry.get("radius", {}).items():
        if int(t) * (code.n - code.k) * math.log2(code.q) <= QUICK_BITS:
            assert lqdb.covering_radius(code, int(t)) == radius
        bounds = lqdb.radius_bounds(code, int(t), entries=2**12)
        assert bounds.lower <= radius <= bounds.upper


@pytest.mark.parametrize(
    ("spec", "r", "weight"),
    [
        ("extended(qr:47)", 1, 12),
        ("extended(qr:47)", 2, 18),
        ("qr:71", 1, 11),
        ("extended(qr:23,q=3)", 1, 9),
        ("bch:127,113", 3, 10),
        ("bch:255,231", 1, 7),
        ("dual(bch:127,113)", 1, 56),
        ("bch:127,113", 100, 114),
    ],
)
def test_one_weight_of_a_large_code(spec, r, weight):
    assert lqdb.get_code(spec).weight(r) == weight


def test_the_weight_distribution_of_the_extended_qr_code_of_length_48():
    counts = lqdb.get_code("extended(qr:47)").weight_distribution()
    assert counts[:25:4] == [1, 0, 0, 17296, 535095, 3995376, 7681680] and sum(counts) == 2**24
