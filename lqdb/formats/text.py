"""Delimited text as people save it: any common encoding, line ending and separator."""

import codecs
import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import TextIO

from lqdb.errors import InputError
from lqdb.formats.sheet import Row, Sheet
from lqdb.progress import notes

_SAMPLE_BYTES = 2**16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = "\t;,|"  # On a tie the earlier wins: where there are semicolons, a comma is a decimal mark.


def open_text(path: Path, name: str, encoding: str | None) -> TextIO:
    """The file as text. Digits are the same in every code page, so a wrong guess can only garble a name."""
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
    try:
        return path.open(encoding=encoding or _encoding(sample, name), errors="replace")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None


def _encoding(sample: bytes, name: str) -> str:
    for mark, encoding in _MARKS.items():
        if sample.startswith(mark):
            return encoding
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if re.search(rb"[\x00-\x08\x0e-\x19]", sample):
        raise InputError(f"{name} is not a table of symbols; to store any file as bytes, give --record-bytes")
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(sample)
        return "utf-8-sig"
    notes.info("%s is not UTF-8, so its names are read as Windows-1252; --encoding changes that", name)
    return "cp1252"


def delimited_sheet(file: TextIO, name: str) -> Sheet:
    sample = file.readlines(_SAMPLE_BYTES)
    sample += file.readlines(1)
    declared = re.fullmatch(r'"?sep=(.)"?\s*', sample[0]) if sample else None
    if declared:
        sample[0] = "\n"
    separator = declared[1] if declared else _separator(sample)
    # Old DOS programs end a file with Ctrl-Z.
    lines = (line.rstrip("\x1a") for line in chain(sample, file))
    return Sheet(name, _rows(lines, separator, name), text=True, spaced=separator == " ")


def _separator(sample: list[str]) -> str:
    lines = [line for line in sample if re.search(r"\d", line)] or sample
    counts = {mark: sum(mark in line.strip() for line in lines) for mark in _SEPARATORS}
    # Only lines without letters count for spaces, since a single column may have a name of several words.
    counts[" "] = sum(bool(re.fullmatch(r"\s*[-+.\deE]+(\s+[-+.\deE]+)+\s*", line)) for line in lines)
    best = max(counts, key=counts.__getitem__)
    numeric = any(re.match(r'[\s"]*[-+]?\d', line) for line in lines if best in line)
    return best if counts[best] and (numeric or 2 * counts[best] > len(lines)) else ("\t" if counts[","] else ",")


def _rows(lines: Iterator[str], separator: str, name: str) -> Iterator[Row]:
    if separator == " ":
        yield from ((number, line.split()) for number, line in enumerate(lines, 1) if line.strip())
        return
    last = ""

    def remembered() -> Iterator[str]:
        nonlocal last
        for line in lines:
            last = line
            yield line

    reader = csv.reader(remembered(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            # A lone "" is how a single column writes an empty cell. It is not a blank row.
            if any(map(str.strip, cells)) or last.strip() == '""':
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{name}, row {reader.line_num}: {error}") from None
