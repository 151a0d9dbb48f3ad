"""These functions make codes and save them. Each way to make a code has a [spec](codes.md#specs) too."""

import os
from collections.abc import Iterable

from lqdb.codes import files, operations
from lqdb.codes.code import Code
from lqdb.codes.families.bch import bch
from lqdb.codes.families.cyclic import cyclic, quadratic_residue
from lqdb.codes.families.listed import from_columns, random
from lqdb.codes.specs import CodeLike, get_code

__all__ = [
    "amalgamated_sum",
    "bch",
    "cyclic",
    "direct_sum",
    "dual",
    "extended",
    "from_columns",
    "product",
    "punctured",
    "quadratic_residue",
    "random",
    "shortened",
    "write_code",
]


def dual(code: CodeLike) -> Code:
    """Return the dual code, which holds the words orthogonal to every codeword.

    Args:
        code: A code or a spec.

    Returns:
        An [n, n − k] code.

    Examples:
        >>> from lqdb import build
        >>> build.dual("hamming:3").weights
        [4, 6, 7]
    """
    return operations.dual(get_code(code))


def extended(code: CodeLike) -> Code:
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
    return operations.extended(get_code(code))


def punctured(code: CodeLike, positions: int | Iterable[int] = -1) -> Code:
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
    return operations.punctured(get_code(code), positions)


def shortened(code: CodeLike, positions: int | Iterable[int] = -1) -> Code:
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
    return operations.shortened(get_code(code), positions)


def direct_sum(first: CodeLike, second: CodeLike) -> Code:
    """Return the direct sum, in which a word of one code is followed by a word of the other.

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
    return operations.direct_sum(get_code(first), get_code(second))


def amalgamated_sum(first: CodeLike, second: CodeLike) -> Code:
    """Return Graham and Sloane's sum, in which a word of one code ends on the first symbol of a word of the other.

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
    return operations.amalgamated_sum(get_code(first), get_code(second))


def product(first: CodeLike, second: CodeLike) -> Code:
    """Return the product code: arrays whose columns are in one code and whose rows are in the other, row after row.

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
    return operations.product(get_code(first), get_code(second))


def write_code(code: CodeLike, path: str | os.PathLike[str], force: bool = False) -> None:
    """Save a code, so that the spec `file:PATH` gives it back with the same field, guarantee and record cells.

    Args:
        code: A code or a spec.
        path: The text file to write. `numpy.loadtxt` reads its generator too.
        force: Whether to replace a file that is there.

    Raises:
        InputError: The file exists, or cannot be written.

    Examples:
        >>> import lqdb
        >>> lqdb.build.write_code("golay:11", "golay.txt")
        >>> lqdb.get_code("file:golay.txt")
        <Code file:golay.txt: [11, 6] over GF(3)>
    """
    files.write_code(get_code(code), path, force)
