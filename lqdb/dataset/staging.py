"""Holds new numeric records aside until all have been seen, since the last of them may change the form of all."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from lqdb.dataset.catalog.layout import Layout
from lqdb.dataset.catalog.numeric_state import Extremes
from lqdb.dataset.records import matched
from lqdb.errors import InputError
from lqdb.formats.values.domain import Block

_IN_MEMORY = 2**25


@dataclass(frozen=True)
class Staged:
    extremes: Extremes
    _file: IO[bytes]
    _count: int

    def blocks(self) -> Iterator[Block]:
        self._file.seek(0)
        for _ in range(self._count):
            yield pickle.load(self._file)  # Only what `staged` itself has just written.


@contextmanager
def staged(layout: Layout, blocks: Iterable[Block]) -> Iterator[Staged]:
    """A value that can never be held is refused as soon as it is seen."""
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
        extremes, count = None, 0
        for given in blocks:
            block = matched(layout, given)
            assert block.scales is not None
            own = Extremes.of(block.data, block.scales)
            extremes, count = own if extremes is None else extremes.joined(own), count + 1
            extremes.form(layout.code.n, layout.columns)
            narrow = np.dtype(f"i{own.form(1, None).itemsize}")
            pickle.dump(replace(block, data=block.data.astype(narrow, copy=False)), file, pickle.HIGHEST_PROTOCOL)
        if extremes is None:
            raise InputError("there are no records to store")
        yield Staged(extremes, file, count)
