"""This module finds the code that a user names."""

import os
import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from lqdb.algebra.fields.field import Field, field_of, get_field
from lqdb.algebra.fields.polynomials import field_modulo
from lqdb.codes import files, operations
from lqdb.codes.code import Code
from lqdb.codes.families.bch import bch, bch_of_dimension
from lqdb.codes.families.cyclic import cyclic, quadratic_residue
from lqdb.codes.families.golay import Golay
from lqdb.codes.families.hamming import Hamming
from lqdb.codes.families.listed import from_columns, random
from lqdb.codes.families.parity import Parity
from lqdb.codes.families.reed_muller import ReedMuller
from lqdb.codes.families.reed_solomon import GivenReedSolomon, ReedSolomon
from lqdb.codes.families.repetition import Repetition
from lqdb.codes.families.simplex import Simplex
from lqdb.codes.families.tree import Tree
from lqdb.codes.families.trellis import Trellis
from lqdb.errors import InputError, ReadError
from lqdb.formats.matrices.code_matrix import read_matrix
from lqdb.formats.matrices.printed_words import Role
from lqdb.formats.read_options import Reading
from lqdb.messages.wording import Caller, called_from

#: A `Code`, a spec, or a `galois.BCH` or `galois.ReedSolomon`.
CodeLike = Code | str | Any

#: Each takes the field, the name and the numbers of its syntax.
_FAMILIES: dict[str, Callable[..., Code]] = {
    "rm:R,M": ReedMuller,
    "hamming:M": Hamming,
    "simplex:M": Simplex,
    "golay:N": Golay,
    "rs:N,K": ReedSolomon,
    "bch:N,K": bch_of_dimension,
    "repetition:N": Repetition,
    "parity:N": Parity,
    "tree:F,D": Tree,
    "trellis:N,K,H[,seed=S]": Trellis,
}
#: Each takes the values of its syntax, and the field as `q`. What stands in brackets may be left out.
_CONSTRUCTIONS: dict[str, Callable[..., Code]] = {
    "bch:N,d=D[,first=B]": bch,
    "cyclic:N,zeros=LIST": cyclic,
    "cyclic:N,g=POLYNOMIAL": lambda n, g, q: cyclic(n, polynomial=g, q=q),
    "qr:N": quadratic_residue,
    "random:N,K[,seed=S]": random,
    "columns:LIST[,identity=R]": from_columns,
    "hex:HEXADECIMALS[,identity=R]": from_columns,
}
#: With how many codes each takes. Those that take one, and then positions, are in `_WITH_POSITIONS` too.
_OPERATIONS: dict[str, tuple[Callable[..., Code], int]] = {
    "dual": (operations.dual, 1),
    "extended": (operations.extended, 1),
    "punctured": (operations.punctured, 1),
    "shortened": (operations.shortened, 1),
    "sum": (operations.direct_sum, 2),
    "amalgamated": (operations.amalgamated_sum, 2),
    "product": (operations.product, 2),
}
_WITH_POSITIONS = ("punctured", "shortened")
_DEEPEST = 64

_NUMBER = r"\d{1,1000}"
_ANY_BASE = r"(?:0x[0-9a-fA-F]+|-?\d{1,1000})"
_VALUES: dict[str, tuple[str, Callable[[str], Any]]] = {
    "LIST": (rf"{_ANY_BASE}(?:,{_ANY_BASE})*", lambda text: [int(x, 16 if "x" in x else 10) for x in text.split(",")]),
    "HEXADECIMALS": (r"\w+(?:,\w+)*", lambda text: text.split(",")),
    "POLYNOMIAL": (r"[^,]+", str),
}
_FIELD = re.compile(r"(?P<rest>.*?)(?:,q=(?P<q>[^,]+))?(?:,poly=(?P<poly>[^,]+))?", re.DOTALL)
_FILE_OPTION = re.compile(
    r"(?P<path>.+), *(?:(?P<no>no-)?(?P<flag>parity-check|generator|header|index-column|comments)"
    r"|(?P<name>q|poly|delimiter|skip-rows|quote|sheet|encoding|orient)=(?P<value>,|[^,]+))"
)


