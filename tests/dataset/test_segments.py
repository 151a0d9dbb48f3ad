import os
import shutil
from pathlib import Path
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lqdb
from lqdb.dataset import writes
from lqdb.dataset.segments import writing
from lqdb.storage.places import mapping

import oracle
from running import cli, refusal


@pytest.fixture(autouse=True)
def _small_segments(monkeypatch):
    monkeypatch.setattr(writing, "SEGMENT_BYTES", 2**13)
    monkeypatch.setattr(writing, "_PIECE_BYTES", 2**12)
    monkeypatch.setattr(writes, "SMALL_APPEND_BYTES", 2**14)


@pytest.fixture
def records(random):
    """Ten stripes, in three segments."""
    records = [random.bytes(64) for _ in range(105)]
    lqdb.create("store.db", records, "golay:23", log=False, segments="segments").close()
    return records


def files(folder="segments"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.suffix != ".mark"}


def in_order(db):
    return [path for path in db.files() if path.suffix == ".seg"]


def xor(records):
    return bytes(np.bitwise_xor.reduce(np.frombuffer(b"".join(records), np.uint8).reshape(len(records), -1)))


@pytest.mark.parametrize("spec", ["golay:23", "golay:11", "rs:7,4,q=8", "rs:8,3,q=9", "rs:6,2,q=256", "rs:6,2,q=65537"])
@settings(max_examples=8)
@given(steps=st.lists(st.sampled_from([0, 0, 1, 5, 30, 300, "compact"]), max_size=7))
def test_any_run_of_writes_matches_a_plain_array(spec, steps):
    q, random = lqdb.get_code(spec).q, np.random.default_rng(len(steps))
    records = random.integers(0, q, (14, 2))
    with lqdb.create("store.db", records, spec, log=False, segments="segments", force=True) as db:
        for step in steps:
            if step == "compact":
                db.compact()
                assert db.info()["cells_in_rows"] == 0
            elif step:
                db.append(new := random.integers(0, q, (step, 2)))
                records = np.vstack([records, new])
            else:
                records[index := random.integers(len(records))] = random.integers(0, q, 2)
                db.update(index, records[index])
        queries = random.integers(0, q, (2, len(records)))
        result = db.query(queries)
        assert np.array_equal(result.answers, oracle.times(q, queries, records))
        assert result.cells_read == db.explain(queries).cells_read
        assert np.array_equal(db.read(range(len(db))), records)
        assert db.verify().ok
        assert sorted(in_order(db)) == sorted(Path("segments").absolute().glob("*.seg"))


def test_small_writes_override_until_compact_folds_them_in(url, execute, random):
    records = [random.bytes(64) for _ in range(105)]
    with lqdb.create(url, records, "golay:23", segments="segments") as db:
        before, [first, *others] = files(), in_order(db)
        assert execute("SELECT count(*) FROM lqdb_cells") == [(0,)]
        records[3] = bytes(64)
        written = db.update(3, records[3]).cells_written
        assert files() == before and execute("SELECT count(*) FROM lqdb_cells") == [(written,)]
        result = db.compact()
        assert (result.rows_folded, result.files_removed, result.cells_written) == (written, 1, 4 * 23)
        assert not first.exists() and in_order(db)[1:] == others
        db.append(records[:20])
        assert len(files()) == 3 and db.query(np.ones((1, 125), int)).answers == [xor(records + records[:20])]
        db.compact()
        assert execute("SELECT count(*) FROM lqdb_cells") == [(0,)] and db.compact().cells_written == 0
        assert db.read(range(125)) == records + records[:20]
    assert len(lqdb.sql("access.duckdb", "FROM writes WHERE operation = 'compact'")) == 2


def test_the_log_has_the_counts_of_a_row_store(random):
    records, queries = random.integers(0, 2, (3000, 8)), random.integers(0, 2, (2, 3000))
    for name, segments in (("rows.db", None), ("segments.db", "segments")):
        with lqdb.create(name, records, "golay:23", segments=segments) as db:
            db.update(7, 1 - records[7])
            db.query(queries, trace=True)
    columns = "stripes, cells_read, max_stripe_reads, chain_reads, plain_reads, bytes_read, by_reads, by_cell, trace"
    rows, segments = lqdb.sql("access.duckdb", f"SELECT {columns} FROM batches JOIN batch_details USING (batch_id)")
    assert rows == segments and len(rows["trace"]) == rows["cells_read"]


