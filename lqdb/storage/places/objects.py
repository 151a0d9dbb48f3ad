"""This module keeps segments in an object store, or anywhere else that fsspec reaches."""

import errno
import io
import os
import random
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, Any, TypeVar

from lqdb.algebra.arrays import Array
from lqdb.errors import InputError, StoreError
from lqdb.runtime.urls import redacted, scheme_of
from lqdb.storage.places.place import NewFile, Place

Result = TypeVar("Result")

ATTEMPTS = 6
FIRST_PAUSE = 0.1  # Seconds. Each pause is about twice the last.
_CONNECTIONS = 64
_SECRET_SETTINGS = ("key", "secret", "token", "password")


@dataclass
class Traffic:
    """Traffic counts what really went to an object store and came back, with every retry."""

    requests: int = 0
    bytes_transferred: int = 0

    def add(self, requests: int, size: int) -> None:
        with _counting:
            self.requests += requests
            self.bytes_transferred += size


_counting = threading.Lock()


class ObjectPlace(Place):
    """An object place keeps segments under a URL, through fsspec.

    Credentials and the endpoint come from wherever the back end looks for them, and never from the URL.
    """

    def __init__(self, url: str) -> None:
        self.location = url.rstrip("/")
        self._connection: tuple[int, Any, str] | None = None

    @contextmanager
    def creating(self, name: str, start: int, most: int) -> Iterator[NewFile]:
        """Yield a new file, and upload it when the block ends.

        An object is uploaded from its first byte, so it is put together in a temporary file that has no name.
        """
        with tempfile.TemporaryFile(buffering=0) as draft:
            yield _Spool(draft, start)
            self._upload(name, draft)

    def read_text(self, name: str) -> str | None:
        with suppress(FileNotFoundError):
            content = self._trying("read from", name, lambda system, path: system.cat_file(path))
            return bytes(content).decode(errors="replace")
        return None

    def write_text(self, name: str, text: str) -> None:
        self._upload(name, io.BytesIO(text.encode(errors="replace")))

    def read(self, name: str, start: int, stop: int, traffic: Traffic) -> bytes:
        """Return an object's bytes from `start` to `stop`.

        There are fewer only if the object really ends sooner, and none if it is missing.
        """

        def attempt(system: Any, path: str) -> bytes:
            traffic.add(1, 0)
            body = b""
            failure = None
            try:
                body = system.cat_file(path, start=start, end=stop)
            except OSError as error:
                if error.errno != errno.EINVAL:  # That is how a range past the end is refused.
                    raise
                failure = error
            traffic.add(0, len(body))
            if len(body) != stop - start:
                traffic.add(1, 0)
                if len(body) != max(0, min(stop, system.size(path)) - start):
                    raise failure or ConnectionError(f"{len(body):,} bytes came of {stop - start:,}")
            return body

        with suppress(FileNotFoundError):
            return self._trying("read from", name, attempt)
        return b""

    def size(self, name: str) -> int | None:
        with suppress(FileNotFoundError):
            return int(self._trying("read from", name, lambda system, path: system.size(path)))
        return None

    def names(self) -> list[str]:
        with suppress(FileNotFoundError):
            found = self._trying("list", "", lambda system, path: system.ls(path, detail=False))
            return [path.rpartition("/")[2] for path in found]
        return []

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._trying("remove a segment from", name, lambda system, path: system.rm_file(path))

    def _upload(self, name: str, file: IO[bytes]) -> None:
        def attempt(system: Any, path: str) -> None:
            file.seek(0)
            if hasattr(system, "call_s3"):  # In one request. The parts of a multipart upload would outlive a crash.
                bucket, key, _ = system.split_path(path)
                system.call_s3("put_object", Bucket=bucket, Key=key, Body=_reopened(file))
                return
            if not system.async_impl:  # Object stores have no folders, and would make a mistyped bucket.
                system.makedirs(path.rpartition("/")[0], exist_ok=True)
            with system.open(path, "wb") as target:
                shutil.copyfileobj(file, target)

        try:
            self._trying("write to", name, attempt)
        except FileNotFoundError:
            raise StoreError(f"cannot write to {self.location}: there is no such bucket or folder") from None

    def _path(self, name: str) -> tuple[Any, str]:
        """Return the file system and a file's path in it.

        A connection does not survive a fork, so a child reconnects.
        """
        connection = self._connection
        if connection is None or connection[0] != os.getpid():
            connection = self._connection = (os.getpid(), *_connect(self.location))
        _, system, root = connection
        return system, f"{root}/{name}"

    def _trying(self, verb: str, name: str, request: Callable[[Any, str], Result]) -> Result:
        """Make a request, with retries. Raise FileNotFoundError only if the place is there, and the file is not."""
        has_reconnected = False
        for attempt in range(1, ATTEMPTS + 1):
            try:
                return request(*self._path(name))
            except FileNotFoundError:
                self._require_bucket(verb)
                raise
            except Exception as error:  # Each back end has errors of its own.
                is_refused = isinstance(error, PermissionError) or "Credential" in type(error).__name__
                # The answer to a HEAD has no body, so there an expired token is a bare 400, which s3fs gives as EINVAL.
                may_be_expired = getattr(error, "errno", None) == errno.EINVAL and not has_reconnected
                if attempt == ATTEMPTS or (is_refused and has_reconnected):
                    tries = "" if is_refused else f" in {ATTEMPTS} attempts"
                    raise StoreError(f"cannot {verb} {self.location}{tries}: {self._reason(error)}") from None
            if is_refused or may_be_expired:  # A connection reads its credentials once, and they may be rotated.
                self._connection = None
                has_reconnected = True
            else:
                time.sleep(FIRST_PAUSE * 2 ** (attempt - 1) * random.uniform(0.5, 1.5))
        raise AssertionError("the last attempt returns or raises")

    def _require_bucket(self, verb: str) -> None:
        """Raise `StoreError` if the S3 bucket is missing, which s3fs reports as it does a missing object."""
        system, path = self._path("")
        if hasattr(system, "call_s3"):
            try:
                system.call_s3("head_bucket", Bucket=system.split_path(path)[0])
            except FileNotFoundError:
                problem = "there is no such bucket; check its name, and the endpoint"
                raise StoreError(f"cannot {verb} {self.location}: {problem}") from None
            except Exception:  # The right to ask may be lacking.
                return

    def _reason(self, error: Exception) -> str:
        """Return an error's first line with secrets masked, since a server may repeat an access key in its answer."""
        reason = redacted(str(error).strip().partition("\n")[0] or type(error).__name__)
        settings = {**os.environ, **self._path("")[0].storage_options}
        for name, value in settings.items():
            if isinstance(value, str) and len(value) > 3 and any(word in name.lower() for word in _SECRET_SETTINGS):
                reason = reason.replace(value, "***")
        return reason


