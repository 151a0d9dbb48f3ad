"""A file's identity tells it from its copies, and stays the same when it is renamed."""

import ctypes
import os
import struct
import sys
from pathlib import Path

# From statx(2), whose structure is the same on every architecture.
_WORKING_FOLDER = -100
_BIRTH_TIME = 0x800
_STATX_BYTES = 256
_BIRTH_TIME_AT = 80


def lasting_identity(path: Path) -> str | None:
    """Return the file's identity, or None if there is no such file or it has no inode number.

    A new file may get the inode of one that is gone, so its time of birth counts too.
    """
    try:
        status = path.stat()
    except OSError:
        return None
    birth = getattr(status, "st_birthtime", None) or _birth_on_linux(path)
    return f"{status.st_dev}:{status.st_ino}:{birth}" if status.st_ino else None


def _birth_on_linux(path: Path) -> str:
    statx = getattr(ctypes.CDLL(None), "statx", None) if sys.platform == "linux" else None
    found = ctypes.create_string_buffer(_STATX_BYTES)
    if statx is None or statx(_WORKING_FOLDER, os.fsencode(path), 0, _BIRTH_TIME, found):
        return ""
    [mask] = struct.unpack_from("I", found)
    seconds, nanoseconds = struct.unpack_from("qI", found, _BIRTH_TIME_AT)
    return f"{seconds}.{nanoseconds:09}" if mask & _BIRTH_TIME else ""
