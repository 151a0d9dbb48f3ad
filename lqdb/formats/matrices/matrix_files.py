"""This module reads text formats that declare a matrix's size: MatrixMarket, alist, and what Octave's `save` writes."""

import io
import re
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.errors import ReadError
from lqdb.formats.tables.sheet import objects

_COUNT = r"\d{1,12}"
_INTEGER = r"[-+]?\d{1,18}"
_REAL = r"[-+]?(?:\d{1,40}(?:\.\d{0,40})?|\.\d{1,40})(?:[eE][-+]?\d{1,3})?"
_OCTAVE_KEY = re.compile(r"^[#%] (name|type|rows|columns|ndims|nnz): *(.*?) *$", re.M)


def is_matrix_market(start: str) -> bool:
    return start.lower().startswith("%%matrixmarket")


def matrix_market(text: str, name: str) -> Any:
    """Read MatrixMarket text as a SciPy sparse array, or a dense one.

    SciPy would read 1.5 as the integer 1, so each line is checked first.
    """
    import scipy.io

    banner, *lines = text.strip().split("\n")
    kind = re.fullmatch(
        r"%%matrixmarket matrix (coordinate|array) (integer|real|pattern) (general|symmetric)",
        " ".join(banner.lower().split()),
    )
    if kind is None or kind.group(1, 2) == ("array", "pattern"):
        raise ReadError(name, "lqdb reads general and symmetric matrices of integers, reals or patterns", 1)
    is_sparse = kind[1] == "coordinate"
    value = {"integer": [_INTEGER], "real": [_REAL], "pattern": []}[kind[2]]
    numbered = [(i, line.strip()) for i, line in enumerate(lines, 2) if line.strip() and not line.startswith("%")]
    size = [_COUNT] * (3 if is_sparse else 2)
    entry = [_COUNT, _COUNT, *value] if is_sparse else value
    for position, (number, line) in enumerate(numbered):
        if not re.fullmatch(r"[ \t]+".join(entry if position else size), line, re.ASCII):
            raise ReadError(name, f"it is not {'an entry' if position else 'the size'} of a {kind[2]} matrix", number)
    if not numbered:
        raise ReadError(name, "it holds no matrix")
    rows, columns, *entries = map(int, numbered[0][1].split())
    if kind[3] == "symmetric" and rows != columns:
        raise ReadError(name, "a symmetric matrix must be square", numbered[0][0])
    when_dense = rows * columns if kind[3] == "general" else rows * (rows + 1) // 2
    declared = entries[0] if is_sparse else when_dense
    if declared != len(numbered) - 1 or not rows * columns:
        raise ReadError(name, f"it declares {declared} entries in {rows} × {columns}, and has {len(numbered) - 1}")
    limits.require(rows, limits.SPARSE_ROWS, f"the number of rows in {name}")
    limits.require(columns, limits.BATCH_COEFFICIENTS, f"the number of columns in {name}")
    checked = "\n".join([f"%%MatrixMarket matrix {' '.join(kind.groups())}", *(line for _, line in numbered), ""])
    try:
        matrix = scipy.io.mmread(io.BytesIO(checked.replace("+", "").encode()), spmatrix=False)
    except (ValueError, OverflowError) as error:
        raise ReadError(name, f"it is not a readable MatrixMarket file: {error}") from None
    if is_sparse and len(np.unique(np.column_stack([matrix.row, matrix.col]), axis=0)) < matrix.nnz:
        raise ReadError(name, "it gives an entry twice")
    return matrix


def is_alist(text: str) -> bool:
    """Tell whether a text starts as an alist: two sizes, two weights, then a weight for each column and each row."""
    rows = [line.split() for line in text.split("\n") if line.strip()]
    if len(rows) < 6 or not all(word.isdecimal() and len(word) < 10 for row in rows[:4] for word in row):
        return False
    return len(rows[0]) == len(rows[1]) == 2 and list(map(int, rows[0])) == [len(rows[2]), len(rows[3])] != [2, 2]


