"""A question to `recommend` or `design` names a workload, perhaps on a medium, and what is to be saved."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real

from lqdb import defaults, limits
from lqdb.algebra.fields.field import get_field
from lqdb.codes.code import Code
from lqdb.covering.media import Medium
from lqdb.errors import InputError
from lqdb.messages.wording import option
from lqdb.simulation.advice.candidates import Candidate, simulated
from lqdb.simulation.sweeps.settings import Settings
from lqdb.simulation.workloads import Workload

GOALS = ("time", "money", "bytes", "reads")
#: Without a medium, a code that saves less than this share of the plain table's reads is not worth its storage.
LEAST_SAVING = 0.01
#: On a medium, the uncoded way must take this many times as much. A prediction can be out by about the margin.
LEAST_GAIN = 1.15

_BATCHES = 4
_SIMULATED_RECORDS = 2**17
_SIMULATED_COEFFICIENTS = 2**19


@dataclass(frozen=True)
class Question:
    q: int
    t: int
    workload: str
    seed: int
    numeric: bool
    record_bytes: int | None
    medium: Medium | None
    records: int | None
    save: str
    widening: int = 1  # How many times as large as a record a numeric sum is.

    @staticmethod
    def checked(
        q: int,
        t: int,
        workload: str,
        seed: int,
        numeric: bool,
        record_bytes: int | None,
        medium: str | Medium | None,
        records: int | None,
        save: str | None,
    ) -> "Question":
        """Check a user's arguments, and return their question.

        Any of the record's size, the medium and a goal other than reads brings in the others' defaults.
        """
        get_field(q)
        if numeric and q != 2:
            raise InputError("numeric datasets use binary codes, so q must be 2")
        if save not in (None, *GOALS):
            raise InputError(f"{option('save')} is one of {', '.join(GOALS)}, not {save!r}")
        if records is not None:
            records = limits.whole_number(records, option("records"), 1, 2**60)
        if record_bytes is None and medium is None and save in (None, "reads"):
            question = Question(q, t, workload, seed, numeric, None, None, records, "reads")
        else:
            size = defaults.RECORD_BYTES if record_bytes is None else record_bytes
            size = limits.whole_number(size, option("record_bytes"), 1, limits.RECORD_BYTES)
            if records is None and Workload.parse(workload).path is None:
                records = defaults.ADVICE_RECORDS
            chosen = Medium.named(defaults.MEDIUM if medium is None else medium)
            if save == "money" and not chosen.has_prices:
                example = option("medium", f"{chosen.kind},storage_price=0.023,transfer_price=0.02")
                raise InputError(f"to save money it takes prices, as in {example}")
            question = Question(q, t, workload, seed, numeric, size, chosen, records, save or "time")
        question._settings()  # It checks the rest, even if no code fits.
        return question

    @property
    def is_replay(self) -> bool:
        return Workload.parse(self.workload).path is not None

    def ranked(self, codes: Iterable[Code]) -> list[Candidate]:
        """Simulate the codes, and return their candidates with the best first. A large table is simulated in part."""
        settings = replace(self._settings(), codes=list({code.name: code for code in codes}.values()))
        scale = self.records / settings.records if self.records and settings.records else 1
        candidates = simulated(settings, scale, self.save, self.widening)
        return sorted(candidates, key=lambda c: (self._cost(c), c.storage, c.n, c.code))

    def gain(self, candidate: Candidate) -> float:
        """Return how many times as much the uncoded way takes as the candidate, of what is to be saved."""
        plain = {
            "time": candidate.plain_seconds,
            "money": candidate.plain_price,
            "bytes": candidate.plain_bytes,
            "reads": candidate.plain_per_record,
        }[self.save]
        return (plain or 0) / self._cost(candidate) if self._cost(candidate) else 1

    def pays(self, candidate: Candidate) -> bool:
        return candidate.saving >= LEAST_SAVING if self.medium is None else self.gain(candidate) >= LEAST_GAIN

    def _cost(self, candidate: Candidate) -> float:
        costs = {"time": candidate.seconds, "money": candidate.price, "bytes": candidate.bytes}
        return (costs | {"reads": candidate.reads_per_record})[self.save] or 0

    def _settings(self) -> Settings:
        """Return the settings of a sweep for this question, with a code that only lends its field."""
        records = self.records
        if records and not self.is_replay:
            t = limits.whole_number(self.t, "t", 1, 2**62)
            records = min(records, _SIMULATED_RECORDS, max(defaults.SWEEP_RECORDS, _SIMULATED_COEFFICIENTS // t))
        batches = 2 if (records or 0) > 4 * defaults.SWEEP_RECORDS else _BATCHES
        return Settings.checked(
            f"repetition:2,q={self.q}",
            [self.t],
            defaults.PLANNER if self.medium is None else None,
            [self.workload],
            records=records,
            batches=None if self.is_replay else batches,
            seed=self.seed,
            numeric=self.numeric,
            record_bytes=self.record_bytes,
            medium=self.medium,
        )


def check_budget(max_storage: float) -> None:
    if not (isinstance(max_storage, Real) and 1 <= max_storage < math.inf):
        raise InputError(
            f"the storage budget is a multiple of the records' size, so finite and at least 1, not {max_storage!r}"
        )
