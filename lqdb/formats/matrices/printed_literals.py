"""This module reads a statement with a matrix in brackets, in the languages of Sage, GAP, Magma, MATLAB and NumPy.

The brackets are parsed here, and what stands around them by Python's parser. Every call is honoured or refused.
"""

import ast
import re
import warnings
from dataclasses import dataclass

from lqdb.errors import ReadError

Rows = list[list[str]]

_HOLE = "_matrix_"
_LONGEST_WRAPPER = 600
_KEEPS = re.compile(
    r"(?i:(immutable)?matrix|mat|(as)?array|asmatrix|tensor|sparse|full|logical|double|single|u?int\d*|bool|copy|print"
    r"|display|disp|list|astype|change_ring|changering|gf\d*|mod|field|linearcode|blockcode|generatormatcode|checkmatcode"
    r"|from_parity_check(_matrix)?|linearcodefromcheckmatrix|from_generator|matrixspace|kmatrixspace)|F\d*|K|MS?"
)
_TRANSPOSES = re.compile(r"(?i:transpose|transposedmat)|T|t")
_HARMLESS_KEYWORDS = {"dtype", "order", "sparse", "ring", "base_ring", "q", "copy", "shape", "name", "immutable"}
_FIELD_CALLS = re.compile(r"GF|FiniteField|GaloisField|Integers|IntegerModRing|Zmod")


@dataclass
class Literal:
    rows: Rows
    is_flat: bool  # One list, which a size may yet cut into rows.


def matrix_in(statement: str, name: str) -> Rows:
    """Return the rows of the matrix that a statement makes. The statement has exactly one group in brackets."""
    statement = re.sub(r"LinearCode\s*<([^|<>]{1,60}),\s*\d+\s*\|([^<>]*)>", r"LinearCode(\1, [\2])", statement)
    statement = re.sub(
        r"\b(?:U?Int\d*|Bool|Float\d+)(?=\[)", "", re.sub(r"\)\s*!\s*(\[.*\])", r")(\1)", statement, flags=re.S)
    )
    if re.search(r"=\s*\[\s*\[[^\[\]]*\][ \t]+\[", statement):
        raise ReadError(name, "blocks side by side may be rows or columns; print the matrix itself, and save that")
    start, stop = statement.find("["), statement.rfind("]") + 1
    literal = _literal(statement[start:stop], name)
    after = re.sub(r"^\s*\.?'", ".T", statement[stop:])
    wrapper = " ".join(f"{statement[:start]}{_HOLE}{after}".replace(":=", "=").replace("^", "**").split()).rstrip("; ,")
    try:
        with warnings.catch_warnings(action="ignore"):
            *earlier, last = ast.parse(wrapper if len(wrapper) < _LONGEST_WRAPPER else "?").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _refused(name, wrapper.replace(_HOLE, "[…]")) from None
    if not isinstance(last, ast.Assign | ast.Expr) or any(map(_has_hole, earlier)):
        raise _refused(name, wrapper.replace(_HOLE, "[…]"))
    if isinstance(last, ast.Assign) and not all(isinstance(target, ast.Name) for target in last.targets):
        raise _refused(name, wrapper.replace(_HOLE, "[…]"))
    return _value(last.value, literal, name).rows


def entries_of(row: str) -> list[str]:
    """Split a row into entries. Sage draws bars between blocks, and writes spaces around the + inside an element."""
    row = " ".join(row.replace("|", " ").split()).replace(" + ", "+")
    return [entry.strip() for entry in row.removesuffix(",").split(",")] if "," in row else row.split()


def require_even_gaps(gaps: list[str], name: str) -> None:
    """Refuse rows with unlike gaps between them, as two matrices have. Only a list with commas may wrap anywhere."""
    kinds = {("," in gap or ";" in gap, min(gap.count("\n"), 2)) for gap in gaps}
    if len(kinds) > 1 and not kinds <= {(True, 0), (True, 1)}:
        raise ReadError(name, "it holds more than one matrix, to judge by the gaps between its rows; keep one")


