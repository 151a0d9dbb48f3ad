"""Under every scheme and in every kind of store, a table stays what DuckDB makes of the same writes."""

import pytest
from table_model import SCHEMES, Model

import forked
from running import ROOT

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


@every_scheme
@pytest.mark.parametrize("segments", [None, "cells"])
def test_in_a_sql_store(scheme, url, segments, random):
    Model(url, scheme, random, segments).run(20)


@every_scheme
def test_in_an_object_store(scheme, s3, random):
    Model("store.db", scheme, random, s3).run(8)


@pytest.fixture(scope="module")
def scheduler():
    with forked.dask_client() as client:
        yield client.scheduler.address


@every_scheme
def test_on_workers(scheme, scheduler, random):
    Model("store.db", scheme, random, "cells", scheduler).run(8)


@pytest.mark.parametrize("scheme", ["tree", "syndromes"])
def test_in_a_plugins_store(scheme, random, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "json-store")
    from lqdb_json_store import JsonStore

    Model(JsonStore("json://store", "default", True), scheme, random).run(8)
