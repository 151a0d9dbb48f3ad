"""This module reads what the words around a printed matrix say of it: its field, its size, and whether it is G or H."""

import re
from enum import Enum

from lqdb.algebra.fields.field import Field
from lqdb.errors import AmbiguousInputError, ReadError
from lqdb.messages.wording import option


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
        rf"(?:\bZ\(|\bZ/|\bp\s*=|\\mathbb\{{F\}}_\{{?|\d\]_|\(F|\bgf\((?=\d)|\) %)\s*{_SIZE}(?![\d.]|\s*[a-z]{{2}})",
        rf"(?i:\b(?:field|alphabet)(?: size)?:? ){_SIZE}",
    )
]
_FIELD_WORDS = {"binary": 2, "ternary": 3, "quaternary": 4, "three elements": 3, "four elements": 4, "five elements": 5}
_RING = re.compile(r"Integers\(|IntegerModRing|IntegerRing\(\d|Zmod|ResidueClassRing|modulo|\bmod\b|\bZ[_/]?\{?\d")
_DECIMAL = re.compile(r"\((\d{1,10}) decimal\)|\(decimal (\d{1,10})\)")
_OWN_POLYNOMIAL = re.compile(r"modulus\s*=|irreducible_poly|\bext\s*<|primitive_element|[Dd]efining polynomial")
_SAYS_H = re.compile(
    r"(?:parity[-_ ]?check(?![-_ ]?code)|check[-_ ]?mat|\bpcm\b|control matrix|(?:kontroll|prüf)matrix)", re.I
)
_SAYS_G = re.compile(r"generat(?:or|ing)|gen_mat|basis", re.I)
_NAMED_G = re.compile(r"(?<![A-Za-z0-9])G(?:mat\w*|sys|std|_\w+|\d?)(?![A-Za-z])")
_NAMED_H = re.compile(
    r"(?<![A-Za-z0-9])(?:H(?:[Mm]at\w*|sys|std|_\w+|[a-z0-9]?)|parity_?mat\w*|parmat)(?![A-Za-z])|\b(?:h|checks?|parity)\s*:?="
)
_TRANSPOSED = re.compile(r"transpos|\.T\b|\^\{?T\b|\b[GH](?:'|_?[Tt]\b)|ᵀ", re.I)
_CODE_SIZE = re.compile(r"\[(\d{1,9}), ?(\d{1,9})[\d,. ]{0,30}\][^\n]{0,80}?\b[Cc]ode\b")
_MATRIX_SIZE = re.compile(r"\b(\d{1,9}) ?[x×] ?(\d{1,9}) (?:\w+ ){0,2}(?:matrix|array)", re.I)


def check_field(words: str, field: Field, name: str) -> None:
    """Refuse a matrix that says it is over another field, or under another polynomial."""
    sizes = [int(base) ** int(exponent or 1) for pattern in _FIELDS for base, exponent in pattern.findall(words)]
    sizes += [2 ** int(m) for m in re.findall(r"\bgf\(\s*,\s*(\d{1,2})\b", words)]
    sizes += map(int, re.findall(r"\bmod\(\s*,\s*(\d{1,10})\b", words))
    if not field.is_prime and re.search(r"\bp\s*=", words):  # That is its characteristic.
        sizes = [q for q in sizes if q != field.p]
    if not sizes:
        sizes = [q for word, q in _FIELD_WORDS.items() if re.search(rf"(?i:\b{word})|{word.title()}", words)]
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


def role_in(words: str, name: str, is_literal: bool) -> Role | None:
    """Return the role that the words give the matrix, or None if they give none.

    The nearest line that speaks of G or H decides. "Parity check" is believed, and a mere H is asked about.
    """
    lines = [line for line in words.split("\n") if line.strip()]
    if lines and _TRANSPOSED.search(lines[-1]) and not (is_literal and not re.search(r"\b[GH]_?[Tt]\b", lines[-1])):
        raise which_role(name, "it may be a transpose. If its rows are meant as they stand")
    for line in reversed(lines):
        says_h, says_g = _SAYS_H.search(line), _SAYS_G.search(line)
        named_h, named_g = _NAMED_H.search(line), _NAMED_G.search(line)
        if says_h and not says_g and not (named_g and not named_h):
            return Role.PARITY_CHECK
        if says_g and not says_h and not (named_h and not named_g):
            return Role.GENERATOR
        if says_h or named_h or (named_g and _SAYS_H.search(words) and not _SAYS_G.search(words)):
            raise which_role(name, "it may hold a generator or a parity-check matrix")
        if named_g:
            return Role.GENERATOR
    return None


def which_role(name: str, doubt: str) -> AmbiguousInputError:
    problem = f"{doubt}; say {option('generator', True)}, or {option('parity_check', True)}"
    return AmbiguousInputError(name, problem, ("generator", "parity_check"))


def check_size(words: str, rows: int, columns: int, name: str, role: Role | None) -> None:
    """Refuse a matrix that does not fit a title's [n, k] or m × n: rows were lost, or two matrices ran together."""
    for m, n in _MATRIX_SIZE.findall(words):
        if (int(m), int(n)) != (rows, columns):
            raise ReadError(name, f"it says {m} × {n}, but the matrix is {rows} × {columns}")
    codes = [(int(n), int(k)) for n, k in _CODE_SIZE.findall(words)]
    if codes and not any(n == columns and rows in (k, n - k) for n, k in codes):
        raise ReadError(name, f"it says [{codes[0][0]}, {codes[0][1]}], but the matrix is {rows} × {columns}")
    if codes and role is None and not any((n, k) == (columns, rows) for n, k in codes):
        raise which_role(name, f"it says [{codes[0][0]}, {codes[0][1]}], and has n − k rows")
