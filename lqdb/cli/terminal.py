"""Results go to stdout; notes, progress and errors go to stderr. Users' text is never read as markup."""

import logging
import math
import re
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from lqdb.messages.progress import Advance, each_note_once, notes
from lqdb.messages.wording import counted

_QUIET_SECONDS = 0.5
_NUMERIC = re.compile(r"[-+−≤≥]? ?[\d,.]+(e[-+]\d+)?( ± [\d.]+|–[\d,]+)?([%×]| [KMGT]?i?B| batch(es)?)?|–|never|")
_one_bar = threading.Lock()  # Work inside other work shows no bar of its own.


def print_json(value: object) -> None:
    from lqdb.formats.output.files import to_json

    print(to_json(value))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print rows in aligned columns. Nothing is cut or wrapped, so the output is the same in a pipe."""
    from rich.cells import cell_len

    entries = [[_shown(value) for value in row] for row in rows]
    heads = list(map(_shown, columns))
    widths = [max(map(cell_len, column)) for column in zip(heads, *entries, strict=True)]
    right = [all(_NUMERIC.fullmatch(row[j]) for row in entries) for j in range(len(heads))]
    for row in (heads, ["─" * width for width in widths], *entries):
        gaps = (" " * (width - cell_len(entry)) for entry, width in zip(row, widths, strict=True))
        padded = (gap + entry if r else entry + gap for entry, gap, r in zip(row, gaps, right, strict=True))
        print("  ".join(padded).rstrip())


def print_fields(fields: dict[str, Any]) -> None:
    width = max(map(len, fields))
    for name, value in fields.items():
        print(f"{name:<{width}}  {_shown(value)}")


def break_even(batches: float | None) -> str:
    return "never" if batches is None else counted(math.ceil(batches), "batch", "batches")


def complain(message: str) -> None:
    print(f"lqdb: error: {printable(message, keep=chr(10))}", file=sys.stderr)


@contextmanager
def show_notes() -> Iterator[None]:
    class Notes(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            print(f"lqdb: note: {printable(record.getMessage())}", file=sys.stderr)

    handler = Notes()
    level = notes.level
    notes.addHandler(handler)
    notes.setLevel(logging.INFO)
    try:
        with each_note_once():
            yield
    finally:
        notes.removeHandler(handler)
        notes.setLevel(level)


@contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Advance]:
    """Show progress as a bar on a terminal, and as a line now and then elsewhere. Quick work shows nothing."""
    shown_at = time.monotonic()
    done = 0
    bar = None

    def advance(amount: int) -> None:
        nonlocal shown_at, done, bar
        done += amount
        waited = time.monotonic() - shown_at
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)
        elif sys.stderr.isatty() and waited > _QUIET_SECONDS and _one_bar.acquire(blocking=False):
            bar = _start_bar(label, total, done)
        elif not sys.stderr.isatty() and waited > 10 * _QUIET_SECONDS:
            print(f"lqdb: {label}: {done / total:.0%}" if total else f"lqdb: {label}: {done:,}", file=sys.stderr)
            shown_at = time.monotonic()

    try:
        yield advance
    finally:
        if bar is not None:
            bar.stop()
            _one_bar.release()


def _start_bar(label: str, total: int | None, done: int) -> Any:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(label, total=total, completed=done)
    bar.start()
    return bar


def _shown(value: object) -> str:
    if value is None:
        return "–"
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def printable(text: str, keep: str = "") -> str:
    """Escape the control characters in a user's text, other than `keep`, since they must not reach the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: match[0] if match[0] == keep else repr(match[0])[1:-1], text)


def print_files(files: list[str], json: bool) -> None:
    if json:
        print_json({"files": files})
    else:
        print("\n".join(map(printable, files)))
