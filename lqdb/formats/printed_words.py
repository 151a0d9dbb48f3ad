"""What the words around a printed matrix say about it: its field, its size, and whether it is G or H."""

import re
from enum import Enum

from lqdb.algebra.field import Field
from lqdb.errors import AmbiguousInputError, ReadError
from lqdb.wording import option


class Role(Enum):
    GENERATOR = "generator"
    PARITY_CHECK = "parity_check"


_SIZE = r"(\d{1,10})(?:\s*(?:\^|\*\*)\s*\{?(\d{1,2}))?"
_FIELDS = [
    re.compile(pattern, re.M)
    for pattern in (
        r"\b(?:GF|FiniteField|GaloisField)\(\s*(\d{1,10})\s*,\s*(\d{1,2})\s*\)",
        rf"\b(?:GF|FiniteField|GaloisField)\s*[(_]?\{{?\s*{_SIZE}(?!\d|\s*,\s*\d{{1,2}}\s*\))",
        rf"\b(?:Integers|IntegerModRing|IntegerRing|Zmod|ZmodnZ|ResidueClassRing)\(\s*{_SIZE}",
        rf"(?i:field|ring)\b[^\n]{{0,30}}?\b(?:of size|of order|with(?= \S+ elements)|modulo) {_SIZE}",
        rf"(?:\border\s*=|^\s*z = Z\(|\bq\s*:?=|\b[FZ]_\{{?|\bover [FZ]|𝔽_?|\bmod(?:ulo)? )\s*{_SIZE}",
        r"\b(\d{1,5})()-ary\b",
    )
]
_FIELD_WORDS = {"binary": 2, "ternary": 3, "quaternary": 4}
_RING = re.compile(r"Integers\(|IntegerModRing|IntegerRing\(\d|Zmod|ResidueClassRing|modulo|\bmod\b|\bZ_?\{?\d")
_DECIMAL = re.compile(r"\((\d{1,10}) decimal\)|\(decimal (\d{1,10})\)")
_OWN_POLYNOMIAL = re.compile(r"modulus\s*=|irreducible_poly|\bext\s*<|primitive_element|[Dd]efining polynomial")
_SAYS_H = re.compile(r"parity[-_ ]?check|check[-_ ]?mat|\bpcm\b|hammgen|cyclgen|Kontrollmatrix", re.I)
_SAYS_G = re.compile(r"generator[-_ ]?mat|GeneratorMat|gen_mat|basis matrix", re.I)
_NAMED_H = re.compile(r"(?:^|[\s>:#%(;])(?:H\w{0,2}|H_\w+|h|checks?|parity)\s*(?::?=|:|;|\)|$)", re.M)
_TRANSPOSED = re.compile(r"transpos|\.T\b|\^T\b|\b[GH]'|ᵀ", re.I)
_CODE_SIZE = re.compile(r"\[(\d{1,9}), ?(\d{1,9})[\d,. ]{0,30}\][^\n]{0,60}?\b[Cc]ode\b")
_MATRIX_SIZE = re.compile(r"\b(\d{1,9}) ?[x×] ?(\d{1,9}) (?:\w+ ){0,2}(?:matrix|array)", re.I)


def check_field(words: str, field: Field, name: str) -> None:
    """Refuse a matrix that says it is over another field, or under another polynomial."""
    sizes = [int(base) ** int(exponent or 1) for pattern in _FIELDS for base, exponent in pattern.findall(words)]
    if not sizes:
        sizes = [q for word, q in _FIELD_WORDS.items() if re.search(rf"\b{word}|{word.title()}", words)]
    for q in sizes:
        if q != field.q:
            raise ReadError(name, f"it is over GF({q}), not {field}; add ,q={q} to the spec")
    if sizes and not field.is_prime and _RING.search(words):
        raise ReadError(name, f"it is over the integers modulo {field.q}, which are not the field {field}")
    for found in _DECIMAL.findall(words):
        if field.modulus not in (0, modulus := int(found[0] or found[1])):
            raise ReadError(name, f"it numbers {field} by the polynomial {modulus}, not {field.modulus}")
    if _OWN_POLYNOMIAL.search(words) and not field.is_prime:
        raise ReadError(name, f"it builds {field} on a polynomial of its own, which lqdb cannot read from there")


def role_in(words: str, name: str, given: Role | None, is_literal: bool) -> Role | None:
    """The user's word stands. A title or call that says "parity check" is believed, and a mere H is asked about."""
    if given is not None:
        return given
    says_h, says_g = _SAYS_H.search(words), _SAYS_G.search(words)
    is_transposed = not is_literal and _TRANSPOSED.search(words)
    if (says_h and (says_g or is_transposed)) or (not says_h and _NAMED_H.search(words)):
        problem = (
            "it may hold a generator or a parity-check matrix; "
            f"say {option('generator', True)}, or {option('parity_check', True)}"
        )
        raise AmbiguousInputError(name, problem, ("generator", "parity_check"))
    return Role.PARITY_CHECK if says_h else None


def check_size(words: str, rows: int, columns: int, name: str) -> None:
    """A title's [n, k] or m × n must fit: otherwise rows were lost, or two matrices have run together."""
    for m, n in _MATRIX_SIZE.findall(words):
        if (int(m), int(n)) != (rows, columns):
            raise ReadError(name, f"it says {m} × {n}, but the matrix is {rows} × {columns}")
    codes = [(int(n), int(k)) for n, k in _CODE_SIZE.findall(words)]
    if codes and not any(n == columns and rows in (k, n - k) for n, k in codes):
        raise ReadError(name, f"it says [{codes[0][0]}, {codes[0][1]}], but the matrix is {rows} × {columns}")
