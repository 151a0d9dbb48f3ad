"""Batches and encodings on a real Dask cluster of two processes."""

import os
import pickle
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import lqdb
from lqdb.dataset.remote import answering, encoding
from lqdb.runtime import cluster

import forked
import oracle
from running import cli, refusal

pytestmark = pytest.mark.usefixtures("small_segments")
COUNTS = ("stripes", "cells_read", "bytes_read", "max_stripe_reads", "bound", "chain_reads", "plain_reads")


@pytest.fixture(scope="module")
def client(emulator):
    with forked.dask_client() as client:
        yield client


@pytest.fixture
def scheduler(client):
    return client.scheduler.address


@pytest.fixture(params=["folder", "s3"])
def place(request):
    return request.getfixturevalue("s3") if request.param == "s3" else "cells"


def intercept(monkeypatch, before_sending=lambda number, part: part, on_arrival=lambda number, reply: reply):
    """One part at a time goes to the workers, through these."""
    completed = cluster.Workers.completed

    def intercepted(self, work, parts, in_flight, **options):
        replies = completed(self, work, (before_sending(*pair) for pair in enumerate(parts)), 1, **options)
        return (on_arrival(*pair) for pair in enumerate(replies))

    monkeypatch.setattr(cluster.Workers, "completed", intercepted)


@pytest.mark.parametrize("spec", ["hamming:4", "hamming:2,q=3", "numeric"])
def test_answers_and_counts_are_the_local_ones(spec, place, scheduler, random):
    options, q = ({"numeric": True}, 2) if spec == "numeric" else ({"code": spec}, lqdb.get_code(spec).q)
    records = random.integers(-999, 999, (1003, 9)) if spec == "numeric" else random.integers(0, q, (1003, 99))
    with lqdb.create("store.db", records[:950], segments=place, scheduler=scheduler, **options) as db:
        records[5] = records[6]
        db.update(5, records[5])
        db.append(records[950:])
        dense = random.integers(0, q, (2, 1003))
        sparse = scipy.sparse.csr_array(random.integers(0, q, (40, 1003)) * (random.random((40, 1003)) < 0.01))
        for queries in (dense, sparse):
            here, there = db.query(queries, trace=True), db.query(queries, trace=True, scheduler=scheduler)
            rows = queries if queries is dense else queries.toarray()
            assert np.array_equal(
                there.answers, rows @ records if spec == "numeric" else oracle.times(q, rows, records)
            )
            assert [getattr(there, name) for name in COUNTS] == [getattr(here, name) for name in COUNTS]
            assert bool(there.requests) == (place != "cells")
        assert db.verify().ok
    logged = lqdb.sql("access.duckdb", "SELECT by_reads, by_cell, trace FROM batch_details ORDER BY batch_id")
    assert len(logged) == 4 and logged[0] == logged[1] and logged[2] == logged[3]


@pytest.fixture
def records(random):
    return random.integers(0, 2, (4000, 256))


def test_a_worker_gets_only_its_slice(records, scheduler, random, monkeypatch):
    parts, queries = [], random.integers(0, 2, (8, 4000), np.uint8)
    intercept(monkeypatch, before_sending=lambda _, part: parts.append(part) or part)
    with lqdb.create("store.db", records, "hamming:3", segments="cells") as db:
        db.update(0, 1 - records[0])
        db.query(queries, scheduler=scheduler)
        assert all(len(part.state.segments) < db.info()["segment_files"] for part in parts)
    assert len(parts) == 16 and max(len(part.batch) for part in parts) < queries.nbytes / 4
    assert [len(part.rows.values) for part in parts] == [4] + [0] * 15 and b"store.db" not in pickle.dumps(parts)


