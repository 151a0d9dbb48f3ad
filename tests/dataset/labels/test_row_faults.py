"""Kills during the writes of a table with labels, damage to its labels, and what deleted rows leave behind."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import lqdb

from forked import start

ROWS = pa.table({"id": list("abcde"), "kind": list("qpqpq"), "x": [1, 2, 3, 4, 5]})
OLD = {"p": 6, "q": 9}
WRITES = {
    "append(rows(id=['f'], kind=['p'], x=[10**12]))": {"p": 10**12 + 6, "q": 9},
    "upsert(rows(id=['a', 'f'], kind=['p', 'r'], x=[10, 20]))": {"p": 16, "q": 8, "r": 20},
    "delete(['b', 'c'])": {"p": 4, "q": 6},
    "set_labels(rows(id=['b'], kind=['r']))": {"p": 4, "q": 9, "r": 2},
}
WRITER = """
    import sys, lqdb, pyarrow
    from lqdb.api import database
    from lqdb.dataset import dataset
    from lqdb.dataset.labels import blobs

    url, owner, name, write = sys.argv[1:]

    def rows(**columns):
        return pyarrow.table(columns)

    def stalling(*arguments, original=getattr(globals()[owner], name)):
        original(*arguments)
        print("stalled")
        sys.stdin.read()

    setattr(globals()[owner], name, stalling)
    eval(f"lqdb.open(url, log=False).{write}")
"""


def store(url, segments=None, rows=ROWS, **options):
    options |= {"numeric": True, "labels": ["kind"], "key": "id", "order_by": "kind"}
    return lqdb.create(url, rows, log=False, segments=segments, **options)


def sums(url):
    with lqdb.open(url, log=False) as db:
        found = db.aggregate(group_by="kind")
        assert db.verify().ok
    return {label["kind"]: total for label, [total] in zip(found.labels, found.answers.tolist(), strict=True)}


def kill_after(url, owner, name, write):
    with start(WRITER, url, owner, name, write) as process:
        assert process.stdout.readline() == "stalled\n", process.stderr.read()
        process.kill()
        process.wait()


@pytest.mark.parametrize("segments", [None, "cells"])
@pytest.mark.parametrize("write", WRITES)
def test_a_kill_leaves_the_old_state_or_the_new(write, segments, url):
    store(url, segments).close()
    for owner, name in [("blobs", "put"), ("dataset", "write_state")]:
        kill_after(url, owner, name, write)
        assert sums(url) == OLD
    kill_after(url, "database", "log_write", write)
    assert sums(url) == WRITES[write]


@pytest.mark.parametrize("label", [2, 4, 6], ids=["order", "kind", "id"])
@pytest.mark.parametrize("damage", ["DELETE FROM lqdb_cells", "UPDATE lqdb_cells SET value = substr(value, 9)"])
def test_a_damaged_label_is_reported_and_never_summed(label, damage, url, execute):
    store(url).close()
    execute(f"{damage} WHERE id % {2**40} = {2**39 + (label << 20)}")
    with lqdb.open(url, log=False) as db:
        for read in (lambda: (db.aggregate("id > 'a'", "kind"), db.query([1] * 5)), lambda: db.copy("copy.db")):
            with pytest.raises(lqdb.StoreError, match="damaged"):
                read()
        report = db.verify(repair=True)
        assert not report.ok and len(report.problems) == 1


def files_with(secret, *folders):
    paths = [path for folder in folders for path in Path(folder).rglob("*") if path.is_file()]
    return [path.name for path in paths if secret in path.read_bytes()]


@pytest.mark.parametrize("segments", [None, "cells"])
@pytest.mark.parametrize("code", ["tree:2,2", "hamming:3"])
def test_compaction_leaves_no_byte_of_a_deleted_row(code, segments, url, postgres_server, random):
    """The key is random enough that compression leaves it as it is."""
    key, value = "Zq8#Xw2!Vk5@Jp7$", 0x1B2C3D4E5F607182 >> 8
    rows = pa.table({"id": ["a", key, "c"], "kind": list("ppq"), "x": [1, value, 3]})
    folders = ["."]

    def traces():
        if url.startswith("postgresql"):
            with postgres_server.connect() as server:
                server.exec_driver_sql("CHECKPOINT")
                folders.append(Path(server.exec_driver_sql("SHOW data_directory").scalar(), "base"))
        return [files_with(secret, *folders) for secret in (key.encode(), np.int64(value).tobytes()[:7])]

    with store(url, segments, rows, code=code) as db:
        db.upsert(rows.slice(1, 1))
        assert all(traces())
        db.delete([key])
        db.compact()
        assert traces() == [[], []]
    assert sums(url) == {"p": 1, "q": 3}
