"""The command line only parses and prints. Commands import their work when they run, so help is instant."""

import io
import sys
from collections import Counter
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

import lqdb
from lqdb.cli import analysis, choosing, codes, demo, maintaining, querying, storing
from lqdb.cli.terminal import complain, progress_bar, show_notes
from lqdb.errors import raise_hidden_interrupt
from lqdb.messages import progress
from lqdb.messages.wording import Caller, called_from
from lqdb.runtime.urls import redacted

app = typer.Typer(
    help="Store records as the cells of a code, answer linear queries jointly, and count every read.",
    epilog="Start with: lqdb demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

COMMANDS = (
    demo.demo,
    codes.code,
    storing.encode,
    querying.query,
    querying.read,
    storing.update,
    storing.append,
    storing.upsert,
    storing.delete,
    storing.info,
    storing.export,
    maintaining.compact,
    maintaining.verify,
    maintaining.copy,
    maintaining.drop,
    maintaining.clean,
    maintaining.migrate,
    analysis.sql,
    analysis.sweep,
    analysis.report,
    analysis.advise,
    choosing.probe,
    choosing.recommend,
    choosing.design,
    codes.figures,
)


#: The parser would keep only the last of several, though a user may well expect all to count.
_GIVEN_ONCE = ("--keys", "--exclude", "--labels", "--label-columns", "--order-by")


def _refuse_repeats(arguments: list[str]) -> None:
    flags = Counter(argument.partition("=")[0] for argument in arguments)
    for flag in _GIVEN_ONCE:
        if flags[flag] > 1:
            raise lqdb.InputError(f"{flag} is given {flags[flag]} times; give it once, with one file or one list")


def _interruptible(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            command(**arguments)
        except SystemError as error:
            raise_hidden_interrupt(error)
            raise

    return run


for command in COMMANDS:
    app.command()(_interruptible(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"lqdb {lqdb.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Exit with 0, with 1 on an error, with 2 on wrong usage, or with 130 on Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal has μ.
    given = sys.argv[1:] if arguments is None else arguments
    with called_from(Caller.COMMAND_LINE):  # An error words its advice when it is turned into text.
        try:
            _refuse_repeats(given)
            with show_notes(), progress.shown_by(progress_bar):
                app(arguments, prog_name="lqdb")
        except lqdb.LqdbError as error:
            message = f"internal error: {error}" if isinstance(error, lqdb.InternalError) else str(error)
        except OSError as error:
            message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        except MemoryError:
            message = "out of memory; try a smaller input, batch or code"
    for argument in given:  # A URL may stand in any argument's place.
        for spelling in (argument, str(Path(argument))):
            message = message.replace(spelling, redacted(spelling))
    complain(message)
    sys.exit(1)
