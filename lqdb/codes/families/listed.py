"""This module makes codes with no structure to speak of: at random, or from a list of parity-check columns."""

from collections.abc import Iterable

import numpy as np

from lqdb import limits
from lqdb.algebra.fields.field import FieldLike, get_field
from lqdb.algebra.fields.linear import null_space
from lqdb.algebra.randomness import stream
from lqdb.codes.code import Code, MatrixCode
from lqdb.errors import InputError


def random(n: int, k: int, seed: int = 0, q: FieldLike = 2) -> Code:
    """Make a random code. A seed gives the same code on every machine and in every version.

    Args:
        n: The length.
        k: The dimension.
        seed: Chooses the code.
        q: The size of the field, or a galois field.

    Returns:
        The code with the generator [I | A], for a uniform A.

    Raises:
        InputError: Unless 0 < k < n.

    Examples:
        >>> from lqdb import build
        >>> build.random(20, 8, seed=1)
        <Code random:20,8,seed=1: [20, 8] over GF(2)>
    """
    field = get_field(q)
    k = limits.whole_number(k, "k")
    n, seed = limits.whole_number(n, "n", k + 1), limits.whole_number(seed, "seed", 0, 2**63 - 1)
    limits.require(k * n, limits.MATRIX_ENTRIES, "the size of the generator")
    entries = (stream(seed, 0, k * (n - k)) % np.uint64(field.q)).astype(field.dtype).reshape(k, -1)
    rows = np.hstack([np.eye(k, dtype=field.dtype), entries])
    return MatrixCode(field, rows, f"random:{n},{k},seed={seed}{field.in_spec}")


def from_columns(columns: Iterable[int | str], identity: int = 0, q: FieldLike = 2) -> Code:
    """Make a code from the columns of H, as papers on covering codes print them.

    Args:
        columns: Integers, whose digits in base q are the entries from the top down. Text is hexadecimal.
        identity: The number of rows, if H begins with an identity matrix that is not listed.
        q: The size of the field, or a galois field.

    Returns:
        The code of the words orthogonal to the rows of H.

    Raises:
        InputError: A column is no number, or has more digits than `identity`.

    Examples:
        >>> from lqdb import build
        >>> build.from_columns([3, 5, 6, 7], identity=3).weights
        [3, 5, 6, 7]
    """
    field = get_field(q)
    identity = limits.whole_number(identity, "identity", 0, limits.STORED_LENGTH)
    try:
        numbers = [int(column, 16) if isinstance(column, str) else column for column in limits.one_or_many(columns)]
    except ValueError as error:
        raise InputError(f"a column is not hexadecimal: {str(error).rpartition(': ')[2]}") from None
    numbers = [limits.whole_number(number, "a column", 0) for number in numbers]
    height = identity
    largest = max(numbers, default=0)
    while field.q**height <= largest:
        height += 1
    if height > identity > 0:
        raise InputError(f"the column {largest} ({largest:#x}) has {height} digits, and the identity only {identity}")
    name = f"columns:{','.join(map(str, numbers))}{f',identity={identity}' if identity else ''}{field.in_spec}"
    powers = [field.q**i for i in reversed(range(height))]
    numbers = [*powers[:identity], *numbers]
    limits.require(len(numbers), limits.STORED_LENGTH, "the number of columns")
    H = np.array([[number // power % field.q for number in numbers] for power in powers], field.dtype)
    return MatrixCode(field, null_space(field, H.reshape(height, len(numbers))), name)
