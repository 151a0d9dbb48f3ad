"""Commands that choose a code for a budget."""

import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

import lqdb
from lqdb import defaults
from lqdb.cli.options import WORKLOADS, Force, Json, Numeric
from lqdb.cli.terminal import counted, print_fields, print_json, print_table, printable

FieldSize = Annotated[int, Option("--q", metavar="Q", help="The size of the field.")]
BatchSize = Annotated[int, Option("--t", metavar="T", help="Queries in a batch.")]
Budget = Annotated[float, Option(metavar="X", help="The budget, in cells stored per record.")]
Workload = Annotated[str, Option(metavar="W", help=WORKLOADS)]
Seed = Annotated[int, Option(metavar="N", help="The seed of all that is random.")]

_Q, _T, _BUDGET = 2, 2, 2.1


def recommend(
    q: FieldSize = _Q,
    t: BatchSize = _T,
    max_storage: Budget = _BUDGET,
    workload: Workload = defaults.WORKLOAD,
    seed: Seed = 0,
    numeric: Numeric = False,
    top: Annotated[int, Option(metavar="N", min=1, help="How many codes to list.")] = 10,
    json: Json = False,
) -> None:
    """Rank the built-in codes within a storage budget.

    Example: lqdb recommend --q 2 --t 2 --max-storage 2.1
    """
    advice = lqdb.recommend(q, t, max_storage, workload, seed, numeric=numeric)
    if json:
        return print_json(asdict(advice))
    rows = [
        {
            "code": c.code,
            "storage": f"{c.storage:.2f}×",
            "reads per record": f"{c.reads_per_record:.4f}",
            "plain": f"{c.plain_per_record:.4f}",
            "saving": f"{c.saving:.1%}",
            "guarantee": f"{c.mu} of {c.n if numeric else c.n - c.k}",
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
    if not numeric and rows:
        settings = f"--q {q} --t {t} --max-storage {max_storage:g} --workload {shlex.quote(workload)}"
        print(f"To search for a better code:\n\n  lqdb design {settings}")


def design(
    q: FieldSize = _Q,
    t: BatchSize = _T,
    max_storage: Budget = _BUDGET,
    workload: Workload = defaults.WORKLOAD,
    seed: Seed = 0,
    effort: Annotated[int, Option(metavar="N", help="Roughly the seconds to search for.")] = defaults.DESIGN_EFFORT,
    out: Annotated[Path, Option(metavar="FILE", help="Where to save the code.")] = Path("designed.txt"),
    force: Force = False,
    json: Json = False,
) -> None:
    """Search for the code that reads least, and save it.

    Example: lqdb design --q 2 --t 2 --max-storage 3 --out designed.txt
    """
    from lqdb.codes.files import write_code
    from lqdb.formats.output.files import check_output

    check_output(out, force)
    found = lqdb.design(q, t, max_storage, workload, seed, effort=effort)
    code = found.code
    write_code(code, out, force)
    spec = code.name if code.name == found.built_in else f"file:{out}"  # A spec keeps a family's own planners.
    command = f"lqdb encode INPUT STORE --code {shlex.quote(spec)}"
    if json:
        sizes = {"code": spec, "n": code.n, "k": code.k, "storage": code.storage}
        return print_json(vars(found) | sizes | {"file": str(out), "command": command})
    figures = {
        "this code": found.reads_per_record,
        f"best built-in, {found.built_in}": found.built_in_per_record,
        "plain table": found.plain_per_record,
        f"limit of any code at {max_storage:g}×": found.limit,
    }
    print("Reads per record, on queries that the search did not see:\n")
    print_fields({name: f"{value:.4f}" for name, value in figures.items() if value is not None})
    print(f"\n{found.verdict}\nIt reads at most {found.mu} cells in a stripe of {code.n - code.k} records.")
    print(f"It is saved in {printable(str(out))}.\n\n  {printable(command)}")
