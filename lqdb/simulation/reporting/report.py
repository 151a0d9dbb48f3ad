"""The report is one self-contained HTML page about a log."""

import base64
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from lqdb.accesslog.reader import sql
from lqdb.accesslog.writer import LogPath, log_path
from lqdb.errors import InputError, LogError
from lqdb.formats.output.files import check_folder, check_output, note_format, replacing
from lqdb.messages import progress
from lqdb.messages.wording import size_text
from lqdb.runtime.urls import as_path
from lqdb.simulation.advice.question import LEAST_SAVING
from lqdb.simulation.reporting import datasets, plots, speed_map, style
from lqdb.simulation.reporting.plots import Setting, grouped

_PLOTS = {
    "where-it-pays": (
        speed_map.speed_map,
        "Where coding pays",
        "The predicted speed of the quickest code against the best uncoded way, by the size of a record and t. "
        "Blue is a gain that is worth the storage, grey about even, and orange a loss.",
    ),
    "tradeoff": (
        plots.storage_against_reads,
        "Storage against reads",
        "Down and to the left is better. The Pareto front joins the codes that nothing cheaper beats. "
        "On uniform queries, the limit is what no code of that storage can beat, however long it is.",
    ),
    "reads-by-t": (
        plots.reads_against_t,
        "Reads per query, against t",
        "Queries answered jointly share their reads. So do the plain table's: only the gap to it is due to coding.",
    ),
    "distribution": (
        plots.distribution,
        "Reads in a stripe, against μₜ",
        "For each code's plans that read least. Each t has its own histogram, and the black line is its guarantee.",
    ),
    "cell-load": (
        plots.cell_load,
        "Cell load",
        "How evenly each code's best planner spreads its reads over the positions in a stripe. "
        "Under a tree they are its levels, from the records up.",
    ),
}
_PLOTS_OF_QUERIES = {
    "against-plain": (
        datasets.against_plain,
        "Reads and bytes against the plain table",
        "Each point is a query. Below the line, it read less than a plain table would.",
    ),
    "time-by-part": (
        datasets.time_by_part,
        "Time by part",
        "For the costliest queries, numbered as in the table. Compiling is left out.",
    ),
}
_PLOTS_OF_A_DATASET = ("distribution", "cell-load")  # The others compare codes.
_MOST_BATCH_SIZES = 6
_BUDGETS = (1.25, 1.5, 2, 2.5, 3, 4, 6)
_APPENDIX = {
    "Writes": "SELECT code, scheme, operation, writes, records, cells_written, "
    "round(cells_per_record, 2) AS cells_per_record "
    "FROM write_cost WHERE records > 0 ORDER BY ALL",
    "Combinations that could not run": "SELECT DISTINCT code, t, planner, workload, reason FROM skipped ORDER BY ALL",
    "Sweeps": "SELECT strftime(logged_at, '%Y-%m-%d %H:%M UTC') AS logged_at, seed, lqdb_version, parameters "
    "FROM runs ORDER BY 1",
}


def report(
    log: LogPath,
    out: LogPath,
    *,
    plots_to: LogPath | None = None,
    plot_format: str = "png",
    force: bool = False,
    numeric: bool | None = None,
) -> list[Path]:
    """Write one self-contained HTML page about a log. An earlier report is replaced, with its plots.

    Args:
        log: The log's file.
        out: The page.
        plots_to: A folder in which to write each plot too.
        plot_format: "png" or "svg", for those.
        force: Whether to replace a file that is no report.
        numeric: True keeps to the batches on numeric data, and False leaves them out.

    Returns:
        The files written.

    Raises:
        LogError: There is no such log, or it has no batches.
        InputError: A file is in the way.

    Examples:
        >>> import lqdb
        >>> _ = lqdb.sweep("hamming:3", t=1, batches=3)
        >>> [file.name for file in lqdb.report("access.duckdb", "report.html")]
        ['report.html']
    """
    if plot_format not in ("png", "svg"):
        raise InputError(f"plots are png or svg, not {plot_format!r}")
    page = as_path(out, "the report")
    note_format(page, "HTML", [".html", ".htm"])
    if plots_to is not None:
        check_folder(plots_to := as_path(plots_to, "the folder for plots"))
    force = force or _is_report(page)
    check_output(page, force, in_use=[log_path(log)])
    settings = [s for s in read_settings(log) if numeric in (None, s["scheme"] == "numeric")]
    if not settings:
        raise LogError(f"the log {log} holds no batches yet; run a query or a sweep first")
    sections = [*_of_datasets(log, settings), *_of_workloads(settings)]
    files = {}
    with progress.task("drawing", sum(len(section["plots"]) for section in sections)) as advance, style.styled():
        for section in sections:
            for plot in section["plots"]:
                figure = plot["draw"]()
                plot |= {"wide": _embedded(figure), "narrow": _embedded(plot["draw"](narrow=True))}
                if plots_to is not None:
                    stem = re.sub(r"[^A-Za-z0-9.]+", "-", f"{plot['name']}-{section['stem']}")
                    while Path(plots_to, f"{stem}.{plot_format}") in files:
                        stem += "-"
                    files[Path(plots_to, f"{stem}.{plot_format}")] = style.rendered(figure, plot_format)
                advance(1)
    files[page] = _page(log, settings, sections).encode()
    for path in files:
        path.parent.mkdir(parents=True, exist_ok=True)
        check_output(path, force)
    for path, content in files.items():
        with replacing(path) as draft:
            draft.write_bytes(content)
    return list(files)


