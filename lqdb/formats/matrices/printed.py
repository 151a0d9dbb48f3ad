"""This module finds the one matrix in the output or a statement of Sage, GAP, Magma, MATLAB, Octave or NumPy."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from lqdb.errors import ReadError
from lqdb.formats.matrices.printed_literals import Rows, entries_of, matrix_in, require_even_gaps

_PROMPT = re.compile(r"^[ \t]*(?:sage:|\.{4}:|gap>|julia>|octave:\d+>|In \[\d+\]:|Out\[\d+\]:|>{1,3})[ \t]?", re.M)
_COMMENT = re.compile(r"(?:#|//|%(?![ \t]*\d+[ \t]*[;)]*[ \t]*$)).*$", re.M)
_COLUMNS = re.compile(r"Columns? \d+(?: (?:through|and) \d+)?:?")
_DISPLAY = re.compile(r"^[ \t]*(?:Columns? \d|Array elements|z = Z\()|^(?=[\d. \t]*$)[^\n]*?(?<!\S)\.(?!\S)", re.M)
_DISPLAYED_ROW = re.compile(r"[-\d.z^\s]+")
_RULE = re.compile(r"\[[-+]+\]")
_ROW = re.compile(r"\[([^\[\];]*)\]|\(([^()\[\],]*)\)")
_NAMES_A_CODE = re.compile(
    r"\[\d+, ?\d+[\d,. ]*\][\d_.]* ?[\"A-Za-z][^\[\]\n]{0,120}?(?<![a-z])[Cc]ode\b|\][\d_.]* [Cc]ode\b"
)
_USES_IT = re.compile(
    r"(?:\w+ *:?= *)?(?:codes\.)?(?:LinearCode|GeneratorMatCode|CheckMatCode"
    r"|from_parity_check_matrix|print|disp|Display)"
    r"\(\w+(?:, *GF\([\d^]+\))?\);*|[A-Za-z_]\w*\s*;*"
)
_LITERAL = re.compile(
    r"(?:^|[=(,|*!]|\b(?:U?Int\d*|Bool|Float\d+))\s*\[\s*(?:[-\d\[($α]|\w+\(|Z\(|[a-z]\b|z\d|True|False)"
)


@dataclass(frozen=True)
class Printed:
    rows: Rows
    words: str  # All that is not the matrix.
    is_literal: bool  # Whether it was typed, with any calls around it honoured, and not printed.


def printed_matrix(text: str, name: str) -> Printed | None:
    """Return the matrix that is printed in a text, or None if the text is an ordinary table."""
    comments = "\n".join(_COMMENT.findall(text))
    is_transcript = bool(_PROMPT.search(text))
    text = _PROMPT.sub("", _COMMENT.sub("", text.replace("\\\n", "")))
    statements = list(_statements(text))
    kinds = list(map(_kind, statements))
    if not {"rows", "literal"} & set(kinds):
        return _displayed(text, comments, name) if is_transcript or _DISPLAY.search(text) else None
    if re.search(r"\[,1\]", text):
        raise ReadError(name, "it is R's display, with labels in brackets; save the matrix with write.csv")
    first = next(i for i, kind in enumerate(kinds) if kind in ("rows", "literal"))
    stop = _end_of_matrix(kinds, first)
    _require_alone(statements[:first], statements[stop:], kinds[stop:], name)
    body = "\n".join(statements[first:stop])
    if "..." in re.sub(r"\.\.\.[ \t]*\n", " ", body) or (body.count("[") > 1 and "..." in body) or "…" in body:
        raise ReadError(name, "it was cut short with '...' when it was printed; print or save it in full")
    if kinds[first] == "rows" and len(found := _ROW.findall(_RULE.sub("", body))) > 1:
        require_even_gaps(_ROW.split(re.sub(rf"{_RULE.pattern}\n", "", body))[3:-1:3], name)
        rows = [entries_of(square or curved) for square, curved in found]
        around = ""
    else:
        body = body if "[" in body else f"[{body.strip('(),')}]"
        rows = matrix_in(body, name)
        around = body[: body.find("[")] + " " + body[body.rfind("]") + 1 :]
    words = "\n".join(
        [
            comments,
            *statements[:first],
            " ".join(around.split()),
            *(line for line in statements[stop:] if "Check" in line or "check" in line or "GF" in line),
        ]
    )
    return Printed(rows, words, is_literal=kinds[first] == "literal" and bool(around.strip()))


def _statements(text: str) -> Iterator[str]:
    """Yield a text's statements, which are its lines, joined while a bracket is open."""
    held = []
    depth = 0
    for line in text.split("\n"):
        held.append(line)
        depth += line.count("[") + line.count("(") - line.count("]") - line.count(")")
        depth += line.count("LinearCode<") - (depth > 0 and "LinearCode<" in held[0] and ">" in line)
        depth -= depth > 0 and len(held) == 1 and "LinearCode<" in line and ">" in line
        if depth <= 0:
            yield "\n".join(held).strip()
            held = []
            depth = 0
    if held:
        yield "\n".join(held).strip()


