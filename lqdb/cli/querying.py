"""This module defines `lqdb query` and `lqdb read`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, fields, replace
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
    import pyarrow as pa

    from lqdb.api.results import Counts, Explanation, QueryResult, StripePlan
    from lqdb.formats.labels.selection import Selection
    from lqdb.formats.output.export import Export

_LISTED_STRIPES = 50
_LISTED_CHARACTERS = 160


@options.with_reading_options
def query(
    store: Store,
    queries: Annotated[
        str | None,
        Argument(metavar="[QUERIES]", help="A file with one query a row, or -. With a filter, one row a record."),
    ] = None,
    where: Annotated[
        list[str] | None, Option(metavar="SQL", help="Sum the records whose labels meet this. Repeat for more.")
    ] = None,
    group_by: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Sum the records of each group. It may be repeated.")
    ] = None,
    keys: options.KeysFile = None,
    exclude: Annotated[str | None, Option(metavar="FILE", help="None of these keys, given as for --keys.")] = None,
    stat: Annotated[str, Option(metavar="NAME", help="Of stored cohorts: sum, mean or variance.")] = "sum",
    types: options.Types = None,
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
    tag: Annotated[str | None, Option(metavar="TEXT", help="Your own name for the batch, in the log.")] = None,
    no_log_conditions: Annotated[bool, Option("--no-log-conditions", help="Log no conditions or groups.")] = False,
    log: Log = DEFAULT_LOG,
    no_log: NoLog = False,
    json: Json = False,
) -> None:
    """Answer a batch of queries jointly, and log the reads.

    Without QUERIES, it sums the cohorts of the stored labels that --where and --group-by describe.

    Answers are in the dataset's finite field, so sums are modulo q, unless it was stored with --numeric.

    Example: lqdb query store.db queries.csv --planner chain
    """
    from lqdb.api.label_files import keys_in_file, selection_from
    from lqdb.api.results import in_all
    from lqdb.dataset.labels import cohorts
    from lqdb.formats.labels.selection import SelectRequest
    from lqdb.formats.output.export import require_room_for_labels, write_records
    from lqdb.formats.output.files import check_output
    from lqdb.formats.queries.query_files import Declared, queries_in

    only_answers = str(out) == "-"
    has_filter = bool(where or group_by) or queries is None
    for flag, is_set in {"--keys": keys, "--exclude": exclude, "--stat": stat != "sum"}.items():
        _refuse_if(is_set and queries is not None, f"{flag} is for the stored labels, so it takes no file of queries")
    for_a_file = {"--t": t, "--type": types, "--sparse": sparse, "--lists": lists, "--effort": effort is not None}
    for flag, value in for_a_file.items():
        _refuse_if(value and queries is None, f"{flag} goes with a file of queries or of labels")
    if queries is None:
        reading.refuse_all_but((), "the stored labels")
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
    with opened(store, dataset, log, no_log or explain, not no_log_conditions) as db:
        if out:
            check_output(as_path(out, "--out"), force, in_use=db.files())
        about = db.info()
        groups = None
        given: Any
        if queries is None:
            _refuse_if(
                "labels" not in about and (where or group_by), "this dataset stores no labels, so give a file of them"
            )
            _refuse_if("labels" not in about and not _is_numeric(about), "give a file of queries")
            included, excluded = (name and keys_in_file(db, name) for name in (keys, exclude))
            given = cohorts.Request.checked(where, group_by, included, excluded)
        elif has_filter:
            request = SelectRequest(where or [], group_by or [], options.declared_types(types), reading)
            groups = selection_from(db, queries, request)
            given = groups.queries
        else:
            field = None if _is_numeric(about) else db.code.field
            given = queries_in(queries, field, about["records"], Declared.by(sparse, lists), reading)
        if explain:
            explanation = db.explain(given, planner, effort=effort, seed=seed)
            return print_json(asdict(explanation)) if json else _print_plans(explanation, about)
        settings: dict[str, Any] = {"planner": planner, "trace": trace, "scheduler": scheduler, "tag": tag}
        answer: Callable[[Any], QueryResult] = partial(db.query, effort=effort, seed=seed, **settings)
        results: list[QueryResult]
        if queries is None:
            results = [db.aggregate(**vars(given), **settings)]
        else:
            results = [answer(given)] if t is None else _batch_by_batch(answer, given, t)
    result = results[0] if len(results) == 1 else in_all(results)
    answers = _answers(result, about, stat)
    labels = _labels(result, groups)
    if out:
        write_records(out, replace(answers, labels=labels) if labelled else answers)
    if json:
        return print_json(_as_json(result, groups, stat) | ({"batches": len(results)} if t else {}))
    if only_answers:
        return
    if labels is not None:
        _print_groups(labels, None if out else answers)
    elif not out:
        print("\n".join(",".join(cells) for cells in _texts(answers)))
    verb = f"{counted(len(results), 'batch', 'batches')} read" if t else "Read"
    _print_counts(verb, result, about, gap=labels is not None or not out)
    _print_units(result, about)


def read(
    store: Store,
    indices: Annotated[list[int] | None, Argument(metavar="[INDEX...]", help="The records' numbers, from 0.")] = None,
    keys: Annotated[list[str] | None, Option("--key", metavar="KEY", help="Or else by key. Repeat for more.")] = None,
    dataset: Dataset = defaults.DATASET,
    json: Json = False,
) -> None:
    """Print records by number or by key; bytes as hex.

    Example: lqdb read store.db 0 3
    """
    import numpy as np

    _refuse_if(bool(indices) == bool(keys), "give either the numbers of records, or --key")
    with opened(store, dataset) as db:
        records = db.read(indices or None, exact=True, keys=keys or None)
    if json:
        return print_json(({"keys": keys} if keys else {"indices": indices}) | {"records": records})
    for record in records:
        if isinstance(record, bytes):
            print(record.hex())
        else:
            print(",".join("" if value is None else f"{Decimal(value):f}" for value in np.asarray(record).tolist()))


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


def _is_numeric(about: dict[str, Any]) -> bool:
    return bool(about["record_type"] == "numbers")


def _answers(result: "QueryResult", about: dict[str, Any], stat: str) -> "Export":
    import numpy as np

    from lqdb.api.results import NumericResult
    from lqdb.formats.output.export import Export

    shape = len(result.answers), about["record_length"]
    columns = about["columns"]
    if stat != "sum":
        values = np.ma.masked_invalid(result.statistic(stat))
        return Export([values], shape, False, columns or [f"{stat} {j}" for j in range(shape[1])], are_floats=True)
    if isinstance(result, NumericResult):
        digits, scales = result.at_common_scales()
        return Export([digits], shape, False, columns, scales=scales)
    return Export([result.answers], shape, isinstance(result.answers, list), columns)


def _texts(answers: "Export") -> list[list[str]]:
    return [list(map(str, row)) for row in answers.rows()]


def _as_json(result: "QueryResult", groups: "Selection | None", stat: str) -> dict[str, Any]:
    from lqdb.api.aggregates import Aggregate, NumericAggregate
    from lqdb.api.results import NumericResult

    shown = (one.name for one in fields(result) if one.name not in ("digits", "places") and one.name[0] != "_")
    about = {name: getattr(result, name) for name in shown}
    if isinstance(result, NumericResult):
        about["answers"] = result.exact
        about["exact"] = [[f"{value:f}" for value in row] for row in result.exact]
    if isinstance(result, NumericAggregate):
        about["means"] = result.means
    if stat == "variance":
        about["variances"] = result.statistic(stat)
    labelled = result if isinstance(result, Aggregate) else groups
    return about if labelled is None else about | {"labels": labelled.labels, "counts": labelled.counts}


def _labels(result: "QueryResult", groups: "Selection | None") -> "pa.Table | None":
    """Return a table of each query's labels and its count, or None if the queries have no labels.

    Labels from a file are as the file spells them.
    """
    import pyarrow as pa

    from lqdb.api.aggregates import Aggregate

    if isinstance(result, Aggregate):
        return pa.table(result._first_columns())
    if groups is None:
        return None
    written = [pa.array(column, pa.string()) for column in zip(*groups.written, strict=True)]
    return pa.table([*written, pa.array(groups.counts, pa.int64())], [*groups.labels[0], "count"])


def _print_groups(labels: "pa.Table", answers: "Export | None") -> None:
    from lqdb.formats.output.export import rows_of

    def in_full(values: Iterable[Any]) -> list[Any]:
        """Spell floats in full. A table would round them to six digits, and so might show two labels as one."""
        return [repr(value) if isinstance(value, float) else value for value in values]

    if answers is None:
        return print_table(labels.column_names, map(in_full, rows_of(labels)))
    answers = replace(answers, labels=labels)
    print_table(answers.headings() or [], [[*in_full(own), *values] for own, values in answers.labelled_rows()])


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
    text = " ".join(f"{cell}:({','.join(map(str, multiples))})" for cell, *multiples in by_cell)
    return text if len(text) <= _LISTED_CHARACTERS else f"{text[:_LISTED_CHARACTERS].rpartition(' ')[0]} … see --json"


def _print_counts(verb: str, counts: "Counts", about: dict[str, Any], gap: bool) -> None:
    if gap:
        print()
    goes_by_bytes = counts.planner in ("auto", "quick") and counts.cells_read > counts.chain_reads
    print(
        f"{verb} {counted(counts.cells_read, 'cell')} in {counted(counts.stripes, 'stripe')} with {counts.planner}: "
        f"{_against(counts.cells_read, counts.plain_reads)}. Algorithm 1 reads {counts.chain_reads:,}"
        + (", but sums are wider than records." if goes_by_bytes else ".")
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
    if 0 < ours <= plain / 10:
        return f"{plain / ours:,.0f} times fewer than a plain table ({plain:,})"
    share = f"{abs(ours / plain - 1):.1%} " if plain else ""
    return f"{share}{'fewer' if ours < plain else 'MORE'} than a plain table ({plain:,})"
