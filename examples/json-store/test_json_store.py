import pytest

from lqdb.storage.conformance import CellStoreSuite


class TestJsonStore(CellStoreSuite):
    @pytest.fixture
    def target(self, tmp_path):
        return f"json://{tmp_path}/store"
