import uuid

import fsspec
import pytest

from lqdb.dataset.segments import writing
from lqdb.storage.places import objects

from emulator import running_emulator


@pytest.fixture(scope="module")
def emulator():
    with running_emulator() as emulator, pytest.MonkeyPatch.context() as patch:
        patch.setitem(fsspec.config.conf, "s3", {})
        yield emulator


@pytest.fixture
def s3(emulator, monkeypatch):
    """The URL of an empty folder."""
    monkeypatch.setattr(objects, "FIRST_PAUSE", 0.001)
    emulator.faults = iter(())
    return f"s3://bucket/{uuid.uuid4().hex}"


@pytest.fixture
def small_segments(monkeypatch):
    monkeypatch.setattr(writing, "SEGMENT_BYTES", 2**16)