def _of_datasets(log: LogPath, settings: list[Setting]) -> Iterator[dict[str, Any]]:
    """Yield a section of the page for each real dataset.

    Datasets that have had one name, as when one replaced another, are told apart by a number.
    """
    by_source = datasets.queries_by_source(log)
    titles = Counter[str]()
    real = sorted((s for s in settings if not s["simulated"]), key=itemgetter("setting"))
    for source, rows in grouped(real, "source").items():
        queries = by_source[source]
        stores = sorted({store for query in queries for store in query["stores"]})  # Its file may have been copied.
        title = f"{' and '.join(stores)}, dataset {queries[0]['dataset']}"
        titles[title] += 1
        common = sorted(grouped(rows, "t").values(), key=lambda own: -sum(s["batches"] for s in own))
        shown = list(chain.from_iterable(common[:_MOST_BATCH_SIZES]))
        yield {
            "title": title + (f" ({titles[title]})" if titles[title] > 1 else ""),
            "stem": _stem("real", rows[0]["scheme"]) + (f"-{titles.total()}" if titles.total() > 1 else ""),
            "settings": sorted(rows, key=itemgetter("t")),
            "summary": datasets.summary(queries),
            "plots": _plots(_PLOTS_OF_QUERIES, list(_PLOTS_OF_QUERIES), queries)
            + _plots(_PLOTS, _PLOTS_OF_A_DATASET, shown),
        }


def _of_workloads(settings: list[Setting]) -> Iterator[dict[str, Any]]:
    for (scheme, workload), rows in grouped((s for s in settings if s["simulated"]), "scheme", "workload").items():
        names = [name for name in _PLOTS if name != "where-it-pays" or any(row["medium"] for row in rows)]
        yield {
            "title": f"Workload {workload}, simulated" + (", on numeric data" if scheme == "numeric" else ""),
            "stem": _stem(workload, scheme),
            "settings": rows,
            "winners": _winners(rows),
            "plots": _plots(_PLOTS, names, rows),
        }


def _stem(name: str, scheme: str) -> str:
    return f"{name}-numeric" if scheme == "numeric" else name


def _plots(kinds: dict[str, Any], names: Sequence[str], rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [
        {"name": name, "draw": partial(draw, rows), "title": title, "caption": caption}
        for name, (draw, title, caption) in kinds.items()
        if name in names
    ]


def read_settings(log: LogPath) -> list[Setting]:
    """Return the rows of `tradeoff`, each with its two histograms and the names that the page shows."""
    order = "workload, q, storage, n, code, code_digest, table_size, t, planner, effort, medium, record_bytes"
    settings = sql(log, f"SELECT * FROM tradeoff ORDER BY scheme, simulated, workload <> 'uniform', {order}")
    for name, view, index, count in (
        ("by_reads", "stripe_reads", "reads", "stripes"),
        ("by_cell", "cell_reads", "cell", "reads"),
    ):
        joined = f"{view} AS h JOIN batch_settings USING (batch_id)"
        totals = f"SELECT setting, {index} AS i, sum(h.{count}) AS total FROM {joined} GROUP BY ALL"
        found = grouped(sql(log, totals), "setting")
        for setting in settings:
            rows = found.get(setting["setting"], [{"i": 0, "total": 0}])
            setting[name] = np.bincount([row["i"] for row in rows], [row["total"] for row in rows])
    for rows in grouped(settings, "source", "scheme", "workload", "code").values():
        matrices, sizes = len(grouped(rows, "code_digest")), len(grouped(rows, "table_size"))
        for s in rows:
            s["label"] = s["code"] + (f" #{str(s['code_digest'])[:4]}" if matrices > 1 else "")
            s["label"] += f", {s['table_size']:,} records" if sizes > 1 else ""
            if not s["simulated"]:  # The floor is for uniform queries, and real ones may be anything.
                s["floor"] = s["over_floor"] = None
            if (s["reads_per_record_ci"] or 0) > s["reads_per_record"] / 2:  # It would say only "too few batches".
                s["reads_per_record_ci"] = None
            s["planner_label"] = s["planner"] + ("" if s["effort"] is None else f", effort {s['effort']}")
            s["method_label"] = f" ({s['method']})" if s["method"] else ""
            s["scenario"] = s["medium"] and f"{size_text(s['record_bytes'])}, {s['medium'].partition(',')[0]}"
    return settings


def _winners(settings: list[Setting]) -> list[Setting]:
    """Return the best code within each budget, for each field and t. A budget that buys nothing more is left out."""
    winners = []
    for _, panel in sorted(grouped(plots.best_planners(settings), "q", "t").items()):
        front = [s for s in plots.pareto_front(panel) if s["saving"] >= LEAST_SAVING]
        by_budget = {_budget_for(s["storage"]): s for s in front}  # Later ones read less.
        winners += [setting | {"budget": budget} for budget, setting in by_budget.items()]
    return winners


def _budget_for(storage: float) -> float:
    return next((budget for budget in _BUDGETS if storage <= budget), 2 ** math.ceil(math.log2(storage)))


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(style.rendered(figure, "svg")).decode()


def _page(log: LogPath, settings: list[Setting], sections: list[dict[str, Any]]) -> str:
    template = jinja2.Template(
        Path(__file__).with_name("report.html").read_text("utf-8"), autoescape=True, trim_blocks=True
    )
    return template.render(
        log=Path(log).name,
        batches=sum(setting["batches"] for setting in settings),
        violations=len(sql(log, "SELECT batch_id FROM bound_violations")),
        sections=sections,
        size_text=size_text,
        appendix={title: sql(log, query) for title, query in _APPENDIX.items()},
    )


def _is_report(path: Path) -> bool:
    if path.suffix.lower() not in (".html", ".htm") or not path.is_file():
        return False
    with path.open("rb") as file:
        return b"<title>lqdb report: " in file.read(512)
