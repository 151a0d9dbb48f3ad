"""What a store says about itself. docs/storage.md gives the format.

The layout holds the field and the matrices themselves, so no later change to a code family can change what
a store means. It never changes. The state is the little that does.
"""

import base64
import json
import zlib
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from xxhash import xxh3_64_hexdigest

from lqdb import limits
from lqdb.algebra.field import Field, get_field
from lqdb.algebra.jit import Array
from lqdb.algebra.payload import payload_bytes
from lqdb.codes.code import Code, FamilyCode, MatrixCode
from lqdb.codes.specs import get_code
from lqdb.codes.staircase import Staircase, Systematic
from lqdb.errors import LqdbError, StoreError
from lqdb.storage import Reader, Writer

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Layout:
    code: Code
    raw: bool  # Whether records are bytes, and not symbols.
    length: int  # A record's length, in bytes or in symbols.
    columns: list[str] | None  # The names of the symbols, if the input had any.
    salt: int  # Random. It ties the state and every cell's checksum to this dataset.

    @property
    def cell_bytes(self) -> int:
        return self.length if self.raw else payload_bytes(self.code.field, self.length)


@dataclass(frozen=True)
class State:
    records: int = 0
    padding: int = 0  # Zero bytes that filled up the last record of a file.


def require_storable(code: Code) -> None:
    limits.require(code.n, limits.STORED_LENGTH, f"the length of {code.name}", "a store needs a shorter code")


def write_layout(writer: Writer, layout: Layout) -> None:
    code = layout.code
    field, staircase, form = code.field, code.staircase, code.systematic
    content = {
        "salt": layout.salt,
        "field": {"q": field.q, "modulus": field.modulus},
        "code": {"name": code.name, "built_in": isinstance(code, FamilyCode), "n": code.n, "k": code.k},
        "chain": staircase.chain.tolist(),
        "column_order": staircase.order.tolist(),
        "chained_matrix": _matrix_text(staircase.matrix),
        "record_cells": form.record_cells.tolist(),
        "mixing": _matrix_text(form.mixing),
        "records": {"raw": layout.raw, "length": layout.length, "columns": layout.columns},
    }
    writer.put_text("format_version", str(FORMAT_VERSION))
    writer.put_text("layout", _sealed(content))


def read_layout(reader: Reader, location: str) -> Layout | None:
    """None if the store holds no such dataset."""
    version = reader.get_text("format_version")
    if version is None:
        return None
    if version != str(FORMAT_VERSION):
        raise StoreError(
            f"{location} was written by a newer version of lqdb "
            f"(format {version}; this one knows {FORMAT_VERSION}); upgrade lqdb"
        )
    content = _unsealed(reader, "layout", location)
    return Layout(_code(content), **content["records"], salt=content["salt"])


def write_state(writer: Writer, layout: Layout, state: State) -> None:
    writer.put_text("state", _sealed({"salt": layout.salt, "records": state.records, "padding": state.padding}))


def read_state(reader: Reader, layout: Layout, location: str) -> State:
    content = _unsealed(reader, "state", location)
    if content["salt"] != layout.salt:
        raise StoreError(f"the dataset in {location} was replaced after it was opened; open it again")
    return State(content["records"], content["padding"])


def _code(content: dict[str, Any]) -> Code:
    field, name, n = get_field(**content["field"]), content["code"]["name"], content["code"]["n"]
    order, chain, records = (np.array(content[key]) for key in ("column_order", "chain", "record_cells"))
    staircase = Staircase(_matrix(field, content["chained_matrix"], len(chain)), order, chain)
    form = Systematic(records, np.setdiff1d(np.arange(n), records), _matrix(field, content["mixing"], len(records)))
    # Today's built-in code knows its structure, so use it, but only while it is the very same code.
    with suppress(LqdbError):
        today = get_code(name) if content["code"]["built_in"] else None
        if isinstance(today, FamilyCode) and today.field == field and today.n == n:
            ours, theirs = vars(staircase) | vars(form), vars(today.staircase) | vars(today.systematic)
            if all(np.array_equal(ours[key], theirs[key]) for key in ours):
                return today
    code = MatrixCode.settled(field, staircase, name)
    code.systematic = form
    return code


def _matrix_text(matrix: Array) -> str:
    return base64.b64encode(zlib.compress(matrix.astype(matrix.dtype.newbyteorder("<")).tobytes())).decode()


def _matrix(field: Field, text: str, rows: int) -> Array:
    entries = np.frombuffer(zlib.decompress(base64.b64decode(text)), field.dtype.newbyteorder("<"))
    return entries.astype(field.dtype).reshape(rows, -1)


def _sealed(content: dict[str, Any]) -> str:
    return json.dumps({"checksum": _checksum(content), "content": content})


def _unsealed(reader: Reader, name: str, location: str) -> dict[str, Any]:
    with suppress(ValueError, KeyError, TypeError):
        sealed = json.loads(reader.get_text(name) or "")
        if sealed["checksum"] == _checksum(sealed["content"]):
            return sealed["content"]
    raise StoreError(f"the {name} of the dataset in {location} is missing or damaged; restore it from a backup")


def _checksum(content: object) -> str:
    return xxh3_64_hexdigest(json.dumps(content, sort_keys=True, separators=(",", ":")).encode())
