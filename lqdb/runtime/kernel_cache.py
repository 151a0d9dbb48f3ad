"""This module keeps compiled kernels on disk, and never loads one whose source has changed.

Numba stamps a kernel with its own file alone. But a kernel also holds the helpers and constants that its file imports,
and pip leaves the cache in place when it upgrades. So the stamp here covers every file of lqdb that it can draw on.
"""

import glob
import pickle
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from xxhash import xxh3_64_hexdigest, xxh3_64_intdigest

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from lqdb([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class _StampedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """The name of each data file here says what it was compiled from, and for which types.

    Numba numbers its data files, and writes the index first. If the data then cannot be written, the new index
    points at an old kernel.
    """

    def __init__(self, folder: str, base: str, stamp: tuple[int, ...]) -> None:
        super().__init__(folder, base, stamp)
        self._base = base
        self._prefix = f"{base}.{_digest((numba.__version__, stamp))}."

    def save(self, key: Any, data: Any) -> None:
        for old in Path(self._cache_path).glob(f"{glob.escape(self._base)}.*.nbc"):
            if not old.name.startswith(self._prefix):
                old.unlink(missing_ok=True)
        name = f"{self._prefix}{_digest(key)}.nbc"
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


def _digest(value: object) -> str:
    return xxh3_64_hexdigest(repr(value).encode())


class KernelCache(FunctionCache):  # type: ignore[misc]
    """This cache lets a kernel be compiled again if a crash or a full disk has left its file empty or cut."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = _stamp(Path(function.__code__.co_filename))
        self._cache_file = _StampedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling can raise nearly anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, data)


@cache
def _stamp(file: Path) -> tuple[int, ...]:
    """Return a digest of the file, and of each file of lqdb that it imports, directly or not."""
    digests: dict[Path, int] = {}
    waiting = [file]
    while waiting:
        path = waiting.pop()
        if path not in digests:
            digests[path], imported = _scanned(path)
            waiting += imported
    return tuple(sorted(digests.values()))


@cache
def _scanned(file: Path) -> tuple[int, list[Path]]:
    source = file.read_bytes()
    candidates = []
    for module, names in _IMPORT.findall(source):
        base = _PACKAGE.joinpath(*module.decode().split("."))
        if base.is_dir():
            candidates += [base / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
        else:
            candidates.append(base.with_suffix(".py"))
    return xxh3_64_intdigest(source), [path for path in candidates if path.is_file()]
