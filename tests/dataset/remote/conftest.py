import pytest

from lqdb.dataset.segments import writing


@pytest.fixture
def small_segments(monkeypatch):
    monkeypatch.setattr(writing, "SEGMENT_BYTES", 2**16)
