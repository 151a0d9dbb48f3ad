"""Nothing that is done to a copy of a catalog harms the original, and `copy` and `drop` leave nothing behind."""

import json
import re
import shutil
import sqlite3
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

import fsspec
import numpy as np
import pytest
import sqlalchemy as sa

import lqdb
from lqdb.dataset.catalog.checksummed_json import with_checksum
from lqdb.dataset.maintenance.exporting import checked_blocks
from lqdb.storage.places import objects

from running import ROOT, cli, refusal, start


@pytest.fixture(params=["folder", "s3"])
def place(request, tmp_path, monkeypatch):
    monkeypatch.setattr(objects, "_connect", cache(objects._connect))  # A new client takes as long as ten requests.
    return request.getfixturevalue("s3") if request.param == "s3" else str(tmp_path / "cells")


def segments_in(place):
    files, folder = fsspec.url_to_fs(place)
    files.invalidate_cache()
    return {Path(name).name for name in files.find(folder) if name.endswith(".seg")}


def new_records(random, count=30):
    return [random.bytes(8) for _ in range(count)]


def records_of(store, dataset="default"):
    with lqdb.open(store, log=False, dataset=dataset) as db:
        return db.read(list(range(db.info()["records"])))


class SqliteCatalogs:
    def new(self):
        folder = Path(uuid.uuid4().hex[0] if Path("first").exists() else ".")
        Path("first").touch()
        folder.mkdir(exist_ok=True)
        return str(folder / f"{uuid.uuid4().hex}.db")

    def clone(self, store):
        return shutil.copy(store, self.new())

    def rename(self, store):
        return str(Path(store).rename(self.new()))

    def restore(self, backup, store):
        """The current one goes aside, and the backup is written into the very same file."""
        aside = self.clone(store)
        shutil.copyfile(backup, store)
        return aside


