"""For private look-up by key, keys and values of any length are packed into records of one length.

The entries are sorted by the hash of their key, and fill one record after another. A record is a checksum, the number
of its entries, and for each its lengths, key and value. Numbers are in LEB128. One number has both lengths, unless the
key is longer than nearly all others.
"""

import json
import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import blake2b
from io import BytesIO
from itertools import pairwise
from operator import eq
from typing import NamedTuple

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.api.results import QueryResult
from lqdb.errors import InputError, StoreError
from lqdb.pir import sharing

Key = str | bytes

_FORMAT = 1
_CHECKSUM_BYTES = 8
_HEAD_BYTES = _CHECKSUM_BYTES + 4  # The count takes up to four more.
_LEAST_RECORD_BYTES = 256
_MOST_STORAGE = 1.4
_USUAL_SHARE = 0.99
_GROWTH = 1.25  # Each size of record that is tried is so many times the one before.


@dataclass(frozen=True)
class Directory:
    """A directory says which record would have a key. It holds no key or value, so it can be public.

    Attributes:
        starts: For each record, the start of the least hash that belongs in it.
        usual_key: Nearly every key has at most so many bytes.

    Examples:
        >>> import lqdb
        >>> records, directory = lqdb.pir.pack({"ant": b"six legs", "cow": b"four"})
        >>> with lqdb.create(":memory:", records, log=False) as db:  # Here one store plays both servers.
        ...     answers = [db.query(batch) for batch in directory.queries(["cow", "yak"])]
        >>> directory.combine(["cow", "yak"], answers)
        [b'four', None]
    """

    starts: tuple[str, ...] = field(repr=False)
    usual_key: int

    def queries(self, keys: Iterable[Key], servers: int = 2) -> list[Array]:
        """Make one batch for each server. Each key fetches one record, whether or not it is there.

        Args:
            keys: Those wanted.
            servers: How many servers there are.

        Returns:
            For each server an array, for `Database.query`.

        Raises:
            InputError: A key is neither text nor bytes, or there are fewer than two servers.
        """
        return sharing.queries([self._record_for(key) for key in _each(keys)], len(self.starts), servers)

    def combine(self, keys: Iterable[Key], answers: Iterable[list[bytes] | QueryResult]) -> list[bytes | None]:
        """Find the values in the servers' answers.

        Args:
            keys: Those given to `queries`, in the same order.
            answers: Every server's result, or its `answers`.

        Returns:
            The value of each key, or None for one that is absent.

        Raises:
            StoreError: A record fails its checksum, as when the servers or the directory are out of step.
        """
        wanted = _each(keys)
        try:
            records = sharing.combine(answers)
        except sharing.UnlikeAnswersError as error:  # A change of one value can change the length of every record.
            raise StoreError(f"the servers are out of step: {error}") from None
        if not isinstance(records, list) or len(records) != len(wanted):
            raise InputError(f"the answers must be one record of bytes for each key, and there are {len(wanted)} keys")
        values = []
        for position, (key, record) in enumerate(zip(wanted, records, strict=True)):
            body = record[_CHECKSUM_BYTES:]
            if record[:_CHECKSUM_BYTES] != self._checksum(self._record_for(key), body):
                raise StoreError(
                    f"the record for key {position} (counting from 0) fails its checksum: the servers are out of step "
                    "with each other or with the directory, or these are the answers for other keys"
                )
            values.append(dict(self._entries(BytesIO(body))).get(key))
        return values

    def to_json(self) -> str:
        """Return the directory as text, for `from_json`."""
        return json.dumps(
            {"format": _FORMAT, "usual_key": self.usual_key, "starts": self.starts}, separators=(",", ":")
        )

    @staticmethod
    def from_json(text: str | bytes) -> "Directory":
        """Read a directory from the text that `to_json` gave.

        Args:
            text: What that gave.

        Raises:
            InputError: It is no directory.
        """
        try:
            content = json.loads(text)
            starts, usual_key = content["starts"], content["usual_key"]
            is_sound = content["format"] == _FORMAT and starts[0] == "" and starts == sorted(starts)
        except (ValueError, LookupError, TypeError, RecursionError):
            is_sound = False
        if not is_sound:
            raise InputError(f"this is not the JSON of a directory of format {_FORMAT}")
        return Directory(tuple(starts), limits.whole_number(usual_key, "usual_key", 0))

    def _record_for(self, key: bytes) -> int:
        return bisect_right(self.starts, _hash(key)) - 1

    @cached_property
    def _digest(self) -> bytes:
        return blake2b(self.to_json().encode(), digest_size=16).digest()

    def _checksum(self, number: int, body: bytes) -> bytes:
        """Return the checksum of a record.

        It covers the directory too, since under an old one a key that has moved would seem absent.
        """
        return blake2b(number.to_bytes(8, "little") + body, key=self._digest, digest_size=_CHECKSUM_BYTES).digest()

    def _entries(self, body: BytesIO) -> Iterator[tuple[bytes, bytes]]:
        for _ in range(_read_number(body)):
            value_length, key_length = divmod(_read_number(body), self.usual_key + 2)
            if key_length > self.usual_key:
                key_length = _read_number(body)
            yield body.read(key_length), body.read(value_length)


