import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import lqdb

import oracle


@given(
    st.sampled_from(["golay:23", "rm:2,2,q=3", "rs:8,3,q=9", "rs:6,2,q=256"]), st.lists(st.integers(0, 14), max_size=8)
)
def test_any_run_of_writes_matches_a_plain_array(spec, steps):
    q, random = lqdb.get_code(spec).q, np.random.default_rng(steps)
    records = random.integers(0, q, (3, 2))
    with lqdb.create(":memory:", records, spec, log=False) as db:
        for count in steps:
            if count:
                db.append(new := random.integers(0, q, (count, 2)))
                records = np.vstack([records, new])
            index = random.integers(len(records))
            records[index] = random.integers(0, q, 2)
            db.update(index, records[index])
        queries = random.integers(0, q, (2, len(records)))
        assert np.array_equal(db.query(queries).answers, oracle.times(q, queries, records))
        assert np.array_equal(db.read(range(len(db))), records)
        assert db.verify().ok


def test_only_the_cells_that_change_are_written_and_logged(url, execute, random):
    def stored():
        return set(map(tuple, execute("SELECT id, value FROM lqdb_cells")))

    changed = []
    with lqdb.create(url, [random.bytes(8) for _ in range(25)], "golay:23") as db:
        for write in (
            lambda: db.update(13, b"new text"),
            lambda: db.update(13, b"new text"),
            lambda: db.append([b"one more"]),
            lambda: db.append([random.bytes(8) for _ in range(9)]),
        ):
            before, result = stored(), write()
            changed.append(len(stored() - before))
            assert result.cells_written == changed[-1]
    assert changed[:2] == [np.count_nonzero(db.code.parity_check[2]), 0]
    logged = lqdb.sql("access.duckdb", "SELECT cells_written FROM writes ORDER BY logged_at")
    assert [row["cells_written"] for row in logged] == [69, *changed]
