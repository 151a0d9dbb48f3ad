"""Several commands share these arguments."""

import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from lqdb import defaults
from lqdb.errors import InputError
from lqdb.formats.read_options import Reading

if TYPE_CHECKING:
    from lqdb.api.database import Database

DEFAULT_LOG = Path(defaults.LOG)
DETECTED = Reading()

Store = Annotated[str, Argument(metavar="STORE", help="A SQLite file, or a URL such as postgresql://host/db.")]
Dataset = Annotated[str, Option(metavar="NAME", help="Which dataset of the store.")]
LogFile = Annotated[Path, Argument(metavar="LOG", help="The DuckDB access log.")]
Log = Annotated[Path, Option(metavar="FILE", help="The DuckDB access log.")]
NoLog = Annotated[bool, Option("--no-log", help="Log nothing.")]
WORKLOADS = (
    "uniform, sparse:DENSITY, zipf:EXPONENT, range:SHARE, cohorts:EXCEPTIONS, correlated:RANK, pir, levels:COUNT "
    "or replay:FILE."
)

MediumSpec = Annotated[
    str | None,
    Option("--medium", metavar="M", help="warm, cold, rows or objects, with any ,NAME=VALUE; or what `probe` prints."),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Force = Annotated[bool, Option("--force", help="Replace what is already there.")]
Numeric = Annotated[bool, Option("--numeric", help="For ordinary numbers, and not a finite field.")]
Effort = Annotated[int | None, Option(metavar="STEPS", help="Steps of search in each stripe.")]
TableName = Annotated[str | None, Option(metavar="NAME", help="INPUT is a database: read this table.")]
Select = Annotated[str | None, Option(metavar="SQL", help="INPUT is a database: read the rows of this SELECT.")]


Types = Annotated[
    list[str] | None,
    Option("--type", metavar="COLUMN=TYPE", help="A column of labels is text, a number, or dates as dmy or mdy."),
]
LabelsFile = Annotated[str | None, Option("--labels", metavar="FILE", help="A second table, with the records' labels.")]
LabelColumns = Annotated[str | None, Option(metavar="A,B", help="These columns of INPUT are labels.")]
OrderBy = Annotated[str | None, Option(metavar="A,B", help="Sort the records by these labels, in the store.")]
KeysFile = Annotated[
    str | None, Option("--keys", metavar="FILE", help="Only these keys: one a line, or a table with the key's column.")
]


def _reading_option(one: Field[Any]) -> Any:
    """Return the annotation by which Typer makes a flag of a field of `Reading`."""
    meaning = one.metadata["meaning"]
    metavar = one.metadata["metavar"]
    if not metavar:
        flag = one.name.replace("_", "-")
        return Annotated[bool | None, Option(f"--{flag}/--no-{flag}", help=meaning)]
    if metavar == "N":
        return Annotated[int | None, Option(metavar=metavar, help=meaning)]
    return Annotated[str | None, Option(metavar=metavar, help=meaning)]


_READING = {one.name: _reading_option(one) for one in fields(Reading)}


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each field of `Reading`, in place of its parameter `reading`."""
    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.name == "reading":
            parameters += [
                parameter.replace(name=name, annotation=kind, default=None) for name, kind in _READING.items()
            ]
        else:
            parameters.append(parameter)

    @wraps(command)
    def run(**arguments: Any) -> None:
        reading = Reading(**{name: arguments.pop(name) for name in _READING})
        command(**arguments, reading=reading)

    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def names(*values: str | None) -> list[str]:
    """Return the names given to an option that may be repeated, or hold several separated by commas."""
    return [part.strip() for value in values for part in (value or "").split(",") if part.strip()]


def declared_types(settings: list[str] | None) -> dict[str, str]:
    if odd := [setting for setting in settings or () if "=" not in setting]:
        raise InputError(f"--type takes COLUMN=TYPE, such as release=text, not {odd[0]!r}")
    return {column: kind for column, _, kind in (setting.rpartition("=") for setting in settings or ())}


def t_values(*values: str) -> list[int]:
    return whole_numbers("--t", "1,2,4", *values)


def whole_numbers(flag: str, example: str, *values: str) -> list[int]:
    parts = names(*values)
    if not parts or not all(part.isdecimal() and len(part) < 19 and int(part) for part in parts):
        raise InputError(f"{flag} takes whole numbers from 1 up, such as {example}, not {','.join(values)!r}")
    return list(dict.fromkeys(map(int, parts)))


def opened(
    store: str, dataset: str, log: Path | None = None, no_log: bool = False, conditions: bool = True
) -> "Database":
    from lqdb.api.opening import open

    return open(store, log=None if no_log else log, dataset=dataset, log_conditions=conditions)
