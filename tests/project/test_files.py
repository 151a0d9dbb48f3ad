"""Files that lqdb writes, and files of its own that it finds damaged."""

import os
import stat
from pathlib import Path

import numba
import pytest

import lqdb
from lqdb.algebra.randomness import stream
from lqdb.runtime.jit import kernel

from running import cli, refusal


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
