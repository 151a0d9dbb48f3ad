"""Read-only SQL on the log."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import duckdb

from lqdb.accesslog import file
from lqdb.accesslog.writer import AccessLog, LogPath
from lqdb.errors import LogError
from lqdb.formats.outputs import Table, replacing

Result = TypeVar("Result")

_PATIENCE = 3


def sql(log: LogPath, query: str, parameters: Sequence[Any] = ()) -> list[dict[str, Any]]:
    """The rows of one SELECT, as dictionaries. It sees every finished batch, or says who holds the file."""
    return select(log, query, parameters).records()


def select(log: LogPath, query: str, parameters: Sequence[Any] = ()) -> Table:
    def run(connection: file.Connection) -> Table:
        relation = _relation(connection, query, parameters)
        names = relation.columns
        # DuckDB needs pytz to hand these to Python.
        zoned = ["WITH TIME ZONE" in str(kind) for kind in relation.types]
        if any(zoned):
            relation = relation.project(", ".join(f"#{i}{'::VARCHAR' * z}" for i, z in enumerate(zoned, 1)))
        return Table(names, relation.fetchall())

    return _read(log, run)


def write_parquet(log: LogPath, query: str, out: Path) -> None:
    with replacing(out) as draft:
        _read(log, lambda connection: _relation(connection, query, ()).write_parquet(str(draft)))


def statements(script: str) -> list[str]:
    """The statements of a script, once all are known to be queries."""
    if not isinstance(script, str):
        raise LogError(f"the SQL must be text, not {type(script).__name__}")
    try:
        found = duckdb.extract_statements(script.encode().decode())
    except (duckdb.Error, UnicodeError) as error:
        raise LogError(f"cannot read the SQL: {error}") from None
    for statement in found:
        if statement.type != duckdb.StatementType.SELECT:
            raise LogError(f"the log is read-only here: only queries run, and this is {statement.type.name}")
    if not found:
        raise LogError("the SQL holds no statement")
    return [statement.query for statement in found]


def _relation(connection: file.Connection, query: str, parameters: Sequence[Any]) -> duckdb.DuckDBPyRelation:
    if len(statements(query)) > 1:
        raise LogError("give one SQL statement at a time")
    if not isinstance(parameters, Iterable) or isinstance(parameters, str):
        raise LogError(f"the parameters must be a list, not {type(parameters).__name__}")
    return connection.sql(query, params=list(parameters) or None)


def _read(log: LogPath, run: Callable[[file.Connection], Result]) -> Result:
    access = AccessLog(log, create=False)
    if not access.path.is_file():
        raise LogError(f"there is no log at {log}")
    access.merge(_PATIENCE)

    def attempt() -> Result:
        with file.visit(access.path, write=False) as connection:
            return run(connection)

    try:
        return file.retry(attempt, _PATIENCE)
    except (duckdb.Error, OverflowError) as error:  # Some of DuckDB's values have no Python form.
        raise LogError(f"the query failed: {error}") from None
