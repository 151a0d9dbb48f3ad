"""This module tries the built-in codes that fit a storage budget.

It ranks them by reads, or by what they cost on a medium.
"""

from dataclasses import dataclass, field

from lqdb import defaults
from lqdb.codes.bounds import storage_limit
from lqdb.covering.media import Medium
from lqdb.simulation.advice.candidates import Candidate, built_in_codes, trellis_codes
from lqdb.simulation.advice.question import Question, check_budget
from lqdb.simulation.advice.verdicts import command_for, verdict_against, verdict_for
from lqdb.simulation.workloads import Workload


@dataclass(frozen=True)
class Recommendation:
    """A recommendation ranks the built-in codes that fit a budget.

    Attributes:
        ranking: The best first. `pandas.DataFrame(ranking)` makes a table of it.
        best: None when no code pays.
        command: How to encode with the best.
        verdict: The advice in plain words.
        limit: The reads per record that no code of this storage can beat; only for uniform queries over a field.
        medium: What the advice assumes, if it is about a medium.
        record_bytes: Likewise.
        records: Likewise. It is None if a replayed file gives it.
    """

    ranking: list[Candidate] = field(repr=False)
    best: Candidate | None = field(repr=False)
    command: str | None
    verdict: str
    limit: float | None = None
    medium: Medium | None = field(default=None, repr=False)
    record_bytes: int | None = field(default=None, repr=False)
    records: int | None = field(default=None, repr=False)


def recommend(
    q: int,
    t: int,
    max_storage: float,
    workload: str = defaults.WORKLOAD,
    seed: int = 0,
    *,
    numeric: bool = False,
    record_bytes: int | None = None,
    medium: str | Medium | None = None,
    records: int | None = None,
    save: str | None = None,
) -> Recommendation:
    """Simulate every built-in code that fits a budget on the same batches. `lqdb.design` searches for a better one.

    With a record's size or a medium, it predicts time, traffic and price. Otherwise it only counts cells.

    Args:
        q: The size of the field.
        t: The number of queries in a batch.
        max_storage: The budget, in cells stored per record.
        workload: A workload, such as "sparse:0.05" or "replay:queries.csv".
        seed: The seed of the queries.
        numeric: Whether the dataset holds ordinary numbers. Then q is 2.
        record_bytes: The size of a record; 4,096 if only a medium is given.
        medium: "warm", "cold", "rows" or "objects", or a `Medium`; "warm" if only a size is given.
        records: The size of the table; on a medium, 100,000 by default.
        save: What to rank by: "time", which is the default on a medium, "money", "bytes" or "reads".

    Returns:
        The ranking, and what to do.

    Raises:
        InputError: An argument is wrong.

    Examples:
        >>> import lqdb
        >>> lqdb.recommend(2, 1, 2.2, numeric=True).best.code
        'hamming:3'
        >>> lqdb.recommend(2, 1, 2.2, numeric=True, record_bytes=64, records=1000).best is None
        True
    """
    question = Question.checked(q, t, workload, seed, numeric, record_bytes, medium, records, save)
    check_budget(max_storage)
    assumed = question.medium, question.record_bytes, question.records
    codes = list(built_in_codes(q, max_storage, numeric))
    if question.medium and not numeric:  # Only a medium can say whether their planning pays.
        codes += trellis_codes(q, t, max_storage, question.record_bytes)
    ranking = question.ranked(codes)
    if not ranking:
        verdict = f"No built-in code fits in {max_storage:g}× storage. Keep the plain table."
        return Recommendation([], None, None, verdict, None, *assumed)
    best = ranking[0]
    has_limit = Workload.parse(workload).is_uniform and not numeric
    limit = storage_limit(q, t, max_storage) if has_limit else None
    if not question.pays(best):
        return Recommendation(ranking, None, None, verdict_against(question, ranking, codes), limit, *assumed)
    return Recommendation(ranking, best, command_for(question, best.code), verdict_for(question, best), limit, *assumed)
