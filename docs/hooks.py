"""For MkDocs: the README is the front page, and files that the manual links to outside docs/ come along."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
OUTSIDE = re.compile(r"(?<=\]\()\.\./(?!README\.md)([^)#]+)")


def on_files(files, config):
    readme = (ROOT / "README.md").read_text("utf-8").replace("](examples/", "](../examples/").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for path in [*(ROOT / "examples").rglob("*"), *(ROOT / name for name in linked(files))]:
        name = f"source/{path.relative_to(ROOT).as_posix()}"
        if path.is_file() and "__pycache__" not in path.parts and not files.get_file_from_path(name):
            files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, **_):
    return OUTSIDE.sub(r"source/\1", markdown).replace("](../README.md", "](index.md")


def linked(files):
    return sorted({name for page in files.documentation_pages() for name in OUTSIDE.findall(page.content_string)})
