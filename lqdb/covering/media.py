"""What reading costs where the cells lie. The planner `quick` and the simulator's advice share this one model."""

from dataclasses import dataclass

#: The presets are for a machine of so many cores. Plans must not depend on the real number.
PLANNING_CORES = 2


@dataclass(frozen=True)
class Medium:
    """Where cells lie, and what it costs to read them."""

    kind: str
    request_seconds: float
    bytes_per_second: float
    in_flight: int
    smallest_read: int

    def cell_seconds(self, cell_bytes: int) -> float:
        """What one more cell adds to a batch."""
        return self.request_seconds / self.in_flight + max(cell_bytes, self.smallest_read) / self.bytes_per_second


PRESETS = {
    "warm": Medium("warm", 30e-9, 26e9, 2, 64),
    "rows": Medium("rows", 1e-6, 3e9, 1, 1),
    "objects": Medium("objects", 30e-3, 1e9, 32, 1),
}
