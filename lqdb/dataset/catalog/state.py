"""The state is the little that changes in a dataset: how many records it has, and where their cells are."""

import base64
import zlib
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.dataset.catalog.checksummed_json import checked_content, with_checksum
from lqdb.dataset.catalog.label_state import LabelState
from lqdb.dataset.catalog.numeric_state import Numbers
from lqdb.storage import Writer


@dataclass(frozen=True)
class Segment:
    """A segment is a file of stripes: a tag for each cell, and from `cells_at` on the cells. Both go level by level."""

    name: str
    first: int  # Its first stripe.
    stripes: int
    cells_at: int
    salt: int  # Random. It ties each tag to this very file.
    records: int | None = None  # It has the cells of so many records, if its last stripe is short.

    @property
    def stop(self) -> int:
        return self.first + self.stripes


@dataclass(frozen=True, eq=False)
class State:
    """A state says how many records a dataset has, and where their cells are.

    A cell is a row of the store if no segment has its stripe, or if its key is among the `overrides`.
    """

    salt: int  # The layout's.
    records: int = 0
    padding: int = 0  # Zero bytes that filled up the last record of a file.
    place: dict[str, str] | None = None  # How to find the segments; see `addressing.py`.
    segments: tuple[Segment, ...] = ()  # In the order of their stripes.
    overrides: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # Ascending.
    numbers: Numbers | None = None  # In a numeric dataset.
    labels: LabelState | None = None

    @cached_property
    def edges(self) -> Array:
        """The edges are the first stripe of each segment, and the one after its last."""
        return np.array([edge for segment in self.segments for edge in (segment.first, segment.stop)], np.int64)

    @property
    def medium(self) -> str:
        """`quick` plans for this preset medium. A folder counts as warm, since plans must not depend on the cache."""
        if self.place is None:
            return "rows"
        return "objects" if "url" in self.place else "warm"


def write_state(writer: Writer, state: State) -> None:
    content: dict[str, Any] = {"salt": state.salt, "records": state.records, "padding": state.padding}
    if state.place is not None:
        steps = np.diff(state.overrides, prepend=0).astype("<i8").tobytes()
        content["place"] = state.place
        content["segments"] = [[part for part in astuple(segment) if part is not None] for segment in state.segments]
        content["overrides"] = base64.b64encode(zlib.compress(steps, 1)).decode()
    if state.numbers is not None:
        content["numbers"] = state.numbers.content()
    if state.labels is not None:
        content["labels"] = state.labels.content()
    writer.put_text("state", with_checksum(content))


@lru_cache(maxsize=8)
def parse_state(text: str | None, location: str) -> State:
    content = checked_content(text, "state", location)
    numbers = Numbers.from_content(content["numbers"]) if "numbers" in content else None
    labels = LabelState.from_content(content["labels"]) if "labels" in content else None
    state = State(content["salt"], content["records"], content["padding"], numbers=numbers, labels=labels)
    if "place" not in content:
        return state
    segments = tuple(Segment(*fields) for fields in content["segments"])
    overrides = np.frombuffer(zlib.decompress(base64.b64decode(content["overrides"])), "<i8").cumsum()
    return replace(state, place=content["place"], segments=segments, overrides=overrides)
