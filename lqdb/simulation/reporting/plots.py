"""This module draws four plots of the report.

Each takes the settings of one workload or dataset: rows of `tradeoff`, with histograms.

Only the first puts all codes in one panel. The others give each code its own, so thirty read as well as one.
"""

import math
import textwrap
from collections.abc import Callable, Iterable
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from lqdb.algebra.arrays import Array
from lqdb.codes.bounds import storage_limit
from lqdb.simulation.guarantees import stripe_guarantee
from lqdb.simulation.reporting import style
from lqdb.simulation.reporting.point_labels import place_labels

Setting = dict[str, Any]

_NAMED_CODES = 8  # With more than this, points are numbered and a key names them.
_MOST_BINS = 128
_NARROW_INCHES = 3.8  # On a phone, so that text keeps its size.
#: For up to so many panels: the columns, and the inches of a row.
_SHAPES = {1: (1, 3.4), 2: (2, 2.8), 3: (3, 2.4), 4: (2, 2.8), 9: (3, 2.4), math.inf: (5, 1.6)}
_PLANNER_COLOURS = {"auto": style.BLUE, "chain": style.ORANGE, "search": style.SKY, "exact": style.PINK}


def grouped(settings: Iterable[Setting], *keys: str) -> dict[Any, list[Setting]]:
    groups: dict[Any, list[Setting]] = {}
    for setting in settings:
        values = tuple(setting[key] for key in keys)
        groups.setdefault(values if len(keys) > 1 else values[0], []).append(setting)
    return groups


def best_planners(settings: list[Setting]) -> list[Setting]:
    """Return the setting that reads least for each code and t."""
    return [min(group, key=lambda s: s["reads_per_record"]) for group in grouped(settings, "label", "t").values()]


def pareto_front(settings: list[Setting]) -> list[Setting]:
    """Return the settings that neither another code nor the plain table beats on both storage and reads."""
    front: list[Setting] = []
    for setting in sorted(settings, key=lambda s: (s["storage"], s["reads_per_record"])):
        to_beat = min([setting["plain_per_record"], *(s["reads_per_record"] for s in front)])
        if setting["reads_per_record"] < to_beat:
            front.append(setting)
    return front


def storage_against_reads(settings: list[Setting], narrow: bool = False) -> Figure:
    panels = dict(sorted(grouped(best_planners(settings), "q", "t").items()))
    codes = list(grouped(settings, "label"))
    numbered = len(codes) > _NAMED_CODES
    names = {code: str(i) if numbered else _short(code) for i, code in enumerate(codes, 1)}
    listing = "    ".join(f"{names[code]}\xa0{_short(code)}" for code in codes)
    key = textwrap.wrap(listing, 54 if narrow else 140, break_on_hyphens=False)
    footer = 0.16 * len(key) + 0.1 if numbered else 0
    columns = 2 if numbered or len(panels) in (2, 4) else 3
    if narrow or len(panels) == 1:
        columns = 1
    figure, all_axes = figure_of_panels(len(panels), columns, 3.4 if columns == 3 or narrow else 4.2, narrow, footer)
    marks = [_draw_storage(axes, panel, q, t) for axes, ((q, t), panel) in zip(all_axes, panels.items(), strict=True)]
    finish(figure, all_axes, "cells stored per record", "reads per record")
    if numbered:
        figure.text(0.5, 0.05 / figure.get_figheight(), "\n".join(key), ha="center", va="bottom", size=8)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for axes, panel, points in zip(all_axes, panels.values(), marks, strict=True):
        place_labels(axes, [(names[s["label"]], (s["storage"], s["reads_per_record"])) for s in panel], points)
    return figure


