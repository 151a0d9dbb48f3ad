"""This module reports long work and noteworthy decisions to whoever is watching. By default nobody is."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[int], None]
Display = Callable[[str, int | None], AbstractContextManager[Advance]]
Rule = Callable[[logging.LogRecord], bool]

#: Receives remarks such as "row 1 is taken as a header". The command line prints them on stderr.
notes = logging.getLogger("lqdb")

_display: ContextVar[Display | None] = ContextVar("display", default=None)
_rules: ContextVar[tuple[Rule, ...]] = ContextVar("rules", default=())
notes.addFilter(lambda record: all(rule(record) for rule in _rules.get()))


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    """Send the progress of work in this block to `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def task(label: str, total: int | None) -> AbstractContextManager[Advance]:
    """Announce work of `total` units. The block gets a function to call with each amount done."""
    display = _display.get()
    return display(label, total) if display else nullcontext(lambda _: None)


def is_watched() -> bool:
    return _display.get() is not None


def silence() -> None:
    """Show no progress in this context. A worker's own tasks are part of one that is shown already."""
    _display.set(lambda *_: nullcontext(lambda _: None))


@contextmanager
def without_notes() -> Iterator[None]:
    """Suppress the notes of this block, for work that would only repeat what has been said."""
    with _only(lambda _: False):
        yield


@contextmanager
def each_note_once() -> Iterator[None]:
    """Let each note through only once in this block, since a file may be read several times over."""

    def is_new(record: logging.LogRecord) -> bool:
        was_said = record.getMessage() in said
        said.add(record.getMessage())
        return not was_said

    said = set[str]()
    with _only(is_new):
        yield


@contextmanager
def _only(rule: Rule) -> Iterator[None]:
    """Let through only the notes that meet `rule`, in this context and the threads that work for it, and no others."""
    token = _rules.set((rule, *_rules.get()))
    try:
        yield
    finally:
        _rules.reset(token)
