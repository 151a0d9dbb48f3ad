"""Settings say what a sweep runs. They come from arguments or a TOML file, and expand into trials."""

import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from lqdb import defaults, limits
from lqdb.accesslog.pending import Entry
from lqdb.algebra.arrays import Array, SparseArray, in_batches
from lqdb.algebra.fields.field import Field
from lqdb.codes.code import Code
from lqdb.codes.specs import CodeLike, get_code
from lqdb.covering.batch.coefficients import in_quicker_form
from lqdb.covering.batches import stripe_records
from lqdb.covering.interface import Tuning
from lqdb.covering.media import Medium
from lqdb.covering.planners import check_name
from lqdb.errors import InputError
from lqdb.formats.text.encodings import open_text
from lqdb.messages.progress import notes
from lqdb.messages.wording import counted
from lqdb.runtime import threads
from lqdb.simulation.prediction.forecast import Scenario, default_planner
from lqdb.simulation.sweeps.trial import Trial, skipped
from lqdb.simulation.workloads import Workload


@dataclass(frozen=True)
class Settings:
    """A sweep's settings give every combination of the lists `batches` batches, on a table of `records` or `stripes`.

    Where those are None, a replayed file gives them, and other workloads take the defaults.
    """

    codes: list[Code]
    t: list[int]
    planners: list[str]
    workloads: list[Workload]
    records: int | None
    stripes: int | None
    batches: int | None
    seed: int
    effort: int | None
    trace: bool
    numeric: bool
    record_bytes: list[int]  # Empty unless there is a medium.
    medium: Medium | None

    @staticmethod
    def checked(
        codes: CodeLike,
        t: object = defaults.SWEEP_T,
        planners: object = None,
        workloads: object = (defaults.WORKLOAD,),
        records: int | None = None,
        stripes: int | None = None,
        batches: int | None = None,
        seed: int = 0,
        effort: int | None = None,
        trace: bool = False,
        numeric: bool = False,
        record_bytes: object = None,
        medium: str | Medium | None = None,
        **unknown: object,
    ) -> "Settings":
        _require_known(unknown, "the sweep")
        if records is not None and stripes is not None:
            raise InputError("give the table's size as records or as stripes, not both")
        for name, flag in {"trace": trace, "numeric": numeric}.items():
            if not isinstance(flag, bool):
                raise InputError(f"{name} must be true or false, not {flag!r}")
        tuning = Tuning(effort, seed)
        sizes = []
        if record_bytes is not None or medium is not None:
            medium = Medium.named(defaults.MEDIUM if medium is None else medium)
            sizes = _each(defaults.SWEEP_RECORD_BYTES if record_bytes is None else record_bytes, "record_bytes", _size)
        if planners is None:
            planners = defaults.SWEEP_PLANNERS if medium is None else default_planner(medium)
        settings = Settings(
            codes=_each(codes, "codes", get_code),
            t=_each(t, "t", lambda value: limits.whole_number(value, "t", 1, 2**62)),
            planners=_each(planners, "planners", check_name),
            workloads=_each(workloads, "workloads", Workload.parse),
            records=None if records is None else limits.whole_number(records, "records"),
            stripes=None if stripes is None else limits.whole_number(stripes, "stripes"),
            batches=None if batches is None else limits.whole_number(batches, "batches"),
            seed=tuning.seed,
            effort=tuning.effort,
            trace=trace,
            numeric=numeric,
            record_bytes=sizes,
            medium=medium,
        )
        names = [code.name for code in settings.codes]
        if len(set(names)) < len(names):
            raise InputError(f"two codes are both named {max(names, key=names.count)}; give each its own name")
        combinations = len(names) * len(settings.t) * len(settings.planners) * len(settings.workloads)
        size = combinations * max(1, len(sizes)) * (settings.batches or defaults.SWEEP_BATCHES)
        limits.require(size, limits.SWEEP_BATCHES, "the number of batches in the sweep", "split it")
        return settings

    def described(self) -> dict[str, Any]:
        """Return the settings as `checked` would take them again."""
        described = vars(self) | {
            "codes": [code.name for code in self.codes],
            "workloads": [workload.spec for workload in self.workloads],
            "medium": self.medium and self.medium.spec,
        }
        if not any(workload.path for workload in self.workloads):
            described["batches"] = self.batches or defaults.SWEEP_BATCHES
            described["records"] = self.records or (None if self.stripes else defaults.SWEEP_RECORDS)
        return {key: value for key, value in described.items() if self.medium or key not in ("medium", "record_bytes")}

    def trials(self, separately: bool = True, most_replayed: int | None = None) -> Iterator[Trial | Entry]:
        """Yield the trials, and a `skipped` row for each combination that is known at once to have none.

        Of a file with more than `most_replayed` batches, so many are taken, evenly spread.
        """
        for code in self.codes:
            if code.n <= limits.STORED_LENGTH:
                code.settle_quickly()  # As a store would, and before any worker does.
        read = cache(Workload.replayed)

        @cache
        def batches_in(
            workload: Workload, field: Field | None, records: int | None, t: int
        ) -> list[Array | SparseArray]:
            return _cut(workload, read(workload, field, records), t, self.batches, most_replayed)

        scenarios = (
            [Scenario(self.medium, size, threads.thread_count()) for size in self.record_bytes] if self.medium else []
        )
        each_scenario: Sequence[Scenario | None] = scenarios if scenarios else [None]
        for code, workload, t, planner, scenario in product(
            self.codes, self.workloads, self.t, self.planners, each_scenario
        ):
            trial = Trial(
                code,
                t,
                planner,
                workload,
                records=0,
                batch=0,
                seed=self.seed,
                effort=self.effort,
                trace=self.trace,
                separately=separately,
                numeric=self.numeric,
                scenario=scenario,
            )
            records = self.stripes * stripe_records(code, self.numeric) if self.stripes else self.records
            if workload.path is None:
                for batch in range(self.batches or defaults.SWEEP_BATCHES):
                    yield replace(trial, records=records or defaults.SWEEP_RECORDS, batch=batch)
                continue
            try:
                replayed = batches_in(workload, None if self.numeric else code.field, records, t)
            except InputError as error:
                yield skipped(code, t, planner, workload, error)
                continue
            for batch, queries in enumerate(replayed):
                yield replace(trial, records=queries.shape[1], batch=batch, replayed=queries)


