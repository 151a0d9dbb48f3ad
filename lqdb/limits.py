"""This module sets every limit on the size of work. docs/limits.md explains them, and a test keeps the two in step."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

from lqdb.errors import InputError, LimitError

EXTENSION_FIELD = 2**16
PRIME_FIELD = 2**31
SPLITTING_FIELD = 2**128
CODE_LENGTH = 2**64
REED_MULLER_DEGREE = 2**18
WORD_LENGTH = 2**24
NUMERIC_LENGTH = 2**6
NUMERIC_SUMS = 2**11
MATRIX_ENTRIES = 2**26
STORED_LENGTH = 2**13
QUERIES = 2**16
QUERIES_IN_A_FILE = 2**26
STRIPE_SYMBOLS = 2**27
BATCH_COEFFICIENTS = 2**32
RECORD_BYTES = 2**26
STRIPE_BYTES = 2**30
ANSWER_BYTES = 2**30
LINE_CHARACTERS = 2**26
LINES_WITHOUT_DATA = 2**17
WHOLE_TEXT = 2**26
SPARSE_ROWS = 2**28
HIERARCHY_WORK = 2**40
CODEWORD_WORK = 2**37
TABLE_ENTRIES = 2**28
RADIUS_BATCHES = 2**32
TRELLIS_STATES = 2**15
BRANCH_NODES = 2**30
FIRST_ORDER_CODEWORDS = 2**32
EFFORT = 2**24
DESIGN_QUERIES = 2**8
ADVISED_BATCHES = 2**10
ADVISED_BYTES = 2**30
SWEEP_BATCHES = 2**20
SIMULATED_COEFFICIENTS = 2**27


def about(size: int) -> str:
    """Write a size for a message: in full while it is short, and then as a power of two.

    >>> about(65536), about(2**70), about(3**100)
    ('65,536', '2^70', '2^158.5')
    """
    return f"{size:,}" if size < 10**8 else f"2^{math.log2(size):.1f}".removesuffix(".0")


def require(size: int, limit: int, what: str, instead: str = "") -> None:
    """Refuse work whose `size` is past `limit`."""
    if size > limit:
        advice = f"; {instead}" if instead else ""
        looks_equal = about(size) == about(limit)
        found, most = (f"{size:,}", f"{limit:,}") if looks_equal else (about(size), about(limit))
        raise LimitError(f"{what} is {found}, past the limit of {most}{advice}")


def whole_number(value: object, name: str, least: int = 1, limit: int | None = None) -> int:
    """Return `value` as an int, after checking that it is a whole number in range."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if limit is not None:
        require(int(value), limit, name)
    return int(value)


def one_or_many(values: Any) -> list[Any]:
    """Return one value or many as a list. Text is one value."""
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
