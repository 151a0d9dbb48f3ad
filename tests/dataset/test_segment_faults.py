"""Crashes, full disks and races on segments, with real processes."""

import sys
from pathlib import Path

import pytest

import lqdb

from forked import start
from running import finish

OLD = [bytes([i]) * 2**16 for i in range(1, 30)]
NEW = [bytes([200]) * 2**16] * 150
WRITER = """
    import sys, lqdb
    from lqdb.dataset import dataset
    from lqdb.dataset.ownership import housekeeper
    from lqdb.storage.places import place

    url, operation = sys.argv[1:3]
    new = [bytes([200]) * 2**16] * 150

    def write():
        if operation in ("encode", "force"):
            return lqdb.create(url, new, "golay:23", log=False, force=True, segments="segments")
        with lqdb.open(url, log=False) as db:
            getattr(db, operation)(*{"append": [new], "update": [3, new[0]], "compact": []}[operation])

    def stall_after(owner, name):
        def stalling(*arguments, original=getattr(owner, name)):
            original(*arguments)
            print("stalled")
            sys.stdin.read()

        setattr(owner, name, stalling)
"""
OPERATIONS = ["encode", "force", "append", "update", "compact"]


def store_old(url, operation):
    if operation != "encode":
        with lqdb.create(url, [NEW[0], *OLD[1:]], "golay:23", log=False, segments="segments") as db:
            db.update(0, OLD[0])


def check(url, records):
    with lqdb.open(url, log=False) as db:
        assert db.read(range(len(db))) == records
        assert db.verify().ok
        db.compact()
        assert {path.name for path in db.files() if path.suffix == ".seg"} == {
            p.name for p in Path("segments").glob("*.seg")
        }


def check_old_state(url, operation):
    if operation == "encode":
        with pytest.raises(lqdb.StoreError, match=r"no store|no finished dataset"):
            lqdb.open(url, log=False)
        lqdb.create(url, OLD, log=False, segments="segments").close()
    check(url, OLD)


def kill_when_stalled(script, *arguments):
    with start(WRITER + script, *arguments) as process:
        assert process.stdout.readline() == "stalled\n", process.stderr.read()
        process.kill()
        process.wait()


@pytest.mark.parametrize("operation", OPERATIONS)
def test_kill_9_just_before_the_commit_leaves_the_old_state(operation, url):
    store_old(url, operation)
    kill_when_stalled("\n    stall_after(dataset, 'write_state')\n    write()", url, operation)
    check_old_state(url, operation)


@pytest.mark.parametrize("operation", ["encode", "compact"])
def test_kill_9_in_the_middle_of_a_segment_leaves_the_old_state(operation):
    store_old("store.db", operation)
    kill_when_stalled("\n    stall_after(place._FolderFile, 'extend')\n    write()", "store.db", operation)
    assert len(list(Path("segments").glob("*.seg"))) == (1 if operation == "encode" else 2)
    check_old_state("store.db", operation)


@pytest.mark.parametrize(("operation", "records"), [("force", NEW), ("compact", OLD)])
def test_kill_9_just_after_the_commit_leaves_the_new_state(operation, records):
    store_old("store.db", operation)
    script = """
    housekeeper.Housekeeper._sweep = lambda *_: None
    stall_after(housekeeper.Housekeeper, "_sweep")
    write()
    """
    kill_when_stalled(script, "store.db", operation)
    assert len(list(Path("segments").glob("*.seg"))) == 2
    check("store.db", records)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_full_disk_leaves_the_old_state_and_no_new_file(operation):
    store_old("store.db", operation)
    before = set(Path().glob("segments/*.seg"))
    fill = """
    import resource
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**17 if operation == "update" else 2**21,) * 2)
    try:
        write()
    except lqdb.StoreError as error:
        print(error)
    """
    assert "cannot write to " in finish(start(WRITER + fill, "store.db", operation))
    assert set(Path().glob("segments/*.seg")) == before
    check_old_state("store.db", operation)


PAUSED_READER = """
    import sys, lqdb
    from lqdb.dataset.answering import Answering

    def paused(self, read=Answering.read_segments):
        print("half way")
        sys.stdin.readline()
        read(self)

    Answering.read_segments = paused
    with lqdb.open(sys.argv[1], log=False) as db:
        try:
            print(set(db.query([[1] * 29]).answers[0]))
        except lqdb.DamagedCellError as error:
            print(error)
"""


@pytest.mark.parametrize("operation", ["compact", "force"])
def test_a_reader_outlives_the_removal_of_its_segments(operation, url):
    store_old(url, operation)
    [old] = Path("segments").glob("*.seg")
    reader = start(PAUSED_READER, url)
    assert reader.stdout.readline() == "half way\n", reader.stderr.read()
    if operation == "force":
        lqdb.create(url, NEW, log=False, force=True).close()
    else:
        with lqdb.open(url, log=False) as db:
            db.update(20, NEW[0])
            db.compact()
    assert not old.exists()
    assert finish(reader) == "{1}\n"  # 1 ^ 2 ^ … ^ 29


def test_a_reader_that_loses_the_race_for_a_segment_takes_the_next_state(postgres, monkeypatch):
    store_old(postgres, "compact")
    with lqdb.open(postgres, log=False) as db, lqdb.open(postgres, log=False) as other:

        def compact_first(state):
            monkeypatch.undo()
            other.compact()
            return db._data.place_of(state)

        monkeypatch.setattr(db._data, "place_of", compact_first)
        assert db.read(range(29)) == OLD


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere only the size is checked, before a batch")
def test_a_segment_cut_in_the_middle_of_a_batch_is_an_error_and_not_a_signal():
    store_old("store.db", "cut")
    reader = start(PAUSED_READER, "store.db")
    assert reader.stdout.readline() == "half way\n", reader.stderr.read()
    [segment] = Path("segments").glob("*.seg")
    segment.write_bytes(b"")
    assert "cut short while it was read" in finish(reader)


def test_readers_see_whole_states_while_a_writer_compacts(url):
    lqdb.create(url, [[0]] * 60, "rs:12,6,q=257", log=False, segments="segments").close()
    reading = """
        import sys, numpy as np, lqdb
        db, first = lqdb.open(sys.argv[1], log=False), -1
        while first < 25:
            seen = first
            first, last = db.query(np.eye(60, dtype=int)[[0, 59]], "chain").answers[:, 0]
            assert first >= seen and last - first in (0, 1)
            if seen < 0:
                print("ready")
    """
    reader = start(reading, url)
    assert reader.stdout.readline() == "ready\n", reader.stderr.read()
    with lqdb.open(url, log=False) as db:
        for count in range(1, 26):
            db.update(59, [count])
            db.update(0, [count])
            db.compact()
    finish(reader)
    assert len(list(Path("segments").glob("*.seg"))) == 1
