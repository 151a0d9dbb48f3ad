"""This module tells whether another process holds a DuckDB file, without reading DuckDB's messages."""

import errno
import os
from pathlib import Path

_SHARING_VIOLATION = 32


def is_held(path: Path, write: bool) -> bool:
    """Tell whether another process holds a lock that bars reading the file, or with `write`, writing it.

    Call it only while this process does not have the file open: closing it here would drop that lock.
    """
    try:
        descriptor = os.open(path, os.O_RDWR if write else os.O_RDONLY)
    except OSError as error:
        is_denied = os.name == "nt" and error.errno == errno.EACCES and os.access(path, os.W_OK if write else os.R_OK)
        return is_denied or getattr(error, "winerror", None) == _SHARING_VIOLATION
    try:
        if os.name == "posix":
            import fcntl

            fcntl.lockf(descriptor, (fcntl.LOCK_EX if write else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.EACCES, errno.EAGAIN)
    finally:
        os.close(descriptor)
    return False


def first_bytes(path: Path) -> bytes:
    """Return the file's first 16 bytes, or none if it cannot be read.

    Call it only while this process does not have the file open: closing it here would drop that lock.
    """
    try:
        with path.open("rb") as file:
            return file.read(16)
    except OSError:
        return b""
