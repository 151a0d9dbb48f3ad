import numpy as np
import pytest

import lqdb

from running import cli

BASE = 2**40  # The first dataset's first cell.
FAULTS = {
    "missing": "DELETE FROM lqdb_cells WHERE id = :id",
    "cut short": "UPDATE lqdb_cells SET value = substr(value, 2) WHERE id = :id",
    "overwritten": "UPDATE lqdb_cells SET value = :junk WHERE id = :id",
    "misplaced": "UPDATE lqdb_cells SET value = (SELECT value FROM lqdb_cells WHERE id = :id - 23) WHERE id = :id",
}


@pytest.fixture
def records(url, random):
    records = [random.bytes(16) for _ in range(30)]
    lqdb.create(url, records, "golay:23", log=False).close()
    return records


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_cell_is_named_and_then_repaired(fault, url, execute, records):
    with lqdb.open(url, log=False) as db:
        cell = int(db.code.systematic.record_cells[4])
        execute(FAULTS[fault], id=BASE + 23 + cell, junk=bytes(24))
        for call in (
            lambda: db.read([15]),
            lambda: db.query(np.ones((1, 30), int), "plain"),
            lambda: db.update(15, bytes(16)),
        ):
            with pytest.raises(lqdb.DamagedCellError, match=f"stripe 1, cell {cell} is"):
                call()
        assert [(p.stripe, p.cell, p.repairable) for p in db.verify().problems] == [(1, cell, True)]
        assert not db.verify()
        assert db.verify(repair=True).ok
        assert db.verify().problems == []
        assert db.read(range(30)) == records


def test_a_stale_cell_passes_its_checksum_but_not_the_dual_code(url, execute, records):
    with lqdb.open(url, log=False) as db:
        cell = int(db.code.systematic.record_cells[0])
        [(old,)] = execute("SELECT value FROM lqdb_cells WHERE id = :id", id=BASE + cell)
        db.update(0, bytes(16))
        execute(FAULTS["overwritten"], id=BASE + cell, junk=old)
        assert [(p.cell, p.fault, p.repaired) for p in db.verify(repair=True).problems] == [(cell, "stale", True)]
        assert db.read(0) == bytes(16)


def test_repair_says_what_it_cannot_rebuild(url, execute, records):
    # The dual of the Golay code has distance 8, so any 7 cells can be lost, but not 20.
    execute("DELETE FROM lqdb_cells WHERE id - :base < 7 OR id - :base BETWEEN 23 AND 42", base=BASE)
    problems = cli("verify", url, "--repair", "--json", status=1).json["problems"]
    assert {(p["stripe"], p["repaired"]) for p in problems} == {(0, True), (1, False)}
    assert "20 beyond repair" in cli("verify", url, status=1).out
    with lqdb.open(url, log=False) as db:
        assert db.read(range(11)) == records[:11]


def test_a_cell_of_another_dataset_does_not_pass(url, execute, records):
    with lqdb.create(url, records, "golay:23", log=False, dataset="twin") as db:
        execute("UPDATE lqdb_cells SET value = (SELECT value FROM lqdb_cells WHERE id = :a) WHERE id = 2 * :a", a=BASE)
        assert [(p.stripe, p.cell) for p in db.verify().problems] == [(0, 0)]


@pytest.mark.parametrize("name", ["state", "layout"])
def test_a_damaged_description_is_not_believed(name, url, execute, records):
    execute("UPDATE lqdb_texts SET value = replace(value, '0', '1') WHERE name = :name", name=name)
    with pytest.raises(lqdb.StoreError, match=f"the {name} .* damaged"), lqdb.open(url, log=False) as db:
        db.read(0)


def test_lost_records_and_unchecked_datasets_are_named(url, execute, records):
    execute("DELETE FROM lqdb_cells WHERE id >= :id", id=BASE + 46)
    lqdb.create(url, [[1]], log=False, dataset="other").close()
    outcome = cli("verify", url, status=1)
    assert "Lost records: 22, 23, 24, 25, 26, 27, 28, 29\n" in outcome.out and "chooses 'other'" in outcome.err
    with lqdb.open(url, log=False) as db:
        assert db.read(range(22)) == records[:22]
