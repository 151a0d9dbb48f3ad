import gc

import pytest

# Numba, pandas and galois leave millions of objects, and each full collection walks them all.
gc.set_threshold(50_000, 20, 100)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    """For the tests, and for the examples in docstrings."""
    monkeypatch.chdir(tmp_path)