@pytest.mark.parametrize("event", ["death", "update", "compaction"])
def test_the_answer_is_right_for_one_state(event, place, records, client, scheduler, random, monkeypatch):
    queries, before, happened = random.integers(0, 2, (2, 4000)) | (np.arange(4000) % 1999 == 0), records.copy(), []

    def disturb(number, part):
        if number == 2 and not happened:
            happened.append(min(client.run(os.getpid).values()))
            if event == "death":
                os.kill(happened[0], signal.SIGKILL)
                return part
            with lqdb.open("store.db", log=False) as other:
                for index in (0, 1999, 3998):
                    records[index] = random.integers(0, 2, 256)
                    other.update(index, records[index])
                if event == "compaction":
                    other.compact()
        return part

    with lqdb.create("store.db", records, "hamming:3", segments=place) as db:
        intercept(monkeypatch, before_sending=disturb)
        answers = db.query(queries, scheduler=scheduler).answers
    assert happened and np.array_equal(answers, queries @ (records if event == "compaction" else before) % 2)
    assert lqdb.sql("access.duckdb", "SELECT count(*) AS rows FROM batches") == [{"rows": 1}]
    client.wait_for_workers(2)


def test_damage_on_disk_or_on_the_way_is_caught(records, scheduler, monkeypatch):
    def spoil(_, reply):
        return replace(reply, sums=reply.sums ^ np.uint8(1))

    with lqdb.create("store.db", records, "hamming:3", segments="cells") as db:
        with monkeypatch.context() as patch, pytest.raises(lqdb.StoreError, match="damaged on its way"):
            intercept(patch, on_arrival=spoil)
            db.query(np.ones(4000, int), scheduler=scheduler)
        file = next(Path("cells").glob("*.seg"))
        file.write_bytes(bytes(file.stat().st_size))
        with pytest.raises(lqdb.DamagedCellError, match="was changed"):
            db.query(np.ones(4000, int), scheduler=scheduler)


def test_workers_that_see_another_disk_are_a_clear_error(records, scheduler, monkeypatch, tmp_path):
    with lqdb.create("store.db", records, "hamming:3", segments="cells") as db:
        for module in (answering, encoding):
            monkeypatch.setattr(module, "shared_location", lambda _: str(tmp_path / "elsewhere"))
        with pytest.raises(lqdb.StoreError, match=r"workers.*segments"):
            db.query(np.ones(4000, int), scheduler=scheduler)
    with pytest.raises(lqdb.StoreError, match="cannot be seen here"):
        lqdb.create("other.db", records, segments="cells", scheduler=scheduler)


def test_a_dataset_without_segments_is_a_clear_error(scheduler):
    Path("table.csv").write_text("1\n")
    assert "--segments" in refusal("encode", "table.csv", "store.db", "--scheduler", scheduler)
    cli("encode", "table.csv", "store.db")
    assert "--segments" in refusal("query", "store.db", "table.csv", "--scheduler", scheduler)
    with lqdb.create(":memory:", [[1]], log=False) as db, pytest.raises(lqdb.InputError, match="segments="):
        db.query([1], scheduler=scheduler)


def test_workers_read_a_file_themselves_and_a_failure_leaves_the_old_state(place, scheduler, random, monkeypatch):
    content = random.bytes(200_001)
    Path("input").write_bytes(content)
    encode = ["encode", "input", "store.db", "--record-bytes", 100, "--segments", place, "--scheduler", scheduler]
    cli(*encode)

    def lose_the_file(number, part):
        return replace(part, records=replace(part.records, path=part.records.path + "-gone")) if number == 3 else part

    Path("input").write_bytes(bytes(300_000))
    intercept(monkeypatch, before_sending=lose_the_file)
    assert "a worker cannot read" in refusal(*encode, "--force")
    cli("export", "store.db", "output")
    assert Path("output").read_bytes() == content and cli("compact", "store.db", "--json").json["files_removed"] == 0


def test_a_batch_of_zeros_needs_no_worker(records, scheduler):
    with lqdb.create("store.db", records, "hamming:3", segments="cells") as db:
        result = db.query(scipy.sparse.csr_array((2, 4000), dtype=int), scheduler=scheduler)
    assert not result.answers.any() and result.cells_read == 0
