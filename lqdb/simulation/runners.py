"""Where trials run: on this machine's cores, or on a Dask cluster. The rows are the same."""

from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from itertools import islice

import lqdb
from lqdb.accesslog.writer import Entry
from lqdb.algebra import threads
from lqdb.errors import LqdbError
from lqdb.progress import notes
from lqdb.simulation.trial import Trial, run_trial
from lqdb.urls import redacted, scrubbed

_CONNECT_SECONDS = 10
_IN_FLIGHT = 512


def run_trials(trials: Sequence[Trial], scheduler: str | None) -> Iterator[tuple[int, Entry]]:
    """Yields each trial's index and its row, as they finish."""
    if scheduler and trials:
        return _on_cluster(trials, scheduler)
    return threads.completed(lambda i: (i, run_trial(trials[i])), range(len(trials)))


def _on_cluster(trials: Sequence[Trial], scheduler: str) -> Iterator[tuple[int, Entry]]:
    try:
        import distributed
    except ImportError:
        raise LqdbError("--scheduler needs Dask; install lqdb with its dask extra") from None
    try:
        with distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
            if not client.nthreads():
                notes.warning("the scheduler has no workers yet; waiting for one")
            # Dask runs the trials of a worker that dies on another one.
            submit = partial(client.submit, _run_remotely, lqdb.__version__, pure=False)
            waiting = enumerate(trials)
            running = distributed.as_completed(
                [submit(*item) for item in islice(waiting, _IN_FLIGHT)], loop=client.loop
            )
            for future in running:
                yield future.result()
                running.update([submit(*item) for item in islice(waiting, 1)])
    except (OSError, ValueError, ImportError, CancelledError, distributed.KilledWorker) as error:
        reason = scrubbed(str(error), scheduler)
        raise LqdbError(f"the sweep cannot go on at {redacted(scheduler)}: {reason}; run it again to resume") from None


def _run_remotely(version: str, index: int, trial: Trial) -> tuple[int, Entry]:
    if lqdb.__version__ != version:
        raise LqdbError(f"a worker runs lqdb {lqdb.__version__} and this sweep {version}; install the same on both")
    return index, run_trial(trial)
