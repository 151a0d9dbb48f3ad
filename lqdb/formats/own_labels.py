"""This module collects the labels that come in the same table as their records."""

from dataclasses import replace

from lqdb.errors import ReadError
from lqdb.formats.labels.label_table import LabelTable, Wanted, label_table
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.sheet import Sheet
from lqdb.messages.wording import option


class OwnLabels:
    """A source of records sets some of its columns aside here, and types them once it has given all its records."""

    def __init__(self, wanted: Wanted) -> None:
        self.wanted = wanted
        self.columns: list[str] = []  #: The names of those that the source has.
        self.key: str | None = None  #: A source that names its rows gives the name of that label here.
        self.table: LabelTable = {}

    @property
    def is_required(self) -> bool:
        return bool(self.wanted.names)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*(self.wanted.names or ()), *self.wanted.optional]))

    def set_aside(self, sheet: Sheet) -> list[int]:
        """Leave the labels out of the sheet's records, unless those are chosen by name, and return their positions."""
        if self.is_required and not sheet.columns:
            raise ReadError(sheet.name, f"its columns have no names, so its labels need {option('labels')} a table")
        sheet.labels = self.wanted.positions(sheet.name, sheet.columns or [])
        self.columns = sheet.names(sheet.labels) or []
        return sheet.labels

    def read(self, source: object, rows: int, reading: Reading | None = None) -> None:
        wanted = replace(self.wanted, names=self.columns, optional=())
        types = {name: kind for name, kind in wanted.types.items() if self.is_required or name in self.columns}
        self.table = label_table(source, replace(wanted, types=types), reading or Reading(), rows)
