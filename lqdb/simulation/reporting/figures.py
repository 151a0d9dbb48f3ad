"""The paper's comparisons of μ_t with the recursive bound U_t, for binary Reed–Muller codes."""

import math
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lqdb.codes.bounds import recursive_bound
from lqdb.codes.specs import get_code
from lqdb.formats.output.files import Rows, check_folder, check_output, replacing, write_csv
from lqdb.simulation.reporting import style

T_VALUES = (1, 2, 3, 4, 8)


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


def write_figures(folder: Path, force: bool = False) -> list[Path]:
    """A PNG and a CSV for each comparison. The CSV is exact."""
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{name}.{kind}" for name in COMPARISONS for kind in ("png", "csv")]
    for path in paths:
        check_output(path, force)
    for name, comparison in COMPARISONS.items():
        table = compare(comparison)
        with replacing(folder / f"{name}.csv") as draft, draft.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, table)
        with replacing(folder / f"{name}.png") as draft, style.styled():
            draft.write_bytes(style.rendered(_plot(comparison, table), "png"))
    return paths


def compare(comparison: Comparison) -> Rows:
    rows = []
    for x, r, m in comparison.points:
        for t in T_VALUES:
            mu = get_code(f"rm:{r},{m}").mu(t)
            bound = recursive_bound(r, m, t)
            rows.append((x, r, m, t, mu, bound, math.log2(mu / bound)))
    return Rows(["x", "r", "m", "t", "mu", "recursive_bound", "log2_ratio"], rows)


def _plot(comparison: Comparison, table: Rows) -> Figure:
    figure = Figure((6.4, 4), layout="constrained")
    axes = figure.subplots()
    axes.axhline(0, color=style.INK, linewidth=0.8)
    for t, colour in zip(T_VALUES, style.SERIES, strict=False):
        points = [(row["x"], row["log2_ratio"]) for row in table.records() if row["t"] == t]
        axes.plot(*zip(*points, strict=True), marker="o", markersize=3, color=colour, label=f"t = {t}")
    axes.set(xlabel=comparison.variable, ylabel="log₂(μₜ / Uₜ)")
    axes.set_title(f"{comparison.title}: above 0, the recursive bound Uₜ is tighter than μₜ")
    axes.xaxis.set_major_locator(MaxNLocator(integer=comparison.variable != "α"))
    figure.legend(loc="outside lower center", ncols=len(T_VALUES))
    return figure