def _cut(
    workload: Workload, queries: Array | SparseArray, t: int, wanted: int | None, most: int | None
) -> list[Array | SparseArray]:
    """Cut the queries into whole batches, and return the first `wanted`, or all.

    If that is more than `most`, an evenly spread sample of them is returned.
    """
    whole, rest = divmod(queries.shape[0], t)
    left_over = counted(rest, "query", "queries")
    if not whole:
        raise InputError(f"{workload.path} has {left_over}, too few for one batch of {t}")
    if rest and (wanted is None or wanted > whole):
        notes.info("%s: only whole batches of %d count, which leaves out %s", workload.path, t, left_over)
    count = min(whole, wanted or whole)
    numbers: Sequence[int] = range(count)
    if most and count > most:
        numbers = _spread(workload, queries, t, count, most)
    limits.require(
        len(numbers), limits.SWEEP_BATCHES, f"the number of batches in {workload.path}", "take the first ones"
    )
    return list(map(in_quicker_form, in_batches(queries, t, numbers)))


def _spread(workload: Workload, queries: Array | SparseArray, t: int, count: int, most: int) -> list[int]:
    """Return the numbers of up to `most` of the first `count` batches, evenly spread among the nonzero ones.

    Gaps in a log's numbering would otherwise fill a sample with zeros.
    """
    rows = queries.row if isinstance(queries, SparseArray) else np.flatnonzero((queries != 0).any(axis=1))
    in_use = np.unique(rows[rows < count * t] // t).tolist() or [0]
    step = -(-len(in_use) // most)
    if step > 1:
        notes.info("%s: of its %d batches, one in %d is simulated", workload.path, len(in_use), step)
    return in_use[::step]


def _size(value: object) -> int:
    return limits.whole_number(value, "record_bytes", 1, limits.RECORD_BYTES)


def settings_in_file(path: Path) -> dict[str, Any]:
    """Read the settings in a sweep file. A path in it is relative to the file."""
    try:
        with open_text(path, str(path), None) as file:
            given = tomllib.loads(file.read())
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a sweep's settings") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    _require_known(given, str(path))

    def located(spec: object) -> object:
        kind, _, rest = str(spec).partition(":")
        return f"{kind}:{path.parent / rest}" if kind in ("file", "replay") else spec

    return given | {key: _each(given[key], key, located) for key in ("codes", "workloads") if key in given}


def _require_known(given: dict[str, Any], where: str) -> None:
    keys = [field.name for field in fields(Settings)]
    if unknown := given.keys() - keys:
        raise InputError(f"{where} has the unknown key {min(unknown)!r}; the keys are {', '.join(keys)}")


def _each(values: Any, name: str, check: Callable[[Any], Any]) -> list[Any]:
    """Check one value or many, and return them as a list without repeats."""
    checked = [check(value) for value in limits.one_or_many(values)]
    if not checked:
        raise InputError(f"a sweep needs at least one value for {name}")
    return [value for i, value in enumerate(checked) if value not in checked[:i]]
