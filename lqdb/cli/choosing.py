"""These commands choose a code for a budget."""

import shlex
import textwrap
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import lqdb
from lqdb import defaults
from lqdb.cli.options import WORKLOADS, Force, Json, MediumSpec, Numeric
from lqdb.cli.terminal import break_even, print_fields, print_json, print_table, printable
from lqdb.messages.wording import counted, size_text

if TYPE_CHECKING:
    from lqdb import Candidate, Recommendation

FieldSize = Annotated[int, Option("--q", metavar="Q", help="The size of the field.")]
BatchSize = Annotated[int, Option("--t", metavar="T", help="Queries in a batch.")]
Budget = Annotated[float, Option(metavar="X", help="The budget, in cells stored per record.")]
Workload = Annotated[str, Option(metavar="W", help=WORKLOADS)]
Seed = Annotated[int, Option(metavar="N", help="The seed of all that is random.")]
RecordBytes = Annotated[int | None, Option(metavar="N", help="The size of a record, to predict time and traffic.")]
Records = Annotated[int | None, Option(metavar="N", help="The size of the table; 100,000 on a medium.")]
Save = Annotated[str | None, Option(metavar="WHAT", help="Rank by time (on a medium), money, bytes or reads.")]

_Q = 2
_T = 2
_BUDGET = 2.1


def recommend(
    q: FieldSize = _Q,
    t: BatchSize = _T,
    max_storage: Budget = _BUDGET,
    workload: Workload = defaults.WORKLOAD,
    seed: Seed = 0,
    numeric: Numeric = False,
    record_bytes: RecordBytes = None,
    medium: MediumSpec = None,
    records: Records = None,
    save: Save = None,
    top: Annotated[int, Option(metavar="N", min=1, help="How many codes to list.")] = 10,
    json: Json = False,
) -> None:
    """Rank the built-in codes within a storage budget.

    Example: lqdb recommend --t 2 --max-storage 2.1 --record-bytes 4096 --medium warm
    """
    advice = lqdb.recommend(
        q,
        t,
        max_storage,
        workload,
        seed,
        numeric=numeric,
        record_bytes=record_bytes,
        medium=medium,
        records=records,
        save=save,
    )
    if json:
        return print_json(asdict(advice))
    if advice.medium is not None:
        return _print_on_medium(advice, top)
    rows = [
        {
            "code": c.code,
            "storage": f"{c.storage:.2f}×",
            "reads per record": f"{c.reads_per_record:.4f}",
            "plain": f"{c.plain_per_record:.4f}",
            "saving": f"{c.saving:.1%}",
            "guarantee": f"{c.mu} of {c.stripe_records}",
            "planning µs per record": f"{c.plan_seconds_per_record * 1e6:.2f}",
            "cells per update": f"{c.cells_per_update:.1f}",
        }
        for c in advice.ranking[:top]
    ]
    if rows:
        print_table(list(rows[0]), [list(row.values()) for row in rows])
        print(f"\n{counted(len(advice.ranking), 'code')} tried on {workload} queries, with the default planner.")
    print(advice.verdict + (f"\n\n  {advice.command}" if advice.command else ""))
    if advice.limit is not None:
        print(f"\nNo code of {max_storage:g}× storage can read fewer than {advice.limit:.4f} per record.")
    if numeric and rows:
        print("Storage counts cells. Values that fill their type, as most float32 do, need sums twice as large.")
    if rows:
        print("Fewer reads are not always less time: --record-bytes and --medium predict that.")
    if not numeric and rows:
        settings = f"--q {q} --t {t} --max-storage {max_storage:g} --workload {shlex.quote(workload)}"
        print(f"To search for a better code:\n\n  lqdb design {settings}")


def probe(
    place: Annotated[str, Argument(metavar="PLACE", help="A folder, an object store's URL, or a database's URL.")],
    cold: Annotated[bool, Option("--cold", help="Measure a folder without the page cache.")] = False,
    json: Json = False,
) -> None:
    """Measure a folder, bucket or database, for --medium.

    It takes under half a minute once the kernels are compiled, and leaves nothing behind unless it is killed.

    Example: lqdb probe /data/cells
    """
    medium = lqdb.probe(place, cold)
    if json:
        return print_json(asdict(medium) | {"spec": medium.spec})
    print_fields({name: value for name, value in asdict(medium).items() if not name.endswith("_price")})
    print(f"\nFor advice on it:\n\n  lqdb recommend --record-bytes 4096 --medium {medium.spec}")


