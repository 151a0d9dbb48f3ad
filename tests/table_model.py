"""A labelled database, and beside it the same rows in DuckDB. Random writes go to both, and the two must agree."""

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lqdb

import oracle

SCHEMES = {
    "tree": {"numeric": True, "code": "tree:3,2"},
    "default tree with variances": {"numeric": True, "missing": "skip", "variance": True},
    "signed sums": {"numeric": True, "code": "hamming:3", "missing": "skip", "variance": True},
    "tree over a field": {"code": "tree:2,3,q=5"},
    "syndromes": {"code": "hamming:2,q=3"},
}
VALUES = ["x", "y"]
CONDITIONS = ["hour < 9", "town = 'Ely' OR town IS NULL", "hour % 2 = 0 AND town <> 'Ayr'", "id > 'k3'", "hour > 99"]
GROUPS = [[], ["town"], ["town", "hour // 6"], ["hour"], ["hour > 11"]]


class Model:
    def __init__(self, target, scheme, random, segments=None, scheduler=None):
        self.target, self.random, self.scheduler = target, random, scheduler
        self.options = SCHEMES[scheme]
        self.q = None if "numeric" in self.options else lqdb.get_code(self.options["code"]).q
        self.keys = []  # By record number. A deleted record has None.
        self.made = 0
        self.sql = duckdb.connect(config={"threads": 1})
        self.sql.execute("CREATE TABLE t (id TEXT, town TEXT, hour BIGINT, x BIGINT, y BIGINT)")
        first = self.rows(self.new_keys(40))
        labels = {"labels": ["id", "town", "hour"], "key": "id", "order_by": ["town", "hour"]}
        self.db = lqdb.create(
            target, first, log=False, segments=segments, scheduler=scheduler, **labels, **self.options
        )
        self.put(first)

    def run(self, steps):
        writes = [self.append, self.upsert, self.delete, self.delete_where, self.relabel, self.update]
        moves = [*writes, self.compact, self.reopen]
        order = [*self.random.permutation(len(moves)), *self.random.integers(0, len(moves), steps - len(moves))]
        self.check()
        for choice in order:
            moves[choice]()
            self.check()
        assert self.db.verify().ok
        self.check_export()
        with self.db, self.db.copy("copy.db", order_by="hour") as self.db:
            self.scheduler = None
            self.check()
            self.check_export()

    def new_keys(self, count):
        self.made += count
        return [f"k{i}" for i in self.random.permutation(range(self.made - count, self.made))]

    def some_keys(self, most):
        living = [key for key in self.keys if key]
        return self.random.permutation(living)[: self.random.integers(1, most + 1)].tolist()

    def rows(self, keys):
        """Later rows are larger, so that cells must grow."""
        count, size = len(keys), 3 ** min(self.made // 5, 16)
        values = self.random.integers(*((0, self.q) if self.q else (-size, size)), (2, count))
        holes = self.random.random((2, count)) < 0.2 * ("missing" in self.options)
        towns = self.random.choice(np.array(["Ayr", "Ely", "Ulm", None]), count)
        labels = {"id": keys, "town": pa.array(towns, pa.string()), "hour": self.random.integers(0, 24, count)}
        return pa.table(labels | {name: pa.array(values[j], mask=holes[j]) for j, name in enumerate(VALUES)})

    def put(self, rows):
        keys = rows["id"].to_pylist()
        self.keys += [key for key in keys if key not in self.keys]
        self.sql.execute("DELETE FROM t WHERE id IN ?", [keys])
        self.sql.from_arrow(rows).insert_into("t")

    def forget(self, condition, *parameters):
        gone = {
            key for (key,) in self.sql.execute(f"DELETE FROM t WHERE {condition} RETURNING id", parameters).fetchall()
        }
        self.keys = [None if key in gone else key for key in self.keys]
        return len(gone)

    def append(self):
        rows = self.rows(self.new_keys(self.random.integers(1, 20)))
        assert self.db.append(rows.select(VALUES), labels=rows.drop_columns(VALUES)).records == len(rows)
        self.put(rows)

    def upsert(self):
        rows = self.rows(self.random.permutation(self.some_keys(9) + self.new_keys(self.random.integers(3))).tolist())
        assert self.db.upsert(rows).records == len(rows)
        self.put(rows)

    def delete(self):
        keys = self.some_keys(4)
        assert self.db.delete(keys).records == self.forget("id IN ?", keys)

    def delete_where(self):
        condition = f"hour = {self.random.integers(24)}"
        assert self.db.delete(where=condition).records == self.forget(condition)

    def relabel(self):
        keys = self.some_keys(5)
        assert self.db.set_labels(pd.DataFrame({"id": keys, "town": "Bonn"})).cells_written == 0
        self.sql.execute("UPDATE t SET town = 'Bonn' WHERE id IN ?", [keys])

    def update(self):
        [key] = self.some_keys(1)
        self.db.update(self.keys.index(key), [1, 2])
        self.sql.execute("UPDATE t SET x = 1, y = 2 WHERE id = ?", [key])

    def compact(self):
        self.db.compact()

    def reopen(self):
        self.db.close()
        self.db = lqdb.open(self.target, log=False)

    def check(self):
        self.check_records()
        self.check_cohorts([], GROUPS[self.random.integers(len(GROUPS))], None, None)
        where = self.random.permutation(CONDITIONS)[: self.random.integers(3)].tolist()
        keys, exclude = (self.some_keys(30) if self.random.random() < 0.4 else None for _ in range(2))
        self.check_cohorts(where, GROUPS[self.random.integers(len(GROUPS))], keys, exclude)

    def check_records(self):
        by_key = {key: values for key, *values in self.sql.execute("SELECT id, x, y FROM t").fetchall()}
        living = [i for i, key in enumerate(self.keys) if key]
        assert len(self.db) == len(self.keys)
        assert self.db.read(living, exact=True).tolist() == [by_key[self.keys[i]] for i in living]
        assert self.db.read(keys=list(by_key), exact=True).tolist() == list(by_key.values())
        if None in self.keys:
            with pytest.raises(lqdb.InputError, match="deleted"):
                self.db.read(self.keys.index(None))
        records = np.array([[value or 0 for value in by_key.get(key, [0, 0])] for key in self.keys])
        queries = self.random.integers(0, self.q or 4, (2, len(records)))
        expected = oracle.times(self.q, queries, records) if self.q else queries @ records
        assert self.db.query(queries, scheduler=self.scheduler).answers.tolist() == expected.tolist()

    def check_cohorts(self, where, groups, keys, exclude):
        found = self.db.aggregate(where, groups, keys=keys, exclude=exclude, scheduler=self.scheduler)
        labels = []
        rows = []
        for condition in where or [None]:
            for *group, count, sums, means, variances in self.in_sql(condition or "true", groups, keys, exclude):
                labels.append(({"where": condition} if where else {}) | dict(zip(groups, group, strict=True)))
                rows.append(
                    (count, [(total or 0) % self.q if self.q else total or 0 for total in sums], means, variances)
                )
        assert (found.labels, found.counts) == (labels, [row[0] for row in rows])
        assert found.answers.tolist() == [row[1] for row in rows]
        assert found.cells_read <= found.bound
        if not self.q:
            np.testing.assert_allclose(found.means, np.array([row[2] for row in rows], float).reshape(-1, 2), 1e-12)
        if "variance" in self.options:
            np.testing.assert_allclose(found.variances, np.array([row[3] for row in rows], float).reshape(-1, 2), 1e-9)

    def in_sql(self, condition, groups, keys, exclude):
        statistics = [f"[{function}(x), {function}(y)]" for function in ("sum", "avg", "var_samp")]
        statement = f"""
            SELECT {", ".join([*groups, "count(*)", *statistics])} FROM t
            WHERE ({condition}) AND list_contains($1, id) AND NOT list_contains($2, id) GROUP BY ALL ORDER BY ALL
        """
        return self.sql.execute(statement, [keys or self.keys, exclude or [""]]).fetchall()

    def check_export(self):
        self.db.export("export.parquet", force=True)
        by_key = {row[0]: row for row in self.sql.execute("FROM t").fetchall()}
        assert self.sql.execute("FROM 'export.parquet'").fetchall() == [by_key[key] for key in self.keys if key]
