"""Messages name an option as its reader would type it: as an argument, as a flag, or inside a code's spec."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto


class Caller(Enum):
    PYTHON = auto()
    COMMAND_LINE = auto()
    SPEC = auto()


_caller = ContextVar("caller", default=Caller.PYTHON)
_renamed = ContextVar[tuple[str, str] | None]("renamed", default=None)


@contextmanager
def called_from(caller: Caller) -> Iterator[None]:
    token = _caller.set(caller)
    try:
        yield
    finally:
        _caller.reset(token)


@contextmanager
def renamed(argument: str, flag: str) -> Iterator[None]:
    """Make messages name `argument` as `flag`, for a command that passes a flag on under another name."""
    token = _renamed.set((argument, flag))
    try:
        yield
    finally:
        _renamed.reset(token)


def caller() -> Caller:
    return _caller.get()


def option(name: str, value: object = ...) -> str:
    """Spell an option as its reader would type it, with its value if one is given.

    >>> option("skip_rows", 2), option("header", False), option("columns")
    ('skip_rows=2', 'header=False', 'columns=')
    >>> with called_from(Caller.COMMAND_LINE):
    ...     option("skip_rows", 2), option("header", False), option("columns")
    ('--skip-rows 2', '--no-header', '--columns')
    """
    if caller() is Caller.PYTHON:
        return f"{name}=" if value is ... else f"{name}={value!r}"
    if (renaming := _renamed.get()) and renaming[0] == name:
        name = renaming[1]
    word = ("no-" if value is False else "") + name.replace("_", "-")
    if caller() is Caller.SPEC:
        if isinstance(value, bool):
            return f",{word} in the spec"
        return f",{word}={'' if value is ... else value} in the spec"
    if value is ... or isinstance(value, bool):
        return f"--{word}"
    return f"--{word} {value}" if str(value).isalnum() else f"--{word} {value!r}"


def action(command: str, call: str) -> str:
    """Spell what to do next: the command for a user of the command line, and the call for anyone else."""
    return f"`lqdb {command}`" if caller() is Caller.COMMAND_LINE else f"`{call}`"


def size_text(size: float) -> str:
    """Write a number of bytes in the binary unit that suits it.

    >>> size_text(100), size_text(4096), size_text(3.5 * 2**30)
    ('100 B', '4 KiB', '3.5 GiB')
    """
    for unit in ("B", "KiB", "MiB", "GiB", "TiB"):
        if size < 1024 or unit == "TiB":
            break
        size /= 1024
    return f"{size:,.0f} {unit}" if size >= 100 else f"{size:.3g} {unit}"


def counted(count: int, noun: str, plural: str = "") -> str:
    """Write a count with its noun, in the singular or the plural.

    >>> counted(1, "cell"), counted(1200, "batch", "batches")
    ('1 cell', '1,200 batches')
    """
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def percent(share: float) -> str:
    """Write a share as a percentage. A share below the whole is never rounded up to it.

    >>> percent(0.414), percent(0.9999)
    ('41%', '99.9%')
    """
    return f"{math.floor(share * 1000) / 10}%" if 0.995 <= share < 1 else f"{share:.0%}"