def _literal(text: str, name: str) -> Literal:
    inside = text[1:-1]
    if "[" not in inside and re.fullmatch(r"(?:\s*+\([^()]*+\)\s*+,?)++\s*", inside):  # A list of vectors.
        inside = inside.replace("(", "[").replace(")", "]")
    if "[" not in inside and "]" not in inside:
        lines = [line for line in re.split(r"[;\n]", re.sub(r"\.\.\.[ \t]*\n", " ", inside)) if line.strip()]
        return Literal(list(map(entries_of, lines)), is_flat=";" not in inside)
    between = re.split(r"\[[^\[\]]*\]", inside)
    stray = "".join(between).replace(",", " ").replace(";", " ").split()
    if "[" in "".join(stray) or "]" in "".join(stray):
        raise ReadError(name, "it holds more than one matrix, or its brackets do not match; keep one in the file")
    if stray:
        raise ReadError(name, f"{stray[0][:20]!r} stands outside its rows; write one bracketed list a row")
    require_even_gaps(between[1:-1], name)
    groups = re.findall(r"\[([^\[\]]*)\]", inside)
    if any(";" in group for group in groups):
        raise ReadError(name, "it joins blocks of several rows; print the whole matrix, and save that")
    return Literal(list(map(entries_of, groups)), is_flat=False)


def _value(node: ast.expr, literal: Literal, name: str) -> Literal:
    if isinstance(node, ast.Name):
        return literal
    if isinstance(node, ast.Attribute) and node.attr == "T":
        return _transposed(_value(node.value, literal, name), name)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        inner, factor = (node.left, node.right) if _has_hole(node.left) else (node.right, node.left)
        if re.fullmatch(r"Z\([\d *]+\)( \*\* \d+)?|One\(.*\)", ast.unparse(factor)):  # Not zero, so the same code.
            return _value(inner, literal, name)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mod) and isinstance(node.right, ast.Constant):
        return _value(node.left, literal, name)  # The modulus is held against the field, and each entry too.
    if isinstance(node, ast.Call):
        return _called(node, literal, name)
    raise _refused(name, ast.unparse(node).replace(_HOLE, "[…]"))


def _called(call: ast.Call, literal: Literal, name: str) -> Literal:
    maker = call.func if isinstance(call.func, ast.Call) else call  # As in GF(4)([…]) and MatrixSpace(F, 2, 5)([…]).
    function = ast.unparse(maker.func).rpartition(".")[2]
    operands = [*call.args, *(keyword.value for keyword in call.keywords), getattr(call.func, "value", None)]
    inner = next((operand for operand in operands if operand is not None and _has_hole(operand)), None)
    odd = {keyword.arg for keyword in call.keywords if keyword.value is not inner} - _HARMLESS_KEYWORDS
    if inner is None or odd or not (_KEEPS.fullmatch(function) or _TRANSPOSES.fullmatch(function)):
        raise _refused(name, ast.unparse(call).replace(_HOLE, "[…]"))
    value = _value(inner, literal, name)
    numbers = [given.value for given in maker.args if isinstance(given, ast.Constant) and type(given.value) is int]
    if _TRANSPOSES.fullmatch(function) and len(call.args) <= 1 and not numbers:
        return _transposed(value, name)
    if (not numbers and not _TRANSPOSES.fullmatch(function)) or (
        maker is not call and _FIELD_CALLS.fullmatch(function)
    ):
        return value
    if function in ("gf", "mod") and len(numbers) == 1 and inner is call.args[0]:
        return value
    if "matrix" in function.lower() and (len(numbers) == 2 or (len(numbers) == 1 and function == "matrix")):
        return _sized(value, numbers, name)
    raise _refused(name, ast.unparse(call).replace(_HOLE, "[…]"))


def _sized(value: Literal, size: list[int], name: str) -> Literal:
    """Cut the entries into rows of the declared size.

    A lone size counts rows in Sage's `matrix`. In `Matrix` it is refused, since Magma counts columns.
    """
    entries = [entry for row in value.rows for entry in row]
    height = size[0]
    width = size[1] if len(size) == 2 else len(entries) // max(1, height)
    fits = value.is_flat or [len(row) for row in value.rows] == [width] * min(height, len(entries) + 1)
    if height * width != len(entries) or not entries or not fits:
        raise ReadError(name, f"its entries do not make the {' × '.join(map(str, size))} matrix that it declares")
    return Literal([entries[start : start + width] for start in range(0, len(entries), width)], is_flat=False)


def _transposed(value: Literal, name: str) -> Literal:
    if len(set(map(len, value.rows))) != 1:
        raise ReadError(name, "its rows differ in length")
    return Literal(list(map(list, zip(*value.rows, strict=True))), is_flat=False)


def _has_hole(node: ast.AST) -> bool:
    return any(isinstance(inside, ast.Name) and inside.id == _HOLE for inside in ast.walk(node))


def _refused(name: str, expression: str) -> ReadError:
    return ReadError(name, f"lqdb cannot work out {expression[:80]}; print the matrix itself, and save that")
