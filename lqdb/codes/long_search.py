"""A search on a code can take minutes where its caller expected none, so it shows its progress even in Python."""

from contextlib import AbstractContextManager, nullcontext

from lqdb.messages import progress
from lqdb.messages.progress import Advance, notes
from lqdb.runtime.clock import working_seconds

_QUIET_SECONDS = 5  # Compiling does not count, or a first run would warn of every search.


def long_search(label: str, total: int) -> AbstractContextManager[Advance]:
    """Announce a search as a `progress.task`. If nobody is watching, warn now and then of how far it is."""
    started = said = working_seconds()
    done = 0

    def advance(amount: int) -> None:
        nonlocal said, done
        done += amount
        if working_seconds() - said > _QUIET_SECONDS:
            said = working_seconds()
            notes.warning("%s: %d%% after %d s", label, 100 * done // total, said - started)

    return progress.task(label, total) if progress.is_watched() else nullcontext(advance)