def get_code(spec: CodeLike) -> Code:
    """Return the code that a spec names.

    Args:
        spec: Text such as "rm:2,5", "hamming:3,q=3", "extended(qr:17)" or "file:G.csv,q=3". A `Code` is returned as
            it is, and a `galois.BCH` or `galois.ReedSolomon` is converted.

    Returns:
        The code.

    Raises:
        InputError: The spec cannot be read, or there is no such code.

    Examples:
        >>> get_code("rm:1,3"), get_code("dual(bch:15,d=5)").k
        (<Code rm:1,3: [8, 4] over GF(2)>, 8)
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
    if call := re.fullmatch(r"(\w+) *\((.*)", spec.strip(), re.DOTALL):
        return _operated(call[1].lower(), call[2])
    return _from_file(rest) if family.lower() == "file" else _built_in(family.lower(), rest.replace(" ", ""))


@lru_cache(maxsize=128)  # Enough for all that `recommend` tries, since some chains take a search.
def _built_in(family: str, arguments: str) -> Code:
    syntaxes = [syntax for syntax in _FAMILIES | _CONSTRUCTIONS if syntax.startswith(f"{family}:")]
    if not syntaxes:
        known = ", ".join(_FAMILIES | _CONSTRUCTIONS)
        raise InputError(f"unknown code family {family!r}; use {known} or file:PATH, with ,q=Q for a field")
    parts = _FIELD.fullmatch(arguments)
    assert parts is not None
    for syntax in syntaxes:
        if (values := _values(syntax, parts["rest"])) is None:
            continue
        usual = 3 if family == "golay" and values[0] in (11, 12) else 2
        field = _field(parts["q"] or str(usual), parts["poly"])
        if syntax in _CONSTRUCTIONS:
            return _CONSTRUCTIONS[syntax](*values, q=field)
        suffix = "" if field.q == usual else field.in_spec or ",q=2"
        numbers = re.sub(r"\d+", lambda digits: str(int(digits[0])), parts["rest"])
        return _FAMILIES[syntax](field, f"{family}:{numbers}{suffix}", *values)
    ways = " or ".join([*syntaxes, f"{syntaxes[0]},q=Q"])
    raise InputError(f"cannot read the spec {family}:{arguments}; write {ways} in whole numbers")


def _values(syntax: str, text: str) -> list[Any] | None:
    """Return the values that stand in the text for the capitals of the syntax, or None if it does not fit."""
    pattern = syntax.partition(":")[2].replace("[", "(?:").replace("]", ")?")
    kinds = [_VALUES.get(name, (_NUMBER, int)) for name in re.findall("[A-Z]+", pattern)]
    groups = (f"({regex})" for regex, _ in kinds)
    match = re.fullmatch(re.sub("[A-Z]+", lambda _: next(groups), pattern), text)
    return match and [read(value) for (_, read), value in zip(kinds, match.groups(), strict=True) if value]


def _operated(name: str, text: str) -> Code:
    """Apply the named operation to the codes in its brackets. `text` is what follows the opening bracket."""
    if name not in _OPERATIONS:
        raise InputError(f"unknown operation {name!r} on codes; use {', '.join(_OPERATIONS)}")
    operate, codes = _OPERATIONS[name]
    depth = 0
    arguments = [""]
    for character in text[:-1]:
        depth += {"(": 1, ")": -1}.get(character, 0)
        if not 0 <= depth < _DEEPEST:
            break
        if character == ";" and depth == 0:
            arguments.append("")
        else:
            arguments[-1] += character
    has_positions = name in _WITH_POSITIONS and len(arguments) == 2
    positions = _values(":LIST", arguments.pop().replace(" ", "")) if has_positions else []
    if depth or not text.endswith(")") or len(arguments) != codes or positions is None:
        syntax = "SPEC;POSITION,…" if name in _WITH_POSITIONS else ";".join(["SPEC"] * codes)
        raise InputError(f"cannot read the spec {name}({text[:200]}; write {name}({syntax}), with ,q=Q inside")
    return operate(*map(get_code, arguments), *positions)


def _from_file(arguments: str) -> Code:
    """Read the code that a `file:` spec names.

    `arguments` is `PATH`, and then any of `,q=Q`, `,poly=P`, `,parity-check`, `,generator` and the options of a table.
    """
    path = arguments
    given: dict[str, Any] = {}
    while match := _FILE_OPTION.fullmatch(path):
        path = match["path"]
        name = (match["flag"] or match["name"]).replace("-", "_")
        given[name] = match["value"] if match["name"] else not match["no"]
    if not path:
        raise InputError("the spec file: needs a path, as in file:G.csv,q=3")
    q, polynomial = given.pop("q", None), given.pop("poly", None)
    if heading := files.heading_of(path):
        field = _field(heading.q, heading.poly)
        if (q or polynomial) and field != _field(q or heading.q, polynomial or heading.poly):
            raise ReadError(path, f"it names its own field, {field}; leave that out of the spec", 2)
        given = {"skip_rows": str(files.HEADING_LINES), "header": False, "delimiter": " "} | given
    else:
        field = _field(q or "2", polynomial)
    roles = [role for role in Role if given.pop(role.value, False)]
    if len(roles) > 1:
        raise InputError("a file holds a generator or a parity-check matrix, not both")
    if re.fullmatch(r"[0-9]{1,9}", given.get("skip_rows", "")):
        given["skip_rows"] = int(given["skip_rows"])
    with called_from(Caller.SPEC):
        matrix, role = read_matrix(path, field, Reading(**given), roles[0] if roles else None)
    build = Code.from_parity_check if role is Role.PARITY_CHECK else Code.from_generator
    code = build(matrix, field, f"file:{Path(path).name}{arguments[len(path) :]}")
    return files.with_chain(code, heading.order, path) if heading else code


def _field(size: str, polynomial: str | None) -> Field:
    """Return the field that a spec names. The size is written as 256 or 2^8."""
    match = re.fullmatch(r"([0-9]{1,1000})(?:(?:\^|\*\*)([0-9]{1,3}))?", size.strip())
    if not match:
        raise InputError(f"q is a whole number or a power such as 2^8, not {size[:40]!r}")
    q = int(match[1]) ** int(match[2] or 1)
    return get_field(q) if polynomial is None else field_modulo(q, polynomial)


def _from_galois(code: Any, field: Field) -> Code:
    name = f"galois.{type(code).__name__}({code.n},{code.k}),q={field.q}"
    if code.d == code.n - code.k + 1:
        return GivenReedSolomon(field, code.G, name)
    return Code.from_generator(code.G, name=name)
