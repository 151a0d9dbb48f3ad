"""Packages are built and installed with what is already here, so these tests need no network."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from running import ROOT

SMALL_DEMO = """
import lqdb.cli, lqdb.simulation.demo.against_a_file as timed
timed.MOST_BYTES = 2**24
lqdb.cli.main()
"""


def python(*arguments):
    """Python with the folder `site` first on its path."""
    environment = os.environ | {"PYTHONPATH": str(Path("site").absolute())}
    done = subprocess.run([sys.executable, *map(str, arguments)], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(project):
    python("-m", "pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "--target", "site", project)


def lend_compiled_kernels():
    """They are stamped with their source, so the wheel loads only those that it would compile itself."""
    for file in ROOT.glob("lqdb/**/*.nb[ic]"):
        target = "site" / file.relative_to(ROOT)
        target.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):  # Another test may be compiling.
            shutil.copyfile(file, target)


def test_the_wheel_runs_the_demo_and_a_report_outside_the_checkout():
    install(ROOT)
    folder = python("-c", "from lqdb.storage.databases import schema; print(schema.migrations_folder())")
    assert Path(folder.strip()) == Path("site/lqdb/migrations").absolute()
    lend_compiled_kernels()
    log = json.loads(python("-c", SMALL_DEMO, "demo", "--json"))["log"]
    assert python("site/bin/lqdb", "report", log) == "report.html\n"


def test_a_third_party_store_is_found_and_passes_the_conformance_suite():
    install(ROOT / "examples" / "json-store")
    Path("test_it.py").write_text((ROOT / "examples" / "json-store" / "test_json_store.py").read_text())
    assert " passed" in python("-m", "pytest", "-q", "--basetemp", "scratch", "test_it.py")
