"""The two kinds of small file that lie beside the segments.

A *mark* says how many writes the owner of a prefix has made, so that a restored backup can tell that it is behind.
A *hold* says that another catalog needs some of the files with a prefix.
"""

import json
from typing import NamedTuple

from lqdb.dataset.ownership.claim import Claim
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
    """One that is damaged names nothing, so it stands until the user cleans."""
    try:
        return Hold(**json.loads(place.read_text(name) or ""))
    except (ValueError, TypeError):
        return Hold("", [])


def leave_mark(place: Place, claim: Claim) -> None:
    place.write_text(mark_name(claim.prefix), f"{claim.lineage} {claim.writes}")


def read_mark(place: Place, claim: Claim) -> str | None:
    return place.read_text(mark_name(claim.prefix))


def lineage_at(place: Place, prefix: str) -> str | None:
    mark = place.read_text(mark_name(prefix))
    return mark and mark.partition(" ")[0]


def is_known(mark: str | None, claim: Claim) -> bool:
    """Whether the mark is of a state that this catalog has been in. A mark is left after its commit."""
    lineage, _, writes = (mark or "").partition(" ")
    return lineage == claim.lineage and writes.isdecimal() and int(writes) <= claim.writes
