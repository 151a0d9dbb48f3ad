"""This module tells URLs from paths, and keeps their passwords out of messages and logs."""

import os
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from lqdb.errors import InputError

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9.-]+)(?:\+\w+)?://")
# Up to the last @, since a password typed without escapes may hold @, / or ? itself.
_IN_AUTHORITY = re.compile(r"(?<=:/)/?[^:/]*:(.+)@", re.DOTALL)
_IN_OPTIONS = re.compile(r"\w*(?:password|passwd|pwd|secret|token)\w*=([^&]+)", re.IGNORECASE)


def scheme_of(target: object) -> str | None:
    """Return the back end that a URL names, or None for anything but a URL.

    >>> scheme_of("postgresql+psycopg://db/app"), scheme_of("store.db")
    ('postgresql', None)
    """
    match = _SCHEME.match(target) if isinstance(target, str) else None
    return match[1].lower() if match else None


def as_path(value: object, what: str) -> Path:
    """Return the value as a file's path.

    A mistyped URL or a connection string is refused, since messages would repeat its password.
    """
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"{what} must be a path, not {'text with NUL in it' if text else type(value).__name__}")
    path = Path(os.path.expanduser(text))
    in_real_folder = os.path.isdir(path.parent) and redacted(path.name) == path.name
    if redacted(text) != text and not (in_real_folder or os.path.exists(path)):
        raise InputError(f"{what} cannot be {redacted(text)!r}: it is not a path, nor a URL that lqdb takes here")
    require_reachable(path, what)
    return path


def require_reachable(path: Path, what: str) -> None:
    """Refuse a path that the system cannot follow, such as a loop of links. It need not exist."""
    try:
        for spelling in (path, os.path.realpath(path)):  # The second finds a loop behind a missing folder and "..".
            with suppress(FileNotFoundError, NotADirectoryError):
                os.stat(spelling)
    except OSError as error:
        raise InputError(f"{what} cannot be {path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{what} must be a path, not text with NUL in it") from None


def redacted(url: str) -> str:
    """Return the URL with its passwords starred out.

    >>> redacted("postgresql://ada:p@ss@db/app?sslpassword=key")
    'postgresql://ada:***@db/app?sslpassword=***'
    """
    for pattern in (_IN_OPTIONS, _IN_AUTHORITY):
        url = pattern.sub(lambda match: "***".join(match[0].rsplit(match[1], 1)), url)
    return url


def scrubbed(message: str, url: str) -> str:
    """Return someone else's message, without any piece of the passwords in `url`."""
    secrets = [*_IN_OPTIONS.findall(url), *_IN_AUTHORITY.findall(url)]
    pieces = {piece for secret in secrets for piece in (secret, unquote(secret), *re.split(r"[@/:?\s]", secret))}
    for piece in sorted(filter(None, pieces), key=len, reverse=True):
        message = re.sub(rf"(?<!\w){re.escape(piece)}(?!\w)", "***", message)
    return message
