"""Records travel through lqdb a block at a time."""

from dataclasses import dataclass

from lqdb.algebra.arrays import Array


@dataclass(frozen=True)
class Block:
    """A block holds some records, a row each: bytes if `raw`, and otherwise values as their `Domain` gives them."""

    data: Array
    raw: bool = False
    columns: list[str] | None = None
    padding: int = 0  # Zero bytes that fill up the last record.
    scales: Array | None = None  # For ordinary numbers, the decimal places of each column.
    given_bytes: int | None = None  # For ordinary numbers, the size of a record in the user's own types.
    missing: Array | None = None  # This marks the ordinary numbers that are skipped. They are 0 in `data`.
