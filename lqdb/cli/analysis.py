"""These commands fill the log with simulations, and analyse it."""

import shlex
import sys
from contextlib import ExitStack, redirect_stdout
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import lqdb
from lqdb import defaults
from lqdb.cli.options import (
    DEFAULT_LOG,
    WORKLOADS,
    Dataset,
    Effort,
    Force,
    Json,
    Log,
    LogFile,
    MediumSpec,
    Numeric,
    Scheduler,
    Store,
    names,
    opened,
    t_values,
    whole_numbers,
)
from lqdb.cli.terminal import break_even, print_files, print_json, print_table, printable
from lqdb.errors import InputError
from lqdb.messages.wording import counted, size_text
from lqdb.simulation.guarantees import stripe_guarantee


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    parquet = "parquet"


def sql(
    log: LogFile,
    query: Annotated[str | None, Argument(metavar="[SQL]", help="One or more SELECT statements.")] = None,
    file: Annotated[Path | None, Option(metavar="PATH", help="Read the SQL from a file.")] = None,
    format: Annotated[Format | None, Option(help="By default a table, or what the name of --out implies.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the result to a file.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Run read-only SQL on the log.

    Example: lqdb sql access.duckdb "SELECT code, t, planner, saving FROM tradeoff"
    """
    from lqdb.accesslog import reader
    from lqdb.formats.output.files import check_output, note_format, replacing, write_csv
    from lqdb.formats.text.encodings import open_text

    if (query is None) == (file is None):
        raise InputError("give the SQL either as an argument or with --file")
    out = None if str(out) == "-" else out
    if file:
        with open_text(file, str(file), None) as script:
            query = script.read()
    statements = reader.statements(query or "")
    implied = Format.__members__.get(out.suffix.lower()[1:], Format.csv) if out else Format.table
    if out and not (format or json):
        note_format(out, "CSV", [".csv", ".json", ".parquet"])
    format = Format.json if json else format or implied
    if len(statements) > 1 and (out or format is not Format.table):
        raise InputError(f"one file or format holds one result, and the SQL has {len(statements)} statements")
    if out:
        check_output(out, force, in_use=[log])
    if format is Format.parquet:
        if not out:
            raise InputError("Parquet needs --out FILE")
        return reader.write_parquet(log, statements[0], out)
    tables = [reader.select(log, statement) for statement in statements]
    with ExitStack() as stack:
        if out:
            draft = stack.enter_context(replacing(out)).open("w", encoding="utf-8", newline="")
            stack.enter_context(redirect_stdout(stack.enter_context(draft)))
        for i, table in enumerate(tables):
            if format is Format.json:
                print_json(table.records())
            elif format is Format.csv:
                write_csv(sys.stdout, table)
            else:
                if i:
                    print()
                print_table(table.columns, table.rows)


def sweep(
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="Settings in TOML. Flags override them.")] = None,
    code: Annotated[list[str] | None, Option(metavar="SPEC", help="A code to try. Repeat for more.")] = None,
    t: Annotated[list[str] | None, Option("--t", metavar="T,T", help="Batch sizes; 1,2,4 by default.")] = None,
    planner: Annotated[list[str] | None, Option(metavar="P,P", help="Planners; chain,auto by default.")] = None,
    workload: Annotated[list[str] | None, Option(metavar="W", help=f"{WORKLOADS} Repeat for more.")] = None,
    records: Annotated[int | None, Option(metavar="N", help="The table's size; 10,000 by default.")] = None,
    stripes: Annotated[int | None, Option(metavar="N", help="The table's size in stripes of each code.")] = None,
    batches: Annotated[int | None, Option(metavar="N", help="Batches for each combination; 10 by default.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="The seed of the workloads; 0 by default.")] = None,
    effort: Effort = None,
    trace: Annotated[bool, Option("--trace", help="Also log which cells are read.")] = False,
    numeric: Numeric = False,
    record_bytes: Annotated[
        list[str] | None, Option(metavar="N,N", help="Predict time and traffic for records of these sizes.")
    ] = None,
    medium: MediumSpec = None,
    scheduler: Scheduler = None,
    log: Log = DEFAULT_LOG,
    json: Json = False,
) -> None:
    """Simulate codes × t × planners × workloads, without data.

    Run it again to resume after an interruption.

    Example: lqdb sweep --code rm:2,5 --code golay:23 --t 1,2,4 --log access.duckdb
    """
    from lqdb.simulation.sweeps.settings import settings_in_file

    settings = settings_in_file(file) if file else {}
    if records is not None or stripes is not None:
        settings |= {"records": None, "stripes": None}
    lists = {"codes": code, "t": t and t_values(*t), "planners": planner and names(*planner), "workloads": workload}
    numbers = {"records": records, "stripes": stripes, "batches": batches, "seed": seed, "effort": effort}
    settings |= {key: value for key, value in (lists | {"trace": trace, "numeric": numeric}).items() if value}
    settings |= {key: value for key, value in numbers.items() if value is not None}
    if record_bytes:
        settings["record_bytes"] = whole_numbers("--record-bytes", "256,4096", *record_bytes)
    if medium is not None:
        settings["medium"] = medium
    if "codes" not in settings:
        raise InputError("give at least one --code, or a sweep file with codes")
    result = lqdb.sweep(**settings, log=log, scheduler=scheduler)
    if not result.batches + result.resumed:
        raise InputError(f"no combination can run: {result.skipped[0]['reason']}")
    if json:
        return print_json(asdict(result))
    rows = list(map(_swept_row, result.tradeoff))
    print_table(list(rows[0]) if rows else [], [list(row.values()) for row in rows])
    for row in result.skipped:
        print(printable(f"Skipped {row['code']}, t = {row['t']}, {row['planner']}, {row['workload']}: {row['reason']}"))
    resumed = f", and found {result.resumed:,} in the log already" if result.resumed else ""
    print(f"\nSimulated {counted(result.batches, 'batch', 'batches')} in {result.seconds:.1f} s{resumed}.")
    print(f"Next: lqdb report {printable(shlex.quote(str(log)))} --out report.html")


def report(
    log: LogFile,
    out: Annotated[Path, Option(metavar="FILE", help="The page to write.")] = Path("report.html"),
    plots: Annotated[Path | None, Option(metavar="DIR", help="Also write each plot to this folder.")] = None,
    format: Annotated[str, Option(metavar="png|svg", help="The format of those plots.")] = "png",
    numeric: Annotated[
        bool | None, Option("--numeric/--no-numeric", help="Only numeric batches, or none. By default both, apart.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Write one self-contained HTML page about a log.

    Example: lqdb report access.duckdb --out report.html
    """
    files = list(map(str, lqdb.report(log, out, plots_to=plots, plot_format=format, force=force, numeric=numeric)))
    print_files(files, json)


def advise(
    store: Store,
    max_storage: Annotated[
        float | None, Option(metavar="X", help="Bytes for each byte of the records; by default 1.5, or as now if more.")
    ] = None,
    dataset: Dataset = defaults.DATASET,
    log: Log = DEFAULT_LOG,
    json: Json = False,
) -> None:
    """Say which order and code suit the logged cohorts.

    It replays them on the stored labels, and reads no cell.

    Example: lqdb advise store.db
    """
    if not log.is_file():
        raise InputError(f"there is no log at {log}; --log names the one that has this store's queries")
    with opened(store, dataset, log) as db:
        advice = lqdb.advise(db, max_storage)
    if json:
        return print_json(asdict(advice))
    rows = [("now", advice.storage_now, advice.reads_now, advice.bytes_now, advice.seconds_now)]
    if advice.command:
        rows.append(("after", advice.storage, advice.reads, advice.bytes, advice.seconds))
    print_table(
        [counted(advice.batches, "batch", "batches"), "bytes stored", "cells read", "bytes read", "ms"],
        [(when, f"{x:.2f}×", f"{cells:,}", size_text(size), f"{1e3 * s:,.1f}") for when, x, cells, size, s in rows],
    )
    print(f"\n{printable(advice.verdict)}" + (f"\n\n  {printable(advice.command)}" if advice.command else ""))


def _swept_row(row: dict[str, Any]) -> dict[str, object]:
    interval = "" if row["reads_per_record_ci"] is None else f" ± {row['reads_per_record_ci']:.4f}"
    shown = {
        "workload": row["workload"],
        "code": row["code"],
        "storage": f"{row['storage']:.2f}×",
        "t": row["t"],
        "planner": row["planner"],
        "reads per record": f"{row['reads_per_record']:.4f}{interval}",
        "plain": f"{row['plain_per_record']:.4f}",
        "saving": f"{row['saving'] or 0:.1%}",
    }
    if row["medium"] is None:
        return shown | {"worst": row["worst_stripe_reads"], "guarantee": stripe_guarantee(row)}
    shown |= {
        "record": size_text(row["record_bytes"]),
        "bytes": size_text(row["transferred_per_batch"]),
        "requests": f"{row['requests_per_batch']:,.0f}",
        "speed": f"{row['speedup']:.2f}×",
    }
    if row["saved_per_batch"] is not None and "storage_price" in row["medium"]:
        shown["pays from, a month"] = break_even(row["break_even"])
    return shown
