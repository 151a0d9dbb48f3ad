"""This module draws the paper's comparisons of μ_t with the recursive bound U_t, for binary Reed–Muller codes."""

import math
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lqdb import limits
from lqdb.codes.bounds import recursive_bound
from lqdb.codes.specs import get_code
from lqdb.errors import InputError
from lqdb.formats.output.files import Rows, check_folder, check_output, replacing, write_csv
from lqdb.simulation.reporting import style


@dataclass(frozen=True)
class Comparison:
    title: str
    variable: str
    points: list[tuple[float, int, int]]  # (the variable, r, m)


COMPARISONS = {
    "rm_r_12": Comparison("RM(r, 12)", "r", [(r, r, 12) for r in range(1, 12)]),
    "rm_m-5_m": Comparison("RM(m − 5, m)", "m", [(m, m - 5, m) for m in range(6, 41)]),
    "rm_1_m": Comparison("RM(1, m)", "m", [(m, 1, m) for m in range(2, 25)]),
    "rm_half_m": Comparison("RM(m/2, m)", "m", [(m, m // 2, m) for m in range(2, 65, 2)]),
    "rm_two_thirds_m": Comparison("RM(2m/3, m)", "m", [(m, 2 * m // 3, m) for m in range(3, 65, 3)]),
    "rm_15-s_15": Comparison("RM(15 − s, 15)", "s", [(s, 15 - s, 15) for s in range(1, 15)]),
    "rm_alpha_18": Comparison("RM(18α, 18)", "α", [(r / 18, r, 18) for r in range(1, 18)]),
}


def write_figures(folder: Path, t_values: list[int], families: list[str], force: bool = False) -> list[Path]:
    """Write a PNG and a CSV for each comparison that is named, or for all, and return their paths. The CSV is exact."""
    if unknown := [name for name in families if name not in COMPARISONS]:
        raise InputError(f"there is no family {unknown[0]!r}; use {', '.join(COMPARISONS)}")
    limits.require(max(t_values), limits.QUERIES, "t")
    chosen = {name: COMPARISONS[name] for name in families or COMPARISONS}
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{name}.{kind}" for name in chosen for kind in ("png", "csv")]
    for path in paths:
        check_output(path, force)
    for name, comparison in chosen.items():
        table = compare(comparison, t_values)
        with replacing(folder / f"{name}.csv") as draft, draft.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, table)
        with replacing(folder / f"{name}.png") as draft, style.styled():
            draft.write_bytes(style.rendered(_plot(comparison, table, t_values), "png"))
    return paths


def compare(comparison: Comparison, t_values: list[int]) -> Rows:
    rows = []
    for x, r, m in comparison.points:
        for t in t_values:
            mu = get_code(f"rm:{r},{m}").mu(t)
            bound = recursive_bound(r, m, t)
            rows.append((x, r, m, t, mu, bound, math.log2(mu / bound)))
    return Rows(["x", "r", "m", "t", "mu", "recursive_bound", "log2_ratio"], rows)


def _plot(comparison: Comparison, table: Rows, t_values: list[int]) -> Figure:
    figure = Figure((6.4, 4), layout="constrained")
    axes = figure.subplots()
    axes.axhline(0, color=style.INK, linewidth=0.8)
    for t, colour in zip(t_values, cycle(style.SERIES)):
        points = [(row["x"], row["log2_ratio"]) for row in table.records() if row["t"] == t]
        axes.plot(*zip(*points, strict=True), marker="o", markersize=3, color=colour, label=f"t = {t}")
    axes.set(xlabel=comparison.variable, ylabel="log₂(μₜ / Uₜ)")
    axes.set_title(f"{comparison.title}: above 0, the recursive bound Uₜ is tighter than μₜ")
    axes.xaxis.set_major_locator(MaxNLocator(integer=comparison.variable != "α"))
    figure.legend(loc="outside lower center", ncols=min(len(t_values), 6))
    return figure
