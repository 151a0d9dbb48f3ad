"""A user can say how to read an input. By default everything is detected, and what cannot be is an error."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from lqdb import limits
from lqdb.errors import InputError
from lqdb.messages.wording import option

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": ""}


Function = TypeVar("Function", bound=Callable[..., Any])


def _option(meaning: str, metavar: str = "") -> Any:
    """Declare a field of `Reading` with its help text. Without a `metavar`, the option is a yes or a no."""
    return field(default=None, metadata={"meaning": meaning, "metavar": metavar})


@dataclass(frozen=True)
class Reading:
    """Each field is an argument in Python and a flag on the command line. docs/files.md explains them.

    A `delimiter` or `quote` of "" means that there is none.
    """

    columns: Sequence[str] | str | None = _option("Read only these columns, by name, in this order.", "A,B")
    header: bool | None = _option("Whether the input has a header.")
    sheet: str | None = _option("The worksheet of an xlsx file, or array of an npz.", "NAME")
    encoding: str | None = _option("The code page of a text file, such as cp1251.", "NAME")
    delimiter: str | None = _option("Between entries: a mark, tab, space or none.", "MARK")
    skip_rows: int | None = _option("Pass over the first N lines of the input.", "N")
    index_column: bool | None = _option("Whether the first column only labels the rows.")
    comments: bool | None = _option("Whether # begins a comment line.")
    quote: str | None = _option('Around entries: a mark, or none. By default ".', "MARK")
    orient: str | None = _option("What the outer keys of JSON name.", "columns|index")
    decimal: str | None = _option("The decimal mark: . or ,", "MARK")

    def __post_init__(self) -> None:
        if self.columns is not None and not isinstance(self.columns, str):
            try:
                object.__setattr__(self, "columns", [str(name) for name in self.columns])
            except TypeError:
                raise InputError(f"{option('columns')} takes a list of names, not {self.columns!r}") from None
        if self.skip_rows is not None:
            limits.whole_number(self.skip_rows, option("skip_rows"), 0, 2**62)
        for name in ("header", "index_column", "comments"):
            if (value := getattr(self, name)) not in (None, True, False):
                raise InputError(f"{option(name)} is True, False or None, not {value!r}")
            object.__setattr__(self, name, value if value is None else bool(value))
        for name in ("delimiter", "quote"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _character(name, value))
        if self.delimiter and self.delimiter == (self.quote or '"'):
            raise InputError(f"{option('delimiter')} cannot be the quote, {self.delimiter}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option('decimal')} is . or , and not {self.decimal!r}")
        if self.orient not in (None, "columns", "index"):
            raise InputError(f"{option('orient')} is columns or index, not {self.orient!r}")

    def refuse_all_but(self, allowed: Sequence[str], what: str) -> None:
        """Refuse any option that is given and not `allowed`: whoever gave it expects it to change what is read."""
        for name, value in vars(self).items():
            if name not in allowed and value is not None:
                raise InputError(f"{option(name)} does not apply to {what}")


def showing_options(function: Function) -> Function:
    """Have `help` and editors show each field of `Reading` in place of a function's last parameter, `**reading`."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    options = [
        inspect.Parameter(one.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=one.type)
        for one in fields(Reading)
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *options])
    return function


def _character(name: str, value: object) -> str:
    text = _DELIMITERS.get(value.lower(), value) if isinstance(value, str) else None
    if text is None or len(text) > 1 or text.isalnum() or text in ("\n", "\r", "\0"):
        raise InputError(f"{option(name)} is one mark, or tab, space or none, not {value!r}")
    return text