class PostgresCatalogs:
    def __init__(self, server):
        self._server = server
        self._names = []

    def new(self, template=""):
        return self._made("CREATE DATABASE {new}" + template)

    def clone(self, store):
        return self.new(f" TEMPLATE {sa.make_url(store).database}")

    def rename(self, store):
        return self._made(f"ALTER DATABASE {sa.make_url(store).database} RENAME TO {{new}}")

    def restore(self, backup, store):
        aside = self.rename(store)
        self._made(f"CREATE DATABASE {sa.make_url(store).database} TEMPLATE {sa.make_url(backup).database}")
        return aside

    def drop_all(self):
        with self._server.connect() as connection:
            for name in self._names:
                connection.exec_driver_sql(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")

    def _made(self, statement):
        name = f"test_{uuid.uuid4().hex}"
        self._names.append(name)
        with self._server.connect() as connection:
            connection.exec_driver_sql(statement.format(new=name))
        return self._server.url.set(database=name).render_as_string(hide_password=False)


@pytest.fixture(params=["sqlite", "postgresql"])
def catalogs(request):
    if request.param == "sqlite":
        return SqliteCatalogs()
    catalogs = PostgresCatalogs(request.getfixturevalue("postgres_server"))
    request.addfinalizer(catalogs.drop_all)
    return catalogs


def write_somehow(store, records, place, random):
    """Returns the records afterwards."""
    kind = random.choice(["update", "append", "replace", "replace elsewhere", "drop"], p=[0.4, 0.3, 0.1, 0.1, 0.1])
    fresh = new_records(random)
    if kind in ("update", "append"):
        with lqdb.open(store, log=False) as db:
            db.update(0, fresh[0]) if kind == "update" else db.append(fresh)
            db.compact()
        return [fresh[0], *records[1:]] if kind == "update" else records + fresh
    if kind == "drop":
        lqdb.drop(store)
    segments = f"{place}/other" if kind == "replace elsewhere" else place
    lqdb.create(store, fresh, "hamming:3", log=False, segments=segments, force=True).close()
    return fresh


@pytest.mark.parametrize("seed", range(2))
def test_no_sequence_of_copies_and_writes_harms_the_original(catalogs, place, seed):
    random = np.random.default_rng(seed)
    original, records = catalogs.new(), new_records(random)
    lqdb.create(original, records, "hamming:3", log=False, segments=place).close()
    copies = [catalogs.clone(original)]
    for _ in range(12):
        step = random.choice(["clone", "rename", "restore", "write", "write a copy"], p=[0.15, 0.1, 0.15, 0.2, 0.4])
        copy = copies[random.integers(len(copies))]
        if step == "clone":
            copies.append(catalogs.clone(random.choice([original, copy])))
        elif step == "rename":
            original = catalogs.rename(original)
        elif step == "restore":
            copies.append(original)
            original = catalogs.restore(copy, original)
        elif step == "write":
            records = write_somehow(original, records, place, random)
        if step in ("write a copy", "restore"):
            with suppress(lqdb.StoreError):  # The original may have removed what an untouched copy needs.
                write_somehow(copies[-1] if step == "restore" else copy, [], place, random)
        assert records_of(original) == records


def test_a_moved_store_still_frees_its_space(catalogs, place, random):
    store = catalogs.new()
    lqdb.create(store, new_records(random), log=False, segments=place).close()
    with lqdb.open(catalogs.rename(store), log=False) as db:
        db.update(0, bytes(8))
        assert db.compact().files_removed == 1
    assert len(segments_in(place)) == 1


@pytest.mark.parametrize("absolute", [False, True])
def test_a_folder_that_is_copied_whole_keeps_its_old_files_until_clean(random, absolute, tmp_path, caplog):
    Path("here").mkdir()
    records = new_records(random)
    lqdb.create("here/s.db", records, log=False, segments=(tmp_path if absolute else Path()) / "here/cells").close()
    shutil.copytree("here", "there")
    rewrite("there/s.db")
    assert len(segments_in("there/cells")) == 2 and "lqdb.clean" in caplog.text
    assert len(lqdb.clean("there/s.db", force=True).removed) == 1
    rewrite("there/s.db")
    assert len(list(Path("there/cells").iterdir())) == 2  # One segment and its mark.
    assert records_of("here/s.db") == records and records_of("there/s.db") == [bytes(8), *records[1:]]


def test_a_moved_store_leaves_the_lock_of_a_neighbouring_database_alone(random):
    Path("old").mkdir()
    lqdb.create("old/s.db", new_records(random), log=False, segments="old/cells").close()
    shutil.copytree("old", "new")
    shutil.rmtree("old")
    with closing(sqlite3.connect("new/app.db", isolation_level=None)) as application:
        application.executescript("PRAGMA journal_mode = WAL; CREATE TABLE t (x); BEGIN IMMEDIATE")
        rewrite("new/s.db")
        other = start("import sqlite3; sqlite3.connect('new/app.db', timeout=0).execute('BEGIN IMMEDIATE')")
        assert "database is locked" in other.communicate()[1]


def test_a_claim_of_the_third_release_is_still_proof(random):
    lqdb.create("a.db", new_records(random), log=False, segments="cells").close()
    with closing(sqlite3.connect("a.db")) as connection, connection:
        [(text,)] = connection.execute("SELECT value FROM lqdb_texts WHERE name = 'claim'")
        claim = json.loads(json.loads(text)["sealed"])["content"]
        claim["owned"][0] |= {"folder": "1:2:3", "path_to_catalog": "../a.db"}
        claim["inherited"] = [{"prefix": f"lqdb-{0:016}-", "address": {"relative": "x"}, "maker": None, "lineage": "a"}]
        text = json.dumps({"sealed": with_checksum(claim)})
        connection.execute("UPDATE lqdb_texts SET value = ? WHERE name = 'claim'", [text])
    rewrite("a.db")
    assert len(segments_in("cells")) == 1


@pytest.mark.parametrize("segments", [None, "cells"])
def test_two_stores_can_be_copied_to_each_other_at_once(random, segments, monkeypatch):
    both_are_reading = threading.Barrier(2, timeout=30)

    def meeting(snapshot):
        both_are_reading.wait()
        yield from checked_blocks(snapshot)

    def copy(source, target):
        with lqdb.open(source, log=False) as db:
            db.copy(f"sqlite:///{target}?timeout=5", dataset="theirs", segments=segments).close()

    records = {store: new_records(random) for store in ("a.db", "b.db")}
    for store in records:
        lqdb.create(store, records[store], log=False).close()
    monkeypatch.setattr("lqdb.api.copying.checked_blocks", meeting)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(copy, ["a.db", "b.db"], ["b.db", "a.db"]))
    assert (records_of("a.db", "theirs"), records_of("b.db", "theirs")) == (records["b.db"], records["a.db"])


