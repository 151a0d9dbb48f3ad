"""A *claim* is what a catalog records of the files that it has made, and of those that it has inherited."""

import json
import re
import secrets
from contextlib import suppress
from dataclasses import asdict, dataclass, field

from lqdb.dataset.catalog.checksummed_json import checked_content, with_checksum
from lqdb.errors import StoreError
from lqdb.storage import Reader, Writer
from lqdb.storage.places.addressing import Address

TEXT = "claim"

_SEGMENT = re.compile(r"(lqdb-[0-9a-f]{16}-)(?:([0-9]+)-[0-9a-f]{8}-)?[0-9a-f]{16}\.seg")


@dataclass(frozen=True)
class Inherited:
    """Inherited files share a prefix and an address, and another catalog may need them."""

    prefix: str
    address: Address
    maker: str | None = None  # The location of the catalog that made them.


@dataclass(frozen=True)
class Claim:
    owner: str | None  # The identity of the catalog, if its store can tell.
    location: str | None
    prefix: str = field(default_factory=lambda: f"lqdb-{secrets.token_hex(8)}-")
    lineage: str = field(default_factory=lambda: secrets.token_hex(8))  # Its marks begin with this.
    writes: int = 0
    owned: tuple[Address, ...] = ()  # The places that may hold files with the prefix.
    inherited: tuple[Inherited, ...] = ()

    def every_source(self) -> tuple[Inherited, ...]:
        """Return all the claim's files, as a catalog that cannot prove them its own would inherit them."""
        own = (Inherited(self.prefix, address, self.location) for address in self.owned)
        return *self.inherited, *own


def prefix_of(name: str) -> str | None:
    """Return the prefix of a segment's name, or None if this is not the name of a segment."""
    match = _SEGMENT.fullmatch(name)
    return match[1] if match else None


def is_later(name: str, claim: Claim) -> bool:
    """Tell whether a file was made after more writes than the claim knows of. Its name has their number."""
    match = _SEGMENT.fullmatch(name)
    return match is not None and match[1] == claim.prefix and int(match[2] or 0) > claim.writes


def read_claim(reader: Reader, location: str) -> Claim | None:
    """Return the catalog's claim, or None if there is none or it is damaged.

    A claim of version 0.1 names no owner, so all its files are inherited.
    """
    text = reader.get_text(TEXT) or ""
    with suppress(StoreError, ValueError, KeyError, TypeError):
        content = checked_content(json.loads(text)["sealed"], TEXT, location)
        owned = tuple(entry["address"] for entry in content.pop("owned"))
        inherited = tuple(Inherited(one["prefix"], one["address"], one["maker"]) for one in content.pop("inherited"))
        return Claim(**content, owned=owned, inherited=inherited)
    with suppress(StoreError):
        content = checked_content(text, TEXT, location)
        return Claim(None, None, inherited=tuple(Inherited(content["prefix"], place) for place, _ in content["places"]))
    return None


def write_claim(writer: Writer, claim: Claim) -> None:
    """Store the claim in a wrapper, so that version 0.1 finds no claim here, and removes none of these files."""
    content = asdict(claim) | {"owned": [{"address": address} for address in claim.owned]}
    writer.put_text(TEXT, json.dumps({"sealed": with_checksum(content)}))


def clear_all_but_claim(writer: Writer) -> None:
    text = writer.get_text(TEXT)
    writer.clear()
    if text is not None:
        writer.put_text(TEXT, text)