def test_only_the_planned_cells_are_read(records, random):
    """Every other cell is destroyed, and the answer is still right."""
    queries = random.integers(0, 2, (1, 105))
    with lqdb.open("store.db", log=False) as db:
        planned = {plan.stripe * 23 + cell for plan in db.explain(queries).plans for cell in plan.cells}
        for segment, path in zip(db._data.state().segments, in_order(db), strict=True):
            cells = np.memmap(path, np.uint8, "r+", segment.cells_at).reshape(-1, 64)
            cells[[key not in planned for key in range(segment.first * 23, segment.stop * 23)]] = 0
        result = db.query(queries)
    assert result.answers == [xor([record for record, c in zip(records, queries[0], strict=True) if c])]
    assert result.cells_read == len(planned)


def test_cells_that_are_not_in_the_cache_are_asked_for_ahead(records, monkeypatch):
    monkeypatch.setattr(mapping, "is_cold", lambda *_: True)
    monkeypatch.setattr("lqdb.dataset.segments.mapped._COLD_BYTES", 3 * 4096)
    with lqdb.open("store.db", log=False) as db:
        assert db.query(np.ones((1, 105), int)).answers == [xor(records)]
        assert db.read(range(105)) == records


@pytest.mark.parametrize("spec", ["golay:23", "golay:11", "rs:7,4,q=8", "rs:8,3,q=9", "rs:6,2,q=256", "rs:6,2,q=65537"])
def test_any_damaged_byte_of_a_cell_or_a_tag_is_named_and_repaired(spec, random, monkeypatch):
    # Over GF(9), a query reads a byte that is no symbol as 8. One salt in nine has an 8 there, so no harm is done.
    monkeypatch.setattr("lqdb.api.opening.secrets", SimpleNamespace(randbits=Random(0).getrandbits))
    code = lqdb.get_code(spec)
    records = random.integers(0, code.q, (code.n - code.k, 8))
    for in_tag in (False, True):
        with lqdb.create("store.db", records, code, log=False, segments="segments", force=True) as db:
            [segment], scheme, cell = db._data.state().segments, db._data.layout.scheme, code.systematic.record_cells[1]
            start, size = (0, scheme.hash_bytes) if in_tag else (segment.cells_at, scheme.cell_bytes)
            np.memmap(in_order(db)[0], np.uint8, "r+")[start + (cell + 1) * size - 1] ^= 0xF1
            for call in (lambda: db.query(np.ones((1, len(records)), int), "plain"), lambda: db.read(1)):
                with pytest.raises(lqdb.DamagedCellError, match=f"stripe 0, cell {cell} is damaged.*was changed"):
                    call()
            assert [(p.cell, p.repaired) for p in db.verify(repair=True).problems] == [(cell, True)]
            db.compact()
            assert db.verify().problems == [] and np.array_equal(db.read(range(len(db))), records)


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda first, _: first.unlink(), r"\.seg in .*segments is missing"),
        (lambda first, _: os.truncate(first, 0), "has 0 bytes, and should have"),
        (lambda first, _: os.truncate(first, 1000), "has 1,000 bytes"),
        (lambda first, _: first.write_bytes(bytes(first.stat().st_size)), "was changed"),
        (lambda first, second: shutil.copy(second, first), "another file has taken its place"),
    ],
)
def test_a_bad_segment_is_a_clear_error_even_when_it_is_open(harm, cause, records):
    with lqdb.open("store.db", log=False) as db:
        db.query(np.ones((1, 105), int))
        harm(*in_order(db)[:2])
        with pytest.raises(lqdb.DamagedCellError, match=cause):
            db.query(np.ones((1, 105), int))
        assert db.read(range(44, 105)) == records[44:]
        assert set(db.verify(repair=True).lost_records) >= set(range(11, 44))


def test_an_earlier_version_of_a_segment_does_not_pass(records):
    with lqdb.open("store.db", log=False) as db:
        old = in_order(db)[0].read_bytes()
        db.update(0, bytes(64))
        db.compact()
        in_order(db)[0].write_bytes(old)
        with pytest.raises(lqdb.DamagedCellError):
            db.read(0)


def test_a_lost_override_does_not_bring_back_the_old_cell(url, execute):
    with lqdb.create(url, [b"old"], log=False, segments="segments") as db:
        db.update(0, b"new")
        execute("DELETE FROM lqdb_cells")
        with pytest.raises(lqdb.DamagedCellError, match="missing"):
            db.read(0)


