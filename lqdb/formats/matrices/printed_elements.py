"""This module reads the elements of a field as other programs write them.

Sage, GAP, Magma and galois all use Conway polynomials unless told otherwise, so `a^2 + 1`, `w^5` and `Z(4)^2` name
elements without doubt.
"""

import re

from lqdb.algebra.fields.field import Field
from lqdb.errors import ReadError
from lqdb.messages.wording import option

_GAP_POWER = re.compile(r"(0\*)?Z\((\d{1,5})(?:\^(\d{1,2}))?\)(?:\^(\d{1,9}))?", re.ASCII)
_TERM = re.compile(
    r"(?:([0-9]{1,9})\*?)?((?:[$A-Za-z]\w{0,9}\.1)|[a-zα-ω][0-9]{0,2}|alpha)(?:(?:\^|\*\*)([0-9]{1,9}))?"
)


def numbered(rows: list[list[str]], field: Field, name: str, integers_are_multiples: bool) -> list[list[str]]:
    """Replace each element by its number. An entry in no notation of this field stays as it is, to be refused later.

    With `integers_are_multiples`, 2 means 1 + 1 and not the element numbered 2, as it does beside a generator.
    """
    entries = {entry for row in rows for entry in row}
    terms = (_TERM.fullmatch(text) for entry in entries for text in entry.split("+"))
    generators = sorted({term[2] for term in terms if term}) if not field.is_prime else []
    if len(generators) > 1:
        raise ReadError(name, f"it has the names {generators[0]} and {generators[1]}, and a field has one generator")
    if generators and re.fullmatch(r"z\d+", generators[0]) and int(generators[0][1:]) != field.m:
        degree = generators[0][1:]
        raise ReadError(
            name, f"it is over a field of size p^{degree} (z{degree}), not {field}; give {option('q', 'Q')}"
        )
    if (generators or integers_are_multiples) and not field.is_prime:
        too_large = [entry for entry in entries if re.fullmatch(r"[0-9]{1,9}", entry) and int(entry) >= field.p]
        if too_large:
            raise ReadError(name, f"{min(too_large)} may be that many ones, or the element of {field} with that number")
    numbers = {entry: _number(entry, field) for entry in entries}
    return [[numbers[entry] for entry in row] for row in rows]


def _number(entry: str, field: Field) -> str:
    q = field.q
    p = field.p
    exp = field.tables.exp
    if entry == ".":
        return "0"
    if power := _GAP_POWER.fullmatch(entry):
        size = int(power[2]) ** int(power[3] or 1)
        if size > 1 and size % p == 0 and (q - 1) % (size - 1) == 0 and len(exp):
            return "0" if power[1] else str(exp[int(power[4] or 1) * (q - 1) // (size - 1) % (q - 1)])
    texts = entry.split("+")
    terms = [_TERM.fullmatch(text) for text in texts]
    if field.is_prime or not any(terms):
        return entry
    digits = [0] * field.m
    for text, term in zip(texts, terms, strict=True):
        if not (term or re.fullmatch(r"[0-9]{1,9}", text)):
            return entry
        coefficient, degree = (int(term[1] or 1), int(term[3] or 1)) if term else (int(text), 0)
        if coefficient >= p:
            return entry
        power_of_x = field.power_of_x(degree)
        digits = [(digit + coefficient * (power_of_x // p**i % p)) % p for i, digit in enumerate(digits)]
    return str(sum(digit * p**i for i, digit in enumerate(digits)))
