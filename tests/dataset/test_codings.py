"""One contract for every coding, in every arithmetic that it has, and wherever its cells lie."""

import sqlite3
from contextlib import closing
from itertools import product
from pathlib import Path

import galois
import numpy as np
import pytest

import lqdb

from running import ROOT

KINDS = {
    "syndromes": {"code": "hamming:3,q=3"},
    "syndromes over GF(4)": {"code": "rs:4,2,q=4"},
    "signed sums": {"code": "hamming:3", "numeric": True},
    "signed sums with variances": {"code": "repetition:5", "numeric": True, "missing": "skip", "variance": True},
    "binary tree": {"code": "tree:2,3"},
    "tree over GF(9)": {"code": "tree:3,2,q=9"},
    "numeric tree": {"code": "tree:4,2", "numeric": True},
    "numeric tree with variances": {"code": "tree:3,3", "numeric": True, "missing": "skip", "variance": True},
}


class Table:
    """A database, and beside it the plain array that it should be."""

    def __init__(self, kind, segments, random, count=61):
        self.random = random
        self.field = None if "numeric" in kind else galois.GF(lqdb.get_code(kind["code"]).q)
        self.records = self.drawn(count)
        self.db = lqdb.create("s.db", self.records, log=False, segments=segments, **kind)

    def drawn(self, count, length=5):
        return self.random.integers(*((0, self.field.order) if self.field else (-30_000, 30_000)), (count, length))

    def check(self):
        count = len(self.records)
        masks = np.vstack([np.ones(count, int), np.arange(count) >= 7, self.random.integers(0, 2, count)])
        for queries in (masks, masks[1:2], self.drawn(2, count)):
            expected = self.field(queries) @ self.field(self.records) if self.field else queries @ self.records
            for planner in (None, "chain", "plain", "exact"):
                result = self.db.query(queries, planner)
                assert result.answers.tolist() == expected.tolist()
                assert planner == "plain" or result.cells_read <= result.bound
                assert planner or result.bytes_read <= result.plain_bytes
        assert self.db.read(range(count)).tolist() == self.records.tolist() and self.db.verify().ok


@pytest.fixture(params=[None, "cells"])
def segments(request):
    return request.param


@pytest.fixture(params=KINDS)
def table(request, segments, random):
    table = Table(KINDS[request.param], segments, random)
    yield table
    table.db.close()


def test_answers_hold_through_every_write(table):
    table.check()
    for count in (1, 2, 40):
        new = table.drawn(count) * (count != 2)  # Even records of zeros may need new cells.
        table.db.append(new)
        table.records = np.vstack([table.records, new])
        table.records[count] = table.drawn(1)[0]
        table.db.update(count, table.records[count])
        table.check()
    table.db.compact()
    table.check()
    with table.db.copy("copy.db", segments="other") as copy:
        assert copy.read(slice(None)).tolist() == table.records.tolist()


def test_any_one_damaged_cell_is_found_and_rebuilt(table, segments):
    for place in (0.1, 0.5, 0.8, 1):
        if segments:
            table.db.compact()
            [file] = Path(segments).glob("*.seg")
            content = bytearray(file.read_bytes())
            content[-1 - int((1 - place) * (table.db.info()["stored_bytes"] - 1))] ^= 0x80
            file.write_bytes(content)
        else:
            with closing(sqlite3.connect("s.db")) as connection, connection:
                keys = connection.execute("SELECT id FROM lqdb_cells ORDER BY id").fetchall()
                connection.execute("DELETE FROM lqdb_cells WHERE id = ?", keys[int(place * (len(keys) - 1))])
        assert [problem.repaired for problem in table.db.verify(repair=True).problems] == [True]
    table.check()


@pytest.mark.parametrize("q", [None, 5])
def test_a_tree_rebuilds_a_stale_node_and_names_the_records_that_are_lost(q, random):
    table = Table({"code": f"tree:4,2,q={q or 2}"} | ({} if q else {"numeric": True}), None, random, count=16)
    with closing(sqlite3.connect("s.db", isolation_level=None)) as connection:
        [(key, old)] = connection.execute("SELECT id, value FROM lqdb_cells ORDER BY id LIMIT 1 OFFSET 16").fetchall()
        table.records[0] = (table.records[0] + 1) % 5
        assert table.db.update(0, table.records[0]).cells_written == 3
        connection.execute("UPDATE lqdb_cells SET value = ? WHERE id = ?", [old, key])
        assert [(problem.cell, problem.fault) for problem in table.db.verify(repair=True).problems] == [(16, "stale")]
        table.check()
        connection.execute("DELETE FROM lqdb_cells WHERE id - ? IN (0, 1, 4, 17)", [key - 16])
    report = table.db.verify(repair=True)
    assert report.lost_records == [0, 1] and [problem.cell for problem in report.problems if problem.repaired] == [
        4,
        17,
    ]


@pytest.mark.parametrize("code", ["tree:8,4", "hamming:3", "repetition:9"])
@pytest.mark.parametrize("kind", [np.uint8, np.int8, np.int16, np.uint16, np.int32])
def test_records_keep_their_width_and_no_sum_wraps(code, kind, random):
    ends = np.iinfo(kind)
    records = np.tile(np.array([ends.min, ends.max], kind), (5000, 1))
    with lqdb.create(":memory:", records, code, log=False, numeric=True) as db:
        assert db.info()["cell_bytes"] == records[0].nbytes
        for queries in (np.ones((1, 5000), int), *(random.integers(0, 2, (t, 5000)) for t in (1, 2, 3))):
            result = db.query(queries)
            assert result.answers.tolist() == (queries @ records.astype(object)).tolist()
            assert result.bytes_read <= result.plain_bytes


def test_a_small_table_does_not_pay_for_a_whole_stripe():
    penguins = lqdb.read_records(ROOT / "examples" / "penguins.csv", columns="body_mass_g,bill_length_mm")
    with lqdb.create("s.db", penguins, numeric=True, missing="zero", labels=["species"], segments="cells") as db:
        assert db.code.name == "tree:8,4" and db.info()["storage"] <= 1.5


@pytest.mark.parametrize("most", [2, 2**40, 10**30])
@pytest.mark.parametrize("size", [2**7, 2**55])
def test_many_sparse_queries_with_weights_are_exact_under_a_tree(most, size, segments, random):
    records = random.integers(-size, size, (200, 2))
    weights = np.zeros((40, 200), object)
    weights[np.arange(200) // 5, np.arange(200)] = np.repeat(random.integers(-9, 9, 50).astype(object), 4) * most + 1
    with lqdb.create("s.db", records, "tree:2,3", numeric=True, segments=segments) as db:
        assert db.query(weights).digits.tolist() == (weights @ records.astype(object)).tolist()


@pytest.mark.parametrize("options", [{"code": "hamming:3"}, {"code": "repetition:5", "variance": True}], ids=str)
def test_the_default_planners_read_no_more_bytes_than_a_short_plain_table(options, random):
    for count in (7, 9, 14):
        with lqdb.create(":memory:", np.full((count, 1), 200), numeric=True, log=False, **options) as db:
            for t, planner in product((1, 2, 3) * 12, ("auto", "quick")):
                result = db.query(random.integers(0, 2, (t, count)), planner)
                assert result.bytes_read <= result.plain_bytes
