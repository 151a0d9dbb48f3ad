"""This module types the labels of some records once, so that they can be stored. It follows `lqdb.select`'s rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from lqdb.algebra.arrays import Array
from lqdb.algebra.containers import library_of
from lqdb.errors import AmbiguousInputError, InputError, ReadError
from lqdb.formats.labels.loading import LoadedLabels, Loader, name_of_labels
from lqdb.formats.labels.text_types import Typing, past_microseconds
from lqdb.formats.read_options import Reading
from lqdb.formats.tables.frames import UNNAMED_INDEX
from lqdb.formats.tables.names import Names, listed
from lqdb.messages.progress import notes
from lqdb.runtime.duckdb_engine import Connection, interruptibly, new_engine, use_utc

FOUND = "typed"  #: Each later file's column is typed by its own values, and must then fit.
LOOKS_TYPED = "unsure"  #: It is text that looks like numbers, dates or times, so some comparisons are refused.


@dataclass(frozen=True)
class Label:
    """A label is held as one Arrow column. Ordered categories are a dictionary array, and nothing else is."""

    values: pa.Array
    #: Of a column from a file's text: the type that reads later files alike, or else `FOUND` or `LOOKS_TYPED`.
    written_as: str | None = None

    def take(self, rows: Array) -> "Label":
        return Label(self.values.take(rows), self.written_as)


#: Columns of one length, by name.
LabelTable = dict[str, Label]


@dataclass(frozen=True)
class Wanted:
    """This request says which columns of a table to type, and how."""

    names: Sequence[str] | None = None  # None stands for all.
    optional: Sequence[str] = ()  # These are taken too, where the table has them.
    types: Mapping[str, str] = field(default_factory=dict)  # The user has declared these.
    stored_types: Mapping[str, str] = field(default_factory=dict)  # Earlier files of the dataset were read so.

    def positions(self, source: str, columns: Sequence[str]) -> list[int]:
        if self.names is None:
            return [j for j, name in enumerate(columns) if not name.startswith(UNNAMED_INDEX)]
        names = Names(columns)
        return list(dict.fromkeys(names.positions(self.names, source) + names.found(list(self.optional))))


def label_table(source: object, wanted: Wanted, reading: Reading, rows: int | None = None) -> LabelTable:
    """Read and type the wanted labels from a path, an open file or a table. `rows` is how many rows it must have."""
    if library_of(source) == "pandas":
        source = with_named_index(source)
    elif hasattr(source, "__arrow_c_stream__") and library_of(source) != "polars":
        source = pa.table(source)
    with new_engine() as engine:
        try:
            return interruptibly(engine, lambda: _typed(engine, source, wanted, reading, rows))
        except (duckdb.Error, UnicodeError, pa.ArrowException) as error:
            raise InputError(f"cannot read {name_of_labels(source)}: {str(error).splitlines()[0]}") from None


def with_named_index(frame: Any, only: Sequence[str] | None = None) -> Any:
    """Return a pandas table with the named levels of its index as columns too: all of them, or those in `only`."""
    frame = frame.to_frame() if hasattr(frame, "to_frame") else frame
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    levels = [name for name in named if only is None or name in only]
    return frame.reset_index(level=levels) if levels else frame


def _typed(engine: Connection, source: object, wanted: Wanted, reading: Reading, rows: int | None) -> LabelTable:
    use_utc(engine)
    loaded = Loader(engine, wanted.positions, wanted.types, reading, rows, wanted.stored_types).load(source)
    positions = wanted.positions(loaded.name, loaded.columns)
    if len({loaded.columns[j].lower() for j in positions}) < len(positions):
        names = listed([loaded.columns[j] for j in positions], 30)
        raise InputError(f"{loaded.name}: SQL cannot tell some of the columns {names} apart; rename one")
    entries = pa.table(engine.table("entries"))
    declared = Names(loaded.columns).found([*wanted.types, *wanted.stored_types])
    return {
        loaded.columns[j]: _label(engine, loaded, j, entries.column(f"c{j}").combine_chunks(), j in declared)
        for j in positions
    }


def _label(engine: Connection, loaded: LoadedLabels, j: int, entries: pa.Array, is_declared: bool) -> Label:
    name = loaded.columns[j]
    if j in loaded.typings:
        typing = loaded.typings[j]
        if typing.doubt:
            raise AmbiguousInputError(loaded.name, f"column {name}: {typing.doubt}", ("types",))
        if typing.why_text and typing.likely[0].is_text:
            notes.info("%s: the label %s is stored as text: %s", loaded.name, name, typing.why_text)
        # The first decimal type has extra decimal places, and the second has just those of the file.
        version = int(typing.likely[0].sql_type.startswith("DECIMAL"))
        distinct = pa.table(engine.sql(f"SELECT unnest(getvariable('d{j}_v{version}'))")).column(0).combine_chunks()
        if pa.types.is_timestamp(distinct.type) and typing.text_version:
            distinct = _to_the_nanosecond(distinct, typing.text_version.values, name)
        return Label(plain(distinct.take(entries)), _written_as(typing, is_declared))
    if not can_be_label(entries.type):
        problem = f"the label {name} is of the type {entries.type}; store it as numbers or as text, or leave it out"
        raise ReadError(loaded.name, problem)
    if j in loaded.ordered and pa.types.is_dictionary(entries.type):
        return Label(pa.DictionaryArray.from_arrays(entries.indices, entries.dictionary, ordered=True))
    if j in loaded.ranked:
        raise ReadError(loaded.name, f"the categories of {name} are out of order, so they must be text to be stored")
    return Label(plain(entries))


def can_be_label(kind: pa.DataType) -> bool:
    """Tell whether Arrow can sort and match the values of a type."""
    return not (pa.types.is_nested(kind) or pa.types.is_interval(kind) or isinstance(kind, pa.BaseExtensionType))


def _to_the_nanosecond(times: pa.Array, texts: list[str | None], name: str) -> pa.Array:
    """Give the times back the nanoseconds that their texts have, since DuckDB has cut them to microseconds."""
    nanoseconds = [int(past_microseconds(text or "")[:3].ljust(3, "0")) for text in texts]
    if not any(nanoseconds):
        return times
    try:
        return pc.add_checked(times.cast(pa.timestamp("ns", times.type.tz)), pa.array(nanoseconds, pa.duration("ns")))
    except pa.ArrowInvalid:
        notes.warning("the label %s is cut to microseconds, since nanoseconds reach only from 1677 to 2262", name)
        return times


def plain(values: pa.Array) -> pa.Array:
    """Return the values as they would be stored: with no dictionary, and with one type for text and one for bytes."""
    values = values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
    if getattr(values.type, "extension_name", None) == "arrow.uuid":
        return pa.array([value and str(value) for value in values.to_pylist()], pa.large_string())
    if pa.types.is_binary_view(values.type) or pa.types.is_fixed_size_binary(values.type):
        return values.cast(pa.binary())
    is_text = pa.types.is_string(values.type) or pa.types.is_string_view(values.type)
    return values.cast(pa.large_string()) if is_text else values


def _written_as(typing: Typing, is_declared: bool) -> str:
    version = typing.likely[0]
    if version.is_text and (is_declared or any(version.values)):
        return LOOKS_TYPED if typing.why_text else "text"
    return typing.date_order or ("number" if is_declared else FOUND)
