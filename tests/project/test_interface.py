"""The public interface is documented, typed, and prints briefly."""

import inspect
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

import lqdb

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (lqdb, lqdb.build, lqdb.pir)
    for name in module.__all__
}
METHODS = {
    f"{kind.__name__}.{name}": method
    for kind in (lqdb.Database, lqdb.Code)
    for name, method in inspect.getmembers(kind, inspect.isfunction)
    if not name.startswith("_")
}
FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if inspect.isfunction(thing)} | METHODS


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_explains_its_parameters(name):
    text, parameters = inspect.getdoc(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name]).parameters
    if "**reading: " in text:
        text += re.sub(r"`(\w+)`", r"\1: ", lqdb.read_records.__doc__.partition("**reading: ")[2])
    assert [name for name in parameters if name != "self" and f"{name}: " not in text] == []
    assert object not in [parameter.annotation for parameter in parameters.values()]


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if hasattr(thing, "__dataclass_fields__")])
def test_a_result_explains_its_fields(name):
    text = "".join(kind.__doc__ for kind in PUBLIC[name].__mro__)
    fields = [field for field in PUBLIC[name].__dataclass_fields__ if not field.startswith("_")]
    assert [field for field in fields if f" {field}: " not in text.split("Attributes:", 1)[1]] == []


def test_results_print_briefly_and_their_types_are_exported():
    queries = np.ones((50, 3000), int)
    with (
        lqdb.create("store.db", [bytes(999)] * 3000, "hamming:3") as db,
        lqdb.create(":memory:", np.ones((3000, 99)) / 2, numeric=True) as numbers,
    ):
        assert repr(db) == f"<Database 'default' in {db.location}: 3,000 records under hamming:3>"
        results = [db.query(queries), db.explain(queries), db.verify(), db.compact(), numbers.query(queries)]
    results += [db, lqdb.sweep("rm:1,3"), lqdb.recommend(2, 1, 1.3), lqdb.radius_profile("rm:1,4", 2)]
    for result in results:
        assert len(repr(result)) < 320 and " at 0x" not in repr(result)
        assert getattr(lqdb, type(result).__name__) is type(result)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_rows_make_a_data_frame(frame):
    swept, ranked = lqdb.sweep("rm:1,3", t=[1, 2], planners="auto").tradeoff, lqdb.recommend(2, 1, 1.1).ranking
    assert list(frame(swept)["t"]) == [1, 2] == list(frame(lqdb.sql("access.duckdb", "FROM tradeoff ORDER BY t"))["t"])
    assert list(frame(ranked)["code"]) == [candidate.code for candidate in ranked]
