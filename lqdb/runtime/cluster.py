"""This module runs work on a Dask cluster, and turns the cluster's failures into lqdb's errors."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar

import lqdb
from lqdb.errors import InputError, LqdbError
from lqdb.messages.progress import notes
from lqdb.messages.wording import option
from lqdb.runtime.urls import redacted, scrubbed

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WRITE_SECONDS = 120
_IN_FLIGHT = 512
# Only what the standard library has travels, so that it also runs where lqdb is missing.
_VERSION = "__import__('importlib.util').util.find_spec('lqdb') and __import__('lqdb').__version__"


class Workers:
    def __init__(self, client: Any, failure: Callable[[Exception], LqdbError]) -> None:
        self._client = client
        self._failure = failure

    def threads(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def completed(
        self, work: Callable[[Item], Result], items: Iterable[Item], in_flight: int = _IN_FLIGHT, writes: bool = False
    ) -> Generator[Result, None, None]:
        """Yield `work(item)` for every item, as they finish. Dask runs those of a worker that dies on another.

        A begun task cannot be stopped. If it `writes`, a failure waits for it, so that its files can be removed.
        """
        from distributed import as_completed, wait

        def submitted(count: int) -> list[Any]:
            tasks = [_Task(lqdb.__version__, work, item) for item in islice(waiting, count)]
            with self._explaining(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # Each task's data is its own, and goes once.
                futures = [self._client.submit(_run, task, pure=False) for task in tasks]
            unfinished.update(futures)
            return futures

        waiting = iter(items)
        unfinished: set[Any] = set()
        try:
            running = as_completed(submitted(in_flight), loop=self._client.loop)
            for future in running:
                unfinished.discard(future)
                with self._explaining():
                    result = future.result()
                yield result
                running.update(submitted(1))
        finally:
            if writes and unfinished:
                with suppress(Exception), self._client.as_current():
                    wait(unfinished, timeout=_WRITE_SECONDS)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except LqdbError:
            raise
        except Exception as error:  # Dask passes on whatever a scheduler or a worker raised.
            raise self._failure(error) from None


class _Task:
    """A task wraps work in a class that Dask leaves alone. It would search a list or a dataclass for its own tasks."""

    def __init__(self, version: str, work: Callable[[Any], Any], item: object) -> None:
        self.version = version
        self.work = work
        self.item = item


@contextmanager
def connected(scheduler: str, what: str, advice: str = "") -> Iterator[Workers]:
    """Connect to a scheduler and yield its workers, once all are known to have this version of lqdb."""
    if not isinstance(scheduler, str):
        raise InputError(f"{option('scheduler')} is the address of a Dask scheduler, not {type(scheduler).__name__}")
    try:
        import distributed
    except ImportError:
        raise LqdbError(f"{option('scheduler')} needs Dask; install lqdb with its dask extra") from None

    def failure(error: Exception) -> LqdbError:
        reason = scrubbed(str(error).strip().partition("\n")[0] or type(error).__name__, scheduler)
        return LqdbError(f"{what} cannot go on at {redacted(scheduler)}: {reason}" + (f"; {advice}" if advice else ""))

    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise failure(error) from None
    with client:
        workers = Workers(client, failure)
        with workers._explaining():
            versions = client.run(eval, _VERSION, {}, on_error="ignore")
            versions["the scheduler"] = client.run_on_scheduler(eval, _VERSION, {})
        for machine, version in versions.items():
            _require_version(
                version, lqdb.__version__, machine if machine == "the scheduler" else f"the worker {machine}"
            )
        if len(versions) == 1:
            notes.warning("the scheduler has no workers yet; waiting for one")
        yield workers


def _run(task: _Task) -> Any:
    _require_version(lqdb.__version__, task.version, "a worker")
    return task.work(task.item)


def _require_version(theirs: str | None, ours: str, machine: str) -> None:
    if theirs != ours:
        has = f"runs lqdb {theirs}" if theirs else "does not have lqdb"
        raise LqdbError(f"{machine} {has}; install lqdb {ours} on the scheduler and on every worker")
