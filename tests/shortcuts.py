"""Work that many tests would repeat with the same result is done once in each process."""

import os
import shutil
from contextlib import suppress
from copy import copy
from functools import cache, lru_cache
from tempfile import NamedTemporaryFile

import pytest

from lqdb.accesslog import file
from lqdb.algebra.fields.linear import row_reduce
from lqdb.codes import specs
from lqdb.codes.radius import intervals
from lqdb.codes.weights import codewords, hierarchy
from lqdb.covering.exact import best_plans
from lqdb.covering.short import planning

_create_log = file.create


def _remembered(function, key_of):
    results = {}

    def remembering(*arguments):
        key = key_of(*arguments)
        if key not in results:
            results[key] = function(*arguments)
        return copy(results[key])

    return remembering


def _contents(*arrays):
    return tuple((array.shape, array.tobytes()) for array in arrays)


def _same_guess(field, guess):
    return field, _contents(guess.matrix, guess.order, guess.chain)


def _same_generator(code, t):
    return code.field, _contents(code.generator), t


def _same_words(field, generator):
    """Any basis will do for a large code. A small one is counted from the very basis that a test gives."""
    is_large = field.q ** len(generator) > 2**24  # Fewer words are soon counted.
    return field, _contents(row_reduce(field, generator)[0] if is_large else generator)


hierarchy.find_hierarchy = _remembered(hierarchy.find_hierarchy, _same_guess)
intervals.hard_batch_reads = _remembered(intervals.hard_batch_reads, _same_generator)
codewords._counted = _remembered(codewords._counted, _same_words)
specs._built_in = cache(specs._built_in.__wrapped__)
planning.tour_of = lru_cache(maxsize=256)(planning.tour_of.__wrapped__)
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
