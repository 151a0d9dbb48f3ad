"""This module reads AnnData, in memory or in .h5ad: X has the records, `obs` their labels, and its names their keys."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lqdb import limits
from lqdb.algebra.arrays import spans
from lqdb.algebra.containers import library_of
from lqdb.errors import ReadError
from lqdb.formats.tables.sheet import PIECE_ENTRIES, Piece, Sheet

_KEY = "obs_names"  # This is the key's name, unless the index of `obs` has one.
_ENTRIES_PER_READ = 2**24


class Annotated(NamedTuple):
    sheet: Sheet
    obs: Any  # This pandas table has the names of the rows as its first column.
    key: str


def is_annotated(table: object) -> bool:
    return type(table).__module__.partition(".")[0] == "anndata" and hasattr(table, "obs_names")


def with_names_as_key(labels: Any, key: str | None) -> Any:
    """Name the index of a part of `obs` as an AnnData's key is named. Return any other labels as they are."""
    is_obs = key == _KEY and library_of(labels) == "pandas" and getattr(labels.index, "names", None) == [None]
    return labels.rename_axis(key) if is_obs and labels.index.inferred_type == "string" else labels


def from_memory(table: Any, name: str, stack: ExitStack) -> Annotated:
    return _annotated(table.X, table.obs, table.var_names, name, stack)


def from_h5ad(path: Path, name: str, stack: ExitStack) -> Annotated:
    """Open an .h5ad file. X stays on the disk, and the layers and embeddings are not read."""
    try:
        import anndata.io
        import h5py
    except ImportError:
        raise ReadError(name, "it is an HDF5 file; to read .h5ad, install lqdb with its anndata extra") from None
    try:
        file = stack.enter_context(h5py.File(path, "r"))
        obs, var = anndata.io.read_elem(file["obs"]), anndata.io.read_elem(file["var"])
        matrix = anndata.io.sparse_dataset(file["X"]) if isinstance(file.get("X"), h5py.Group) else file.get("X")
        return _annotated(matrix, obs, var.index, name, stack)
    except (OSError, KeyError, AttributeError) as error:
        raise ReadError(name, f"it is not a readable .h5ad file: {error}") from None


def _annotated(matrix: Any, obs: Any, columns: Any, name: str, stack: ExitStack) -> Annotated:
    if matrix is None:
        raise ReadError(name, "it has no matrix X")
    count, width = matrix.shape
    limits.require(width, limits.RECORD_BYTES, f"the number of columns in {name}")
    if getattr(matrix, "format", "csr") != "csr":
        matrix = matrix.tocsr() if hasattr(matrix, "tocsr") else _by_rows(matrix, stack)

    def pieces(positions: list[int]) -> Iterator[Piece]:
        for span in spans(count, PIECE_ENTRIES // max(1, width)):
            try:
                part = _dense(matrix[span])
            except OSError as error:
                raise ReadError(name, f"its matrix cannot be read: {error}", span.start) from None
            yield Piece(range(span.start, span.stop), [part if positions == every else part[:, positions]])

    every = list(range(width))
    key = str(obs.index.name or _KEY)
    named = obs.drop(columns=key) if key in obs.columns and obs[key].astype(str).equals(obs.index.to_series()) else obs
    if key in named.columns:
        raise ReadError(name, f"its obs has a column {key!r} that differs from the names of its rows; rename one")
    sheet = Sheet(f"{name} (counting from 0)", width, list(map(str, columns)), pieces, first_column=0)
    return Annotated(sheet, named.rename_axis(key).reset_index(), key)


def _by_rows(matrix: Any, stack: ExitStack) -> Any:
    """Copy a matrix that is sparse by columns to a dense scratch file.

    Otherwise its file would be read whole for each piece of rows.
    """
    scratch = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    turned = np.memmap(scratch, matrix.dtype, shape=matrix.shape, order="F")
    for span in spans(matrix.shape[1], _ENTRIES_PER_READ // max(1, matrix.shape[0])):
        turned[:, span] = _dense(matrix[:, span])
    return turned


def _dense(part: Any) -> np.ndarray[Any, Any]:
    return np.ascontiguousarray(part.toarray() if hasattr(part, "toarray") else part)