def _print_on_medium(advice: "Recommendation", top: int) -> None:
    assert advice.medium is not None and advice.record_bytes is not None
    if advice.ranking:
        _print_predictions(advice.ranking[:top])
        table = "records" if advice.records is None else counted(advice.records, "record")
        size = size_text(advice.record_bytes)
        assumed = [f"{name}={value:g}" for name, value in vars(advice.medium).items() if name != "kind" and value]
        print()
        _print_wrapped(
            f"{counted(len(advice.ranking), 'code')} tried, for a batch on {table} of {size}. "
            f"The medium is {advice.medium.kind}, with {', '.join(assumed)}."
        )
        print()
    _print_wrapped(advice.verdict)
    if advice.command:
        print(f"\n  {advice.command}")


def _print_predictions(candidates: list["Candidate"]) -> None:
    first = candidates[0]
    plain_reads = (first.reads or 0) / (1 - first.saving) if first.saving < 1 else 0
    uncoded = replace(
        first,
        code="uncoded",
        storage=1,
        reads=plain_reads,
        bytes=first.plain_bytes,
        requests=first.plain_requests,
        seconds=first.plain_seconds,
        speedup=1,
        price=first.plain_price,
    )
    rows = []
    for c in (*candidates, uncoded):
        row = {
            "code": c.code,
            "storage": f"{c.storage:.2f}×",
            "reads": f"{c.reads:,.0f}",
            "bytes": size_text(c.bytes or 0),
            "requests": f"{c.requests:,.0f}",
            "ms": f"{1e3 * (c.seconds or 0):,.1f}",
            "speed": f"{c.speedup:.2f}×",
        }
        if c.price is not None:
            row["price"] = f"{c.price:.3g}"
        if any(own.break_even is not None for own in candidates):
            row["pays from, a month"] = "" if c is uncoded else break_even(c.break_even)
        rows.append(row)
    print_table(list(rows[0]), [list(row.values()) for row in rows])


def _print_wrapped(text: str) -> None:
    print(textwrap.fill(text, 110, break_on_hyphens=False))


def design(
    q: FieldSize = _Q,
    t: BatchSize = _T,
    max_storage: Budget = _BUDGET,
    workload: Workload = defaults.WORKLOAD,
    seed: Seed = 0,
    effort: Annotated[int, Option(metavar="N", help="Roughly the seconds to search for.")] = defaults.DESIGN_EFFORT,
    record_bytes: RecordBytes = None,
    medium: MediumSpec = None,
    records: Records = None,
    save: Save = None,
    out: Annotated[Path, Option(metavar="FILE", help="Where to save the code.")] = Path("designed.txt"),
    force: Force = False,
    json: Json = False,
) -> None:
    """Search for the code that reads least, and save it.

    Example: lqdb design --q 2 --t 2 --max-storage 3 --out designed.txt
    """
    from lqdb.codes.files import write_code
    from lqdb.formats.output.files import check_output
    from lqdb.simulation.advice.question import Question
    from lqdb.simulation.advice.verdicts import command_for

    check_output(out, force)
    found = lqdb.design(
        q,
        t,
        max_storage,
        workload,
        seed,
        effort=effort,
        record_bytes=record_bytes,
        medium=medium,
        records=records,
        save=save,
    )
    code = found.code
    write_code(code, out, force)
    spec = f"file:{out}" if code.name.startswith("designed") else code.name  # A spec keeps a family's own planners.
    question = Question.checked(q, t, workload, seed, False, record_bytes, medium, records, save)
    command = command_for(question, spec) if found.prediction is None or question.pays(found.prediction) else None
    if json:
        sizes = {"code": spec, "n": code.n, "k": code.k, "storage": code.storage}
        return print_json(
            vars(found)
            | sizes
            | {"prediction": found.prediction and asdict(found.prediction)}
            | {"file": str(out), "command": command}
        )
    figures = {
        "this code": found.reads_per_record,
        f"best built-in, {found.built_in}": found.built_in_per_record,
        "plain table": found.plain_per_record,
        f"limit of any code at {max_storage:g}×": found.limit,
    }
    print("Reads per record, on queries that the search did not see:\n")
    print_fields({name: f"{value:.4f}" for name, value in figures.items() if value is not None})
    if found.prediction:
        print()
        _print_predictions([found.prediction])
    print(f"\n{found.verdict}\nIt reads at most {found.mu} cells in a stripe of {code.n - code.k} records.")
    caveat = ", but use its spec, which keeps the family's own planners" if spec == code.name else ""
    print(f"It is saved in {printable(str(out))}{caveat}." + (f"\n\n  {printable(command)}" if command else ""))