class _Spool:
    def __init__(self, file: IO[bytes], start: int) -> None:
        self._file = file
        file.seek(start)

    def extend(self, data: Array) -> None:
        self._write(data)

    def set_front(self, data: Array) -> None:
        self._file.seek(0)
        self._write(data)

    def _write(self, data: Array) -> None:
        try:
            left = data.reshape(-1)
            while len(left):
                left = left[self._file.write(left.data) :]
        except OSError as error:
            raise StoreError(f"cannot put a segment together in {tempfile.gettempdir()}: {error.strerror}") from None


def _reopened(file: IO[bytes]) -> IO[bytes]:
    """Return a new handle on the file. The HTTP client closes what it has sent, and a retry needs it again."""
    if isinstance(file, io.BytesIO):
        return io.BytesIO(file.getvalue())
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    return open(file.fileno(), "rb", closefd=False)


def checked_url(url: str) -> str:
    """Check a URL for segments, and return it without a final slash.

    The catalog keeps it, so it must hold no credentials.
    """
    if redacted(url) != url or "?" in url:
        raise InputError(
            f"the URL {redacted(url).partition('?')[0]} would be stored, so it can have no password or options; "
            "give those in the environment, or in the back end's configuration"
        )
    if not url.partition("://")[2].strip("/"):
        raise InputError(f"the URL for segments needs a bucket or a folder, as in {url}bucket/folder")
    _connect(url)
    return url.rstrip("/")


def _connect(url: str) -> tuple[Any, str]:
    scheme = scheme_of(url)
    options = dict[str, Any]()
    try:
        import fsspec

        if scheme in ("s3", "s3a"):  # Only lqdb retries, so that every request is counted.
            ours = {"retries": {"total_max_attempts": 1}, "max_pool_connections": _CONNECTIONS}
            options["config_kwargs"] = ours | fsspec.config.conf.get("s3", {}).get("config_kwargs", {})
            options["max_concurrency"] = 1  # With more, s3fs asks for an object's size before it reads it.
        system, root = fsspec.core.url_to_fs(url, skip_instance_cache=True, use_listings_cache=False, **options)
    except ImportError:
        needed = "lqdb with its s3 extra" if scheme in ("s3", "s3a") else "fsspec, and its package for that scheme"
        raise StoreError(f"segments at {url} need more than is installed; install {needed}") from None
    except Exception as error:
        raise StoreError(f"cannot use {url} for segments: {redacted(str(error))}") from None
    system.retries = 1
    return system, root.rstrip("/")
