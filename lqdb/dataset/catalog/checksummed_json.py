"""A dataset's texts are stored as JSON with a checksum."""

import json
from contextlib import suppress
from typing import Any

from xxhash import xxh3_64_hexdigest

from lqdb.errors import StoreError


def with_checksum(content: dict[str, Any]) -> str:
    return json.dumps({"checksum": _checksum(content), "content": content})


def checked_content(text: str | None, name: str, location: str) -> dict[str, Any]:
    with suppress(ValueError, KeyError, TypeError):
        found = json.loads(text or "")
        if found["checksum"] == _checksum(found["content"]):
            return found["content"]
    raise StoreError(f"the {name} of the dataset in {location} is missing or damaged; restore it from a backup")


def _checksum(content: object) -> str:
    return xxh3_64_hexdigest(json.dumps(content, sort_keys=True, separators=(",", ":")).encode())
