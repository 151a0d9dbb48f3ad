"""The protocol: lift, cover, read, log. `lqdb.create` and `lqdb.open` give a `Database`."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

from lqdb import defaults
from lqdb.accesslog.writer import AccessLog
from lqdb.api.copying import copied
from lqdb.api.info import info_of
from lqdb.api.log_rows import log_batch, log_write
from lqdb.api.results import Explanation, QueryResult, query_result, stripe_plans
from lqdb.api.storing import Destination
from lqdb.codes.specs import CodeLike, get_code
from lqdb.covering.batch.batch import Batch
from lqdb.covering.batch.coefficients import coefficients_of
from lqdb.covering.batch.tally import Tally
from lqdb.dataset.answering import Answering
from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.catalog.state import State
from lqdb.dataset.dataset import Dataset
from lqdb.dataset.maintenance import integrity
from lqdb.dataset.maintenance.compaction import Compaction
from lqdb.dataset.maintenance.exporting import exported
from lqdb.dataset.records import checked_indices
from lqdb.dataset.remote.answering import RemoteAnswering
from lqdb.dataset.schemes.arithmetic import Records
from lqdb.dataset.snapshot import Snapshot
from lqdb.dataset.writes import WriteResult
from lqdb.errors import StoreError
from lqdb.formats.output.export import write_records
from lqdb.formats.output.files import check_output
from lqdb.formats.record_sources import as_blocks, one_record
from lqdb.input_types import IndicesLike, PathLike, QueriesLike, RecordLike, RecordsLike
from lqdb.messages import progress
from lqdb.runtime import cluster
from lqdb.runtime.urls import as_path
from lqdb.storage import CellStore, registry
from lqdb.storage.places.addressing import shared_location


class Database:
    """One dataset in a store. `lqdb.create` and `lqdb.open` give one, and `with` closes it.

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
    ) -> QueryResult:
        """Answer t queries jointly, and log the reads. Unless the dataset is numeric, sums are in its finite field.

        Args:
            queries: A (t, records) matrix of coefficients.
            planner: How the cells are chosen: "quick", "auto", "chain", "plain", "search", "exact", "recursive" or
                "recursive-chain". All give the same answers. The default is "quick" on segments, and otherwise "auto".
            effort: Steps of search in a stripe, or None for the planner's own.
            seed: Of that search.
            trace: Also log every cell read.
            scheduler: The address of a Dask scheduler, on whose workers to plan and read.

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
        started = time.perf_counter()

        def answer() -> QueryResult:
            with self._data.reading() as snapshot:
                batch = _batch(snapshot.layout, snapshot.state, queries, planner, effort, seed)  # Lift.
                answering = start_answering(snapshot, batch, trace)
                answering.read_rows()  # Cover and read, first what needs the transaction.
            answering.read_segments()
            return query_result(answering.answers(), log_batch(self._log, self._data, answering, started))

        with self._answering(scheduler) as start_answering:
            return self._data.restarting(answer)

    def explain(
        self, queries: QueriesLike, planner: str | None = None, *, effort: int | None = None, seed: int = 0
    ) -> Explanation:
        """The plan that `query` would follow. No cell is read, and nothing is logged.

        Args:
            queries: A (t, records) matrix of coefficients.
            planner: As for `query`.
            effort: Steps of search in a stripe, or None for the planner's own.
            seed: Of that search.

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
        state = self._data.state()
        batch = _batch(self._data.layout_in(state), state, queries, planner, effort, seed)
        tally = Tally(batch.stripe_cells)
        plans = []
        for plan in batch.plans():
            tally.count(plan)
            plans += stripe_plans(plan, batch.stripe_cells, batch.t)
        return Explanation(**tally.counts(batch), plans=sorted(plans, key=attrgetter("stripe")))

    def read(self, indices: IndicesLike, *, exact: bool = False) -> Records | bytes:
        """Records by number, at one cell each. It is not logged.

        Args:
            indices: Counting from 0. A single number gives a single record.
            exact: Give ordinary numbers as `Decimal`s, and not as the nearest floats.

        Returns:
            A list of `bytes`, or an array with a row for each record.

        Raises:
            InputError: There is no such record.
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
                numbers = checked_indices(wanted, snapshot.state.records)
                payloads = snapshot.fetch(scheme.record_keys(numbers.reshape(-1)))
            records = scheme.arithmetic.decode_exactly(payloads) if exact else scheme.arithmetic.decode(payloads)
            return records if numbers.ndim else records[0]

        wanted = list(indices) if isinstance(indices, Iterator) else indices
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

    def append(self, records: RecordsLike) -> WriteResult:
        """Add records at the end: all of them, or none.

        Args:
            records: In any form that `lqdb.create` takes.

        Returns:
            What the write cost.

        Raises:
            InputError: A record does not fit the dataset.

        Examples:
            >>> import lqdb
            >>> db = lqdb.create(":memory:", [[1, 2], [3, 4], [5, 6]], numeric=True, log=False)
            >>> db.append([[7, 8]]).records, len(db)
            (1, 4)
        """
        started = time.perf_counter()
        with as_blocks(records, self._data.layout.domain()) as blocks:
            first = list(islice(blocks, 1))  # Before the lock is taken: a SQL source is read whole here.
            result = self._data.append(chain(first, blocks))
        self._log_write("append", result, started)
        return result

    def compact(self) -> Compaction:
        """Fold the rows that override segments into new ones, and remove the files that nothing needs.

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
        """Check every cell, and the total of a numeric table.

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
            with self._data.reading() as snapshot:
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
        """Write the records to a file.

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
            with self._data.reading() as snapshot, progress.task("exporting", snapshot.state.records) as advance:
                write_records(output, exported(snapshot, advance))
            return snapshot.state.records

        path = as_path(output, "the output")
        check_output(path, force, spare=self.files())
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
    ) -> "Database":
        """Store one state of this dataset anew, so that the two share no file. A failure changes neither side.

        Args:
            target: A store, as for `lqdb.create`.
            code: The copy's code, if it is to be another.
            segments: A folder or a URL for the copy's cells. Otherwise they are rows of its store.
            dataset: The copy's name, if it is to be another.
            force: Replace a dataset of that name, once the copy is stored whole.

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
        to = Destination(target, name, segments, force, self._log.path if self._log else None, tuple(self.files()))
        store, layout, log = copied(self._data, to, self.code if code is None else get_code(code))
        return Database(store, name, layout, log)

    def info(self) -> dict[str, Any]:
        """What `lqdb info` shows: the code, the sizes and the place of the segments."""
        return info_of(self._data)

    def datasets(self) -> list[str]:
        """The names of all the datasets in this store."""
        return self._data.store.datasets()

    def files(self) -> list[Path]:
        """The files that this database uses: its store and its segments, if they are files, and its log."""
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
        return self._data.state().records

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _answering(self, scheduler: str | None) -> Iterator[Callable[[Snapshot, Batch, bool], Answering]]:
        if scheduler is None:
            yield Answering
            return
        shared_location(self._data.place_of(self._data.state()))
        with cluster.connected(scheduler, "the batch") as workers:
            yield partial(RemoteAnswering, workers=workers)

    def _log_write(self, operation: str, result: WriteResult, started: float) -> None:
        log_write(self._log, self._data, operation, result, started)


def _batch(
    layout: Layout, state: State, queries: QueriesLike, planner: str | None, effort: int | None, seed: int
) -> Batch:
    if planner is None:
        planner = defaults.SEGMENTS_PLANNER if state.place else defaults.PLANNER  # A store in memory has no address.
    coefficients = coefficients_of(queries, state.records, layout.scheme.arithmetic.field)
    return layout.scheme.batch(coefficients, planner, effort, seed, state.medium)
