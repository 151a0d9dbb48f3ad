"""This module says in which order, and under which code, a dataset's own logged cohorts would read least."""

import shlex
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from lqdb import defaults
from lqdb.accesslog.writer import log_path
from lqdb.algebra.arrays import Array
from lqdb.api.database import Database
from lqdb.codes.code import Code
from lqdb.codes.families.tree import Tree
from lqdb.codes.specs import get_code
from lqdb.dataset.catalog.layout import require_suitable
from lqdb.dataset.records import require_sizes
from lqdb.dataset.schemes.scheme import Scheme
from lqdb.errors import InputError, LimitError
from lqdb.messages.wording import action, counted, option
from lqdb.runtime.duckdb_engine import identifier
from lqdb.simulation.advice.candidates import TREES
from lqdb.simulation.advice.costs import Costs, costs_of, predicted_seconds
from lqdb.simulation.advice.history import History, history_of
from lqdb.simulation.advice.ordering import Order, best_order
from lqdb.simulation.advice.question import LEAST_GAIN, check_budget

_JUDGED_SHARE = 3  # One batch in so many is kept from the search, to judge its outcome.
_ENOUGH_TO_JUDGE = 10
_GAIN_FOR_A_CODE = 1.05  # Another code must read so many times fewer bytes than the one before it.


@dataclass(frozen=True)
class Advice:
    """Advice says how to store a dataset. Reads, bytes and times are totals over its logged batches.

    Attributes:
        order_by: The labels to sort by. If nothing is worth changing, these and `code` are the present ones.
        code: Its spec.
        storage: The bytes of its cells, for each byte of the records.
        command: The `lqdb copy` that makes the change, or None if there is to be none.
        verdict: The advice in plain words.
        batches: How many were replayed.
        reads_now: The cells that they read in the store as it is.
        reads: The same after the change.
        bytes_now: The size of those cells.
        bytes: The same after the change.
        seconds_now: The time that the log has for them, without compiling. It is scaled if they read more or less now.
        seconds: The time predicted after the change.
        storage_now: As `storage`, before the change.
    """

    order_by: list[str]
    code: str
    storage: float = field(repr=False)
    command: str | None = field(repr=False)
    verdict: str = field(repr=False)
    batches: int
    reads_now: int
    reads: int
    bytes_now: int = field(repr=False)
    bytes: int = field(repr=False)
    seconds_now: float = field(repr=False)
    seconds: float = field(repr=False)
    storage_now: float = field(repr=False)


def advise(db: Database, max_storage: float | None = None) -> Advice:
    """Replay a dataset's logged cohorts on its labels, and search for a better order and code. No cell is read.

    It learns from two thirds of the batches, and advises a change only if the others gain from it. It then
    refines that change on all of them.

    Args:
        db: The dataset, open with the log that has its batches.
        max_storage: The budget, in bytes stored for each byte of the records. By default it is 1.5, or what the dataset
            takes now if that is more.

    Returns:
        The order and the code, with the costs now and after.

    Raises:
        InputError: The log has no cohorts of this dataset, or no code fits the budget.

    Examples:
        >>> import lqdb, pandas
        >>> table = pandas.DataFrame({"day": [i % 4 for i in range(4096)], "sales": 1})
        >>> db = lqdb.create("sales.db", table, numeric=True, labels=["day"])
        >>> _ = [db.aggregate(f"day = {day}") for day in range(4)]
        >>> lqdb.advise(db)
        Advice(order_by=['day'], code='tree:4,5', batches=4, reads_now=4096, reads=4)
    """
    if max_storage is not None:
        check_budget(max_storage)
    history = _history(db)
    present = history.layout.scheme
    budget = max(defaults.ADVISED_STORAGE, present.storage(history.state)) if max_storage is None else max_storage
    schemes = _schemes_within(history, budget)
    is_judged = np.random.default_rng(0).permutation(len(history.batches)) % _JUDGED_SHARE == 1
    order, scheme, after = _best_change(history, schemes, ~is_judged)
    now = costs_of(history, present, history.arrangement)
    gain = now.bytes[is_judged].sum() / max(1, after.bytes[is_judged].sum())
    must_shrink = present.storage(history.state) > budget
    objection = None if must_shrink else _objection(history, gain, int(is_judged.sum()), now, after)
    if objection:
        return _advice(history, history.order, present, now, now, None, f"Nothing is worth changing: {objection}.")
    order, scheme, after = _best_change(history, schemes, np.ones_like(is_judged), order)
    verdict = _verdict_for(order, scheme.coding.code, gain, int(is_judged.sum()), must_shrink)
    if "***" in db.location:
        verdict += " In the command, put the password in place of ***."
    return _advice(history, order, scheme, now, after, _command(db, order, scheme.coding.code), verdict)


def _best_change(
    history: History, schemes: list[Scheme], counts: Array, start: Order = ()
) -> tuple[Order, Scheme, Costs]:
    """Return the best order and scheme for the batches that `counts` marks, and the costs of all the batches."""
    repeats = Counter(batch.asked for batch in compress(history.batches, counts))
    tree = next((scheme for scheme in schemes if isinstance(scheme.coding.code, Tree)), schemes[0])
    order = best_order(history, tree, repeats, start)
    return order, *_best_code(history, schemes, history.sorted_by(order), counts)


