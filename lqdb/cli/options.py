"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from lqdb.errors import InputError

if TYPE_CHECKING:
    from lqdb.database import Database

DEFAULT_LOG = Path("access.duckdb")

Store = Annotated[str, Argument(metavar="STORE", help="A SQLite file, or a URL such as postgresql://host/db.")]
Dataset = Annotated[str, Option(metavar="NAME", help="Which dataset of the store.")]
LogFile = Annotated[Path, Argument(metavar="LOG", help="The DuckDB access log.")]
Log = Annotated[Path, Option(metavar="FILE", help="The DuckDB access log.")]
NoLog = Annotated[bool, Option("--no-log", help="Log nothing.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Force = Annotated[bool, Option("--force", help="Replace what is already there.")]
Effort = Annotated[int | None, Option(metavar="STEPS", help="Steps of search in each stripe.")]
Columns = Annotated[str | None, Option(metavar="A,B", help="Read only these columns, by name, in this order.")]
Header = Annotated[
    bool | None, Option("--header/--no-header", help="Whether the input has a header. Detected by default.")
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The worksheet of an xlsx file.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The code page of a text file, such as cp1251.")]
TableName = Annotated[str | None, Option(metavar="NAME", help="INPUT is a database: read this table.")]
Select = Annotated[str | None, Option(metavar="SQL", help="INPUT is a database: read the rows of this SELECT.")]


def names(*values: str | None) -> list[str]:
    """Options that may be repeated, or separated by commas."""
    return [part.strip() for value in values for part in (value or "").split(",") if part.strip()]


def t_values(*values: str) -> list[int]:
    parts = names(*values)
    if not parts or not all(part.isdecimal() and len(part) < 19 and int(part) for part in parts):
        raise InputError(f"--t takes whole numbers from 1 up, such as 1,2,4, not {','.join(values)!r}")
    return list(dict.fromkeys(map(int, parts)))


def opened(store: str, dataset: str, log: Path | None = None, no_log: bool = False) -> "Database":
    from lqdb.opening import open

    return open(store, log=None if no_log else log, dataset=dataset)
