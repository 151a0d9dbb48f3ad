"""Segments on an S3-compatible server."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest

import lqdb
from lqdb.dataset.segments import fetching
from lqdb.storage.places import objects

import oracle
from emulator import KEY, SECRET
from running import cli, refusal

pytestmark = pytest.mark.usefixtures("small_segments")


@pytest.fixture
def records(random):
    return random.integers(0, 2, (300, 2048))


@pytest.fixture
def db(records, s3):
    with lqdb.create("store.db", records, "golay:23", segments=s3) as db:
        yield db


def is_right(db, records, random):
    queries = random.integers(0, 2, (2, len(records)))
    return np.array_equal(db.query(queries).answers, queries @ records % 2)


@pytest.mark.parametrize("spec", ["golay:23", "rs:7,4,q=8", "repetition:4,q=65537"])
def test_everything_works_as_in_a_folder(spec, s3, emulator, random):
    q = lqdb.get_code(spec).q
    records = random.integers(0, q, (400, 300 if q > 2 else 2000))
    lqdb.create("store.db", records[:390], spec, segments=s3).close()
    with lqdb.open("store.db") as db:
        records[7] = records[8]
        db.update(7, records[7])
        db.append(records[390:])
        for _ in range(2):
            queries = random.integers(0, q, (2, 400))
            assert np.array_equal(db.query(queries).answers, oracle.times(q, queries, records))
            assert np.array_equal(db.read([399, 7, 7, 0]), records[[399, 7, 7, 0]]) and db.verify().ok
            db.compact()
        assert len(emulator.files.glob(f"{s3}/*.seg")) == db.info()["segment_files"] > 1


def test_any_fsspec_back_end_will_do():
    with lqdb.create("store.db", [[1.5], [2]], numeric=True, segments="memory://lqdb-test/cells") as db:
        assert db.query([1, 1]).answers.tolist() == [[3.5]]


@pytest.mark.parametrize("gap", [0, 2**18])
def test_the_traffic_is_what_the_server_saw(gap, db, emulator, random, monkeypatch):
    monkeypatch.setattr(fetching, "GAP_BYTES", gap)
    before = emulator.requests, emulator.bytes_sent
    result = db.query(random.integers(0, 2, (2, 300)))
    traffic = emulator.requests - before[0], emulator.bytes_sent - before[1]
    assert (result.requests, result.bytes_transferred) == traffic
    if gap:
        assert result.requests == 2 * db.info()["segment_files"]
    else:
        assert result.bytes_transferred == result.bytes_read + 8 * result.cells_read
    logged = lqdb.sql("access.duckdb", "SELECT requests, bytes_transferred FROM batches")
    assert [tuple(row.values()) for row in logged] == [traffic]


@pytest.mark.parametrize("fault", ["throttled", "dropped", "short"])
def test_a_passing_fault_is_retried_and_a_lasting_one_is_named(fault, db, records, emulator, random):
    emulator.faults, before = iter([fault] * 3), emulator.requests
    queries = random.integers(0, 2, (1, 300))
    result = db.query(queries)
    assert np.array_equal(result.answers, queries @ records % 2) and next(emulator.faults, None) is None
    assert result.requests == emulator.requests - before
    emulator.faults = itertools.repeat(fault)
    with pytest.raises(lqdb.StoreError, match=f"cannot read from s3://bucket/.* in {objects.ATTEMPTS} attempts"):
        db.read(0)


def test_credentials_are_kept_nowhere(db, emulator, s3):
    emulator.faults = itertools.repeat("refused")
    assert "AccessDenied for ***" in refusal("read", "store.db", 0)
    db.close()
    kept = b"".join(path.read_bytes() for path in Path().rglob("*") if path.is_file())
    assert s3.encode() in kept and KEY.encode() not in kept and SECRET.encode() not in kept
    for url in (f"s3://{KEY}:{SECRET}@bucket/cells", f"s3://bucket/cells?X-Amz-Signature={SECRET}"):
        with pytest.raises(lqdb.InputError, match="no password or options") as caught:
            lqdb.create("other.db", [[1]], segments=url)
        assert SECRET not in str(caught.value)


def test_an_open_database_goes_on_after_its_credentials_rotate(db, emulator, monkeypatch):
    before = db.read(0)
    monkeypatch.setattr(emulator, "revoked", KEY)
    with pytest.raises(lqdb.StoreError, match="AccessDenied"):
        db.read(0)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "the-next-one")
    assert np.array_equal(db.read(0), before)


@pytest.mark.parametrize("ask", [lambda place: place.size("note"), lambda place: len(place.read_text("note"))])
def test_an_expired_token_is_renewed_on_any_request(s3, emulator, monkeypatch, ask):
    place = objects.ObjectPlace(s3)
    place.write_text("note", "four")
    monkeypatch.setattr(emulator, "expired", KEY)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "the-next-one")
    assert ask(place) == 4


def test_a_missing_bucket_is_named_and_not_made(s3, emulator):
    with pytest.raises(lqdb.StoreError, match="no such bucket"):
        lqdb.create("store.db", [[1]], segments="s3://mistyped/cells")
    assert emulator.files.ls("") == ["bucket"]


def test_damage_is_named_and_repaired(db, records, emulator, s3, random):
    name = emulator.files.glob(f"{s3}/*.seg")[0]
    whole = emulator.files.cat(name)
    emulator.files.pipe(name, whole[:-300])
    assert [problem.fault for problem in db.verify(repair=True).problems] == ["missing"] * 2
    assert is_right(db, records, random) and db.verify().ok
    emulator.files.pipe(name, bytes(len(whole)))
    with pytest.raises(lqdb.DamagedCellError, match="was changed"):
        is_right(db, records, random)
    emulator.files.rm(name)
    with pytest.raises(lqdb.DamagedCellError, match=r"seg in s3://.* is missing"):
        is_right(db, records, random)


@pytest.mark.parametrize("work", ["query", "verify", "export"])
def test_a_compaction_under_a_reader_makes_it_start_again(work, db, records, emulator, random):
    def change():
        with lqdb.open("store.db", log=False) as other:
            for index in range(0, 300, 60):
                records[index] ^= 1
                other.update(index, records[index])
            other.compact()

    emulator.faults = iter([change])
    if work == "query":
        assert is_right(db, records, random)
    elif work == "verify":
        assert db.verify().ok
    else:
        db.export("copy.npy")
        assert np.array_equal(np.load("copy.npy"), records)


def test_a_copy_of_the_store_leaves_the_originals_objects_alone(db, records, random):
    db.close()
    shutil.copy("store.db", "copy.db")
    with lqdb.open("copy.db") as copy:
        copy.update(0, 1 - records[0])
        copy.compact()
    with lqdb.open("store.db") as original:
        assert is_right(original, records, random)


def test_the_command_line_reports_the_traffic(s3):
    Path("table.csv").write_text("1,0\n0,1\n")
    cli("encode", "table.csv", "store.db", "--segments", s3)
    assert "It took 2 requests" in cli("query", "store.db", "table.csv").out
