"""`lqdb.create` and `lqdb.open` give a `Database`. Its methods check their arguments, and hand the work on."""

import time
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, Self

from lqdb.accesslog.writer import AccessLog
from lqdb.api import asking
from lqdb.api.aggregates import Aggregate
from lqdb.api.asking import BatchOptions
from lqdb.api.copying import copied
from lqdb.api.info import info_of
from lqdb.api.log_rows import log_write
from lqdb.api.results import Explanation, QueryResult
from lqdb.api.storing import Destination
from lqdb.codes.specs import CodeLike, get_code
from lqdb.dataset import row_writes
from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.dataset import Dataset, RowWrite
from lqdb.dataset.labels import blobs
from lqdb.dataset.labels.cohorts import Request, slots_to_delete
from lqdb.dataset.maintenance import integrity
from lqdb.dataset.maintenance.compaction import Compaction
from lqdb.dataset.maintenance.exporting import exported
from lqdb.dataset.records import checked_indices
from lqdb.dataset.schemes.arithmetic import Records
from lqdb.dataset.writes import WriteResult
from lqdb.errors import InputError, StoreError
from lqdb.formats.labelled_records import Labelling, labelled_records
from lqdb.formats.labels.keys import is_one_key
from lqdb.formats.output.export import can_hold_labels, write_records
from lqdb.formats.output.files import check_output
from lqdb.formats.record_sources import as_blocks, one_record
from lqdb.input_types import IndicesLike, KeysLike, LabelsLike, PathLike, QueriesLike, RecordLike, RecordsLike
from lqdb.messages import progress
from lqdb.messages.progress import notes
from lqdb.messages.wording import option
from lqdb.runtime.urls import as_path
from lqdb.storage import CellStore, registry


