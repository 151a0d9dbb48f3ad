import uuid

import pytest
import sqlalchemy as sa

from lqdb.storage.conformance import CellStoreSuite


class TestMemory(CellStoreSuite):
    @pytest.fixture
    def target(self):
        return f"memory://{uuid.uuid4().hex}"


class TestUrl(CellStoreSuite):
    @pytest.fixture
    def target(self, url):
        return url


class TestCallersEngine(CellStoreSuite):
    @pytest.fixture
    def target(self, url):
        engine = sa.create_engine(url)
        yield engine
        engine.dispose()
