"""This module runs read-only SQL on the log."""

import shutil
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import duckdb

from lqdb.accesslog import file
from lqdb.accesslog.sandbox import Sandbox, sandbox_for
from lqdb.accesslog.writer import AccessLog, LogPath
from lqdb.errors import LogError
from lqdb.formats.output.files import Rows, replacing
from lqdb.runtime.duckdb_engine import Connection, interruptibly, message_of, new_engine

Result = TypeVar("Result")

_PATIENCE = 3
_QUERIES = ("SELECT", "EXPLAIN", "MULTI")  # A PIVOT is several statements to DuckDB.


def sql(log: LogPath, query: str, parameters: Sequence[Any] = ()) -> list[dict[str, Any]]:
    """Run one read-only SELECT on a log. It sees every finished batch, or says who holds the file.

    Args:
        log: The log's file.
        query: The statement, in DuckDB's SQL.
        parameters: The values of its question marks.

    Returns:
        The rows as dictionaries, ready for `pandas.DataFrame` or `polars.DataFrame`.

    Raises:
        LogError: There is no such log, or the statement fails or is no query.

    Examples:
        >>> import lqdb
        >>> lqdb.create(":memory:", [[1], [0]]).close()
        >>> lqdb.sql("access.duckdb", "SELECT records FROM writes WHERE operation = ?", ["encode"])
        [{'records': 2}]
    """
    return select(log, query, parameters).records()


def select(log: LogPath, query: str, parameters: Sequence[Any] = ()) -> Rows:
    def run(sandbox: Sandbox) -> Rows:
        relation = _relation(sandbox, query, parameters)
        names = relation.columns
        # DuckDB needs pytz to hand these to Python.
        zoned = ["WITH TIME ZONE" in str(kind) for kind in relation.types]
        if any(zoned):
            relation = relation.project(", ".join(f"#{i}{'::VARCHAR' * z}" for i, z in enumerate(zoned, 1)))
        return Rows(names, relation.fetchall())

    return _read(log, run)


def write_parquet(log: LogPath, query: str, out: Path) -> None:
    def run(sandbox: Sandbox) -> None:
        result = sandbox.scratch / "result.parquet"
        _relation(sandbox, query, ()).write_parquet(str(result))
        with replacing(out) as draft, result.open("rb") as source, draft.open("wb") as target:
            shutil.copyfileobj(source, target)

    _read(log, run)


def statements(script: str) -> list[str]:
    """Split a script into statements. Any that is plainly no query is refused here, for a clearer message."""
    with new_engine() as engine:
        return _statements(engine, script)


def _statements(engine: Connection, script: str) -> list[str]:
    if not isinstance(script, str):
        raise LogError(f"the SQL must be text, not {type(script).__name__}")
    try:
        found = engine.extract_statements(script.encode().decode())
    except (duckdb.Error, UnicodeError) as error:
        raise LogError(f"cannot read the SQL: {error}") from None
    for statement in found:
        if statement.type.name not in _QUERIES:
            raise LogError(f"the log is read-only here: only queries run, and this is {statement.type.name}")
    if not found:
        raise LogError("the SQL holds no statement")
    return [statement.query for statement in found]


def _relation(sandbox: Sandbox, query: str, parameters: Sequence[Any]) -> duckdb.DuckDBPyRelation:
    if len(_statements(sandbox.connection, query)) > 1:
        raise LogError("give one SQL statement at a time")
    if not isinstance(parameters, Iterable) or isinstance(parameters, str):
        raise LogError(f"the parameters must be a list, not {type(parameters).__name__}")
    relation: duckdb.DuckDBPyRelation | None = sandbox.connection.sql(
        sandbox.with_copies(query), params=list(parameters) or None
    )
    if relation is None:
        raise LogError("the log is read-only here: only queries run")
    return relation


def _read(log: LogPath, run: Callable[[Sandbox], Result]) -> Result:
    access = AccessLog(log, create=False)
    if not access.path.is_file():
        raise LogError(f"there is no log at {log}")
    is_merged = _merged(access)

    def attempt() -> Result:
        with sandbox_for(access, is_merged) as sandbox:
            return interruptibly(sandbox.connection, lambda: run(sandbox))

    try:
        return file.retry(attempt, _PATIENCE)
    except (duckdb.Error, OverflowError) as error:  # Some of DuckDB's values have no Python form.
        raise LogError(f"the query failed: {message_of(error)}") from None


def _merged(log: AccessLog) -> bool:
    """Merge the rows that wait, and tell whether that worked.

    The result is False if the file cannot be written from here, and no other process is to blame.
    """
    try:
        log.merge(_PATIENCE)
    except LogError as error:
        if type(error) is file.LogBusyError:
            raise
        return False
    return True
