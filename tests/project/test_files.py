"""Files that lqdb writes, and files of its own that it finds damaged."""

import os
import stat
from pathlib import Path

import numba
import pytest

import lqdb
from lqdb.algebra.randomness import stream
from lqdb.runtime.jit import kernel

import forked
from running import cli, finish, refusal


@pytest.fixture(autouse=True)
def _store(_in_a_scratch_folder):
    lqdb.create("store.db", [[1]], log=False).close()


def test_a_forced_export_keeps_the_files_permissions():
    Path("secret.csv").write_text("old")
    Path("secret.csv").chmod(0o600)
    cli("export", "store.db", "secret.csv", "--force")
    assert (stat.S_IMODE(Path("secret.csv").stat().st_mode), Path("secret.csv").read_text()) == (0o600, "1\n")


def test_a_file_is_synced_before_it_is_renamed_and_its_folder_after(monkeypatch):
    events, rename = [], os.replace
    monkeypatch.setattr(os, "fsync", lambda number: events.append(os.fstat(number).st_ino))
    monkeypatch.setattr(os, "replace", lambda *paths: events.append("rename") or rename(*paths))
    cli("export", "store.db", "copy.csv")
    assert events == [Path("copy.csv").stat().st_ino, "rename", Path().stat().st_ino]


def test_another_name_for_the_store_is_known_for_the_store():
    os.link("store.db", "STORE.DB")
    assert "named twice" in refusal("export", "store.db", "STORE.DB", "--force")


def test_settings_nested_too_deeply_are_refused():
    Path("sweep.toml").write_text("codes = " + "[" * 5000 + "]" * 5000)
    assert "sweep.toml" in refusal("sweep", "sweep.toml")


@pytest.mark.parametrize(("suffix", "size"), [("nbi", 0), ("nbi", 40), ("nbc", 0), ("nbc", 200)])
def test_a_damaged_kernel_cache_is_compiled_again(suffix, size, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def run():
        """As in a new process: only the disk can have the compiled code."""
        fresh = kernel(stream.py_func)
        return fresh(0, 0, 1)[0], sum(fresh.stats.cache_hits.values())

    word, _ = run()
    [file] = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, size)
    assert (run(), run()) == ((word, 0), (word, 1))


def test_a_store_never_replaces_its_input_however_it_is_spelled():
    Path("t.csv").write_text("x\n1\n")
    for store in ("t.csv", "sqlite:///t.csv", "sqlite:///file:t.csv?uri=true"):
        assert "named twice" in refusal("encode", "t.csv", store, "--numeric", "--force")
    assert Path("t.csv").read_text() == "x\n1\n"


def test_a_full_disk_is_reported_with_the_name_of_the_output():
    script = """
        import resource, sys, lqdb
        from lqdb.cli import main
        lqdb.create("long.db", [[i] for i in range(3000)], numeric=True, log=False).close()
        resource.setrlimit(resource.RLIMIT_FSIZE, (1024, 1024))
        sys.stderr = sys.stdout
        for name in sys.argv[1:]:
            try:
                main(["export", "long.db", name])
            except SystemExit:
                pass
    """
    names = [f"out.{ending}" for ending in ("csv", "json", "npy", "xlsx", "parquet")]
    lines = finish(forked.start(script, *names)).splitlines()
    assert len(lines) == len(names) and all(name in line for name, line in zip(names, lines, strict=True))
    assert not list(Path().glob("*out*"))
