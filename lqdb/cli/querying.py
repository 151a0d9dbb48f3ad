"""`lqdb query` and `lqdb read`."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from lqdb import defaults
from lqdb.cli import options
from lqdb.cli.options import DEFAULT_LOG, Dataset, Force, Json, Log, NoLog, Store, opened
from lqdb.cli.terminal import print_json, print_table
from lqdb.errors import InputError
from lqdb.formats.read_options import Reading
from lqdb.messages import progress
from lqdb.messages.progress import notes
from lqdb.messages.wording import counted
from lqdb.runtime.urls import as_path

if TYPE_CHECKING:
    from lqdb.api.results import Counts, Explanation, QueryResult, StripePlan
    from lqdb.formats.labels.selection import Selection
    from lqdb.formats.output.export import Export
    from lqdb.formats.output.files import Rows

_LISTED_STRIPES = 50


@options.with_reading_options
def query(
    store: Store,
    queries: Annotated[
        str, Argument(metavar="QUERIES", help="A file with one query a row, or -. With a filter, one row a record.")
    ],
    where: Annotated[
        list[str] | None, Option(metavar="SQL", help="Sum the records whose rows meet this. Repeat for more.")
    ] = None,
    group_by: Annotated[list[str] | None, Option(metavar="COLUMN", help="Sum the records of each group.")] = None,
    types: Annotated[
        list[str] | None,
        Option("--type", metavar="COLUMN=TYPE", help="A column of labels is text, a number, or dates as dmy or mdy."),
    ] = None,
    planner: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="quick (the default on segments), auto (the default elsewhere), chain, plain, search, exact, "
            "recursive or recursive-chain.",
        ),
    ] = None,
    t: Annotated[int | None, Option("--t", metavar="N", min=1, help="Answer the file in batches of N queries.")] = None,
    effort: options.Effort = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the search.")] = 0,
    explain: Annotated[bool, Option("--explain", help="Show the plan, and read nothing.")] = False,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the answers to a file, or -, as `export` would.")
    ] = None,
    labelled: Annotated[bool, Option("--labelled", help="With --out: put each sum's labels and count first.")] = False,
    force: Force = False,
    sparse: Annotated[bool, Option("--sparse", help="The rows are query, record, coefficient.")] = False,
    lists: Annotated[bool, Option("--lists", help="Each row lists the numbers of the records to sum.")] = False,
    reading: Reading = options.DETECTED,
    dataset: Dataset = defaults.DATASET,
    trace: Annotated[bool, Option("--trace", help="Also log which cells are read.")] = False,
    scheduler: options.Scheduler = None,
    log: Log = DEFAULT_LOG,
    no_log: NoLog = False,
    json: Json = False,
) -> None:
    """Answer a batch of queries jointly, and log the reads.

    Answers are in the dataset's finite field, so sums are modulo q, unless it was stored with --numeric.

    Example: lqdb query store.db queries.csv --planner chain
    """
    from lqdb.api.results import in_all
    from lqdb.formats.output.export import require_room_for_labels, write_records
    from lqdb.formats.output.files import check_output
    from lqdb.formats.queries.query_files import Declared, queries_in

    only_answers = str(out) == "-"
    has_filter = bool(where or group_by)
    _refuse_if(json and only_answers, "--json and --out - both write to standard output; give one")
    _refuse_if(
        explain and out, "--explain gives no answers for --out to write; for the plan in a file, redirect --json"
    )
    _refuse_if(explain and t, "--explain shows the plan of one batch, so it does not go with --t")
    for flag, is_given in {"--sparse": sparse, "--lists": lists}.items():
        problem = f"{flag} is for a file of queries; with --where or --group-by the file has a row a record"
        _refuse_if(is_given and has_filter, problem)
    _refuse_if(labelled and not has_filter, "--labelled goes with --where or --group-by")
    _refuse_if(types and not has_filter, "--type goes with --where or --group-by")
    if labelled and out:
        require_room_for_labels(out)
    with opened(store, dataset, log, no_log or explain) as db:
        if out:
            check_output(as_path(out, "--out"), force, spare=db.files())
        about = db.info()
        groups = None
        given: Any
        if has_filter:
            groups = _selection(queries, where or [], group_by or [], types or [], reading, about["records"])
            given = groups.queries
        else:
            field = None if _is_numeric(about) else db.code.field
            given = queries_in(queries, field, about["records"], Declared.by(sparse, lists), reading)
        if explain:
            explanation = db.explain(given, planner, effort=effort, seed=seed)
            return print_json(asdict(explanation)) if json else _print_plans(explanation, about)
        answer = partial(db.query, planner=planner, effort=effort, seed=seed, trace=trace, scheduler=scheduler)
        results = [answer(given)] if t is None else _batch_by_batch(answer, given, t)
    result = results[0] if len(results) == 1 else in_all(results)
    answers = _answers(result, about["columns"])
    if out:
        write_records(out, replace(answers, labels=_labels(groups)) if groups and labelled else answers)
    if json:
        return print_json(_as_json(result, groups) | ({"batches": len(results)} if t else {}))
    if only_answers:
        return
    if groups:
        _print_groups(groups, None if out else answers)
    elif not out:
        print("\n".join(",".join(cells) for cells in _texts(answers)))
    verb = f"{counted(len(results), 'batch', 'batches')} read" if t else "Read"
    _print_counts(verb, result, about, gap=bool(groups) or not out)
    _print_units(result, about)


def read(
    store: Store,
    indices: Annotated[list[int], Argument(metavar="INDEX...", help="The records' numbers, from 0.")],
    dataset: Dataset = defaults.DATASET,
    json: Json = False,
) -> None:
    """Print records by number, at one cell each; bytes as hex.

    Example: lqdb read store.db 0 3
    """
    import numpy as np

    with opened(store, dataset) as db:
        records = db.read(indices, exact=True)
    if json:
        return print_json({"indices": indices, "records": records})
    for record in records:
        if isinstance(record, bytes):
            print(record.hex())
        else:
            print(",".join(f"{Decimal(value):f}" for value in np.asarray(record).tolist()))


def _refuse_if(is_wrong: object, problem: str) -> None:
    if is_wrong:
        raise InputError(problem)


def _batch_by_batch(answer: Callable[[Any], "QueryResult"], queries: Any, t: int) -> list["QueryResult"]:
    from lqdb.algebra.arrays import in_batches

    results = []
    with progress.task("answering batches", math.ceil(queries.shape[0] / t)) as advance:
        for batch in in_batches(queries, t):
            results.append(answer(batch))
            advance(1)
    return results


def _selection(
    source: str, where: list[str], group_by: list[str], types: list[str], reading: Reading, records: int
) -> "Selection":
    from lqdb.formats.labels.selection import Request, selection

    if odd := [setting for setting in types if "=" not in setting]:
        raise InputError(f"--type takes COLUMN=TYPE, such as release=text, not {odd[0]!r}")
    declared = {column: kind for column, _, kind in (setting.rpartition("=") for setting in types)}
    return selection(source, Request(where, group_by, declared, reading, records))


def _is_numeric(about: dict[str, Any]) -> bool:
    return bool(about["record_type"] == "numbers")


def _answers(result: "QueryResult", columns: list[str] | None) -> "Export":
    from lqdb.api.results import NumericResult
    from lqdb.formats.output.export import Export

    shape = len(result.answers), len(result.answers[0])
    if isinstance(result, NumericResult):
        digits, scales = result.at_common_scales()
        return Export([digits], shape, False, columns, scales=scales)
    return Export([result.answers], shape, isinstance(result.answers, list), columns)


def _texts(answers: "Export") -> list[list[str]]:
    return [list(map(str, row)) for row in answers.rows()]


def _as_json(result: "QueryResult", groups: "Selection | None") -> dict[str, Any]:
    from lqdb.api.results import NumericResult

    about = {name: value for name, value in vars(result).items() if name not in ("digits", "places")}
    if isinstance(result, NumericResult):
        about["answers"] = result.exact
        about["exact"] = [[f"{value:f}" for value in row] for row in result.exact]
    return about if groups is None else about | {"labels": groups.labels, "counts": groups.counts}


def _labels(groups: "Selection") -> "Rows":
    from lqdb.formats.output.files import Rows

    rows = [(*texts, count) for texts, count in zip(groups.written, groups.counts, strict=True)]
    return Rows([*groups.labels[0], "count"], rows)


def _print_groups(groups: "Selection", answers: "Export | None") -> None:
    labels = _labels(groups)
    if answers is None:
        return print_table(labels.columns, labels.rows)
    answers = replace(answers, labels=labels)
    print_table(answers.headings() or [], [[*texts, *values] for texts, values in answers.labelled_rows()])


def _print_plans(explanation: "Explanation", about: dict[str, Any]) -> None:
    rows = [
        (plan.stripe, len(plan.cells), plan.plain_reads, plan.chain_reads, explanation.mu, _cells_text(plan))
        for plan in explanation.plans[:_LISTED_STRIPES]
    ]
    print_table(["stripe", "reads", "plain", "Algorithm 1", "μ_t", "cell:(its multiple in each query)"], rows)
    if explanation.stripes > len(rows):
        print(f"… and {counted(explanation.stripes - len(rows), 'more stripe')}; --json lists them all.")
    _print_counts("Would read", explanation, about, gap=True)


def _cells_text(plan: "StripePlan") -> str:
    by_cell = zip(plan.cells, *plan.multiples, strict=True)
    return " ".join(f"{cell}:({','.join(map(str, multiples))})" for cell, *multiples in by_cell)


def _print_counts(verb: str, counts: "Counts", about: dict[str, Any], gap: bool) -> None:
    if gap:
        print()
    print(
        f"{verb} {counted(counts.cells_read, 'cell')} in {counted(counts.stripes, 'stripe')} with {counts.planner}: "
        f"{_against(counts.cells_read, counts.plain_reads)}. Algorithm 1 reads {counts.chain_reads:,}."
    )
    if not _is_numeric(about):
        print(
            f"The most in one stripe is {counts.max_stripe_reads}; μ_{counts.t} is {counts.mu}, "
            f"so the bound is {counts.bound:,}."
        )


def _print_units(result: "QueryResult", about: dict[str, Any]) -> None:
    q = about["q"]
    if result.requests is not None:
        print(f"It took {counted(result.requests, 'request')}, for {counted(result.bytes_transferred or 0, 'byte')}.")
    if _is_numeric(about):
        print(f"That is {counted(result.bytes_read, 'byte')}: {_against(result.bytes_read, result.plain_bytes)}.")
    elif about["record_type"] == "symbols":
        is_prime = all(q % divisor for divisor in range(2, math.isqrt(q) + 1))
        arithmetic = f"modulo {q}" if is_prime else f"in the field GF({q}), and not ordinary sums"
        notes.info("the answers are %s; for ordinary sums, store the table with --numeric", arithmetic)


def _against(ours: int, plain: int) -> str:
    if ours == plain:
        return f"as many as a plain table ({plain:,})"
    share = f"{abs(ours / plain - 1):.1%} " if plain else ""
    return f"{share}{'fewer' if ours < plain else 'MORE'} than a plain table ({plain:,})"
