"""`json://FOLDER` keeps each dataset in one JSON file. It is for reading, not for speed, and needs POSIX locks.

A writer replaces the file in one rename, so a reader needs no lock and a crash leaves the old file.
"""

import fcntl
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from lqdb.storage import CellStore


class Snapshot:
    def __init__(self, file: Path) -> None:
        self.texts, self.cells = json.loads(file.read_bytes()) if file.exists() else ({}, {})

    def get_text(self, name: str) -> str | None:
        return self.texts.get(name)

    def fetch(self, keys: Sequence[int]) -> list[bytes | None]:
        return [bytes.fromhex(self.cells[key]) if key in self.cells else None for key in map(str, keys)]

    def put_text(self, name: str, text: str) -> None:
        self.texts[name] = text

    def put(self, keys: Sequence[int], values: Sequence[bytes]) -> None:
        self.cells.update((str(key), value.hex()) for key, value in zip(keys, values, strict=True))

    def clear(self) -> None:
        self.texts = {}
        self.cells = {}


class JsonStore(CellStore):
    def __init__(self, url: str, dataset: str, create: bool) -> None:
        self.location = url
        self.file = Path(url.removeprefix("json://"), quote(dataset, safe="") + ".json")
        if create:
            self.file.parent.mkdir(parents=True, exist_ok=True)

    @contextmanager
    def reading(self) -> Iterator[Snapshot]:
        yield Snapshot(self.file)

    @contextmanager
    def writing(self) -> Iterator[Snapshot]:
        with self.file.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield (snapshot := Snapshot(self.file))
            draft = self.file.with_suffix(".draft")
            draft.write_text(json.dumps([snapshot.texts, snapshot.cells]))
            draft.replace(self.file)
