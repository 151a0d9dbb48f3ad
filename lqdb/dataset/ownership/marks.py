"""Two kinds of small file lie beside the segments.

A *mark* says how many writes the owner of a prefix has made, so that a restored backup can tell that it is behind.
A *hold* says that another catalog needs some of the files with a prefix.
"""

import json
from typing import NamedTuple

from lqdb.dataset.ownership.claim import Claim, is_later
from lqdb.errors import StoreError
from lqdb.storage.places.addressing import Address, Finder
from lqdb.storage.places.place import Place


class Hold(NamedTuple):
    catalog: str
    segments: list[str]


def mark_name(prefix: str) -> str:
    return f"{prefix}writes.mark"


def hold_name(prefix: str, holder: str) -> str:
    return f"{prefix}held-by-{holder}own.mark"


def is_hold(name: str, prefix: str) -> bool:
    return name.startswith(f"{prefix}held-by-")


def leave_hold(place: Place, prefix: str, claim: Claim, hold: Hold) -> None:
    place.write_text(hold_name(prefix, claim.prefix), json.dumps(hold._asdict()))


def read_hold(place: Place, name: str) -> Hold:
    """Return the hold in this file. One that is damaged names nothing, so it stands until the user cleans."""
    try:
        return Hold(**json.loads(place.read_text(name) or ""))
    except (ValueError, TypeError):
        return Hold("", [])


def leave_mark(place: Place, claim: Claim) -> None:
    place.write_text(mark_name(claim.prefix), f"{claim.lineage} {claim.writes}")


def read_mark(place: Place, claim: Claim) -> str | None:
    return place.read_text(mark_name(claim.prefix))


def is_known(mark: str | None, claim: Claim) -> bool:
    """Tell whether the mark is of a state that this catalog has been in. A mark is left after its commit."""
    lineage, _, writes = (mark or "").partition(" ")
    return lineage == claim.lineage and writes.isdecimal() and int(writes) <= claim.writes


def marked_place(claim: Claim, address: Address, finder: Finder) -> Place | None:
    """Return the place at this address, if its mark is one that the catalog knows."""
    for place in finder.candidates(address):
        mark = read_mark(place, claim)
        if mark is not None:
            return place if is_known(mark, claim) else None
    return None


def is_up_to_date(claim: Claim, finder: Finder) -> bool:
    """Tell whether every place of the claim shows that the catalog knows of all its writes. Any doubt gives False."""
    try:
        for address in claim.owned:
            place = marked_place(claim, address, finder)
            # A folder that is restored over the live one gets its old mark back, and keeps the later files.
            if place is None or (place.path and any(is_later(name, claim) for name in place.names())):
                return False
    except StoreError:
        return False
    return True
