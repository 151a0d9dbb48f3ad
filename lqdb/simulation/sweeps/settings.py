"""What a sweep runs, from arguments or a TOML file, and the trials that this comes to."""

import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

from lqdb import defaults, limits
from lqdb.accesslog.pending import Entry
from lqdb.codes.code import Code
from lqdb.codes.specs import CodeLike, get_code
from lqdb.covering.interface import Tuning
from lqdb.covering.planners import check_name
from lqdb.errors import InputError
from lqdb.formats.inputs import read_queries
from lqdb.formats.text.encodings import open_text
from lqdb.messages.progress import notes
from lqdb.simulation.sweeps.trial import Trial, skipped
from lqdb.simulation.workloads import Workload


@dataclass(frozen=True)
class Settings:
    """Every combination of the four lists gets `batches` batches on a table of `records` or `stripes`."""

    codes: list[Code]
    t: list[int]
    planners: list[str]
    workloads: list[Workload]
    records: int | None
    stripes: int | None
    batches: int
    seed: int
    effort: int | None
    trace: bool
    numeric: bool

    @staticmethod
    def checked(
        codes: CodeLike,
        t: object = defaults.SWEEP_T,
        planners: object = defaults.SWEEP_PLANNERS,
        workloads: object = (defaults.WORKLOAD,),
        records: int | None = None,
        stripes: int | None = None,
        batches: int = defaults.SWEEP_BATCHES,
        seed: int = 0,
        effort: int | None = None,
        trace: bool = False,
        numeric: bool = False,
        **unknown: object,
    ) -> "Settings":
        _require_known(unknown, "the sweep")
        if records is not None and stripes is not None:
            raise InputError("give the table's size as records or as stripes, not both")
        for name, flag in {"trace": trace, "numeric": numeric}.items():
            if not isinstance(flag, bool):
                raise InputError(f"{name} must be true or false, not {flag!r}")
        tuning = Tuning(effort, seed)
        settings = Settings(
            _each(codes, "codes", get_code),
            _each(t, "t", lambda value: limits.whole_number(value, "t", 1, 2**62)),
            _each(planners, "planners", check_name),
            _each(workloads, "workloads", Workload.parse),
            None
            if stripes is not None
            else limits.whole_number(defaults.SWEEP_RECORDS if records is None else records, "records"),
            None if stripes is None else limits.whole_number(stripes, "stripes"),
            limits.whole_number(batches, "batches"),
            tuning.seed,
            tuning.effort,
            trace,
            numeric,
        )
        names = [code.name for code in settings.codes]
        if len(set(names)) < len(names):
            raise InputError(f"two codes are both named {max(names, key=names.count)}; give each its own name")
        size = len(names) * len(settings.t) * len(settings.planners) * len(settings.workloads) * settings.batches
        limits.require(size, limits.SWEEP_BATCHES, "the number of batches in the sweep", "split it")
        return settings

    def described(self) -> dict[str, Any]:
        """The settings as `checked` would take them again."""
        workloads = [f"replay:{w.path}" if w.path else w.name for w in self.workloads]
        return vars(self) | {"codes": [code.name for code in self.codes], "workloads": workloads}

    def trials(self, separately: bool = True) -> Iterator[Trial | Entry]:
        """The trials, and a `skipped` row for each combination that is known at once to have none."""
        for code in self.codes:
            if code.n <= limits.STORED_LENGTH:
                code.settle_quickly()  # As a store would, and before any worker does.
        read = cache(read_queries)
        for code, workload, t, planner in product(self.codes, self.workloads, self.t, self.planners):
            common = partial(
                Trial,
                code,
                t,
                planner,
                workload,
                seed=self.seed,
                effort=self.effort,
                trace=self.trace,
                separately=separately,
                numeric=self.numeric,
            )
            if workload.path is None:
                records = self.records or (self.stripes or 0) * (code.n if self.numeric else code.n - code.k)
                yield from (common(records, batch) for batch in range(self.batches))
                continue
            try:
                queries = read(workload.path, None if self.numeric else code.field)
                if len(queries) < t:
                    raise InputError(f"{workload.path} has {len(queries)} queries, too few for one batch of {t}")
            except InputError as error:
                yield skipped(code, t, planner, workload, error)
                continue
            if len(queries) % t and (code, planner) == (self.codes[0], self.planners[0]):
                notes.info(
                    "%s: the last %d queries fill no batch of %d, and are left out", workload.path, len(queries) % t, t
                )
            for batch in range(len(queries) // t):
                yield common(queries.shape[1], batch, replayed=queries[batch * t : (batch + 1) * t])


def settings_in_file(path: Path) -> dict[str, Any]:
    """The keys of a sweep file. A path in it is relative to the file."""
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


def _require_known(given: dict[str, Any], place: str) -> None:
    keys = [field.name for field in fields(Settings)]
    if unknown := given.keys() - keys:
        raise InputError(f"{place} has the unknown key {min(unknown)!r}; the keys are {', '.join(keys)}")


def _each(values: Any, name: str, check: Callable[[Any], Any]) -> list[Any]:
    """One value or many, checked, without repeats."""
    checked = [check(value) for value in limits.listed(values)]
    if not checked:
        raise InputError(f"a sweep needs at least one value for {name}")
    return [value for i, value in enumerate(checked) if value not in checked[:i]]
