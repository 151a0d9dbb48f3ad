"""The manual's commands and snippets run, and its reference pages keep up with the code."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

import lqdb
from lqdb import limits

from running import ROOT, cli

PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def text_of(name):
    return (ROOT / "docs" / name).read_text("utf-8")


WALK = [
    ROOT / "README.md",
    *(ROOT / "docs" / name for name in ("cohorts.md", "first-query.md", "running-a-store.md")),
]
ALONE = [[page] for page in PAGES if page not in WALK and "```" in page.read_text("utf-8")]


@pytest.mark.usefixtures("page_without_pictures")
@pytest.mark.parametrize("pages", [WALK, *ALONE], ids=lambda pages: pages[-1].name)
def test_snippets_run_and_print_what_is_shown(pages, request):
    """A new user does the README and the walkthroughs in turn, in one folder."""
    shutil.copytree(ROOT / "examples", "examples")
    shutil.copy(ROOT / "README.md", ".")
    for page in pages:
        run_snippets(page, request)


def run_snippets(page, request):
    text, names = page.read_text("utf-8"), {}
    if (server := "postgresql://localhost/app") in text:
        text = text.replace(server, request.getfixturevalue("postgres"))
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        assert kind in ("pycon", "console", "sh", "toml")
        if kind == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0
            names = test.globs
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            program, *arguments = shlex.split(command)
            printed = cli(*arguments).out
            assert program == "lqdb"
            assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                assert f"# {anchor.replace('-', ' ')}\n" in target.read_text("utf-8").lower(), (page.name, anchor)


def test_every_limit_is_documented_with_its_value():
    documented = {name: 2 ** int(bits) for name, bits in re.findall(r"`(\w+)` \| 2\^(\d+)", text_of("limits.md"))}
    assert documented == {name: value for name, value in vars(limits).items() if name.isupper()}


def test_every_public_name_is_documented():
    assert [name for name in lqdb.__all__ if f"`lqdb.{name}" not in text_of("python.md")] == []


def test_every_table_view_and_column_of_the_log_is_documented():
    lqdb.create(":memory:", [[1]]).close()
    rows = lqdb.sql("access.duckdb", "SELECT table_name, column_name FROM duckdb_columns() WHERE NOT internal")
    assert len(rows) > 100
    assert {name for row in rows for name in row.values()} - set(
        re.findall(r"(?:`|### )(\w+)", text_of("log.md"))
    ) == set()


def test_the_papers_map_names_real_files():
    paths = re.findall(r"`(\w+/[\w/]+\.py)`", text_of("paper.md"))
    assert paths and all(Path(ROOT, "lqdb", path).is_file() for path in paths)