class _Entry(NamedTuple):
    hash: str
    content: bytes


def pack(items: Mapping[Key, bytes]) -> tuple[list[bytes], Directory]:
    """Pack keys and values for private look-up. The same items always give the same records.

    Args:
        items: The value of each key. A key of text stands for its UTF-8.

    Returns:
        The records, for `lqdb.create` on every server, and the directory, for the clients.

    Raises:
        InputError: A key or a value is of another type, or two keys are the same bytes.
        LimitError: An entry is too long for a record.

    Examples:
        >>> records, directory = pack({f"key {i}": bytes(i) for i in range(100)})
        >>> len(set(map(len, records))), Directory.from_json(directory.to_json()) == directory
        (1, True)
    """
    values = _checked(items)
    key_lengths = sorted(map(len, values)) or [0]
    usual_key = key_lengths[int(_USUAL_SHARE * len(key_lengths))]
    entries = sorted(_Entry(_hash(key), _lengths(key, value, usual_key) + key + value) for key, value in values.items())
    groups = _grouped(entries, sum(len(key) + len(value) for key, value in values.items()))
    starts = [""]
    for before, after in pairwise(groups):
        starts.append(after[0].hash[: list(map(eq, before[-1].hash, after[0].hash)).index(False) + 1])
    directory = Directory(tuple(starts), usual_key)
    bodies = [_number(len(group)) + b"".join(entry.content for entry in group) for group in groups]
    length = max(map(len, bodies))
    padded = (body.ljust(length, b"\0") for body in bodies)
    return [directory._checksum(number, body) + body for number, body in enumerate(padded)], directory


def _checked(items: object) -> dict[bytes, bytes]:
    if not isinstance(items, Mapping):
        raise InputError(f"pack takes a mapping from keys to values, not {type(items).__name__}")
    values = {}
    for key, value in items.items():
        if not isinstance(value, bytes | bytearray | memoryview):
            raise InputError(f"the value of {key!r:.80} must be bytes, not {type(value).__name__}")
        if (encoded := _as_bytes(key)) in values:
            raise InputError(f"the key {key!r:.80} is there both as text and as bytes")
        values[encoded] = bytes(value)
    return values


def _grouped(entries: list[_Entry], payload: int) -> list[list[_Entry]]:
    """Share the entries out among records, in order.

    Records start about as long as they are many. They grow until, with their padding, they fit the storage allowed.
    """
    sizes = [len(entry.content) for entry in entries]
    limits.require(max(sizes, default=0) + _HEAD_BYTES, limits.RECORD_BYTES, "the size of a key and its value")
    budget = max(_MOST_STORAGE * payload, 1.1 * sum(sizes))  # The lengths alone can outweigh the very shortest entries.
    room = max(_LEAST_RECORD_BYTES, math.isqrt(sum(sizes)), *sizes, 0)
    while True:
        groups: list[list[_Entry]] = [[]]
        used = fullest = 0
        for entry, size in zip(entries, sizes, strict=True):
            if used + size > room:
                groups.append([])
                used = 0
            groups[-1].append(entry)
            used += size
            fullest = max(fullest, used)
        room = math.ceil(room * _GROWTH)
        if (
            len(groups) == 1
            or len(groups) * (fullest + _HEAD_BYTES) <= budget
            or room + _HEAD_BYTES > limits.RECORD_BYTES
        ):
            return groups


def _each(keys: Iterable[Key]) -> list[bytes]:
    return list(map(_as_bytes, keys if isinstance(keys, Iterable) and not isinstance(keys, Key) else [keys]))


def _as_bytes(key: object) -> bytes:
    if isinstance(key, str):
        return key.encode(errors="surrogatepass")
    if not isinstance(key, bytes):
        raise InputError(f"a key is text or bytes, and {key!r:.80} is {type(key).__name__}")
    return key


def _hash(key: bytes) -> str:
    return blake2b(key, digest_size=16).hexdigest()


def _lengths(key: bytes, value: bytes, usual_key: int) -> bytes:
    both = _number(len(value) * (usual_key + 2) + min(len(key), usual_key + 1))
    return both if len(key) <= usual_key else both + _number(len(key))


def _number(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _number(value >> 7)


def _read_number(file: BytesIO) -> int:
    [byte] = file.read(1)
    return byte if byte < 128 else byte - 128 + (_read_number(file) << 7)