def _objection(history: History, gain: float, judged: int, now: Costs, after: Costs) -> str | None:
    if not judged:
        return "one batch is too few to judge by"
    if gain < LEAST_GAIN or after.reads.sum() >= now.reads.sum():
        held = counted(judged, "batch", "batches")
        problem = f"no order or code found reads {LEAST_GAIN} times fewer bytes on the {held} kept to judge it"
        hint = ". That is too few to be sure, so log more, and use each label that matters more than once"
        return problem + (hint if judged < _ENOUGH_TO_JUDGE else "")
    if sum(batch.most_to_lose for batch in history.left_out) >= now.reads.sum() - after.reads.sum():
        return "the batches that cannot be replayed might lose more than the others would gain"
    return None


def _history(db: Database) -> History:
    if not isinstance(db, Database):
        raise InputError(f"advise takes an open database, as lqdb.open gives, and not {type(db).__name__}")
    if not db._data.layout.labelled:
        raise InputError(f"this dataset has no labels to sort by; {option('labels')} gives some when it is stored")
    if db._log is None:
        raise InputError(f"advice comes from the log, so open the database with one: {option('log')}")
    history = history_of(db._data, db._log.path)
    if not history.batches:
        asking = action("query STORE --where …", "db.aggregate")
        why = f". Of the batches that it has, take the latest: {history.left_out[0].reason}" if history.left_out else ""
        raise InputError(f"the log {db._log.path} has no cohorts of this dataset to replay; {asking} logs them{why}")
    return history


def _schemes_within(history: History, budget: float) -> list[Scheme]:
    schemes = list(_schemes(history))
    fitting = [scheme for scheme in schemes if scheme.storage(history.state) <= budget]
    if not fitting:
        least = min(scheme.storage(history.state) for scheme in schemes)
        raise InputError(f"no code holds this dataset in {budget:g}× its bytes; the least is {least:.3f}×")
    return fitting


def _schemes(history: History) -> Iterator[Scheme]:
    """Yield the schemes to try for a dataset. Its own comes first, and then the default tree."""
    layout, numbers = history.layout, history.state.numbers
    specs = [defaults.LABELLED_CODE, *TREES, defaults.NUMERIC_CODE if numbers else "golay:23"]
    yield layout.scheme
    for spec in dict.fromkeys(specs):
        with suppress(InputError, LimitError):  # Not every code has this field, or room for these sums.
            code = get_code(spec + layout.code.field.in_spec)
            require_suitable(code, numeric=numbers is not None)
            new = replace(layout, code=code, one_width=False)
            if numbers:
                new = replace(new, cell_format=new.needs.narrowest(numbers.bounds()))
            require_sizes(new)
            if code.name != layout.code.name:
                yield new.scheme


def _best_code(history: History, schemes: list[Scheme], arrangement: Array, counts: Array) -> tuple[Scheme, Costs]:
    """Return the best scheme and its costs, judged by the bytes read in the batches that `counts` marks."""
    best = schemes[0], costs_of(history, schemes[0], arrangement)
    for scheme in schemes[1:]:
        with suppress(LimitError):  # A batch may be too large for its planners.
            costs = costs_of(history, scheme, arrangement)
            if _GAIN_FOR_A_CODE * costs.bytes[counts].sum() < best[1].bytes[counts].sum():
                best = scheme, costs
    return best


def _advice(
    history: History, order: Order, scheme: Scheme, now: Costs, after: Costs, command: str | None, verdict: str
) -> Advice:
    if history.left_out:
        count = counted(len(history.left_out), "batch", "batches")
        verdict += (
            f" The figures leave out {count} that cannot be replayed; of the latest, {history.left_out[0].reason}."
        )
    return Advice(
        order_by=list(order),
        code=scheme.coding.code.name,
        storage=scheme.storage(history.state),
        command=command,
        verdict=verdict,
        batches=len(history.batches),
        reads_now=int(now.reads.sum()),
        reads=int(after.reads.sum()),
        bytes_now=int(now.bytes.sum()),
        bytes=int(after.bytes.sum()),
        seconds_now=predicted_seconds(history, now, now),
        seconds=predicted_seconds(history, now, after),
        storage_now=history.layout.scheme.storage(history.state),
    )


def _verdict_for(order: Order, code: Code, gain: float, judged: int, must_shrink: bool) -> str:
    change = f"Sort it by {', '.join(order)}, under {code.name}" if order else f"Store it under {code.name}"
    if must_shrink:
        return f"The dataset is over the budget as it is. {change}."
    held = counted(judged, "batch", "batches")
    return f"{change}. In a trial on {held} kept from the search, it read {gain:,.1f} times fewer bytes."


def _command(db: Database, order: Order, code: Code) -> str:
    """Return the `lqdb copy` command that makes the change.

    A file is copied to one beside it, and a dataset in any other store to another name there. No command can reach a
    store in memory, so that gets a line of Python.
    """
    if db.location == ":memory:":
        return f"db.copy(':memory:', order_by={list(order)}, code={code.name!r})"
    path, segments = db._data.store.path, db.info()["segments"]
    stores = [db.location, str(path.with_stem(f"{path.stem}-sorted")) if path else db.location]
    words = ["lqdb", "copy", *(f"./{store}" if store.startswith("-") else store for store in stores)]
    if db._log and db._log.path != log_path(defaults.LOG):
        words += ["--log", str(db._log.path)]
    if db.dataset != defaults.DATASET:
        words += ["--dataset", db.dataset]
    if path is None:
        words += ["--to-dataset", f"{db.dataset}-sorted"]
    if order:
        words += ["--order-by", ",".join(map(_listed, order))]
    return shlex.join([*words, "--code", code.name, *(["--segments", segments] if segments else [])])


def _listed(name: str) -> str:
    return identifier(name) if "," in name or '"' in name else name
