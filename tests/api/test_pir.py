from collections import Counter
from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
import pytest

import lqdb
from lqdb import pir


@pytest.mark.parametrize("servers", [2, 3, 5])
@pytest.mark.parametrize(
    ("spec", "q"),
    [("golay:23", 2), ("rs:7,4,q=256", 2), ("rs:7,4,q=8", 8), ("hamming:2,q=9", 9), ("repetition:4,q=65537", 65537)],
)
def test_the_wanted_records_come_back(spec, q, servers, random):
    records = random.integers(0, lqdb.get_code(spec).q, (50, 7))
    with lqdb.create(":memory:", records, spec, log=False) as db:
        results = [db.query(batch) for batch in pir.queries([49, 3, 3], 50, servers, q=q)]
    assert np.array_equal(pir.combine(results, q=q), records[[49, 3, 3]])


@pytest.mark.parametrize(("q", "servers"), [(2, 2), (2, 3), (3, 2), (3, 3)])
def test_what_all_servers_but_one_see_does_not_depend_on_the_index(q, servers, monkeypatch):
    """Over every output of the random source, each view comes exactly once, whichever record is wanted."""
    for index in range(3):
        views = {group: Counter() for group in combinations(range(servers), servers - 1)}
        for draws in product(range(q), repeat=3 * (servers - 1)):
            source = iter([255, *draws] if q == 3 else draws)  # 255 is past the field, and must be passed over.
            scripted = SimpleNamespace(urandom=lambda size, source=source: bytes(next(source) for _ in range(size)))
            monkeypatch.setattr(pir.sharing, "os", scripted)  # Only here: Numba draws too, to name its files.
            batches = pir.queries(index, 3, servers, q=q)
            for group, seen in views.items():
                seen[tuple(np.concatenate([batches[server][0] for server in group]).tolist())] += 1
        assert all(seen == Counter(product(range(q), repeat=3 * (servers - 1))) for seen in views.values())


def test_no_seed_repeats_the_queries():
    np.random.seed(0)
    first = pir.queries(0, 256)[0]
    np.random.seed(0)
    assert not np.array_equal(first, pir.queries(0, 256)[0])


@pytest.mark.parametrize("options", [{"code": "golay:11"}, {"numeric": True}])
def test_queries_for_another_kind_of_dataset_are_refused(options):
    with (
        lqdb.create(":memory:", [[1], [2]], log=False, **options) as db,
        pytest.raises(lqdb.InputError, match="private"),
    ):
        db.query(pir.queries(0, 2)[0])


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: pir.queries(5, 5), "no record 5"),
        (lambda: pir.queries([], 5), "records wanted"),
        (lambda: pir.queries(0, 5, servers=1), "servers"),
        (lambda: pir.queries(0, 2**40), "past the limit"),
        (lambda: pir.combine([[b"a"]]), "at least two"),
        (lambda: pir.combine([[b"a"], [b"ab"]]), "differ"),
        (lambda: pir.combine([[[0.5]], [[1]]]), "whole"),
    ],
)
def test_a_mistake_is_named(call, complaint):
    with pytest.raises(lqdb.LqdbError, match=complaint):
        call()
