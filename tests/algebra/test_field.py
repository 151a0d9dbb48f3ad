import galois
import numpy as np
import pytest
from galois._databases import ConwayPolyDatabase

import lqdb
from lqdb.algebra.fields.conway import CONWAY
from lqdb.algebra.fields.field import get_field
from lqdb.algebra.fields.linear import null_space, row_reduce, subtract_multiple
from lqdb.algebra.fields.symbols import as_symbols
from lqdb.algebra.payloads.payload import product, to_payloads, to_symbols

from oracle import GF, rank, times

FIELDS = [2, 3, 4, 5, 8, 9, 16, 25, 27, 256, 257, 512, 3**7, 65521, 2**16, 65537, 2**31 - 1]


def test_every_extension_field_has_the_polynomial_that_galois_uses():
    expected = {}
    for p in galois.primes(256):
        for m in range(2, 17):
            if p**m <= 2**16:
                degrees, coefficients = ConwayPolyDatabase().fetch(p, m)
                expected[p**m] = sum(c * p**e for e, c in zip(degrees, coefficients, strict=True))
    assert expected == CONWAY


@pytest.mark.parametrize("q", FIELDS)
def test_arithmetic_agrees_with_galois(q, random):
    field, (x, y) = get_field(q), random.integers(0, q, (2, 60))
    x[:3], y[2:5] = 0, 0
    for c in (0, 1, q - 1, int(random.integers(q))):
        assert np.array_equal(subtract_multiple(field, y, c, x), GF(q)(y) - GF(q)(c) * GF(q)(x))


@pytest.mark.parametrize("q", FIELDS)
def test_payloads_combine_as_their_symbols_do(q, random):
    field, coefficients, rows = get_field(q), random.integers(0, q, (3, 11)), random.integers(0, q, (11, 37))
    coefficients[0], rows[:, 0] = q - 1, q - 1  # The largest sum that there can be.
    combined = product(field, coefficients, to_payloads(field, rows.astype(field.dtype)))
    assert np.array_equal(to_symbols(field, combined, 37), GF(q)(coefficients) @ GF(q)(rows))


@pytest.mark.parametrize("q", [2, 4, 256, 2**16])
def test_long_payloads_combine_across_blocks(q, random):
    field, coefficients, rows = get_field(q), random.integers(0, q, (2, 5)), random.integers(0, q, (5, 41))
    repeated = to_payloads(field, np.tile(rows, 999).astype(field.dtype))
    combined = to_symbols(field, product(field, coefficients, repeated), 41 * 999)
    assert np.array_equal(combined, np.tile(times(q, coefficients, rows), 999))


@pytest.mark.parametrize("q", [2, 3, 4, 9, 65537])
def test_row_reduction_and_null_space(q, random):
    matrix = times(q, random.integers(0, q, (6, 4)), random.integers(0, q, (4, 9)))
    rows, _ = row_reduce(get_field(q), matrix)
    assert np.array_equal(rows, GF(q)(matrix).row_reduce()[: rank(q, matrix)])
    basis = null_space(get_field(q), matrix)
    assert rank(q, basis) == 9 - len(rows)
    assert not times(q, matrix, basis.T).any()


@pytest.mark.parametrize("q", [0, 1, 6, 100, 2**17, 2**31 + 11, 2.5, "2", True])
def test_impossible_fields_are_refused(q):
    with pytest.raises(lqdb.LqdbError):
        get_field(q)


@pytest.mark.parametrize("value", [2, -2, 256, 2**40])
def test_a_bad_entry_of_a_large_array_is_found(value):
    array = np.zeros((4, 2**16), np.int64)
    array[3, 777] = value
    with pytest.raises(lqdb.InputError, match=f"row 3, column 777 .*{value} is outside GF"):
        as_symbols(get_field(2), array, "queries", signed=True)
