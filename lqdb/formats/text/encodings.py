"""This module opens text as people save it, in any common encoding and with any line ending."""

import codecs
import re
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from lqdb.errors import InputError, ReadError
from lqdb.messages.progress import notes
from lqdb.messages.wording import option

_SAMPLE_BYTES = 2**16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def open_text(path: Path, name: str, encoding: str | None) -> TextIO:
    """Open a file as text. Digits are the same in every code page, so a wrong guess can only garble a name."""
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
    encoding = encoding or _encoding(sample, name)
    try:
        b"0".decode(encoding, "replace")
    except (LookupError, UnicodeError, TypeError):
        raise InputError(f"unknown encoding {encoding!r}") from None
    return path.open(encoding=encoding, errors="replace")


def _encoding(sample: bytes, name: str) -> str:
    for mark, encoding in _MARKS.items():
        if sample.startswith(mark):
            return encoding
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if re.search(rb"[\x00-\x08\x0e-\x19]", sample):
        raise ReadError(name, f"it is not text; to store any file as bytes, give {option('record_bytes')}")
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(sample)
        return "utf-8-sig"
    notes.info("%s is not UTF-8, so its names are read as Windows-1252; %s changes that", name, option("encoding"))
    return "cp1252"
