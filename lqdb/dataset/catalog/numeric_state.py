"""How a numeric dataset holds its values, and what it knows of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.integers.decimals import as_decimal, powers_of_ten
from lqdb.algebra.integers.integer_sums import added, largest, multiplied, narrowed
from lqdb.errors import InputError
from lqdb.formats.values.ordinary_numbers import too_large
from lqdb.messages.wording import option

_SIZES = (1, 2, 4, 8)


class TooWideError(InputError):
    """A column does not fit in 64 bits. `scale` is its decimal places if they are to blame, and otherwise 0."""

    def __init__(self, message: str, column: int, scale: int) -> None:
        super().__init__(message)
        self.column = column
        self.scale = scale


@dataclass(frozen=True)
class Rules:
    """What the user allowed when the dataset was made. It holds for later writes too."""

    decimals: int | None = None
    missing: str | None = None

    def __post_init__(self) -> None:
        if self.decimals is not None:
            object.__setattr__(self, "decimals", limits.whole_number(self.decimals, option("decimals"), 0, 300))
        if self.missing not in (None, "zero"):
            raise InputError(f"{option('missing')} can only be zero, not {self.missing!r}")


@dataclass(frozen=True)
class CellFormat:
    """Column j holds its values times 10^scales[j], as signed integers of `itemsize` bytes."""

    itemsize: int
    scales: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Extremes:
    """For each column, its scale, and at that scale bounds on every value that it has had. They include zero."""

    scales: Array
    lows: Array
    highs: Array

    @staticmethod
    def of(values: Array, scales: Array) -> "Extremes":
        return Extremes(
            scales, values.min(axis=0, initial=0).astype(np.int64), values.max(axis=0, initial=0).astype(np.int64)
        )

    def joined(self, other: "Extremes") -> "Extremes":
        scales = np.maximum(self.scales, other.scales)
        ours, theirs = powers_of_ten(scales - self.scales), powers_of_ten(scales - other.scales)
        lows = np.minimum(multiplied(self.lows, ours), multiplied(other.lows, theirs))
        return Extremes(scales, lows, np.maximum(multiplied(self.highs, ours), multiplied(other.highs, theirs)))

    def cell_format(self, n: int, columns: list[str] | None, exists: bool = False) -> CellFormat:
        """The narrowest cell format in which no signed sum of n records can wrap. `exists` is true of the dataset."""
        most = max(largest(self.lows), largest(self.highs))
        for size in _SIZES:
            if n * most < 2 ** (8 * size - 1):
                return CellFormat(size, tuple(self.scales.tolist()))
        ends = np.stack([self.lows, self.highs]).astype(object)
        side, j = np.argwhere(abs(ends) == most)[0].tolist()
        scale = int(self.scales[j])
        value = as_decimal(ends[side, j], scale)
        is_scale = n * (most // 10**scale) < 2**63
        problem = too_large(f"{value:f}"[:40], scale if is_scale else 0, exists)
        name = columns[j] if columns else f"{j} (counting from 0)"
        raise TooWideError(f"column {name}: {problem}", j, scale if is_scale else 0)

    def fitting_places(self, n: int, itemsize: int) -> int | None:
        """The most decimal places to which the values could be rounded, and have cells of this size."""
        ends = [max(-low, high) for low, high in zip(self.lows.tolist(), self.highs.tolist(), strict=True)]
        for places in range(int(self.scales.max()), -1, -1):
            rounded = (
                -(-end // 10 ** max(0, scale - places)) for end, scale in zip(ends, self.scales.tolist(), strict=True)
            )
            if n * max(rounded) < 2 ** (8 * itemsize - 1):
                return places
        return None

    @cached_property
    def plain_itemsize(self) -> int:
        """Of the narrowest integer type that holds the values themselves."""
        least, most = int(self.lows.min()), int(self.highs.max())
        bits = most.bit_length() if least == 0 else 1 + max(most, -least - 1).bit_length()
        return next(size for size in _SIZES if bits <= 8 * size)


@dataclass(frozen=True, eq=False)
class Numbers:
    """The part of a numeric dataset's state that is about its values."""

    cell_format: CellFormat
    extremes: Extremes
    totals: Array  # Of each column over the whole table. To a batch, this is one more cell.

    def changed(self, removed: Array | None, new: Array) -> "Numbers":
        totals = added(self.totals, column_sums(new))
        return Numbers(
            self.cell_format,
            self.extremes,
            narrowed(totals if removed is None else added(totals, -column_sums(removed))),
        )

    def content(self) -> dict[str, Any]:
        arrays = vars(self.extremes) | {"totals": self.totals}
        return {"itemsize": self.cell_format.itemsize} | {
            name: arrays[name].tolist() for name in ("scales", "lows", "highs", "totals")
        }

    @staticmethod
    def from_content(content: dict[str, Any]) -> "Numbers":
        extremes = Extremes(*(np.array(content[name], np.int64) for name in ("scales", "lows", "highs")))
        totals = narrowed(np.array(content["totals"], object))
        return Numbers(CellFormat(content["itemsize"], tuple(content["scales"])), extremes, totals)


def column_sums(values: Array) -> Array:
    if values.itemsize < 8:
        return values.sum(axis=0, dtype=np.int64)
    return added((values & 0xFFFFFFFF).sum(axis=0), multiplied((values >> 32).sum(axis=0), 2**32))
