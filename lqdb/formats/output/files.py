"""This module writes files whole or not at all, and keeps users' text as text."""

import csv
import datetime
import io
import json
import math
import os
import stat
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import count
from pathlib import Path
from typing import Any, TextIO

from lqdb.errors import InputError
from lqdb.messages.progress import notes
from lqdb.messages.wording import option
from lqdb.runtime.durable import sync_file, sync_folder
from lqdb.runtime.urls import require_reachable
from lqdb.storage.places.reserved import refuse_segment


@dataclass(frozen=True)
class Rows:
    columns: list[str]
    rows: list[tuple[Any, ...]]

    def distinct_columns(self) -> list[str]:
        """Return the columns' names, with a number after a repeated one, so that no value is lost."""
        names: list[str] = []
        for name in self.columns:
            taken = {*names, *self.columns} if name in names else set()
            names.append(next(new for i in count() if (new := f"{name}_{i}" if i else name) not in taken))
        return names

    def records(self) -> list[dict[str, Any]]:
        """Return a dictionary for each row."""
        names = self.distinct_columns()
        return [dict(zip(names, row, strict=True)) for row in self.rows]


def check_output(path: Path, force: bool, in_use: Iterable[Path] = ()) -> None:
    """Refuse, before any work, an output that cannot be written or would replace something.

    The files in `in_use` are needed, and not even `force` replaces them.
    """
    if str(path) == "-":
        return
    require_reachable(path, "the output")
    refuse_same(path, in_use)
    refuse_segment(path)
    if os.path.isdir(path) or not os.path.isdir(path.parent):
        raise InputError(f"{path} must be a file in a folder that exists")
    if path.is_file() and path.stat().st_size and not force:
        raise InputError(f"{path} already exists; {option('force', True)} replaces it")


def check_folder(path: Path) -> None:
    """Refuse, before any work, a folder that a file stands in the way of."""
    require_reachable(path, "the folder")
    in_the_way = next(filter(os.path.isfile, (path, *path.parents)), None)
    if in_the_way:
        raise InputError(f"{path} must be a folder, but {in_the_way} is a file")


def refuse_same(path: Path, others: Iterable[Path]) -> None:
    if any(_is_same(path, other) for other in others):
        raise InputError(f"{path} is named twice, and writing it would destroy a file that is in use")


def _is_same(path: Path, other: Path) -> bool:
    """Tell whether two paths name one file, as they may even if they differ in case or are links."""
    try:
        return os.path.samefile(path, other)
    except (OSError, ValueError):
        return os.path.normcase(os.path.realpath(path)) == os.path.normcase(os.path.realpath(other))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write. If the block succeeds, the draft is synced, replaces `path` and keeps its permissions."""
    refuse_segment(path)
    if path.exists() and not path.is_file():  # A pipe or a device.
        yield path
        return
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    old = path.stat() if path.exists() else None
    try:
        if old:
            draft.touch(0o600)
        yield draft
        sync_file(draft)
        if old:
            if hasattr(os, "chown"):
                with suppress(OSError):
                    os.chown(draft, old.st_uid, old.st_gid)
            draft.chmod(stat.S_IMODE(old.st_mode))
        os.replace(draft, path)
        sync_folder(path.parent)
    except OSError as error:
        if error.errno and error.filename in (None, str(draft)):  # A full disk names no file.
            error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)


def as_text(entry: Any) -> Any:
    """Escape a CSV entry so that a spreadsheet will not run it as a formula.

    >>> as_text("=1+1"), as_text(-1)
    ("'=1+1", -1)
    """
    return f"'{entry}" if isinstance(entry, str) and entry.startswith(("=", "+", "-", "@", "\t", "\r")) else entry


def write_csv(file: TextIO, table: Rows) -> None:
    file.writelines(map(csv_line, (table.columns, *table.rows)))


def csv_line(entries: Iterable[Any], separator: str = ",") -> str:
    line = io.StringIO()
    # The writer quotes CR only if its own lines end with one, and a bare CR would start a new entry.
    csv.writer(line, delimiter=separator, lineterminator="\r\n").writerow(map(as_text, entries))
    return line.getvalue()[:-2] + "\n"


def note_format(path: Path, written: str, suffixes: Sequence[str]) -> None:
    """Say so when a file's name promises a format that it will not have."""
    if path.suffix.lower() not in ("", *suffixes):
        notes.info("%s is written as %s; the endings known here are %s", path, written, ", ".join(suffixes))


def to_json(value: Any) -> str:
    """Return a value as strict JSON.

    A decimal keeps every digit, bytes become hex, and numbers that are not finite become null.
    """
    if isinstance(value, Decimal):
        return f"{value:f}" if value.is_finite() else "null"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(str(key))}: {to_json(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(to_json, value)) + "]"
    if hasattr(value, "tolist") and value.dtype.kind not in "mM":
        is_plain = value.dtype.kind in "iub" or (value.dtype.kind == "f" and math.isfinite(value.sum()))
        return json.dumps(value.tolist()) if is_plain else to_json(value.tolist())
    return json.dumps(_plain(value))


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value)
