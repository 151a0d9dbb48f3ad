"""New codes from old. Each is named by the spec that makes it again."""

from collections.abc import Iterable

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.algebra.fields.linear import null_space, row_reduce, scaled
from lqdb.algebra.payloads.payload import product as matrix_product
from lqdb.algebra.payloads.payload import to_payloads, to_symbols
from lqdb.codes.code import Code, MatrixCode
from lqdb.errors import InputError


def dual(code: Code | str) -> Code:
    """The words orthogonal to every codeword.

    Args:
        code: A code or a spec.

    Returns:
        An [n, n − k] code.

    Examples:
        >>> from lqdb import build
        >>> build.dual("hamming:3").weights
        [4, 6, 7]
    """
    code = as_code(code)
    _require_size(code.n - code.k, code.n)
    result = MatrixCode(code.field, null_space(code.field, code.generator), f"dual({code.name})")
    result.is_cyclic = code.is_cyclic
    return result


def extended(code: Code | str) -> Code:
    """Add a last symbol that makes every word sum to zero.

    Args:
        code: A code or a spec.

    Returns:
        An [n + 1, k] code.

    Examples:
        >>> from lqdb import build
        >>> build.extended("hamming:3").weights
        [4, 6, 7, 8]
    """
    code = as_code(code)
    field, rows = code.field, code.generator.astype(code.field.dtype)
    minus_ones = np.full((1, code.n), field.p - 1, field.dtype)
    checks = to_symbols(field, matrix_product(field, minus_ones, to_payloads(field, rows.T.copy())), code.k)
    return _spanned(field, np.hstack([rows, checks.T]), f"extended({code.name})")


def punctured(code: Code | str, positions: int | Iterable[int] = -1) -> Code:
    """Delete some symbols from every word.

    Args:
        code: A code or a spec.
        positions: Counting from 0, or back from −1, which is the last.

    Returns:
        A shorter code, of the same dimension unless a word lies within the positions.

    Raises:
        InputError: A position is outside the code, or nothing is left.

    Examples:
        >>> from lqdb import build
        >>> build.punctured("rm:1,3")
        <Code punctured(rm:1,3;7): [7, 4] over GF(2)>
    """
    code = as_code(code)
    places, text = _positions(code, positions)
    return _spanned(code.field, np.delete(code.generator, places, axis=1), f"punctured({code.name};{text})")


def shortened(code: Code | str, positions: int | Iterable[int] = -1) -> Code:
    """Keep the words that are zero at some positions, and delete those.

    Args:
        code: A code or a spec.
        positions: Counting from 0, or back from −1, which is the last.

    Returns:
        A shorter code of smaller dimension.

    Raises:
        InputError: A position is outside the code, or nothing is left.

    Examples:
        >>> from lqdb import build
        >>> build.shortened("hamming:4", [0, 1])
        <Code shortened(hamming:4;0,1): [13, 9] over GF(2)>
    """
    code = as_code(code)
    (places, text), rows = _positions(code, positions), code.generator
    reduced, pivots = row_reduce(code.field, np.hstack([rows[:, places], np.delete(rows, places, axis=1)]))
    return _spanned(code.field, reduced[pivots >= len(places), len(places) :], f"shortened({code.name};{text})")


def direct_sum(first: Code | str, second: Code | str) -> Code:
    """A word of one code, followed by a word of the other.

    Args:
        first: A code or a spec.
        second: Another, over the same field.

    Returns:
        An [n₁ + n₂, k₁ + k₂] code. Its radii are the sums of theirs.

    Raises:
        InputError: The fields differ.

    Examples:
        >>> from lqdb import build
        >>> build.direct_sum("hamming:3", "repetition:3")
        <Code sum(hamming:3;repetition:3): [10, 5] over GF(2)>
    """
    a, b = _pair(first, second)
    _require_size(a.k + b.k, a.n + b.n)
    rows = np.vstack([np.pad(a.generator, ((0, 0), (0, b.n))), np.pad(b.generator, ((0, 0), (a.n, 0)))])
    return _spanned(a.field, rows, f"sum({a.name};{b.name})")


def amalgamated_sum(first: Code | str, second: Code | str) -> Code:
    """Graham and Sloane's sum: the last symbol of a word of one code is also the first of a word of the other.

    Args:
        first: A code or a spec.
        second: Another, over the same field.

    Returns:
        An [n₁ + n₂ − 1, k₁ + k₂ − 1] code.

    Raises:
        InputError: The fields differ, or a shared symbol is always zero.

    Examples:
        >>> from lqdb import build
        >>> build.amalgamated_sum("hamming:3", "repetition:3")
        <Code amalgamated(hamming:3;repetition:3): [9, 4] over GF(2)>
    """
    a, b = _pair(first, second)
    _require_size(a.k + b.k, a.n + b.n)
    left, right = row_reduce(a.field, a.generator[:, ::-1])[0][::-1, ::-1], row_reduce(b.field, b.generator)[0]
    if not (left[-1, -1] and right[0, 0]):
        raise InputError(f"the last symbol of {a.name} and the first of {b.name} must not always be zero")
    rows = np.zeros((a.k + b.k - 1, a.n + b.n - 1), a.field.dtype)
    rows[: a.k, : a.n], rows[a.k - 1 :, a.n - 1 :] = left, right
    return _spanned(a.field, rows, f"amalgamated({a.name};{b.name})")


def product(first: Code | str, second: Code | str) -> Code:
    """The arrays whose columns are in one code and whose rows are in the other, row after row.

    Args:
        first: A code or a spec.
        second: Another, over the same field.

    Returns:
        An [n₁n₂, k₁k₂] code.

    Raises:
        InputError: The fields differ.

    Examples:
        >>> from lqdb import build
        >>> build.product("parity:3", "hamming:3").weight(1)
        6
    """
    a, b = _pair(first, second)
    _require_size(a.k * b.k, a.n * b.n)
    block = b.generator.astype(b.field.dtype)
    rows = np.block([[scaled(a.field, c, block) for c in row] for row in a.generator])
    return _spanned(a.field, rows, f"product({a.name};{b.name})")


def as_code(code: Code | str) -> Code:
    from lqdb.codes.specs import get_code  # Specs name these operations in turn.

    return get_code(code)


def _pair(first: Code | str, second: Code | str) -> tuple[Code, Code]:
    a, b = as_code(first), as_code(second)
    if a.field != b.field:
        raise InputError(f"{a.name} and {b.name} are over different fields")
    return a, b


def _positions(code: Code, positions: int | Iterable[int]) -> tuple[list[int], str]:
    given = limits.listed(positions)
    for position in given:
        if limits.whole_number(position, "a position", -code.n) >= code.n:
            raise InputError(f"{code.name} has no position {position}; they count from 0 to {code.n - 1}")
    places = sorted({int(position) % code.n for position in given})
    return places, ",".join(map(str, places))


def _require_size(k: int, n: int) -> None:
    limits.require(k * n, limits.MATRIX_ENTRIES, "the size of the generator")


def _spanned(field: Field, rows: Array, name: str) -> Code:
    if not rows.size:
        raise InputError(f"nothing is left of {name}; a code needs 0 < k < n")
    return Code.from_generator(rows, field, name)
