"""Work that many tests would repeat with the same result is done once in each process."""

import os
import shutil
from contextlib import suppress
from functools import cache, lru_cache
from tempfile import NamedTemporaryFile

import pytest

from lqdb.accesslog import file
from lqdb.codes import specs
from lqdb.codes.radius import intervals
from lqdb.codes.weights import hierarchy
from lqdb.covering.exact import best_plans

_create_log = file.create
_find_hierarchy = hierarchy.find_hierarchy
_hierarchies = {}


def _remembered_hierarchy(field, guess):
    key = (field, guess.matrix.tobytes(), guess.order.tobytes(), guess.chain.tobytes())
    if key not in _hierarchies:
        _hierarchies[key] = _find_hierarchy(field, guess)
    return _hierarchies[key]


hierarchy.find_hierarchy = _remembered_hierarchy
specs._built_in = cache(specs._built_in.__wrapped__)
intervals.hard_batch_reads = cache(intervals.hard_batch_reads)
best_plans._table = lru_cache(maxsize=256)(best_plans._table.__wrapped__)


@pytest.fixture
def page_without_pictures(monkeypatch):
    """A report's plots are built, and written to files if that is asked, but not drawn twice more for the page."""
    monkeypatch.setattr("lqdb.simulation.reporting.report._embedded", lambda _: "")


@pytest.fixture(scope="session")
def empty_log(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "empty.duckdb"
    _create_log(path)
    return path


@pytest.fixture(autouse=True)
def _new_logs_are_copied(empty_log, request, monkeypatch):
    """The log's own tests make theirs in the usual way."""

    def create(path):
        if path.parent.is_dir() and not path.exists():
            with suppress(FileExistsError), NamedTemporaryFile(dir=path.parent) as draft:  # It appears whole.
                shutil.copy(empty_log, draft.name)
                os.link(draft.name, path)
        _create_log(path)

    if "accesslog" not in request.path.parts:
        monkeypatch.setattr(file, "create", create)
