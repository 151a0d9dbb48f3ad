"""Crashes, full disks and races, with real processes."""

import os
from pathlib import Path

import numpy as np
import pytest

import lqdb

from forked import start
from running import finish

OLD = [bytes([i]) * 2**16 for i in range(1, 30)]
WRITER = """
    import sys, lqdb
    from lqdb.dataset.catalog import cell_rows

    url, operation = sys.argv[1:3]
    new = [bytes([200]) * 2**16] * 150

    def write():
        if operation in ("encode", "force"):
            return lqdb.create(url, new, "golay:23", log=False, force=True)
        with lqdb.open(url, log=False) as db:
            db.append(new) if operation == "append" else db.update(3, new[0])
"""
OPERATIONS = ["encode", "force", "append", "update"]


def store_old(url, operation):
    if operation != "encode":
        lqdb.create(url, OLD, "golay:23", log=False).close()


def check_old_state(url, operation):
    if operation == "encode":
        with pytest.raises(lqdb.StoreError, match=r"no store|no finished dataset"):
            lqdb.open(url, log=False)
        lqdb.create(url, OLD, log=False).close()  # What is left is not in the way.
    with lqdb.open(url, log=False) as db:
        assert db.read(range(len(db))) == OLD
        assert db.verify().ok
        db.update(0, OLD[1])


@pytest.mark.parametrize("operation", OPERATIONS)
def test_kill_9_in_the_middle_of_a_write_leaves_the_old_state(operation, url):
    store_old(url, operation)
    stall = """
    def put_and_stall(*arguments, put=cell_rows.put):
        put(*arguments)
        print("cells are written")
        sys.stdin.read()

    cell_rows.put = put_and_stall
    write()
    """
    with start(WRITER + stall, url, operation) as process:
        assert process.stdout.readline() == "cells are written\n", process.stderr.read()
        process.kill()
        process.wait()
    check_old_state(url, operation)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_full_disk_leaves_the_old_state(operation):
    store_old("store.db", operation)
    fill = """
    import resource
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[3]),) * 2)
    try:
        write()
    except lqdb.StoreError as error:
        print(error)
    """
    room = {"encode": 2**20, "update": 2**17}.get(operation) or os.path.getsize("store.db") + 2**20
    assert "cannot write to store.db" in finish(start(WRITER + fill, "store.db", operation, room))
    check_old_state("store.db", operation)


def test_a_failed_force_keeps_the_old_data(url):
    store_old(url, "force")
    with pytest.raises(lqdb.InputError, match="record 600"):
        lqdb.create(url, [OLD[0]] * 600 + [b"short"], log=False, force=True)
    check_old_state(url, "force")


def test_writers_lose_no_update_and_readers_see_whole_states(url):
    """Each writer counts up in a record of the first stripe, and then in one of the last. The two share cells."""
    rounds = 15
    lqdb.create(url, np.zeros((60, 1), int), "rs:12,6,q=257", log=False).close()
    opening = """
        import os, sys, numpy as np, lqdb
        from lqdb.dataset.catalog import cell_rows
        cell_rows.CALL_BYTES = 1  # A statement a cell, so that only the transaction holds a batch together.
        db = lqdb.open(sys.argv[1], log="shared.duckdb")
        queries = np.vstack([np.eye(60, dtype=int)[[0, 1, 58, 59]], np.ones(60, int)])
        db.query(queries, "chain")
        print("ready")
        sys.stdin.readline()
    """
    writing = """
        for count in range(1, int(sys.argv[3]) + 1):
            db.update(int(sys.argv[2]), [count])
            db.update(int(sys.argv[2]) + 58, [count])
        db.close()
    """
    reading = """
        batches = 1
        while batches == 1 or not os.path.exists("stop"):
            a, b, late_a, late_b, total = db.query(queries, "chain").answers[:, 0]
            assert {a - late_a, b - late_b} <= {0, 1} and total == a + b + late_a + late_b
            batches += 1
        db.close()
        print(batches)
    """
    writers = [start(opening + writing, url, index, rounds) for index in (0, 1)]
    readers = [start(opening + reading, url) for _ in range(3)]
    try:
        for process in writers + readers:
            assert process.stdout.readline() == "ready\n", process.stderr.read()
        for process in readers + writers:
            print(file=process.stdin, flush=True)
        list(map(finish, writers))
    finally:
        Path("stop").touch()
    batches = len(writers) + sum(int(finish(reader)) for reader in readers)
    with lqdb.open(url, log=False) as db:
        assert db.read([0, 1, 58, 59])[:, 0].tolist() == [rounds] * 4
        assert db.verify().ok
    counts = "SELECT count(*) AS rows, count(DISTINCT batch_id) AS ids, (SELECT count(*) FROM writes) AS w FROM batches"
    assert lqdb.sql("shared.duckdb", counts) == [{"rows": batches, "ids": batches, "w": 4 * rounds}]


def test_racing_encodes_and_appends_all_land(url):
    script = """
        import sys, lqdb
        url, name = sys.argv[1:]
        with lqdb.create(url, [name.encode()], "hamming:3", log=False, dataset=name):
            print("ready")
        sys.stdin.readline()
        with lqdb.open(url, log=False, dataset="a") as db:
            for _ in range(20):
                db.append([name.encode()] * 2)
    """
    processes = [start(script, url, name) for name in "ab"]
    assert [process.stdout.readline() for process in processes] == ["ready\n"] * 2
    for process in processes:
        print(file=process.stdin, flush=True)
    list(map(finish, processes))
    with lqdb.open(url, log=False, dataset="a") as db:
        assert sorted(db.read(range(len(db)))) == [b"a"] * 41 + [b"b"] * 40
        assert db.verify().ok
