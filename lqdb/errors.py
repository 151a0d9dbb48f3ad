"""This module defines every error that lqdb raises on purpose.

Each carries its facts as attributes, so no caller need read its text.
"""

from typing import Any

from lqdb.messages.wording import action


class LqdbError(Exception):
    """All of lqdb's errors derive from this one. The message names the cause and where it lies."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle an error so that it comes from another process with its facts, whatever its constructor takes."""
        return _rebuilt, (type(self), self.args), vars(self)


def _rebuilt(kind: type[LqdbError], arguments: tuple[Any, ...]) -> LqdbError:
    error = kind.__new__(kind)
    error.args = arguments
    return error


class InputError(LqdbError, ValueError):
    """An argument or a file is not what it has to be."""


class ReadError(InputError):
    """A file or a table cannot be read.

    Attributes:
        source: Its name.
        row: Where the fault is, if it is in one row.
        column: Where the fault is, if it is in one column.
    """

    def __init__(self, source: str, problem: str, row: int | None = None, column: int | None = None, name: str = ""):
        where = [source]
        if row is not None:
            where.append(f"row {row}")
        if column is not None:
            where.append(f"column {column} ({name})" if name else f"column {column}")
        super().__init__(f"{', '.join(where)}: {problem}")
        self.source = source
        self.row = row
        self.column = column


class AmbiguousInputError(ReadError):
    """A file can be read in two ways.

    Attributes:
        options: The names of the arguments that decide.
    """

    def __init__(self, source: str, problem: str, options: tuple[str, ...], row: int | None = None) -> None:
        super().__init__(source, problem, row)
        self.options = options


class LimitError(LqdbError):
    """The work lies past a limit in `lqdb.limits`, and was not started."""


class StoreError(LqdbError):
    """A store is absent, unreachable, unreadable, or in the way."""


class DamagedCellError(StoreError):
    """A cell is missing or fails its check.

    Attributes:
        stripe: The stripe of the cell.
        cell: Its position in the stripe.
        fault: "missing", or "damaged or misplaced".
        segment: What is wrong with its file, if it is in one.
    """

    def __init__(self, stripe: int, cell: int, fault: str, segment: str | None = None) -> None:
        super().__init__(stripe, cell, fault)
        self.stripe = stripe
        self.cell = cell
        self.fault = fault
        self.segment = segment

    def __str__(self) -> str:
        detail = f" ({self.segment})" if self.segment else ""
        repair = action("verify STORE --repair [--dataset NAME]", "db.verify(repair=True)")
        return (
            f"stripe {self.stripe}, cell {self.cell} is {self.fault}{detail}; "
            f"{repair} rebuilds what the redundancy allows"
        )


class LogError(LqdbError):
    """The access log cannot be opened or queried."""


class InternalError(LqdbError):
    """lqdb broke one of its own guarantees. This is a bug."""


def raise_hidden_interrupt(error: SystemError) -> None:
    """Raise the `KeyboardInterrupt` that caused this error, if one did.

    Ctrl-C while Numba hands back a kernel's arrays comes wrapped in a `SystemError`, or in several.
    """
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise cause from None
