"""These commands write records to a store, and give them back."""

from dataclasses import asdict
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import lqdb
from lqdb import defaults
from lqdb.cli import options
from lqdb.cli.options import DEFAULT_LOG, Dataset, Force, Json, Log, NoLog, Store, opened
from lqdb.cli.terminal import print_fields, print_json, printable
from lqdb.errors import InputError
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.names import Names
from lqdb.messages.progress import notes
from lqdb.messages.wording import counted

if TYPE_CHECKING:
    from lqdb.dataset.writes import WriteResult
    from lqdb.formats.record_sources import RecordSource

Input = Annotated[str, Argument(metavar="INPUT", help="A file, - for standard input, or a database.")]

# From either of these on, fetching rows takes several times as long as the rest of a batch.
_MANY_CELLS = 2**15
_MANY_BYTES = 2**23


@options.with_reading_options
def encode(
    source: Input,
    store: Store,
    code: Annotated[
        str | None,
        Option(
            metavar="SPEC",
            help=f"The code: by default {defaults.CODE}. With --numeric it is {defaults.LABELLED_CODE} if there are "
            f"labels, and otherwise {defaults.NUMERIC_CODE}.",
        ),
    ] = None,
    numeric: Annotated[bool, Option("--numeric", help="Store ordinary numbers, for exact sums.")] = False,
    decimals: Annotated[int | None, Option(metavar="N", help="With --numeric: round to N decimal places.")] = None,
    missing: Annotated[
        str | None, Option(metavar="zero|skip", help="With --numeric: count a missing value as 0, or leave it out.")
    ] = None,
    variance: Annotated[bool, Option("--variance", help="With --numeric: also store sums of squares.")] = False,
    labels: options.LabelsFile = None,
    label_columns: options.LabelColumns = None,
    key: Annotated[str | None, Option(metavar="COLUMN", help="The label that names each record.")] = None,
    order_by: options.OrderBy = None,
    types: options.Types = None,
    record_bytes: Annotated[int | None, Option(metavar="N", help="Store any file, in records of N bytes.")] = None,
    segments: Annotated[
        str | None, Option(metavar="PLACE", help="Keep the cells in files, in this folder or at this URL.")
    ] = None,
    scheduler: options.Scheduler = None,
    table: options.TableName = None,
    select: options.Select = None,
    reading: Reading = options.DETECTED,
    dataset: Dataset = defaults.DATASET,
    force: Force = False,
    log: Log = DEFAULT_LOG,
    no_log: NoLog = False,
    json: Json = False,
) -> None:
    """Store a table, one record a row, or any file as bytes.

    Without --numeric, values are elements of the code's finite field, and sums are modulo q.

    Example: lqdb encode records.csv store.db --code golay:23
    """
    from lqdb.formats.output.files import refuse_same
    from lqdb.storage.databases.engines import sqlite_file

    inputs = [Path(name) for name in (None if table or select else source, labels) if name]
    refuse_same(sqlite_file(store) or Path(store), [log, *inputs])
    records = _records(source, record_bytes, table, select, reading)
    used_log = None if no_log else log
    with lqdb.create(
        store,
        records,
        code,
        used_log,
        dataset=dataset,
        force=force,
        segments=segments,
        numeric=numeric,
        decimals=decimals,
        missing=missing,
        variance=variance,
        labels=_labels(labels, label_columns, reading),
        key=key,
        order_by=order_by or (),
        types=options.declared_types(types),
        scheduler=scheduler,
    ) as db:
        about = db.info()
    if not about["segments"] and _segments_would_pay(about):
        notes.info("with --segments FOLDER, queries on a dataset of this size are several times as quick")
    if store == ":memory:" or store.startswith("memory://"):
        notes.info("a store in memory ends with this command")
    if json:
        return print_json(about)
    beside = f", with its segments in {about['segments']}" if segments else ""
    ratio = about["stored_bytes"] / (about["records"] * about["plain_record_bytes"])
    stored = f"{counted(about['records'], 'record')} as {counted(about['cells'], 'cell')} of {about['code']}"
    print(printable(f"Stored {stored} ({ratio:.2f}× storage) in {about['store']}{beside}."))