@pytest.mark.parametrize("segments", [None, "cells"])
def test_a_handle_says_that_its_dataset_was_dropped(segments):
    with lqdb.create("a.db", [b"one"], log=False, segments=segments) as db:
        lqdb.drop("a.db")
        for use in (db.info, lambda: db.read(0), lambda: db.update(0, b"two"), lambda: db.append([b"two"])):
            with pytest.raises(lqdb.StoreError, match="was dropped"):
                use()


def test_a_copy_that_was_written_to_is_safe_from_the_original(catalogs, place, random):
    original, records = catalogs.new(), new_records(random)
    lqdb.create(original, records, log=False, segments=place).close()
    copy = catalogs.clone(original)
    with lqdb.open(copy, log=False) as db:
        db.update(1, bytes(8))
    assert lqdb.drop(original).kept
    assert records_of(copy) == [records[0], bytes(8), *records[2:]]


def test_a_copy_of_a_released_store_keeps_its_files_until_clean():
    shutil.copytree(ROOT / "tests/data/format-3", ".", dirs_exist_ok=True)
    shutil.copy("store.db", "copy.db")
    before, records = segments_in("cells"), records_of("store.db", "bytes")
    compacted = cli("compact", "copy.db", "--dataset", "bytes", "--no-log")
    assert "1 that a copy may need are kept" in compacted.out and "clean" in compacted.err
    [kept] = cli("clean", "copy.db", "--dataset", "bytes", "--dry-run", "--json").json["removed"]
    assert records_of("store.db", "bytes") == records and before < segments_in("cells")
    assert "--force" in refusal("clean", "copy.db", "--dataset", "bytes")
    cli("clean", "copy.db", "--dataset", "bytes", "--force")
    assert before - segments_in("cells") == {kept} and records_of("copy.db", "bytes") == records


def test_clean_does_not_destroy_an_original_that_is_known_to_exist(random):
    lqdb.create("a.db", records := new_records(random), log=False, segments="cells").close()
    lqdb.create(shutil.copy("a.db", "b.db"), [b"other"], log=False, segments="cells", force=True).close()
    assert "a.db was last known" in refusal("clean", "b.db")
    assert records_of("a.db") == records


def rewrite(store):
    with lqdb.open(store, log=False) as db:
        db.update(0, bytes(8))
        db.compact()


def touch(store):
    with lqdb.open(store, log=False) as db:
        db.update(1, bytes(8))


def test_a_hold_outlasts_a_clean_and_a_restore_of_its_holder(random):
    lqdb.create("a.db", new_records(random), log=False, segments="cells").close()
    touch(shutil.copy("a.db", "b.db"))
    records = records_of(shutil.copy("b.db", "b.bak"))
    rewrite("b.db")
    touch(shutil.copy("b.bak", "b.db"))
    lqdb.clean("a.db")
    rewrite("a.db")
    assert records_of("b.db") == records


def test_a_folder_restored_over_the_live_one_removes_no_later_file(random):
    Path("live").mkdir()
    lqdb.create("live/a.db", new_records(random), log=False, segments="live/cells").close()
    shutil.copytree("live", "backup")
    rewrite("live/a.db")
    records = records_of(shutil.copy("live/a.db", "live/aside.db"))
    shutil.copytree("backup", "live", dirs_exist_ok=True)
    rewrite("live/a.db")
    assert records_of("live/aside.db") == records


def test_of_two_catalogs_in_a_copied_folder_neither_takes_the_files(random):
    Path("here").mkdir()
    lqdb.create("here/a.db", records := new_records(random), log=False, segments="here/cells").close()
    shutil.copytree("here", "there")
    shutil.copy("there/a.db", "there/prod.db")
    lqdb.create("there/a.db", [bytes(9999)], log=False, dataset="more").close()
    rewrite("there/a.db")
    assert records_of("there/prod.db") == records


def test_segments_in_memory_cannot_replace_lasting_ones(random):
    lqdb.create("a.db", records := new_records(random), log=False, segments="cells").close()
    with pytest.raises(lqdb.StoreError, match="memory"):
        lqdb.create("a.db", records, log=False, segments="memory://x", force=True)
    assert records_of("a.db") == records


def test_a_copy_shares_nothing_and_a_drop_leaves_nothing(catalogs, place, random):
    store, target, records = catalogs.new(), catalogs.new(), new_records(random)
    with lqdb.create(store, records[:-1], "hamming:3", log=False, segments=place) as db:
        db.append(records[-1:])
        db.copy(target, code="golay:23", segments=place).close()
    cli("drop", store)
    assert records_of(target) == records
    cli("copy", target, store, "--to-dataset", "again", "--no-log")
    lqdb.drop(target)
    assert records_of(store, "again") == records and not segments_in(place)


