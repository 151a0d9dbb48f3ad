"""Trials run on this machine's cores, or on a Dask cluster. The rows are the same."""

from collections.abc import Iterator, Sequence

from lqdb.accesslog.pending import Entry
from lqdb.runtime import cluster, threads
from lqdb.simulation.sweeps.trial import Trial, run_trial


def run_trials(trials: Sequence[Trial], scheduler: str | None) -> Iterator[tuple[int, Entry]]:
    """Run the trials, and yield each one's index and row as it finishes."""
    if scheduler and trials:
        return _on_cluster(trials, scheduler)
    return threads.completed(lambda i: (i, run_trial(trials[i])), range(len(trials)))


def _on_cluster(trials: Sequence[Trial], scheduler: str) -> Iterator[tuple[int, Entry]]:
    with cluster.connected(scheduler, "the sweep", "run it again to resume") as workers:
        yield from workers.completed(_numbered, list(enumerate(trials)))


def _numbered(item: tuple[int, Trial]) -> tuple[int, Entry]:
    return item[0], run_trial(item[1])