@options.with_reading_options
def update(
    store: Store,
    index: Annotated[int, Argument(metavar="INDEX", help="The record's number, from 0.")],
    source: Annotated[str | None, Argument(metavar="[INPUT]", help="A file with the one new record, or -.")] = None,
    values: Annotated[str | None, Option(metavar="1,0,2", help="The new record's values, in place of INPUT.")] = None,
    reading: Reading = options.DETECTED,
    dataset: Dataset = defaults.DATASET,
    log: Log = DEFAULT_LOG,
    no_log: NoLog = False,
    json: Json = False,
) -> None:
    """Replace one record, rewriting only the cells that change.

    Example: lqdb update store.db 3 --values 1,0,1
    """
    if (source is None) == (values is None):
        raise InputError("give the new record either as INPUT or as --values")
    with opened(store, dataset, log, no_log) as db:
        about = db.info()
        if values is None:
            result = db.update(index, _records(source or "", _record_bytes(about), None, None, reading))
        else:
            result = db.update(index, _typed_record(values, about))
        _print_write("Updated", result, json)


@options.with_reading_options
def append(
    store: Store,
    source: Input,
    labels: options.LabelsFile = None,
    types: options.Types = None,
    table: options.TableName = None,
    select: options.Select = None,
    reading: Reading = options.DETECTED,
    dataset: Dataset = defaults.DATASET,
    log: Log = DEFAULT_LOG,
    no_log: NoLog = False,
    json: Json = False,
) -> None:
    """Add records at the end: all of them, or none.

    If the dataset has labels, they are columns of INPUT, unless --labels names another table.

    Example: lqdb append store.db more.csv
    """
    with opened(store, dataset, log, no_log) as db:
        records = _more_records(db, source, table, select, reading)
        result = db.append(records, _labels(labels, None, reading), types=options.declared_types(types))
    _print_write("Appended", result, json)


@options.with_reading_options
def upsert(
    store: Store,
    source: Input,
    labels: options.LabelsFile = None,
    types: options.Types = None,
    table: options.TableName = None,
    select: options.Select = None,
    reading: Reading = options.DETECTED,
    dataset: Dataset = defaults.DATASET,
    log: Log = DEFAULT_LOG,
    no_log: NoLog = False,
    json: Json = False,
) -> None:
    """Replace rows by key, and add the new ones.

    The key and the labels are columns of INPUT, unless --labels names another table.

    Example: lqdb upsert store.db corrections.csv
    """
    with opened(store, dataset, log, no_log) as db:
        records = _more_records(db, source, table, select, reading)
        result = db.upsert(records, _labels(labels, None, reading), types=options.declared_types(types))
    _print_write("Upserted", result, json)


def delete(
    store: Store,
    keys: Annotated[list[str] | None, Argument(metavar="[KEY...]", help="The keys of the rows.")] = None,
    keys_file: options.KeysFile = None,
    where: Annotated[list[str] | None, Option(metavar="SQL", help="Only the rows whose labels meet this.")] = None,
    dataset: Dataset = defaults.DATASET,
    log: Log = DEFAULT_LOG,
    no_log: NoLog = False,
    json: Json = False,
) -> None:
    """Delete rows by key, or by a condition.

    No record's number changes. `lqdb compact` then wipes the rows from the store's files.

    Example: lqdb delete store.db 1007 1012
    """
    from lqdb.api.label_files import keys_in_file

    if keys and keys_file:
        raise InputError("give the keys either as arguments or with --keys")
    with opened(store, dataset, log, no_log) as db:
        given = keys_in_file(db, keys_file) if keys_file else keys or None
        result = db.delete(given, where=where)  # type: ignore[arg-type]
    _print_write("Deleted", result, json)


