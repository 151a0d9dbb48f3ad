"""A layout is what a store says about a dataset's code and records. docs/storage.md gives the format.

The layout holds the field and the matrices themselves, so no later change to a code family can change what
a store means. It never changes.
"""

import base64
import zlib
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field, get_field
from lqdb.codes.code import Code, FamilyCode, MatrixCode
from lqdb.codes.families.tree import Tree
from lqdb.codes.families.trellis import Trellis
from lqdb.codes.signed_sums import signed_sums
from lqdb.codes.specs import get_code
from lqdb.codes.staircase import Staircase, Systematic
from lqdb.dataset.catalog.cell_format import CellFormat, Needs
from lqdb.dataset.catalog.checksummed_json import checked_content, with_checksum
from lqdb.dataset.catalog.numeric_state import Rules
from lqdb.dataset.schemes.arithmetic import Arithmetic
from lqdb.dataset.schemes.field_arithmetic import FieldArithmetic
from lqdb.dataset.schemes.integer_arithmetic import IntegerArithmetic
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.dataset.schemes.signed_coding import SignedCoding
from lqdb.dataset.schemes.syndrome_coding import SyndromeCoding
from lqdb.dataset.schemes.tree_coding import TreeCoding
from lqdb.errors import InputError, LqdbError, StoreError
from lqdb.formats.values.domain import Domain, Symbols
from lqdb.formats.values.ordinary_numbers import OrdinaryNumbers
from lqdb.storage import Reader, Writer

#: A dataset has the oldest format that can hold it, so that older versions of lqdb open all that they can read.
ROWS_FORMAT = 1
SEGMENTS_FORMAT = 2
NUMERIC_FORMAT = 3
TABLE_FORMAT = 4
FORMAT_VERSION = TABLE_FORMAT


@dataclass(frozen=True)
class Layout:
    code: Code
    raw: bool  # Whether records are bytes, and not symbols.
    length: int  # A record's length, in bytes or in symbols.
    columns: list[str] | None  # The names of the symbols, if the input had any.
    salt: int  # Random. It ties the state and every cell's checksum to this dataset.
    segmented: bool = False
    rules: Rules | None = None  # Only a numeric dataset has them.
    cell_format: CellFormat | None = None  # Of a numeric dataset, in one of its states. It is stored with the state.
    given_bytes: int | None = None  # The size of a numeric record in the user's own types, if they had a size.
    one_width: bool = False  # In format 3, numeric records are as wide as their sums.
    labelled: bool = False

    @property
    def format_version(self) -> int:
        if self.rules:
            return NUMERIC_FORMAT if self.one_width else TABLE_FORMAT
        if self.labelled or isinstance(self.code, Tree):
            return TABLE_FORMAT
        return SEGMENTS_FORMAT if self.segmented else ROWS_FORMAT

    @property
    def record_type(self) -> str:
        if self.raw:
            return "bytes"
        return "numbers" if self.rules else "symbols"

    @cached_property
    def scheme(self) -> Scheme:
        arithmetic: Arithmetic
        if self.cell_format is None:
            assert self.rules is None
            arithmetic = FieldArithmetic(self.code.field, self.raw, self.length, self.salt)
        else:
            arithmetic = IntegerArithmetic(self.cell_format, self.salt, self.given_bytes)
        if isinstance(self.code, Tree):
            return Scheme(TreeCoding(self.code, arithmetic))
        if self.rules is None:
            return Scheme(SyndromeCoding(self.code, arithmetic))
        return Scheme(SignedCoding(self.code, arithmetic, self.needs.levels))

    @cached_property
    def needs(self) -> Needs:
        """The needs say what the cells have to hold. Only a numeric dataset has them."""
        assert self.rules is not None
        levels = self.code.levels if isinstance(self.code, Tree) else signed_sums(self.code).levels(self.one_width)
        return Needs(levels, self.rules.missing == "skip", self.rules.variance, self.columns)

    def domain(self) -> Domain:
        """Return the domain in which the values of new records are read."""
        domain = domain_for(self.code, self.rules, self.columns)
        return replace(domain, exists=True) if isinstance(domain, OrdinaryNumbers) else domain


def domain_for(code: Code, rules: Rules | None, columns: list[str] | None = None) -> Domain:
    return OrdinaryNumbers(rules.decimals, rules.missing, columns) if rules else Symbols(code.field, names=columns)


def require_storable(code: Code) -> None:
    limits.require(code.n, limits.STORED_LENGTH, f"the length of {code.name}", "a store needs a shorter code")


