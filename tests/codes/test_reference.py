"""Every value in data/codes.json, from the spec, from the bare generator, and from a disguised generator."""

import numpy as np
import pytest

import lqdb

from oracle import REFERENCE, name_of, random_generator, same_code, times


def disguised(entry, random):
    q, k = entry["q"], entry["k"]
    return times(q, random_generator(random, q, k, k), entry["generator"])[:, random.permutation(entry["n"])]


def check(code, entry):
    assert (code.q, code.n, code.k) == (entry["q"], entry["n"], entry["k"])
    assert (code.weights, code.is_chained) == (entry["weights"], entry["chained"])
    assert (code.chain == code.weights) == entry["chained"]
    for t, mu in (entry.get("mu") or {}).items():
        assert code.mu(int(t)) == mu
    for t, radius in entry["radius"].items():
        assert lqdb.covering_radius(code, int(t)) == radius
    for t, histogram in entry["fewest_reads_histogram"].items():
        assert lqdb.radius_profile(code, int(t)).histogram == histogram


@pytest.mark.parametrize("entry", [entry for entry in REFERENCE if "spec" in entry], ids=name_of)
def test_built_in(entry):
    check(lqdb.get_code(entry["spec"]), entry)


@pytest.mark.parametrize("disguise", [False, True])
@pytest.mark.parametrize("entry", REFERENCE, ids=name_of)
def test_bare_generator(entry, disguise, random):
    G = disguised(entry, random) if disguise else np.array(entry["generator"])
    code = lqdb.Code.from_generator(G, q=entry["q"])
    check(code, entry)
    assert same_code(code.q, code.chained_matrix, G[:, code.column_order])
