"""This module reads a code's matrix from a user's file: a table, a printout, or a format made for matrices."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field
from lqdb.errors import ReadError
from lqdb.formats.matrices import matrix_files, printed_words
from lqdb.formats.matrices.printed import Printed, printed_matrix
from lqdb.formats.matrices.printed_elements import numbered
from lqdb.formats.matrices.printed_words import Role
from lqdb.formats.opening import Opened, Source, open_table
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.frames import array_sheet
from lqdb.formats.tables.rows import Body
from lqdb.formats.tables.sheet import Piece, Sheet
from lqdb.formats.values.domain import Symbols
from lqdb.formats.values.whole_tables import stacked, with_digit_rows
from lqdb.messages.progress import notes

_SHORT_NAMES = re.compile(r"\W*+(?:[A-Za-z]\d*+[\s,;|\"]++){2,}[A-Za-z]\d*\W*")  # A header such as F,G,H says nothing.
_TYPED_OVER_A_FIELD = re.compile(r"\b[Mm]atrix\s*\(|LinearCode|\*\s*Z\(|One\(")


def read_matrix(source: Source, field: Field, reading: Reading, role: Role | None) -> tuple[Array, Role]:
    """Return a file's matrix, and whether it is G or H: as `role` says, or else as the file does, or else G."""
    with open_table(source, reading) as file:
        text = file.whole_text() if file.container is None else ""
        *skipped, text = text.split("\n", reading.skip_rows or 0)
        if file.kind == "text" and (file.name.lower().endswith(".alist") or matrix_files.is_alist(text)):
            return matrix_files.alist(text, file.name), role or Role.PARITY_CHECK
        is_table = file.kind not in ("text", "json") or text.lstrip().startswith(("{", "[{")) or reading.delimiter
        printed = None if is_table or re.match(r'\s*\[\s*\[?\s*[{"]', text) else printed_matrix(text, file.name)
        words = "\n".join([_words_in("\n".join(skipped[-1:])), printed.words if printed else _words_in(text)])
        printed_words.check_field(words, field, file.name)
        sheet = _printed_sheet(printed, field, file.name) if printed else _table(file, field)
        matrix = stacked(sheet, Reading() if printed else reading, Symbols(field, signed=True), "matrix")
    is_literal = bool(printed and printed.is_literal)
    found = role or printed_words.role_in(words, file.name, is_literal)
    if not is_literal:
        printed_words.check_size(words, len(matrix), matrix.shape[1], file.name, found)
    if role is None and found is Role.PARITY_CHECK:
        notes.info("%s says that it holds a parity-check matrix, and is read as one", file.name)
    return matrix, found or Role.GENERATOR


def _words_in(text: str) -> str:
    """Return the titles and comments of a table, or the key around one in JSON."""
    lines = [line[:200] for line in text.split("\n", 200)[:200] if re.search(r"[A-Za-z]", line)]
    return "\n".join(line for line in lines if not _SHORT_NAMES.fullmatch(line))


def _printed_sheet(printed: Printed, field: Field, name: str) -> Sheet:
    rows = numbered(
        printed.rows,
        field,
        name,
        bool(_TYPED_OVER_A_FIELD.search(printed.words)) and printed.is_literal and "np." not in printed.words,
    )
    if not rows or not rows[0]:
        raise ReadError(name, "it holds no matrix")
    sheet: Sheet = Sheet(
        name, len(rows[0]), None, lambda positions: Body(sheet, positions, False).pieces(enumerate(rows, 1))
    )
    return with_digit_rows(sheet, field, None)


def _table(file: Opened, field: Field) -> Sheet:
    if (matrix := file.matrix()) is not None:
        limits.require(
            matrix.shape[0] * matrix.shape[1], limits.MATRIX_ENTRIES, f"the size of the matrix in {file.name}"
        )
        return array_sheet(file.name, matrix)
    sheet = with_digit_rows(file.sheet(flat_is_row=True), field, None)
    names = sheet.columns or []
    look_like_elements = all(re.fullmatch(r"[a-zα](\^\d+|\+1)?", name) for name in names)
    if not field.is_prime and look_like_elements and len({name[0] for name in names}) == 1:
        raise ReadError(file.name, "its first row may be a header or elements; put each row in brackets")

    def pieces(positions: list[int]) -> Iterator[Piece]:
        numbers: list[int] = []
        for piece in sheet.pieces(positions):
            numbers += piece.numbers
            yield piece
        steps = np.diff(numbers)
        if len(set(steps.tolist())) > 1:
            row = numbers[int(steps.argmax()) + 1]
            raise ReadError(file.name, "a second matrix may begin here; keep one in the file, with no gap in it", row)

    return replace(sheet, pieces=pieces)