def _draw_storage(axes: Axes, panel: list[Setting], q: int, t: int) -> list[tuple[float, float]]:
    """Draw one panel of storage against reads, and return its marks, for labels to avoid."""
    plain = float(np.mean([s["plain_per_record"] for s in panel]))
    axes.axhline(plain, color=style.INK, linewidth=1, label="plain table")
    marks = [(1.0, plain)]
    axes.plot(1, plain, "s", color=style.INK, markersize=5)
    for label, marker, colour, values in (
        ("guarantee", "v", style.RED, [stripe_guarantee(s) / s["stripe_records"] for s in panel]),
        ("Algorithm 1", "D", style.ORANGE, [s["chain_per_record"] for s in panel]),
        ("floor", "_", style.GREEN, [s["floor"] and s["floor"] / s["stripe_records"] for s in panel]),
    ):
        if points := [(s["storage"], value) for s, value in zip(panel, values, strict=True) if value is not None]:
            size = {"_": 9, "v": 4, "D": 3}[marker]
            axes.plot(
                *zip(*points, strict=True), marker, color=colour, markersize=size, markeredgewidth=1.2, label=label
            )
            marks += points
    front = [(1.0, plain), *((s["storage"], s["reads_per_record"]) for s in pareto_front(panel))]
    axes.step(*zip(*front, strict=True), where="post", color=style.SKY, linewidth=1.4, label="Pareto front")
    means = [(s["storage"], s["reads_per_record"]) for s in panel]
    _means(axes, [x for x, _ in means], panel, 1, fmt="o", color=style.BLUE, label="best planner, 95% interval")
    widest = max(s["storage"] for s in panel)
    if any(s["floor"] and s["scheme"] == "field" for s in panel):
        budgets = np.geomspace(1, widest, 100)
        limit = [storage_limit(q, t, budget) for budget in budgets]
        axes.plot(budgets, limit, ":", color=style.GREEN, linewidth=1.2, label="limit of any code")
    if widest > 5:
        axes.set_xscale("log")
        _ticks(axes, [2**i for i in range(int(math.log2(widest)) + 1)])
    axes.margins(x=0.1, y=0.1)
    if len(panel) <= _NAMED_CODES:  # A crowd needs all the room there is.
        axes.set_ylim(bottom=0)
    axes.set_title(f"t = {t}, " + ("ordinary numbers" if panel[0]["scheme"] == "numeric" else f"GF({q})"))
    return marks + means


def reads_against_t(settings: list[Setting], narrow: bool = False) -> Figure:
    others = [name for name in grouped(settings, "planner_label") if name not in _PLANNER_COLOURS]
    colours = _PLANNER_COLOURS | dict(zip(others, cycle(("#7B5EA7", "#8C6D31", style.GREY, "#17BECF"))))

    def draw(axes: Axes, panel: list[Setting]) -> None:
        best = sorted(best_planners(panel), key=lambda s: s["t"])
        t, r = np.array([s["t"] for s in best]), best[0]["stripe_records"]
        axes.plot(t, [s["plain_per_record"] for s in best] / t, ".-", color=style.INK, linewidth=1, label="plain table")
        axes.plot(
            t, [stripe_guarantee(s) / r for s in best] / t, ".--", color=style.RED, linewidth=1, label="guarantee"
        )
        if all(s["floor"] for s in best):
            axes.plot(t, [s["floor"] / r for s in best] / t, ".:", color=style.GREEN, label="floor")
        for planner, own in grouped(panel, "planner_label").items():
            rows = sorted(best_planners(own), key=lambda s: s["t"])  # `quick` has a setting for each size of record.
            x = [s["t"] for s in rows]
            _means(axes, x, rows, np.array(x), fmt="o-", color=colours[planner], label=planner)
        axes.set_xscale("log")
        _ticks(axes, t.tolist() if len(t) <= 5 else [2**i for i in range(0, int(t[-1]).bit_length(), 1 + (t[-1] > 64))])
        axes.set_ylim(bottom=0)

    return _by_code(settings, narrow, draw, "t, the queries answered jointly", "reads per record, for each query")


