"""What a user can say about an input. By default everything is detected, and what cannot be is an error."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

from lqdb import limits
from lqdb.errors import InputError
from lqdb.messages.wording import option

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": ""}


@dataclass(frozen=True)
class Reading:
    """docs/files.md explains each option. A `delimiter` or `quote` of "" means that there is none."""

    columns: Sequence[str] | str | None = None
    header: bool | None = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    skip_rows: int | None = None
    index_column: bool | None = None
    comments: bool | None = None
    quote: str | None = None
    orient: str | None = None
    decimal: str | None = None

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
        """An option that cannot apply is an error: whoever gave it expects it to change what is read."""
        for field in fields(self):
            if field.name not in allowed and getattr(self, field.name) is not None:
                raise InputError(f"{option(field.name)} does not apply to {what}")


def _character(name: str, value: object) -> str:
    text = _DELIMITERS.get(value.lower(), value) if isinstance(value, str) else None
    if text is None or len(text) > 1 or text.isalnum() or text in ("\n", "\r", "\0"):
        raise InputError(f"{option(name)} is one mark, or tab, space or none, not {value!r}")
    return text
