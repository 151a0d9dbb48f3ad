"""The warm loop, direct reads, and segments opened in turn all give what the general path gives."""

import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import lqdb
from lqdb.algebra.addresses import copied
from lqdb.dataset import answering
from lqdb.dataset.segments import mapped, warm_loop, writing
from lqdb.simulation.baselines import flat_file
from lqdb.storage.places import direct, mapping

COUNTS = ("stripes", "cells_read", "max_stripe_reads", "chain_reads", "plain_reads")


@pytest.fixture(autouse=True)
def _small_sizes(monkeypatch):
    monkeypatch.setattr(writing, "SEGMENT_BYTES", 2**16)
    monkeypatch.setattr(answering, "WARM_LOOP_BYTES", 2**14)
    monkeypatch.setattr(warm_loop, "_RECORDS_PER_SHARE", 2**10)


@pytest.fixture
def loops(monkeypatch):
    """The warm loops that have run."""
    started, run = [], warm_loop.WarmLoop.run
    monkeypatch.setattr(warm_loop.WarmLoop, "run", lambda loop, sums: started.append(loop) or run(loop, sums))
    return started


@pytest.fixture
def records(random):
    return random.integers(0, 256, (3001, 100), np.uint8)


@pytest.fixture
def db(records):
    with lqdb.create("store.db", list(map(bytes, records)), "golay:23", segments="cells") as db:
        yield db


def xors(queries, records):
    return [np.bitwise_xor.reduce(records[query != 0]).tobytes() for query in queries]


def logged(column):
    return [row[column] for row in lqdb.sql("access.duckdb", "FROM batch_details ORDER BY batch_id")]


@pytest.mark.parametrize(("t", "dtype", "planner"), [(1, bool, None), (3, np.int64, None), (17, np.uint8, "chain")])
def test_the_loop_gives_the_answers_and_counts_of_the_general_path(t, dtype, planner, db, records, loops, random):
    queries = random.integers(0, 2, (t, len(records))).astype(dtype)
    queries[:, 1000:1100] = 0
    records[1500] = 7
    db.update(1500, bytes(records[1500]))
    looped = db.query(queries, planner)
    assert len(set(loops)) == 2 and not any(loop.left_over() for loop in loops)
    general = db.query(queries, planner, trace=True)
    assert len(set(loops)) == 2 and looped.answers == general.answers == xors(queries, records)
    assert [getattr(looped, name) for name in COUNTS] == [getattr(general, name) for name in COUNTS]
    assert logged("by_cell")[0] == logged("by_cell")[1] and logged("by_reads")[0] == logged("by_reads")[1]


@pytest.mark.parametrize(("t", "density", "largest"), [(1, 0.5, 2**27), (4, 0.5, 2**27), (6, 0.5, 9), (3, 0.05, 999)])
def test_the_loop_sums_ordinary_numbers(t, density, largest, loops, random):
    records, weights = random.integers(-largest, largest, (3001, 9)), (random.random((t, 3001)) < density) * 3 - 1
    with lqdb.create("store.db", records, numeric=True, segments="cells") as db:
        looped, general = db.query(weights), db.query(weights, trace=True)
    assert loops and np.array_equal(looped.answers, weights @ records)
    assert [getattr(looped, name) for name in COUNTS] == [getattr(general, name) for name in COUNTS]


def test_what_the_loop_cannot_do_is_left_to_the_general_path(db, records, loops):
    queries = np.ones((1, len(records)), np.int64)
    queries[0, 2000] = -1
    assert db.query(queries).answers == xors(queries, records) and loops[0].left_over()
    queries[0, 2000] = 256
    with pytest.raises(lqdb.InputError, match=r"column 2000 .* 256 is outside GF\(2\)"):
        db.query(queries)


@pytest.mark.parametrize("fault", ["damaged", "missing"])
def test_a_bad_cell_is_named_after_the_loop(fault, db, records, loops):
    path = sorted(Path("cells").glob("*.seg"), key=os.path.getsize)[-1]
    if fault == "missing":
        path.unlink()
    else:
        np.memmap(path, np.uint8, "r+")[-30_000::101] ^= 1
    with pytest.raises(lqdb.DamagedCellError, match=f"is {fault}.*{path.name}"):
        db.query(np.ones((1, len(records)), np.uint8))
    assert loops


@pytest.fixture
def direct_reads(monkeypatch):
    """Every cell counts as large and cold. The list gets an entry for each that is read directly."""
    monkeypatch.setattr(answering, "WARM_LOOP_BYTES", 2**40)
    monkeypatch.setattr(mapping, "is_cold", lambda *_: True)
    monkeypatch.setattr(mapped, "_DIRECT_CELL_BYTES", 1)
    monkeypatch.setattr(mapped, "_DIRECT_BYTES", 2**10)
    monkeypatch.setattr(direct, "_ROUND_BYTES", 2**16)
    reads, read = [], os.preadv
    monkeypatch.setattr(os, "preadv", lambda *arguments: reads.append(1) or read(*arguments))
    return reads


