import shlex

import numpy as np
import pytest

import lqdb
from lqdb.codes.bounds import floor_reads, storage_limit
from lqdb.simulation.advice import design

from running import cli, refusal


def test_a_designed_code_beats_the_built_in_ones_in_a_real_store(random, monkeypatch):
    monkeypatch.setattr(design, "trellis_codes", lambda *_: [])  # No short code beats those.
    found = cli("design", "--t", 1, "--max-storage", 1.25, "--effort", 2, "--json").json
    assert found["storage"] <= 1.25 and found["limit"] < found["reads_per_record"] < found["built_in_per_record"]
    records, queries = random.integers(0, 2, (100_000, 1)), random.integers(0, 2, (1, 100_000))
    np.save("records.npy", records)
    cli(*shlex.split(found["command"].replace("INPUT", "records.npy").replace("STORE", "store.db"))[1:])
    with lqdb.open("store.db") as db:
        result = db.query(queries)
    assert np.array_equal(result.answers, queries @ records % 2) and result.max_stripe_reads <= result.mu == found["mu"]
    assert result.cells_read / len(records) == pytest.approx(found["reads_per_record"], rel=0.01)
    assert "--force" in refusal("design")


def test_a_replayed_file_is_learnt_and_the_seed_decides(random, monkeypatch):
    monkeypatch.setattr(design, "built_in_codes", lambda *_: [lqdb.get_code("hamming:2,q=3")])
    pattern = random.integers(1, 3, 12)
    np.save("queries.npy", np.kron(random.integers(0, 3, (9, 40)), pattern) % 3)
    first, second = (lqdb.design(3, 1, 2, "replay:queries.npy", seed=5, effort=1) for _ in range(2))
    assert first.reads_per_record <= 1 / 12 and first.limit is None
    assert np.array_equal(first.code.generator, second.code.generator)
    lqdb.build.write_code(first.code, "code.txt")
    assert np.array_equal(lqdb.get_code("file:code.txt").parity_check, first.code.parity_check)


def test_the_figure_comes_from_batches_that_the_search_did_not_see(monkeypatch):
    seen = []
    monkeypatch.setattr(design, "climb", lambda field, batches, *_: seen.extend(batches))
    queries = np.tril(np.ones((3, 100), int), 50)
    np.save("queries.npy", queries)
    found = lqdb.design(2, 1, 1.1, "replay:queries.npy", effort=1)
    assert found.plain_per_record == (queries.sum() - np.sum(seen)) / 100 and found.code.name == found.built_in


@pytest.mark.parametrize(
    ("options", "complaint"), [(["--max-storage", 1], "keep the plain"), (["--effort", 0], "effort")]
)
def test_what_cannot_be_designed_says_why(options, complaint):
    assert complaint in refusal("design", *options)


@pytest.mark.parametrize(("q", "t", "storage"), [(2, 1, 1.5), (2, 2, 4), (5, 3, 2)])
def test_the_limit_is_where_the_floor_tends(q, t, storage):
    floors = [floor_reads(q, int(storage * r), int(storage * r) - r, t) / r for r in (10, 1000, 100_000)]
    assert floors[0] > floors[1] > floors[2] > storage_limit(q, t, storage) > floors[2] - 1e-3


def test_a_design_on_a_medium_is_judged_there():
    found = lqdb.design(2, 1, 1.2, effort=1, record_bytes=8, records=2000)
    assert found.prediction.code == found.code.name and found.verdict.startswith("Keep the plain table")