def _kind(statement: str) -> str:
    if not statement:
        return "blank"
    if re.search(r"[\d-]", statement) and not _ROW.sub("", statement).strip(", \t\n"):
        is_remark = statement.startswith("(") and re.search("[A-Za-z]{3}", statement)
        return "words" if is_remark else "rows"
    return "literal" if _LITERAL.search(statement) and not _NAMES_A_CODE.search(statement) else "words"


def _end_of_matrix(kinds: list[str], first: int) -> int:
    """Return the index just past the matrix. Its rows run on without a gap, or with a blank line after every one."""
    if kinds[first] == "literal":
        return first + 1
    step = 2 if kinds[first + 1 : first + 3] == ["blank", "rows"] else 1
    stop = first + 1
    while kinds[stop : stop + step] == ["blank", "rows"][-step:]:
        stop += step
    return stop


def _require_alone(before: list[str], after: list[str], kinds: list[str], name: str) -> None:
    _require_words(before, name)
    if {"rows", "literal"} & set(kinds):
        raise ReadError(name, "it holds more than one matrix; keep one in the file")
    for statement in after:
        is_echo = _NAMES_A_CODE.search(statement) or _USES_IT.fullmatch(statement)
        if statement.strip(";") and not is_echo:
            raise ReadError(name, f"{statement[:40]!r} follows the matrix, and may change it; remove that")


def _require_words(lines: list[str], name: str) -> None:
    for line in filter(None, lines):
        if not re.search(r"[A-Za-z]{2}|=|^[A-Za-z]\w*[:;]*$", line) or re.fullmatch(r"[\d.e+]+ \*", line):
            raise ReadError(name, f"{line[:30]!r} stands before the matrix, and is no title")


def _displayed(text: str, comments: str, name: str) -> Printed:
    """Read a matrix as GAP's Display shows it, or as MATLAB does, which may use several blocks of columns."""
    lines = [line.strip() for line in text.split("\n")]
    first = next((i for i, line in enumerate(lines) if _DISPLAYED_ROW.fullmatch(line)), len(lines))
    titles = [line for line in lines[:first] if not _COLUMNS.fullmatch(line)]
    _require_words(titles, name)
    blocks: list[Rows] = [[]]
    ended = False
    for line in lines[first:]:
        if _COLUMNS.fullmatch(line):
            blocks.append([])
        elif line and (not _DISPLAYED_ROW.fullmatch(line) or (ended and blocks[-1])):
            raise ReadError(
                name, f"{line[:40]!r} follows the matrix; keep one matrix in the file, and nothing after it"
            )
        elif line:
            blocks[-1].append(line.split())
        ended = not line
    if len(set(map(len, blocks))) > 1:
        raise ReadError(name, "its blocks of columns have different numbers of rows")
    rows = [[entry for part in parts for entry in part] for parts in zip(*blocks, strict=True)]
    declared = [list(map(int, re.findall(r"\d{1,9}", line))) for line in lines if _COLUMNS.fullmatch(line)]
    widths = [len(block[0]) for block in blocks if block]
    ends = list(accumulate(widths))
    if declared and [(ends[0], ends[-1]) for ends in declared] != [
        (end - w + 1, end) for w, end in zip(widths, ends, strict=True)
    ]:
        raise ReadError(name, "its blocks do not have the columns that their titles give")
    if generator := re.search(r"z = (Z\([\d^]+\))", text):
        rows = [[entry.replace("z", generator[1]) for entry in row] for row in rows]
    return Printed(rows, "\n".join([comments, *titles]), is_literal=False)
