"""This module reads a sheet into one array, as for queries or a code's matrix."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.errors import ReadError
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.sheet import Piece, Sheet, objects
from lqdb.formats.values.block import Block
from lqdb.formats.values.domain import Domain, sheet_blocks
from lqdb.formats.values.entries import text_of


def stacked(sheet: Sheet, reading: Reading, domain: Domain, what: str) -> Array:
    return np.vstack([block.data for block in at_least_one(sheet_blocks(sheet, reading, domain), sheet.name, what)])


def with_digit_rows(sheet: Sheet, field: Field, length: int | None) -> Sheet:
    """Split rows like 1011000 into their digits. A spreadsheet drops leading zeros, so only text counts."""
    if sheet.width != 1 or field.q > 10 or length == 1:
        return sheet
    rest = sheet.pieces([0])
    head = list(islice(rest, 1))
    first = head[0].parts[0][0, 0] if head else None
    if not (isinstance(first, str) and re.fullmatch(r"\d{2,}", text_of(first))):
        return replace(sheet, pieces=lambda _: chain(head, rest))

    def pieces(positions: list[int]) -> Iterator[Piece]:
        for piece in chain(head, rest):
            rows = [text_of(entry) for entry in piece.parts[0][:, 0]]
            for number, row in zip(piece.numbers, rows, strict=True):
                if len(row) != split.width:
                    problem = f"the row has {len(row)} values, but row {head[0].numbers[0]} has {split.width}"
                    raise split.error(problem, number, min(len(row), split.width))
            yield Piece(piece.numbers, [objects("".join(rows), split.width)[:, positions]])

    split = Sheet(sheet.name, len(text_of(first)), None, pieces)
    return split


def at_least_one(blocks: Iterator[Block], name: str, what: str) -> Iterator[Block]:
    first = next(blocks, None)
    if first is None:
        raise ReadError(name, f"it holds no {what}")
    yield first
    yield from blocks