def test_compact_does_not_make_a_stale_record_final(url, execute):
    with lqdb.create(url, [b"one"], "golay:23", log=False, segments="segments") as db:
        key = 2**40 + int(db.code.systematic.record_cells[0])
        db.update(0, b"two")
        [(stale,)] = execute("SELECT value FROM lqdb_cells WHERE id = :id", id=key)
        db.update(0, b"new")
        execute("UPDATE lqdb_cells SET value = :value WHERE id = :id", id=key, value=stale)
        with pytest.raises(lqdb.StoreError, match="stripe 0 disagree"):
            db.compact()
        assert db.verify(repair=True).ok and db.compact() and db.read(0) == b"new"


def test_the_end_of_a_cut_segment_is_rebuilt(records):
    with lqdb.open("store.db", log=False) as db:
        os.truncate(in_order(db)[1], in_order(db)[1].stat().st_size - 6 * 64 - 1)
    assert "7 problems: 7 repaired" in cli("verify", "store.db", "--repair").out
    assert "Folded 7 rows into segments" in cli("compact", "store.db").out
    cli("export", "store.db", "copy")
    assert Path("copy").read_bytes() == b"".join(records)


@pytest.mark.parametrize("absolute", [False, True])
def test_a_store_and_its_folder_move_together(absolute, tmp_path, monkeypatch):
    Path("here").mkdir()
    lqdb.create("here/store.db", [b"kept"], log=False, segments=(tmp_path if absolute else Path()) / "here/s").close()
    shutil.copytree("here", "copy")
    Path("here").rename("there")
    for folder in ("copy", "there"):
        with lqdb.open(f"{folder}/store.db", log=False) as db, monkeypatch.context() as patch:
            patch.chdir("/")
            assert db.read(0) == b"kept"
            db.update(0, b"next")
            assert db.compact().files_removed == (folder == "there") and db.read(0) == b"next"


def test_a_store_moved_alone_finds_a_folder_that_was_named_in_full(tmp_path):
    lqdb.create("store.db", [b"kept"], log=False, segments=tmp_path / "segments").close()
    Path("elsewhere").mkdir()
    with lqdb.open(Path("store.db").rename("elsewhere/store.db"), log=False) as db:
        db.update(0, b"next")
        assert db.compact().files_removed == 1 and db.read(0) == b"next"


def test_only_a_datasets_own_files_are_removed(records):
    theirs = {"notes.txt": b"mine", "lqdb-0123456789abcdef-0123456789abcdef.seg": b"another store's"}
    for name, content in theirs.items():
        Path("segments", name).write_bytes(content)
    lqdb.create("store.db", [b"twin"], log=False, segments="segments", dataset="twin").close()
    shutil.copy("store.db", "copy.db")
    with lqdb.open("copy.db", log=False) as copy:
        copy.update(0, bytes(64))
        assert copy.compact().files_removed == 0
    with lqdb.open("store.db", log=False) as db:
        assert db.compact().files_removed == 0 and db.read(range(105)) == records
    lqdb.create("store.db", [b"rows"], log=False, force=True).close()
    assert cli("verify", "copy.db").status == 0
    assert theirs.items() <= files().items()
    assert cli("export", "store.db", "-", "--dataset", "twin").out == "twin"


def test_a_failed_encoding_leaves_no_segment(records):
    before = files()
    for store in ("store.db", "new.db"):
        with pytest.raises(lqdb.InputError, match="record 40000"):
            lqdb.create(store, [b"a"] * 40_000 + [b""], "rm:1,2", log=False, segments="segments", force=True)
    assert files() == before


def test_a_version_that_knows_only_format_1_must_refuse_segments(url, execute):
    lqdb.create(url, [[1]], log=False).close()
    lqdb.create(url, [[1]], log=False, segments="segments", dataset="other").close()
    assert execute("SELECT value FROM lqdb_texts WHERE name = 'format_version' ORDER BY dataset") == [("1",), ("2",)]


def test_the_command_line_names_segments_where_they_pay():
    Path("input").write_bytes(bytes(2**22))
    encode = ["encode", "input", "store.db", "--record-bytes", 2**16, "--force"]
    assert "--segments" in cli(*encode).err
    assert (
        "--segments"
        not in cli("encode", "input", "store.db", "--record-bytes", 2**16, "--force", "--segments", "s").err
    )
    assert "input is a file" in refusal(*encode, "--segments", "input/s")
    assert "named twice" in refusal("export", "store.db", min(Path("s").glob("*.seg")), "--force")
    assert cli("info", "store.db", "--json").json["segments"] == str(Path("s").absolute())