@pytest.mark.parametrize("target", ["backup.db", "a.db"])
def test_a_copy_that_finds_its_name_taken_names_the_flag_that_helps(target):
    with lqdb.create("a.db", [b"one"], log=False) as db:
        db.copy("backup.db").close()
        with pytest.raises(lqdb.LqdbError, match=" dataset="):
            db.copy(target)
    assert " --to-dataset" in refusal("copy", "a.db", target, "--no-log")
    cli("copy", "a.db", target, "--to-dataset", "monday", "--no-log")
    assert records_of(target, "monday") == records_of(target) == [b"one"]
    assert " --dataset" in refusal("encode", "backup.db", "a.db", "--record-bytes", 4096, "--no-log")


def test_a_copy_keeps_numbers_names_and_a_files_length(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n1.25,-3\n,7\n")
    cli("encode", "t.csv", "n.db", "--numeric", "--missing", "zero", "--no-log")
    cli("encode", "t.csv", "b.db", "--record-bytes", 5, "--no-log")
    for store, code in [("n.db", "repetition:5"), ("b.db", "rs:6,3,q=256")]:
        cli("copy", store, f"new-{store}", "--code", code, "--segments", "cells", "--no-log")
        assert cli("export", f"new-{store}", "-").out == cli("export", store, "-").out


def test_a_copy_that_fails_leaves_both_sides_as_they_were(random):
    lqdb.create("a.db", new_records(random), log=False, segments="cells").close()
    lqdb.create("b.db", records := new_records(random), log=False, segments="theirs").close()
    assert "--force" in refusal("copy", "a.db", "b.db", "--no-log")
    assert "onto itself" in refusal("copy", "a.db", "./a.db", "--force", "--no-log")
    [segment] = Path("cells").glob("*.seg")
    segment.write_bytes(b"")
    before = segments_in("theirs")
    for target in ("b.db", "c.db"):
        refusal("copy", "a.db", target, "--segments", "theirs", "--force", "--no-log")
    assert records_of("b.db") == records and segments_in("theirs") == before and not Path("c.db").exists()


def test_a_missing_bucket_is_named_and_blocks_no_move_to_a_folder(s3, random):
    files = fsspec.filesystem("s3", skip_instance_cache=True)
    bucket = uuid.uuid4().hex
    files.mkdir(bucket)
    lqdb.create("a.db", new_records(random), log=False, segments=f"s3://{bucket}/x").close()
    files.rm(bucket, recursive=True)
    with pytest.raises(lqdb.StoreError, match="bucket"):
        records_of("a.db")
    lqdb.create("a.db", [b"new"], log=False, segments="cells", force=True).close()
    assert records_of("a.db") == [b"new"]


@pytest.mark.parametrize("spelling", ["file://{}/my%20cells", "file://localhost{}/my%20cells", "local://my cells"])
def test_a_url_of_a_folder_means_that_folder_from_anywhere(tmp_path, monkeypatch, spelling):
    lqdb.create("a.db", [b"one"], log=False, segments=spelling.format(tmp_path)).close()
    monkeypatch.chdir(tmp_path / "my cells")
    assert records_of(tmp_path / "a.db") == [b"one"]


def test_a_store_is_found_through_links(tmp_path):
    for name in ("disk", "home", "elsewhere"):
        Path(name).mkdir()
    Path("home/cells").symlink_to(tmp_path / "disk")
    lqdb.create("home/a.db", [b"one"], log=False, segments="home/cells").close()
    Path("home").rename("elsewhere/home")
    Path("link.db").symlink_to(tmp_path / "elsewhere/home/a.db")
    assert records_of("elsewhere/home/a.db") == records_of("link.db") == [b"one"]


def test_a_restore_after_the_folder_is_lost_claims_to_keep_nothing(random, caplog):
    records = new_records(random)
    with lqdb.create("s.db", records, log=False, segments="cells") as db, db.copy("backup.db") as backup:
        shutil.rmtree("cells")
        backup.copy("s.db", segments="cells", force=True).close()
    assert records_of("s.db") == records and " keeps " not in caplog.text


def test_a_forced_clean_leaves_the_holds_on_segments_that_are_in_use(random):
    lqdb.create("a.db", new_records(random), log=False, segments="cells").close()
    touch(shutil.copy("a.db", "first.db"))
    rewrite("a.db")
    touch(shutil.copy("a.db", "second.db"))
    records = records_of("second.db")
    lqdb.drop("first.db")
    assert lqdb.clean("a.db", force=True).removed
    rewrite("a.db")
    assert records_of("second.db") == records


def test_a_copy_of_a_whole_folder_releases_no_hold_in_the_first(random):
    Path("here").mkdir()
    lqdb.create("here/a.db", new_records(random), log=False, segments=Path("here/cells").resolve()).close()
    touch(shutil.copy("here/a.db", "here/b.db"))
    records = records_of("here/b.db")
    shutil.copytree("here", "there")
    rewrite("there/b.db")
    rewrite("here/a.db")
    assert records_of("here/b.db") == records


def test_a_copy_without_its_folder_does_not_clean_the_originals(random):
    Path("here").mkdir()
    lqdb.create("here/a.db", records := new_records(random), log=False, segments=Path("here/cells").resolve()).close()
    shutil.copytree("here", "there")
    rewrite("there/a.db")
    shutil.rmtree("there/cells")
    lqdb.drop("there/a.db")
    lqdb.clean("there/a.db", force=True)
    assert records_of("here/a.db") == records


def test_catalogs_in_neighbouring_folders_may_share_moved_segments(random):
    Path("old/live").mkdir(parents=True)
    lqdb.create("old/live/a.db", records := new_records(random), log=False, segments="old/cells").close()
    shutil.copytree("old", "new")
    shutil.rmtree("old")
    shutil.copytree("new/live", "new/staging")
    rewrite("new/staging/a.db")
    assert records_of("new/live/a.db") == records


def test_a_copy_that_cannot_leave_its_hold_says_so(random, monkeypatch, caplog):
    def refuse(*_):
        raise lqdb.StoreError("the folder is read-only")

    lqdb.create("a.db", new_records(random), log=False, segments="cells").close()
    monkeypatch.setattr("lqdb.dataset.ownership.marks.leave_hold", refuse)
    touch(shutil.copy("a.db", "b.db"))
    assert re.search("read-only.*b.db.*may remove", caplog.text)


def test_a_neighbouring_catalog_may_have_any_name(random):
    Path("old/live").mkdir(parents=True)
    lqdb.create("old/live/a.db", records := new_records(random), log=False, segments="old/cells").close()
    shutil.copytree("old", "shared")
    shutil.rmtree("old")
    Path("shared/staging").mkdir()
    shutil.copy("shared/live/a.db", "shared/staging/b.sqlite")
    rewrite("shared/live/a.db")
    assert records_of("shared/staging/b.sqlite") == records


def test_a_dropped_copy_releases_its_hold_past_a_folder_of_the_same_name(random):
    Path("here").mkdir()
    Path("there/cells").mkdir(parents=True)
    lqdb.create("here/a.db", new_records(random), log=False, segments=Path("here/cells").resolve()).close()
    touch(shutil.copy("here/a.db", "there/b.db"))
    lqdb.drop("there/b.db")
    rewrite("here/a.db")
    assert len(segments_in("here/cells")) == 1


def test_a_damaged_hold_stands_until_a_forced_clean(random):
    lqdb.create("a.db", new_records(random), log=False, segments="cells").close()
    touch(shutil.copy("a.db", "b.db"))
    [hold] = Path("cells").glob("*held-by*")
    hold.write_text("")
    rewrite("a.db")
    assert len(segments_in("cells")) == 2
    lqdb.clean("a.db", force=True)
    rewrite("a.db")
    assert len(segments_in("cells")) == 1


def test_a_copy_beside_a_restored_folder_spares_an_original_that_has_moved(random, tmp_path):
    Path("a").mkdir()
    Path("b").mkdir()
    lqdb.create("a/s.db", records := new_records(random), log=False, segments=tmp_path / "a/cells").close()
    shutil.copytree("a/cells", "backup")
    shutil.rmtree("a/cells")
    Path("backup").rename("a/cells")
    shutil.copy(Path("a/s.db").rename("b/s.db"), "a/s.db")
    rewrite("a/s.db")
    assert records_of("b/s.db") == records


def test_a_copy_spares_its_folder_once_the_original_is_linked_to_it(random):
    Path("a").mkdir()
    lqdb.create("a/s.db", records := new_records(random), log=False, segments="a/cells").close()
    shutil.copytree("a", "b")
    shutil.rmtree("a/cells")
    Path("a/cells").symlink_to("../b/cells")
    lqdb.drop("b/s.db")
    assert records_of("a/s.db") == records
