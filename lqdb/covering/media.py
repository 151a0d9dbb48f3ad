"""This module models what reading costs where the cells lie.

The planner `quick` and the simulator's advice share this one model.
"""

from dataclasses import dataclass, fields, replace
from numbers import Real

from lqdb.errors import InputError

KINDS = ("warm", "cold", "rows", "objects")

_GIGABYTE = 1e9
_LARGEST = 1e12
_WHOLE = ("in_flight", "smallest_read", "cores")
_POSITIVE = (*_WHOLE, "bytes_per_second")


@dataclass(frozen=True)
class Medium:
    """A medium says where cells lie, and what it costs to read them.

    `Medium.named` gives a preset, and `lqdb.probe` measures one.

    Attributes:
        kind: "warm" or "cold" segments, SQL "rows", or "objects".
        request_seconds: From asking for a record, a page or a range to its first byte.
        bytes_per_second: Of all requests together.
        in_flight: The requests that are under way at once.
        smallest_read: A read takes at least so many bytes.
        scan_seconds: What a record costs besides its bytes, when the whole uncoded table is read in order.
        batch_seconds: What lqdb adds to a batch: the catalog, the final check and the log.
        cell_seconds: What it adds to a cell, which it checks, and which lies among more bytes than a record would.
        gigabyte_seconds: The same for 10^9 bytes of cells.
        cores: The number of cores that plan.
        storage_price: Of 10^9 bytes for a month. All prices are in one currency, and are 0 unless you give them.
        request_price: Of a million requests.
        transfer_price: Of 10^9 bytes read.
        time_price: Of an hour spent answering.
    """

    kind: str
    request_seconds: float
    bytes_per_second: float
    in_flight: int = 1
    smallest_read: int = 1
    scan_seconds: float = 0
    batch_seconds: float = 0
    cell_seconds: float = 0
    gigabyte_seconds: float = 0
    cores: int = 2
    storage_price: float = 0
    request_price: float = 0
    transfer_price: float = 0
    time_price: float = 0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"a medium is one of {', '.join(KINDS)}, not {self.kind!r}")
        for name in _settings():
            value = getattr(self, name)
            least = 1 if name in _POSITIVE else 0
            is_in_range = isinstance(value, Real) and least <= float(value) <= _LARGEST
            if not is_in_range or (name in _WHOLE and value % 1):
                wanted = "a whole number above 0" if name in _WHOLE else f"at least {least}"
                raise InputError(f"a medium's {name} must be {wanted}, up to {_LARGEST:g}, not {value!r}")
            object.__setattr__(self, name, int(value) if name in _WHOLE else float(value))

    @staticmethod
    def named(spec: "str | Medium", **settings: float) -> "Medium":
        """Return a preset, with any of its assumptions changed.

        Args:
            spec: Its name, perhaps with settings, as in "objects,in_flight=64".
            **settings: More settings, as keywords.

        Examples:
            >>> import lqdb
            >>> lqdb.Medium.named("objects,in_flight=64", request_price=0.4).spec
            'objects,in_flight=64,request_price=0.4'
        """
        name, *written = str(spec).replace(" ", "").split(",") if not isinstance(spec, Medium) else [spec.kind]
        if name not in PRESETS:
            raise InputError(f"unknown medium {name!r}; use {', '.join(KINDS)}, or what lqdb probe prints")
        given = {}
        for key, _, value in (setting.partition("=") for setting in written if setting):
            try:
                given[key.replace("-", "_")] = float(value)
            except ValueError:
                raise InputError(f"a medium's {key} takes a number, as in {key}=1, not {value!r}") from None
        if unknown := (given | settings).keys() - set(_settings()):
            raise InputError(f"a medium has no setting {min(unknown)!r}; it has {', '.join(_settings())}")
        return replace(spec if isinstance(spec, Medium) else PRESETS[name], **given | settings)  # type: ignore[arg-type]

    @property
    def spec(self) -> str:
        """The spec is this medium as text, which `Medium.named` and `--medium` take."""
        preset = PRESETS[self.kind]
        changed = [name for name in _settings() if getattr(self, name) != getattr(preset, name)]
        return ",".join([self.kind, *(f"{name}={getattr(self, name):.12g}" for name in changed)])

    @property
    def has_prices(self) -> bool:
        """This is true if reading has a price."""
        return bool(self.request_price or self.transfer_price or self.time_price)

    def reading_seconds(self, requests: float, size: float) -> float:
        """Return the seconds for so many requests, which bring `size` bytes in all."""
        return requests * self.request_seconds / self.in_flight + size / self.bytes_per_second

    def overhead_seconds(self, cells: float, size: float) -> float:
        """Return the seconds that lqdb adds to the reading of so many cells, of `size` bytes in all."""
        return cells * self.cell_seconds + size / _GIGABYTE * self.gigabyte_seconds

    def price(self, requests: float, size: float, seconds: float) -> float:
        """Return the price of one batch, from its requests, the bytes that it reads and its seconds."""
        return (
            requests / 1e6 * self.request_price
            + size / _GIGABYTE * self.transfer_price
            + seconds / 3600 * self.time_price
        )


def _settings() -> list[str]:
    return [field.name for field in fields(Medium)[1:]]


#: docs/advice.md says what each stands for. Plans depend on these, and never on a probe or on the real number of cores.
PRESETS = {
    "warm": Medium("warm", 4e-9, 26e9, 2, 64, batch_seconds=1.2e-3, cell_seconds=2e-9, gigabyte_seconds=3e-3),
    "cold": Medium("cold", 300e-6, 3e9, 16, 4096, batch_seconds=5e-3, gigabyte_seconds=0.1),
    "rows": Medium(
        "rows", 0.75e-6, 4.7e9, scan_seconds=0.37e-6, batch_seconds=2e-3, cell_seconds=1.2e-6, gigabyte_seconds=0.05
    ),
    "objects": Medium("objects", 30e-3, 1e9, 32, batch_seconds=30e-3),
}