class Database:
    """A database is one dataset in a store. `lqdb.create` and `lqdb.open` give one, and `with` closes it.

    Each call is one transaction, and no lock is held between calls. Any call can raise `StoreError`.

    Attributes:
        code: The code that it is stored under.
        dataset: Its name in the store.
        location: Where the store is, without any password.

    Examples:
        >>> import lqdb
        >>> db = lqdb.create(":memory:", [[1, 2], [3, 4], [5, 6]], numeric=True, log=False)
        >>> len(db), db.code.name
        (3, 'hamming:3')
    """

    def __init__(self, store: CellStore, dataset: str, layout: Layout, log: AccessLog | None) -> None:
        self.code = layout.code
        self.dataset = dataset
        self.location = store.location
        self._data = Dataset(store, dataset, layout)
        self._log = log

    def query(
        self,
        queries: QueriesLike,
        planner: str | None = None,
        *,
        effort: int | None = None,
        seed: int = 0,
        trace: bool = False,
        scheduler: str | None = None,
        tag: str | None = None,
    ) -> QueryResult:
        """Answer t queries jointly, and log the reads. Unless the dataset is numeric, sums are in its finite field.

        Args:
            queries: A (t, records) matrix of coefficients.
            planner: How the cells are chosen: "quick", "auto", "chain", "plain", "search", "exact", "recursive" or
                "recursive-chain". All give the same answers. The default is "quick" on segments, and otherwise "auto".
            effort: Steps of search in a stripe, or None for the planner's own.
            seed: The seed of that search.
            trace: Also log every cell read.
            scheduler: The address of a Dask scheduler, on whose workers to plan and read.
            tag: Your own name for the batch, in the log.

        Returns:
            The answers, and what they cost beside a plain table.

        Raises:
            InputError: The queries do not fit the dataset.
            DamagedCellError: A cell that the plan needs is missing or damaged.
            LimitError: The batch is too large, or the planner cannot reach this code.

        Examples:
            >>> import lqdb
            >>> db = lqdb.create(":memory:", [[1, 2], [3, 4], [5, 6]], numeric=True, log=False)
            >>> result = db.query([[1, 1, 1], [1, 0, -1]])
            >>> result.answers.tolist(), result.plain_reads
            ([[9, 12], [-4, -4]], 3)
        """
        return asking.query(self._data, self._log, queries, BatchOptions(planner, effort, seed, trace, scheduler, tag))

    def aggregate(
        self,
        where: str | Sequence[str] = (),
        group_by: str | Sequence[str] = (),
        *,
        keys: KeysLike | None = None,
        exclude: KeysLike | None = None,
        planner: str | None = None,
        tag: str | None = None,
        trace: bool = False,
        scheduler: str | None = None,
    ) -> Aggregate:
        """Sum the cohorts that the stored labels describe, as one joint batch, and log the reads.

        Args:
            where: SQL conditions on the labels, one for each cohort. They can reach no file.
            group_by: Labels or SQL expressions. There is a cohort for each group, under each condition.
            keys: Only the records with these keys.
            exclude: None of the records with these keys.
            planner: As for `query`.
            tag: Your own name for the batch, in the log.
            trace: Also log every cell read.
            scheduler: The address of a Dask scheduler, on whose workers to plan and read.

        Returns:
            The cohorts' labels, counts and sums. On a numeric dataset it is a `NumericAggregate`, with their means.

        Raises:
            InputError: A condition or a group is wrong, or a key is absent.
            DamagedCellError: A cell that the plan needs is missing or damaged.

        Examples:
            >>> import lqdb, pandas
            >>> sales = pandas.DataFrame({"shop": ["north", "south", "north"], "total": [1.5, 2, 4.25]})
            >>> db = lqdb.create(":memory:", sales, numeric=True, labels=["shop"], log=False)
            >>> db.aggregate(group_by="shop").to_pandas("mean")
                shop  count  total
            0  north      2  2.875
            1  south      1  2.000
        """
        settings = BatchOptions(planner, trace=trace, scheduler=scheduler, tag=tag)
        return asking.aggregate(self._data, self._log, Request.checked(where, group_by, keys, exclude), settings)

    def explain(
        self, queries: QueriesLike, planner: str | None = None, *, effort: int | None = None, seed: int = 0
    ) -> Explanation:
        """Return the plan that `query` would follow. No cell is read, and nothing is logged.

        Args:
            queries: A (t, records) matrix of coefficients.
            planner: As for `query`.
            effort: Steps of search in a stripe, or None for the planner's own.
            seed: The seed of that search.

        Returns:
            The counts, and the plan of each stripe.

        Raises:
            InputError: The queries do not fit the dataset.
            LimitError: The batch is too large, or the planner cannot reach this code.

        Examples:
            >>> import lqdb
            >>> db = lqdb.create(":memory:", [[1, 2], [3, 4], [5, 6]], numeric=True, log=False)
            >>> db.explain([1, 0, 1], "plain").plans[0].cells
            [0, 2]
        """
        return asking.explain(self._data, queries, BatchOptions(planner, effort, seed))

    def read(
        self, indices: IndicesLike | None = None, *, exact: bool = False, keys: KeysLike | None = None
    ) -> Records | bytes:
        """Read records by number or by key, at one cell each. The read is not logged.

        Args:
            indices: Counting from 0. A single number gives a single record.
            exact: Give ordinary numbers as `Decimal`s, and not as the nearest floats.
            keys: The records' keys, instead of `indices`. A single key gives a single record.

        Returns:
            A list of `bytes`, or an array with a row for each record. A skipped value is NaN, or None if `exact`.

        Raises:
            InputError: There is no such record, or it has been deleted.
            DamagedCellError: Its cell is missing or damaged.

        Examples:
            >>> import lqdb
            >>> db = lqdb.create(":memory:", [[1, 2], [3, 4], [5, 6]], numeric=True, log=False)
            >>> db.read([2, 0]).tolist()
            [[5, 6], [1, 2]]
        """

        def fetch() -> Records | bytes:
            with self._data.reading() as snapshot:
                scheme = snapshot.layout.scheme
                if keys is None:
                    numbers = checked_indices(wanted, snapshot.state.records)
                    slots, is_one = snapshot.labels.living_slots(numbers.reshape(-1)), not numbers.ndim
                else:
                    slots, is_one = snapshot.labels.keys().positions_of(wanted), is_one_key(wanted)
                payloads = snapshot.fetch(scheme.record_keys(slots))
            records = scheme.arithmetic.decode_exactly(payloads) if exact else scheme.arithmetic.decode(payloads)
            return records[0] if is_one else records

        if (indices is None) == (keys is None):
            raise InputError("give either the numbers of records, or keys=")
        given = indices if keys is None else keys
        wanted = list(given) if isinstance(given, Iterator) else given
        return self._data.restarting(fetch)

    def update(self, index: int, record: RecordLike) -> WriteResult:
        """Replace one record, and rewrite only the cells that it is part of.

        Args:
            index: Its number, counting from 0.
            record: The new record.

        Returns:
            What the write cost.

        Raises:
            InputError: There is no such record, or the new one does not fit the dataset.
            DamagedCellError: A cell that must change is missing or damaged.

        Examples:
            >>> import lqdb
            >>> db = lqdb.create(":memory:", [[1, 2], [3, 4], [5, 6]], numeric=True, log=False)
            >>> db.update(1, [0, 7])
            WriteResult(records=1, cells_read=10, cells_written=9)
        """
        started = time.perf_counter()
        result = self._data.update(index, one_record(record, self._data.layout.domain()))
        self._log_write("update", result, started)
        return result

    def append(
        self, records: RecordsLike, labels: LabelsLike | None = None, *, types: Mapping[str, str] | None = None
    ) -> WriteResult:
        """Add records at the end: all of them, or none.

        Args:
            records: In any form that `lqdb.create` takes.
            labels: A table with every label of the dataset. By default they are columns of `records`.
            types: As for `lqdb.create`.

        Returns:
            What the write cost.

        Raises:
            InputError: A record or a label does not fit the dataset, or a key is a duplicate.

        Examples:
            >>> import lqdb
            >>> db = lqdb.create(":memory:", [[1, 2], [3, 4], [5, 6]], numeric=True, log=False)
            >>> db.append([[7, 8]]).records, len(db)
            (1, 4)
        """
        if self._data.layout.labelled or labels is not None:
            return self._write_rows("append", row_writes.append, records, labels, types)
        started = time.perf_counter()
        with as_blocks(records, self._data.layout.domain()) as blocks:
            first = list(islice(blocks, 1))  # Before the lock is taken: a SQL source is read whole here.
            result = self._data.append(chain(first, blocks))
        self._log_write("append", result, started)
        return result

    def upsert(
        self, records: RecordsLike, labels: LabelsLike | None = None, *, types: Mapping[str, str] | None = None
    ) -> WriteResult:
        """Replace the rows whose keys are there, and append the others: all of them, or none.

        Args:
            records: In any form that `lqdb.create` takes.
            labels: A table with the key, and the labels to change. New rows need all of them. By default they are
                columns of `records`.
            types: As for `lqdb.create`.

        Returns:
            What the write cost.

        Raises:
            InputError: The dataset has no key, a key is given twice, or a record or a label does not fit.

        Examples:
            >>> import lqdb, pandas
            >>> db = lqdb.create(":memory:", pandas.DataFrame({"id": [7, 8], "x": [1, 2]}), numeric=True, key="id")
            >>> db.upsert(pandas.DataFrame({"id": [8, 9], "x": [20, 30]})).records, db.read(keys=[9, 8]).tolist()
            (2, [[30], [20]])
        """
        return self._write_rows("upsert", row_writes.upsert, records, labels, types)

    def delete(self, keys: KeysLike | None = None, *, where: str | None = None) -> WriteResult:
        """Delete rows: all of them, or none. No record's number changes, and `compact` wipes them from the files.

        Args:
            keys: The keys of the rows.
            where: A SQL condition on the labels. With `keys`, a row must satisfy both.

        Returns:
            What the write cost. Its `records` are the rows deleted.

        Raises:
            InputError: A key is absent, the condition is wrong, or neither is given.

        Examples:
            >>> import lqdb, pandas
            >>> db = lqdb.create(":memory:", pandas.DataFrame({"id": [7, 8], "x": [1, 2]}), numeric=True, key="id")
            >>> db.delete([7]).records, db.query([1, 1]).answers.tolist()
            (1, [[2]])
        """
        request = Request.checked(where, (), keys)
        if len(request.where) > 1 or (keys is None and not request.where):
            raise InputError(f"to delete rows, give their keys, or one condition with {option('where')}")
        started = time.perf_counter()
        result = self._data.delete(partial(slots_to_delete, self._data.evaluator, request=request))
        self._log_write("delete", result, started)
        return result

    def set_labels(self, labels: LabelsLike, *, types: Mapping[str, str] | None = None) -> WriteResult:
        """Add or change labels, by key. It writes no cell, and moves no record.

        Args:
            labels: A table with the key, and the labels to set. A new label is NULL in the rows that it leaves out.
            types: As for `lqdb.create`.

        Returns:
            What the write cost. Its `records` are the rows labelled.

        Raises:
            InputError: The dataset has no key, a key is absent or given twice, or a label does not fit its column.

        Examples:
            >>> import lqdb, pandas
            >>> db = lqdb.create(":memory:", pandas.DataFrame({"id": [7, 8], "x": [1, 2]}), numeric=True, key="id")
            >>> db.set_labels(pandas.DataFrame({"id": [8], "kind": ["new"]})).records, db.aggregate((), "kind").labels
            (1, [{'kind': 'new'}, {'kind': None}])
        """
        started = time.perf_counter()
        result = self._data.set_labels(self._labelling(labels, types, needs_key=True).second_table(None))
        self._log_write("set_labels", result, started)
        return result

    def compact(self) -> Compaction:
        """Fold the rows that override segments into new ones, and remove the files that nothing needs.

        Afterwards nothing of a deleted row is left in the store's files.

        Returns:
            What was folded and removed.

        Raises:
            StoreError: A stripe is damaged. Repair it first.

        Examples:
            >>> import lqdb
            >>> db = lqdb.create(":memory:", [[1, 2], [3, 4], [5, 6]], numeric=True, log=False)
            >>> db.update(1, [0, 7]).cells_written, db.compact().rows_folded
            (9, 9)
        """
        started = time.perf_counter()
        result = self._data.compact()
        if result.cells_written:
            self._log_write("compact", result, started)
        return result

    def verify(self, repair: bool = False) -> integrity.Verification:
        """Check every cell and label, and the total of a numeric table.

        Args:
            repair: Also rebuild the bad cells that the others determine.

        Returns:
            The problems found. It is true if none is left.

        Examples:
            >>> import lqdb
            >>> db = lqdb.create(":memory:", [[1, 2], [3, 4], [5, 6]], numeric=True, log=False)
            >>> db.verify().ok
            True
        """

        def check() -> integrity.Verification:
            with self._data.reading(all_labels=True) as snapshot:
                return integrity.verify(snapshot, repair=False)

        if not repair:
            return self._data.restarting(check, is_sound=bool)
        started = time.perf_counter()
        with self._data.writing() as draft:
            report = integrity.verify(draft, repair=True)
        if repaired := sum(problem.repaired for problem in report.problems):
            self._log_write("repair", WriteResult(0, report.cells, repaired), started)
        return report

    def export(self, output: PathLike, force: bool = False) -> int:
        """Write the records to a file, by number, with their labels first. Deleted ones are left out.

        Args:
            output: The file, or "-". Bytes are written as they were, and a table in the format that the name implies.
            force: Whether to replace a file that is there.

        Returns:
            The number of records.

        Raises:
            InputError: The file exists, or cannot be written.
            DamagedCellError: A record is missing or damaged.

        Examples:
            >>> import lqdb
            >>> db = lqdb.create(":memory:", [[1, 2], [3, 4], [5, 6]], numeric=True, log=False)
            >>> db.export("copy.csv")
            3
        """

        def write() -> int:
            with self._data.reading(all_labels=True) as snapshot:
                with progress.task("exporting", snapshot.state.records) as advance:
                    export = exported(snapshot, advance, can_hold_labels(path, snapshot.layout.raw))
                    write_records(output, export)
                if snapshot.layout.labelled and export.labels is None:
                    notes.info("%s has only the records; write .csv or .parquet to keep their labels", path)
            return export.shape[0]

        path = as_path(output, "the output")
        check_output(path, force, in_use=self.files())
        is_stream = str(output) == "-" or (path.exists() and not path.is_file())  # What has gone cannot be redone.
        return write() if is_stream else self._data.restarting(write)

    def copy(
        self,
        target: registry.Target,
        *,
        code: CodeLike | None = None,
        segments: PathLike | None = None,
        dataset: str | None = None,
        force: bool = False,
        order_by: str | Sequence[str] | None = None,
    ) -> "Database":
        """Store one state of this dataset anew, so that the two share no file. A failure changes neither side.

        Args:
            target: A store, as for `lqdb.create`.
            code: The copy's code, if it is to be another.
            segments: A folder or a URL for the copy's cells. Otherwise they are rows of its store.
            dataset: The copy's name, if it is to be another.
            force: Replace a dataset of that name, once the copy is stored whole.
            order_by: The labels to sort the copy by, if they are to be others. All its rows are sorted anew.

        Returns:
            The copy, open, with the same log.

        Raises:
            InputError: The code cannot hold these records.
            StoreError: The dataset exists, or this one is damaged. Repair it first.

        Examples:
            >>> import lqdb
            >>> with lqdb.create("store.db", [b"one", b"two"], segments="cells") as db:
            ...     db.copy("backup.db", code="repetition:9").close()
            >>> with lqdb.open("backup.db") as backup:
            ...     backup.read(1)
            b'two'
        """
        name = self.dataset if dataset is None else dataset
        log_path, has_conditions = (self._log.path, self._log.has_conditions) if self._log else (None, True)
        to = Destination(target, name, segments, force, log_path, tuple(self.files()), has_conditions)
        store, layout, log = copied(self._data, to, self.code if code is None else get_code(code), order_by)
        return Database(store, name, layout, log)

    def info(self) -> dict[str, Any]:
        """Return what `lqdb info` shows: the code, the sizes and the place of the segments."""
        return info_of(self._data)

    def datasets(self) -> list[str]:
        """Return the names of all the datasets in this store."""
        return self._data.store.datasets()

    def files(self) -> list[Path]:
        """Return the files that this database uses: its store and its segments, if they are files, and its log."""
        used = [path for path in (self._data.store.path, self._log and self._log.path) if path]
        return used + self._data.segment_paths() if self._data.layout.segmented else used

    def close(self) -> None:
        """Write what is waiting to the log, and let go of the store. It may be called again."""

        if not self._data.is_closed:
            self._data.close()
            if self._log:
                self._log.close()

    def __repr__(self) -> str:
        try:
            size = f"{len(self):,} records"
        except StoreError:
            size = "closed" if self._data.is_closed else "out of reach"
        return f"<Database {self.dataset!r} in {self.location}: {size} under {self.code.name}>"

    def __len__(self) -> int:
        """Return the length of a query. It counts deleted records too, since their numbers are never used again."""
        return self._data.state().records

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _labelling(self, labels: object, types: Mapping[str, str] | None, needs_key: bool) -> Labelling:
        state = self._data.state().labels
        if state is None or (needs_key and state.key is None):
            what, name = ("key", "key") if needs_key else ("labels", "labels")
            raise InputError(f"this dataset has no {what}; {option(name)} gives that when it is stored")
        return Labelling(labels, state.key, types or {}, blobs.file_types(state))

    def _write_rows(
        self, operation: str, write: RowWrite, records: object, labels: object, types: Mapping[str, str] | None
    ) -> WriteResult:
        started = time.perf_counter()
        labelling = self._labelling(labels, types, needs_key=operation == "upsert")
        with labelled_records(records, self._data.layout.domain(), labelling) as given:
            result = self._data.write_rows(write, given.blocks, given.labels)
        self._log_write(operation, result, started)
        return result

    def _log_write(self, operation: str, result: WriteResult, started: float) -> None:
        log_write(self._log, self._data, operation, result, started)
