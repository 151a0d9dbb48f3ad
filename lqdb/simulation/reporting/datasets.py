"""This module reports on one real dataset: its totals, its costliest queries, and two plots of those."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullLocator

from lqdb.accesslog.reader import sql
from lqdb.accesslog.writer import LogPath
from lqdb.formats.tables.names import shortened
from lqdb.messages.wording import counted, size_text
from lqdb.simulation.reporting import style
from lqdb.simulation.reporting.plots import figure_of_panels, finish, grouped

Query = dict[str, Any]  # This is a row of the view `queries`.

COSTLIEST = 10
_MOST_POINTS = 1000
_PARTS = {"filter": ("filtering", style.GREEN), "plan": ("planning", style.ORANGE), "read": ("reading", style.BLUE)}


def queries_by_source(log: LogPath) -> dict[str, list[Query]]:
    """Return the log's queries for each source, with the costliest first."""
    return grouped(sql(log, "FROM queries"), "source")


def summary(queries: list[Query]) -> dict[str, Any]:
    """Return what the page shows of a dataset: its totals in words, and its costliest queries for a table."""

    def total(column: str) -> Any:
        return sum(query[column] or 0 for query in queries)

    parts = [f"{name} {total(f'{part}_seconds'):.3g} s" for part, (name, _) in _PARTS.items()]
    text = f"{counted(total('batches'), 'batch', 'batches')} read {counted(total('cells_read'), 'cell')}"
    text += f", where a plain table reads {total('plain_reads'):,}"
    if all(query["plain_bytes"] is not None for query in queries):
        text += f". That is {size_text(total('bytes_read'))} against {size_text(total('plain_bytes'))}"
    text += f". The time went to {', '.join(parts)} and compiling {total('compile_seconds'):.3g} s."
    return {"text": text, "costliest": [query | {"name": name_of(query)} for query in queries[:COSTLIEST]]}


def name_of(query: Query) -> str:
    def listed(texts: list[str | None]) -> list[str]:
        return ["(not logged)" if text is None else shortened(text) for text in texts]

    if query["conditions"] is None:
        parts = [f"{counted(query['t'], 'query', 'queries')} by weights"]
    else:
        parts = listed(query["conditions"][:3]) + ["…"] * (len(query["conditions"]) > 3)
        parts += [f"by {', '.join(listed(query['group_by']))}"] if query["group_by"] else []
        parts += [f"{query['keys_included']:,.0f} keys"] if query["keys_included"] is not None else []
        parts += [f"less {query['keys_excluded']:,.0f} keys"] if query["keys_excluded"] is not None else []
    return (f"{shortened(query['tag'])}: " if query["tag"] else "") + ("; ".join(parts) or "all records")


def against_plain(queries: list[Query], narrow: bool = False) -> Figure:
    figure, all_axes = figure_of_panels(2, 1 if narrow else 2, 3.2, narrow)
    measures = {"cells": ("plain_reads", "cells_read"), "bytes": ("plain_bytes", "bytes_read")}
    for axes, (title, columns) in zip(all_axes, measures.items(), strict=True):
        known = [query for query in queries[:_MOST_POINTS] if query[columns[0]] is not None]
        points = np.array([[query[name] / query["batches"] for name in columns] for query in known]).reshape(-1, 2)
        points = np.maximum(points, 1)  # A logarithmic axis has no zero.
        ends = [points.min(initial=np.inf) / 2 if known else 1, points.max(initial=1) * 2]
        axes.loglog(ends, ends, color=style.INK, linewidth=1, label="as many as the plain table")
        axes.loglog(*points.T, "o", color=style.BLUE, markersize=4, alpha=0.6, label="a query")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 3) if ends[1] < 300 * ends[0] else (1,), numticks=8))
            axis.set_major_formatter(EngFormatter(sep=""))
            axis.set_minor_locator(NullLocator())
        axes.set_title(title)
    finish(figure, all_axes, "a plain table reads", "lqdb reads, in a batch")
    return figure


def time_by_part(queries: list[Query], narrow: bool = False) -> Figure:
    shown = queries[:COSTLIEST]
    figure, [axes] = figure_of_panels(1, 1, 0.5 + 0.28 * len(shown), narrow)
    numbers = np.arange(1, len(shown) + 1)
    starts = np.zeros(len(shown))
    for part, (name, colour) in _PARTS.items():
        lengths = np.array([1e3 * (query[f"{part}_seconds"] or 0) / query["batches"] for query in shown])
        axes.barh(numbers, lengths, left=starts, color=colour, label=name)
        starts += lengths
    axes.set_yticks(numbers)
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    finish(figure, [axes], "milliseconds a batch", "query")
    return figure
