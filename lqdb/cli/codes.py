"""These commands describe codes themselves."""

import sys
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from lqdb.cli.options import Force, Json, names, t_values
from lqdb.cli.terminal import print_fields, print_files, print_json, print_table
from lqdb.errors import InputError

_LISTED_RUNS = 40
_CAPTION = "Cells read in one stripe by t queries: at worst, and on average over uniform queries."
_COLUMNS = ["t", "μ_t", "R_t", "R_t proved by", "plain mean", "best mean", "floor"]


def code(
    specs: Annotated[
        list[str], Argument(metavar="SPEC...", help="Such as rm:2,5, golay:23, rs:7,4,q=8 or file:G.csv,q=3.")
    ],
    t: Annotated[str, Option("--t", metavar="T,T", help="The batch sizes to show.")] = "1,2,3,4",
    witness: Annotated[bool, Option("--witness", help="Also show a worst batch and the histogram of reads.")] = False,
    quick: Annotated[bool, Option("--quick", help="Give bounds in place of any long search.")] = False,
    radii: Annotated[bool, Option("--radii", help="Go to the limit for radii, and not for weights.")] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Also save the code, for the spec file:FILE.")] = None,
    csv: Annotated[bool, Option("--csv", help="Print the table as CSV.")] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Show a code's weights, guarantee μ_t and true radius R_t.

    Several codes are compared in one table.

    Example: lqdb code golay:23 rm:2,5 --t 1,2
    """
    from lqdb.codes.files import write_code
    from lqdb.codes.specs import get_code
    from lqdb.covering.summary import summarize
    from lqdb.formats.output.files import check_output

    if (out or witness) and (len(specs) > 1 or (csv and witness)):
        raise InputError(f"{'--witness' if witness else '--out'} is for one code, and not for a table of them")
    if csv and json:
        raise InputError("give --csv or --json, not both")
    codes = list(map(get_code, specs))
    sizes = t_values(t)
    if out:
        check_output(out, force)
    summaries = [summarize(chosen, sizes, quick, radii) for chosen in codes]
    if out:
        write_code(codes[0], out, force)
    if json:
        print_json(summaries if len(codes) > 1 else summaries[0])
    elif csv:
        _print_csv(summaries)
    elif len(codes) > 1:
        print(f"{_CAPTION}\n")
        rows = [[one["code"], f"{one['storage']:.2f}×", *_row(one, size)] for one in summaries for size in sizes]
        print_table(["code", "storage", *_COLUMNS], rows)
    else:
        _print_one(summaries[0], witness)


def _print_csv(summaries: list[dict[str, Any]]) -> None:
    from lqdb.formats.output.files import Rows, write_csv

    about = ["code", "q", "n", "k", "storage"]
    means = ["plain_mean", "best_mean", "floor", "sampled_mean", "sampled_margin"]
    rows = []
    for summary in summaries:
        for t, radius in summary["radius_bounds"].items():
            worst = (t, summary["mu"][t], radius["lower"], radius["upper"])
            rows.append((*(summary[key] for key in about), *worst, *(summary[key][t] for key in means)))
    write_csv(sys.stdout, Rows([*about, "t", "mu", "radius_lower", "radius_upper", *means], rows))


def _print_one(summary: dict[str, Any], witness: bool) -> None:
    n, k = summary["n"], summary["k"]
    print_fields(
        {
            "code": f"{summary['code']}: [{n}, {k}] over GF({summary['q']})",
            "storage": f"{summary['storage']:.2f}×: a stripe of {n - k} records is {n} cells",
            **_weights(summary),
            **_distribution(summary["weight_distribution"]),
        }
    )
    print(f"\n{_CAPTION}\n")
    print_table(_COLUMNS, [_row(summary, t) for t in summary["mu"]])
    if witness:
        _print_witnesses(summary)


def _print_witnesses(summary: dict[str, Any]) -> None:
    for size, batch in summary["witness"].items():
        if batch is not None:
            histogram = summary["fewest_reads_histogram"][size]
            print(f"\nt = {size}: batches by fewest reads, from 0: {histogram}. A worst one:")
        elif sample := summary["sampled_witness"][size]:
            print(f"\nt = {size}: the worst of a sample of batches, which needs {sample['reads']} reads:")
            batch = sample["batch"]
        else:
            print(f"\nt = {size}: the table of all batches is too large for a witness.")
            continue
        print("\n".join("  " + " ".join(map(str, query)) for query in batch))


def figures(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")] = Path("figures"),
    t: Annotated[str, Option("--t", metavar="T,T", help="The batch sizes to draw.")] = "1,2,3,4,8",
    family: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this plot, such as rm_r_12. Repeat for more.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Plot the paper's comparisons of μ_t with the recursive bound.

    Example: lqdb figures --out figures
    """
    from lqdb.simulation.reporting.figures import write_figures

    files = list(map(str, write_figures(out, t_values(t), names(*family or ()), force)))
    print_files(files, json)


def _weights(summary: dict[str, Any]) -> dict[str, str]:
    if summary["is_chained"] and summary["weights"] == summary["chain"]:
        return {"weights": f"{_runs(summary['weights'])} (proved)", "chained": "yes (proved)"}
    known = summary["is_chained"] is not None
    return {
        "weights": f"{_runs(summary['weights'])} (proved)" if known else _intervals(summary["weight_bounds"]),
        "chained": f"{'yes' if summary['is_chained'] else 'no'} (proved)" if known else "unknown",
        "chain in use": f"{_runs(summary['chain'])} (upper bounds on the weights; μ_t comes from these, and holds)",
    }


def _intervals(bounds: list[tuple[int, int]]) -> str:
    """Format the bounds on a code's weights, with a bracket for each weight that is not known exactly.

    >>> _intervals([(5, 5), (8, 9), (11, 11), (12, 12), (13, 13)])
    '5, [8, 9], 11–13 (proved; d_r lies somewhere in a bracket)'
    """
    parts = []
    for is_exact, run in groupby(bounds, lambda pair: pair[0] == pair[1]):
        pairs = list(run)
        parts += [_runs([least for least, _ in pairs])] if is_exact else [str(list(pair)) for pair in pairs]
    listed = _first_of(parts, _LISTED_RUNS)
    return f"{listed} (proved{'; d_r lies somewhere in a bracket' if '[' in listed else ''})"


def _distribution(counts: list[int] | None) -> dict[str, str]:
    terms = [f"{count} of weight {weight}" for weight, count in enumerate(counts or []) if weight and count]
    return {"words": _first_of(terms, 3)} if terms else {}


def _first_of(parts: list[str], most: int) -> str:
    return ", ".join(parts if len(parts) <= most else [*parts[:most], "… see --json"])


def _row(summary: dict[str, Any], t: int) -> list[object]:
    lower, lower_by, upper, upper_by = summary["radius_bounds"][t].values()
    reason = lower_by if lower_by == upper_by else f"≥ {lower_by}, ≤ {upper_by}"
    plain, best, floor = (summary[key][t] and f"{summary[key][t]:.2f}" for key in ("plain_mean", "best_mean", "floor"))
    if summary["sampled_mean"][t] is not None:
        best = f"{summary['sampled_mean'][t]:.2f} ± {summary['sampled_margin'][t]:.2f}"
    return [t, summary["mu"][t], lower if lower == upper else f"{lower}–{upper}", reason, plain, best, floor]


def _runs(numbers: list[int] | None) -> str:
    """Format numbers as a list, with a range for each run of three or more.

    >>> _runs([3, 5, 6, 7])
    '3, 5–7'
    """
    if numbers is None:
        return "too many to list"
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    parts = [f"{run[0]}–{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return _first_of(parts, _LISTED_RUNS)
