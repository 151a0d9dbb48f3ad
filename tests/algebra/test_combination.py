import numpy as np
import pytest

from lqdb.algebra.addresses import addresses_of
from lqdb.algebra.fields.field import get_field
from lqdb.algebra.payloads.combination import combine
from lqdb.algebra.payloads.hashing import LinearHash
from lqdb.algebra.payloads.payload import to_payloads, to_symbols

import oracle

FIELDS = [2, 3, 4, 8, 9, 16, 256, 257, 2**16, 2**31 - 1]


@pytest.mark.parametrize("q", FIELDS)
@pytest.mark.parametrize(("t", "count", "length"), [(1, 19, 70), (2, 17, 600), (3, 9, 1), (70, 3, 2), (2, 0, 3)])
def test_combining_is_the_matrix_product(q, t, count, length, random):
    field, multiples, symbols = get_field(q), random.integers(0, q, (t, count)), random.integers(0, q, (count, length))
    start = random.integers(0, q, (t, length))
    payloads, sums = to_payloads(field, symbols.astype(field.dtype)), to_payloads(field, start.astype(field.dtype))
    combine(field, sums, multiples, addresses_of(payloads))
    expected = oracle.times(q, np.hstack([multiples, np.eye(t, dtype=int)]), np.vstack([symbols, start]))
    assert np.array_equal(to_symbols(field, sums, length), expected)


@pytest.mark.parametrize(
    ("t", "count", "size"), [(8, 2500, 9), (2, 11, 2**16 + 5), (9, 140, 2**12 + 1), (1, 9000, 3), (8, 300, 2**14 + 70)]
)
def test_many_or_long_payloads_cross_tiles_and_blocks(t, count, size, random):
    multiples, payloads = random.integers(0, 2, (t, count)), random.integers(0, 256, (count, size), np.uint8)
    sums = np.zeros((t, size), np.uint8)
    combine(get_field(2), sums, multiples, addresses_of(payloads))
    assert np.array_equal(sums, [np.bitwise_xor.reduce(payloads[row == 1]) for row in multiples])


@pytest.mark.parametrize("q", FIELDS)
def test_the_hash_is_linear_and_sees_every_symbol(q, random):
    field, length = get_field(q), 600
    symbols, multiples = random.integers(0, q, (2, length)), random.integers(0, q, (1, 2))
    rows = np.vstack([symbols, oracle.times(q, multiples, symbols), np.eye(length, dtype=int)])
    payloads = to_payloads(field, rows.astype(field.dtype))
    hashes = LinearHash(field, payloads.shape[1], salt=5)(payloads)
    digits = to_symbols(field, hashes, 64)
    assert digits.shape[1] * np.log2(q) >= 64
    assert np.array_equal(digits[2:3], oracle.times(q, multiples, digits[:2]))
    assert hashes[3:].any(axis=1).all() and len(np.unique(hashes[3:], axis=0)) == length
    assert not np.array_equal(hashes, LinearHash(field, payloads.shape[1], salt=6)(payloads))