def alist(text: str, name: str) -> Array:
    """Read a binary matrix in MacKay's alist format.

    It lists the rows of each column's ones, and then the columns of each row's. Both must agree.
    """
    if not is_alist(text) or not re.fullmatch(r"\s*+(?:\d{1,9}+\s++)*+\d{0,9}", text, re.ASCII):
        raise ReadError(name, "it is not an alist of a binary matrix")
    numbers = list(map(int, text.split()))
    n, m = numbers[:2]
    limits.require(n * m, limits.MATRIX_ENTRIES, f"the size of the matrix in {name}")
    weights = numbers[4 : 4 + n + m]
    listed = [number - 1 for number in numbers[4 + n + m :] if number]
    ones = sum(weights[:n])
    if len(listed) != sum(weights) or max(listed[:ones], default=0) >= m or max(listed[ones:], default=0) >= n:
        raise ReadError(name, "its lists do not match its sizes and weights; lqdb reads alists of binary matrices")
    by_columns = np.zeros((m, n), np.int64)
    by_rows = np.zeros((m, n), np.int64)
    np.add.at(by_columns, (np.array(listed[:ones], int), np.repeat(np.arange(n), weights[:n])), 1)
    np.add.at(by_rows, (np.repeat(np.arange(m), weights[n:]), np.array(listed[ones:], int)), 1)
    if not np.array_equal(by_columns, by_rows) or by_rows.max() > 1:
        raise ReadError(name, "its lists by column and by row are not of the same matrix")
    if m > n:  # Some programs list the rows first. No parity-check matrix in use is taller than wide.
        raise ReadError(name, f"it declares {n} columns and {m} rows; if its rows come first, exchange the two halves")
    return by_rows


def is_octave(start: str) -> bool:
    return bool(re.search(r"^[#%] name: .*\n[#%] type: ", start, re.M))


def octave(text: str, name: str) -> Array:
    """Return the one variable in a file that Octave saved, as a matrix of text entries."""
    keys = _OCTAVE_KEY.findall(text)
    if len(variables := [value for key, value in keys if key == "name"]) != 1:
        raise ReadError(name, f"it holds the variables {', '.join(variables)[:200]}; save just one")
    declared = dict(keys)
    lines = [line.split() for line in text.split("\n") if line.strip() and line[0] not in "#%"]
    if not re.fullmatch(r"(global )?(sparse )?(bool |float |u?int\d+ )?matrix", declared.get("type", "")):
        raise ReadError(name, f"its variable is a {declared.get('type')}; save it as a full matrix")
    size = lines.pop(0) if "ndims" in declared and lines else [declared.get("rows", ""), declared.get("columns", "")]
    if len(size) != 2 or not all(re.fullmatch(r"[1-9]\d{0,8}", number, re.ASCII) for number in size):
        raise ReadError(name, "it does not declare a matrix of two dimensions")
    rows, columns = map(int, size)
    if "nnz" in declared:
        return _octave_sparse(lines, rows, columns, declared["nnz"], name)
    shape = (rows * columns, 1) if "ndims" in declared else (rows, columns)
    if len(lines) != shape[0] or any(len(line) != shape[1] for line in lines):
        raise ReadError(name, f"its entries do not make the {rows} × {columns} matrix that it declares")
    entries = objects((entry for line in lines for entry in line), shape[1])
    return entries.reshape(columns, rows).T if "ndims" in declared else entries


def _octave_sparse(lines: list[list[str]], rows: int, columns: int, count: str, name: str) -> Array:
    limits.require(rows * columns, limits.MATRIX_ENTRIES // 64, f"the size of the matrix in {name}", "use MatrixMarket")
    entries = np.zeros((rows, columns), object)
    seen = set()
    for line in lines:
        position = tuple(int(word) - 1 for word in line[:2] if re.fullmatch(r"[1-9]\d{0,8}", word, re.ASCII))
        if len(line) != 3 or len(position) != 2 or position[0] >= rows or position[1] >= columns or position in seen:
            raise ReadError(name, f"{' '.join(line)[:40]!r} is not a new entry of its {rows} × {columns} matrix")
        seen.add(position)
        entries[position] = line[2]
    if count != str(len(lines)):
        raise ReadError(name, f"it declares {count[:20]} entries, and has {len(lines)}")
    return entries
