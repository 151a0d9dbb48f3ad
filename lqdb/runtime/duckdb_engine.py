"""This module runs DuckDB in memory, as lqdb uses it."""

import json
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import duckdb

from lqdb.runtime import threads

Connection = duckdb.DuckDBPyConnection
Result = TypeVar("Result")

_INTERRUPTIONS = 100


def new_engine(threads: int | None = None) -> Connection:
    """Open an engine that never downloads anything, and prints nothing."""
    limit = {"threads": str(threads)} if threads else {}
    engine = duckdb.connect(config={"autoinstall_known_extensions": "false", **limit})
    return engine.execute("SET enable_progress_bar = false")


def use_utc(engine: Connection) -> None:
    """Set the engine to UTC and the Gregorian calendar, so that times mean the same on every machine."""
    engine.execute("SET TimeZone = 'UTC'; SET Calendar = 'gregorian'")


def confine(engine: Connection, scratch: Path | None) -> None:
    """Make the engine itself refuse, from now on, every file but what is attached and what is in `scratch`."""
    spill, allowed = (quoted(scratch / "spill"), quoted(scratch)) if scratch else ("''", "")
    engine.execute(
        f"SET temp_directory = {spill}; SET allowed_directories = [{allowed}]; "
        "SET enable_external_access = false; SET lock_configuration = true"
    )


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def as_enum(categories: Iterable[str]) -> str:
    """Return the SQL that follows a column to cast it to an ENUM, in which categories keep their order."""
    return f"::VARCHAR::ENUM({', '.join(map(quoted, categories))})"


def quoted(text: object) -> str:
    """Return the text as a SQL string literal, for the few clauses that take no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def message_of(error: Exception) -> str:
    """Return an error's message. DuckDB gives that of a failed write as JSON."""
    text = str(error)
    with suppress(ValueError, LookupError):
        return str(json.loads(text[text.index('{"exception_type"') :])["exception_message"])
    return text


def interruptibly(engine: Connection, work: Callable[[], Result]) -> Result:
    """Run `work` in another thread. In this one, DuckDB would turn Ctrl-C into a RuntimeError, or go on regardless."""
    ended = threading.Event()

    def run(_: None) -> Result:
        try:
            return work()
        finally:
            ended.set()

    try:
        [result] = threads.completed(run, [None])
    except KeyboardInterrupt:
        for _ in range(_INTERRUPTIONS):  # The engine cannot be closed while it works.
            engine.interrupt()
            if ended.wait(0.05):
                break
        raise
    return result