def distribution(settings: list[Setting], narrow: bool = False) -> Figure:
    colours = _t_colours(settings)

    def draw(axes: Axes, panel: list[Setting]) -> None:
        """Draw a histogram for each t, one above the other."""
        rows = sorted(best_planners(panel), key=lambda s: s["t"])
        for level, s in enumerate(rows):
            counts, edges = _binned(s["by_reads"], s["stripe_records"])
            heights = 0.8 * counts / (counts.max() or 1)
            axes.stairs(level + heights, edges, baseline=level, fill=True, color=colours[s["t"]], linewidth=0)
            axes.plot(
                [stripe_guarantee(s)] * 2, [level, level + 0.85], color=style.INK, linewidth=1.6, label="guarantee"
            )
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.set_yticks(range(len(rows)), [str(s["t"]) for s in rows], va="bottom")
        axes.set_ylim(0, len(rows))

    return _by_code(settings, narrow, draw, "cells read in a stripe", "t, and its share of stripes")


def cell_load(settings: list[Setting], narrow: bool = False) -> Figure:
    colours = _t_colours(settings)

    def draw(axes: Axes, panel: list[Setting]) -> None:
        for s in sorted(best_planners(panel), key=lambda s: s["t"]):
            load, edges = _binned(s["by_cell"] / (s["by_cell"].mean() or 1), len(s["by_cell"]))
            axes.stairs(load, edges, baseline=None, color=colours[s["t"]], label=f"t = {s['t']}")
        axes.axhline(1, color=style.INK, linewidth=0.8, linestyle=":", label="even load")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])

    return _by_code(settings, narrow, draw, "cell", "reads, against the mean cell")


def _binned(values: Array, span: int) -> tuple[Array, Array]:
    """Return the means and edges of runs of values, so that an axis of this span has few enough to tell apart."""
    edges = np.append(np.arange(0, len(values), -(-span // _MOST_BINS)), len(values))
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges), edges - 0.5


def _by_code(
    settings: list[Setting], narrow: bool, draw: Callable[[Axes, list[Setting]], None], x: str, y: str
) -> Figure:
    panels = grouped(settings, "label")
    if narrow:
        columns, height = (1, 2.1) if len(panels) <= 4 else (2, 1.5)
    else:
        columns, height = next(shape for most, shape in _SHAPES.items() if len(panels) <= most)
    figure, all_axes = figure_of_panels(len(panels), columns, height, narrow)
    for axes, (code, panel) in zip(all_axes, panels.items(), strict=True):
        draw(axes, panel)
        axes.set_title(_short(code, 20 if height < 2 else 32))
    finish(figure, all_axes, x, y)
    return figure


def figure_of_panels(
    panels: int, columns: int, height: float, narrow: bool, footer: float = 0
) -> tuple[Figure, list[Axes]]:
    rows = -(-panels // columns)
    total = rows * height + (1.1 if narrow else 0.9) + footer
    wide = 10 if columns > 1 else 8.5
    figure = Figure((_NARROW_INCHES if narrow else wide, total))
    figure.set_layout_engine("constrained", rect=(0, footer / total, 1, 1 - footer / total))
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(panels)]


def finish(figure: Figure, all_axes: list[Axes], x: str, y: str) -> None:
    entries = {
        label: handle for axes in all_axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    narrow = figure.get_figwidth() == _NARROW_INCHES
    figure.legend(
        entries.values(), entries.keys(), loc="outside upper center", ncols=2 if narrow else min(len(entries), 4)
    )
    figure.supylabel(y, size=10)
    _, columns = all_axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    for axes in all_axes[-columns:]:
        axes.set_xlabel(x if columns <= (1 if narrow else 3) else x.partition(",")[0])


def _means(axes: Axes, x: list[float], rows: list[Setting], divisor: Any, **look: Any) -> None:
    means = np.array([s["reads_per_record"] for s in rows]) / divisor
    intervals = np.array([s["reads_per_record_ci"] or 0 for s in rows]) / divisor
    axes.errorbar(x, means, intervals, markersize=4, linewidth=1.2, capsize=2, zorder=3, **look)


def _ticks(axes: Axes, values: list[int]) -> None:
    axes.set_xticks(values, map(str, values))
    axes.xaxis.set_minor_locator(NullLocator())


def _t_colours(settings: list[Setting]) -> dict[int, str]:
    return dict(zip(sorted(grouped(settings, "t")), cycle(style.SERIES)))


def _short(name: str, most: int = 26) -> str:
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-(most // 2 - 1) :]}"
