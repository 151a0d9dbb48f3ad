"""Every cell store must pass these tests. They need pytest. Subclass the suite, and give it a target:

class TestMyStore(CellStoreSuite):
    @pytest.fixture
    def target(self, tmp_path):
        return f"mine://{tmp_path}"
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest

import lqdb
from lqdb.storage import CellStore, registry

Connect = Callable[..., CellStore]


class CellStoreSuite:
    """This suite tests a cell store. The `target` fixture must give a new, empty location for each test."""

    @pytest.fixture
    def connect(self, target: registry.Target) -> Iterator[Connect]:
        stores: list[CellStore] = []

        def connect(dataset: str = "default") -> CellStore:
            stores.append(registry.connect(target, dataset, create=True))
            return stores[-1]

        yield connect
        for store in stores:
            store.close()

    def test_a_new_store_is_empty(self, connect: Connect) -> None:
        assert _contents(connect(), 0, 1) == (None, [None, None])

    def test_cells_come_back_in_the_order_asked(self, connect: Connect) -> None:
        cells = {0: bytes(range(256)), 5: b"\0" * 9, 2**40 - 1: b"\xff" * 200_000}
        _write(connect(), "μ '; -- %s", cells)
        keys = [2**40 - 1, 3, 0, 5, 0]
        assert _contents(connect(), *keys) == ("μ '; -- %s", [cells.get(key) for key in keys])
        assert _contents(connect())[1] == []

    def test_many_cells_in_one_call(self, connect: Connect) -> None:
        cells = {key: key.to_bytes(4) for key in range(70_000)}
        _write(connect(), "many", cells)
        assert _contents(connect(), *cells)[1] == list(cells.values())

    def test_a_put_replaces_and_is_seen_by_its_writer(self, connect: Connect) -> None:
        store = connect()
        _write(store, "old", {1: b"old", 2: b"kept"})
        with store.writing() as writer:
            writer.put([1], [b"new"])
            writer.put([], [])
            assert list(writer.fetch([1, 2])) == [b"new", b"kept"]
        assert _contents(store, 1, 2) == ("old", [b"new", b"kept"])

    def test_a_failed_write_leaves_no_trace(self, connect: Connect) -> None:
        store = connect()
        _write(store, "old", {1: b"old"})
        with pytest.raises(KeyboardInterrupt), store.writing() as writer:
            writer.put([1], [b"changed"])
            writer.clear()
            writer.put([2], [b"new"])
            writer.put_text("state", "new")
            raise KeyboardInterrupt
        assert _contents(store, 1, 2) == ("old", [b"old", None])

    def test_datasets_are_separate(self, connect: Connect) -> None:
        first, second = connect("first"), connect("it's/../other")
        _write(first, "a", {1: b"a"})
        _write(second, "b", {1: b"b", 2: b"b"})
        with second.writing() as writer:
            writer.clear()
            writer.put([2], [b"c"])
        assert _contents(first, 1, 2) == ("a", [b"a", None])
        assert _contents(second, 1, 2) == (None, [None, b"c"])

    def test_writers_lose_no_update(self, connect: Connect) -> None:
        _write(connect(), "0", {})

        def count(store: CellStore) -> None:
            for _ in range(20):
                with store.writing() as writer:
                    writer.put_text("state", str(int(writer.get_text("state") or "") + 1))

        with ThreadPoolExecutor(3) as pool:
            list(pool.map(count, [connect(), connect(), connect()]))
        assert _contents(connect())[0] == "60"

    def test_a_reader_sees_one_state(self, connect: Connect) -> None:
        store = connect()
        _write(store, "old", {1: b"old"})
        writer = threading.Thread(target=_write, args=(connect(), "new", {1: b"new"}))
        with store.reading() as reader:
            assert reader.get_text("state") == "old"
            writer.start()
            writer.join(0.3)  # The writer may finish, or wait for the reader.
            assert list(reader.fetch([1])) == [b"old"]
        writer.join()
        assert _contents(store, 1) == ("new", [b"new"])

    def test_a_database_lives_in_it(self, target: registry.Target) -> None:
        random = np.random.default_rng(0)
        records, queries = random.integers(0, 3, (50, 4)), random.integers(0, 3, (2, 50))
        lqdb.create(target, records[:42], code="golay:11", log=False).close()
        with pytest.raises(lqdb.StoreError, match="already holds"):
            lqdb.create(target, records, code="golay:11", log=False)
        with lqdb.open(target, log=False) as db:
            db.append(records[42:])
            records[7] = (records[7] + 1) % 3
            db.update(7, records[7])
            assert np.array_equal(db.query(queries).answers, queries @ records % 3)
            assert db.verify().ok

    def test_a_table_with_labels_lives_in_it(self, target: registry.Target) -> None:
        rows = pa.table({"id": [5, 3, 9], "kind": ["b", "a", "b"], "x": [1, 2, 4]})
        lqdb.create(target, rows, log=False, numeric=True, labels=["kind"], key="id", order_by="kind").close()
        with lqdb.open(target, log=False) as db:
            db.delete([5])
            db.compact()
            assert np.array_equal(db.aggregate(group_by="kind").answers, [[2], [4]])
            assert db.verify().ok


def _write(store: CellStore, text: str, cells: dict[int, bytes]) -> None:
    with store.writing() as writer:
        writer.put_text("state", text)
        writer.put(list(cells), list(cells.values()))


def _contents(store: CellStore, *keys: int) -> tuple[str | None, list[bytes | None]]:
    with store.reading() as reader:
        return reader.get_text("state"), list(reader.fetch(keys))
