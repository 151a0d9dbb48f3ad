"""A verdict is advice in plain words: what the best code gains, or why none pays and what would change that."""

import math
import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from lqdb import defaults, limits
from lqdb.algebra.payloads.payload import SYMBOLS_PER_BYTE
from lqdb.codes.code import Code
from lqdb.codes.specs import get_code
from lqdb.covering.media import Medium
from lqdb.errors import InputError
from lqdb.messages.progress import without_notes
from lqdb.messages.wording import percent, size_text
from lqdb.simulation.advice.candidates import Candidate
from lqdb.simulation.advice.question import LEAST_GAIN, Question

_FINALISTS = 3
_LARGER_RECORDS = (2**10, 2**12, 2**16, 2**20, 2**23)


class _Change(NamedTuple):
    """A change leads to another question, on which a code might pay."""

    kind: str | None  # None for all kinds at once.
    words: str
    question: Question


def command_for(question: Question, spec: str) -> str:
    words = ["lqdb encode INPUT STORE"]
    if question.numeric:
        words.append("--numeric")
    words.append(f"--code {shlex.quote(spec)}")
    if question.medium is not None:
        if not question.numeric and question.q in SYMBOLS_PER_BYTE:
            words.append(f"--record-bytes {question.record_bytes}")
        if question.medium.kind != "rows":
            words.append("--segments URL" if question.medium.kind == "objects" else "--segments FOLDER")
    return " ".join(words)


def verdict_for(question: Question, best: Candidate) -> str:
    """Return the verdict on a code that pays."""
    medium = question.medium
    cost = f"for {best.storage:.2f}× the storage and {best.cells_per_update:.1f} cells written per update"
    if medium is None:
        return f"{best.code} reads {percent(best.saving)} fewer cells than the plain table, {cost}."
    share = 1 - 1 / question.gain(best)
    speed = f"{best.speedup:.2f}× as fast as the best uncoded way"
    slowdown = 1 / (best.speedup or 1)
    pace = f"but take {slowdown:.2g} times as long as the best uncoded way" if slowdown > 1 else f"and be {speed}"
    gain = {
        "time": f"should answer {speed}",
        "money": f"should cost {percent(share)} less a batch, {pace}",
        "bytes": f"should move {percent(share)} fewer bytes, {pace}",
        "reads": f"should read {percent(share)} fewer cells, {pace}",
    }[question.save]
    sentences = [f"Coding pays: {best.code} {gain}, {cost}."]
    if medium.has_prices or medium.storage_price:
        sentences.append(_on_money(medium, best))
    if medium.kind == "cold" and question.save == "time":
        sentences.append("On a cold disk the speed can be out by a factor of two, so time a part of your data first.")
    if question.numeric:
        sentences.append(_on_wide_cells(question, best))
    return " ".join(sentences)


def _on_money(medium: Medium, best: Candidate) -> str:
    if not (medium.has_prices and medium.storage_price):
        return "A break-even needs storage_price, and a price of requests, transfer or time."
    if best.break_even is None:
        return "It saves no money at these prices."
    return f"The extra storage pays for itself from {math.ceil(best.break_even):,} batches a month."


def _on_wide_cells(question: Question, best: Candidate) -> str:
    """Return a warning that sums may be twice as large as records, and say whether the code pays then.

    Only the values themselves tell how large a sum is, so the verdict covers both sizes.
    """
    warning = (
        f"This assumes that your values leave room in their type for a sum of {best.stripe_records}. Values that fill "
        f"it, as most float32 do, need sums twice as large: that is {2 * best.storage - 1:.2f}× the storage"
    )
    wide = replace(question, widening=2)
    with without_notes(), suppress(InputError):  # It may be past a limit.
        [candidate] = wide.ranked([get_code(best.code)])
        outcome = "still pays" if wide.pays(candidate) else "does not pay"
        return f"{warning}, and {outcome} ({_ratio(wide, wide.gain(candidate))})."
    return f"{warning}."


def _ratio(question: Question, gain: float) -> str:
    """Put a gain into words: time as a speed, and anything else as a share of what the best uncoded way takes."""
    if question.save == "time":
        return f"{gain:.2f}×"
    return f"{1 / gain:.2f}× the {question.save}" if gain else "no saving"


