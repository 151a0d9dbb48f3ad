"""`lqdb query`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import lqdb
from lqdb.cli import options
from lqdb.cli.options import DEFAULT_LOG, Dataset, Force, Json, Log, NoLog, Store, opened
from lqdb.cli.terminal import counted, print_json, print_table
from lqdb.formats.reading import Reading
from lqdb.urls import as_path

if TYPE_CHECKING:
    from lqdb.results import Counts, Explanation

_LISTED_STRIPES = 50


@options.with_reading_options
def query(
    store: Store,
    queries: Annotated[str, Argument(metavar="QUERIES", help="A file with one query a row, or -.")],
    planner: Annotated[
        str, Option(metavar="NAME", help="auto, chain, plain, search, exact, recursive or recursive-chain.")
    ] = "auto",
    effort: options.Effort = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the search.")] = 0,
    explain: Annotated[bool, Option("--explain", help="Show the plan, and read nothing.")] = False,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the answers to a file, or -, as `export` would.")
    ] = None,
    force: Force = False,
    sparse: Annotated[bool, Option("--sparse", help="The rows are query, record, coefficient.")] = False,
    reading: Reading = options.DETECTED,
    dataset: Dataset = "default",
    trace: Annotated[bool, Option("--trace", help="Also log which cells are read.")] = False,
    log: Log = DEFAULT_LOG,
    no_log: NoLog = False,
    json: Json = False,
) -> None:
    """Answer a batch of queries jointly, and log the reads.

    Example: lqdb query store.db queries.csv --planner chain
    """
    from lqdb.formats.export import Export, write_records
    from lqdb.formats.inputs import queries_in
    from lqdb.formats.outputs import check_output
    from lqdb.formats.values import Symbols

    if json and str(out) == "-":
        raise lqdb.InputError("--json and --out - both write to standard output; give one")
    if explain and out:
        raise lqdb.InputError("--explain gives no answers for --out to write; for the plan in a file, redirect --json")
    with opened(store, dataset, log, no_log or explain) as db:
        if out:
            check_output(as_path(out, "--out"), force, spare=db.files())
        batch = queries_in(queries, Symbols(db.code.field, signed=True), len(db), sparse, reading)
        if explain:
            explanation = db.explain(batch, planner, effort=effort, seed=seed)
            return print_json(asdict(explanation)) if json else _print_plans(explanation)
        result = db.query(batch, planner, effort=effort, seed=seed, trace=trace)
        answers = result.answers
        if out:
            raw = isinstance(answers, list)
            write_records(out, Export([answers], (len(answers), len(answers[0])), raw, db.info()["columns"]))
    if str(out) == "-":
        return
    if json:
        return print_json(vars(result))
    for answer in () if out else answers:
        print(answer.hex() if isinstance(answer, bytes) else ",".join(map(str, answer.tolist())))
    _print_counts("Read", result, gap=not out)


def _print_plans(explanation: "Explanation") -> None:
    rows = [
        (
            plan.stripe,
            len(plan.cells),
            plan.plain_reads,
            plan.chain_reads,
            explanation.mu,
            " ".join(
                f"{cell}:({','.join(map(str, column))})"
                for cell, *column in zip(plan.cells, *plan.multiples, strict=True)
            ),
        )
        for plan in explanation.plans[:_LISTED_STRIPES]
    ]
    print_table(["stripe", "reads", "plain", "Algorithm 1", "μ_t", "cell:(its multiple in each query)"], rows)
    if explanation.stripes > len(rows):
        print(f"… and {counted(explanation.stripes - len(rows), 'more stripe')}; --json lists them all.")
    _print_counts("Would read", explanation, gap=True)


def _print_counts(verb: str, counts: "Counts", gap: bool) -> None:
    read, plain = counts.cells_read, counts.plain_reads
    change = (
        "as many as" if read == plain else f"{abs(read / plain - 1):.1%} {'fewer' if read < plain else 'MORE'} than"
    )
    print(
        "\n" * gap + f"{verb} {counted(read, 'cell')} in {counted(counts.stripes, 'stripe')} with {counts.planner}: "
        f"{change} a plain table ({plain:,}). Algorithm 1 reads {counts.chain_reads:,}.\n"
        f"The most in one stripe is {counts.max_stripe_reads}; μ_{counts.t} is {counts.mu}, "
        f"so the bound is {counts.bound:,}."
    )
