"""Matrices as Sage, GAP, MATLAB and NumPy print them.

Sage and GAP use Conway polynomials too, so their `a^2 + 1` and `Z(4)^2` name elements without doubt.
"""

import re

from lqdb.algebra.field import Field
from lqdb.errors import InputError
from lqdb.formats.sheet import Row, Sheet
from lqdb.progress import notes

_OPENING = re.compile(r"^[ \t]*(?:(?:sage:|gap>|>>>?) *)?(?:\w+\s*:?=\s*)?(?:[\w.]+\([^\[\n]*\s*)?\[", re.M)
_DISPLAY = re.compile(r"^\s*(?:Columns? \d|Array elements|z = Z\(|[\d. ]*(?<!\S)\.(?!\S)[\d. ]*$)", re.M)
_COLUMNS = re.compile(r"\s*Columns? \d+(?: (?:through|and) \d+)?:?\s*")
_FIELD = re.compile(r"(?:GF\(|order=|^z = Z\()(\d{1,10})(?:(?:\^|\*\*)(\d{1,2}))?", re.M)
# What may stand around the brackets. A nonzero factor, as in GAP's *Z(3), leaves the code as it is.
_DECORATION = re.compile(
    r"sage:|gap>|>>>?|\*\s*Z\([\d^]+\)(\^\d+)?|GF\([^()\[]*\)|(dtype|order)=[\w.^']+|shape=\([\d, ]*\)"
    r"|\w+\s*:?=|[A-Za-z][\w.]*\s*\(|ZZ|[\s,;*()\[\]]"
)
_POWER = re.compile(r"(0\*)?Z\((\d{1,5})(?:\^(\d{1,2}))?\)(?:\^(\d+))?")
_TERM = re.compile(r"(?:(\d+)\*)?([a-zα]\d*)(?:\^(\d+))?")


def printed_sheet(text: str, name: str, field: Field) -> Sheet | None:
    """The matrix in `text`, or None if the text is an ordinary table."""
    opening = _OPENING.search(text) if "]" in text.rstrip().rpartition("\n")[2] else None
    if not opening and not _DISPLAY.search(text):
        return None
    for base, exponent in _FIELD.findall(text):
        if (q := int(base) ** int(exponent or 1)) != field.q:
            raise InputError(f"{name} is over GF({q}), not {field}; add ,q={q} to the spec")
    if (modulus := re.search(r"\((\d+) decimal\)", text)) and field.modulus not in (0, int(modulus[1])):
        raise InputError(f"{name} numbers {field} by the polynomial {modulus[1]}; lqdb uses {field.modulus}")
    rows = _bracketed(text, opening.start(), name) if opening else _displayed(text, name)
    for degree in re.findall(r"\bz(\d{1,2})\b", " ".join(map(" ".join, rows))):
        if int(degree) != field.m:
            raise InputError(f"{name} is over a field of size p^{degree} (z{degree}), not {field}; give its ,q=Q")
    if "z = Z(" in text:
        rows = [[cell.replace("z", f"Z({field.q})") for cell in row] for row in rows]
    numbered: list[Row] = [(i, [_element(cell, field) for cell in row]) for i, row in enumerate(rows, 1)]
    return Sheet(name, iter(numbered), columns=[], text=True)


def _bracketed(text: str, start: int, name: str) -> list[list[str]]:
    _skip_titles(text[:start].splitlines(), name)
    body = text[start:].replace("\\\n", "")
    if body.count("[") == 1:
        body = re.sub(r"\.\.\.[ \t]*\n", " ", body)  # MATLAB continues a line so.
    if "..." in body:
        raise InputError(f"{name} was cut short with '...' when it was printed; print or save it in full")
    groups = re.findall(r"\[([^\[\]]*)\]", body)
    stray = _DECORATION.sub("", re.sub(r"\[[^\[\]]*\]", "", body))
    if stray or body.count("[") != body.count("]"):
        found = f"{stray[:20]!r} stands outside its rows" if stray else "its brackets do not match"
        raise InputError(f"cannot read the matrix in {name}: {found}; write one bracketed list a row")
    if body.count("[") == 1:
        groups = [row for row in re.split(r"[;\n]", groups[0]) if row.strip()]
    return [_cells(group) for group in groups if not re.fullmatch(r"[-+]+", group)]


def _displayed(text: str, name: str) -> list[list[str]]:
    """GAP's Display, and MATLAB's, which may come in several blocks of columns."""
    lines = [line for line in text.splitlines() if line.strip()]
    first = next((i for i, line in enumerate(lines) if re.fullmatch(r"[-\d.z^\s]+", line)), len(lines))
    _skip_titles([line for line in lines[:first] if not _COLUMNS.fullmatch(line)], name)
    blocks: list[list[list[str]]] = [[]]
    for line in lines[first:]:
        if _COLUMNS.fullmatch(line):
            blocks.append([])
        else:
            blocks[-1].append(line.split())
    if len(set(map(len, blocks))) > 1:
        raise InputError(f"{name}: its blocks of columns have different numbers of rows")
    return [[cell for part in parts for cell in part] for parts in zip(*blocks, strict=True)]


def _skip_titles(lines: list[str], name: str) -> None:
    for line in filter(str.strip, lines):
        if not re.search("[A-Za-z]{2}|=", line):
            raise InputError(f"cannot read the matrix in {name}: {line.strip()[:30]!r} stands before it")
        notes.info("%s: %r is taken as a title", name, line.strip()[:60])


def _cells(row: str) -> list[str]:
    row = re.sub(r" \+ ", "+", row).replace("|", " ").strip()
    return [cell.strip() for cell in row.removesuffix(",").split(",")] if "," in row else row.split()


def _element(cell: str, field: Field) -> str:
    """The number of the element, or the cell as it is if it is in no notation of this field."""
    q, p, exp = field.q, field.p, field.tables.exp
    if cell == ".":
        return "0"
    if power := _POWER.fullmatch(cell):
        size = int(power[2]) ** int(power[3] or 1)
        if size > 1 and size % p == 0 and (q - 1) % (size - 1) == 0 and len(exp):
            return "0" if power[1] else str(exp[int(power[4] or 1) * (q - 1) // (size - 1) % (q - 1)])
    if field.is_prime or not _TERM.search(cell):
        return cell
    digits = {}
    for text in cell.split("+"):
        term = _TERM.fullmatch(text)
        if not (term or text.isdecimal()):
            return cell
        degree, coefficient = (int(term[3] or 1), int(term[1] or 1)) if term else (0, int(text))
        if degree >= field.m or coefficient >= p or degree in digits:
            return cell
        digits[degree] = coefficient
    return str(sum(coefficient * p**degree for degree, coefficient in digits.items()))
