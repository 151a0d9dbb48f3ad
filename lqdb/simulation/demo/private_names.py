"""The demo fetches Unicode's character names by key, by two-server private retrieval with queries answered jointly."""

import sys
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any

from lqdb import defaults, pir
from lqdb.accesslog.reader import sql
from lqdb.api import opening
from lqdb.api.database import Database
from lqdb.errors import InternalError, StoreError
from lqdb.simulation.demo.against_a_file import room_in, timed_batches
from lqdb.simulation.demo.cohort_race import timed_cohorts

CODE = "golay:23"
_WANTED = {1: "μ", 2: "Γ∑", 4: "☃♞€🦉"}

SUMMARY = """
SELECT t,
    avg(plain_reads)::BIGINT AS plain,
    avg(chain_reads)::BIGINT AS algorithm_1,
    avg(cells_read)::BIGINT AS default_planner,
    avg(floor * records / (n - k))::BIGINT AS floor,
    max(bound) AS mu_bound,
    1 - sum(cells_read) / sum(plain_reads) AS saving,
    max(n / (n - k)) AS storage
FROM (FROM batches ORDER BY batch_id DESC LIMIT ?) GROUP BY t ORDER BY t
"""


def run_demo(folder: Path, force: bool = False) -> dict[str, Any]:
    """Run the demo in a folder, and return its figures.

    A store left by an earlier run is used again, and the log grows.
    """
    names = {chr(point): name for point in range(sys.maxunicode + 1) if (name := unicodedata.name(chr(point), ""))}
    records, directory = pir.pack({character: name.encode() for character, name in names.items()})
    folder.mkdir(parents=True, exist_ok=True)
    store = folder / "names.db"
    log = folder / defaults.LOG
    fetched = {}
    with _store(store, log, records, force) as db:
        for wanted in _WANTED.values():
            answers = [db.query(batch) for batch in directory.queries(list(wanted))]  # One store plays both servers.
            for character, found in zip(wanted, directory.combine(list(wanted), answers), strict=True):
                if found != names[character].encode():
                    raise InternalError(f"the name fetched for {character} is not the one stored: {found!r}")
                fetched[character] = names[character]
    return {
        "names": len(names),
        "records": len(records),
        "record_bytes": len(records[0]),
        "code": CODE,
        "fetched": fetched,
        "reads": sql(log, SUMMARY, [2 * len(_WANTED)]),
        "clock": timed_batches(folder, CODE, room_in(folder)),
        "cohorts": timed_cohorts(folder, room_in(folder) // 2),
        "store": str(store),
        "log": str(log),
    }


def _store(store: Path, log: Path, records: list[bytes], force: bool) -> Database:
    if store.exists() and not force:
        with suppress(StoreError), opening.open(store, log=False) as db:
            if db.code.name == CODE and len(db) == len(records) and db.read(range(len(records))) == records:
                return opening.open(store, log=log)
    return opening.create(store, records, CODE, log, force=force)
