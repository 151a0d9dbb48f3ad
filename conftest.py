import pytest


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    """For the tests, and for the examples in docstrings."""
    monkeypatch.chdir(tmp_path)
