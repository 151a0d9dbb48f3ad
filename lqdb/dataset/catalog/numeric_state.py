"""This module records what a numeric dataset allows of its values, and what it knows of them."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.integers.integer_sums import added, multiplied, narrowed
from lqdb.dataset.catalog.cell_format import CellFormat, Extremes
from lqdb.errors import InputError
from lqdb.messages.wording import option


@dataclass(frozen=True)
class Rules:
    """The rules say what the user allowed when the dataset was made. They hold for later writes too."""

    decimals: int | None = None
    missing: str | None = None
    variance: bool = False

    def __post_init__(self) -> None:
        if self.decimals is not None:
            object.__setattr__(self, "decimals", limits.whole_number(self.decimals, option("decimals"), 0, 300))
        if self.missing not in (None, "zero", "skip"):
            raise InputError(f"{option('missing')} is zero or skip, not {self.missing!r}")


@dataclass(frozen=True, eq=False)
class Numbers:
    """This part of a numeric dataset's state describes its values."""

    cell_format: CellFormat
    extremes: Extremes | None  # Format 3 keeps those of every value that it has had.
    totals: Array  # These are of the values of the whole table. To a batch, they are one more cell.
    #: No value has been outside these, as an integer at its column's scale. They are whole numbers of bits, so that
    #: they cannot give away a value that has been deleted.
    ends: tuple[int, int] = (0, 0)

    def changed(self, removed: Array | None, new: Array) -> "Numbers":
        totals = added(self.totals, column_sums(new))
        return replace(self, totals=narrowed(totals if removed is None else added(totals, -column_sums(removed))))

    def including(self, new: Extremes) -> "Numbers":
        scaled = new.at_scales(np.array(self.cell_format.scales))
        low, high = min(self.ends[0], int(scaled.lows.min())), max(self.ends[1], int(scaled.highs.max()))
        least, most = self.cell_format.range_of_records
        ends = max(least, low and -(1 << (-low - 1).bit_length())), min(most, (1 << high.bit_length()) - 1)
        return replace(self, extremes=self.extremes and self.extremes.joined(new), ends=ends)

    def bounds(self) -> Extremes:
        """Return bounds on the values that are enough to choose the cell format for another code."""
        scales = np.array(self.cell_format.scales)
        lows, highs = (np.full(len(scales), end) for end in self.ends)
        return self.extremes or Extremes(scales, lows, highs, self.cell_format.marks_missing)

    def content(self) -> dict[str, Any]:
        if self.extremes is None:
            return asdict(self.cell_format) | {"totals": self.totals.tolist(), "ends": self.ends}
        arrays = vars(self.extremes) | {"totals": self.totals}
        return {"itemsize": int(self.cell_format.types[0][1])} | {
            name: arrays[name].tolist() for name in ("scales", "lows", "highs", "totals")
        }

    @staticmethod
    def from_content(content: dict[str, Any]) -> "Numbers":
        totals = narrowed(np.array(content["totals"], object))
        scales = tuple(content["scales"])
        if "itemsize" in content:
            lows, highs = (np.array(content[name], np.int64) for name in ("lows", "highs"))
            extremes = Extremes(np.array(scales, np.int64), lows, highs)
            return Numbers(CellFormat((f"i{content['itemsize']}",), scales), extremes, totals)
        options = content["counts_missing"], content["square_bits"], content.get("fills_its_type", False)
        cell_format = CellFormat(tuple(content["types"]), scales, *options)
        return Numbers(cell_format, None, totals, tuple(content["ends"]))


def column_sums(values: Array) -> Array:
    if values.itemsize < 8:
        return values.sum(axis=0, dtype=np.int64)
    return added((values & 0xFFFFFFFF).sum(axis=0), multiplied((values >> 32).sum(axis=0), 2**32))