def require_suitable(code: Code, numeric: bool) -> None:
    """Refuse a code that cannot hold such a dataset, and fix the chain of one that can."""
    require_storable(code)
    if isinstance(code, Tree):
        if numeric and code.q != 2:
            raise InputError(f"ordinary numbers are summed over the integers, so leave the field out of {code.name}")
        return
    if numeric:
        signed_sums(code)
    code.settle_quickly()


def require_known_format(version: str | None, location: str) -> None:
    if version is not None and version not in map(str, range(1, FORMAT_VERSION + 1)):
        raise _newer(version, location)


def _newer(version: str, location: str) -> StoreError:
    return StoreError(
        f"{location} was written by a newer version of lqdb "
        f"(format {version}; this one knows up to {FORMAT_VERSION}); upgrade lqdb"
    )


def write_layout(writer: Writer, layout: Layout) -> None:
    code = layout.code
    field = code.field
    content: dict[str, Any] = {
        "salt": layout.salt,
        "field": {"q": field.q, "modulus": field.modulus},
        "code": {"name": code.name, "built_in": isinstance(code, FamilyCode | Trellis), "n": code.n, "k": code.k},
        "records": {"raw": layout.raw, "length": layout.length, "columns": layout.columns},
    }
    content |= {"tree": [code.fan, code.depth]} if isinstance(code, Tree) else _matrices(code)
    if layout.segmented:
        content["segmented"] = True
    if layout.labelled:
        content["labelled"] = True
    if layout.rules:
        content["numeric"] = asdict(layout.rules)
        if layout.one_width:
            del content["numeric"]["variance"]  # Format 3 has none.
        content["given_bytes"] = layout.given_bytes
    writer.put_text("format_version", str(layout.format_version))
    writer.put_text("layout", with_checksum(content))


def read_layout(reader: Reader, location: str) -> Layout | None:
    """Return the dataset's layout, or None if the store holds no such dataset."""
    version = reader.get_text("format_version")
    if version is None:
        return None
    require_known_format(version, location)
    content = checked_content(reader.get_text("layout"), "layout", location)
    layout = Layout(
        _code(content),
        **content["records"],
        salt=content["salt"],
        segmented="segmented" in content,
        rules=Rules(**content["numeric"]) if "numeric" in content else None,
        given_bytes=content.get("given_bytes"),
        one_width=version == str(NUMERIC_FORMAT),
        labelled="labelled" in content,
    )
    if str(layout.format_version) != version:
        raise _newer(version, location)
    return layout


def _matrices(code: Code) -> dict[str, Any]:
    return {
        "chain": code.staircase.chain.tolist(),
        "column_order": code.staircase.order.tolist(),
        "chained_matrix": _matrix_text(code.staircase.matrix),
        "record_cells": code.systematic.record_cells.tolist(),
        "mixing": _matrix_text(code.systematic.mixing),
    }


def _code(content: dict[str, Any]) -> Code:
    field = get_field(**content["field"])
    name = content["code"]["name"]
    if "tree" in content:
        return Tree(field, name, *content["tree"])
    n = content["code"]["n"]
    order = np.array(content["column_order"])
    chain = np.array(content["chain"])
    records = np.array(content["record_cells"])
    staircase = Staircase(_matrix(field, content["chained_matrix"], len(chain)), order, chain)
    mixing = _matrix(field, content["mixing"], len(records))
    systematic = Systematic(records, np.setdiff1d(np.arange(n), records), mixing)
    # Today's built-in code knows its structure, so use it, but only while it is the very same code.
    with suppress(LqdbError):
        today = get_code(name) if content["code"]["built_in"] else None
        if isinstance(today, FamilyCode | Trellis) and today.field == field and today.n == n:
            ours = vars(staircase) | vars(systematic)
            theirs = vars(today.staircase) | vars(today.systematic)
            if all(np.array_equal(ours[key], theirs[key]) for key in ours):
                return today
    code = MatrixCode.settled(field, staircase, name)
    code.systematic = systematic
    return code


def _matrix_text(matrix: Array) -> str:
    entries = np.ascontiguousarray(matrix, matrix.dtype.newbyteorder("<"))
    return base64.b64encode(zlib.compress(entries.data, 6 if entries.size < 2**20 else 1)).decode()


def _matrix(field: Field, text: str, rows: int) -> Array:
    entries = np.frombuffer(zlib.decompress(base64.b64decode(text)), field.dtype.newbyteorder("<"))
    return entries.astype(field.dtype).reshape(rows, -1)
