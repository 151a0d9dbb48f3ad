"""Packages are built and installed with what is already here, so these tests need no network."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from running import ROOT

FIRST_STEPS = """
import lqdb
from lqdb.storage.databases import schema

print(schema.migrations_folder())
with lqdb.create("store.db", [[1], [0]]) as db:
    print(db.query([1, 1]).answers.tolist())
"""


def python(*arguments):
    """Python with the folder `site` first on its path."""
    environment = os.environ | {"PYTHONPATH": str(Path("site").absolute()), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run([sys.executable, *map(str, arguments)], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(project):
    options = ["--no-index", "--no-deps", "--no-build-isolation", "--no-compile"]
    python("-m", "pip", "install", *options, "--target", "site", project)


def lend_compiled_kernels():
    """They are stamped with their source, so the wheel loads only those that it would compile itself."""
    for file in ROOT.glob("lqdb/**/*.nb[ic]"):
        target = "site" / file.relative_to(ROOT)
        target.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):  # Another test may be compiling.
            shutil.copyfile(file, target)


def files_in(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_the_wheel_has_every_file_and_runs_outside_the_checkout():
    install(ROOT)
    migrations = {"migrations" / path: content for path, content in files_in(ROOT / "migrations").items()}
    assert files_in(Path("site/lqdb")) == files_in(ROOT / "lqdb") | migrations
    lend_compiled_kernels()
    folder, answers = python("-c", FIRST_STEPS).splitlines()
    assert (Path(folder), answers) == (Path("site/lqdb/migrations").absolute(), "[[1]]")
    assert "hamming:3" in python("site/bin/lqdb", "code", "hamming:3")


def test_a_third_party_store_is_found_and_passes_the_conformance_suite():
    install(ROOT / "examples" / "json-store")
    Path("test_it.py").write_text((ROOT / "examples" / "json-store" / "test_json_store.py").read_text())
    assert " passed" in python("-m", "pytest", "-q", "--basetemp", "scratch", "test_it.py")
