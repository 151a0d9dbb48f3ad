"""This module is the fast path for text whose lines are all rows with plain numbers in the chosen columns."""

import re

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.runtime.jit import loop

_NEWLINE, _MINUS, _POINT, _ZERO = b"\n-.0"
_MOST_DIGITS = 18


def parse(block: str, delimiter: str, width: int, positions: list[int], quote: str) -> Array | None:
    """Return the chosen columns, or None if any line needs a closer look. A float stands for its shortest decimal.

    >>> parse("1,a,-2.5\\n3,b,4\\n", ",", 3, [2, 0], '"').tolist(), parse("1,a,1.200\\n", ",", 3, [2], '"')
    ([[-2.5, 1.0], [4.0, 3.0]], None)
    """
    marks = ['"', "'", "#", "%", "//", quote or '"'] if len(set(positions)) < width else []
    if not delimiter.isascii() or any(mark in block for mark in marks) or (delimiter == " " and "\t" in block):
        return None
    if width == 1 and re.search(r"^0\d", block, re.M):  # Rows of digits, as in 0110, must stay text.
        return None
    text = np.frombuffer((block if block.endswith("\n") else block + "\n").encode(errors="replace"), np.uint8)
    distinct, order = np.unique(positions, return_inverse=True)
    targets = np.full(width, -1)
    targets[distinct] = np.arange(len(distinct))
    values = np.empty((len(text) // (width + len(distinct)) + 1, len(distinct)), np.int64)
    decimals = np.zeros(values.shape, np.uint8)
    count = _parse(text, ord(delimiter or "\n"), targets, values, decimals)
    if count < 0:
        return None
    if decimals.any():
        values = values[:count]
        decimals = decimals[:count]
        may_be_thousands = (decimals == 3) & (np.abs(values) >= 1000) & (np.abs(values) < 10**6)
        if np.abs(values).max() >= 10**15 or not ((decimals > 0) & ~may_be_thousands).any() or delimiter == ";":
            return None
        values = values / 10.0**decimals
    return values[:count] if np.array_equal(distinct, positions) else values[:count, order]


@loop
def _parse(text: Array, delimiter: int, targets: Array, values: Array, decimals: Array) -> int:
    """Fill `values` and `decimals`, and return the number of rows, or −1 if one is not plain.

    `text` ends with a newline.
    """
    at = np.uint64(0)
    row = 0
    one = np.uint64(1)
    while at < len(text):
        for column in range(len(targets)):
            start = at
            if targets[column] < 0:
                while text[at] != delimiter and text[at] != _NEWLINE:
                    at += one
                if at == start and delimiter == 32:  # Runs of spaces are one delimiter.
                    return -1
            else:
                negative = text[at] == _MINUS
                at += np.uint64(negative)
                start = at
                value = 0
                while np.uint8(text[at] - _ZERO) < 10:
                    value = 10 * value + (text[at] - _ZERO)
                    at += one
                if text[at] == _POINT and at > start and delimiter != _POINT:
                    at += one
                    point = at
                    while np.uint8(text[at] - _ZERO) < 10:
                        value = 10 * value + (text[at] - _ZERO)
                        at += one
                    decimals[row, targets[column]] = at - point
                if at == start or at - start > _MOST_DIGITS:
                    return -1
                values[row, targets[column]] = -value if negative else value
            if text[at] != (_NEWLINE if column == len(targets) - 1 else delimiter):
                return -1
            if column < len(targets) - 1 and text[at] == _NEWLINE:
                return -1
            at += one
        row += 1
    return row
