"""This module reads arrays in .npy and .npz files. Nothing is ever unpickled."""

import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lqdb.algebra.arrays import Array, spans
from lqdb.errors import AmbiguousInputError, ReadError
from lqdb.formats.tables.frames import structured_sheet
from lqdb.formats.tables.names import listed, quoted
from lqdb.formats.tables.sheet import PIECE_ENTRIES, Piece, Sheet, objects
from lqdb.messages.wording import option

_OF_SCIPY = ("format", "shape", "data", "indices", "indptr", "offsets", "row", "col", "coords", "_is_array")


def npy_sheet(path: Path, name: str, flat_is_row: bool) -> Sheet:
    """Return a .npy file as a sheet. Each piece is mapped afresh, so that pages already read do not stay in memory."""
    array = _mapped(path, name)
    name = f"{name} (counting from 0)"
    if array.dtype.names and array.ndim == 1:
        return structured_sheet(name, lambda: _mapped(path, name), first=0)
    if array.ndim not in (1, 2):
        raise ReadError(name, f"it must hold a table, not an array of shape {array.shape}")
    shape = array.shape
    if array.ndim == 1:
        shape = (1, len(array)) if flat_is_row else (len(array), 1)

    def pieces(positions: list[int]) -> Iterator[Piece]:
        for span in spans(shape[0], 8 * PIECE_ENTRIES // max(1, shape[1] * array.itemsize)):
            part = np.array(_mapped(path, name).reshape(shape)[span])
            part = part if len(positions) == shape[1] else part[:, positions]
            if part.dtype.kind == "S":  # Taken one by one, they would lose the zero bytes at their ends.
                part = objects(
                    map(bytes, np.ascontiguousarray(part).view(np.uint8).reshape(part.size, -1)), len(positions)
                )
            yield Piece(range(span.start, span.stop), [part])

    return Sheet(name, shape[1], None, pieces, first_column=0)


def is_sparse_npz(archive: zipfile.ZipFile) -> bool:
    return {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist())


def sparse_npz(path: Path, name: str) -> Any:
    import scipy.sparse

    with zipfile.ZipFile(path) as archive:
        require_known_arrays([member.removesuffix(".npy") for member in archive.namelist()], _OF_SCIPY, name)
    try:
        with path.open("rb") as file:
            matrix = scipy.sparse.load_npz(file)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return matrix.tocoo().reshape(-1, matrix.shape[-1])
    except Exception as error:
        raise ReadError(name, f"it is not a readable sparse matrix: {error}") from None


def require_known_arrays(arrays: Sequence[str], known: Sequence[str], name: str) -> None:
    """Refuse a file with an unknown array, since one that is passed over might have changed what the others mean."""
    if others := [array for array in arrays if array not in known]:
        raise ReadError(name, f"lqdb does not know what {quoted(others)} means here; save it with only {quoted(known)}")


def member_of_npz(archive: zipfile.ZipFile, name: str, wanted: str | None) -> str:
    arrays = [member.removesuffix(".npy") for member in archive.namelist()]
    if wanted is None and len(arrays) > 1:
        raise AmbiguousInputError(
            name, f"it holds the arrays {listed(arrays)}; {option('sheet')} chooses one", ("sheet",)
        )
    if wanted is not None and wanted not in arrays:
        raise ReadError(name, f"there is no array {wanted!r}, only {listed(arrays)}")
    return f"{wanted or arrays[0]}.npy"


def _mapped(path: Path, name: str) -> Array:
    try:
        with path.open("rb") as file:
            version = np.lib.format.read_magic(file)
            read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
            has_objects = read(file)[2].hasobject
        if not has_objects:
            return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except Exception as error:  # NumPy's header parser lets several kinds through.
        raise ReadError(name, f"it is not a readable .npy file: {error}") from None
    raise ReadError(name, "it holds Python objects, and lqdb never unpickles")
