"""Long arrays of small numbers are held as their runs, so that work on a sorted table costs by its runs."""

from typing import NamedTuple

import numpy as np

from lqdb.algebra.arrays import Array
from lqdb.runtime.jit import kernel, loop


class Runs(NamedTuple):
    """The entries from `bounds[i]` to `bounds[i + 1]` are `values[i]`. No run is empty, but neighbours may be equal."""

    bounds: Array  # int64
    values: Array  # int32

    @staticmethod
    def of(array: Array) -> "Runs":
        """Return the runs of an array.

        >>> [part.tolist() for part in Runs.of(np.array([7, 7, 0]))]
        [[0, 2, 3], [7, 0]]
        """
        starts = np.flatnonzero(array[1:] != array[:-1]) + 1
        bounds = np.concatenate([[0], starts, [len(array)]])
        return Runs(bounds, array[bounds[:-1]].astype(np.int32))

    @staticmethod
    def constant(value: int, length: int) -> "Runs":
        return Runs(np.array([0, length]), np.array([value], np.int32))

    @staticmethod
    def marking(positions: Array, length: int) -> "Runs":
        """Return the runs of an array that is 1 at these ascending positions, and 0 elsewhere."""
        edges = np.concatenate([[0], np.column_stack([positions, positions + 1]).reshape(-1), [length]])
        kept = np.flatnonzero(np.diff(edges))
        return Runs(np.append(edges[kept], length), (kept % 2).astype(np.int32))

    def toarray(self) -> Array:
        return np.repeat(self.values, np.diff(self.bounds))

    def mapped(self, table: Array) -> "Runs":
        """Look up each value in a table, and join neighbouring runs that become equal."""
        return Runs(*_mapped(self.bounds, self.values, table.astype(np.int32, copy=False)))

    def beside(self, other: "Runs") -> tuple[Array, Array, Array]:
        """Return the merged bounds of both arrays, and the values that each array has between those bounds."""
        if len(other.values) == 1:
            return self.bounds, self.values, np.full(len(self.values), other.values[0])
        if len(self.values) == 1:
            return other.bounds, np.full(len(other.values), self.values[0]), other.values
        return _beside(*self, *other)  # type: ignore[return-value]

    def where(self, marks: "Runs", otherwise: int) -> "Runs":
        """Keep the values where `marks` is not zero, and put `otherwise` elsewhere."""
        bounds, values, is_marked = self.beside(marks)
        return Runs(bounds, np.where(is_marked, values, np.int32(otherwise)))

    def between(self, start: int, stop: int) -> "Runs":
        """Return the runs that overlap `start` to `stop`, with their bounds neither clipped nor shifted."""
        first = int(np.searchsorted(self.bounds, start, "right")) - 1
        last = int(np.searchsorted(self.bounds[:-1], stop))
        return Runs(self.bounds[first : last + 1].copy(), self.values[first:last].copy())

    def counts(self, size: int) -> Array:
        """Count the entries that have each value below `size`. Negative values are not counted."""
        counts = np.zeros(size, np.int64)
        _count(self.bounds, self.values, counts)
        return counts


@kernel
def _mapped(bounds: Array, values: Array, table: Array) -> tuple[Array, Array]:
    new_bounds = np.empty(len(bounds), np.int64)
    new_values = np.empty(len(bounds), np.int32)
    count = 0
    last = np.int32(0)
    for i in range(len(values)):  # Each is written, but only those that differ are kept. A branch would take longer.
        value = table[values[i]]
        new_bounds[np.uint64(count)] = bounds[i]
        new_values[np.uint64(count)] = value
        count += (value != last) | (i == 0)
        last = value
    new_bounds[count] = bounds[-1]
    return new_bounds[: count + 1], new_values[:count]


@kernel
def _beside(bounds: Array, values: Array, other_bounds: Array, other_values: Array) -> tuple[Array, ...]:
    most = len(values) + len(other_values)
    both = np.empty(most, np.int64)
    ours, theirs = np.empty(most, np.int32), np.empty(most, np.int32)
    both[0] = i = j = count = 0
    while i < len(values):
        end, other_end = bounds[i + 1], other_bounds[j + 1]
        ours[count], theirs[count] = values[i], other_values[j]
        count += 1
        both[count] = min(end, other_end)
        i += end <= other_end
        j += other_end <= end
    return both[: count + 1], ours[:count], theirs[:count]


@loop
def _count(bounds: Array, values: Array, counts: Array) -> None:
    for i in range(len(values)):
        if values[i] >= 0:
            counts[values[i]] += bounds[i + 1] - bounds[i]
