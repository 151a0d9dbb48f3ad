"""The names of segments and of their marks are reserved, so that no output can replace one."""

import os
import re
from pathlib import Path

from lqdb.errors import InputError

_RESERVED = re.compile(r"lqdb-[0-9a-f]{16}-.*\.(seg|mark)", re.IGNORECASE)


def refuse_segment(path: Path) -> None:
    """Refuse to write to a segment of any dataset, under its own name or through links. No file is opened."""
    if _RESERVED.fullmatch(path.name) or _RESERVED.fullmatch(os.path.basename(os.path.realpath(path))):
        raise InputError(f"{path} names a file among a dataset's segments, which is in use; write to another file")
