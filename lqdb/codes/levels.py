"""The cells of a stripe come in *levels*: runs of cells that each add up as many records, and so have one width."""

from typing import NamedTuple


class Level(NamedTuple):
    first: int  # This is the position of its first cell in a stripe.
    size: int  # It has so many cells in a whole stripe.
    span: int  # Each of them adds up at most so many records.
    has_signs: bool = False  # Some records may be subtracted.