def verdict_against(question: Question, ranking: list[Candidate], codes: list[Code]) -> str:
    best = ranking[0]
    if question.medium is None:
        return (
            f"No code beats the plain table here: the best saves {best.saving:.2%} of its reads. Keep the plain table."
        )
    gain = question.gain(best)
    ratio = _ratio(question, min(gain, LEAST_GAIN - 0.01))  # It must not be rounded up to one that pays.
    if question.save == "time":
        outcome = f"would be {ratio} as fast as the best uncoded way"
        too_little = f"under {LEAST_GAIN}×"
    else:
        outcome = f"would take {ratio} of the best uncoded way" if gain else "saves nothing"
        too_little = f"a saving under {1 - 1 / LEAST_GAIN:.0%}"
    by_reads = sorted(ranking, key=lambda candidate: -candidate.saving)
    finalists = {candidate.code for candidate in (*ranking[:_FINALISTS], *by_reads[:_FINALISTS])}
    finalists |= _winners_when_favoured(question, codes)
    remedy = _remedy(question, [code for code in codes if code.name in finalists])
    reason = f"{too_little} is too little to count on" if gain > 1.005 else _reason(question, by_reads[0])
    return f"Keep the plain table. The best code, {best.code}, {outcome}: {reason}. {remedy}".rstrip()


def _reason(question: Question, thriftiest: Candidate) -> str:
    medium = question.medium
    assert medium is not None
    if thriftiest.saving < 0.005:
        return "on these queries no code saves reads"
    if thriftiest.saving < 1 - 1 / LEAST_GAIN:
        return f"on these queries no code saves more than {thriftiest.saving:.0%} of the reads"
    saves = f"a code can save {percent(thriftiest.saving)} of the reads, but"
    if question.save == "time" and medium.batch_seconds > thriftiest.saving * (thriftiest.plain_seconds or 0) / 2:
        uncoded = 1e3 * (thriftiest.plain_seconds or 0)
        fixed = 1e3 * medium.batch_seconds
        return f"{saves} an uncoded batch takes {uncoded:.2g} ms, and lqdb's fixed work {fixed:.2g} ms"
    if medium.kind in ("cold", "objects") or question.save == "bytes":
        return f"{saves} its cells are scattered, so they take more requests or bytes than the records do"
    if (thriftiest.plain_requests or 0) == 0:
        return f"{saves} a scan of the uncoded table is quicker than picking cells"
    return f"{saves} planning, finding and checking cells of this size takes longer than that saves"


def _winners_when_favoured(question: Question, codes: list[Code]) -> set[str]:
    """Return the names of the best codes once every change is made.

    They may rank low on the question as it was asked.
    """
    *_, all_at_once = _changes(question)
    favoured = all_at_once.question
    if not favoured.is_replay:  # A small table is quick to simulate, and enough to rank codes on large records.
        favoured = replace(favoured, records=defaults.SWEEP_RECORDS)
    with without_notes(), suppress(InputError):  # It may be past a limit.
        return {candidate.code for candidate in favoured.ranked(codes)[:_FINALISTS]}
    return set()


def _remedy(question: Question, codes: list[Code]) -> str:
    """Describe the first change that would pay, or else the kinds of change that were tried."""
    tried = []
    for change in _changes(question):
        try:
            with without_notes():
                [best, *_] = change.question.ranked(codes)
        except InputError:  # It is past a limit.
            continue
        if change.question.pays(best):
            remedy = f"It would pay {change.words}: {_ratio(question, change.question.gain(best))} with {best.code}"
            if question.numeric:
                remedy += f", if your values leave room in their type for a sum of {best.stripe_records}"
            return f"{remedy}."
        if change.kind and change.kind not in tried:
            tried.append(change.kind)
    sentences = []
    if tried:
        sentences.append(f"Nor would the best few codes pay with {', or with '.join(tried)}.")
    if question.is_replay:
        sentences.append("A replay cannot be tried on a larger table, which may pay.")
    return " ".join(sentences)


def _changes(question: Question) -> Iterator[_Change]:
    """Yield the changes to a question that might make a code pay, with the smallest first."""
    sizes = [size for size in _LARGER_RECORDS if (question.record_bytes or 0) < size <= limits.RECORD_BYTES]
    for size in sizes:
        yield _Change("larger records", f"with records of {size_text(size)}", replace(question, record_bytes=size))
    larger = None
    if not question.is_replay:
        larger = max(100 * (question.records or 0), defaults.ADVICE_RECORDS)
        yield _Change("a larger table", f"with {larger:,} records", replace(question, records=larger))
    for t in (4, 2, 1):
        if t < question.t:
            words = f"if queries came {t} at a time, though large batches read less for each query"
            yield _Change("smaller batches", words, replace(question, t=t))
    size = max(question.record_bytes or 0, 2**20)
    records = larger or question.records
    words = f"for single queries on {f'{larger:,} ' if larger else ''}records of {size_text(size)}"
    yield _Change(None, words, replace(question, t=1, record_bytes=size, records=records))
