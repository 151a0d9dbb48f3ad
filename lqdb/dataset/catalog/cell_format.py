"""This module chooses the integer types of a numeric dataset's cells, from the extremes of its values."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.algebra.integers.decimals import as_decimal, powers_of_ten
from lqdb.algebra.integers.integer_sums import largest, multiplied
from lqdb.codes.levels import Level
from lqdb.errors import InputError
from lqdb.formats.values.block import Block
from lqdb.formats.values.ordinary_numbers import too_large
from lqdb.messages.wording import option

_TYPES = ("i1", "u1", "i2", "u2", "i4", "u4", "i8")


class TooWideError(InputError):
    """A column does not fit in 64 bits. `scale` is its decimal places if they are to blame, and otherwise 0."""

    def __init__(self, message: str, column: int, scale: int) -> None:
        super().__init__(message)
        self.column = column
        self.scale = scale


@dataclass(frozen=True)
class CellFormat:
    """Column j holds its values times 10^scales[j]. Each level of cells has one of NumPy's `types`."""

    types: tuple[str, ...]
    scales: tuple[int, ...]
    counts_missing: bool = False
    square_bits: int = 0  # If squares are summed, each is cut in two at this bit.
    fills_its_type: bool = False  # Nothing is missing so far, and the records use the `missing_mark` as a value.

    @property
    def marks_missing(self) -> bool:
        return self.counts_missing and not self.fills_its_type

    @property
    def parts(self) -> int:
        """A sum has this many values for each column."""
        return 1 + self.counts_missing + 2 * bool(self.square_bits)

    @property
    def range_of_records(self) -> tuple[int, int]:
        return _range_of(self.types[0], self.marks_missing)


def missing_mark(dtype: np.dtype[Any]) -> Any:
    """Return the mark that a record has instead of a value that is skipped."""
    return dtype.type(np.iinfo(dtype).min or np.iinfo(dtype).max)


