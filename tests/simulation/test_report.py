import csv
import json
import os
import re
import shutil
import subprocess
from itertools import combinations
from pathlib import Path

import pyarrow as pa
import pytest

import lqdb
from lqdb.simulation.reporting import plots, style
from lqdb.simulation.reporting.report import read_settings

from running import cli, refusal

HOSTILE = "<script>document.title='run'</script>$^$"
THIRTY = [
    *(f"rm:{r},{m}" for m in range(3, 8) for r in range(1, m - 1)),
    *(f"{family}:{m}" for family in ("hamming", "simplex", "repetition") for m in (3, 4, 5)),
    *("golay:23", "golay:24", "bch:15,5", "bch:15,7", "bch:31,21", "parity:3"),
]
PROBE = """<script>addEventListener("load", () => document.body.textContent = "FOUND" + JSON.stringify({
  title: document.title, drawn: [...document.images].filter(image => image.naturalWidth > 0).length,
  fetched: performance.getEntriesByType("resource").length, code: document.querySelector("td.text").textContent,
  overflows: document.documentElement.scrollWidth > innerWidth}) + "END")</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_stands_alone_in_a_browser_and_keeps_text_as_text():
    code = lqdb.Code.from_generator(lqdb.get_code("rm:1,4").generator, name=HOSTILE)
    lqdb.sweep(code, t=[1, 2], workloads=["uniform", "range"], records=500, batches=3)
    cli("report", "access.duckdb", "--out", "report.html")
    Path("probed.html").write_text(Path("report.html").read_text("utf-8") + PROBE, "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --user-data-dir=profile --window-size=600,900 --dump-dom"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *flags.split(), Path("probed.html").absolute().as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    found = json.loads(re.search("FOUND(.*)END", page)[1].replace("&lt;", "<").replace("&gt;", ">"))
    assert found == {
        "title": "lqdb report: access.duckdb",
        "drawn": 8,
        "fetched": 0,
        "code": HOSTILE,
        "overflows": False,
    }


@pytest.mark.parametrize("count", [1, 8, 30])
def test_labels_do_not_overlap(count):
    lqdb.sweep(THIRTY[:count], t=[1, 4], planners="chain", records=300, batches=2)
    with style.styled():
        figure = plots.storage_against_reads(read_settings("access.duckdb"))
        figure.draw_without_rendering()
        for axes in figure.axes:
            boxes = [label.get_window_extent() for label in axes.texts]
            assert len(boxes) == count
            assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_the_pareto_front():
    points = [(1.2, 0.8), (1.5, 0.6), (2, 0.65), (2, 0.4), (3, 0.4), (4, 0.3)]
    settings = [{"storage": x, "reads_per_record": y, "plain_per_record": 0.75} for x, y in points]
    assert [s["storage"] for s in plots.pareto_front(settings)] == [1.5, 2, 4]


@pytest.mark.parametrize(("kind", "mark"), [("png", b"\x89PNG"), ("svg", b"<svg")])
def test_plots_of_one_real_batch_that_read_nothing(kind, mark):
    with lqdb.create(":memory:", [[1]]) as db:
        db.query([[0]])
    Path("notes.html").write_text("mine")
    assert "--force" in refusal("report", "access.duckdb", "--out", "notes.html")
    *drawn, page = cli("report", "access.duckdb", "--plots", "plots", "--format", kind, "--json").json["files"]
    assert len(drawn) == 4 and all(mark in Path(name).read_bytes()[:300] for name in drawn)
    assert "1 batch read 0 cells" in Path(page).read_text("utf-8")


@pytest.mark.usefixtures("page_without_pictures")
def test_each_dataset_has_a_section_of_its_own():
    for store, count in [("a.db", 11), ("b.db", 22), ("b.db", 33)]:
        with lqdb.create(store, [[1]] * count, numeric=True, labels=pa.table({"x": range(count)}), force=True) as db:
            db.aggregate("x >= 0", tag=HOSTILE)
    lqdb.report("access.duckdb", "report.html")
    page = Path("report.html").read_text("utf-8")
    assert re.findall(r'<h2 id="w\d">(.*?)</h2>\n<p>.*?reads (\d+)', page) == [
        ("a.db, dataset default", "11"),
        ("b.db, dataset default", "22"),
        ("b.db, dataset default (2)", "33"),
    ]
    assert "<script>" not in page and page.count("&lt;script&gt;") == 3


def test_figures_of_the_paper():
    files = cli("figures", "--out", "figures", "--json").json["files"]
    assert len(files) == 14 and all(Path(name).read_bytes().startswith(b"\x89PNG") for name in files[::2])
    with Path("figures/rm_1_m.csv").open() as file:
        rows = {(row["m"], row["t"]): (row["mu"], row["recursive_bound"]) for row in csv.DictReader(file)}
    assert (rows["4", "1"], rows["4", "2"]) == (("7", "6"), ("10", "10"))


def test_figures_of_one_family_and_some_t():
    assert len(cli("figures", "--family", "rm_r_12", "--t", "3,5", "--json").json["files"]) == 2
    with Path("figures/rm_r_12.csv").open() as file:
        bounds = {row["t"]: row["recursive_bound"] for row in csv.DictReader(file) if row["r"] == "10"}
    assert bounds == {"3": "4", "5": "6"}
    assert "rm_r_12" in refusal("figures", "--family", "golay")


def test_real_batches_get_no_floor_and_no_interval_that_says_nothing():
    with lqdb.create(":memory:", [[1]] * 110, "golay:23") as db:
        db.query([1] + [0] * 109)
        db.query([1] * 110)
    [logged], [shown] = lqdb.sql("access.duckdb", "FROM tradeoff"), read_settings("access.duckdb")
    assert logged["reads_per_record_ci"] > 1 and (shown["reads_per_record_ci"], shown["floor"]) == (None, None)
    for draw in (plots.storage_against_reads, plots.reads_against_t):
        [axes] = draw([shown]).axes
        assert not {"floor", "limit of any code"} & set(axes.get_legend_handles_labels()[1]) and axes.get_ylim()[1] < 1


@pytest.mark.usefixtures("page_without_pictures")
def test_the_headline_picks_by_budget():
    lqdb.sweep(["repetition:9", "repetition:5", "golay:23", "hamming:3", "hamming:4"], t=1, planners="auto", batches=2)
    lqdb.report("access.duckdb", "report.html")
    headline = Path("report.html").read_text("utf-8").split('class="headline"')[1].split("</table>")[0]
    picks = re.findall(r"<td>([\d.]+)×</td><td class=.text.>([^<]+)", headline)
    assert picks == [("1.25", "repetition:5"), ("2.5", "golay:23"), ("4", "hamming:4")]
