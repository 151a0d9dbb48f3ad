"""Finds the code that a user names."""

import os
import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from lqdb.algebra.field import Field, field_of, get_field
from lqdb.codes.code import Code
from lqdb.codes.families.bch import bch
from lqdb.codes.families.golay import Golay
from lqdb.codes.families.hamming import Hamming
from lqdb.codes.families.parity import Parity
from lqdb.codes.families.reed_muller import ReedMuller
from lqdb.codes.families.reed_solomon import GivenReedSolomon, ReedSolomon
from lqdb.codes.families.repetition import Repetition
from lqdb.codes.families.simplex import Simplex
from lqdb.errors import InputError
from lqdb.formats.matrices import read_matrix
from lqdb.formats.printed_words import Role
from lqdb.formats.reading import Reading
from lqdb.wording import Caller, called_from

#: A `Code`, a spec, or a `galois.BCH` or `galois.ReedSolomon`.
CodeLike = Code | str | Any

_FAMILIES: dict[str, tuple[Callable[..., Code], str]] = {
    "rm": (ReedMuller, "rm:R,M"),
    "hamming": (Hamming, "hamming:M"),
    "simplex": (Simplex, "simplex:M"),
    "golay": (Golay, "golay:N"),
    "rs": (ReedSolomon, "rs:N,K"),
    "bch": (bch, "bch:N,K"),
    "repetition": (Repetition, "repetition:N"),
    "parity": (Parity, "parity:N"),
}
_FILE_OPTION = re.compile(
    r"(?P<path>.+), *(?:(?P<no>no-)?(?P<flag>parity-check|generator|header|index-column|comments)"
    r"|(?P<name>q|delimiter|skip-rows|quote|sheet|encoding|orient)=(?P<value>,|[^,]+))"
)


def get_code(spec: CodeLike) -> Code:
    """The code for a spec such as "rm:2,5", "hamming:3,q=3" or "file:G.csv,q=3".

    A `Code` is returned as it is, and a `galois.BCH` or `galois.ReedSolomon` is converted.

    >>> get_code("rm:1,3")
    <Code rm:1,3: [8, 4] over GF(2)>
    """
    if isinstance(spec, Code):
        return spec
    if hasattr(spec, "generator_poly") and (field := field_of(getattr(spec, "G", None))):
        return _from_galois(spec, field)
    if not isinstance(spec, str):
        raise InputError(
            f"a code is a spec such as 'rm:2,5' or a Code, not {type(spec).__name__}; "
            "for a matrix use Code.from_generator"
        )
    family, _, rest = spec.strip().partition(":")
    if not rest and os.path.isfile(family):
        raise InputError(f"to use the matrix in {family} as a code, write file:{family}")
    return _from_file(rest) if family.lower() == "file" else _built_in(family.lower(), rest.replace(" ", ""))


@lru_cache(maxsize=32)
def _built_in(family: str, arguments: str) -> Code:
    if family not in _FAMILIES:
        forms = ", ".join(form for _, form in _FAMILIES.values())
        raise InputError(f"unknown code family {family!r}; use {forms} or file:PATH, with ,q=Q for a field")
    build, form = _FAMILIES[family]
    match = re.fullmatch(r"(\d{1,1000}(?:,\d{1,1000})*)(?:,q=(.+))?", arguments)
    if not match or match[1].count(",") != form.count(","):
        raise InputError(f"cannot read the spec {family}:{arguments}; write {form} or {form},q=Q in whole numbers")
    numbers = [int(number) for number in match[1].split(",")]
    default = 3 if family == "golay" and numbers[0] in (11, 12) else 2
    field = get_field(_size(match[2]) if match[2] else default)
    name = f"{family}:{','.join(map(str, numbers))}" + (f",q={field.q}" if field.q != default else "")
    return build(field, name, *numbers)


def _from_file(arguments: str) -> Code:
    """`PATH`, and then any of `,q=Q`, `,parity-check`, `,generator` and the options of a table."""
    path = arguments
    given: dict[str, Any] = {}
    while match := _FILE_OPTION.fullmatch(path):
        path, name = match["path"], (match["flag"] or match["name"]).replace("-", "_")
        given[name] = match["value"] if match["name"] else not match["no"]
    if not path:
        raise InputError("the spec file: needs a path, as in file:G.csv,q=3")
    field, roles = get_field(_size(given.pop("q", "2"))), [role for role in Role if given.pop(role.value, False)]
    if len(roles) > 1:
        raise InputError("a file holds a generator or a parity-check matrix, not both")
    if re.fullmatch(r"[0-9]{1,9}", given.get("skip_rows", "")):
        given["skip_rows"] = int(given["skip_rows"])
    with called_from(Caller.SPEC):
        matrix, role = read_matrix(path, field, Reading(**given), roles[0] if roles else None)
    build = Code.from_parity_check if role is Role.PARITY_CHECK else Code.from_generator
    return build(matrix, field.q, f"file:{Path(path).name}{arguments[len(path) :]}")


def _size(text: str) -> int:
    """A field's size, as 256 or 2^8."""
    match = re.fullmatch(r"([0-9]{1,1000})(?:(?:\^|\*\*)([0-9]{1,3}))?", text.strip())
    if not match:
        raise InputError(f"q is a whole number or a power such as 2^8, not {text[:40]!r}")
    return int(int(match[1]) ** int(match[2] or 1))


def _from_galois(code: Any, field: Field) -> Code:
    name = f"galois.{type(code).__name__}({code.n},{code.k}),q={field.q}"
    if code.d == code.n - code.k + 1:
        return GivenReedSolomon(field, code.G, name)
    return Code.from_generator(code.G, name=name)