def info(store: Store, dataset: Dataset = defaults.DATASET, json: Json = False) -> None:
    """Describe a stored dataset.

    Example: lqdb info store.db
    """
    with opened(store, dataset) as db:
        about = db.info()
    if json:
        return print_json(about)
    lists = {key: ", ".join(map(str, value)) for key, value in about.items() if isinstance(value, list)}
    print_fields(
        {key.replace("_", " "): value for key, value in (about | lists).items()}
        | {"storage": f"{about['storage']:.2f}×"}
    )


def export(
    store: Store,
    output: Annotated[str, Argument(metavar="OUTPUT", help="A file, or - for standard output.")],
    dataset: Dataset = defaults.DATASET,
    force: Force = False,
    json: Json = False,
) -> None:
    """Give back the records: a file's exact bytes, or a table.

    OUTPUT's name chooses among .csv, .tsv, .npy, .json, .parquet and .xlsx.

    Example: lqdb export store.db copy.csv
    """
    from lqdb.formats.output.files import refuse_same

    refuse_same(Path(output), [DEFAULT_LOG])
    with opened(store, dataset) as db:
        count = db.export(output, force)
    if output == "-":
        return
    if json:
        return print_json({"records": count, "output": output})
    print(f"Wrote {counted(count, 'record')} to {printable(output)}.")


def _records(source: str, size: int | None, table: str | None, select: str | None, reading: Reading) -> "RecordSource":
    from lqdb.formats.read_files import records_in

    if table is None and select is None:
        return records_in(source, size, reading)
    if size is not None:
        raise InputError("--record-bytes is for files; from a database, choose one binary column with --columns")
    reading.refuse_all_but(("columns", "header", "sheet", "encoding"), "a database")
    return lqdb.sql_records(source, table=table, select=select, columns=reading.columns)


def _more_records(db: "lqdb.Database", source: str, table: str | None, select: str | None, reading: Reading) -> Any:
    """Return the records to add to a dataset that exists, which says how long a record of bytes is."""
    return _records(source, None if table or select else _record_bytes(db.info()), table, select, reading)


def _labels(file: str | None, columns: str | None, reading: Reading) -> Any:
    """Return the source of labels that the options name: a second table, some columns, or None.

    A second table's format is detected on its own, but for its code page and its decimal mark.
    """
    from lqdb.formats.labelled_records import LabelFile

    if file and columns:
        raise InputError("give --labels or --label-columns, not both")
    if file:
        return LabelFile(file, Reading(encoding=reading.encoding, decimal=reading.decimal))
    return None if columns is None else Names([]).as_names(columns)


def _typed_record(values: str, about: dict[str, Any]) -> list[Decimal] | list[int]:
    from lqdb.formats.values.number_grammar import NumberReader

    if _record_bytes(about):
        raise InputError("this dataset's records are bytes; give the new one as a file, and not as --values")
    is_numeric = about["record_type"] == "numbers"
    kind = "numbers separated by commas, such as 1.5,-2" if is_numeric else "symbols separated by commas, such as 1,0,1"
    reader = NumberReader(".")
    try:
        found = [reader.number(j, part.strip()) for j, part in enumerate(values.split(","))]
    except ValueError as error:
        raise InputError(f"--values: {error}") from None
    numbers = [number for number in found if number is not None]
    if len(numbers) < len(found) or not (is_numeric or all(number == int(number) >= 0 for number in numbers)):
        raise InputError(f"--values takes {kind}, not {values!r}")
    return numbers if is_numeric else list(map(int, numbers))


def _segments_would_pay(about: dict[str, Any]) -> bool:
    return about["cells"] >= _MANY_CELLS or about["stored_bytes"] >= _MANY_BYTES


def _record_bytes(about: dict[str, Any]) -> int | None:
    return about["record_length"] if about["record_type"] == "bytes" else None


def _print_write(verb: str, result: "WriteResult", json: bool) -> None:
    if json:
        return print_json(asdict(result))
    print(f"{verb} {counted(result.records, 'record')}, writing {counted(result.cells_written, 'cell')}.")