@dataclass(frozen=True, eq=False)
class Extremes:
    """The extremes give each column's scale, and bounds on its values at that scale. The bounds include zero."""

    scales: Array
    lows: Array
    highs: Array
    has_missing: bool = False

    @staticmethod
    def of(block: Block) -> "Extremes":
        assert block.scales is not None
        lows, highs = block.data.min(axis=0, initial=0), block.data.max(axis=0, initial=0)
        has_missing = block.missing is not None and bool(block.missing.any())
        return Extremes(block.scales, lows.astype(np.int64), highs.astype(np.int64), has_missing)

    def at_scales(self, scales: Array) -> "Extremes":
        """Return the extremes at other scales, none of which may be coarser than its column's own."""
        if np.array_equal(scales, self.scales):
            return self
        factors = powers_of_ten(scales - self.scales)
        return Extremes(scales, multiplied(self.lows, factors), multiplied(self.highs, factors), self.has_missing)

    def joined(self, other: "Extremes") -> "Extremes":
        scales = np.maximum(self.scales, other.scales)
        ours, theirs = self.at_scales(scales), other.at_scales(scales)
        lows, highs = np.minimum(ours.lows, theirs.lows), np.maximum(ours.highs, theirs.highs)
        return Extremes(scales, lows, highs, self.has_missing or other.has_missing)

    @cached_property
    def narrowest_type(self) -> np.dtype[Any]:
        """This is the narrowest type that holds the values themselves."""
        return np.dtype(_narrowest(int(self.lows.min()), int(self.highs.max())) or "i8")

    @property
    def plain_itemsize(self) -> int:
        return self.narrowest_type.itemsize

    def fitting_places(self, itemsize: int) -> int | None:
        """Return the most decimal places to which the values could be rounded, and fit in integers of this size."""
        ends = [max(-low, high) for low, high in zip(self.lows.tolist(), self.highs.tolist(), strict=True)]
        for places in range(int(self.scales.max()), -1, -1):
            rounded = (
                -(-end // 10 ** max(0, scale - places)) for end, scale in zip(ends, self.scales.tolist(), strict=True)
            )
            if max(rounded) < 2 ** (8 * itemsize - 1):
                return places
        return None


@dataclass(frozen=True)
class Needs:
    """The needs say what the cells of a dataset have to hold, whatever its values."""

    levels: tuple[Level, ...]
    counts_missing: bool = False
    has_squares: bool = False
    columns: list[str] | None = None  # These are for messages.

    def narrowest(self, extremes: Extremes, exists: bool = False) -> CellFormat:
        """Return the narrowest format in which no sum can wrap. `exists` says whether the dataset exists already."""
        low, high = int(extremes.lows.min()), int(extremes.highs.max())
        types = [_narrowest(*self._ends(self.levels[0], low, high, 0), reserves_missing=extremes.has_missing)]
        bits = 0
        if self.has_squares and types[0]:
            bits = min(8 * np.dtype(types[0]).itemsize, 63 - (self.levels[-1].span - 1).bit_length())
        types += [_narrowest(*self._ends(level, low, high, bits)) for level in self.levels[1:]]
        if not all(types):
            raise self._too_wide(extremes, exists)
        fills_its_type = self.counts_missing and not _holds(types[0], low, high, reserves_missing=True)
        return CellFormat(tuple(types), tuple(extremes.scales.tolist()), self.counts_missing, bits, fills_its_type)

    def fit(self, extremes: Extremes, cell_format: CellFormat) -> bool:
        """Tell whether cells of this format have room for such values, beside any others that they have room for."""
        scales = np.array(cell_format.scales)
        if (extremes.scales > scales).any() or (extremes.has_missing and not cell_format.marks_missing):
            return False
        scaled = extremes.at_scales(scales)
        low, high = int(scaled.lows.min()), int(scaled.highs.max())
        return all(
            _holds(
                name, *self._ends(level, low, high, cell_format.square_bits), cell_format.marks_missing and not number
            )
            for number, (level, name) in enumerate(zip(self.levels, cell_format.types, strict=True))
        )

    def _ends(self, level: Level, low: int, high: int, square_bits: int) -> tuple[int, int]:
        """Return the least and the most that a cell of this level can hold."""
        if level.first:  # A sum also counts missing values, and adds up both parts of each square.
            of_squares = max(2**square_bits - 1, max(-low, high) ** 2 >> square_bits) if square_bits else 0
            high = max(high, self.counts_missing, of_squares)
        if level.has_signs:
            return -level.span * max(-low, high), level.span * max(-low, high)
        return level.span * low, level.span * high

    def _too_wide(self, extremes: Extremes, exists: bool) -> TooWideError:
        most = max(largest(extremes.lows), largest(extremes.highs))
        ends = np.stack([extremes.lows, extremes.highs]).astype(object)
        side, j = np.argwhere(abs(ends) == most)[0].tolist()
        scale = int(extremes.scales[j])
        value = as_decimal(ends[side, j], scale)
        is_scale = self.levels[-1].span * (most // 10**scale) < 2**63
        problem = too_large(f"{value:f}"[:40], scale if is_scale else 0, exists)
        if len(self.levels) > 2 and 8 * most < 2**63:
            problem += f". A shallower tree, such as {option('code', 'tree:8,1')}, has smaller sums"
        name = self.columns[j] if self.columns else f"{j} (counting from 0)"
        return TooWideError(f"column {name}: {problem}", j, scale if is_scale else 0)


def _narrowest(low: int, high: int, reserves_missing: bool = False) -> str:
    """Return the name of the narrowest type that holds this range, or an empty name if no type will do."""
    return next((name for name in _TYPES if _holds(name, low, high, reserves_missing)), "")


def _holds(name: str, low: int, high: int, reserves_missing: bool) -> bool:
    least, most = _range_of(name, reserves_missing)
    return least <= low and high <= most


def _range_of(name: str, reserves_missing: bool) -> tuple[int, int]:
    """Return the least and the most value of a type, which may keep one of them as the `missing_mark`."""
    bits = 8 * int(name[1])
    if name[0] == "u":
        return 0, 2**bits - 1 - reserves_missing
    return reserves_missing - 2 ** (bits - 1), 2 ** (bits - 1) - 1
