"""Tells a header, and titles above it, from data. Every row that is not taken as data is announced."""

from collections import Counter
from itertools import chain, islice

from lqdb.formats.blocks import BLOCK_ENTRIES
from lqdb.formats.sheet import VALUE_LIKE, Reading, Row, Sheet, listed, name_key, text_of, trimmed
from lqdb.progress import notes

_SAMPLE_ROWS = 50


def take_header(sheet: Sheet, reading: Reading) -> None:
    """Move the header, and any titles above it, out of `sheet.rows`."""
    if sheet.columns is not None or reading.header is False:
        return
    sample = list(islice(sheet.rows, 2))
    sample += islice(sheet.rows, min(_SAMPLE_ROWS, BLOCK_ENTRIES // (1 + sum(len(row) for _, row in sample))))
    titles, has_header = _find_header(sheet, sample, reading) if sample else (0, False)
    for number, _ in sample[:titles]:
        notes.info("%s: row %d is taken as a title", sheet.name, number)
    if has_header:
        number, cells = sample[titles]
        sheet.columns = [text_of(cell) for cell in trimmed(cells)]
        notes.info("%s: row %d is taken as a header (%s)", sheet.name, number, listed(sheet.columns))
    elif (
        sample
        and len(first := sample[titles][1]) > 2
        and list(map(text_of, first)) == list(map(str, range(len(first))))
    ):
        notes.info(
            "%s: row %d counts 0, 1, 2, … and is taken as data; if it is a header, say --header",
            sheet.name,
            sample[titles][0],
        )
    sheet.rows = chain(sample[titles + has_header :], sheet.rows)


def _find_header(sheet: Sheet, sample: list[Row], reading: Reading) -> tuple[int, bool]:
    """The number of title rows, and whether a header follows them."""
    rows = [[text_of(cell) for cell in trimmed(cells)] for _, cells in sample]
    if reading.columns:
        for i, row in enumerate(rows):
            if set(map(name_key, reading.columns)) <= set(map(name_key, row)):
                return i, True
    [(width, _)] = Counter(map(len, reversed(rows))).most_common(1)
    wordy = [any(row) and not any(map(VALUE_LIKE.fullmatch, row)) for row in rows]
    headers = [i for i, row in enumerate(rows) if len(row) == width and (wordy[i] or reading.header)]
    for i, row in enumerate(rows[:-1]):
        if not row:  # A lone "" is a gap between a title and a header, and an empty cell anywhere else.
            is_title = i > 0 and any(j > i for j in headers)
        elif len(row) != width:
            starts_with_text = bool(row[0]) and not VALUE_LIKE.fullmatch(row[0])
            is_title = starts_with_text and (len(row) == 1 or sheet.spaced or min(headers, default=0) > i)
        else:  # In a single column, only a phrase or a gap tells a title from a header above a bad value.
            below = next((j for j in range(i + 1, len(rows)) if rows[j]), i + 1)
            apart = " " in "".join(row) or sample[below][0] > sample[i][0] + 1
            is_title = width == 1 and wordy[i] and wordy[below] and apart
        if not is_title:
            return i, bool(wordy[i] or reading.header)
    return len(rows) - 1, bool(wordy[-1] or reading.header)