def test_large_cold_cells_are_read_past_the_cache_once(db, records, direct_reads):
    db.read(5)
    queries = np.ones((1, len(records)), np.uint8)
    first, second = db.query(queries), db.query(queries)
    assert first.answers == second.answers == xors(queries, records)
    assert len(direct_reads) == first.cells_read


def test_direct_reads_go_on_when_python_has_begun_to_exit(db, records, direct_reads, monkeypatch):
    monkeypatch.setattr("concurrent.futures.thread._shutdown", True)
    queries = np.ones((1, len(records)), np.uint8)
    assert db.query(queries).answers == xors(queries, records)
    assert direct_reads


def test_a_read_that_finds_no_new_thread_is_done_once(db, records, direct_reads, monkeypatch):
    submit = ThreadPoolExecutor.submit

    def queue_and_fail(*arguments):
        submit(*arguments)
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(ThreadPoolExecutor, "submit", queue_and_fail)
    queries = np.ones((1, len(records)), np.uint8)
    result = db.query(queries)
    assert result.answers == xors(queries, records) and len(direct_reads) == result.cells_read


def test_all_direct_readers_share_one_budget(db, records, direct_reads, monkeypatch):
    monkeypatch.setattr(direct, "_buffer_sizes", {})
    monkeypatch.setattr(mapping, "fits_in_memory", lambda _: False)
    queries = np.ones((1, len(records)), np.uint8)
    of_another_batch = direct._new_buffer(direct._BUFFER_BYTES)
    assert db.query(queries).answers == xors(queries, records)
    assert not direct_reads
    del of_another_batch
    assert db.query(queries).cells_read == len(direct_reads)
    assert not direct._buffer_sizes


@pytest.mark.skipif(not hasattr(os, "posix_fadvise"), reason="it needs Linux")
def test_a_cold_stretch_among_warm_cells_is_found():
    import resource

    flat_file.write(Path("file"), flat_file.random_pieces(2**27))
    with open("file", "rb") as opened:
        os.posix_fadvise(opened.fileno(), 2**25, 2**23, os.POSIX_FADV_DONTNEED)
    file = flat_file.mapped(Path("file"))
    cells = file.address + 2**20 * np.arange(128)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_majflt
    has_found_it = mapping.is_cold(cells, 2**20)
    copied(cells, 1)
    if resource.getrusage(resource.RUSAGE_SELF).ru_majflt == before:
        pytest.skip("this file system keeps its pages")
    assert has_found_it


def test_a_file_that_cannot_be_read_directly_is_read_through_its_mapping(db):
    place = db._data.place_of(db._data.state())
    file = place.open(name := place.names()[0])
    place.remove(name)
    [(_, addresses)] = direct.DirectReader([file]).copies(np.zeros(1, int), np.array([file.address + 5]), 100)
    assert addresses.tolist() == [file.address + 5]


def test_more_segments_than_may_be_mapped_are_opened_in_turn(db, records, monkeypatch, random):
    monkeypatch.setattr(mapping, "most_mapped", lambda: 4)
    monkeypatch.setattr(mapped, "_MAPPED_IN_TURN", 2)
    queries = random.integers(0, 2, (2, len(records)))
    assert db.info()["segment_files"] > 8 and db.query(queries).answers == xors(queries, records)
    assert Path("/proc/self/maps").read_text().count(str(Path("cells").resolve())) <= 4
    db.update(0, bytes(100))
    assert db.compact().rows_folded and db.verify().ok and db.read(3000) == bytes(records[3000])


@pytest.mark.parametrize("fits", [True, False])
def test_the_cache_is_filled_ever_more_seldom_while_dense_batches_stay_cold(fits, db, records, monkeypatch, random):
    asked = []
    monkeypatch.setattr(mapping, "is_cold", lambda *_: False)
    monkeypatch.setattr(mapping, "waits_for_disk", itertools.count().__next__)
    monkeypatch.setattr(mapping, "fits_in_memory", lambda _: fits)
    monkeypatch.setattr(mapping, "read_ahead", lambda _, size: asked.append(size))
    dense, sparse = random.integers(0, 2, (1, len(records))), np.eye(1, len(records), dtype=int)
    whole = sum(file.stat().st_size for file in Path("cells").glob("*.seg"))
    for queries, fillings in zip([sparse] + [dense] * 6, [0, 0, 1, 2, 2, 3, 3], strict=True):
        assert db.query(queries).answers == xors(queries, records) and sum(asked) == fillings * whole * fits
