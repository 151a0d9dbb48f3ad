"""A code is saved in a text file as a table of its generator, under comments that give its field and its chain."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.codes.code import Code, MatrixCode
from lqdb.codes.staircase import staircase_along
from lqdb.errors import ReadError
from lqdb.formats.output.files import check_output, replacing
from lqdb.runtime.urls import as_path

_MARK = "# lqdb code"
_HEADING = re.compile(
    rf"{_MARK}.*\n# field: q=(?P<q>\d{{1,10}})(?:,poly=(?P<poly>\d{{1,10}}))?\n"
    r"# columns in the order of the chain:(?P<order>(?: \d{1,9})+)\n# generator matrix\n"
)
HEADING_LINES = 4


@dataclass(frozen=True)
class Heading:
    q: str
    poly: str | None
    order: Array


def write_code(code: Code, path: str | os.PathLike[str], force: bool = False) -> None:
    target = as_path(path, "the code's file")
    check_output(target, force)
    code.settle_quickly()
    heading = (
        f"{_MARK} {' '.join(code.name.split())}\n# field: {code.field.in_spec[1:] or 'q=2'}\n"
        f"# columns in the order of the chain: {' '.join(map(str, code.column_order))}\n# generator matrix"
    )
    with replacing(target) as draft, draft.open("w", encoding="utf-8") as file:
        np.savetxt(file, code.generator, "%d", header=heading, comments="")


def heading_of(path: str) -> Heading | None:
    """Return the field and the chain's order from the head of a file, or None unless `write_code` wrote the file."""
    file = Path(path).expanduser()
    if not os.path.isfile(file):
        return None
    with file.open(encoding="utf-8-sig", errors="replace") as text:
        if text.read(len(_MARK)) != _MARK:
            return None
        found = _HEADING.fullmatch(_MARK + "".join(text.readline() for _ in range(HEADING_LINES)))
    if not found:
        raise ReadError(path, f"its first {HEADING_LINES} lines were changed; restore them, or remove them all", 1)
    return Heading(found["q"], found["poly"], np.array(found["order"].split(), np.int64))


def with_chain(code: Code, order: Array, path: str) -> Code:
    if not np.array_equal(np.sort(order), np.arange(code.n)):
        raise ReadError(path, f"the order of the chain must list each of the {code.n} columns once", 3)
    rows = code.generator.astype(code.field.dtype)
    return MatrixCode(code.field, rows, code.name, staircase_along(code.field, rows, order))
