"""This module splits a request for some records into queries that each look uniform, and adds up the answers."""

import os
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field, FieldLike, get_field
from lqdb.algebra.fields.linear import subtract_multiple
from lqdb.algebra.fields.symbols import as_array, as_symbols
from lqdb.api.results import QueryResult
from lqdb.covering.batch.coefficients import PrivateQueries
from lqdb.dataset.records import checked_indices
from lqdb.dataset.schemes.arithmetic import Records
from lqdb.errors import InputError
from lqdb.input_types import IndicesLike


class UnlikeAnswersError(InputError):
    """The servers' answers differ in shape."""


def queries(indices: IndicesLike, records: int, servers: int = 2, *, q: FieldLike = 2) -> list[Array]:
    """Make one batch for each server, with randomness from the operating system.

    Args:
        indices: The numbers of the t records wanted.
        records: How many records the dataset has.
        servers: How many servers there are.
        q: The dataset's field. The default also serves bytes, and every field whose size is a power of 2.

    Returns:
        For each server a (t, records) array, for `Database.query`.

    Raises:
        InputError: A record does not exist, or there are fewer than two servers.

    Examples:
        >>> import lqdb
        >>> with lqdb.create(":memory:", [b"ant", b"bee", b"cow"], log=False) as db:
        ...     lqdb.pir.combine([db.query(batch).answers for batch in lqdb.pir.queries([2, 0], len(db))])
        [b'cow', b'ant']
    """
    field = get_field(q)
    records = limits.whole_number(records, "the number of records")
    servers = limits.whole_number(servers, "servers", 2)
    wanted = checked_indices(indices, records).reshape(-1)
    limits.whole_number(len(wanted), "the number of records wanted", 1, limits.QUERIES)
    limits.require(
        servers * len(wanted) * records, limits.BATCH_COEFFICIENTS, "servers × t × records", "split the batch"
    )
    last = np.zeros((len(wanted), records), field.dtype)
    last[np.arange(len(wanted)), wanted] = 1
    masks = [_uniform(field, last.size).reshape(last.shape) for _ in range(servers - 1)]
    for mask in masks:
        last = subtract_multiple(field, last, 1, mask)
    return [PrivateQueries.over(field, batch) for batch in (*masks, last)]


def combine(answers: Iterable[Records | QueryResult], *, q: FieldLike = 2) -> Records:
    """Add up the servers' answers.

    Args:
        answers: Every server's result, or its `answers`, in any order.
        q: What was given to `queries`.

    Returns:
        The records wanted: a list of `bytes`, or an array with a row for each.

    Raises:
        InputError: There are fewer than two answers, or they differ in shape.

    Examples:
        >>> import lqdb
        >>> with lqdb.create(":memory:", [[5, 6], [7, 8]], "repetition:3,q=11", log=False) as db:
        ...     results = [db.query(batch) for batch in lqdb.pir.queries(1, 2, servers=3, q=11)]
        >>> lqdb.pir.combine(results, q=11).tolist()
        [[7, 8]]
    """
    field = get_field(q)
    each = [answers] if isinstance(answers, QueryResult) else limits.one_or_many(answers)
    given = [answer.answers if isinstance(answer, QueryResult) else answer for answer in each]
    if len(given) < 2:
        raise InputError("it takes the answers of all the servers, and there are at least two")
    if any(answer is None for answer in given):
        raise InputError("it takes the answers of all the servers, and one is None")
    are_bytes = [_is_bytes(answer) for answer in given]
    arrays = [
        _as_rows(answer) if raw else as_array(field, answer, "answers")
        for answer, raw in zip(given, are_bytes, strict=True)
    ]
    if len({(array.shape, raw) for array, raw in zip(arrays, are_bytes, strict=True)}) > 1:
        raise UnlikeAnswersError("the answers differ in number or length, so the servers do not hold the same dataset")
    if field.p == 2:  # In all these fields, a sum is an XOR.
        total = reduce(
            np.bitwise_xor, (as_symbols(get_field(2**16), array, "answers", signed=False) for array in arrays)
        )
        return [row.astype(np.uint8).tobytes() for row in total] if are_bytes[0] else total.astype(np.int64)
    if are_bytes[0]:
        raise InputError(f"bytes are never over {field}; leave q out")
    symbols = [as_symbols(field, array, "answers", signed=False) for array in arrays]
    return reduce(lambda total, other: subtract_multiple(field, total, field.p - 1, other), symbols).astype(np.int64)


def _uniform(field: Field, count: int) -> Array:
    """Draw `count` uniform elements of the field.

    Draws of q or more are thrown away, since a remainder would favour the small elements.
    """
    mask = (1 << (field.q - 1).bit_length()) - 1
    found = np.zeros(0, field.dtype)
    while len(found) < count:
        drawn = np.frombuffer(os.urandom((count - len(found)) * field.dtype.itemsize), field.dtype) & mask
        found = np.concatenate([found, drawn[drawn <= field.q - 1]])
    return found


def _is_bytes(answer: object) -> bool:
    return (
        isinstance(answer, list | tuple)
        and len(answer) > 0
        and all(isinstance(row, bytes | bytearray) for row in answer)
    )


def _as_rows(answer: Sequence[bytes] | Array) -> Array:
    if len(set(map(len, answer))) > 1:
        raise InputError("one server's answers differ in length")
    return np.frombuffer(b"".join(answer), np.uint8).reshape(len(answer), -1)
