"""The speed map shows where coding pays: it gives the best predicted speed, by the size of a record and t."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from lqdb.messages.wording import size_text
from lqdb.simulation.advice.question import LEAST_GAIN
from lqdb.simulation.reporting import style
from lqdb.simulation.reporting.plots import Setting, grouped

_BOUNDS = (0, 0.7, 0.95, LEAST_GAIN, 1.3, 1.5, 1000)
_COLOURS = ListedColormap(["#F0A860", "#FADDB8", "#ECEEF0", "#C5E1F2", "#8CC4E6", "#56A7D8"])


def speed_map(settings: list[Setting], narrow: bool = False) -> Figure:
    """Draw the speed map, with a panel for each medium, field and size of table."""
    panels = grouped((s for s in settings if s["medium"]), "medium", "q", "table_size")
    columns = 1 if narrow or len(panels) == 1 else 2
    rows = -(-len(panels) // columns)
    height = 1.3 + 0.5 * len(grouped(settings, "t"))
    wide = 10 if columns > 1 else 7
    figure = Figure((3.8 if narrow else wide, rows * height), layout="constrained")
    for i, ((medium, q, records), panel) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, i)
        kind, _, changes = medium.partition(",")
        field = "" if panel[0]["scheme"] == "numeric" else f", GF({q})"
        setting = f"{kind}{' (own figures)' if changes else ''}{field}, {records:,} records"
        axes.set_title(f"Predicted speed against uncoded; blue pays\n{setting}")
        _draw(axes, panel, names_codes=not narrow and len(grouped(panel, "code")) > 1)
    return figure


def _draw(axes: Axes, panel: list[Setting], names_codes: bool) -> None:
    sizes = sorted(grouped(panel, "record_bytes"))
    ts = sorted(grouped(panel, "t"))
    speeds = np.full((len(ts), len(sizes)), np.nan)
    for (t, size), summaries in grouped(panel, "t", "record_bytes").items():
        best = max(summaries, key=lambda s: s["speedup"])
        y, x = ts.index(t), sizes.index(size)
        speeds[y, x] = best["speedup"]
        is_named = names_codes and best["speedup"] >= LEAST_GAIN
        text = f"{best['speedup']:.2f}×" + (f"\n{best['code'][:14]}" if is_named else "")
        axes.text(x + 0.5, y + 0.5, text, ha="center", va="center", color=style.INK, size=8 if is_named else 9)
    axes.pcolormesh(speeds, cmap=_COLOURS, norm=BoundaryNorm(_BOUNDS, _COLOURS.N), edgecolors="white", linewidth=2)
    axes.set_xticks(np.arange(len(sizes)) + 0.5, map(size_text, sizes))
    axes.set_yticks(np.arange(len(ts)) + 0.5, map(str, ts))
    axes.set(xlabel="size of a record", ylabel="t, queries in a batch")
    axes.invert_yaxis()
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
