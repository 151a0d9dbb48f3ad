"""These functions make new codes from old ones. `lqdb.build` documents each."""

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


def dual(code: Code) -> Code:
    _require_size(code.n - code.k, code.n)
    result = MatrixCode(code.field, null_space(code.field, code.generator), f"dual({code.name})")
    result.is_cyclic = code.is_cyclic
    return result


def extended(code: Code) -> Code:
    field = code.field
    rows = code.generator.astype(code.field.dtype)
    minus_ones = np.full((1, code.n), field.p - 1, field.dtype)
    checks = to_symbols(field, matrix_product(field, minus_ones, to_payloads(field, rows.T.copy())), code.k)
    return _spanned(field, np.hstack([rows, checks.T]), f"extended({code.name})")


def punctured(code: Code, positions: int | Iterable[int] = -1) -> Code:
    columns, text = _positions(code, positions)
    return _spanned(code.field, np.delete(code.generator, columns, axis=1), f"punctured({code.name};{text})")


def shortened(code: Code, positions: int | Iterable[int] = -1) -> Code:
    columns, text = _positions(code, positions)
    rows = code.generator
    reduced, pivots = row_reduce(code.field, np.hstack([rows[:, columns], np.delete(rows, columns, axis=1)]))
    return _spanned(code.field, reduced[pivots >= len(columns), len(columns) :], f"shortened({code.name};{text})")


def direct_sum(a: Code, b: Code) -> Code:
    _require_one_field(a, b)
    _require_size(a.k + b.k, a.n + b.n)
    rows = np.vstack([np.pad(a.generator, ((0, 0), (0, b.n))), np.pad(b.generator, ((0, 0), (a.n, 0)))])
    return _spanned(a.field, rows, f"sum({a.name};{b.name})")


def amalgamated_sum(a: Code, b: Code) -> Code:
    _require_one_field(a, b)
    _require_size(a.k + b.k, a.n + b.n)
    left = row_reduce(a.field, a.generator[:, ::-1])[0][::-1, ::-1]
    right = row_reduce(b.field, b.generator)[0]
    if not (left[-1, -1] and right[0, 0]):
        raise InputError(f"the last symbol of {a.name} and the first of {b.name} must not always be zero")
    rows = np.zeros((a.k + b.k - 1, a.n + b.n - 1), a.field.dtype)
    rows[: a.k, : a.n] = left
    rows[a.k - 1 :, a.n - 1 :] = right
    return _spanned(a.field, rows, f"amalgamated({a.name};{b.name})")


def product(a: Code, b: Code) -> Code:
    _require_one_field(a, b)
    _require_size(a.k * b.k, a.n * b.n)
    block = b.generator.astype(b.field.dtype)
    rows = np.block([[scaled(a.field, c, block) for c in row] for row in a.generator])
    return _spanned(a.field, rows, f"product({a.name};{b.name})")


def _require_one_field(a: Code, b: Code) -> None:
    if a.field != b.field:
        raise InputError(f"{a.name} and {b.name} are over different fields")


def _positions(code: Code, positions: int | Iterable[int]) -> tuple[list[int], str]:
    given = limits.one_or_many(positions)
    for position in given:
        if limits.whole_number(position, "a position", -code.n) >= code.n:
            raise InputError(f"{code.name} has no position {position}; they count from 0 to {code.n - 1}")
    columns = sorted({int(position) % code.n for position in given})
    return columns, ",".join(map(str, columns))


def _require_size(k: int, n: int) -> None:
    limits.require(k * n, limits.MATRIX_ENTRIES, "the size of the generator")


def _spanned(field: Field, rows: Array, name: str) -> Code:
    if not rows.size:
        raise InputError(f"nothing is left of {name}; a code needs 0 < k < n")
    return Code.from_generator(rows, field, name)
